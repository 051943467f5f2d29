"""Simulating a function of the stocks, where its chain is too large for a table.

A call from a kernel into Python for each event would be too slow. So many copies of the network
run side by side, in lanes, and one call serves an event in each.
"""

from dataclasses import replace

import numpy as np

from coopnet.evaluation.functions.actions import FunctionPolicy
from coopnet.evaluation.functions.tabulating import never_stops
from coopnet.evaluation.simulation.run_lengths import (
    SHORT_WARM_UP,
    Limits,
    about_stopping,
    further_steps,
    precision_of,
    unseen_units,
    warm_up_time,
    widened,
)
from coopnet.model.network import (
    AVAILABLE,
    MEAN_STOCK,
    MEASURES,
    MOVED_SHARE,
    ORDER_SHARE,
    OWN_FILL,
)
from coopnet.model.performance import Performance
from coopnet.model.policies import PRODUCE, SERVE_OWN, TAKE_ORDER
from coopnet.model.settings import Settings

# The states of one call have about this many cells, within these numbers of lanes.
_CELLS = 2048
_FEWEST_LANES = 16
# Steps of each lane.
_FIRST_STRETCH = 2000
_LONGEST_WARM_UP = 50_000
_MOST_STEPS = 300_000
# A stock that grew by this factor in the second half of the longest warm-up has not settled.
_STILL_RISING = 1.3


class _Lanes:
    def __init__(self, policy: FunctionPolicy, seed: int) -> None:
        network = policy.network
        self.policy = policy
        self.count = max(_CELLS // network.size, _FEWEST_LANES)
        self.stocks = np.zeros((self.count, network.size), dtype=np.int64)
        self._highest = self.stocks.copy()
        self._rng = np.random.default_rng(seed)
        # The events are each producer's production, then each one's own order, and last any other.
        rates = network.parameters
        by_event = [*rates["production_rate"], *rates["own_rate"], network.external_rate]
        self._event_ends = np.cumsum(by_event)[:-1] / network.event_rate

    @property
    def limits(self) -> Limits:
        """The most that each producer has held so far."""
        return tuple(self._highest.max(axis=0).tolist())

    def advance(self, steps: int) -> np.ndarray:
        """Take so many steps. Returns the sums over them of the measures [lane, measure, group]."""
        sums = np.zeros((MEASURES, *self.stocks.shape))
        for _ in range(steps):
            actions = self.policy.actions(self.stocks)
            sums[OWN_FILL] += actions[SERVE_OWN]
            sums[ORDER_SHARE] += actions[TAKE_ORDER]
            sums[AVAILABLE] += actions[TAKE_ORDER] > 0
            sums[MEAN_STOCK] += self.stocks
            self._step(actions)
        sums[MOVED_SHARE] = self.policy.network.moved_if_blind(sums[ORDER_SHARE])
        return sums.swapaxes(0, 1)

    def _step(self, actions: np.ndarray) -> None:
        size = self.policy.network.size
        lanes = np.arange(self.count)
        for_event, for_action = self._rng.random((2, self.count))
        event = self._event_ends.searchsorted(for_event, side="right")
        action, producer = np.divmod(event, size)
        happens = for_action < actions[action, lanes, producer]

        orders = np.flatnonzero(action == TAKE_ORDER)
        ends = actions[TAKE_ORDER, orders].cumsum(axis=1)
        is_before_end = for_action[orders, None] < ends
        producer[orders] = is_before_end.argmax(axis=1)
        happens[orders] = is_before_end[:, -1]

        self.stocks[lanes, producer] += happens * np.where(action == PRODUCE, 1, -1)
        self.stocks.clip(0, None, out=self.stocks)  # a rounding error may have sold from nothing
        np.maximum(self._highest, self.stocks, out=self._highest)


def _warm_up(lanes: _Lanes) -> tuple[int, list[str]]:
    """Run for as long as the highest stocks so far call for. Returns the steps, and warnings."""
    network = lanes.policy.network
    steps = 0
    highest_halfway = 0
    while steps < _LONGEST_WARM_UP:
        lanes.advance(_FIRST_STRETCH)
        steps += _FIRST_STRETCH
        if steps >= warm_up_time(network, lanes.limits) * network.event_rate:
            return steps, []
        if steps <= _LONGEST_WARM_UP / 2:
            highest_halfway = max(lanes.limits)
    if max(lanes.limits) > _STILL_RISING * highest_halfway:
        raise never_stops(max(lanes.limits))
    return steps, [SHORT_WARM_UP]


def simulate_in_lanes(policy: FunctionPolicy, settings: Settings) -> Performance:
    """Simulate until fill rates are known to `precision`, and the profit to that share of it."""
    network = policy.network
    lanes = _Lanes(policy, settings.seed)
    warm_up, notes = _warm_up(lanes)
    policy.steady_actions(lanes.stocks)
    sums = lanes.advance(_FIRST_STRETCH)
    length = _FIRST_STRETCH
    while True:
        events = lanes.count * (warm_up + length)
        performance = Performance.of_runs(network, sums / length, events)
        time = lanes.count * length / network.event_rate
        performance = widened(performance, unseen_units(network, lanes.limits) / time)
        precision = precision_of(performance, settings.own_service)
        settings.progress(f"simulation: {events:,} events, precision {precision:.1e}")
        if precision <= settings.precision:
            break
        wanted = further_steps(length, precision, settings.precision)
        stretch = min(wanted, _MOST_STEPS - length)
        if stretch <= 0:
            notes.append(about_stopping(events, precision, settings.precision))
            break
        sums += lanes.advance(stretch)
        length += stretch
    return replace(performance, notes=tuple(notes))
