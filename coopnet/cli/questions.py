"""The commands that answer one question about a member table, or a log of orders."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import coopnet
from coopnet.base.errors import CoopnetError, InputError
from coopnet.cli import text
from coopnet.cli.asking import (
    BRIEF_ENDINGS,
    PLAN_OPTIONS,
    check_output,
    flag_of,
    given_levels,
    read_inputs,
    show,
    showing_progress,
)
from coopnet.io.levels.levels_export import check_levels_path
from coopnet.io.members.fitted_table import write_fitted_table
from coopnet.model.levels import levels_of
from coopnet.model.member import Members
from coopnet.model.offers import rows_taking
from coopnet.model.plant import plant_features
from coopnet.model.results import Recommendation, Result
from coopnet.model.thresholds import LEVEL_FIELDS, ThresholdPolicy
from coopnet.tables.files.source import Source

_POLICY_ENDINGS = (".csv", ".parquet")
# The options that each command hands on to the function of the same name.
_PLANNING_OPTIONS = (*PLAN_OPTIONS, "seasonal", "levels_per")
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


def fit_command(arguments: Namespace) -> None:
    members, log, buyers, warnings = read_inputs(arguments)
    assert log is not None  # the command's first argument names it
    check_output(arguments, "out", (".csv",))
    check_output(arguments, "brief", BRIEF_ENDINGS)
    fit = coopnet.fit(log, members or None)
    fit.warnings[:0] = warnings
    show(arguments, fit, text.of_fit(fit))
    if arguments.out:
        write_fitted_table(fit, arguments.out, with_buyers=bool(buyers))
    if arguments.brief:
        coopnet.write_brief(fit, arguments.brief)


def solve_command(arguments: Namespace) -> None:
    inputs = read_inputs(arguments)
    members, log, buyers, warnings = inputs
    _check_solve_outputs(arguments, members, log)
    # A program that reads the JSON waits only for what it asks for.
    terms = arguments.terms
    if terms is None and not arguments.json:
        terms = "price"
    elif terms is None and arguments.brief and not log:
        terms = True
    simple_rule = not arguments.json if arguments.simple_rule is None else arguments.simple_rule
    wants_policy = arguments.policy or arguments.recommended_policy
    simple_rule = bool(simple_rule or wants_policy or arguments.brief or arguments.levels or buyers)
    with showing_progress(arguments, _SOLVE_OPTIONS) as options:
        result = coopnet.solve(
            members, terms=terms, simple_rule=simple_rule, **inputs.keywords, **options
        )
    result.warnings[:0] = warnings
    policies = _policies_to_write(arguments, result)
    has_other_levels = result.simple_rule not in (None, result.recommendation.simple_rule)
    if arguments.levels and arguments.offers and has_other_levels:
        result.warnings.append(
            f"{arguments.levels} has the levels for pooling the named offers, and not those of the "
            "recommended plan. Leave out --offers to write these."
        )

    readable = text.of_result(result, arguments.details, bool(arguments.terms), arguments.paper)
    show(arguments, result, readable)
    for answer, path in policies:
        coopnet.write_policy(answer, path)
    if arguments.brief:
        with showing_progress(arguments, ()) as options:
            nearby, progress = not arguments.no_nearby, options["progress"]
            coopnet.write_brief(result, arguments.brief, nearby=nearby, progress=progress)
    if arguments.write_lp:
        _write_lp(arguments, result)
    if arguments.levels and levels_of(result):
        coopnet.write_levels(result, arguments.levels)
    elif arguments.levels:
        raise CoopnetError(
            f"{arguments.levels} was not written: no levels were found that keep the promise. "
            "Promise less, or take fewer offers."
        )


def _check_solve_outputs(arguments: Namespace, members: Members, log: Any) -> None:
    check_output(arguments, "policy", _POLICY_ENDINGS)
    check_output(arguments, "recommended_policy", _POLICY_ENDINGS)
    check_output(arguments, "brief", BRIEF_ENDINGS)
    check_output(arguments, "write_lp", (".lp", ".mps"))
    if arguments.levels:
        check_levels_path(arguments.levels)
    features = plant_features(members, bool(arguments.closed))
    for option in ("policy", "recommended_policy", "write_lp"):
        if getattr(arguments, option) and features:
            raise InputError(f"{flag_of(option)} cannot hold {features[0]}. Use --levels FILE.")
    if (arguments.policy or arguments.recommended_policy) and arguments.buyers:
        raise InputError("A policy table cannot hold buyers. Use --levels FILE.")
    if (arguments.policy or arguments.recommended_policy) and arguments.levels_per:
        raise InputError("A policy table cannot hold levels that change. Use --levels FILE.")
    if (arguments.policy or arguments.recommended_policy) and arguments.method == "lp":
        raise InputError("--policy needs the method exact, sqa or index: lp keeps no policy.")
    if arguments.write_lp and (log or any(member.is_variable for member in members)):
        raise InputError(
            "--write-lp writes the paper's model, which has no log and no variability."
        )
    if arguments.paper and (arguments.buyers or features):
        raise InputError("The paper knows no buyers, products, batches or closures. Omit --paper.")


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
            f"{arguments.policy} is for pooling every offer, or those named, which is not the "
            "recommended plan. --recommended-policy writes that."
        )
    return policies


def _write_lp(arguments: Namespace, result: Result) -> None:
    from coopnet.io.lp_file import write_lp
    from coopnet.model.network import Network
    from coopnet.model.settings import Settings

    problem = result.problem
    assert problem
    if problem.contract.buyers:
        network = problem.network.taking(problem.contract.offers)
    else:
        network = Network.lumped(rows_taking(problem.members, arguments.offers))
    solved_limits = [row.max_stock for row in result.network.members]
    settings = Settings(own_service=arguments.own_service, max_states=arguments.max_states)
    write_lp(network, solved_limits, settings, problem.promise_of(network), arguments.write_lp)


def share_command(arguments: Namespace) -> None:
    inputs = read_inputs(arguments)
    check_output(arguments, "brief", BRIEF_ENDINGS)
    with showing_progress(arguments, _SHARE_OPTIONS) as options:
        shares = coopnet.share(inputs.members, **inputs.keywords, **options)
    shares.warnings[:0] = inputs.warnings
    show(arguments, shares, text.of_shares(shares))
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
    if not (arguments.policy or arguments.levels):
        return ThresholdPolicy(**thresholds), []
    if thresholds:
        flag = flag_of(next(iter(thresholds)))
        raise InputError(f"{flag} goes with --base-stock. A table holds its own rules.")
    if arguments.levels:
        return given_levels(arguments, members)

    from coopnet.io.policies.policy_table import POLICY_TABLE, load_policy, policy_cells

    source = Source(arguments.policy, POLICY_TABLE.most_bytes, encoding=arguments.encoding)
    policy = load_policy(*policy_cells(source), members, arguments.offers)
    return policy, source.warnings


def evaluate_command(arguments: Namespace) -> None:
    inputs = read_inputs(arguments)
    policy, policy_warnings = _given_policy(arguments, inputs.members)
    with showing_progress(arguments, _EVALUATE_OPTIONS) as options:
        evaluation = coopnet.evaluate(inputs.members, policy, **inputs.keywords, **options)
    evaluation.warnings[:0] = inputs.warnings + policy_warnings
    show(arguments, evaluation, text.of_evaluation(evaluation))
