"""How each buyer fared under given levels, over all the parts of a plan."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from coopnet.model.buyer import Buyer
from coopnet.model.network import Network
from coopnet.model.orders import EXTERNAL, KINDS
from coopnet.model.performance import Performance
from coopnet.model.plant import plant_of
from coopnet.model.problem import Problem
from coopnet.model.results import ServedBuyer
from coopnet.model.suppliers import has_outside_orders


def promised_to(network: Network, problem: Problem) -> dict[int, Buyer]:
    """A network's buyers by their places. For one of several products, the offers count as one."""
    if not network.groups[0].product:
        return dict(enumerate(network.buyers))
    level = problem.contract.service_level
    buyers = network.buyers or [Buyer(name=KINDS[EXTERNAL], price=0, service_level=level)]
    rates = network.buyer_rates.sum(axis=1)
    return {at: buyer for at, buyer in enumerate(buyers) if has_outside_orders(rates[at])}


def served_buyers(problem: Problem, parts: Sequence[tuple[Performance, int]]) -> list[ServedBuyer]:
    """For each buyer that is taken, and each product. Each part comes with its number of copies."""
    rows: dict[tuple[Buyer, str | None], list[tuple[float, ...]]] = defaultdict(list)
    for performance, copies in parts:
        network = performance.network
        for at, buyer in promised_to(network, problem).items():
            rate = copies * network.buyer_rates[at] @ network.parameters["count"]
            figures = rate, performance.fill_rates[at], performance.measured_fill_rates[at]
            rows[buyer, network.groups[0].product].append(figures)

    served = []
    for (buyer, product), by_part in rows.items():
        rates, fill_rates, worst = np.transpose(by_part)
        fill_rate = float(np.average(fill_rates, weights=rates))
        penalty = float(buyer.penalty * rates @ (1 - fill_rates))
        terms = buyer.name, buyer.service_level, buyer.measured_per
        served.append(ServedBuyer(*terms, fill_rate, float(worst.min()), penalty, product=product))
    places = {buyer.name: at for at, buyer in enumerate(problem.contract.buyers)}
    plant = plant_of(problem)
    if plant:
        served.sort(key=lambda each: plant.place_of(each.product))
    return sorted(served, key=lambda each: places.get(each.name, 0))
