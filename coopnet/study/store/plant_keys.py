"""The keys of a study of plants: one for each workshop at each point.

A key covers only what its workshop depends on, so an edit to other products solves nothing again.
A spec also holds the whole point, from which a worker takes the workshop.
"""

import json
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from coopnet.model.member import has_several_products, loose_name_key, name_key
from coopnet.model.plant import linked_products, routing_of
from coopnet.study.spec.grid import Grid
from coopnet.study.store.code_hash import method_hash


def _is_for(row: dict[str, Any], products: set[str], is_one_of_several: bool) -> bool:
    """A buyer's product may have lost its leading zeros."""
    if not (is_one_of_several and row["product"]):
        return True
    return loose_name_key(row["product"]) in map(loose_name_key, products)


def workshop_specs(grid: Grid, method: str) -> Iterator[tuple[str, str]]:
    """Yield each workshop's key and spec as text, point by point."""
    study = grid.study
    assert study.plant
    found = study.orders.found if study.orders else None
    code = method_hash(method)
    for point in grid.plants():
        rows: list[Any] = [SimpleNamespace(**row) for row in point["rows"]]
        is_one_of_several = has_several_products(rows)
        links = linked_products(rows) if is_one_of_several else [{""}]
        every_product = sorted(set().union(*links))
        for products in links:
            its_rows = [
                row
                for row in point["rows"]
                if not is_one_of_several or name_key(row["product"]) in products
            ]
            key = {
                "rows": its_rows,
                "buyers": [b for b in point["buyers"] if _is_for(b, products, is_one_of_several)],
                "settings": point["settings"],
                # On rates, a product's place among all of them seeds its orders.
                "orders": [
                    study.plant.digests.get(p, every_product.index(p)) for p in sorted(products)
                ],
                "whole": [
                    [row.name for row in study.buyer_rows],
                    study.plant.logged,
                    routing_of(rows),
                ],
            }
            spec = {"method": method, "code": code, "products": sorted(products), "point": point}
            spec["settings"] = {"orders": found.model_dump(include={"digest"})} if found else {}
            yield json.dumps(key), json.dumps({"workshop": len(its_rows)} | spec)


def is_a_workshop(spec: str) -> bool:
    return spec.startswith('{"workshop"')
