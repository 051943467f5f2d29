"""The inner loop of a replay under any policy table, one unit at a time.

A producer reads its chances in one cell of the table. In a local table the cell is its group's
row for its stock. In a joint table it is its cohort in the network's state.
"""

from typing import NamedTuple

import numpy as np

from coopnet.base.compiled import inlined, kernel
from coopnet.evaluation.replay.stocks import ROUNDING
from coopnet.evaluation.routing import best_bid, origin_wins, tied_bidder
from coopnet.model.network import (
    AVAILABLE,
    MEAN_STOCK,
    MEASURES,
    MOVED_SHARE,
    ORDER_SHARE,
    OWN_FILL,
)
from coopnet.model.orders import EXTERNAL, OWN
from coopnet.model.policies import KEEP_ORDER, PRODUCE, SERVE_OWN, TAKE_ORDER

# The columns of `Table.cohorts`.
_GROUP, _LEVEL, _UP, _DOWN = range(4)
# The last cell does nothing. In a joint table it is for producers that never hold stock.
_NO_CELL = -1
# In place of the producer that takes an external unit: it was declined by chance, or for certain.
_DECLINED = -1
_NOBODY_WOULD = -2
# In place of the producer that finishes the next unit.
_NOBODY = -1


class Table(NamedTuple):
    """A policy as the kernel reads it. The arrays for the other kind of policy are empty."""

    chances: np.ndarray  # [cell, table], with the six tables of a local policy
    group_of: np.ndarray  # [producer]
    # For a local policy, from `routing.ranks`.
    rank_of: np.ndarray
    keep_rank_of: np.ndarray
    # For a joint policy.
    cohorts: np.ndarray  # [state, cohort, column]
    routes: np.ndarray  # [state, origin, cohort]: the chance that one member gets the order


class Position(NamedTuple):
    """Where a replay has got to. The kernel updates it."""

    stock: np.ndarray  # [producer], in whole units
    begun: np.ndarray  # [producer]: the part of the next unit that it has made
    cell: np.ndarray  # [producer]
    state: np.ndarray  # one item: the network's state, under a joint policy


@inlined
def _find_cells(cohorts: np.ndarray, group_of: np.ndarray, position: Position) -> None:
    """Set each producer's cell of a joint table, from the network's state."""
    state = position.state[0]
    width = cohorts.shape[1]
    for producer in range(len(group_of)):
        position.cell[producer] = _NO_CELL
        for cohort in range(width):
            same_group = cohorts[state, cohort, _GROUP] == group_of[producer]
            if same_group and cohorts[state, cohort, _LEVEL] == position.stock[producer]:
                position.cell[producer] = state * width + cohort


@inlined
def _change_stock(
    cohorts: np.ndarray, group_of: np.ndarray, position: Position, producer: int, step: int
) -> None:
    """Change one producer's stock by a `step` of 1 or -1, and find the new cells."""
    position.stock[producer] += step
    if len(cohorts):
        state = position.state[0]
        cohort = position.cell[producer] % cohorts.shape[1]
        if step > 0:
            position.state[0] += cohorts[state, cohort, _UP]
        else:
            position.state[0] -= cohorts[state, cohort, _DOWN]
        _find_cells(cohorts, group_of, position)
    else:
        position.cell[producer] += step


@kernel
def _joint_taker(routes: np.ndarray, cell: np.ndarray, origin: int) -> int:
    """Draw who takes a unit, by the present state's `routes` [origin, cohort]."""
    width = routes.shape[1]
    heeds_origin = len(routes) > 1
    if not heeds_origin:
        row = 0
    elif cell[origin] == _NO_CELL:
        row = width
    else:
        row = cell[origin] % width
    uniform = np.random.random()
    cumulative = 0.0
    for producer in range(len(cell)):
        if cell[producer] != _NO_CELL:
            cumulative += routes[row, cell[producer] % width]
            if uniform < cumulative:
                stays = heeds_origin and cell[producer] == cell[origin]
                return origin if stays else producer
    return _DECLINED if cumulative else _NOBODY_WOULD


