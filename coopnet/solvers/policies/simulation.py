"""Simulating a policy to a requested precision.

Independent runs start empty, discard a warm-up, and are lengthened together until Student's t
intervals over them are narrow enough. Each run has its own seed and threads only share out the
runs, so the result does not depend on their number.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from coopnet.model.lots import lot_size
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy, Policy
from coopnet.model.settings import Settings
from coopnet.solvers.policies.replications import GeneratedRuns, JointRuns, LocalRuns

MAX_EVENTS = 4_000_000_000
SHORT_WARM_UP = "The simulation's warm-up was cut short, so its figures may be biased."
_CONFIDENCE = 0.95
# Steps of one run: fewer give intervals that cannot be trusted, or a start that still shows.
_FIRST_STRETCH, _SHORTEST_WARM_UP = 20_000, 1000
# Enough for a t interval. In a large network the warm-up is most of the cost, so there are fewer.
_RUNS, _RUNS_IF_LARGE, _LARGE = 16, 5, 1000
# In production times: a warm-up lasts this long, and fills the stock this often.
_SETTLING, _FILLS = 20, 5
# Runs grow a little more than seems needed, to spare a round, but never far on a first guess.
_OVERSHOOT, _MOST_GROWTH = 1.3, 20


def _warm_up_time(policy: Policy, lot: float) -> float:
    """Time for the slowest member to fill its stock, or to wander across it, several times."""
    make, top = policy.network.parameters["production_rate"] / lot, np.array(policy.limits) / lot
    times = (_SETTLING + _FILLS * top + top**2 / 2)[make > 0] / make[make > 0]
    return times.max(initial=0)


def simulate(
    policy: Policy, settings: Settings, stream: int = 0, max_events: int = MAX_EVENTS
) -> Performance:
    """Stop when the fill rate is known to `precision`, and the profit to that share of itself.

    Calls with different `stream`s are independent; calls with the same one share random numbers.
    """
    from scipy.special import stdtrit  # slow to load

    network = policy.network
    count = _RUNS if network.size <= _LARGE else _RUNS_IF_LARGE
    seeds = np.random.SeedSequence([int(settings.seed), stream]).generate_state(count, np.uint64)
    runs: GeneratedRuns | LocalRuns | JointRuns
    lot, event_rate = 1.0, network.event_rate
    if network.is_variable:
        runs = GeneratedRuns(policy, seeds)
        lot, event_rate = lot_size(network.groups), runs.event_rate
    elif isinstance(policy, LocalPolicy):
        runs = LocalRuns(policy, seeds)
    else:
        runs = JointRuns(policy, seeds)
    spread = stdtrit(count - 1, (1 + _CONFIDENCE) / 2) / np.sqrt(count)
    budget, notes = max_events // count, []
    warm_up = int(_warm_up_time(policy, lot) * event_rate) + _SHORTEST_WARM_UP
    if warm_up > budget // 2:
        warm_up = budget // 2
        notes.append(SHORT_WARM_UP)

    with ThreadPoolExecutor(min(int(settings.threads), count)) as pool:

        def advance(steps: int) -> np.ndarray:
            return np.array(list(pool.map(runs.advance, range(count), [steps] * count)))

        advance(warm_up)
        sums, length, stretch = 0.0 * advance(1), 0, max(warm_up, _FIRST_STRETCH)
        while True:
            sums, length = sums + stretch * advance(stretch), length + stretch
            measures = sums / length
            profits = network.member_profits(measures) @ network.parameters["count"]
            profit_error = float(spread * profits.std(ddof=1))
            fill_error = float(spread * network.fill_rate(measures).std(ddof=1))
            if network.external_rate:
                # Runs that lose no order agree perfectly, yet the next order could be lost.
                orders = count * length * network.external_rate / (event_rate * lot)
                fill_error = min(max(fill_error, 3 / orders), 1.0)
            size = network.size_of(profits.mean())
            own_errors = spread * network.own_fill_rates(measures).std(axis=0, ddof=1)
            reached = max(profit_error / size, fill_error)
            if settings.own_service == "protected":
                # These are promises too. The widest of many intervals is allowed some more room.
                reached = max(reached, own_errors.max() / 2)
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
    return Performance(
        network,
        measures.mean(axis=0),
        own_errors,
        profit_error,
        fill_error,
        events=count * (warm_up + length),
        notes=tuple(notes),
    )
