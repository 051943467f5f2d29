"""Progress on standard error: a bar on a terminal, and a plain line now and then elsewhere."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

_BAR_AFTER_SECONDS = 1.0
_REFRESH_SECONDS = 0.25
# Plain lines come after half of the time so far, within these bounds.
_LINE_SECONDS = (5.0, 600.0)
# Before this much is done, the pace says little.
_TELLING_SHARE = 0.03


class Status(NamedTuple):
    text: str
    # Of the estimated cost, where that is known.
    share: float | None = None


def _time_left(share: float | None, elapsed: float) -> str:
    if share is None or not _TELLING_SHARE <= share < 1:
        return ""
    seconds = elapsed * (1 - share) / share
    unit, name = (3600, "h") if seconds > 7200 else (60, "min") if seconds > 120 else (1, "s")
    return f"about {math.ceil(seconds / unit)} {name} left"


def _lines(status: Callable[[], Status], stop: threading.Event) -> None:
    started, (least, most) = time.monotonic(), _LINE_SECONDS
    while not stop.wait(min(max((time.monotonic() - started) / 2, least), most)):
        (text, share), elapsed = status(), time.monotonic() - started
        parts = (
            text,
            "" if share is None else f"{share:.0%} of the work",
            _time_left(share, elapsed),
        )
        if text:
            print(
                f"[{elapsed:4.0f} s] {', '.join(filter(None, parts))}", file=sys.stderr, flush=True
            )


def _bar(status: Callable[[], Status], stop: threading.Event) -> None:
    started = time.monotonic()
    while not (stop.wait(_BAR_AFTER_SECONDS) or status().text):
        pass
    if stop.is_set():
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = (
        BarColumn(24),
        TaskProgressColumn(),
        TextColumn("{task.description}", markup=False),
        TextColumn("{task.fields[left]}", style="progress.remaining"),
    )
    console = Console(stderr=True, soft_wrap=True)
    with Progress(
        *columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=None, left="")
        while not stop.is_set():
            asked = time.monotonic()
            (text, share), elapsed = status(), asked - started
            bar.update(
                task,
                description=text,
                total=None if share is None else 1,
                completed=share,
                left=_time_left(share, elapsed) or f"{elapsed:.0f} s so far",
                refresh=True,
            )
            # With thousands of batches on a shared disk, to ask is slow.
            stop.wait(max(_REFRESH_SECONDS, 10 * (time.monotonic() - asked)))


@contextmanager
def showing(status: Callable[[], Status]) -> Iterator[None]:
    """Ask for the `status` from another thread. Nothing is shown for quick work, or for no text."""
    stop = threading.Event()
    show = _bar if sys.stderr.isatty() else _lines
    (thread := threading.Thread(target=show, args=(status, stop), daemon=True)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
