"""Lines in a job's log, which appear only when work takes long."""

import sys
import time

from coopnet.model.settings import Progress


def occasional(seconds: float) -> Progress:
    """Return a function that prints a message to standard error, at most once in `seconds`."""
    started = time.monotonic()
    printed_at = started

    def show(message: str) -> None:
        nonlocal printed_at
        now = time.monotonic()
        if now - printed_at >= seconds:
            printed_at = now
            print(f"[{now - started:4.0f} s] {message}", file=sys.stderr, flush=True)

    return show
