"""Pools of worker processes, which never outlive the process that made them."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache

_PR_SET_PDEATHSIG = 1


@cache
def can_fork() -> bool:
    """Whether forking works here. Only on Linux is it safe with our libraries loaded."""
    if sys.platform != "linux" or not hasattr(os, "fork"):
        return False
    try:
        child = os.fork()
    except OSError:  # a sandbox may forbid it
        return False
    if child == 0:
        os._exit(0)
    with suppress(ChildProcessError):  # if SIGCHLD is ignored, there is nothing to wait for
        os.waitpid(child, 0)
    return True


def _follow_parent(parent_pid: int) -> None:
    """Set up a worker to leave Ctrl-C to its parent, and to end with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform == "linux":
        # Unlike the thread below, this also works while a library holds Python's lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent_pid:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def worker_pool(workers: int) -> ProcessPoolExecutor:
    """Return a pool whose workers are forked if they can be, and otherwise start afresh."""
    context = multiprocessing.get_context("fork" if can_fork() else "spawn")
    return ProcessPoolExecutor(workers, context, _follow_parent, initargs=(os.getpid(),))
