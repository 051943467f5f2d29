"""Passes over a timeline's events, of which drawn years have millions."""

import numpy as np

from coopnet.base.compiled import borrowing


@borrowing
def select(
    events: tuple[np.ndarray, ...],
    is_kept: np.ndarray,
    numbers: np.ndarray,
    new_kinds: np.ndarray,
    selected: tuple[np.ndarray, ...],
) -> None:
    """Copy the events for which `is_kept` [producer, kind], with new numbers for both."""
    starts, time, producer, kind, quantity = events
    its_starts, its_time, its_producer, its_kind, its_quantity = selected
    count = np.uint64(0)
    for period in range(len(starts) - 1):
        its_starts[period] = count
        for event in range(np.uint64(starts[period]), np.uint64(starts[period + 1])):
            # One that is not kept is written over, which is quicker than a branch.
            its_time[count] = time[event]
            its_producer[count] = numbers[producer[event]]
            its_kind[count] = new_kinds[kind[event]]
            its_quantity[count] = quantity[event]
            count += np.uint64(is_kept[producer[event], kind[event]])
    its_starts[-1] = count


@borrowing
def add_up(events: tuple[np.ndarray, ...], grains: float, units: np.ndarray) -> None:
    """Add the orders to `units` [period, kind, producer]. Batches are of no such kind."""
    starts, _, producer, kind, quantity = events
    for period in range(len(units)):
        for event in range(np.uint64(starts[period]), np.uint64(starts[period + 1])):
            if kind[event] < units.shape[1]:
                units[period, kind[event], producer[event]] += quantity[event] / grains
