"""The replay of `threshold_kernel` for many rules at once, each in a vector lane.

All the rules meet the same orders, so they take the same branches. It has no waiting orders, lines
or changing levels, and does not tally the time for which an order would be taken. Otherwise it
does the same arithmetic, and breaks ties in the same way.
"""

import numpy as np

from coopnet.base.compiled import borrowing, inlined
from coopnet.base.lanes import (
    Lanes,
    any_above,
    ceil,
    floor,
    least,
    load,
    most,
    store,
    where,
    zeros,
)
from coopnet.evaluation.replay.stocks import ROUNDING
from coopnet.evaluation.replay.waiting import FILLED, ORDERED
from coopnet.model.network import MEAN_STOCK, MEASURES, MOVED_SHARE, ORDER_SHARE, OWN_FILL
from coopnet.model.orders import EXTERNAL, OWN

# The rows of the `table` [row, producer, lane]. SPARE and TAKEN are as in `stocks`.
STOCK, OPENING_STOCK, SPARE, TAKEN, BASE, RATIONING = range(6)
# After a rationing level for each buyer, the last row is the own rationing level.
# The columns of the producers' `figures`, which are the same in every lane.
RATE, PACE, SINCE = range(3)
_ABOVE_ALL = 1e300


@inlined
def _add(array: np.ndarray, row: int, item: int, amounts: Lanes) -> None:
    store(array, row, item, load(array, row, item) + amounts)


@inlined
def _produce(
    table: np.ndarray, figures: np.ndarray, tally: np.ndarray, producer: int, now: float
) -> Lanes:
    """Tally one producer's stock up to `now`, and return what it has become."""
    passed = now - figures[producer, SINCE]
    figures[producer, SINCE] = now
    before = load(table, STOCK, producer)
    after = least(before + figures[producer, RATE] * passed, load(table, BASE, producer))
    rise = after - before
    _add(tally, MEAN_STOCK, producer, after * passed - 0.5 * rise * rise * figures[producer, PACE])
    return after


@inlined
def _sell(table: np.ndarray, producer: int, stock: Lanes, level: int, wanted: float) -> Lanes:
    """Sell from this `stock` down to the row `level`, and return how many units."""
    above = floor(stock - load(table, level, producer) + ROUNDING)
    sold = most(least(above, wanted), 0.0)
    store(table, STOCK, producer, stock - sold)
    return sold


@inlined
def _find_spare(
    table: np.ndarray, figures: np.ndarray, tally: np.ndarray, level: int, now: float
) -> tuple[Lanes, Lanes, Lanes]:
    """Set SPARE above the row `level`. Returns its whole units, its highest, and the next."""
    units = zeros()
    highest = zeros()
    second = zeros()
    for producer in range(table.shape[1]):
        stock = _produce(table, figures, tally, producer, now)
        spare = most(stock - load(table, level, producer) + ROUNDING, 0.0)
        store(table, STOCK, producer, stock)
        store(table, SPARE, producer, spare)
        units = units + floor(spare)
        second = most(second, least(highest, spare))
        highest = most(highest, spare)
    return units, highest, second


@inlined
def _take_above_a_level(table: np.ndarray, wanted: Lanes, level: Lanes) -> Lanes:
    """Raise the `level` until the units above it are no more than is wanted, and take them.

    Returns how many are still wanted.
    """
    while True:
        units = zeros()
        givers = zeros()
        for producer in range(table.shape[1]):
            above = most(floor(load(table, SPARE, producer)) - level, 0.0)
            store(table, TAKEN, producer, above)
            units = units + above
            givers = givers + least(above, 1.0)
        if not any_above(units, wanted):
            return wanted - units
        level = level + ceil(most(units - wanted, 0.0) / most(givers, 1.0))


@inlined
def _take_one_each(table: np.ndarray, wanted: Lanes, first: Lanes) -> None:
    """From the `wanted` number of producers that have most left. Among equals, `first` leads."""
    for producer in range(table.shape[1]):
        _add(table, SPARE, producer, zeros() - load(table, TAKEN, producer))

    # Lower a bar from one producer to the next, until too many are above the next.
    bar = zeros() + _ABOVE_ALL
    above_bar = zeros()
    while True:
        above = zeros()
        highest_below = zeros()
        for producer in range(table.shape[1]):
            left = load(table, SPARE, producer)
            is_below = left < bar
            above = where(is_below, above, above + 1.0)
            highest_below = where(is_below, most(highest_below, left), highest_below)
        if not any_above(wanted, above):
            break
        goes_on = wanted > above
        bar = where(goes_on, highest_below, bar)
        above_bar = where(goes_on, above, above_bar)

    # Those that are level with the bar take turns for what is left.
    level_with_bar = zeros()
    before_first = zeros()
    for producer in range(table.shape[1]):
        is_level = load(table, SPARE, producer) == bar
        level_with_bar = level_with_bar + is_level
        before_first = before_first + is_level * (first > producer)
    turn = zeros() - before_first
    for producer in range(table.shape[1]):
        left = load(table, SPARE, producer)
        is_level = left == bar
        has_a_turn = turn + level_with_bar * (first > producer) < wanted - above_bar
        _add(table, TAKEN, producer, (left > bar) + is_level * has_a_turn)
        turn = turn + is_level


