"""The one reader of study files. Everything that can be checked without solving is checked here."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from coopnet.base.errors import InputError, quoted
from coopnet.base.periods import PERIODS, a_unit
from coopnet.io.members.member_table import MEMBER_TABLE, MemberTable, load_members
from coopnet.model.member import KIND_FIELDS, LOGGED_FIELDS, Member, Members, oddities
from coopnet.model.settings import LOG, RATES
from coopnet.model.thresholds import LEVEL_FIELDS
from coopnet.solvers.scope import Needs
from coopnet.study.spec.axes import axis_values, check_axis, parse_axis, parse_value, split_axis
from coopnet.study.spec.case_table import CASE_TABLE, load_cases
from coopnet.study.spec.methods import EVALUATING, STUDY_METHODS
from coopnet.study.spec.schema import validated
from coopnet.study.spec.study_orders import check_log_keys, with_log
from coopnet.study.spec.study_samples import parse_uncertain, with_samples
from coopnet.study.spec.study_schema import Study, Thresholds
from coopnet.study.spec.yaml_tree import Place, YamlTree
from coopnet.tables.files.source import Source

MAX_ROWS = 4_000_000
# Rows times members: each row holds a few figures for each member.
MAX_MEMBER_ROWS = 12_000_000


def load_study(path: Path) -> tuple[Study, list[str]]:
    """The study, with its member table read in and its values parsed; and warnings."""
    tree = YamlTree(path)
    table = _member_table(tree)
    names = _resolve_members(tree)
    _parse_grid_and_cases(tree, names, table.members.per or _stated_period(tree))
    parse_uncertain(tree, names, table.intervals)
    if tree.root.get("orders"):
        tree.root.setdefault("methods", ["independent", "replay"])
    study = validated(Study, tree)
    if study and not tree.faults.found:
        study = study.model_copy(update={"methods": list(dict.fromkeys(study.methods))})
        study = with_samples(study, tree)
        _check_size(study, tree)
        _check_settings(study, tree)
        _check_methods(study, tree)
        _warn_of_replaced_limits(study, tree)
        _warn_of_converted_axes(study, tree, table)
        check_log_keys(study, tree)
        if study.orders and not tree.faults.found:
            study = with_log(study, tree, path.parent)
    tree.faults.raise_any()
    assert study
    odd = [text for row in study.rows for text in oddities(Member(**row.model_dump()))]
    return study, tree.warnings + [f"{path}: {text}" for text in odd[:3]]


def _stated_period(tree: YamlTree) -> str | None:
    return next((per for per in PERIODS if per == tree.root.get("per")), None)


def _member_table(tree: YamlTree) -> MemberTable:
    """If `members` names a table, its rows take that place, and its period fills in `per`."""
    root, table = tree.root, MemberTable(Members(), {}, set())
    if isinstance(given := root.get("members"), str):
        try:
            source = Source(tree.faults.path.parent / given, MEMBER_TABLE.most_bytes)
            wanted = (bool(root.get(key)) for key in ("orders", "uncertain"))
            table = load_members(source, _stated_period(tree), *wanted)
        except InputError as error:
            tree.unusable("members", f"the member table {quoted(given)}", error)
            return table
        tree.warnings += source.warnings
        root["members"] = [asdict(member) for member in table.members]
        if table.members.per and not root.get("per"):
            root["per"] = table.members.per
    return table


def _resolve_members(tree: YamlTree) -> list[str] | None:
    """Their names, if they could be read."""
    given, logged = tree.root.get("members"), bool(tree.root.get("orders"))
    if not isinstance(given, list) or not all(isinstance(row, dict) for row in given):
        return None
    unstated = dict.fromkeys(LOGGED_FIELDS if logged else (), 0)
    rows = [
        {**unstated, **row, "name": row.get("name") or f"member {at}"}
        for at, row in enumerate(given, 1)
    ]
    tree.root["members"] = rows
    first_use: dict[str, int] = {}
    for at, row in enumerate(rows):
        if first_use.setdefault(name := str(row["name"]), at) != at:
            tree.fault(("members", at, "name"), f"{quoted(name)} is used twice. Rename one.")
    return list(first_use)


def _parse_grid_and_cases(tree: YamlTree, names: list[str] | None, per: str | None) -> None:
    def parsed(given: dict[str, Any], place: Place, parse: Any) -> dict[str, Any]:
        found = {}
        for axis, values in given.items():
            try:
                found[axis] = parse(check_axis(axis, names), values)
            except ValueError as error:
                tree.fault((*place, axis), str(error))
        return found

    root = tree.root
    for key in ("grid", "cases"):
        if key in root and root[key] is None:
            del root[key]
    if isinstance(root.get("grid"), dict):
        root["grid"] = parsed(root["grid"], ("grid",), parse_axis)
    if isinstance(table := root.get("cases"), str):
        try:
            source = Source(tree.faults.path.parent / table, CASE_TABLE.most_bytes)
            root["cases"] = load_cases(source, names, per)
            tree.warnings += source.warnings
        except InputError as error:
            tree.unusable("cases", f"the table {quoted(root.pop('cases'))}", error)
    elif isinstance(root.get("cases"), dict):
        root["cases"] = {
            name: parsed(case, ("cases", name), parse_value)
            if isinstance(case, dict)
            else case or {}
            for name, case in root["cases"].items()
        }


def _check_size(study: Study, tree: YamlTree) -> None:
    rows = study.points * len(study.methods)
    if rows > (most := min(MAX_ROWS, MAX_MEMBER_ROWS // len(study.rows))):
        tree.fault(
            ("samples",) if study.uncertain else ("grid",),
            f"{study.points:,} points by {len(study.methods)} methods is {rows:,} rows, past the "
            f"limit of {most:,}. Take larger steps or fewer samples, or split the study.",
        )


def _check_settings(study: Study, tree: YamlTree) -> None:
    for name, case in study.cases.items():
        for axis in case.keys() & study.grid.keys():
            tree.fault(("cases", name, axis), "this is an axis of the grid too. Keep one of them.")

    def everywhere(axis: str) -> bool:
        in_cases = [axis in case for case in study.cases.values()]
        return axis in (*study.grid, *study.uncertain) or (bool(in_cases) and all(in_cases))

    if study.service_level is None and not everywhere("service_level"):
        tree.fault(("service_level",), "this key is missing. Add it, for example as 0.8.")
    evaluating = [name for name in study.methods if name in EVALUATING]
    varied = study.varied
    if varied & {*LEVEL_FIELDS} and (not evaluating or isinstance(study.policy, str)):
        tree.fault(
            ("methods",),
            f"nothing uses {', '.join(sorted(varied & {*LEVEL_FIELDS}))}. Add the method "
            "evaluation or simulation, and name no method as `policy`.",
        )
    if study.policy is not None and not evaluating:
        tree.fault(("policy",), "no method uses it. Add evaluation or simulation to `methods`.")
    has_base = isinstance(study.policy, Thresholds) and study.policy.base_stock is not None
    if isinstance(study.policy, str):
        if "sqa_evaluation" in evaluating:
            tree.fault(("policy",), "sqa_evaluation needs thresholds. Give base_stock instead.")
    elif evaluating and not has_base and not everywhere("base_stock"):
        tree.fault(
            ("policy",),
            f"{evaluating[0]} needs a policy. Add `policy: {{base_stock: 8, rationing_level: 2}}`, "
            "or `policy: exact`.",
        )
    if study.store_policy and ("exact" not in study.methods or _size(study, varied) != 2):
        tree.fault(
            ("store_policy",), "policies are kept only for two members and the method exact."
        )
    elif study.store_policy and study.is_variable:
        tree.fault(
            ("store_policy",), "policies are not kept with variability. Remove one or other."
        )


def _warn_of_replaced_limits(study: Study, tree: YamlTree) -> None:
    """The key `max_stock` leaves a member's lower limit alone. An axis of that name does not."""
    values = [case["max_stock"] for case in study.cases.values() if "max_stock" in case]
    values += axis_values(study.grid["max_stock"]) if "max_stock" in study.grid else []
    for row in study.rows if values else ():
        kept = f"{row.name}.max_stock" in study.grid
        if not kept and row.max_stock is not None and row.max_stock < max(values):
            tree.warnings.append(
                f"{tree.faults.path}: max_stock in the grid or a case replaces the limit of "
                f"{row.max_stock} that {quoted(row.name)} has, with up to {max(values):g}. To keep "
                f"it, add `{row.name}.max_stock: {row.max_stock}` to the grid."
            )


