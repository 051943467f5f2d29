"""The inner loop of a replay under any policy table, one unit at a time.

A producer reads its chances in one cell of the table. In a local table the cell is its group's
row for its stock. In a joint table it is its cohort in the network's state.
"""

import numpy as np

from coopnet.base.compiled import kernel
from coopnet.evaluation.replay.threshold_kernel import ROUNDING
from coopnet.model.network import (
    AVAILABLE,
    MEAN_STOCK,
    MEASURES,
    MOVED_SHARE,
    ORDER_SHARE,
    OWN_FILL,
)
from coopnet.model.orders import EXTERNAL, OWN
from coopnet.model.policies import (
    KEEP_ORDER,
    KEEP_PRIORITY,
    PRIORITY,
    PRODUCE,
    SERVE_OWN,
    TAKE_ORDER,
)

_GROUP, _LEVEL, _UP, _DOWN = range(4)
# In place of the producer that takes an external unit.
_DECLINED, _NOBODY_WOULD = -1, -2


@kernel
def _move(
    who: int,
    step: int,
    cohorts: np.ndarray,
    group_of: np.ndarray,
    state: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Change one producer's stock by a unit (or by none), and find the new cells."""
    level, _, cell, here = state
    level[who] += step
    if not len(cohorts):
        cell[who] += step
        return
    width = cohorts.shape[1]
    if step:
        cohort = cohorts[here[0], cell[who] % width]
        here[0] += cohort[_UP] if step > 0 else -cohort[_DOWN]
    for at in range(len(level)):
        cell[at] = -1  # the last cell does nothing, and is for producers that hold no stock
        for place in range(width):
            cohort = cohorts[here[0], place]
            if cohort[_GROUP] == group_of[at] and cohort[_LEVEL] == level[at]:
                cell[at] = here[0] * width + place


@kernel
def _joint_taker(routes: np.ndarray, cell: np.ndarray, origin: int) -> int:
    """`routes` is [origin, cohort], for the present state. It gives one member's chance."""
    width, by_origin = routes.shape[1], len(routes) > 1
    home = (cell[origin] % width if cell[origin] >= 0 else width) * by_origin
    luck, total = np.random.random(), 0.0
    for at in range(len(cell)):
        if cell[at] >= 0:
            total += routes[home, cell[at] % width]
            if luck < total:
                return origin if by_origin and cell[at] == cell[origin] else at
    return _DECLINED if total else _NOBODY_WOULD


@kernel
def _local_taker(chances: np.ndarray, cell: np.ndarray, origin: int) -> int:
    """Who takes an order, by `chances` [cell, table] and each producer's `cell`."""
    best, highest, equals = 0, -np.inf, 0
    for at in range(len(cell)):
        priority = chances[cell[at], PRIORITY]
        if chances[cell[at], TAKE_ORDER] > 0 and priority >= highest:
            equals = equals + 1 if priority == highest else 1
            highest = priority
            if equals == 1 or np.random.random() * equals < 1:
                best = at
    at_home = chances[cell[origin]]
    if at_home[KEEP_ORDER] > 0 and at_home[KEEP_PRIORITY] >= highest:
        return origin if np.random.random() < at_home[KEEP_ORDER] else _DECLINED
    if not equals:
        return _NOBODY_WOULD
    return best if np.random.random() < chances[cell[best], TAKE_ORDER] else _DECLINED


@kernel
def run_table(
    events: tuple[np.ndarray, ...],
    period_length: float,
    stretches: np.ndarray,
    steady: np.ndarray,
    chances: np.ndarray,
    cohorts: np.ndarray,
    routes: np.ndarray,
    group_of: np.ndarray,
    state: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    seed: int,
) -> np.ndarray:
    """As `run_thresholds`. `chances` is [cell, table], with the six tables of a local policy.

    A joint table also has `cohorts` [state, cohort, column] and `routes` [state, origin, cohort].
    `state` holds each producer's whole units, the part of a unit that it has made and its cell,
    and the network's state. A chance of producing slows steady production in proportion.
    """
    starts, time, producer, kind, quantity = events
    level, begun, cell, here = state
    count, tallies = len(level), np.zeros((len(stretches), MEASURES, len(level)))
    np.random.seed(seed)
    _move(0, 0, cohorts, group_of, state)
    for stretch in range(len(stretches)):
        tally = tallies[stretch]
        for period in stretches[stretch]:
            now, end = 0.0, starts[period + 1]
            for event in range(starts[period], end + 1):
                until, maker = time[event] if event < end else period_length, 0
                while maker >= 0:
                    wait, maker = max(until - now, 0.0), -1
                    for at in range(count):
                        rate = steady[at] * chances[cell[at], PRODUCE]
                        if rate and 1 - begun[at] <= rate * wait + ROUNDING:
                            wait, maker = max(1 - begun[at], 0.0) / rate, at
                    for at in range(count):
                        made = steady[at] * chances[cell[at], PRODUCE] * wait
                        tally[MEAN_STOCK, at] += (level[at] + begun[at] + made / 2) * wait
                        takes = chances[cell[at], TAKE_ORDER] + chances[cell[at], KEEP_ORDER]
                        tally[AVAILABLE, at] += (takes > 0) * wait
                        begun[at] += made
                    now += wait
                    if maker >= 0:
                        begun[maker] = 0.0
                        _move(maker, 1, cohorts, group_of, state)
                for _ in range(int(quantity[event]) if event < end else 0):
                    who = origin = producer[event] + 0
                    if kind[event] == EXTERNAL:
                        who = (
                            _joint_taker(routes[here[0]], cell, origin)
                            if len(cohorts)
                            else _local_taker(chances, cell, origin)
                        )
                        if who == _NOBODY_WOULD:
                            break
                        if who >= 0:
                            tally[ORDER_SHARE, who] += 1
                            tally[MOVED_SHARE, who] += who != origin
                            _move(who, -1, cohorts, group_of, state)
                        continue
                    sells = kind[event] == OWN
                    chance = chances[cell[who], SERVE_OWN if sells else PRODUCE]
                    if chance == 0:
                        break
                    if np.random.random() < chance:
                        tally[OWN_FILL, who] += sells
                        _move(who, -1 if sells else 1, cohorts, group_of, state)
    return tallies
