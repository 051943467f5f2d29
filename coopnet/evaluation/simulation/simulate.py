"""Simulating a policy to a requested precision.

Independent runs discard a warm-up, and are lengthened together until Student's t
intervals over them are narrow enough. Each run has its own seed and threads only share out the
runs, so the result does not depend on their number.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from coopnet.evaluation.joint import Tabulated
from coopnet.evaluation.simulation.flow_balance import balanced
from coopnet.evaluation.simulation.replications import (
    GeneratedRuns,
    JointRuns,
    LocalRuns,
    SplitRuns,
)
from coopnet.evaluation.simulation.run_lengths import (
    SHORT_WARM_UP,
    about_stopping,
    further_steps,
    precision_of,
    unseen_units,
    warm_up_time,
    widened,
)
from coopnet.evaluation.simulation.values import Map
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy, Policy
from coopnet.model.settings import Settings

MAX_EVENTS = 4_000_000_000
# Steps of one run: fewer give intervals that cannot be trusted, or a start that still shows.
_FIRST_STRETCH = 20_000
_SHORTEST_WARM_UP = 1000
# Enough for a t interval. In a large network the warm-up is most of the cost, so there are fewer.
RUNS = 16
_RUNS_IF_LARGE = 5
_LARGE = 1000  # producers
# Split runs warm up for a share of a plain warm-up, within these numbers of steps: they start all
# over the range, and their values correct for what is left of the start.
_SPLIT_WARM_UP_SHARE = 0.25
_SHORTEST_SPLIT_WARM_UP = 300_000
_LONGEST_SPLIT_WARM_UP = 1_000_000
# Among a few members, splitting makes so rare a spell some hundred times as likely to be seen.
_SPLIT_UNSEEN = 0.01

Runs = GeneratedRuns | JointRuns | LocalRuns | SplitRuns


def seeds_of(settings: Settings, stream: int, runs: int = RUNS) -> np.ndarray:
    """[run]: independent seeds, from the user's seed and the number of a `stream`."""
    return np.random.SeedSequence([settings.seed, stream]).generate_state(runs, np.uint64)


def simulate(
    policy: Policy,
    settings: Settings,
    stream: int = 0,
    max_events: int = MAX_EVENTS,
    may_split: bool = True,
) -> Performance:
    """Simulate until fill rates are known to `precision`, and the profit to that share of itself.

    Calls with different `stream`s are independent; calls with the same one share random numbers.
    """
    network = policy.network
    count = RUNS if network.size <= _LARGE else _RUNS_IF_LARGE
    budget = max_events // count  # steps of one run
    with ThreadPoolExecutor(min(settings.threads, count)) as pool:
        runs = _runs_for(policy, seeds_of(settings, stream, count), pool.map, may_split)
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
        unseen = unseen_units(network, policy.limits) * event_rate / count
        if isinstance(runs, SplitRuns):
            unseen *= _SPLIT_UNSEEN * runs.dilution

        sums = np.zeros_like(advance(1))
        if isinstance(runs, LocalRuns):
            runs.net_flows[:] = 0.0
        length = 0
        stretch = max(warm_up, _FIRST_STRETCH)
        while True:
            sums += stretch * advance(stretch)
            length += stretch
            by_run = sums / length
            # Many own promises need long runs, however soon the totals are known.
            if isinstance(runs, LocalRuns) and settings.own_service != "protected":
                by_run = balanced(by_run, runs.net_flows / length)
            performance = Performance.of_runs(network, by_run, count * (warm_up + length))
            performance = widened(performance, unseen / length)
            precision = precision_of(performance, settings.own_service)
            settings.progress(f"simulation: {count * length:,} events, precision {precision:.1e}")
            if precision <= settings.precision:
                break
            wanted = further_steps(length, precision, settings.precision)
            stretch = min(wanted, budget - warm_up - length)
            if stretch <= 0:
                notes.append(about_stopping(max_events, precision, settings.precision))
                break
    return replace(performance, notes=tuple(notes))


def _runs_for(policy: Policy, seeds: np.ndarray, map_runs: Map, may_split: bool) -> Runs:
    """The kind of runs that suits this policy and its network."""
    if not isinstance(policy, LocalPolicy):
        Tabulated(policy).refuse_if_trapped()
    if policy.network.is_variable:
        return GeneratedRuns(policy, seeds)
    if not isinstance(policy, LocalPolicy):
        return JointRuns(policy, seeds)
    if may_split and policy.network.is_deep and not policy.network.has_several_buyers:
        return SplitRuns(policy, seeds, map_runs)
    return LocalRuns(policy, seeds)


def _warm_up_steps(
    policy: Policy, runs: Runs, event_rate: float, most: int
) -> tuple[int, list[str]]:
    """The steps of each run's warm-up, and a warning if the `most` allowed may be too few."""
    steps = int(warm_up_time(policy.network, policy.limits) * event_rate) + _SHORTEST_WARM_UP
    if isinstance(runs, SplitRuns):
        share = _SPLIT_WARM_UP_SHARE * steps
        steps = int(np.clip(share, _SHORTEST_SPLIT_WARM_UP, _LONGEST_SPLIT_WARM_UP))
        return min(steps, most), []
    if steps > most:
        return most, [SHORT_WARM_UP]
    return steps, []
