"""Questions that this checkout and release 1.1 can both answer.

Run as a module, it reads a case's name, and writes its time.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import coopnet
from benchmarks import logs
from benchmarks.support import DIFFERENT, LEVEL, member, random_member, timed
from benchmarks.volumes import real_network

ROOT = Path(__file__).parents[1]
_YEAR = pd.Timedelta(weeks=52)
# The variable that names a folder of real logs.
REAL_LOGS = "COOPNET_BENCHMARK_LOGS"


def _command(*words: str) -> None:
    """In a new directory that holds the example's members and Figure 6a's."""
    run = partial(subprocess.run, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as home:
        Path(home, "members.csv").write_bytes((ROOT / "config/example/members.csv").read_bytes())
        Path(home, "twins.csv").write_text("mu,lambda,lambda_e,p,p_e,h,N\n5,3,4,100,80,5,2")
        run([sys.executable, "-m", "coopnet", *words], cwd=home)


def _exact(members: list[coopnet.Member], limit: int, threads: int, *offers: np.ndarray) -> None:
    """The method by itself, for these premiums and service levels."""
    from coopnet.model.network import Network
    from coopnet.model.settings import Settings
    from coopnet.solvers.exact.solver import Exact

    terms = list(offers)
    with suppress(ImportError):  # the release takes the two arrays
        from coopnet.model.contract import Contracts

        terms = [Contracts(*terms)]
    Exact(Network.lumped(members, limit), Settings(threads=threads)).solve(*terms)


def _plane() -> None:
    unpriced = [replace(m, external_price=0) for m in DIFFERENT[:2]]
    offers = np.meshgrid(np.linspace(1, 100, 100), np.linspace(0.5, 0.995, 100))
    _exact(unpriced, 20, 1, *(axis.ravel() for axis in offers))


def large() -> dict[str, Callable[[], object]]:
    """Each is timed once, after the first has compiled their kernels."""
    offer = np.zeros(1), np.full(1, LEVEL)
    return {
        "warm-up: share": partial(coopnet.share, DIFFERENT[:4], LEVEL),
        "exact, a million states": partial(_exact, DIFFERENT, 9, 2, *offer),
        "share, 5 members, no stock limit": partial(coopnet.share, DIFFERENT[:5], LEVEL),
    }


def _solve_on_log(members: pd.DataFrame, orders: pd.DataFrame, level: float, *more: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        members.to_csv(table := Path(folder, "plants.csv"), index=False)
        orders.to_csv(log := Path(folder, "orders.csv"), index=False)
        question = "--orders", str(log), "--per", "week", "--service-level", str(level)
        _command("solve", str(table), *question, *more)


def generated_log(size: int, rows: int) -> None:
    """The command, for different members at loads of 0.65 to 0.85."""
    rng = np.random.default_rng(size)
    names = [f"plant {at}" for at in range(size)]
    a_week = rng.uniform(0.6, 1.4, size) * rows / size / 52
    rates = {name: (0.6 * each, 0.4 * each) for name, each in zip(names, a_week, strict=True)}
    members = {
        "name": names,
        "production_rate": 10 * a_week / rng.uniform(0.65, 0.85, size),
        "own_price": rng.uniform(10, 13, size),
        "external_price": 7,
        "holding_cost": rng.uniform(0.2, 0.4, size),
    }
    orders = logs.generate(0, rates, logs.geometric(10))
    _solve_on_log(pd.DataFrame(members).round(2), orders, 0.97)


def _real_log(folder: Path, case: dict, *more: str) -> None:
    """The command, on the case's first year."""
    orders = pd.read_csv(folder / case["log"], parse_dates=["time"])
    orders = orders[orders["time"] < pd.Timestamp(case["start"]) + _YEAR]
    _solve_on_log(pd.DataFrame(case["members"]), orders, case["service_level"], *more)


def on_logs() -> dict[str, Callable[[], object]]:
    """Cases whose names agree up to a colon make one row."""
    cases = {"warm-up: log": partial(generated_log, 2, 200)}
    if REAL_LOGS in os.environ:
        folder = Path(os.environ[REAL_LOGS])
        for at, case in enumerate(json.loads((folder / "cases.json").read_text())[::5]):
            cases[f"real, 2 members: {at}"] = partial(_real_log, folder, case)
            cases[f"the same, --no-terms: {at}"] = partial(_real_log, folder, case, "--no-terms")
    for size, rows in ((10, 5000), (20, 4000)):
        cases[f"{size} members, {rows:,} rows"] = partial(generated_log, size, rows)
    return cases


def at_real_volumes() -> dict[str, Callable[[], object]]:
    solve = partial(coopnet.solve, terms=True, simple_rule=True)
    cases = {"warm-up: volumes": partial(solve, *real_network(1))}
    for seed in range(0, 60, 4):
        members, level = real_network(seed)
        if len(members) > 2:
            cases[f"3 to 6 members, with terms and a rule: {seed}"] = partial(solve, members, level)
    return cases


def small() -> dict[str, tuple[int, Callable[[], object]]]:
    """The number of turns, and the work."""
    rng = np.random.default_rng(51)
    crowd, alike = [random_member(rng, 1.0) for _ in range(50)], member(7, 4, 6, 100, 50, 15)
    exact = partial(coopnet.solve, service_level=LEVEL, method="exact", threads=1)
    simulate = partial(coopnet.evaluate, method="simulation", precision=1e-3, threads=1)
    solve = partial(_command, "solve", "--service-level", "0.6")
    rule = coopnet.ThresholdPolicy(base_stock=8, rationing_level=2)
    example = ROOT / "config/example/from-orders"
    log = coopnet.read_orders(example / "orders-2024.csv", per="week")
    plants = coopnet.read_members(example / "plants.csv", orders=log)
    always = partial(coopnet.solve, plants, 0.97, own_service="always")
    deep = [member(1000, 600, 200, 100, 70, 0.4), member(600, 400, 100, 110, 70, 0.44)]
    return {
        "exact, 2 members": (150, partial(exact, DIFFERENT[:2], max_stock=20)),
        "exact, 3 members": (100, partial(exact, DIFFERENT[:3], max_stock=10)),
        "exact, 5 members": (7, partial(exact, DIFFERENT[:5], max_stock=8)),
        "exact, 14 identical": (9, partial(exact, [replace(alike, count=14)], max_stock=6)),
        "exact, a plane of offers": (60, _plane),
        "lp, 2 members": (40, partial(exact, DIFFERENT[:2], max_stock=14, method="lp")),
        "index, 3 members": (40, partial(exact, DIFFERENT[:3], max_stock=12, method="index")),
        "index, 50 members": (5, partial(coopnet.solve, crowd, 0.95, method="index", threads=1)),
        "simulation, 10 members": (21, partial(simulate, [replace(alike, count=10)], rule)),
        "share, 5 members": (7, partial(coopnet.share, DIFFERENT[:5], LEVEL, max_stock=7)),
        "a variability, 2 members": (9, always),
        "real volumes, with terms": (9, partial(coopnet.solve, deep, 0.99, terms=True)),
        "coopnet --help": (40, partial(_command, "--help")),
        "coopnet solve": (15, partial(solve, "members.csv")),
        "the same, with a highest transfer cost": (15, partial(solve, "twins.csv")),
    }


if __name__ == "__main__":
    cases = {name: work for name, (_, work) in small().items()} | large()
    cases |= on_logs() | at_real_volumes()
    for line in sys.stdin:
        print(timed(cases[line.strip()])[0], flush=True)
