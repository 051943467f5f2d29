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
# Before this much is done, the pace says little about the time left.
_LEAST_SHARE_TO_FORECAST = 0.03


class Status(NamedTuple):
    text: str
    # The share of the estimated cost that is done, where that is known.
    share: float | None = None


def _time_left(share: float | None, elapsed: float) -> str:
    """Return a forecast such as "about 3 min left", or "" if there is none to give."""
    if share is None or not _LEAST_SHARE_TO_FORECAST <= share < 1:
        return ""
    seconds = elapsed * (1 - share) / share
    if seconds > 7200:
        return f"about {math.ceil(seconds / 3600)} h left"
    if seconds > 120:
        return f"about {math.ceil(seconds / 60)} min left"
    return f"about {math.ceil(seconds)} s left"


def _line(status: Status, elapsed: float) -> str:
    parts = [status.text]
    if status.share is not None:
        parts.append(f"{status.share:.0%} of the work")
    time_left = _time_left(status.share, elapsed)
    if time_left:
        parts.append(time_left)
    return f"[{elapsed:4.0f} s] {', '.join(parts)}"


def _show_lines(status: Callable[[], Status], stop: threading.Event) -> None:
    """Print a line now and then, ever less often, until `stop` is set."""
    shortest_pause, longest_pause = _LINE_SECONDS
    started = time.monotonic()
    while True:
        pause = (time.monotonic() - started) / 2
        pause = min(max(pause, shortest_pause), longest_pause)
        if stop.wait(pause):
            return
        current = status()
        if current.text:
            print(_line(current, time.monotonic() - started), file=sys.stderr, flush=True)


def _show_bar(status: Callable[[], Status], stop: threading.Event) -> None:
    """Draw a bar until `stop` is set. Quick work ends before Rich is even loaded."""
    started = time.monotonic()
    while not stop.wait(_BAR_AFTER_SECONDS):
        if status().text:
            break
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
            asked_at = time.monotonic()
            elapsed = asked_at - started
            text, share = status()
            bar.update(
                task,
                description=text,
                total=None if share is None else 1,
                completed=share,
                left=_time_left(share, elapsed) or f"{elapsed:.0f} s so far",
                refresh=True,
            )
            # With thousands of batches on a shared disk, to ask is slow.
            refresh_took = time.monotonic() - asked_at
            stop.wait(max(_REFRESH_SECONDS, 10 * refresh_took))


@contextmanager
def showing(status: Callable[[], Status]) -> Iterator[None]:
    """Show progress while the block runs, by calling `status` from another thread.

    Nothing is shown for quick work, or while the status has no text.
    """
    stop = threading.Event()
    show = _show_bar if sys.stderr.isatty() else _show_lines
    thread = threading.Thread(target=show, args=(status, stop), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
