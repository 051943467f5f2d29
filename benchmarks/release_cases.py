"""Questions that this checkout and release 1.1 can both answer.

Run as a module, it reads a case's name, and writes its time.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import coopnet
from benchmarks.support import DIFFERENT, LEVEL, member, random_member, timed

ROOT = Path(__file__).parents[1]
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
        "warm-up": partial(coopnet.share, DIFFERENT[:4], LEVEL),
        "exact, a million states": partial(_exact, DIFFERENT, 9, 2, *offer),
        "share, 5 members, no stock limit": partial(coopnet.share, DIFFERENT[:5], LEVEL),
    }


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
    for line in sys.stdin:
        print(timed(cases[line.strip()])[0], flush=True)
