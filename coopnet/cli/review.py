"""The command that says whether a promise is holding."""

from argparse import Namespace

import coopnet
from coopnet.base.errors import InputError
from coopnet.cli import text
from coopnet.cli.asking import (
    BRIEF_ENDINGS,
    PLAN_OPTIONS,
    check_output,
    given_levels,
    read_inputs,
    show,
    showing_progress,
)
from coopnet.io.levels.levels_export import check_levels_path


def _opening_stock(pairs: list[tuple[str, float]] | None) -> dict[str, float] | list[float] | None:
    """By name if every value has one, and by row if none has."""
    if not pairs:
        return None
    names, stocks = zip(*pairs, strict=True)
    if not any(names):
        return list(stocks)
    if not all(names) or len(set(names)) < len(names):
        raise InputError("--opening-stock: name each member once, as in east=120, or name none.")
    return dict(pairs)


def review_command(arguments: Namespace) -> None:
    if not arguments.orders:
        raise InputError("A review needs the orders. Add --orders LOG.")
    inputs = read_inputs(arguments)
    levels, level_warnings = given_levels(arguments, inputs.members)
    check_output(arguments, "brief", BRIEF_ENDINGS)
    if arguments.new_levels:
        check_levels_path(arguments.new_levels)
    opening_stock = _opening_stock(arguments.opening_stock)
    with showing_progress(arguments, (*PLAN_OPTIONS, "since")) as options:
        del options["threads"]  # a review tries too few rules to need them
        review = coopnet.review(
            inputs.members, levels, opening_stock=opening_stock, **inputs.keywords, **options
        )
    review.warnings[:0] = inputs.warnings + level_warnings
    if arguments.new_levels and not review.new_levels:
        review.warnings.append(f"{arguments.new_levels} was not written: there are no new levels.")
    show(arguments, review, text.of_review(review))
    if arguments.new_levels and review.new_levels:
        coopnet.write_levels(review, arguments.new_levels)
    if arguments.brief:
        coopnet.write_brief(review, arguments.brief)
