"""Generated logs of orders with known parameters. They share no code with the package.

python -m benchmarks.logs config/example writes those of the manual.
"""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

Sizes = Callable[[np.random.Generator, int], np.ndarray]
START = pd.Timestamp("2024-01-01")


def single(luck: np.random.Generator, orders: int) -> np.ndarray:
    return np.ones(orders, dtype=int)


def geometric(mean: float) -> Sizes:
    return lambda luck, orders: luck.geometric(1 / mean, orders)


def lognormal(mean: float, sigma: float) -> Sizes:
    centre = np.log(mean - 0.5) - sigma**2 / 2
    return lambda luck, orders: np.ceil(luck.lognormal(centre, sigma, orders)).astype(int)


def pareto(mean: float, shape: float) -> Sizes:
    scale = (mean - 0.5) * (shape - 1)
    return lambda luck, orders: np.ceil(scale * luck.pareto(shape, orders)).astype(int)


def generate(
    seed: int,
    orders_a_week: Mapping[str, tuple[float, float]],
    sizes: Sizes = single,
    weeks: int = 52,
    pace: np.ndarray | float = 1.0,
    burst: float = 0.0,
) -> pd.DataFrame:
    """Each member has a rate of own and of external orders.

    `pace` scales each week's rates. `burst` is the variance of a random factor on each of them.
    """
    luck, parts = np.random.default_rng(seed), []
    for member, rates in orders_a_week.items():
        for kind, rate in zip(("own", "external"), rates, strict=True):
            factor = luck.gamma(1 / burst, burst, weeks) if burst else np.ones(weeks)
            week = np.arange(weeks).repeat(luck.poisson(rate * pace * factor))
            seconds = ((week + luck.random(len(week))) * 7 * 86_400).astype(int)
            time, quantity = START + pd.to_timedelta(seconds, unit="s"), sizes(luck, len(week))
            columns = {"time": time, "member": member, "kind": kind, "quantity": quantity}
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts).sort_values("time", kind="stable", ignore_index=True)


def write_tutorial(directory: Path) -> None:
    season = 1 + 0.25 * np.sin(2 * np.pi * np.arange(52) / 52 - 2)
    for year in range(2):
        log = generate(year, {"east": (6, 3), "west": (4, 4)}, lognormal(20, 0.9), pace=season)
        log["time"] += pd.Timedelta(weeks=52 * year)
        path = directory / "from-orders" / f"orders-{START.year + year}.csv"
        log.to_csv(path, index=False, date_format="%Y-%m-%d %H:%M")


def write_tender(directory: Path) -> None:
    """A year of own orders, and the same with a further quarter in which two buyers have come."""
    season = 1 + 0.25 * np.sin(2 * np.pi * np.arange(65) / 52 - 2)
    sizes = lognormal(20, 0.9)
    own = generate(2, {"east": (6, 0), "west": (4, 0)}, sizes, weeks=65, pace=season)
    chain = generate(3, {"east": (0, 2), "west": (0, 2)}, sizes, weeks=65, pace=season)
    outlet = generate(4, {"east": (0, 1), "west": (0, 1)}, sizes, weeks=65, pace=season)
    new_year = START + pd.Timedelta(weeks=52)
    new = pd.concat([chain.assign(kind="chain"), outlet.assign(kind="outlet")])
    later = pd.concat([own, new[new["time"] >= new_year]]).sort_values("time", kind="stable")
    for name, log in (("orders-2024", own[own["time"] < new_year]), ("orders-to-march", later)):
        log.to_csv(directory / "tender" / f"{name}.csv", index=False, date_format="%Y-%m-%d %H:%M")


if __name__ == "__main__":
    write_tutorial(Path(sys.argv[1]))
    write_tender(Path(sys.argv[1]))
