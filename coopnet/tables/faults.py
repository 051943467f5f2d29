"""Collecting everything that is wrong with a file, to report it in one message."""

from pathlib import Path

from coopnet.base.errors import InputError

_MOST_SHOWN = 50


class Faults:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.found: list[str] = []

    def add(self, place: str, fault: str) -> None:
        self.found.append(f"{self.path}, {place}: {fault}")

    def raise_any(self) -> None:
        lines = list(dict.fromkeys(self.found))
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"{self.path}: and {len(lines) - _MOST_SHOWN} more."]
        if lines:
            raise InputError("\n".join(lines))
