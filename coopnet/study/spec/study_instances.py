"""Reading a study's `test_bed`, and checking every instance before any is solved."""

import keyword
from difflib import get_close_matches
from graphlib import CycleError
from typing import Any

import numpy as np

from coopnet.base.errors import quoted, suggestion
from coopnet.io.field_numbers import parse_number
from coopnet.model.answers import TOTALS
from coopnet.model.member import MEMBER_FIELDS, RATES_AND_PRICES, WHOLE_RANGES, number_fault
from coopnet.study.spec.axes import PLAIN_AXES, axis_length, axis_values, parse_axis
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.instances.drawing import member_row
from coopnet.study.spec.instances.formulas import names_in
from coopnet.study.spec.instances.schema import INSTANCE, PLACE, SIZE, Entry
from coopnet.study.spec.spreads import parse_spread
from coopnet.study.spec.study_schema import SAMPLE, MemberRow, Study
from coopnet.study.spec.yaml_tree import Place, YamlTree

_KEY = "test_bed"
_SECTIONS = ("each_network", "each_member")
_MOST_CHOICES = 10_000
_MOST_MEMBERS = 2000
# Members in all instances, at all places of the grid.
_MOST_DRAWN = 1_000_000
_OF_PLANTS = ("batch_size", "setup_hours")
_FIGURES = (*(name for name in MEMBER_FIELDS if name not in _OF_PLANTS), "service_level")
_COLUMNS = ("case", "method", "status", "message", "seconds", "network_size", "price_ratio")
_TAKEN = {*PLAIN_AXES, *TOTALS, *_COLUMNS, "policy", "versions", "name", "product", "line"}
_TAKEN |= {INSTANCE, SAMPLE, SIZE, PLACE, "computed_at", "chosen_method", "instance_members"}
_NOT_WITH = ("members", "buyers", "orders", "uncertain", "closed", "store_policy")


def read_test_bed(tree: YamlTree) -> list[str] | None:
    """Parse any test bed. Returns the names that it leaves to the grid or the cases."""
    given = tree.root.get(_KEY)
    if not isinstance(given, dict):
        return None
    for key in _NOT_WITH:
        if tree.root.pop(key, None):
            tree.fault(
                (key,), "this cannot go with a test_bed, which draws its members. Remove it."
            )
    tree.root["members"] = [dict.fromkeys(RATES_AND_PRICES, 1)]  # until the instances are drawn
    tree.root.setdefault("recommend", False)
    tree.root.setdefault("report", ["comparison"])
    if not tree.root.get("policies"):
        tree.root.setdefault("methods", ["exact", "index"])

    if SIZE in given:
        given[SIZE] = _entry(tree, (_KEY, SIZE), "count", given[SIZE])
    entries: dict[str, Entry] = {}
    for section in _SECTIONS:
        if isinstance(given.get(section), dict):
            for name, value in given[section].items():
                given[section][name] = _entry(tree, (_KEY, section, name), name, value)
            entries |= given[section]
    used = {name for entry in entries.values() for name in entry.uses}
    return sorted(used - entries.keys() - _TAKEN)


def _entry(tree: YamlTree, place: Place, name: str, given: Any) -> Entry:
    try:
        return _parse_entry(name, given)
    except ValueError as error:
        tree.fault(place, str(error))
        return Entry(choices=[1])


def _parse_entry(name: str, given: Any) -> Entry:
    if not name.isidentifier() or keyword.iskeyword(name):
        raise ValueError("a formula could not use this name. Write it in letters, digits and _.")
    if name not in _FIGURES and (name in _TAKEN or name.startswith("member_")):
        raise ValueError("a test bed cannot set this, or the results have it. Choose another name.")
    if given is None:
        raise ValueError("the value is empty. Give a number, a list, a distribution or a formula.")
    if isinstance(given, str):
        try:
            return Entry(choices=[parse_number(name, given)])
        except ValueError:
            names_in(given)
            return Entry(formula=given)
    if isinstance(given, dict) and name in WHOLE_RANGES and set(given) == {"between"}:
        ends = axis_values(parse_axis(name, given["between"]))
        given = {"from": ends[0], "to": ends[-1], "step": 1}
    if isinstance(given, list) or "from" in given:
        axis = parse_axis(name, given)
        if axis_length(axis) > _MOST_CHOICES:
            raise ValueError(f"these are over {_MOST_CHOICES:,} choices. Take larger steps.")
        return Entry(choices=axis_values(axis))
    if "within" in given:
        raise ValueError("there is no value to be within. Write {between: [2, 4]}.")
    return Entry(spread=parse_spread(name, given))


def with_instances(study: Study, tree: YamlTree) -> Study:
    """Check a test bed. Returns the study with its largest instance for its members."""
    if not study.test_bed:
        return study
    for check in (_check_size, _check_names, _check_formulas, _check_values):
        check(study, tree)
        if tree.faults.found:
            return study
    grid = Grid(study)
    chosen = next(grid.combinations())
    largest = max(grid.instances.members(chosen), key=len)
    rows = []
    for number, values in enumerate(largest, start=1):
        rows.append(MemberRow(**member_row(chosen | values), name=f"member {number}"))
    return study.model_copy(update={"members": rows})


