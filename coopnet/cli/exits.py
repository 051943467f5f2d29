"""A command's start and end: messages on standard error, and its exit status."""

import atexit
import gc
import os
import sys
from collections.abc import Callable, Iterable

from coopnet.base.errors import CoopnetError, InputError


def warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        print(f"warning: {sentence}", file=sys.stderr)


def report_error(error: Exception) -> int:
    """Print the error, and return its exit status."""
    print(f"error: {error}", file=sys.stderr)
    return 2 if isinstance(error, InputError) else 1


def start_lightly() -> None:
    """Collect garbage rarely, and not at exit: scanning libraries' objects slows short runs."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def guarded(work: Callable[[], None]) -> int:
    """Run `work`, and return the exit status: 0 for an answer, 2 for bad input, 1 for a failure."""
    try:
        work()
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python's flush at exit must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (CoopnetError, OSError) as error:
        return report_error(error)
    except MemoryError:
        return report_error(
            CoopnetError("Memory ran out. Lower max_stock, or use the method index.")
        )
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0
