"""How long a simulation must warm up and run, and how well it then knows its figures."""

from dataclasses import replace

import numpy as np

from coopnet.demand.lots import lot_size
from coopnet.model.network import Network
from coopnet.model.performance import Performance
from coopnet.model.settings import TINY

SHORT_WARM_UP = "The simulation's warm-up was cut short, so its figures may be biased."
# In production times: a warm-up lasts this long, and fills the stock this often.
_SETTLING = 20
_FILLS = 5
# Runs that saw no stock-out agree, yet this many could well have been expected.
_UNSEEN_SPELLS = 3
# Runs grow a little more than seems needed, to spare a round, but never far on a first guess.
_OVERSHOOT = 1.3
_MOST_GROWTH = 20

# The highest stock of each group.
Limits = tuple[int, ...]


def warm_up_time(network: Network, limits: Limits) -> float:
    """The time for the slowest member to fill its stock, or to wander across it, several times."""
    lot = lot_size(network.groups)
    production = network.parameters["production_rate"] / lot
    lots = np.array(limits) / lot
    production_times = _SETTLING + _FILLS * lots + lots**2 / 2
    produces = production > 0
    return (production_times[produces] / production[produces]).max(initial=0)


def unseen_units(network: Network, limits: Limits) -> float:
    """The units that could be lost in spells so rare that the runs may have seen none."""
    return _UNSEEN_SPELLS * lot_size(network.groups) * _longest_spell(network, limits)


def _longest_spell(network: Network, limits: Limits) -> float:
    """In lots: about the most that is lost in one spell of being out of stock, or full."""
    p = network.parameters
    # For a member of each group, and last for the whole network.
    production = np.append(p["production_rate"], p["count"] @ p["production_rate"])
    demand = np.append(p["own_rate"], p["count"] @ p["own_rate"] + network.external_rate)
    highest = np.append(limits, p["count"] @ limits)
    spells = production / (abs(production - demand) + TINY)
    return float(np.minimum(spells, highest + 1).max())


def widened(performance: Performance, units: float) -> Performance:
    """With intervals that allow for so many `units` more being lost in a unit of time."""
    network = performance.network
    order_share = units / network.external_rate if network.external_rate else 0.0
    buyer_fill_errors = performance.buyer_fill_errors
    if buyer_fill_errors is not None:
        # A spell without stock costs every buyer the same share of its orders.
        buyer_fill_errors = np.minimum(buyer_fill_errors + order_share, 1.0)
    return replace(
        performance,
        buyer_fill_errors=buyer_fill_errors,
        profit_error=performance.profit_error + units * network.price_scale,
        fill_rate_error=min(performance.fill_rate_error + order_share, 1.0),
    )


def precision_of(performance: Performance, own_service: str) -> float:
    """The largest of the profit's relative error and the errors of the promised fill rates."""
    profit_error = performance.profit_error / performance.network.size_of(performance.profit)
    precision = max(profit_error, performance.fill_rate_errors.max())
    if own_service == "protected":
        # The widest of many intervals is allowed some more room.
        precision = max(precision, performance.own_fill_errors.max() / 2)
    return precision


def further_steps(length: int, precision: float, wanted: float) -> int:
    """The steps to add to a run of this `length`, to go from its `precision` to that `wanted`."""
    # Errors fall with the square root of the length.
    growth = min(_OVERSHOOT * (precision / wanted) ** 2 - 1, _MOST_GROWTH)
    return int(length * growth)


def about_stopping(max_events: int, precision: float, wanted: float) -> str:
    return (
        f"The simulation stopped at its limit of {max_events:,} events with a "
        f"precision of {precision:.1e}, not {wanted:g}."
    )