@inlined
def _local_taker(
    chances: np.ndarray,
    rank_of: np.ndarray,
    keep_rank_of: np.ndarray,
    cell: np.ndarray,
    origin: int,
) -> int:
    """Draw who takes a unit, by the bids in each producer's `cell`."""
    rank, bidder, tied = best_bid(rank_of, cell, len(cell))
    chance = chances[cell[bidder], TAKE_ORDER]
    if chance > 0 and tied > 1:
        from_last = int(np.random.random() * tied)
        bidder = tied_bidder(rank_of, cell, bidder, tied - 1 - from_last)
        chance = chances[cell[bidder], TAKE_ORDER]
    if origin_wins(keep_rank_of[cell[origin]], rank):
        bidder = origin
        chance = chances[cell[origin], KEEP_ORDER]
    if chance == 0:
        return _NOBODY_WOULD
    return bidder if np.random.random() < chance else _DECLINED


@inlined
def _next_unit(
    chances: np.ndarray, steady: np.ndarray, position: Position, longest: float
) -> tuple[float, int]:
    """The wait until a unit is finished, and its maker; or else the `longest` wait, and _NOBODY."""
    wait = longest
    maker = _NOBODY
    for producer in range(len(steady)):
        rate = steady[producer] * chances[position.cell[producer], PRODUCE]
        to_make = 1 - position.begun[producer]
        if rate and to_make <= rate * wait + ROUNDING:
            wait = max(to_make, 0.0) / rate
            maker = producer
    return wait, maker


@inlined
def _pass_time(
    chances: np.ndarray, steady: np.ndarray, position: Position, wait: float, tally: np.ndarray
) -> None:
    """Produce for a `wait` in which no unit is finished, and add to `tally` [measure, producer]."""
    for producer in range(len(steady)):
        cell = position.cell[producer]
        made = steady[producer] * chances[cell, PRODUCE] * wait
        mean_stock = position.stock[producer] + position.begun[producer] + made / 2
        willing = chances[cell, TAKE_ORDER] + chances[cell, KEEP_ORDER] > 0
        tally[MEAN_STOCK, producer] += mean_stock * wait
        tally[AVAILABLE, producer] += willing * wait  # spares a branch
        position.begun[producer] += made


@kernel
def run_table(
    events: tuple[np.ndarray, ...],
    period_length: float,
    stretches: np.ndarray,
    steady: np.ndarray,
    table: Table,
    position: Position,
    seed: int,
) -> np.ndarray:
    """The tallies of `PolicyRun.run`. The first four arguments are from `Timeline.arguments`.

    A chance of producing slows steady production in proportion.
    """
    starts, times, producers, kinds, quantities = events
    # The loops over units stay in this function. As pieces that take `table`, even inlined ones,
    # they made the replay of a local table three times as slow.
    chances, group_of, rank_of, keep_rank_of, cohorts, routes = table
    is_joint = len(cohorts) > 0
    tallies = np.zeros((len(stretches), MEASURES, len(steady)))
    np.random.seed(seed)
    if is_joint:
        _find_cells(cohorts, group_of, position)
    for stretch in range(len(stretches)):
        tally = tallies[stretch]
        for period in stretches[stretch]:
            now = 0.0
            end = starts[period + 1]
            for event in range(starts[period], end + 1):  # the last is the end of the period
                # Time passes from one finished unit to the next, since each can change the chances.
                until = times[event] if event < end else period_length
                while True:
                    wait, maker = _next_unit(chances, steady, position, max(until - now, 0.0))
                    _pass_time(chances, steady, position, wait, tally)
                    now += wait
                    if maker == _NOBODY:
                        break
                    position.begun[maker] = 0.0
                    _change_stock(cohorts, group_of, position, maker, 1)
                if event == end:
                    break

                producer = producers[event] + 0  # as a signed integer
                units = int(quantities[event])
                if kinds[event] == EXTERNAL:
                    for _ in range(units):
                        if is_joint:
                            taker = _joint_taker(routes[position.state[0]], position.cell, producer)
                        else:
                            taker = _local_taker(
                                chances, rank_of, keep_rank_of, position.cell, producer
                            )
                        if taker == _NOBODY_WOULD:
                            break
                        if taker != _DECLINED:
                            tally[ORDER_SHARE, taker] += 1
                            tally[MOVED_SHARE, taker] += taker != producer
                            _change_stock(cohorts, group_of, position, taker, -1)
                else:
                    sells = kinds[event] == OWN  # or else a batch is finished
                    action = SERVE_OWN if sells else PRODUCE
                    step = -1 if sells else 1
                    for _ in range(units):
                        chance = chances[position.cell[producer], action]
                        if chance == 0:
                            break
                        if np.random.random() < chance:
                            tally[OWN_FILL, producer] += sells
                            _change_stock(cohorts, group_of, position, producer, step)
    return tallies
