"""The `coopnet` command: its options. Commands are loaded only when run, to keep --help quick."""

import argparse
import io
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path

from coopnet import __version__
from coopnet.base.periods import DATE_ORDERS, PERIODS
from coopnet.cli.exits import guarded, start_lightly
from coopnet.io.field_numbers import parse_number
from coopnet.model.settings import (
    BASELINES,
    DEFAULT_CONFIDENCE,
    DEFAULT_MAX_STATES,
    DEFAULT_PRECISION,
    DEFAULT_TOLERANCE,
    OWN_SERVICES,
)
from coopnet.model.thresholds import ROUTINGS
from coopnet.solvers.methods import NETWORK_METHODS

Parser = argparse.ArgumentParser


def _number(field: str) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            return parse_number(field, text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def _numeric(parser: Parser, field: str, symbol: str, text: str, **more: object) -> None:
    flag = "--" + field.replace("_", "-")
    parser.add_argument(flag, type=_number(field), metavar=symbol, help=text, **more)  # type: ignore[arg-type]


def _forms(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--encoding", help="the files' encoding, if it is guessed wrongly")
    parser.add_argument("--sheet", help="of the first file; any file can be given as FILE#SHEET")
    parser.add_argument(
        "--per",
        choices=PERIODS,
        metavar="PERIOD",
        help="the period of rates and holding costs, such as week (default: as headed)",
    )


def _question(parser: Parser, needs_level: bool) -> None:
    parser.add_argument(
        "members", type=Path, help="a member table: CSV, a workbook, or - for standard input"
    )
    _numeric(
        parser,
        "service_level",
        "LEVEL",
        "the promised fill rate: 0.8 or 80%%",
        required=needs_level,
    )
    _forms(parser)
    _numeric(parser, "threads", "N", "default: all that are allowed")


def _network(parser: Parser) -> None:
    parser.add_argument(
        "--own-service",
        choices=OWN_SERVICES,
        default="free",
        help="may own customers be refused? (default: free)",
    )
    _numeric(
        parser, "max_stock", "M", "a limit on each stock in the network (default: chosen for you)"
    )
    parser.add_argument("--brief", type=Path, metavar="FILE", help="write a one-page HTML brief")


def _offers(parser: Parser, text: str) -> None:
    parser.add_argument("--offers", nargs="+", metavar="NAME", help=text)


def _pair(text: str) -> tuple[str, str]:
    theirs, sign, ours = text.rpartition("=")
    if not sign or not ours.strip():
        raise argparse.ArgumentTypeError(f"{text!r} must be YOURS=OURS, such as Direct=own.")
    return theirs.strip(), ours.strip()


def _log(parser: Parser, argument: str | None) -> None:
    group = parser.add_argument_group("a log of orders")
    if argument:
        text = "a log with time, member, kind and quantity: CSV, a workbook or Parquet"
        group.add_argument(argument, type=Path, metavar="LOG", help=text)
    group.add_argument("--product", metavar="NAME", help="if the log has several")
    for flag, text in (
        ("--column", "what a heading means, such as 'Datum=time'; may be repeated"),
        ("--label", "what a kind or a member is, such as 'Direct=own' or 'Samples=ignore'"),
    ):
        group.add_argument(flag, type=_pair, action="append", metavar="YOURS=OURS", help=text)
    group.add_argument("--date-order", choices=DATE_ORDERS, help="where 03/04/2024 could be either")


def _effort(parser: Parser) -> None:
    _numeric(
        parser,
        "max_states",
        "N",
        f"refuse larger chains (default: {DEFAULT_MAX_STATES:,})",
        default=DEFAULT_MAX_STATES,
    )
    _numeric(
        parser,
        "precision",
        "P",
        f"of simulated figures (default: {DEFAULT_PRECISION:g})",
        default=DEFAULT_PRECISION,
    )
    _seed(parser)


def _seed(parser: Parser) -> None:
    _numeric(parser, "seed", "N", "of simulations and drawn years (default: 0)", default=0)


def _planning_on_a_log(parser: Parser) -> None:
    _numeric(
        parser,
        "confidence",
        "SHARE",
        f"with a log: that the promise holds on unseen weeks (default: {DEFAULT_CONFIDENCE:g})",
    )
    parser.add_argument(
        "--seasonal", action="store_true", help="with a log: expect its busy weeks to come again"
    )
    _log(parser, "--orders")


def _solve(parser: Parser) -> None:
    _question(parser, needs_level=True)
    parser.add_argument(
        "--method",
        choices=NETWORK_METHODS,
        default="auto",
        help="default: exact where it fits, or else the best approximation",
    )
    _network(parser)
    _offers(parser, "the network takes these members' offers and no others (default: it chooses)")
    parser.add_argument(
        "--terms",
        action=argparse.BooleanOptionalAction,
        help="find the break-even price and service level (default: where that is quick)",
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
        "--simple-rule", action="store_true", help="find a threshold rule that meets the level"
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
    _numeric(
        parser,
        "tolerance",
        "GAP",
        f"relative gap (default: {DEFAULT_TOLERANCE:g})",
        default=DEFAULT_TOLERANCE,
    )
    _numeric(parser, "time_limit", "SECONDS", "stop exact, lp or the tuning then, and say so")
    _effort(parser)
    _planning_on_a_log(parser)


def _evaluate(parser: Parser) -> None:
    _question(parser, needs_level=False)
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument(
        "--policy", type=Path, metavar="FILE", help="a table from `coopnet solve --policy`"
    )
    which.add_argument(
        "--base-stock",
        type=_number("base_stock"),
        nargs="+",
        metavar="S",
        help="one for all members, or one for each row",
    )
    _numeric(
        parser, "rationing_level", "R", "take external orders above this (default: 0)", nargs="+"
    )
    _numeric(
        parser, "own_rationing_level", "R", "serve own customers above this (default: 0)", nargs="+"
    )
    _offers(parser, "only these members' external orders come (default: all)")
    parser.add_argument("--routing", choices=ROUTINGS, help="default: random")
    parser.add_argument(
        "--method",
        choices=("auto", "exact", "simulation", "replay"),
        default="auto",
        help="default: exact where the chain is small",
    )
    _effort(parser)
    _log(parser, "--orders")


def _fit(parser: Parser) -> None:
    _log(parser, "orders")
    parser.add_argument("--members", type=Path, metavar="FILE", help="capacities, prices and costs")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the member table (.csv)")
    parser.add_argument("--brief", type=Path, metavar="FILE", help="write an HTML brief with plots")
    _forms(parser)


def _check(parser: Parser) -> None:
    parser.add_argument(
        "file", type=Path, help="a table of members, orders, cases or a policy; or a study"
    )
    parser.add_argument(
        "--members", type=Path, metavar="FILE", help="the member table that it must fit"
    )
    _forms(parser)
    _log(parser, None)


def _share(parser: Parser) -> None:
    _question(parser, needs_level=True)
    _network(parser)
    parser.add_argument(
        "--baseline",
        choices=BASELINES,
        default="best",
        help="value each group at its best plan (default), or as the paper does",
    )
    _seed(parser)
    _planning_on_a_log(parser)


def _init(parser: Parser) -> None:
    parser.add_argument("directory", type=Path)
    parser.add_argument(
        "--paper", action="store_true", help="add the paper's studies and all the examples"
    )


def _studies(parser: Parser) -> None:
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


def _run(parser: Parser) -> None:
    _studies(parser)
    parser.add_argument("--cores", "-c", metavar="N", help="default: all")
    parser.add_argument("--profile", help="slurm, or the directory of a Snakemake profile")
    parser.epilog = "Any other option goes to Snakemake. Name the studies first."


def _prune(parser: Parser) -> None:
    _studies(parser)
    parser.add_argument("--dry-run", "-n", action="store_true", help="only count")


_COMMANDS = {
    "solve": (_solve, "questions", "should the members take the offer, alone or as a network?"),
    "share": (_share, "questions", "who should work with whom, and what does each get?"),
    "evaluate": (_evaluate, "questions", "what does a given policy earn?"),
    "fit": (_fit, "questions", "what demand does a log of orders show?"),
    "check": (_check, "check", "how is this file read?"),
    "init": (_init, "studies", "write an example study to start from"),
    "run": (_run, "workflow.launch", "run studies and build their reports"),
    "prune": (_prune, "studies", "drop stored points that no study uses"),
}
# They use the files that `init` writes.
_EXAMPLES = {
    "solve": (
        "foundries.csv --service-level 97% --brief plan.html",
        "from-orders/plants.csv --orders from-orders/orders-2024.csv --per week "
        "--service-level 97%",
    ),
    "share": ("foundries.csv --service-level 97%",),
    "evaluate": ("members.csv --base-stock 8 --rationing-level 0 1 --routing highest_stock",),
    "fit": (
        "from-orders/orders-2024.csv --members from-orders/plants.csv --per week --out fit.csv",
    ),
    "check": ("foundries.csv", "study.yaml"),
    "init": ("my-studies",),
    "run": ("study.yaml", "study.yaml --cores 2 --dry-run"),
    "prune": ("study.yaml --dry-run",),
}


def build_parser() -> Parser:
    parser = Parser(
        prog="coopnet",
        description="Should producers take outside business, alone or as a network?",
        epilog="`coopnet init DIR` writes example files, and `coopnet COMMAND --help` shows how to "
        "use them.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"coopnet {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (add_options, _, text) in _COMMANDS.items():
        shown = "\n".join(f"  coopnet {name} {example}" for example in _EXAMPLES[name])
        add_options(
            commands.add_parser(
                name,
                help=text,
                description=f"{text[0].upper()}{text[1:]}\n\nfor example:\n{shown}",
                formatter_class=argparse.RawDescriptionHelpFormatter,
                allow_abbrev=False,
            )
        )
    return parser


def _split_run(words: list[str]) -> tuple[list[str], list[str]]:
    """Ours and Snakemake's. Bare words after one of Snakemake's options are its values."""
    ours, theirs, foreign = list[str](), list[str](), False
    for word in words:
        if word.startswith("-"):
            known = word.split("=")[0] in ("--directory", "--cores", "--profile", "--help")
            foreign = not (known or word[:2] in ("-d", "-c", "-h"))
        is_study = (
            foreign and theirs[-1:] in (["-n"], ["--dry-run"]) and word.endswith((".yaml", ".yml"))
        )
        (theirs if foreign and not is_study else ours).append(word)
    return ours, theirs


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    words, passed_on = _split_run(words) if words[:1] == ["run"] else (words, [])
    arguments = build_parser().parse_args(words, argparse.Namespace(snakemake=passed_on))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that the terminal cannot show
    start_lightly()
    module = import_module(f"coopnet.cli.{_COMMANDS[arguments.command][1]}")
    return guarded(partial(getattr(module, f"{arguments.command}_command"), arguments))
