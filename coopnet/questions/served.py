"""How each buyer fared under given levels, over all the parts of a plan."""

from collections.abc import Sequence

import numpy as np

from coopnet.model.buyer import Buyer
from coopnet.model.performance import Performance
from coopnet.model.results import ServedBuyer


def served_buyers(
    buyers: Sequence[Buyer], parts: Sequence[tuple[Performance, int]]
) -> list[ServedBuyer]:
    """For each of the `buyers` that is taken. Each part comes with the number of its copies."""
    served = []
    for buyer in buyers:
        rows = []
        for performance, copies in parts:
            network = performance.network
            if buyer in network.buyers:
                at = network.buyers.index(buyer)
                rate = copies * network.buyer_rates[at] @ network.parameters["count"]
                rows.append((rate, performance.fill_rates[at], performance.measured_fill_rates[at]))
        if rows:
            rates, fill_rates, worst = np.transpose(rows)
            fill_rate = float(np.average(fill_rates, weights=rates))
            penalty = float(buyer.penalty * rates @ (1 - fill_rates))
            terms = buyer.name, buyer.service_level, buyer.measured_per
            served.append(ServedBuyer(*terms, fill_rate, float(worst.min()), penalty))
    return served
