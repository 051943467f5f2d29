"""The one reader of study files, and of the tables and the log that they name."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from coopnet.base.errors import InputError, quoted
from coopnet.base.periods import PERIODS
from coopnet.io.members.member_table import MEMBER_TABLE, MemberTable, load_members
from coopnet.model.buyer import Buyer
from coopnet.model.member import LOGGED_FIELDS, Member, Members, oddities
from coopnet.study.spec.axes import Names, check_axis, parse_axis, parse_value
from coopnet.study.spec.case_table import CASE_TABLE, load_cases
from coopnet.study.spec.schema import validated
from coopnet.study.spec.study_buyers import (
    at_their_most,
    buyers_of,
    check_buyers,
    for_product,
    read_buyer_rows,
    without_offers,
)
from coopnet.study.spec.study_checks import check_study
from coopnet.study.spec.study_log import read_log, with_log
from coopnet.study.spec.study_samples import parse_uncertain, with_samples
from coopnet.study.spec.study_schema import Study
from coopnet.study.spec.yaml_tree import Place, YamlTree
from coopnet.tables.files.source import Source

_MOST_ODDITIES = 3


def load_study(path: Path) -> tuple[Study, list[str]]:
    """Read and check a study file. Returns the study, with its tables read in, and warnings."""
    tree = YamlTree(path)
    table = _read_member_table(tree)
    member_names = _complete_members(tree, from_table=bool(table.members))
    per = table.members.per or _stated_period(tree)
    buyer_places = read_buyer_rows(tree, table, per)
    names = Names(member_names, None if buyer_places is None else _buyer_names(tree))
    _parse_grid(tree, names)
    _parse_cases(tree, names, per)
    parse_uncertain(tree, names, table.intervals)
    if tree.root.get("buyers"):
        tree.root.setdefault("methods", ["replay" if tree.root.get("orders") else "exact"])
    elif tree.root.get("orders"):
        tree.root.setdefault("methods", ["independent", "replay"])

    study = validated(Study, tree)
    if study and not tree.faults.found:
        study = _completed(study, tree, table, buyer_places or [])
    tree.faults.raise_any()
    assert study

    odd_figures = []
    for row in study.rows:
        odd_figures += oddities(Member(**row.model_dump()))
    return study, tree.warnings + [f"{path}: {text}" for text in odd_figures[:_MOST_ODDITIES]]


def _completed(study: Study, tree: YamlTree, table: MemberTable, buyer_places: list[str]) -> Study:
    """Return a well-formed study with its samples and log, and add its other faults to `tree`."""
    distinct_methods = list(dict.fromkeys(study.methods))
    study = study.model_copy(update={"methods": distinct_methods})
    all_buyers = buyers_of(study, buyer_places, tree)
    if tree.faults.found:
        return study
    log = read_log(study, all_buyers, tree)
    buyers: tuple[Buyer, ...] = ()
    if all_buyers:
        if tree.faults.found:
            return study
        study, buyers = for_product(study, all_buyers, log.product if log else None, tree)
        if buyers:
            check_buyers(study, buyers, tree)
        if tree.faults.found:
            return study
        buyers = at_their_most(study, buyers)
    study = with_samples(study, tree)
    check_study(study, tree, table, buyers)
    if log and not tree.faults.found:
        study = with_log(study, log, buyers, tree)
    return study


def _buyer_names(tree: YamlTree) -> list[str]:
    return list(dict.fromkeys(str(row.get("name")) for row in tree.root.get("buyers") or ()))


def _stated_period(tree: YamlTree) -> str | None:
    """Return the file's `per` if it is valid. The schema reports one that is not."""
    per = tree.root.get("per")
    if isinstance(per, str) and per in PERIODS:
        return per
    return None


def _read_member_table(tree: YamlTree) -> MemberTable:
    """Read the table that `members` names, or return an empty one.

    In the tree, its rows take the place of its path, and its period fills in `per`.
    """
    root = tree.root
    no_table = MemberTable(Members(), {}, set())
    file_name = root.get("members")
    if not isinstance(file_name, str):
        return no_table
    has_log = bool(root.get("orders"))
    has_samples = bool(root.get("uncertain"))
    has_buyers = bool(root.get("buyers"))
    try:
        source = Source(tree.faults.path.parent / file_name, MEMBER_TABLE.most_bytes)
        table = load_members(source, _stated_period(tree), has_log, has_samples, has_buyers)
    except InputError as error:
        tree.unusable("members", f"the member table {quoted(file_name)}", error)
        return no_table
    tree.warnings += source.warnings
    root["members"] = [asdict(member) for member in table.members]
    if table.members.per and not root.get("per"):
        root["per"] = table.members.per
    return table


def _complete_members(tree: YamlTree, from_table: bool) -> list[str] | None:
    """Fill in missing names, and what a log or buyers give. Returns the names, if readable."""
    given = tree.root.get("members")
    if not isinstance(given, list) or not all(isinstance(row, dict) for row in given):
        return None
    if tree.root.get("buyers"):
        given = without_offers(tree, given, from_table)
    placeholders = dict.fromkeys(LOGGED_FIELDS, 0) if tree.root.get("orders") else {}
    rows = []
    for number, row in enumerate(given, start=1):
        rows.append({**placeholders, **row, "name": row.get("name") or f"member {number}"})
    tree.root["members"] = rows

    first_use: dict[str, int] = {}
    for index, row in enumerate(rows):
        name = str(row["name"])
        if name in first_use:
            tree.fault(("members", index, "name"), f"{quoted(name)} is used twice. Rename one.")
        else:
            first_use[name] = index
    return list(first_use)


def _parse_by_axis(
    tree: YamlTree,
    place: Place,
    given: dict[str, Any],
    names: Names,
    parse: Callable[[str, Any], Any],
) -> dict[str, Any]:
    """Parse what is given for each axis. A bad entry is reported and left out."""
    parsed = {}
    for axis, values in given.items():
        try:
            field = check_axis(axis, names)
            parsed[axis] = parse(field, values)
        except ValueError as error:
            tree.fault((*place, axis), str(error))
    return parsed


def _parse_grid(tree: YamlTree, names: Names) -> None:
    grid = tree.root.get("grid")
    if grid is None:
        tree.root.pop("grid", None)
    elif isinstance(grid, dict):
        tree.root["grid"] = _parse_by_axis(tree, ("grid",), grid, names, parse_axis)


def _parse_cases(tree: YamlTree, names: Names, per: str | None) -> None:
    cases = tree.root.get("cases")
    if cases is None:
        tree.root.pop("cases", None)
    elif isinstance(cases, str):
        try:
            source = Source(tree.faults.path.parent / cases, CASE_TABLE.most_bytes)
            tree.root["cases"] = load_cases(source, names, per)
            tree.warnings += source.warnings
        except InputError as error:
            del tree.root["cases"]
            tree.unusable("cases", f"the table {quoted(cases)}", error)
    elif isinstance(cases, dict):
        parsed = {}
        for name, case in cases.items():
            if isinstance(case, dict):
                parsed[name] = _parse_by_axis(tree, ("cases", name), case, names, parse_value)
            else:
                parsed[name] = case or {}
        tree.root["cases"] = parsed
