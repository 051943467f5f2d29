"""One run at a time in a directory.

The operating system drops the lock when its process dies, however it dies. A note beside it names
the owner: for the message, and for disks that have no locks or do not pass them between hosts.
"""

import errno
import os
import socket
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from coopnet.base.errors import CoopnetError
from coopnet.base.files import write_text

_SNAKEMAKE_LOCKS = Path(".snakemake/locks")
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
# A process's start is known only roughly, and the disk may keep another clock.
_CLOCK_SLACK_SECONDS = 60


def owner_tag() -> str:
    return f"{socket.gethostname()} {os.getpid()}"


def _is_alive(process: str, noted_at: float) -> bool:
    """A process that began after the note was written has only inherited the number."""
    with suppress(psutil.NoSuchProcess, ValueError):
        found = psutil.Process(int(process))
        began = found.create_time() - _CLOCK_SLACK_SECONDS
        return began < noted_at and found.status() != psutil.STATUS_ZOMBIE
    return False


class DirectoryLock:
    """`warnings` names a dead run whose lock was cleared."""

    def __init__(self, work: Path) -> None:
        self._note, self.warnings = work.resolve() / "owner", list[str]()
        self._lock = FileLock(
            work.resolve() / "lock", blocking=False, thread_local=False, fallback_to_soft=False
        )
        try:
            self._lock.acquire()
        except Timeout:
            raise self._in_use() from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise CoopnetError(f"Cannot write in {work.resolve()}: {error.strerror}.") from None
        if self._note.exists():
            self._take_over()
        write_text(self._note, owner_tag())
        self.taken_at = self._note.stat().st_mtime  # by the disk's clock

    def _owner(self) -> tuple[str, str]:
        host, _, process = self._note.read_text().partition(" ") if self._note.exists() else "???"
        return host, process

    def _in_use(self) -> CoopnetError:
        host, process = self._owner()
        return CoopnetError(
            f"Another run is using {Path.cwd()} (process {process} on {host}). "
            "Wait for it to end, or use another --directory."
        )

    def _take_over(self) -> None:
        host, process = self._owner()
        if host != socket.gethostname():
            raise CoopnetError(
                f"A run on {host} (process {process}) may still be using {Path.cwd()}. "
                f"If it has ended, delete {self._note} and {_SNAKEMAKE_LOCKS}, and run again."
            )
        if not self._lock.is_locked and _is_alive(process, self._note.stat().st_mtime):
            raise self._in_use()
        for left in _SNAKEMAKE_LOCKS.glob("*"):
            left.unlink()
        self.warnings.append(f"An earlier run (process {process}) died. Its lock is cleared.")

    def close(self) -> None:
        self._note.unlink(missing_ok=True)
        self._lock.release()
