"""Lines in a job's log, which appear only when work takes long."""

import sys
import time

from coopnet.model.settings import Progress


def occasional(seconds: float) -> Progress:
    """Print a message to standard error if none has been printed for `seconds`."""
    started = last = time.monotonic()

    def show(message: str) -> None:
        nonlocal last
        if (now := time.monotonic()) - last >= seconds:
            last = now
            print(f"[{now - started:4.0f} s] {message}", file=sys.stderr, flush=True)

    return show
