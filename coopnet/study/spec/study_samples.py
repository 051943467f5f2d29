"""A study's uncertain inputs: reading them, and what may go with them."""

from typing import Any

from coopnet.io.members.member_table import Intervals
from coopnet.study.spec.axes import Names, axis_values, check_axis, is_of_a_buyer, split_axis
from coopnet.study.spec.methods import STUDY_METHODS
from coopnet.study.spec.spreads import FITTED, Spread, parse_spread
from coopnet.study.spec.study_schema import Study
from coopnet.study.spec.yaml_tree import YamlTree

_MOST_INPUTS = 200
_NO_INTERVAL = (
    "the member table has no interval for this. Make a table with `coopnet fit --out`, which has "
    "columns such as own_rate_low and own_rate_high, and name it as `members`."
)


def _fitted_spreads(axis: str | None, intervals: Intervals) -> dict[str, Spread]:
    """Return a spread for each member's interval for `axis`; with no `axis`, for every field."""
    spreads = {}
    for name, interval in intervals.items():
        if axis in (None, name, split_axis(name)[1]):
            spread = Spread.of(FITTED, *interval)
            if spread.low < spread.high:
                spreads[name] = spread
    if not spreads:
        raise ValueError(_NO_INTERVAL)
    for name, spread in spreads.items():
        if not spread.allows(spread.centre):
            raise ValueError(
                f"{name} is {spread.centre:g} in the member table, outside its interval of "
                f"{spread.low:g} to {spread.high:g}. Mend one or the other."
            )
    return spreads


def parse_uncertain(tree: YamlTree, names: Names, intervals: Intervals) -> None:
    """Replace the tree's `uncertain` by a spread for each input. Stated ones win over fitted."""
    given = tree.root.pop("uncertain", None)
    if not isinstance(given, dict) and given not in (None, FITTED):
        tree.fault(("uncertain",), "give `name: distribution` entries, or the word fitted.")
        return
    entries: dict[Any, Any] = given or {}
    if given == FITTED:
        entries = {None: FITTED}
    stated: dict[str, Spread] = {}
    fitted: dict[str, Spread] = {}
    for axis, spread in entries.items():
        try:
            field = "" if axis is None else check_axis(axis, names)
            if spread != FITTED:
                stated[axis] = parse_spread(field, spread)
            elif is_of_a_buyer(str(axis)):
                raise ValueError("only members' figures are fitted. Write, say, {within: 25%}.")
            elif names.members is not None:
                fitted |= _fitted_spreads(axis, intervals)
        except ValueError as error:
            tree.fault(("uncertain", axis) if axis else ("uncertain",), str(error))
    if stated or fitted:
        tree.root["uncertain"] = fitted | stated
        tree.root.setdefault("check_variability", False)


def rows_set_by(study: Study, axis: str, axes: set[str]) -> list[Any]:
    """Return the rows that `axis` sets. A member's own axis in `axes` wins over one for all."""
    member, field = split_axis(axis)
    if is_of_a_buyer(axis):
        return [row for row in study.buyer_rows if row.name == member]
    if member is not None:
        return [row for row in study.rows if row.name == member]
    return [row for row in study.rows if f"{row.name}.{field}" not in axes]


def _unscaled_values(study: Study, rows: list[Any], field: str) -> list[Any]:
    """Return the values that these rows, the cases and the grid give to `field`."""
    values = [getattr(row, field) for row in rows]
    for case in study.cases.values():
        values += [value for axis, value in case.items() if split_axis(axis)[1] == field]
    for axis, given in study.grid.items():
        if split_axis(axis)[1] == field:
            values += axis_values(given)
    return values


def _clash(study: Study, axis: str, spread: Spread) -> str | None:
    """Return a fault if, at some point, this input or another value would be silently ignored."""
    field = split_axis(axis)[1]
    if axis in study.grid:
        return "this is an axis of the grid too. Keep one of them."
    rows = rows_set_by(study, axis, set(study.uncertain))
    if not rows:
        return "every member has an entry of its own for this. Remove it."
    if spread.is_factor:
        if is_of_a_buyer(axis):
            values = study.values_of(axis, getattr(rows[0], field))
        else:
            values = _unscaled_values(study, rows, field)
        if None in values:
            return "the buyer has no rate to take a share of. Give it one, or use `between`."
        if any(values):
            return None
        return "the value is 0, and so is any share of it. Use `between`."
    cases = list(study.cases.values()) or [{}]
    for set_axes in {frozenset({*case, *study.grid}) for case in cases}:
        if axis in set_axes:
            return "a case sets this too. Keep one of them, or use `within`."
        rivals = [axis, field] if field in set_axes else [axis]
        for rival in rivals:
            if not rows_set_by(study, rival, {*set_axes, *study.uncertain}):
                return f"the grid or a case sets {field} too. Keep one of them, or use `within`."
    return None


def _with_nominal(study: Study, axis: str, spread: Spread, tree: YamlTree) -> Spread:
    """Return the spread with the stated value as its nominal one, or warn that it cannot be."""
    field = split_axis(axis)[1]
    if axis == "service_level":
        owners = [study]
    else:
        owners = rows_set_by(study, axis, set(study.uncertain))
    stated = {getattr(owner, field) for owner in owners} - {None}
    if spread.is_factor or not stated:
        return spread
    if len(stated) == 1 and spread.allows(*stated):
        return spread.model_copy(update={"nominal": stated.pop()})
    if len(stated) > 1:
        why = "each sample gives one value to members that differ in it (`within` keeps them apart)"
    else:
        why = f"the stated value, {stated.pop():g}, is outside its range"
    tree.warnings.append(
        f"{tree.faults.path}: for the uncertain {axis}, {why}. "
        f"Its nominal value is taken to be {spread.centre:g}."
    )
    return spread


def with_samples(study: Study, tree: YamlTree) -> Study:
    """Return the study with its nominal values, and with the method that tries the nominal rule."""
    if not study.uncertain:
        if "samples" in tree.root or "commitment" in study.methods:
            key = "samples" if "samples" in tree.root else "methods"
            tree.fault((key,), "this needs inputs to sample. Add `uncertain`, or remove it.")
        return study
    if len(study.uncertain) > _MOST_INPUTS:
        tree.fault(
            ("uncertain",),
            f"{len(study.uncertain):,} inputs are past the limit of {_MOST_INPUTS}. Let the "
            "members share some, as in `own_rate: {within: 20%}`.",
        )
        return study
    for axis, spread in study.uncertain.items():
        fault = _clash(study, axis, spread)
        if fault:
            tree.fault(("uncertain", axis), fault)
    spreads = {
        axis: _with_nominal(study, axis, spread, tree) for axis, spread in study.uncertain.items()
    }
    methods = list(study.methods)
    recommends = study.recommend and any(STUDY_METHODS[name].recommends for name in study.kinds)
    reports_commitment = study.report is None or "commitment" in study.report
    can_commit = recommends and not (study.buyers and study.is_variable)
    if study.buyers and study.is_variable and "commitment" in (*methods, *(study.report or ())):
        tree.fault(
            ("methods",) if "commitment" in methods else ("report",),
            "commitment does not take buyers together with a variability. Remove it.",
        )
    if can_commit and reports_commitment and "commitment" not in methods:
        methods.append("commitment")
    return study.model_copy(update={"uncertain": spreads, "methods": methods})
