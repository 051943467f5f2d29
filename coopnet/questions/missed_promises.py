"""Warnings that a given policy does not keep what was promised."""

import numpy as np

from coopnet.model.performance import Performance
from coopnet.model.results import ServedBuyer
from coopnet.model.settings import UNNOTICED_MISS

# A fill rate that is short by less than this prints as the service level.
_SLIGHT_MISS = 1e-4


def about_the_promise(
    fill_rate: float, error: float, service_level: float, buyer: ServedBuyer | None = None
) -> list[str]:
    short = service_level - fill_rate
    if not service_level or short + error <= UNNOTICED_MISS:
        return []
    verdict = "misses" if short > error else "may miss"
    whose = f"{buyer.name}'s" if buyer else "the"
    by = np.format_float_positional(short, precision=2, fractional=False, trim="-")
    if buyer and buyer.product:
        by += f" for {buyer.product}"
    if buyer and buyer.measured_per != "year":
        by += f" in its worst {buyer.measured_per}"
    warning = f"The policy {verdict} {whose} service level of {service_level:g} by {by}."
    if short < _SLIGHT_MISS:
        warning += " Rounding in a policy's table can do that."
    return [warning]


def about_own_customers(performance: Performance, service_level: float) -> list[str]:
    """For own customers who are protected by the same level."""
    fill_rates = performance.network.own_fill_rates(performance.measures)
    if (fill_rates + performance.own_fill_errors).min() >= service_level - UNNOTICED_MISS:
        return []
    return [
        f"The policy fills only {fill_rates.min():.1%} of one member's own orders, which are "
        f"protected at {service_level:g}."
    ]
