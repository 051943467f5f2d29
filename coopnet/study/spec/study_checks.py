"""Checks that a study's keys fit together, as far as that shows without solving."""

from typing import Any

from coopnet.base.errors import quoted
from coopnet.base.periods import a_unit
from coopnet.io.members.member_table import MemberTable
from coopnet.model.buyer import Buyer
from coopnet.model.member import KIND_FIELDS, LOGGED_FIELDS
from coopnet.model.plant import plant_features
from coopnet.model.settings import LOG, RATES
from coopnet.model.thresholds import LEVEL_FIELDS
from coopnet.solvers.scope import Needs
from coopnet.study.spec.axes import FACTORS, axis_values, is_of_a_buyer, split_axis
from coopnet.study.spec.methods import EVALUATING, STUDY_METHODS
from coopnet.study.spec.study_schema import MemberRow, Study, Thresholds
from coopnet.study.spec.yaml_tree import YamlTree

MAX_ROWS = 4_000_000
# Rows times members: each row holds a few figures for each member.
MAX_MEMBER_ROWS = 12_000_000
_FROM_THE_LOG = (*LOGGED_FIELDS, "demand_variability", "count")


def check_study(
    study: Study, tree: YamlTree, table: MemberTable, buyers: tuple[Buyer, ...]
) -> None:
    """Add the study's faults and warnings to `tree`. Every method must hold the `buyers`' terms."""
    _check_size(study, tree)
    _check_axes(study, tree)
    _check_policy(study, tree)
    _check_store_policy(study, tree)
    _check_simple_rule(study, tree)
    _check_methods(study, tree, buyers)
    _check_comparison(study, tree)
    _check_lp_solver(study, tree)
    _warn_of_replaced_limits(study, tree)
    _warn_of_converted_axes(study, tree, table)
    _check_log_keys(study, tree)


def features_of(study: Study) -> tuple[str, ...]:
    """The `plant_features` that it has at any point."""
    features = plant_features(study.rows, bool(study.closed))
    if any(split_axis(axis)[1] == "batch_size" for axis in study.varied):
        features.append("batch_size")
    return tuple(dict.fromkeys(features))


