"""What the commands that answer a question share: their inputs, progress and outputs."""

import json
from argparse import Namespace
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import coopnet
from coopnet.base.errors import InputError
from coopnet.cli.progress import Status, showing
from coopnet.io.buyers.buyer_table import BUYER_TABLE, load_buyers
from coopnet.io.levels.levels_table import LEVELS_TABLE, load_levels
from coopnet.io.members.member_table import MEMBER_TABLE, MemberTable, load_members
from coopnet.model.buyer import Buyers
from coopnet.model.closures import checked_closures
from coopnet.model.levels import Levels
from coopnet.model.member import Members
from coopnet.model.orders import OrderLog
from coopnet.model.results import Record
from coopnet.tables.files.source import Source, split_sheet

BRIEF_ENDINGS = (".html", ".htm")
_COMMON_OPTIONS = ("service_level", "closed", "threads")
_LOG_OPTIONS = (
    "product",
    "date_order",
    "where",
    "decimal_mark",
    "drop_repeats",
    "totals",
    "order_size",
    "keep_gaps",
)
# Each may be repeated, and `read_orders` takes them together under its plural.
_LOG_PAIRS = ("column", "label", "unit")
# The options that every command which makes a plan hands on to its function.
PLAN_OPTIONS = ("own_service", "max_stock", "confidence", "drift", "growth", "seed")


class Inputs(NamedTuple):
    """What a command's files hold, and what was said in reading them."""

    members: Members
    log: OrderLog | None
    buyers: Buyers | None
    warnings: list[str]

    @property
    def keywords(self) -> dict[str, Any]:
        """The log and any buyers, as a question's function takes them."""
        return {"orders": self.log, "buyers": self.buyers}


def flag_of(option: str) -> str:
    return "--" + option.replace("_", "-")


@contextmanager
def showing_progress(arguments: Namespace, names: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    """Show progress during the work. Yields its options: the named ones, and `progress`."""
    options = {name: getattr(arguments, name) for name in (*names, *_COMMON_OPTIONS)}
    latest = deque(["Solving"], maxlen=1)
    with showing(lambda: Status(latest[0], getattr(latest[0], "share", None))):
        yield {**options, "progress": latest.append}


def _is_an_input(path: Path, arguments: Namespace) -> bool:
    for option in ("members", "orders", "buyers"):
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


def _check_options(arguments: Namespace) -> None:
    checked_closures(getattr(arguments, "closed", None))  # before a large log is read
    has_promise = arguments.buyers or getattr(arguments, "service_level", None) is not None
    if getattr(arguments, "needs_level", False) and not has_promise:
        raise InputError(
            "A promise is required. Add --service-level, such as 95%, or --buyers FILE for a table "
            "of buyers with their own."
        )
    for option in (*_LOG_OPTIONS, *_LOG_PAIRS, "since", "until"):
        if getattr(arguments, option, None) and not arguments.orders:
            raise InputError(f"{flag_of(option)} goes with a log. Add --orders LOG.")


def given_buyers(
    arguments: Namespace, members: MemberTable | None, warnings: list[str]
) -> Buyers | None:
    """Read the table of --buyers, if there is one, and add its warnings to `warnings`."""
    if not arguments.buyers:
        return None
    source = Source(arguments.buyers, BUYER_TABLE.most_bytes, encoding=arguments.encoding)
    buyers = load_buyers(source, arguments.per, members)
    warnings += source.warnings
    return buyers


def log_options(arguments: Namespace) -> dict[str, Any]:
    """Those that say what a log's rows mean, as `read_orders` takes them."""
    pairs = {f"{name}s": dict(getattr(arguments, name) or ()) for name in _LOG_PAIRS}
    return {name: getattr(arguments, name) for name in _LOG_OPTIONS} | pairs


def read_inputs(arguments: Namespace) -> Inputs:
    _check_options(arguments)
    orders = arguments.orders
    # --sheet is for the command's first file.
    log_is_first = arguments.command == "fit"

    table = None
    warnings: list[str] = []
    if arguments.members:
        sheet = None if log_is_first else arguments.sheet
        source = Source(arguments.members, MEMBER_TABLE.most_bytes, sheet, arguments.encoding)
        with_buyers = bool(arguments.buyers)
        table = load_members(source, arguments.per, bool(orders), with_buyers=with_buyers)
        warnings = source.warnings
    members = table.members if table else Members()
    per = arguments.per or members.per
    if orders and not per:
        raise InputError("A log needs the member table's unit of time. Add, say, --per week.")
    buyers = given_buyers(arguments, table, warnings)
    if not (orders and per):
        return Inputs(members, None, buyers, warnings)

    log = coopnet.read_orders(
        orders,
        per=per,
        encoding=arguments.encoding,
        sheet=arguments.sheet if log_is_first else None,
        # A review needs the orders before its first day too.
        since=None if arguments.command == "review" else arguments.since,
        until=arguments.until,
        buyers=buyers,
        **log_options(arguments),
    )
    return Inputs(members, log, buyers, warnings)


def given_levels(arguments: Namespace, members: Members) -> tuple[Levels, list[str]]:
    source = Source(arguments.levels, LEVELS_TABLE.most_bytes, encoding=arguments.encoding)
    return load_levels(source, members), source.warnings
