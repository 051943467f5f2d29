"""A study's uncertain inputs: reading them, and what may go with them."""

from typing import Any

from coopnet.io.members.member_table import Intervals
from coopnet.study.spec.axes import axis_values, check_axis, split_axis
from coopnet.study.spec.methods import STUDY_METHODS
from coopnet.study.spec.spreads import FITTED, Spread, parse_spread
from coopnet.study.spec.study_schema import Study
from coopnet.study.spec.yaml_tree import YamlTree

_MOST_INPUTS = 200
_NO_INTERVAL = (
    "the member table has no interval for this. Make a table with `coopnet fit --out`, which has "
    "columns such as own_rate_low and own_rate_high, and name it as `members`."
)


def _fitted(axis: str | None, intervals: Intervals) -> dict[str, Spread]:
    """An input of its own for each member's interval. With no `axis`, for every field."""
    found = {
        name: Spread.of(FITTED, *interval)
        for name, interval in intervals.items()
        if axis in (None, name, split_axis(name)[1])
    }
    if not (found := {name: each for name, each in found.items() if each.low < each.high}):
        raise ValueError(_NO_INTERVAL)
    for name, each in found.items():
        if not each.allows(each.centre):
            raise ValueError(
                f"{name} is {each.centre:g} in the member table, outside its interval of "
                f"{each.low:g} to {each.high:g}. Mend one or the other."
            )
    return found


def parse_uncertain(tree: YamlTree, names: list[str] | None, intervals: Intervals) -> None:
    given, stated, fitted = tree.root.pop("uncertain", None), {}, dict[str, Spread]()
    if not isinstance(given, dict) and given not in (None, FITTED):
        tree.fault(("uncertain",), "give `name: distribution` entries, or the word fitted.")
        return
    entries: dict[Any, Any] = {None: FITTED} if given == FITTED else given or {}
    for axis, spread in entries.items():
        try:
            field = "" if axis is None else check_axis(axis, names)
            if spread != FITTED:
                stated[axis] = parse_spread(field, spread)
            elif names is not None:
                fitted |= _fitted(axis, intervals)
        except ValueError as error:
            tree.fault(("uncertain", axis) if axis else ("uncertain",), str(error))
    if stated or fitted:
        tree.root["uncertain"] = fitted | stated
        tree.root.setdefault("check_variability", False)


def members_set_by(study: Study, axis: str, axes: set[str]) -> list[Any]:
    """A value for one member, among `axes`, wins over a value for all."""
    member, field = split_axis(axis)
    if member is not None:
        return [row for row in study.rows if row.name == member]
    return [row for row in study.rows if f"{row.name}.{field}" not in axes]


def _clash(study: Study, axis: str, spread: Spread) -> str | None:
    """What would be passed over in silence, at some point of the study."""
    cases, field = [*study.cases.values()] or [{}], split_axis(axis)[1]
    if axis in study.grid:
        return "this is an axis of the grid too. Keep one of them."
    if not (rows := members_set_by(study, axis, {*study.uncertain})):
        return "every member has an entry of its own for this. Remove it."
    if spread.is_factor:
        given = [getattr(row, field) for row in rows]
        given += [v for case in cases for key, v in case.items() if split_axis(key)[1] == field]
        for key, values in study.grid.items():
            given += axis_values(values) if split_axis(key)[1] == field else []
        return None if any(given) else "the value is 0, and so is any share of it. Use `between`."
    for keys in {frozenset({*case, *study.grid}) for case in cases}:
        if axis in keys:
            return "a case sets this too. Keep one of them, or use `within`."
        for key in {axis, field} & {axis, *keys}:
            if not members_set_by(study, key, {*keys, *study.uncertain}):
                return f"the grid or a case sets {field} too. Keep one of them, or use `within`."
    return None


def _with_nominal(study: Study, axis: str, spread: Spread, tree: YamlTree) -> Spread:
    """The stated value, if the samples could have it."""
    field = split_axis(axis)[1]
    owners = [study] if axis == "service_level" else members_set_by(study, axis, {*study.uncertain})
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
    """The study with its nominal values, and with the method that tries the nominal rule."""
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
        if fault := _clash(study, axis, spread):
            tree.fault(("uncertain", axis), fault)
    spreads = {a: _with_nominal(study, a, spread, tree) for a, spread in study.uncertain.items()}
    advises = study.recommend and any(STUDY_METHODS[name].recommends for name in study.methods)
    commits = advises and (study.report is None or "commitment" in study.report)
    methods = list(dict.fromkeys(study.methods + ["commitment"] * commits))
    return study.model_copy(update={"uncertain": spreads, "methods": methods})