def _warn_of_converted_axes(study: Study, tree: YamlTree, table: MemberTable) -> None:
    amounts = study.varied - {axis for axis, spread in study.uncertain.items() if spread.is_factor}
    if fields := sorted(table.converted & {split_axis(axis)[1] for axis in amounts}):
        tree.warnings.append(
            f"{tree.faults.path}: the study's own values of {', '.join(fields)} are taken to be "
            f"for {a_unit(table.members.per)}, to which the member table's were converted."
        )


def _size(study: Study, varied: set[str]) -> int | None:
    if any(split_axis(axis)[1] == "count" for axis in varied):
        return None
    return sum(row.count for row in study.rows)


def _needs(study: Study) -> list[Needs]:
    """What the study's points ask of a method, as far as that shows before any is solved."""
    demand = LOG if study.orders else RATES
    needs = []
    for case in study.cases.values() or [{}]:
        own_services = [case.get("own_service", study.own_service)]
        if "own_service" in study.grid:
            own_services = axis_values(study.grid["own_service"])
        differing = _differing_field(study, case) if _must_be_identical(study) else None
        needs += [Needs(demand, own_service, differing, ()) for own_service in own_services]
    return list(dict.fromkeys(needs))


def _methods_used(study: Study) -> list[str]:
    return [*study.methods, study.policy] if isinstance(study.policy, str) else study.methods


def _must_be_identical(study: Study) -> bool:
    return any(STUDY_METHODS[name].scope.identical_only for name in _methods_used(study))


def _check_methods(study: Study, tree: YamlTree) -> None:
    for needs in _needs(study):
        for name in _methods_used(study):
            refusal = STUDY_METHODS[name].scope.refusal(name, needs)
            if refusal:
                tree.fault(("methods",), refusal)
    if "lp" in study.methods and study.lp_solver != "HiGHS":
        import pulp

        if study.lp_solver not in (found := pulp.listSolvers(onlyAvailable=True)):
            tree.fault(
                ("lp_solver",), f"{quoted(study.lp_solver)} is not among {', '.join(found)}."
            )


def _differing_field(study: Study, case: dict[str, Any]) -> str | None:
    def source(row: Any, field: str) -> Any:
        axes = (f"{row.name}.{field}", field)
        drawn = next((axis for axis in axes if axis in study.uncertain), None)
        for axis in axes:
            if axis in study.grid or axis in case:
                return case.get(axis, axis), drawn
            if axis == drawn and not study.uncertain[axis].is_factor:
                return axis, drawn
        return getattr(row, field), drawn

    return next((f for f in KIND_FIELDS if len({source(row, f) for row in study.rows}) > 1), None)