def _place(study: Study, name: str) -> Place:
    assert study.test_bed
    return _KEY, _SECTIONS[name in study.test_bed.each_member], name


def _check_size(study: Study, tree: YamlTree) -> None:
    bed = study.test_bed
    assert bed
    if not bed.members.choices or max(bed.members.choices) > _MOST_MEMBERS:
        fault = f"give whole numbers from 1 to {_MOST_MEMBERS:,}, as in [2, 3, 4]."
        tree.fault((_KEY, SIZE), fault)
    elif bed.instances < 1:
        tree.fault((_KEY, "instances"), "give 1 or more.")
    elif study.points * max(bed.members.choices) > _MOST_DRAWN:
        tree.fault(
            (_KEY, "instances"),
            f"{study.points:,} points of up to {max(bed.members.choices):g} members are past the "
            f"limit of {_MOST_DRAWN:,} members in all. Draw fewer, or shrink the grid.",
        )


def _check_names(study: Study, tree: YamlTree) -> None:
    """Check that every figure is set exactly once, and that nothing is set in vain."""
    bed = study.test_bed
    assert bed
    for name in bed.each_network.keys() & bed.each_member.keys():
        tree.fault(_place(study, name), "each_network has this too. Keep one of them.")
    for name in bed.entries.keys() & study.varied:
        tree.fault(_place(study, name), "the grid or a case sets this too. Keep one of them.")
    for name in study.varied.intersection(_OF_PLANTS):
        tree.fault(study.place_of(name), "a test bed has no batches. Remove it.")
    if "service_level" in bed.each_member:
        tree.fault(_place(study, "service_level"), "it is the network's. Move it to each_network.")
    elif "service_level" in bed.entries and study.service_level is not None:
        tree.fault(("service_level",), "the test bed sets this too. Keep one of them.")
    for name in RATES_AND_PRICES:
        if not study.sets_at_every_point(name):
            tree.fault((_KEY,), f"the members have no {name}. Add it under each_member.")
    for name in (name for name in bed.entries if name not in (*_FIGURES, *bed.used)):
        if bed.entries[name].formula and not get_close_matches(name, _FIGURES, cutoff=0.8):
            tree.warnings.append(
                f"{tree.faults.path}: {name} is no figure of a member's, and no formula uses it, "
                "so it is only a label."
            )
        else:
            fault = f"no formula uses this, and it is no figure. {suggestion(name, _FIGURES)}"
            tree.fault(_place(study, name), fault)
    for name in study.report or ():
        if name != "comparison":
            tree.fault(("report",), f"{name} needs a grid of the same members. Use comparison.")


def _check_formulas(study: Study, tree: YamlTree) -> None:
    bed = study.test_bed
    assert bed
    numbers = [name for name in study.varied if name not in ("own_service", "routing")]
    known = [*bed.entries, SIZE, PLACE, *filter(study.sets_at_every_point, numbers)]
    for name, entry in bed.entries.items():
        for unknown in sorted(entry.uses.difference(known)):
            fault = f"{quoted(unknown)} has no value. {suggestion(unknown, known)}"
            tree.fault(_place(study, name), fault)
        if entry.formula and name in bed.each_network:
            bare = names_in(entry.formula, also_summed=False)
            for other in sorted(bare & {*bed.each_member, PLACE}):
                fault = f"{other} differs by member. Write sum({other}) or mean({other})."
                tree.fault(_place(study, name), fault)
    try:
        _ = bed.in_order
    except CycleError as error:
        circle = error.args[1]
        fault = (
            f"its formula goes in a circle: {' from '.join(reversed(circle))}. Draw one of them."
        )
        tree.fault(_place(study, circle[0]), fault)


def _check_values(study: Study, tree: YamlTree) -> None:
    """Name the first instance in which a value is impossible."""
    grid = Grid(study)
    present = grid.instances.present
    for chosen in grid.combinations():
        by_name = grid.instances.values(chosen)
        for name in grid.instances.bed.in_order:
            values = by_name[name]
            for value in np.unique(values[present]).tolist():
                fault = _fault_in(name, value)
                if fault:
                    is_wrong = np.isclose(values, value, rtol=0, atol=0, equal_nan=True)
                    instance = np.argwhere(present & is_wrong)[0, 0] + 1
                    fault = f"in instance {instance} it is {value:g}, which {fault}"
                    tree.fault(_place(study, name), fault)
                    return


def _fault_in(name: str, value: float) -> str | None:
    if not np.isfinite(value):
        return "is no finite number. Look for a division by 0, or the root or log of a negative."
    if name not in _FIGURES:
        return None
    if value < 0:
        return "is negative. Narrow the ranges, or write max(..., 0)."
    if name in WHOLE_RANGES and value % 1:
        return "is not a whole number. Write round(...)."
    return number_fault(name, value)