@inlined
def _tally_sale(tally: np.ndarray, producer: int, buyer: int, units: Lanes) -> None:
    _add(tally, ORDER_SHARE, producer, units)
    if len(tally) > MEASURES:
        _add(tally, MEASURES + buyer, producer, units)


@inlined
def _route(
    table: np.ndarray,
    figures: np.ndarray,
    tally: np.ndarray,
    order: tuple[int, int, float],
    wanted: Lanes,
    first: Lanes,
) -> tuple[Lanes, Lanes]:
    """Serve the `order` (buyer, origin, time) from the highest stocks.

    Returns the units that were found, and who leads next.
    """
    buyer, origin, now = order
    spare, highest, second = _find_spare(table, figures, tally, RATIONING + buyer, now)
    is_contested = (spare > wanted) * (highest - second < wanted)
    first = first + is_contested
    first = first * (first < table.shape[1])
    found = least(spare, wanted)
    # No producer gives more than is found, so the level is at least this.
    rest = _take_above_a_level(table, found, most(floor(highest) - found, 0.0))
    if any_above(rest, zeros()):
        _take_one_each(table, rest, first)
    for giver in range(table.shape[1]):
        taken = load(table, TAKEN, giver)
        _add(table, STOCK, giver, zeros() - taken)
        _tally_sale(tally, giver, buyer, taken)
        _add(tally, MOVED_SHARE, giver, taken * (giver != origin))
    return found, first


@borrowing
def run_lanes(
    events: tuple[np.ndarray, ...],
    period_length: float,
    stretches: np.ndarray,
    origin_first: bool,
    month_ends: np.ndarray,
    table: np.ndarray,
    figures: np.ndarray,
    tallies: np.ndarray,
    ledgers: np.ndarray,
) -> None:
    """As `run_thresholds`, into `tallies` [stretch, measure, producer, lane].

    The `ledgers` are [restart, month, (ordered, filled), buyer, lane].
    """
    starts, times, producers, kinds, quantities = events
    own_rationing = len(table) - 1
    buyers = own_rationing - RATIONING
    restart_every = len(stretches) // len(ledgers)
    first = zeros()
    month = 0
    elapsed = 0.0
    for stretch in range(len(stretches)):
        tally = tallies[stretch]
        if stretch % restart_every == 0:
            for producer in range(table.shape[1]):
                store(table, STOCK, producer, load(table, OPENING_STOCK, producer))
            first = zeros()
            month = 0
            elapsed = 0.0
        period_start = 0.0
        for period in stretches[stretch]:
            for event in range(np.uint64(starts[period]), np.uint64(starts[period + 1])):
                now = period_start + times[event]
                units = quantities[event]
                origin = producers[event] + 0  # as a signed integer
                buyer = kinds[event] - EXTERNAL
                if kinds[event] == OWN:
                    stock = _produce(table, figures, tally, origin, now)
                    _add(tally, OWN_FILL, origin, _sell(table, origin, stock, own_rationing, units))
                    continue
                if buyer >= buyers:  # a batch of uneven production
                    stock = _produce(table, figures, tally, origin, now)
                    store(table, STOCK, origin, least(stock + units, load(table, BASE, origin)))
                    continue

                filled = zeros()
                if origin_first or table.shape[1] == 1:
                    stock = _produce(table, figures, tally, origin, now)
                    filled = _sell(table, origin, stock, RATIONING + buyer, units)
                    _tally_sale(tally, origin, buyer, filled)
                if table.shape[1] > 1:
                    order = buyer, origin, now
                    found, first = _route(table, figures, tally, order, units - filled, first)
                    filled = filled + found
                while elapsed + now >= month_ends[month]:
                    month += 1
                ledger = ledgers[stretch // restart_every, month]
                _add(ledger, ORDERED, buyer, zeros() + units)
                _add(ledger, FILLED, buyer, filled)
            period_start += period_length
        for producer in range(table.shape[1]):
            store(table, STOCK, producer, _produce(table, figures, tally, producer, period_start))
            figures[producer, SINCE] = 0.0
        elapsed += period_start