def _check_size(study: Study, tree: YamlTree) -> None:
    rows = study.points * len(study.methods)
    limit = min(MAX_ROWS, MAX_MEMBER_ROWS // len(study.rows))
    if rows > limit:
        tree.fault(
            ("samples",) if study.uncertain else ("grid",),
            f"{study.points:,} points by {len(study.methods)} methods is {rows:,} rows, past the "
            f"limit of {limit:,}. Take larger steps or fewer samples, or split the study.",
        )


def _check_axes(study: Study, tree: YamlTree) -> None:
    for name, case in study.cases.items():
        for axis in sorted(case.keys() & study.grid.keys()):
            tree.fault(("cases", name, axis), "this is an axis of the grid too. Keep one of them.")
    names = {row.name for row in study.rows}
    for axis in sorted(study.varied) if not features_of(study) else ():
        owner, field = split_axis(axis)
        if field in FACTORS or not (owner in (None, *names) or is_of_a_buyer(axis)):
            fault = "this is for plants with several products, batches or closures. Remove it."
            tree.fault(study.place_of(axis), fault)
    has_promise = study.buyers or study.service_level is not None
    if not has_promise and not study.sets_at_every_point("service_level"):
        tree.fault(("service_level",), "this key is missing. Add it, for example as 0.8.")


def _check_policy(study: Study, tree: YamlTree) -> None:
    """Check that a policy is given if, and only if, some method evaluates one."""
    evaluating = [name for name in study.methods if name in EVALUATING]
    names_a_method = isinstance(study.policy, str)
    varied_levels = sorted(study.varied.intersection(LEVEL_FIELDS))
    if varied_levels and (not evaluating or names_a_method):
        tree.fault(
            ("methods",),
            f"nothing uses {', '.join(varied_levels)}. Add the method "
            "evaluation or simulation, and name no method as `policy`.",
        )
    if study.policy is not None and not evaluating:
        tree.fault(("policy",), "no method uses it. Add evaluation or simulation to `methods`.")
    has_base_stock = isinstance(study.policy, Thresholds) and study.policy.base_stock is not None
    if names_a_method:
        if "sqa_evaluation" in evaluating:
            tree.fault(("policy",), "sqa_evaluation needs thresholds. Give base_stock instead.")
    elif evaluating and not has_base_stock and not study.sets_at_every_point("base_stock"):
        tree.fault(
            ("policy",),
            f"{evaluating[0]} needs a policy. Add `policy: {{base_stock: 8, rationing_level: 2}}`, "
            "or `policy: exact`.",
        )


def _check_simple_rule(study: Study, tree: YamlTree) -> None:
    if not study.simple_rule:
        return
    recommends = any(STUDY_METHODS[method].recommends for method in study.kinds)
    if not (study.finds_levels and recommends):
        tree.fault(
            ("simple_rule",),
            "levels are found only for a recommended plan, and not for samples or a test bed. "
            "Remove this key.",
        )


def _check_store_policy(study: Study, tree: YamlTree) -> None:
    if not study.store_policy:
        return
    size_varies = any(split_axis(axis)[1] == "count" for axis in study.varied)
    size = sum(row.count for row in study.rows)
    if "exact" not in study.methods or size_varies or size != 2:
        tree.fault(
            ("store_policy",), "policies are kept only for two members and the method exact."
        )
    elif study.is_variable:
        tree.fault(
            ("store_policy",), "policies are not kept with variability. Remove one or other."
        )


def _check_methods(study: Study, tree: YamlTree, buyers: tuple[Buyer, ...]) -> None:
    """Check that every method can answer every point."""
    methods = study.kinds
    if isinstance(study.policy, str):
        methods.append(study.policy)
    identical_only = any(STUDY_METHODS[name].scope.identical_only for name in methods)
    for needs in _needs(study, compare_members=identical_only):
        for name in methods:
            refusal = STUDY_METHODS[name].scope.refusal(name, needs._replace(buyers=buyers))
            if refusal:
                tree.fault(("methods",), refusal)


def _needs(study: Study, compare_members: bool) -> list[Needs]:
    """Return the distinct things that the study's points ask of a method."""
    features = features_of(study)
    demand = LOG if study.orders or features else RATES
    needs = []
    for case in study.cases.values() or [{}]:
        own_services = [case.get("own_service", study.own_service)]
        if "own_service" in study.grid:
            own_services = axis_values(study.grid["own_service"])
        differing = _differing_field(study, case) if compare_members else None
        needs += [
            Needs(demand, own_service, differing, (), (), features) for own_service in own_services
        ]
    return list(dict.fromkeys(needs))


def _differing_field(study: Study, case: dict[str, Any]) -> str | None:
    """Return the first field in which the members may differ in this case."""
    if len(study.rows) > 1 and any(buyer.member for buyer in study.buyer_rows):
        return "the buyers that they serve"
    for field in KIND_FIELDS:
        sources = {_value_source(study, case, row, field) for row in study.rows}
        if len(sources) > 1:
            return field
    return None


def _value_source(
    study: Study, case: dict[str, Any], row: MemberRow, field: str
) -> tuple[Any, str | None]:
    """Return a member's value, or the axis that sets it; and the input that samples it, if any.

    Members for which both are equal agree in the field at every point.
    """
    axes = (f"{row.name}.{field}", field)
    sampled = next((axis for axis in axes if axis in study.uncertain), None)
    for axis in axes:
        if axis in case:
            return case[axis], sampled
        if axis in study.grid:
            return axis, sampled
        if axis == sampled and not study.uncertain[axis].is_factor:
            return axis, sampled
    return getattr(row, field), sampled


def _check_comparison(study: Study, tree: YamlTree) -> None:
    methods = study.network_methods
    if "comparison" in (study.report or ()) and ("exact" not in methods or len(methods) < 2):
        tree.fault(
            ("report",),
            "comparison sets methods against the exact optimum. Put exact in `methods`, with "
            "another that finds a network's policy, such as index.",
        )


def _check_lp_solver(study: Study, tree: YamlTree) -> None:
    if "lp" not in study.methods or study.lp_solver == "HiGHS":
        return
    import pulp

    available = pulp.listSolvers(onlyAvailable=True)
    if study.lp_solver not in available:
        tree.fault(
            ("lp_solver",), f"{quoted(study.lp_solver)} is not among {', '.join(available)}."
        )


def _warn_of_replaced_limits(study: Study, tree: YamlTree) -> None:
    """Warn where an axis `max_stock` raises a member's own limit. The key never does."""
    limits = [case["max_stock"] for case in study.cases.values() if "max_stock" in case]
    if "max_stock" in study.grid:
        limits += axis_values(study.grid["max_stock"])
    if not limits:
        return
    for row in study.rows:
        has_own_axis = f"{row.name}.max_stock" in study.grid
        if not has_own_axis and row.max_stock is not None and row.max_stock < max(limits):
            tree.warnings.append(
                f"{tree.faults.path}: max_stock in the grid or a case replaces the limit of "
                f"{row.max_stock} that {quoted(row.name)} has, with up to {max(limits):g}. To keep "
                f"it, add `{row.name}.max_stock: {row.max_stock}` to the grid."
            )


def _warn_of_converted_axes(study: Study, tree: YamlTree, table: MemberTable) -> None:
    """Warn where the study sets a field whose column was converted to another period."""
    factors = {axis for axis, spread in study.uncertain.items() if spread.is_factor}
    set_fields = {split_axis(axis)[1] for axis in study.varied - factors}
    fields = sorted(table.converted & set_fields)
    if fields:
        tree.warnings.append(
            f"{tree.faults.path}: the study's own values of {', '.join(fields)} are taken to be "
            f"for {a_unit(table.members.per)}, to which the member table's were converted."
        )


def _check_log_keys(study: Study, tree: YamlTree) -> None:
    """Check the keys that need a log of orders, and those that cannot go with one."""
    if study.levels_per:
        fault = "a study's levels hold all year. Remove this, or use `coopnet solve --levels-per`."
        tree.fault(("levels_per",), fault)
    if not study.orders:
        for key in ("confidence", "seasonal", "drift", "growth"):
            if key in tree.root and not features_of(study):
                tree.fault((key,), "this applies only to a log. Add `orders`, or remove it.")
        return
    for axis in sorted(study.varied):
        if split_axis(axis)[1] in _FROM_THE_LOG:
            fault = f"{axis} comes from the log, so it cannot be varied. Remove it."
            tree.fault(study.place_of(axis), fault)
