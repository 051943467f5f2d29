"""Simulating a policy to a requested precision.

Independent runs discard a warm-up, and are lengthened together until Student's t
intervals over them are narrow enough. Each run has its own seed and threads only share out the
runs, so the result does not depend on their number.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from coopnet.demand.lots import lot_size
from coopnet.evaluation.joint import Tabulated
from coopnet.evaluation.simulation.replications import (
    GeneratedRuns,
    JointRuns,
    LocalRuns,
    Map,
    SplitRuns,
)
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy, Policy
from coopnet.model.settings import TINY, Settings

MAX_EVENTS = 4_000_000_000
SHORT_WARM_UP = "The simulation's warm-up was cut short, so its figures may be biased."
# Steps of one run: fewer give intervals that cannot be trusted, or a start that still shows.
_FIRST_STRETCH = 20_000
_SHORTEST_WARM_UP = 1000
# Enough for a t interval. In a large network the warm-up is most of the cost, so there are fewer.
RUNS = 16
_RUNS_IF_LARGE = 5
_LARGE = 1000  # producers
# In production times: a warm-up lasts this long, and fills the stock this often.
_SETTLING = 20
_FILLS = 5
# Runs grow a little more than seems needed, to spare a round, but never far on a first guess.
_OVERSHOOT = 1.3
_MOST_GROWTH = 20
# Split runs warm up for a share of a plain warm-up, within these numbers of steps: they start all
# over the range, and their values correct for what is left of the start.
_SPLIT_WARM_UP_SHARE = 0.25
_SHORTEST_SPLIT_WARM_UP = 300_000
_LONGEST_SPLIT_WARM_UP = 1_000_000
# Runs that saw no stock-out agree, yet this many could well have been expected.
_UNSEEN_SPELLS = 3
# Splitting makes a spell that is so rare at least some hundred times as likely to be seen.
_SPLIT_UNSEEN = 0.01

Runs = GeneratedRuns | JointRuns | LocalRuns | SplitRuns


def seeds_of(settings: Settings, stream: int, runs: int = RUNS) -> np.ndarray:
    """[run]: independent seeds, from the user's seed and the number of a `stream`."""
    return np.random.SeedSequence([settings.seed, stream]).generate_state(runs, np.uint64)


def simulate(
    policy: Policy, settings: Settings, stream: int = 0, max_events: int = MAX_EVENTS
) -> Performance:
    """Simulate until fill rates are known to `precision`, and the profit to that share of itself.

    Calls with different `stream`s are independent; calls with the same one share random numbers.
    """
    network = policy.network
    count = RUNS if network.size <= _LARGE else _RUNS_IF_LARGE
    budget = max_events // count  # steps of one run
    with ThreadPoolExecutor(min(settings.threads, count)) as pool:
        runs = _runs_for(policy, seeds_of(settings, stream, count), pool.map)
        event_rate = runs.event_rate if isinstance(runs, GeneratedRuns) else network.event_rate

        def advance(steps: int) -> np.ndarray:
            return np.array(list(pool.map(runs.advance, range(count), [steps] * count)))

        warm_up, notes = _warm_up_steps(policy, runs, event_rate, budget // 2)
        if isinstance(runs, SplitRuns):
            runs.warm_up(warm_up)
        elif isinstance(runs, LocalRuns) and settings.own_service == "protected":
            runs.warm_up(warm_up, pool.map)
        else:
            advance(warm_up)
        unseen = _unseen_units(policy) * event_rate / count
        if isinstance(runs, SplitRuns):
            unseen *= _SPLIT_UNSEEN

        sums = np.zeros_like(advance(1))
        length = 0
        stretch = max(warm_up, _FIRST_STRETCH)
        while True:
            sums += stretch * advance(stretch)
            length += stretch
            performance = Performance.of_runs(network, sums / length, count * (warm_up + length))
            performance = _widened(performance, unseen / length)
            precision = _precision_of(performance, settings.own_service)
            settings.progress(f"simulation: {count * length:,} events, precision {precision:.1e}")
            if precision <= settings.precision:
                break
            # Errors fall with the square root of the length.
            growth = min(_OVERSHOOT * (precision / settings.precision) ** 2 - 1, _MOST_GROWTH)
            stretch = min(int(length * growth), budget - warm_up - length)
            if stretch <= 0:
                notes.append(
                    f"The simulation stopped at its limit of {max_events:,} events with a "
                    f"precision of {precision:.1e}, not {settings.precision:g}."
                )
                break
    return replace(performance, notes=tuple(notes))


def _runs_for(policy: Policy, seeds: np.ndarray, map_runs: Map) -> Runs:
    """The kind of runs that suits this policy and its network."""
    if not isinstance(policy, LocalPolicy):
        Tabulated(policy).refuse_if_trapped()
    if policy.network.is_variable:
        return GeneratedRuns(policy, seeds)
    if not isinstance(policy, LocalPolicy):
        return JointRuns(policy, seeds)
    if policy.network.is_deep and not policy.network.has_several_buyers:
        return SplitRuns(policy, seeds, map_runs)
    return LocalRuns(policy, seeds)


def _warm_up_steps(
    policy: Policy, runs: Runs, event_rate: float, most: int
) -> tuple[int, list[str]]:
    """The steps of each run's warm-up, and a warning if the `most` allowed may be too few."""
    steps = int(_warm_up_time(policy) * event_rate) + _SHORTEST_WARM_UP
    if isinstance(runs, SplitRuns):
        share = _SPLIT_WARM_UP_SHARE * steps
        steps = int(np.clip(share, _SHORTEST_SPLIT_WARM_UP, _LONGEST_SPLIT_WARM_UP))
        return min(steps, most), []
    if steps > most:
        return most, [SHORT_WARM_UP]
    return steps, []


def _warm_up_time(policy: Policy) -> float:
    """The time for the slowest member to fill its stock, or to wander across it, several times."""
    lot = lot_size(policy.network.groups)
    production = policy.network.parameters["production_rate"] / lot
    limits = np.array(policy.limits) / lot
    production_times = _SETTLING + _FILLS * limits + limits**2 / 2
    produces = production > 0
    return (production_times[produces] / production[produces]).max(initial=0)


def _unseen_units(policy: Policy) -> float:
    """The units that could be lost in spells so rare that the runs may have seen none."""
    return _UNSEEN_SPELLS * lot_size(policy.network.groups) * _longest_spell(policy)


def _longest_spell(policy: Policy) -> float:
    """In lots: about the most that is lost in one spell of being out of stock, or full."""
    network = policy.network
    p = network.parameters
    # For a member of each group, and last for the whole network.
    production = np.append(p["production_rate"], p["count"] @ p["production_rate"])
    demand = np.append(p["own_rate"], p["count"] @ p["own_rate"] + network.external_rate)
    limits = np.append(policy.limits, p["count"] @ policy.limits)
    spells = production / (abs(production - demand) + TINY)
    return float(np.minimum(spells, limits + 1).max())


def _widened(performance: Performance, units: float) -> Performance:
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


def _precision_of(performance: Performance, own_service: str) -> float:
    """The largest of the profit's relative error and the errors of the promised fill rates."""
    profit_error = performance.profit_error / performance.network.size_of(performance.profit)
    precision = max(profit_error, performance.fill_rate_errors.max())
    if own_service == "protected":
        # The widest of many intervals is allowed some more room.
        precision = max(precision, performance.own_fill_errors.max() / 2)
    return precision
