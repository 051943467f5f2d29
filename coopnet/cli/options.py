"""The options of each command. Nothing here may be slow to import."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from coopnet.base.periods import DATE_ORDERS, DECIMAL_MARKS, PERIODS, STAGES_IN_YEAR, TOTALS_PER
from coopnet.io.field_numbers import parse_number
from coopnet.model.settings import (
    BASELINES,
    DEFAULT_CONFIDENCE,
    DEFAULT_DRIFT,
    DEFAULT_MAX_STATES,
    DEFAULT_PRECISION,
    DEFAULT_TOLERANCE,
    OWN_SERVICES,
)
from coopnet.model.thresholds import ROUTINGS
from coopnet.solvers.methods import NETWORK_METHODS

Parser = argparse.ArgumentParser
_FIRST_DAY = "the first day to use, such as 2024-01-01"
_LEVELS_FILE = "a table from `coopnet solve --levels`"


def _number_parser(field: str) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            return parse_number(field, text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def _add_number(parser: argparse._ActionsContainer, field: str, **options: Any) -> None:
    """Add an option for a number, which is checked against the range of `field`."""
    flag = "--" + field.replace("_", "-")
    parser.add_argument(flag, type=_number_parser(field), **options)


def _add_format_options(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--encoding", help="the files' encoding, if it is guessed wrongly")
    parser.add_argument("--sheet", help="of the first file; any file can be given as FILE#SHEET")
    parser.add_argument(
        "--per",
        choices=PERIODS,
        metavar="PERIOD",
        help="the period of rates and holding costs, such as week (default: as headed)",
    )


def _add_buyers_option(parser: Parser, text: str) -> None:
    parser.add_argument("--buyers", type=Path, metavar="FILE", help=text)


def _add_question_options(parser: Parser, needs_level: bool) -> None:
    parser.add_argument(
        "members", type=Path, help="a member table: CSV, a workbook, or - for standard input"
    )
    _add_number(
        parser,
        "service_level",
        metavar="LEVEL",
        help="the promised fill rate: 0.8 or 80%%; not with --buyers",
    )
    parser.set_defaults(needs_level=needs_level)
    _add_buyers_option(parser, "a table of buyers, each with its price, promise and other terms")
    parser.add_argument(
        "--closed",
        action="append",
        metavar="FIRST..LAST",
        help="days on which nothing is made, such as 2025-07-14..2025-07-27; may be repeated",
    )
    _add_format_options(parser)
    _add_number(parser, "threads", metavar="N", help="default: all that are allowed")


def _add_network_options(parser: Parser) -> None:
    parser.add_argument(
        "--own-service",
        choices=OWN_SERVICES,
        default="free",
        help="may own customers be refused? (default: free)",
    )
    _add_number(
        parser,
        "max_stock",
        metavar="M",
        help="a limit on each stock in the network (default: chosen for you)",
    )
    parser.add_argument("--brief", type=Path, metavar="FILE", help="write a one-page HTML brief")


def _add_offers_option(parser: Parser, text: str) -> None:
    parser.add_argument("--offers", nargs="+", metavar="NAME", help=text)


def _parse_pair(text: str) -> tuple[str, str]:
    """Parse YOURS=OURS."""
    theirs, sign, ours = text.rpartition("=")
    if not sign or not ours.strip():
        raise argparse.ArgumentTypeError(f"{text!r} must be YOURS=OURS, such as Direct=own.")
    return theirs.strip(), ours.strip()


def _parse_unit(text: str) -> tuple[str, float]:
    name, sign, units = text.rpartition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"{text!r} must be NAME=UNITS, such as Box=12.")
    return name.strip(), _number_parser("unit")(units)


def _add_log_options(parser: Parser, argument: str | None, since: str = _FIRST_DAY) -> None:
    """Add the options for reading a log, and the `argument` that names the log, if any."""
    group = parser.add_argument_group("a log of orders")
    if argument:
        text = "a log with time, member, kind and quantity: CSV, a workbook or Parquet"
        group.add_argument(argument, type=Path, metavar="LOG", help=text)
    group.add_argument("--product", metavar="NAME", help="plan only this one of the log's products")
    for flag, text in (
        ("--column", "what a heading means, such as 'Datum=time'; may be repeated"),
        ("--label", "what a kind, member or product is, such as 'Direct=own' or 'Samples=ignore'"),
    ):
        group.add_argument(flag, type=_parse_pair, action="append", metavar="YOURS=OURS", help=text)
    group.add_argument(
        "--where",
        action="append",
        metavar="HEADING=VALUE",
        help="which rows are demand, such as 'Status=Delivered' or 'Status!=Cancelled'",
    )
    group.add_argument(
        "--unit",
        type=_parse_unit,
        action="append",
        metavar="NAME=UNITS",
        help="how many units a pack holds, such as 'Box=12'; may be repeated",
    )
    group.add_argument("--decimal-mark", choices=DECIMAL_MARKS, help="where 1,200 could be either")
    group.add_argument("--drop-repeats", action="store_true", help="count rows that repeat once")
    group.add_argument(
        "--totals", choices=TOTALS_PER, help="what each row is the total of (default: recognised)"
    )
    _add_number(group, "order_size", metavar="UNITS", help="for totals: that of a usual order")
    group.add_argument(
        "--keep-gaps",
        action="store_true",
        help="take a member's long stretch without orders for a time without demand",
    )
    group.add_argument("--date-order", choices=DATE_ORDERS, help="where 03/04/2024 could be either")
    group.add_argument("--since", metavar="DATE", required=since != _FIRST_DAY, help=since)
    group.add_argument(
        "--until", metavar="DATE", help="the last day to use; solve tests on the rest"
    )


def _add_effort_options(parser: Parser) -> None:
    _add_number(
        parser,
        "max_states",
        metavar="N",
        help=f"refuse larger chains (default: {DEFAULT_MAX_STATES:,})",
        default=DEFAULT_MAX_STATES,
    )
    _add_number(
        parser,
        "precision",
        metavar="P",
        help=f"of simulated figures (default: {DEFAULT_PRECISION:g})",
        default=DEFAULT_PRECISION,
    )
    _add_seed_option(parser)


def _add_seed_option(parser: Parser) -> None:
    _add_number(
        parser, "seed", metavar="N", help="of simulations and drawn years (default: 0)", default=0
    )


def _add_next_year_options(parser: Parser) -> None:
    _add_number(
        parser,
        "confidence",
        metavar="SHARE",
        help=f"with a log: that the promise holds next year (default: {DEFAULT_CONFIDENCE:g})",
    )
    _add_number(
        parser,
        "drift",
        metavar="SHARE",
        help="with a log: the usual change in a year's demand, up or down "
        f"(default: {DEFAULT_DRIFT:g}, or as a log of several years shows)",
    )
    _add_number(
        parser,
        "growth",
        metavar="SHARE",
        help="with a log: the change in demand that you expect, such as 10%% or -0.05",
    )


def _add_log_planning_options(parser: Parser) -> None:
    _add_next_year_options(parser)
    parser.add_argument(
        "--seasonal", action="store_true", help="with a log: expect its busy weeks to come again"
    )
    parser.add_argument(
        "--levels-per", choices=STAGES_IN_YEAR, help="with a log: levels that follow its seasons"
    )
    _add_log_options(parser, "--orders")


def add_solve_options(parser: Parser) -> None:
    _add_question_options(parser, needs_level=True)
    parser.add_argument(
        "--method",
        choices=NETWORK_METHODS,
        default="auto",
        help="default: exact where it fits, or else the best approximation",
    )
    _add_network_options(parser)
    _add_offers_option(
        parser,
        "the network takes only these members' offers, or these buyers (default: it chooses)",
    )
    parser.add_argument(
        "--no-nearby", action="store_true", help="leave other prices and promises out of the brief"
    )
    parser.add_argument(
        "--terms",
        action=argparse.BooleanOptionalAction,
        help="find the walk-away price, and show other break-even terms "
        "(default: the price, where that is quick)",
    )
    parser.add_argument(
        "--levels", type=Path, metavar="FILE", help="write the rule to run (.csv or .xlsx)"
    )
    parser.add_argument(
        "--policy",
        type=Path,
        metavar="FILE",
        help="write the policy of the network that takes every offer (.csv or .parquet)",
    )
    parser.add_argument(
        "--recommended-policy", type=Path, metavar="FILE", help="write that of the recommended one"
    )
    parser.add_argument(
        "--simple-rule",
        action=argparse.BooleanOptionalAction,
        help="find the levels to set (the default, except with --json)",
    )
    parser.add_argument(
        "--details", action="store_true", help="show each member's figures, and next year's ranges"
    )
    parser.add_argument(
        "--paper",
        action="store_true",
        help="add the paper's comparison, between pooling every offer and thresholds alone",
    )
    parser.add_argument(
        "--write-lp", type=Path, metavar="FILE", help="write the linear programme (.lp or .mps)"
    )
    parser.add_argument(
        "--lp-solver",
        default="HiGHS",
        metavar="NAME",
        help="for --method lp: any solver that PuLP finds",
    )
    _add_number(
        parser,
        "tolerance",
        metavar="GAP",
        help=f"relative gap (default: {DEFAULT_TOLERANCE:g})",
        default=DEFAULT_TOLERANCE,
    )
    _add_number(
        parser,
        "time_limit",
        metavar="SECONDS",
        help="stop exact, lp or the tuning then, and say so",
    )
    _add_effort_options(parser)
    _add_log_planning_options(parser)


def add_evaluate_options(parser: Parser) -> None:
    _add_question_options(parser, needs_level=False)
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--levels", type=Path, metavar="FILE", help=_LEVELS_FILE)
    which.add_argument(
        "--policy", type=Path, metavar="FILE", help="a table from `coopnet solve --policy`"
    )
    which.add_argument(
        "--base-stock",
        type=_number_parser("base_stock"),
        nargs="+",
        metavar="S",
        help="one for all members, or one for each row",
    )
    _add_number(
        parser,
        "rationing_level",
        metavar="R",
        help="take external orders above this (default: 0)",
        nargs="+",
    )
    _add_number(
        parser,
        "own_rationing_level",
        metavar="R",
        help="serve own customers above this (default: 0)",
        nargs="+",
    )
    _add_offers_option(
        parser, "only these members' external orders come, or these buyers' (default: all)"
    )
    parser.add_argument("--routing", choices=ROUTINGS, help="default: random")
    parser.add_argument(
        "--method",
        choices=("auto", "exact", "simulation", "replay"),
        default="auto",
        help="default: exact where the chain is small",
    )
    _add_effort_options(parser)
    _add_log_options(parser, "--orders")


def _parse_opening_stock(text: str) -> tuple[str, float]:
    """Parse UNITS or NAME=UNITS."""
    name, _, units = text.rpartition("=")
    return name, _number_parser("opening_stock")(units)


def add_review_options(parser: Parser) -> None:
    _add_question_options(parser, needs_level=True)
    parser.add_argument("--levels", type=Path, metavar="FILE", required=True, help=_LEVELS_FILE)
    parser.add_argument(
        "--opening-stock",
        type=_parse_opening_stock,
        nargs="+",
        action="extend",
        metavar="[NAME=]UNITS",
        help="each member's stock on that day (default: what earlier orders left)",
    )
    parser.add_argument(
        "--new-levels", type=Path, metavar="FILE", help="write the levels, if they are to change"
    )
    _add_network_options(parser)
    _add_seed_option(parser)
    _add_next_year_options(parser)
    _add_log_options(parser, "--orders", since="the first day of the promise's year")


def add_fit_options(parser: Parser) -> None:
    _add_log_options(parser, "orders")
    parser.add_argument("--members", type=Path, metavar="FILE", help="capacities, prices and costs")
    _add_buyers_option(parser, "the buyers that the log names; their orders count as external")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the member table (.csv)")
    parser.add_argument("--brief", type=Path, metavar="FILE", help="write an HTML brief with plots")
    _add_format_options(parser)


def add_check_options(parser: Parser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        help="a table of members, buyers, orders, levels, cases or a policy; or a study",
    )
    parser.add_argument(
        "--members", type=Path, metavar="FILE", help="the member table that it must fit"
    )
    _add_buyers_option(parser, "the buyers table that it must fit")
    _add_format_options(parser)
    _add_log_options(parser, None)


def add_share_options(parser: Parser) -> None:
    _add_question_options(parser, needs_level=True)
    _add_network_options(parser)
    parser.add_argument(
        "--baseline",
        choices=BASELINES,
        default="best",
        help="value each group at its best plan (default), or as the paper does",
    )
    _add_seed_option(parser)
    _add_log_planning_options(parser)


def add_init_options(parser: Parser) -> None:
    parser.add_argument("directory", type=Path)
    parser.add_argument(
        "--paper", action="store_true", help="add the paper's studies and all the examples"
    )


def _add_study_options(parser: Parser) -> None:
    parser.add_argument(
        "studies",
        nargs="*",
        type=Path,
        metavar="STUDY.yaml",
        help="default: those in config/config.yaml",
    )
    parser.add_argument(
        "--directory",
        "-d",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where data/ and reports/ are",
    )


def add_run_options(parser: Parser) -> None:
    _add_study_options(parser)
    parser.add_argument("--cores", "-c", metavar="N", help="default: all")
    parser.add_argument("--profile", help="slurm, or the directory of a Snakemake profile")
    parser.epilog = "Any other option goes to Snakemake. Name the studies first."


def add_prune_options(parser: Parser) -> None:
    _add_study_options(parser)
    parser.add_argument("--dry-run", "-n", action="store_true", help="only count")
