"""YAML as mappings, lists and text, with the line of each value.

Every scalar stays text until the schema says what it is. YAML's own rules would read `no` as
false, `010` as 8 and `1e-3` as text.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from coopnet.base.errors import InputError, quoted
from coopnet.tables.faults import Faults
from coopnet.tables.files.text import decode, read_bytes

MAX_BYTES = 1_000_000
MAX_DEPTH = 12
MAX_ALIASES = 1000
# Counted with every alias written out.
MAX_VALUES = 200_000

# The keys and list indices that lead from the top of a file to a value.
Place = tuple[str | int, ...]


class Quoted(str):
    """Text that was in quotes."""


class Items(list[Any]):
    """A YAML list, which remembers how its items were spaced.

    `is_close[i]` is true if only a comma, with no space, parts item i from the one before.
    """

    def __init__(self) -> None:
        self.is_close: list[bool] = []


class YamlTree:
    """One YAML file: its content in `root`, and the `faults` and `warnings` found in it so far.

    An `optional` file may be missing or empty.
    """

    def __init__(self, path: Path, optional: bool = False) -> None:
        self.faults = Faults(path)
        self.warnings: list[str] = []
        self.lines: dict[Place, int] = {}
        # By name: the anchored value, and how many values it holds.
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._value_count = 0
        self._alias_count = 0

        content = b"" if optional and not path.exists() else read_bytes(path, MAX_BYTES)
        self.text = decode(path, content, None, self.warnings)
        loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
        self._events: Iterator[Any] = yaml.parse(self.text, Loader=loader)
        try:
            documents = self._documents()
        except yaml.YAMLError as error:
            raise _syntax_error(path, error) from None
        if optional and not documents:
            documents = [{}]
        if len(documents) != 1 or not isinstance(documents[0], dict):
            raise InputError(
                f"{path}: the file must hold one set of `key: value` lines. "
                "`coopnet init DIR` writes an example."
            )
        self.root: dict[str, Any] = documents[0]

    def fault(self, place: Place, fault: str) -> None:
        """Record a fault in the value at `place`, with its line if that is known."""
        key = _dotted_key(place)
        line = self._nearest_line(place)
        if line is None:
            self.faults.add(key or "top level", fault)
        else:
            self.faults.add(f"line {line}, {key}", fault)

    def unusable(self, key: str, file: str, error: InputError) -> None:
        """Record that the file which `key` names cannot be used, and then that file's faults."""
        self.fault((key,), f"{file} cannot be used.")
        self.faults.found += str(error).splitlines()

    def _nearest_line(self, place: Place) -> int | None:
        """Return the line of `place`, or else of the closest key above it that the file has."""
        while place:
            if place in self.lines:
                return self.lines[place]
            place = place[:-1]
        return None

    def _error_at(self, event: Any, reason: str) -> InputError:
        return InputError(f"{self.faults.path}, line {event.start_mark.line + 1}: {reason}")

    def _documents(self) -> list[Any]:
        """Build every document of the file that is not empty."""
        documents = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                document = self._build(next(self._events), ())
                if document is not None:
                    documents.append(document)
        return documents

    def _build(self, event: Any, place: Place) -> Any:
        """Build the value that starts with `event`, taking further events up to its end."""
        self.lines.setdefault(place, event.start_mark.line + 1)
        count_before = self._value_count
        self._value_count += 1
        if len(place) > MAX_DEPTH:
            raise self._error_at(event, f"values are nested more than {MAX_DEPTH} deep, the limit.")

        if isinstance(event, yaml.AliasEvent):
            value = self._alias(event)
        elif isinstance(event, yaml.ScalarEvent):
            value = _scalar(event, place)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(place)
        else:
            value = self._mapping(place)

        if self._alias_count > MAX_ALIASES or self._value_count > MAX_VALUES:
            raise self._error_at(
                event,
                f"the file is past the limits of {MAX_ALIASES:,} aliases and {MAX_VALUES:,} "
                "values. Use ranges, and a member table.",
            )
        if event.anchor:
            self._anchors[event.anchor] = (value, self._value_count - count_before)
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error_at(
                event, f"*{event.anchor} has no finished &{event.anchor} above it."
            )
        value, size = self._anchors[event.anchor]
        self._value_count += size
        self._alias_count += 1
        return value

    def _sequence(self, place: Place) -> Items:
        items = Items()
        # The line and column at which an item starts if only a comma parts it from the last.
        after_comma = None
        for event in self._events:
            if isinstance(event, yaml.SequenceEndEvent):
                break
            if isinstance(event, yaml.ScalarEvent) and not event.style:
                start = (event.start_mark.line, event.start_mark.column)
                items.is_close.append(start == after_comma)
                after_comma = (event.end_mark.line, event.end_mark.column + 1)
            else:
                items.is_close.append(False)
                after_comma = None
            items.append(self._build(event, (*place, len(items))))
        return items

    def _mapping(self, place: Place) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for event in self._events:
            if isinstance(event, yaml.MappingEndEvent):
                break
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error_at(event, "a key must be plain text.")
            key = event.value.strip()
            line = event.start_mark.line + 1
            first_line = self.lines.setdefault((*place, key), line)
            if key in entries:
                fault = f"{quoted(key)} is also on line {first_line}. Keep one."
                self.faults.add(f"line {line}", fault)
            entries[key] = self._build(next(self._events), (*place, key))

        # YAML's merge key brings in the entries of other mappings. The mapping's own entries win.
        parents = entries.pop("<<", [])
        if not isinstance(parents, list):
            parents = [parents]
        for parent in parents:
            if not isinstance(parent, dict):
                raise self._error_at(event, "`<<` must be followed by an alias of a mapping.")
            for key, value in parent.items():
                entries.setdefault(key, value)
        return entries


def _scalar(event: Any, place: Place) -> str | None:
    """Return a scalar's text, or None if it is empty or null."""
    if event.style:
        # Only in a grid do quotes matter: they show that "2,5" is one value.
        return Quoted(event.value) if place[:1] == ("grid",) else event.value
    if event.value == "":
        return None
    is_name = place[-1:] == ("name",)
    if event.value in ("~", "null") and not is_name:
        return None
    return event.value


def _dotted_key(place: Place) -> str:
    """Write a place as in `members[2].own_rate`, counting from 1."""
    key = ""
    for step in place:
        key += f"[{step + 1}]" if isinstance(step, int) else f".{step}"
    return key.lstrip(".")


def _syntax_error(path: Path, error: Exception) -> InputError:
    mark = getattr(error, "problem_mark", None)
    where = f"{path}, line {mark.line + 1}" if mark else str(path)
    problem = getattr(error, "problem", None) or error
    return InputError(
        f"{where}: this is not valid YAML ({problem}). Indent with spaces, close all "
        "brackets, and put quotes around text that holds ':' or '#' or starts with a sign."
    )
