"""The commands that answer one question about a member table, or a log of orders."""

import json
from argparse import Namespace
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import coopnet
from coopnet.base.errors import InputError
from coopnet.cli import text
from coopnet.cli.progress import Status, showing
from coopnet.io.members.fitted_table import write_fitted_table
from coopnet.io.members.member_table import MEMBER_TABLE, load_members
from coopnet.model.member import Member, Members
from coopnet.model.offers import rows_taking
from coopnet.model.results import Recommendation, Record, Result
from coopnet.model.thresholds import LEVEL_FIELDS, ThresholdPolicy
from coopnet.tables.files.source import Source, split_sheet

_BRIEF_ENDINGS = (".html", ".htm")
_POLICY_ENDINGS = (".csv", ".parquet")
# The options that each command hands on to the function of the same name.
_COMMON_OPTIONS = ("service_level", "threads")
_PLANNING_OPTIONS = ("own_service", "max_stock", "confidence", "seasonal", "seed")
_SOLVE_OPTIONS = (
    *_PLANNING_OPTIONS,
    "method",
    "tolerance",
    "time_limit",
    "max_states",
    "lp_solver",
    "precision",
    "offers",
)
_SHARE_OPTIONS = (*_PLANNING_OPTIONS, "baseline")
_EVALUATE_OPTIONS = ("method", "precision", "seed", "max_states", "offers")


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


@contextmanager
def _showing_progress(arguments: Namespace, names: tuple[str, ...]) -> Iterator[dict[str, Any]]:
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


def _check_output(arguments: Namespace, option: str, endings: tuple[str, ...]) -> None:
    """Check an output's name before the work, so that none is wasted and no input overwritten."""
    path: Path | None = getattr(arguments, option)
    if not path:
        return
    flag = _flag(option)
    if path.suffix.lower() not in endings:
        raise InputError(f"{flag} {path}: the name must end in {' or '.join(endings)}.")
    if path.exists() and (path.is_dir() or _is_an_input(path, arguments)):
        raise InputError(f"{flag} {path} would overwrite your input. Choose another name.")


def _show(arguments: Namespace, answer: Record, readable: str) -> None:
    if arguments.json:
        print(json.dumps(answer.to_dict(), indent=2, allow_nan=False))
    else:
        print(readable)


def _read_inputs(arguments: Namespace) -> tuple[Members, Any, list[str]]:
    """Return the members, the log if one is named, and warnings."""
    orders = getattr(arguments, "orders", None)
    for option in ("product", "column", "label", "date_order"):
        if getattr(arguments, option, None) and not orders:
            raise InputError(f"{_flag(option)} goes with a log. Add --orders LOG.")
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
    )
    return members, log, warnings


def fit_command(arguments: Namespace) -> None:
    members, log, warnings = _read_inputs(arguments)
    _check_output(arguments, "out", (".csv",))
    _check_output(arguments, "brief", _BRIEF_ENDINGS)
    fit = coopnet.fit(log, members or None)
    fit.warnings[:0] = warnings
    _show(arguments, fit, text.of_fit(fit))
    if arguments.out:
        write_fitted_table(fit, arguments.out)
    if arguments.brief:
        coopnet.write_brief(fit, arguments.brief)


def solve_command(arguments: Namespace) -> None:
    members, log, warnings = _read_inputs(arguments)
    _check_solve_outputs(arguments, members, log)
    terms = arguments.terms
    if terms is None and arguments.brief and not log:
        terms = True
    wants_policy = arguments.policy or arguments.recommended_policy
    simple_rule = bool(arguments.simple_rule or wants_policy or arguments.brief)
    with _showing_progress(arguments, _SOLVE_OPTIONS) as options:
        result = coopnet.solve(members, orders=log, terms=terms, simple_rule=simple_rule, **options)
    result.warnings[:0] = warnings
    policies = _policies_to_write(arguments, result)

    _show(arguments, result, text.of_result(result))
    for answer, path in policies:
        coopnet.write_policy(answer, path)
    if arguments.brief:
        with showing(lambda: Status("Solving the offers nearby, for the brief")):
            coopnet.write_brief(result, arguments.brief)
    if arguments.write_lp:
        _write_lp(arguments, members, result)


