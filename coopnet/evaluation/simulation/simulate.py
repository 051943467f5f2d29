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
    SplitRuns,
)
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy, Policy
from coopnet.model.settings import TINY, Settings

MAX_EVENTS = 4_000_000_000
SHORT_WARM_UP = "The simulation's warm-up was cut short, so its figures may be biased."
# Steps of one run: fewer give intervals that cannot be trusted, or a start that still shows.
_FIRST_STRETCH, _SHORTEST_WARM_UP = 20_000, 1000
# Enough for a t interval. In a large network the warm-up is most of the cost, so there are fewer.
RUNS, _RUNS_IF_LARGE, _LARGE = 16, 5, 1000
# In production times: a warm-up lasts this long, and fills the stock this often.
_SETTLING, _FILLS = 20, 5
# Runs grow a little more than seems needed, to spare a round, but never far on a first guess.
_OVERSHOOT, _MOST_GROWTH = 1.3, 20
# Split runs warm up for this many steps, and for a share of a plain warm-up up to the second: they
# start all over the range, and their values correct for what is left of the start.
_SPLIT_WARM_UP, _LONGEST_SPLIT_WARM_UP, _OF_PLAIN = 300_000, 1_000_000, 0.25
# Runs that saw no stock-out agree, yet this many could well have been expected.
_UNSEEN_SPELLS = 3
# Splitting makes a spell that is so rare at least some hundred times as likely to be seen.
_SPLIT_UNSEEN = 0.01


def _warm_up_time(policy: Policy, lot: float) -> float:
    """Time for the slowest member to fill its stock, or to wander across it, several times."""
    make, top = policy.network.parameters["production_rate"] / lot, np.array(policy.limits) / lot
    times = (_SETTLING + _FILLS * top + top**2 / 2)[make > 0] / make[make > 0]
    return times.max(initial=0)


def _longest_spell(policy: Policy) -> float:
    """In lots: about the most that is lost in one spell of being out of stock, or full."""
    network, p = policy.network, policy.network.parameters
    make = np.append(p["production_rate"], p["count"] @ p["production_rate"])
    demand = np.append(p["own_rate"], p["count"] @ p["own_rate"] + network.external_rate)
    stocks = np.append(policy.limits, p["count"] @ policy.limits)
    return float(np.minimum(make / (abs(make - demand) + TINY), stocks + 1).max())


def seeds_of(settings: Settings, stream: int, runs: int = RUNS) -> np.ndarray:
    return np.random.SeedSequence([settings.seed, stream]).generate_state(runs, np.uint64)


def _with_unseen(found: Performance, units: float) -> Performance:
    """Widen the intervals for so many `units` more that could be lost in a unit of time."""
    network = found.network
    orders = units / network.external_rate if network.external_rate else 0.0
    return replace(
        found,
        profit_error=found.profit_error + units * network.price_scale,
        fill_rate_error=min(found.fill_rate_error + orders, 1.0),
    )


def simulate(
    policy: Policy, settings: Settings, stream: int = 0, max_events: int = MAX_EVENTS
) -> Performance:
    """Stop when the fill rate is known to `precision`, and the profit to that share of itself.

    Calls with different `stream`s are independent; calls with the same one share random numbers.
    """
    network = policy.network
    count = RUNS if network.size <= _LARGE else _RUNS_IF_LARGE
    seeds, budget, notes = seeds_of(settings, stream, count), max_events // count, []
    lot, event_rate = lot_size(network.groups), network.event_rate
    with ThreadPoolExecutor(min(settings.threads, count)) as pool:
        runs: GeneratedRuns | LocalRuns | SplitRuns | JointRuns
        if not isinstance(policy, LocalPolicy):
            Tabulated(policy).refuse_if_trapped()
        if network.is_variable:
            runs = GeneratedRuns(policy, seeds)
            event_rate = runs.event_rate
        elif not isinstance(policy, LocalPolicy):
            runs = JointRuns(policy, seeds)
        else:
            runs = (
                SplitRuns(policy, seeds, pool.map) if network.is_deep else LocalRuns(policy, seeds)
            )

        def advance(steps: int) -> np.ndarray:
            return np.array(list(pool.map(runs.advance, range(count), [steps] * count)))

        warm_up = int(_warm_up_time(policy, lot) * event_rate) + _SHORTEST_WARM_UP
        unseen = _UNSEEN_SPELLS * lot * _longest_spell(policy) * event_rate / count
        if isinstance(runs, SplitRuns):
            warm_up = int(np.clip(_OF_PLAIN * warm_up, _SPLIT_WARM_UP, _LONGEST_SPLIT_WARM_UP))
            runs.warm_up(warm_up := min(warm_up, budget // 2))
            unseen *= _SPLIT_UNSEEN
        else:
            if warm_up > budget // 2:
                warm_up = budget // 2
                notes.append(SHORT_WARM_UP)
            if isinstance(runs, LocalRuns) and settings.own_service == "protected":
                runs.warm_up(warm_up, pool.map)
            else:
                advance(warm_up)
        sums, length, stretch = 0.0 * advance(1), 0, max(warm_up, _FIRST_STRETCH)
        while True:
            sums, length = sums + stretch * advance(stretch), length + stretch
            found = Performance.of_runs(network, sums / length, count * (warm_up + length))
            found = _with_unseen(found, unseen / length)
            reached = max(found.profit_error / network.size_of(found.profit), found.fill_rate_error)
            if settings.own_service == "protected":
                # These are promises too. The widest of many intervals is allowed some more room.
                reached = max(reached, found.own_fill_errors.max() / 2)
            settings.progress(f"simulation: {count * length:,} events, precision {reached:.1e}")
            wanted = length * min(
                _OVERSHOOT * (reached / settings.precision) ** 2 - 1, _MOST_GROWTH
            )
            stretch = min(int(wanted), budget - warm_up - length)
            if reached <= settings.precision:
                break
            if stretch <= 0:
                notes.append(
                    f"The simulation stopped at its limit of {max_events:,} events with a "
                    f"precision of {reached:.1e}, not {settings.precision:g}."
                )
                break
    return replace(found, notes=tuple(notes))
