"""Collecting everything that is wrong with a file, to report it in one message."""

from pathlib import Path

from coopnet.base.errors import InputError

_MOST_SHOWN = 50


class Faults:
    """The faults that were `found` in the file at `path`, each as a line of a message."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.found: list[str] = []

    def add(self, place: str, fault: str) -> None:
        self.found.append(f"{self.path}, {place}: {fault}")

    def raise_any(self) -> None:
        """Raise one `InputError` that lists the faults, if there are any."""
        lines = list(dict.fromkeys(self.found))
        if len(lines) > _MOST_SHOWN:
            more = len(lines) - _MOST_SHOWN
            lines = [*lines[:_MOST_SHOWN], f"{self.path}: and {more} more."]
        if lines:
            raise InputError("\n".join(lines))
