"""What a plant's tuned levels earn at other prices. A price changes no stock path."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coopnet.model.buyer import Buyer
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.plant import PlantOrders
from coopnet.model.problem import Problem
from coopnet.solvers.plant.outcomes import ProductRun


def _prices(run: ProductRun, members: Sequence[Member], buyers: Sequence[Buyer]) -> np.ndarray:
    """[buyer, producer], or a shape that stretches to it."""
    if run.buyers:
        by_buyer = {buyer.name: buyer.price for buyer in buyers}
        return np.array([[by_buyer[name]] for name in run.buyers])
    by_member = {member.name: member.external_price for member in members}
    return np.array([[by_member[name] for name in run.members]])


def stated_prices(run: ProductRun, plant: PlantOrders) -> np.ndarray:
    product = plant.by_name[run.product]
    return _prices(run, product.members, product.contract.buyers)


def repriced(run: ProductRun, network: Network, stated: Problem) -> ProductRun:
    """At the network's prices, which are means. Every product's moves in proportion."""
    assert isinstance(stated.demand, PlantOrders)
    before = _prices(run, stated.members, stated.contract.buyers)
    after = _prices(run, network.groups, network.buyers)
    if (before == after).all():
        return run
    # Where the mean was 0, so was each product's price.
    shares = stated_prices(run, stated.demand) / np.where(before > 0, before, 1)
    rise = np.where(before > 0, shares, 1) * (after - before)
    return replace(
        run,
        profits=run.profits + (rise * run.sold).sum(axis=0),
        profit_by_year=run.profit_by_year + (rise * run.sold_by_year).sum(axis=(1, 2)),
    )
