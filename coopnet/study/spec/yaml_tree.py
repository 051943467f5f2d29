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

Place = tuple[str | int, ...]


class Quoted(str):
    """Text that was in quotes."""


class Items(list[Any]):
    """`is_close` says of each item whether only a comma, with no space, parts it from the last."""

    def __init__(self) -> None:
        self.is_close: list[bool] = []


class YamlTree:
    def __init__(self, path: Path, optional: bool = False) -> None:
        self.faults, self.warnings = Faults(path), list[str]()
        self.lines: dict[Place, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = self._aliases = 0
        content = b"" if optional and not path.exists() else read_bytes(path, MAX_BYTES)
        text = decode(path, content, None, self.warnings)
        loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
        self._events: Iterator[Any] = yaml.parse(text, Loader=loader)
        try:
            documents = [
                self._build(next(self._events), ())
                for event in self._events
                if isinstance(event, yaml.DocumentStartEvent)
            ]
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            raise InputError(
                f"{path}{f', line {mark.line + 1}' if mark else ''}: this is not valid YAML "
                f"({getattr(error, 'problem', None) or error}). Indent with spaces, close all "
                "brackets, and put quotes around text that holds ':' or '#' or starts with a sign."
            ) from None
        documents = [document for document in documents if document is not None]
        if optional and not documents:
            documents = [{}]
        if len(documents) != 1 or not isinstance(documents[0], dict):
            raise InputError(
                f"{path}: the file must hold one set of `key: value` lines. "
                "`coopnet init DIR` writes an example."
            )
        self.root: dict[str, Any] = documents[0]

    def fault(self, place: Place, fault: str) -> None:
        known = next((place[:n] for n in range(len(place), 0, -1) if place[:n] in self.lines), None)
        key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in place).lstrip(".")
        self.faults.add(f"line {self.lines[known]}, {key}" if known else key or "top level", fault)

    def unusable(self, key: str, file: str, error: InputError) -> None:
        """The faults of a file that the key names."""
        self.fault((key,), f"{file} cannot be used.")
        self.faults.found += str(error).splitlines()

    def _refuse(self, event: Any, reason: str) -> InputError:
        return InputError(f"{self.faults.path}, line {event.start_mark.line + 1}: {reason}")

    def _build(self, event: Any, place: Place) -> Any:
        self.lines.setdefault(place, event.start_mark.line + 1)
        before = self._values
        self._values += 1
        if len(place) > MAX_DEPTH:
            raise self._refuse(event, f"values are nested more than {MAX_DEPTH} deep, the limit.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refuse(
                    event, f"*{event.anchor} has no finished &{event.anchor} above it."
                )
            value, size = self._anchors[event.anchor]
            self._values, self._aliases = self._values + size, self._aliases + 1
        elif isinstance(event, yaml.ScalarEvent):
            nothing = ("",) if place[-1:] == ("name",) else ("", "~", "null")
            value = None if not event.style and event.value in nothing else event.value
            value = Quoted(value) if event.style and place[:1] == ("grid",) else value
        elif isinstance(event, yaml.SequenceStartEvent):
            value, after_comma = Items(), None
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                is_plain = isinstance(item, yaml.ScalarEvent) and not item.style
                start, end = item.start_mark, item.end_mark
                value.is_close.append(is_plain and (start.line, start.column) == after_comma)
                after_comma = (end.line, end.column + 1) if is_plain else None
                value.append(self._build(item, (*place, len(value))))
        else:
            value = self._mapping(place)
        if self._aliases > MAX_ALIASES or self._values > MAX_VALUES:
            raise self._refuse(
                event,
                f"the file is past the limits of {MAX_ALIASES:,} aliases and {MAX_VALUES:,} "
                "values. Use ranges, and a member table.",
            )
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refuse(event, "a key must be plain text.")
            key, line = event.value.strip(), event.start_mark.line + 1
            first = self.lines.setdefault((*place, key), line)
            if key in own:
                self.faults.add(f"line {line}", f"{quoted(key)} is also on line {first}. Keep one.")
            own[key] = self._build(next(self._events), (*place, key))
        merged = own.pop("<<", [])
        for inherited in merged if isinstance(merged, list) else [merged]:
            if not isinstance(inherited, dict):
                raise self._refuse(event, "`<<` must be followed by an alias of a mapping.")
            own |= {key: value for key, value in inherited.items() if key not in own}
        return own
