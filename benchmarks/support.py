"""Instances and timers."""

import multiprocessing
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from coopnet import Member
from coopnet.model.member import RATES_AND_PRICES

Rows = Iterator[Sequence[object]]


def member(*figures: float, count: int = 1) -> Member:
    return Member(**dict(zip(RATES_AND_PRICES, figures, strict=True)), count=count)


# At LEVEL the service level binds for the first two, three, ... six of these.
DIFFERENT = [
    member(5, 3, 4, 100, 50, 5),
    member(5, 4, 4, 100, 50, 5),
    member(6, 3.5, 4, 110, 55, 6),
    member(7, 4, 5, 90, 45, 7),
    member(4.5, 2.5, 3, 105, 60, 4),
    member(5.5, 3, 4.5, 95, 50, 8),
]
LEVEL = 0.8


def random_member(random: np.random.Generator, load: float, count: int = 1) -> Member:
    """`load` is roughly (λ + λe) / μ."""
    make, price = random.uniform(3, 9), random.uniform(70, 140)
    own = make * random.uniform(0.3, 0.8)
    external = max(make * load * random.uniform(0.8, 1.2) - own, 0.3)
    paid, holding = price * random.uniform(0.3, 0.85), random.uniform(3, 18)
    return member(make, own, external, price, paid, holding, count=count)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median time, and the last result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return statistics.median(times), result


def apart(work: Callable[..., Any], *arguments: Any, timeout: float | None = None) -> Any:
    """Run in a new process, which has its own peak memory and can be stopped. None on time-out."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(work, arguments).get(timeout)
        except multiprocessing.TimeoutError:
            return None
