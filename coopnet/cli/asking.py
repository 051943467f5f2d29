"""What the commands that answer a question share: their inputs, progress and outputs."""

import json
from argparse import Namespace
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import coopnet
from coopnet.base.errors import InputError
from coopnet.cli.progress import Status, showing
from coopnet.io.levels.levels_table import LEVELS_TABLE, load_levels
from coopnet.io.members.member_table import MEMBER_TABLE, load_members
from coopnet.model.levels import Levels
from coopnet.model.member import Members
from coopnet.model.results import Record
from coopnet.tables.files.source import Source, split_sheet

BRIEF_ENDINGS = (".html", ".htm")
_COMMON_OPTIONS = ("service_level", "threads")
# The options that every command which makes a plan hands on to its function.
PLAN_OPTIONS = ("own_service", "max_stock", "confidence", "drift", "growth", "seed")


def flag_of(option: str) -> str:
    return "--" + option.replace("_", "-")


@contextmanager
def showing_progress(arguments: Namespace, names: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    """Show progress during the work. Yields its options: the named ones, and `progress`."""
    options = {name: getattr(arguments, name) for name in (*names, *_COMMON_OPTIONS)}
    latest = deque(["Solving"], maxlen=1)
    with showing(lambda: Status(latest[0])):
        yield {**options, "progress": latest.append}


def _is_an_input(path: Path, arguments: Namespace) -> bool:
    for option in ("members", "orders"):
        given = getattr(arguments, option, None)
        if given:
            file, _ = split_sheet(given)
            if file.exists() and path.samefile(file):
                return True
    return False


def check_output(arguments: Namespace, option: str, endings: tuple[str, ...]) -> None:
    """Check an output's name before the work, so that none is wasted and no input overwritten."""
    path: Path | None = getattr(arguments, option)
    if not path:
        return
    flag = flag_of(option)
    if path.suffix.lower() not in endings:
        raise InputError(f"{flag} {path}: the name must end in {' or '.join(endings)}.")
    if path.exists() and (path.is_dir() or _is_an_input(path, arguments)):
        raise InputError(f"{flag} {path} would overwrite your input. Choose another name.")


def show(arguments: Namespace, answer: Record, readable: str) -> None:
    if arguments.json:
        print(json.dumps(answer.to_dict(), indent=2, allow_nan=False))
    else:
        print(readable)


def read_inputs(arguments: Namespace) -> tuple[Members, Any, list[str]]:
    """Return the members, the log if one is named, and warnings."""
    orders = getattr(arguments, "orders", None)
    for option in ("product", "column", "label", "date_order", "since", "until"):
        if getattr(arguments, option, None) and not orders:
            raise InputError(f"{flag_of(option)} goes with a log. Add --orders LOG.")
    # --sheet is for the command's first file.
    log_is_first = arguments.command == "fit"

    members = Members()
    warnings: list[str] = []
    if arguments.members:
        sheet = None if log_is_first else arguments.sheet
        source = Source(arguments.members, MEMBER_TABLE.most_bytes, sheet, arguments.encoding)
        members = load_members(source, arguments.per, with_log=bool(orders)).members
        warnings = source.warnings
    if not orders:
        return members, None, warnings

    per = arguments.per or members.per
    if not per:
        raise InputError("A log needs the member table's unit of time. Add, say, --per week.")
    log = coopnet.read_orders(
        orders,
        per=per,
        product=arguments.product,
        columns=dict(arguments.column or ()),
        labels=dict(arguments.label or ()),
        date_order=arguments.date_order,
        encoding=arguments.encoding,
        sheet=arguments.sheet if log_is_first else None,
        # A review needs the orders before its first day too.
        since=None if arguments.command == "review" else arguments.since,
        until=arguments.until,
    )
    return members, log, warnings


def given_levels(arguments: Namespace, members: Members) -> tuple[Levels, list[str]]:
    source = Source(arguments.levels, LEVELS_TABLE.most_bytes, encoding=arguments.encoding)
    return load_levels(source, members), source.warnings
