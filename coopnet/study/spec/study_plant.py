"""A study of plants with several products, batches or closures: what may go with it."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from coopnet.base.errors import InputError
from coopnet.demand.log_warnings import LOST_DEMAND
from coopnet.model.buyer import Buyer
from coopnet.model.closures import checked_closures
from coopnet.model.contract import Contract
from coopnet.model.member import Member, Members, name_key
from coopnet.model.orders import OrderLog
from coopnet.model.plant import DRAWN_ORDERS, linked_products, plant_features
from coopnet.questions.one_product import NextYear
from coopnet.questions.plant.stating import PlantStatement
from coopnet.questions.stating import limited
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.study_schema import FOR_PLANTS, LogFound, PlantFound, Study
from coopnet.study.spec.yaml_tree import YamlTree

MAX_POINTS = 10_000


def statement_at(
    point: dict[str, Any], log: OrderLog | None, places: Members | None = None
) -> PlantStatement:
    """For one of `Grid.plants`. The table that was read gives the `places` of its rows."""
    settings = point["settings"]
    rows = [limited(Member(**row), settings["max_stock"]) for row in point["rows"]]
    next_year = {key: settings[key] for key in ("confidence", "seasonal", "drift", "growth")}
    return PlantStatement(
        Members(rows, settings["per"], places.places if places else None),
        Contract(settings["service_level"] or 0, settings["own_service"]),
        log,
        NextYear(**next_year),
        [Buyer(**row) for row in point["buyers"]] or None,
        checked_closures(settings["closed"]),
    )


def check_plant(study: Study, tree: YamlTree) -> None:
    """Add a fault for each key that does not go with plants."""
    with_plants = "with several products, batches or closures"
    if study.uncertain:
        tree.fault(("uncertain",), f"{with_plants}, inputs cannot be sampled. Use a grid or cases.")
    for method in set(study.methods).intersection(("independent", "commitment")):
        fault = f"{method} cannot be used {with_plants}. Remove it: replay compares them alone too."
        tree.fault(("methods",), fault)
    if study.policies:
        tree.fault(("policies",), f"a policy of your own cannot be used {with_plants}. Remove it.")
    if "shares" in study.methods:
        tree.fault(("methods",), f"shares cannot be used {with_plants}. Use `coopnet share`.")
    if not study.recommend:
        tree.fault(("recommend",), f"{with_plants} there is always advice. Remove this key.")
    for name in set(study.report or ()).difference(FOR_PLANTS) if not study.buyers else ():
        fault = f"{name} cannot be used {with_plants}. Use some of: {', '.join(FOR_PLANTS)}."
        tree.fault(("report",), fault)
    if study.points > MAX_POINTS:
        fault = f"{study.points:,} points are past the limit of {MAX_POINTS:,} {with_plants}."
        tree.fault(("grid",), f"{fault} Take larger steps.")


def _digest(log: OrderLog) -> str:
    """It changes with the names too, since a plant's stored levels hold them."""
    named = repr((log.digest, log.names, log.kinds, log.products, log.product))
    return hashlib.blake2b(named.encode(), digest_size=16).hexdigest()


def _digests(statement: PlantStatement) -> dict[str, str]:
    """By product: of its orders, or of all if it may borrow another's."""
    if statement.orders is None:
        return {}
    of_all = _digest(statement.orders)
    logs = statement.logs.items()
    return {key: of_all if statement.borrows(key) else _digest(log) for key, log in logs}


def _first_of_each(rows: Sequence[Any]) -> list[Any]:
    firsts: dict[str, Any] = {}
    for row in rows:
        firsts.setdefault(name_key(row.name), row.model_copy(update={"product": None}))
    return list(firsts.values())


def _about_one_price(buyers: Sequence[Any], points: Sequence[dict[str, Any]]) -> list[str]:
    """`solve` moves a buyer's prices in proportion, so an axis that levels them may surprise."""
    warnings = []
    for name in dict.fromkeys(row.name for row in buyers):
        stated = {row.price for row in buyers if row.name == name}
        at_points = ({b["price"] for b in point["buyers"] if b["name"] == name} for point in points)
        if len(stated) > 1 and any(len(prices) == 1 for prices in at_points):
            warnings.append(
                f"{name}.price gives all its products one price, though theirs go from "
                f"{min(stated):g} to {max(stated):g}. For the lowest prices, use coopnet solve."
            )
    return warnings


def with_plant(study: Study, log: OrderLog | None, table: Members, tree: YamlTree) -> Study:
    """The study with its tables under `plant`. Its first point is stated, for faults and notes."""
    found = PlantFound(rows=study.rows, buyers=study.buyer_rows, digests={}, logged=[], workshops=0)
    names = {"members": _first_of_each(study.rows), "buyers": _first_of_each(study.buyer_rows)}
    study = study.model_copy(update={**names, "buyers": names["buyers"] or None, "plant": found})
    points = list(Grid(study).plants())
    for point in points:
        if not plant_features([Member(**row) for row in point["rows"]], bool(study.closed)):
            fault = (
                "a batch_size of 0 is the paper's model. Make that a study of its own, or use 1."
            )
            tree.fault(("grid",) if study.grid else ("cases",), fault)
            return study
    try:
        statement = statement_at(points[0], log, table)
        problem, notes = statement.problem(refuses_overloads=len(points) == 1)
        assert problem.log is not None
        problem.log.refuse_if_too_short()
    except InputError as error:
        tree.unusable("members", "the plants", error)
        return study
    notes = [note.removeprefix(f"{tree.faults.path.parent}/") for note in notes]
    notes += _about_one_price(found.buyers, points)
    notes.append(DRAWN_ORDERS if log is None else LOST_DEMAND)
    tree.warnings += notes

    facts: dict[str, Any] = {
        "digests": _digests(statement),
        "logged": [] if log is None else [log.kinds[kind] for kind in np.unique(log.kind)],
        "workshops": len(linked_products(statement.table)),
    }
    study = study.model_copy(update={"plant": found.model_copy(update=facts)})
    if log is not None and study.orders:
        summary = LogFound(digest=_digest(log), orders=len(log), names=[*log.names], notes=notes)
        study = study.model_copy(
            update={"orders": study.orders.model_copy(update={"found": summary})}
        )
        study._log = replace(log, later=None)
    return study
