"""A plant's products, summed into the members and buyers among which plans are chosen."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from coopnet.demand.outside_orders import logged_rates
from coopnet.model.buyer import MEASURED_PER, Buyer
from coopnet.model.contract import Contract
from coopnet.model.member import Member
from coopnet.model.orders import merged
from coopnet.model.plant import PlantOrders, by_line, log_of
from coopnet.model.problem import Problem


def _mean(values: Sequence[float], volumes: Sequence[float]) -> float:
    """Weighted by volume, if there is any. Values that agree stay exactly as they are."""
    counted = {value for value, volume in zip(values, volumes, strict=True) if volume}
    if len(counted) == 1:
        return counted.pop()
    return float(np.average(values, weights=volumes if counted else None))


def _capacity(rows: Sequence[Member]) -> float:
    """The units that the rows' lines can make, in the mix in which they are ordered."""
    capacity = 0.0
    for line in by_line(rows):
        paces = [1 / rows[at].production_rate for at in line]
        capacity += 1 / _mean(paces, [rows[at].own_rate + rows[at].external_rate for at in line])
    return capacity


def _member(rows: Sequence[Member]) -> Member:
    own = [row.own_rate for row in rows]
    external = [row.external_rate for row in rows]
    both = [row.own_rate + row.external_rate for row in rows]
    return Member(
        name=rows[0].name,
        production_rate=_capacity(rows),
        own_rate=sum(own),
        external_rate=sum(external),
        own_price=_mean([row.own_price for row in rows], own),
        external_price=_mean([row.external_price for row in rows], external),
        holding_cost=_mean([row.holding_cost for row in rows], both),
        unit_cost=_mean([row.unit_cost for row in rows], external if any(external) else own),
    )


def _buyer(terms: Sequence[Buyer], volumes: Sequence[float]) -> Buyer:
    """From its `terms` for each product: their means, and the shortest period that is measured."""
    ordering = [buyer for buyer, volume in zip(terms, volumes, strict=True) if volume] or terms
    figures: dict[str, Any] = {
        name: _mean([getattr(buyer, name) for buyer in terms], volumes)
        for name in ("price", "service_level", "window_days", "penalty")
    }
    is_stated = any(buyer.rate is not None for buyer in ordering)
    return Buyer(
        name=terms[0].name,
        rate=sum(volumes) if is_stated else None,
        measured_per=max((buyer.measured_per for buyer in ordering), key=MEASURED_PER.index),
        place=ordering[0].place,
        **figures,
    )


def summed(plant: PlantOrders, contract: Contract) -> Problem:
    """The problem of a plant whose own log is yet to be made from its products'."""
    products = plant.products
    rows = [row for product in products for row in product.members]
    names = dict.fromkeys(name for name, _ in plant.listed)
    members = tuple(_member([row for row in rows if row.name == name]) for name in names)

    busiest_first = sorted(members, key=lambda m: (-m.own_rate - m.external_rate, str(m.name)))
    in_log = [str(member.name) for member in busiest_first]
    logs = [log_of(product) for product in products]
    log = merged(logs, in_log, [[in_log.index(name) for name in each.names] for each in logs])
    plant = replace(plant, log=log)
    if not products[0].contract.buyers:
        return Problem(members, plant, contract)

    volumes = np.array([product.buyer_rates.sum(axis=0) for product in products])
    terms = zip(*(product.contract.buyers for product in products), strict=True)
    buyers = tuple(map(_buyer, terms, volumes.T.tolist()))
    problem = Problem(members, plant, replace(contract, buyers=buyers))
    return problem.supplying(logged_rates(log, members, buyers))
