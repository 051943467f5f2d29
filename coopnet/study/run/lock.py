"""One run at a time in a directory.

The operating system drops the lock when its process dies, however it dies. A note beside it names
the owner: for the message, and for disks that have no locks or do not pass them between hosts.
"""

import errno
from pathlib import Path

from filelock import FileLock, Timeout

from coopnet.base.errors import CoopnetError
from coopnet.base.files import check_writable, write_text
from coopnet.study.run.owner import Owner, is_alive, owner_tag

_SNAKEMAKE_LOCKS = Path(".snakemake/locks")
# The errors of a disk that has no locks.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class DirectoryLock:
    """Takes the lock on a work directory, or raises CoopnetError if another run may hold it.

    `warnings` names a dead run whose lock was cleared.
    """

    def __init__(self, work: Path) -> None:
        work = work.resolve()
        self.warnings: list[str] = []
        self._note = work / "owner"
        check_writable(work)
        self._lock = FileLock(
            work / "lock", blocking=False, thread_local=False, fallback_to_soft=False
        )
        try:
            self._lock.acquire()
        except Timeout:
            raise self._in_use_error() from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise CoopnetError(f"Cannot write in {work}: {error.strerror}.") from None
        if self._note.exists():
            self._take_over()
        write_text(self._note, owner_tag())
        self.taken_at = self._note.stat().st_mtime  # by the disk's clock

    def _noted_owner(self) -> Owner:
        if not self._note.exists():
            return Owner(host="?", pid="?")
        return Owner.parse(self._note.read_text())

    def _in_use_error(self) -> CoopnetError:
        owner = self._noted_owner()
        return CoopnetError(
            f"Another run is using {Path.cwd()} (process {owner.pid} on {owner.host}). "
            "Wait for it to end, or use another --directory."
        )

    def _take_over(self) -> None:
        """Clear the locks of the run that left its note, unless that run may still be going."""
        owner = self._noted_owner()
        if not owner.is_on_this_host:
            raise CoopnetError(
                f"A run on {owner.host} (process {owner.pid}) may still be using {Path.cwd()}. "
                f"If it has ended, delete {self._note} and {_SNAKEMAKE_LOCKS}, and run again."
            )
        if not self._lock.is_locked:  # the disk has no locks, so only the note can tell
            noted_at = self._note.stat().st_mtime
            process = owner.find_process()
            if process and is_alive(process, started_before=noted_at):
                raise self._in_use_error()
        for stale_lock in _SNAKEMAKE_LOCKS.glob("*"):
            stale_lock.unlink()
        self.warnings.append(f"An earlier run (process {owner.pid}) died. Its lock is cleared.")

    def close(self) -> None:
        self._note.unlink(missing_ok=True)
        self._lock.release()
