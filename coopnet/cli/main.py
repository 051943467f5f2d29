"""The `coopnet` command: it loads only the subcommand that is run, to keep --help quick."""

import argparse
import io
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import NamedTuple

from coopnet import __version__
from coopnet.cli import options
from coopnet.cli.exits import guarded, start_lightly


class _Command(NamedTuple):
    """A subcommand. It is run by the function NAME_command in `module` of this package."""

    summary: str
    module: str
    add_options: Callable[[argparse.ArgumentParser], None]
    # They use the files that `init` writes.
    examples: list[str]


_COMMANDS = {
    "solve": _Command(
        summary="should the members take the offer, alone or as a network?",
        module="questions",
        add_options=options.add_solve_options,
        examples=[
            "foundries.csv --service-level 97% --brief plan.html",
            "from-orders/plants.csv --orders from-orders/orders-2024.csv --per week "
            "--service-level 97%",
        ],
    ),
    "share": _Command(
        summary="who should work with whom, and what does each get?",
        module="questions",
        add_options=options.add_share_options,
        examples=["foundries.csv --service-level 97%"],
    ),
    "evaluate": _Command(
        summary="what does a given policy earn?",
        module="questions",
        add_options=options.add_evaluate_options,
        examples=["members.csv --base-stock 8 --rationing-level 0 1 --routing highest_stock"],
    ),
    "review": _Command(
        summary="is the promise holding, and should the levels change?",
        module="review",
        add_options=options.add_review_options,
        examples=[
            "from-orders/plants.csv --orders from-orders/orders-2024.csv --per week "
            "--service-level 97% --levels from-orders/levels.csv --since 2024-10-01"
        ],
    ),
    "fit": _Command(
        summary="what demand does a log of orders show?",
        module="questions",
        add_options=options.add_fit_options,
        examples=[
            "from-orders/orders-2024.csv --members from-orders/plants.csv --per week --out fit.csv"
        ],
    ),
    "check": _Command(
        summary="how is this file read?",
        module="check.command",
        add_options=options.add_check_options,
        examples=["foundries.csv", "study.yaml"],
    ),
    "init": _Command(
        summary="write an example study to start from",
        module="studies",
        add_options=options.add_init_options,
        examples=["my-studies"],
    ),
    "run": _Command(
        summary="run studies and build their reports",
        module="workflow.launch",
        add_options=options.add_run_options,
        examples=["study.yaml", "study.yaml --cores 2 --dry-run"],
    ),
    "prune": _Command(
        summary="drop stored points that no study uses",
        module="studies",
        add_options=options.add_prune_options,
        examples=["study.yaml --dry-run"],
    ),
}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="coopnet",
        description="Should producers take outside business, alone or as a network?",
        epilog="`coopnet init DIR` writes example files, and `coopnet COMMAND --help` shows how to "
        "use them.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"coopnet {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True)
    for name, command in _COMMANDS.items():
        heading = command.summary[0].upper() + command.summary[1:]
        examples = "\n".join(f"  coopnet {name} {example}" for example in command.examples)
        subparser = subparsers.add_parser(
            name,
            help=command.summary,
            description=f"{heading}\n\nfor example:\n{examples}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.add_options(subparser)
    return parser


def _is_run_option(word: str) -> bool:
    """Whether an option is one of `coopnet run`'s own."""
    is_long = word.split("=")[0] in ("--directory", "--cores", "--profile", "--help")
    return is_long or word.startswith(("-d", "-c", "-h"))


def _split_run(words: list[str]) -> tuple[list[str], list[str]]:
    """Split the words of `coopnet run` into ours and Snakemake's.

    Bare words after one of Snakemake's options are its values, except studies after --dry-run.
    """
    ours: list[str] = []
    snakemake: list[str] = []
    in_snakemake_option = False
    for word in words:
        if word.startswith("-"):
            in_snakemake_option = not _is_run_option(word)
        follows_dry_run = bool(snakemake) and snakemake[-1] in ("-n", "--dry-run")
        is_study = follows_dry_run and word.endswith((".yaml", ".yml"))
        if in_snakemake_option and not is_study:
            snakemake.append(word)
        else:
            ours.append(word)
    return ours, snakemake


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if "--growth" in words[:-1]:  # argparse would take -5% for an option
        at = words.index("--growth")
        words[at : at + 2] = [f"--growth={words[at + 1]}"]
    snakemake_words: list[str] = []
    if words and words[0] == "run":
        words, snakemake_words = _split_run(words)
    arguments = build_parser().parse_args(words, argparse.Namespace(snakemake=snakemake_words))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that the terminal cannot show
    start_lightly()
    module = import_module(f"coopnet.cli.{_COMMANDS[arguments.command].module}")
    run_command = getattr(module, f"{arguments.command}_command")
    return guarded(partial(run_command, arguments))
