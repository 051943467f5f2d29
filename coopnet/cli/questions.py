"""The commands that answer one question about a member table, or a log of orders."""

import json
from argparse import Namespace
from collections import deque
from collections.abc import Iterator, Mapping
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
from coopnet.model.results import Record, Result
from coopnet.model.thresholds import LEVEL_FIELDS, ThresholdPolicy
from coopnet.tables.files.source import Source, split_sheet


@contextmanager
def _options(arguments: Namespace, *names: str) -> Iterator[dict[str, Any]]:
    """The named options, for work whose progress is shown."""
    chosen = {name: getattr(arguments, name) for name in (*names, "service_level", "threads")}
    latest = deque(["Solving"], maxlen=1)
    with showing(lambda: Status(latest[0])):
        yield {**chosen, "progress": latest.append}


def _check_outputs(arguments: Namespace, endings: Mapping[str, tuple[str, ...]]) -> None:
    """Before the work, so that none is wasted and no input is overwritten."""
    for option, allowed in endings.items():
        path: Path | None = getattr(arguments, option)
        flag = "--" + option.replace("_", "-")
        if path and path.suffix.lower() not in allowed:
            raise InputError(f"{flag} {path}: the name must end in {' or '.join(allowed)}.")
        given = filter(None, (getattr(arguments, name, None) for name in ("members", "orders")))
        inputs = filter(Path.exists, (split_sheet(each)[0] for each in given))
        if path and path.exists() and (path.is_dir() or any(map(path.samefile, inputs))):
            raise InputError(f"{flag} {path} would overwrite your input. Choose another name.")


def _show(arguments: Namespace, answer: Record, readable: str) -> None:
    print(json.dumps(answer.to_dict(), indent=2, allow_nan=False) if arguments.json else readable)


def _read_inputs(arguments: Namespace) -> tuple[Members, Any, list[str]]:
    """The members, the log if one is named, and warnings. --sheet is for the first file."""
    orders, per, is_fit = (
        getattr(arguments, "orders", None),
        arguments.per,
        arguments.command == "fit",
    )
    for option in ("product", "column", "label", "date_order"):
        if getattr(arguments, option, None) and not orders:
            raise InputError(f"--{option.replace('_', '-')} goes with a log. Add --orders LOG.")
    members, noted = Members(), list[str]()
    if arguments.members:
        sheet = None if is_fit else arguments.sheet
        source = Source(arguments.members, MEMBER_TABLE.most_bytes, sheet, arguments.encoding)
        members, noted = load_members(source, per, with_log=bool(orders)).members, source.warnings
    if orders and not (per := per or members.per):
        raise InputError("A log needs the member table's unit of time. Add, say, --per week.")
    log = orders and coopnet.read_orders(
        orders,
        per=per,
        product=arguments.product,
        columns=dict(arguments.column or ()),
        labels=dict(arguments.label or ()),
        date_order=arguments.date_order,
        encoding=arguments.encoding,
        sheet=arguments.sheet if is_fit else None,
    )
    return members, log, noted


def fit_command(arguments: Namespace) -> None:
    members, log, noted = _read_inputs(arguments)
    _check_outputs(arguments, {"out": (".csv",), "brief": (".html", ".htm")})
    fit = coopnet.fit(log, members or None)
    fit.warnings[:0] = noted
    _show(arguments, fit, text.of_fit(fit))
    if arguments.out:
        write_fitted_table(fit, arguments.out)
    if arguments.brief:
        coopnet.write_brief(fit, arguments.brief)


