"""The check that the method `shares` can answer every point of a study."""

from typing import Any

from coopnet.model.grouping import group_identical
from coopnet.model.member import name_key
from coopnet.model.sharing_limits import sharing_refusal
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.study_schema import Study
from coopnet.study.spec.yaml_tree import YamlTree


def check_shares(study: Study, tree: YamlTree) -> None:
    """Add a fault if some point has too many members. The study must have no other fault."""
    if "shares" not in study.methods:
        return
    for rows, settings in Grid(study).families():
        refusal = sharing_refusal(_counts_by_kind(study, rows, settings["max_stock"]))
        if refusal:
            tree.fault(("methods",), f"shares cannot be used. {refusal} Remove it, or use fewer.")
            return


def _counts_by_kind(study: Study, rows: list[dict[str, Any]], max_stock: int | None) -> list[int]:
    """Return how many members are of each kind. One that has orders of its own is like no other."""
    if study.orders:
        return [row["count"] for row in rows]
    with_a_buyer = {name_key(buyer.member) for buyer in study.buyer_rows if buyer.member}
    counts = []
    others = []
    for stated, row in zip(study.rows, rows, strict=False):
        if name_key(stated.name) in with_a_buyer:
            counts.append(row["count"])
        else:
            others.append(row)
    groups, _ = group_identical(others, max_stock)
    return counts + [group["count"] for group in groups]