def _check_solve_outputs(arguments: Namespace, members: Members, log: Any) -> None:
    _check_output(arguments, "policy", _POLICY_ENDINGS)
    _check_output(arguments, "recommended_policy", _POLICY_ENDINGS)
    _check_output(arguments, "brief", _BRIEF_ENDINGS)
    _check_output(arguments, "write_lp", (".lp", ".mps"))
    if (arguments.policy or arguments.recommended_policy) and arguments.method == "lp":
        raise InputError("--policy needs the method exact, sqa or index: lp keeps no policy.")
    if arguments.write_lp and (log or any(member.is_variable for member in members)):
        raise InputError(
            "--write-lp writes the paper's model, which has no log and no variability."
        )


def _policies_to_write(
    arguments: Namespace, result: Result
) -> list[tuple[Result | Recommendation, Path]]:
    """Return each answer whose policy is wanted, with its path. Warns of any that has none."""
    recommendation = result.recommendation
    wanted: list[tuple[Result | Recommendation, Path | None]] = [
        (result, arguments.policy),
        (recommendation, arguments.recommended_policy),
    ]
    policies = []
    for answer, path in wanted:
        if path and answer.build_policy:
            policies.append((answer, path))
        elif path:
            lacking = "policy" if answer.network else "network: each member runs the simple rule"
            result.warnings.append(f"{path} was not written, since there is no {lacking}.")
    if arguments.policy and result.build_policy and recommendation.network != result.network:
        result.warnings.append(
            f"{arguments.policy} is for the network of the paper's comparison, which is not the "
            "recommended plan. --recommended-policy writes that."
        )
    return policies


def _write_lp(arguments: Namespace, members: list[Member], result: Result) -> None:
    from coopnet.io.lp_file import write_lp
    from coopnet.model.network import Network
    from coopnet.model.settings import Settings

    network = Network.lumped(rows_taking(members, arguments.offers), arguments.max_stock)
    solved_limits = [row.max_stock for row in result.network.members]
    settings = Settings(own_service=arguments.own_service, max_states=arguments.max_states)
    write_lp(network, solved_limits, settings, arguments.service_level, arguments.write_lp)


def share_command(arguments: Namespace) -> None:
    members, log, warnings = _read_inputs(arguments)
    _check_output(arguments, "brief", _BRIEF_ENDINGS)
    with _showing_progress(arguments, _SHARE_OPTIONS) as options:
        shares = coopnet.share(members, orders=log, **options)
    shares.warnings[:0] = warnings
    _show(arguments, shares, text.of_shares(shares))
    if arguments.brief:
        coopnet.write_brief(shares, arguments.brief)


def _given_policy(arguments: Namespace, members: Members) -> tuple[Any, list[str]]:
    """Return the policy to evaluate, from thresholds or from a table, and warnings."""
    thresholds = {}
    for name in LEVEL_FIELDS:
        levels = getattr(arguments, name)
        if levels:
            thresholds[name] = levels[0] if len(levels) == 1 else levels
    if arguments.routing:
        thresholds["routing"] = arguments.routing
    if not arguments.policy:
        return ThresholdPolicy(**thresholds), []
    if thresholds:
        flag = _flag(next(iter(thresholds)))
        raise InputError(f"{flag} goes with --base-stock. A policy table holds its own rules.")

    from coopnet.io.policies.policy_table import POLICY_TABLE, load_policy, policy_cells

    source = Source(arguments.policy, POLICY_TABLE.most_bytes, encoding=arguments.encoding)
    policy = load_policy(*policy_cells(source), members, arguments.offers)
    return policy, source.warnings


def evaluate_command(arguments: Namespace) -> None:
    members, log, warnings = _read_inputs(arguments)
    policy, policy_warnings = _given_policy(arguments, members)
    with _showing_progress(arguments, _EVALUATE_OPTIONS) as options:
        evaluation = coopnet.evaluate(members, policy, orders=log, **options)
    evaluation.warnings[:0] = warnings + policy_warnings
    _show(arguments, evaluation, text.of_evaluation(evaluation))
