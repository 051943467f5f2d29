"""Keeping HiGHS to one thread.

By default it starts a thread for every two cores of the machine, whatever the job was given. The
algorithms that we use are serial, so they lose nothing.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import highspy


@contextmanager
def one_thread() -> Iterator[int]:
    """Yield the option `threads` for a run of HiGHS, which must take place within the block."""
    # HiGHS keeps its threads between runs, and fails a run that asks for another number. The
    # caller's program may use it too, before or after.
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield 1
    finally:
        highspy.Highs.resetGlobalScheduler(True)
