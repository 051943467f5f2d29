"""The process that owns a run, as the directory's lock and the run's jobs know it.

It is apart from `lock` so that a job need not load the locking library.
"""

import math
import os
import socket
from typing import NamedTuple

import psutil

# A process's start is known only roughly, and the disk may keep another clock.
_CLOCK_SLACK_SECONDS = 60


def owner_tag() -> str:
    """Name this process, in the form that `Owner.parse` reads."""
    return f"{socket.gethostname()} {os.getpid()}"


class Owner(NamedTuple):
    host: str
    # Text, since a damaged note may hold anything.
    pid: str

    @classmethod
    def parse(cls, tag: str) -> "Owner":
        host, _, pid = tag.partition(" ")
        return cls(host, pid)

    @property
    def is_on_this_host(self) -> bool:
        return self.host == socket.gethostname()

    def find_process(self) -> psutil.Process | None:
        """Return the process with the owner's number, or None if it is elsewhere or gone."""
        if not self.is_on_this_host:
            return None
        try:
            return psutil.Process(int(self.pid))
        except (psutil.NoSuchProcess, ValueError):
            return None


def is_alive(process: psutil.Process, started_before: float = math.inf) -> bool:
    """Whether the process still runs. One that started too late has only inherited the number."""
    try:
        started_in_time = process.create_time() - _CLOCK_SLACK_SECONDS < started_before
        return started_in_time and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
