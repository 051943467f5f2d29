"""The one reader of study files, and of the tables and the log that they name."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from coopnet.base.errors import InputError, quoted
from coopnet.base.periods import PERIODS
from coopnet.io.members.member_table import MEMBER_TABLE, MemberTable, load_members
from coopnet.model.buyer import Buyer
from coopnet.model.member import LOGGED_FIELDS, Member, Members, name_key, oddities
from coopnet.model.orders import OrderLog
from coopnet.study.spec.axes import Names, check_axis, parse_axis, parse_value, split_axis
from coopnet.study.spec.case_table import CASE_TABLE, load_cases
from coopnet.study.spec.plant_rows import owners_of
from coopnet.study.spec.policy_files import read_policies, without_unused_policies
from coopnet.study.spec.schema import validated
from coopnet.study.spec.study_buyers import (
    at_their_most,
    buyers_of,
    check_buyers,
    for_product,
    read_buyer_rows,
    without_offers,
)
from coopnet.study.spec.study_checks import check_study, features_of
from coopnet.study.spec.study_instances import read_test_bed, with_instances
from coopnet.study.spec.study_log import read_log, with_log, with_rows_in_log, without_labels
from coopnet.study.spec.study_samples import parse_uncertain, with_samples
from coopnet.study.spec.study_schema import Study
from coopnet.study.spec.study_shares import check_shares
from coopnet.study.spec.yaml_tree import Place, YamlTree
from coopnet.tables.files.source import Source

_MOST_ODDITIES = 3


def load_study(path: Path) -> tuple[Study, list[str]]:
    """Read and check a study file. Returns the study, with its tables read in, and warnings."""
    tree = YamlTree(path)
    for key in tree.root.keys() & {"text", "plant"}:  # the schema has these for the reader's use
        tree.fault((key,), "this key is not known. Remove it.")
    tree.root["text"] = tree.text
    free_names = read_test_bed(tree)
    table = _read_member_table(tree)
    member_names = _complete_members(tree, from_table=bool(table.members))
    per = table.members.per or _stated_period(tree)
    buyer_places = read_buyer_rows(tree, table, per)
    names = Names(member_names, None if buyer_places is None else _buyer_names(tree), free_names)
    _parse_grid(tree, names)
    _parse_cases(tree, names, per)
    parse_uncertain(tree, names, table.intervals)
    read_policies(tree)
    if _has_plants(tree):
        tree.root.setdefault("methods", ["replay"])
    elif tree.root.get("buyers"):
        tree.root.setdefault("methods", ["replay" if tree.root.get("orders") else "exact"])
    elif tree.root.get("orders"):
        tree.root.setdefault("methods", ["independent", "replay"])

    study = validated(Study, tree)
    if study and not tree.faults.found:
        study = _completed(study, tree, table, buyer_places or [])
    tree.faults.raise_any()
    assert study

    odd_figures = []
    for row in [] if study.plant or study.test_bed else study.rows:
        odd_figures += oddities(Member(**row.model_dump()))
    return study, tree.warnings + [f"{path}: {text}" for text in odd_figures[:_MOST_ODDITIES]]


def _completed(study: Study, tree: YamlTree, table: MemberTable, buyer_places: list[str]) -> Study:
    """Return a well-formed study with its samples and log, and add its other faults to `tree`."""
    distinct_methods = list(dict.fromkeys(study.methods))
    study = study.model_copy(update={"methods": distinct_methods})
    study = without_unused_policies(study, tree)
    study = with_instances(study, tree)
    all_buyers = buyers_of(study, buyer_places, tree)
    if tree.faults.found:
        return study
    log = read_log(study, all_buyers, tree)
    if log is not None and not tree.faults.found:
        study = with_rows_in_log(study, log, tree)
    if features_of(study):
        return _of_plants(study, tree, table, log, all_buyers)
    study = without_labels(study)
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
    if not tree.faults.found:
        check_shares(study, tree)
    if log and not tree.faults.found:
        study = with_log(study, log, buyers, tree)
    return study


def _of_plants(
    study: Study, tree: YamlTree, table: MemberTable, log: OrderLog | None, buyers: list[Buyer]
) -> Study:
    from coopnet.study.spec.study_plant import check_plant, with_plant  # slow to load

    if tree.faults.found:
        return study
    check_plant(study, tree)
    if buyers:
        check_buyers(study, tuple(buyers), tree)
    check_study(study, tree, table, tuple(buyers))
    return study if tree.faults.found else with_plant(study, log, table.members, tree)


def _has_plants(tree: YamlTree) -> bool:
    """Whether the file as it is written may have several products, batches or closures."""
    rows = _member_rows(tree) or []
    cases = tree.root.get("cases")
    by_axis = [tree.root.get("grid"), *(cases.values() if isinstance(cases, dict) else ())]
    axes = [axis for given in by_axis if isinstance(given, dict) for axis in given]
    has_batches = any(str(row.get("batch_size") or 0) != "0" for row in rows)
    has_batches |= any(split_axis(str(axis))[1] == "batch_size" for axis in axes)
    return bool(tree.root.get("closed")) or has_batches or _has_several_products(rows)


def _has_several_products(rows: list[dict[str, Any]]) -> bool:
    return len({name_key(str(row["product"])) for row in rows if row.get("product")}) > 1


def _member_rows(tree: YamlTree) -> list[dict[str, Any]] | None:
    given = tree.root.get("members")
    is_readable = isinstance(given, list) and all(isinstance(row, dict) for row in given)
    return given if is_readable else None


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
    """Fill in missing names, and what a log or buyers give. Returns whom an axis may name."""
    given = _member_rows(tree)
    if given is None:
        return None
    if tree.root.get("buyers"):
        given = without_offers(tree, given, from_table)
    placeholders = dict.fromkeys(LOGGED_FIELDS, 0) if tree.root.get("orders") else {}
    rows = []
    for number, row in enumerate(given, start=1):
        rows.append({**placeholders, **row, "name": row.get("name") or f"member {number}"})
    tree.root["members"] = rows

    by_product = _has_several_products(rows)
    keys = set()
    for index, row in enumerate(rows):
        key = str(row["name"]), by_product and name_key(str(row.get("product") or ""))
        if key in keys:
            tree.fault(("members", index, "name"), f"{quoted(key[0])} is used twice. Rename one.")
        keys.add(key)
    owners = [owners_of(row)[1:] if by_product else [row["name"]] for row in rows]
    return list(dict.fromkeys(str(owner) for of_row in owners for owner in of_row))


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
