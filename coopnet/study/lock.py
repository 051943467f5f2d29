"""One run at a time in a directory.

The operating system drops the lock when its process dies, however it dies. A note beside it
names the owner, for the message, and for hosts whose shared disk does not pass locks on.
"""

import os
import shutil
import socket
from pathlib import Path

from filelock import FileLock, Timeout

from coopnet.model.errors import CoopnetError
from coopnet.model.files import write_text
from coopnet.study.layout import WORK

_OWNER = WORK / "owner"
_SNAKEMAKE_LOCKS = Path(".snakemake/locks")


class DirectoryLock:
    def __init__(self) -> None:
        self._note = _OWNER.resolve()
        self._lock = FileLock(WORK.resolve() / "lock", blocking=False, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            host, process = self._owner()
            raise CoopnetError(
                f"Another run is using {Path.cwd()} (process {process} on {host}). "
                "Wait for it to end, or use another --directory."
            ) from None
        except OSError as error:
            raise CoopnetError(f"Cannot write in {WORK.resolve()}: {error.strerror}.") from None
        if self._note.exists():
            host, process = self._owner()
            if host != socket.gethostname():
                raise CoopnetError(
                    f"A run on {host} (process {process}) may still be using {Path.cwd()}. "
                    f"If it has ended, delete {self._note} and run again."
                )
            shutil.rmtree(_SNAKEMAKE_LOCKS, ignore_errors=True)  # left by that dead run
        write_text(self._note, owner_tag())

    def _owner(self) -> tuple[str, str]:
        host, _, process = self._note.read_text().partition(" ") if self._note.exists() else "???"
        return host, process

    def close(self) -> None:
        self._note.unlink(missing_ok=True)
        self._lock.release()


def owner_tag() -> str:
    return f"{socket.gethostname()} {os.getpid()}"