def solve_command(arguments: Namespace) -> None:
    members, log, noted = _read_inputs(arguments)
    endings = {
        **dict.fromkeys(("policy", "recommended_policy"), (".csv", ".parquet")),
        "brief": (".html", ".htm"),
        "write_lp": (".lp", ".mps"),
    }
    _check_outputs(arguments, endings)
    wants_policy = arguments.policy or arguments.recommended_policy
    if wants_policy and arguments.method == "lp":
        raise InputError("--policy needs the method exact, sqa or index: lp keeps no policy.")
    if arguments.write_lp and (log or any(member.is_variable for member in members)):
        raise InputError(
            "--write-lp writes the paper's model, which has no log and no variability."
        )
    terms = True if arguments.brief and arguments.terms is None and not log else arguments.terms
    simple_rule = bool(arguments.simple_rule or wants_policy or arguments.brief)
    with _options(
        arguments,
        *("method", "own_service", "max_stock", "tolerance", "time_limit", "max_states"),
        *("lp_solver", "seed", "precision", "confidence", "seasonal", "offers"),
    ) as options:
        result = coopnet.solve(members, orders=log, terms=terms, simple_rule=simple_rule, **options)
    result.warnings[:0] = noted
    advice, tables = result.recommendation, []
    for path, answer in ((arguments.policy, result), (arguments.recommended_policy, advice)):
        if path and answer.build_policy:
            tables.append((answer, path))
        elif path:
            lacking = "policy" if answer.network else "network: each member runs the simple rule"
            result.warnings.append(f"{path} was not written, since there is no {lacking}.")
    if tables and tables[0][0] is result and advice.network != result.network:
        result.warnings.append(
            f"{arguments.policy} is for the network of the paper's comparison, which is not the "
            "recommended plan. --recommended-policy writes that."
        )
    _show(arguments, result, text.of_result(result))
    for answer, path in tables:
        coopnet.write_policy(answer, path)
    if arguments.brief:
        with showing(lambda: Status("Solving the offers nearby, for the brief")):
            coopnet.write_brief(result, arguments.brief)
    if arguments.write_lp:
        _write_lp(arguments, members, result)


def _write_lp(arguments: Namespace, members: list[Member], result: Result) -> None:
    from pulp import LpMinimize

    from coopnet.base.files import replacing
    from coopnet.model.network import Network
    from coopnet.model.settings import Settings
    from coopnet.solvers.lp import stated_programme

    network = Network.lumped(rows_taking(members, arguments.offers), arguments.max_stock)
    limits = [group.max_stock for group in network.groups]
    for (group,), row in zip(network.parts, result.network.members, strict=True):
        limits[group] = row.max_stock if limits[group] is None else limits[group]
    known = tuple(limit for limit in limits if limit is not None)
    if len(known) < len(limits):
        raise InputError("--write-lp needs --max-stock here, since the solve chose no limit.")
    settings = Settings(own_service=arguments.own_service, max_states=arguments.max_states)
    problem = stated_programme(network, known, settings, arguments.service_level)
    with replacing(arguments.write_lp) as draft:
        if arguments.write_lp.suffix.lower() == ".lp":
            problem.writeLP(str(draft))
        else:
            # MPS has no mark for "maximise" that every reader heeds.
            problem.objective.name = "minus_profit"
            problem.writeMPS(str(draft), mpsSense=LpMinimize)


def share_command(arguments: Namespace) -> None:
    members, log, noted = _read_inputs(arguments)
    _check_outputs(arguments, {"brief": (".html", ".htm")})
    with _options(
        arguments, "own_service", "max_stock", "baseline", "confidence", "seasonal", "seed"
    ) as options:
        shares = coopnet.share(members, orders=log, **options)
    shares.warnings[:0] = noted
    _show(arguments, shares, text.of_shares(shares))
    if arguments.brief:
        coopnet.write_brief(shares, arguments.brief)


def evaluate_command(arguments: Namespace) -> None:
    members, log, noted = _read_inputs(arguments)
    given = {
        name: value for name in (*LEVEL_FIELDS, "routing") if (value := getattr(arguments, name))
    }
    if arguments.policy and given:
        flag = next(iter(given)).replace("_", "-")
        raise InputError(f"--{flag} goes with --base-stock. A policy table holds its own rules.")
    rule = {name: value[0] if len(value) == 1 else value for name, value in given.items()}
    policy: Any = ThresholdPolicy(**rule) if rule else None
    if arguments.policy:
        from coopnet.io.policies.policy_table import POLICY_TABLE, load_policy, policy_cells

        source = Source(arguments.policy, POLICY_TABLE.most_bytes, encoding=arguments.encoding)
        policy = load_policy(*policy_cells(source), members, arguments.offers)
        noted += source.warnings
    with _options(arguments, "method", "precision", "seed", "max_states", "offers") as options:
        evaluation = coopnet.evaluate(members, policy, orders=log, **options)
    evaluation.warnings[:0] = noted
    _show(arguments, evaluation, text.of_evaluation(evaluation))
