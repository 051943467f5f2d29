"""Plans on generated logs of orders, whose truth is known."""

import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import coopnet
from benchmarks import logs
from benchmarks.support import DIFFERENT, Rows, member, timed

_TWO = {"east": (8, 4), "west": (8, 4)}
_MEAN_SIZE, _BURST = 12, 1 / 8
_YEAR = np.arange(52)
_GEOMETRIC = {"orders_a_week": _TWO, "sizes": logs.geometric(_MEAN_SIZE)}
_DEMANDS = {
    "single units": {"orders_a_week": dict.fromkeys(_TWO, (96, 48)), "sizes": logs.single},
    "geometric sizes": _GEOMETRIC,
    "geometric, busy weeks": {**_GEOMETRIC, "burst": _BURST},
    "geometric, a season of ±50%": {**_GEOMETRIC, "pace": 1 + np.sin(_YEAR * np.pi / 26) / 2},
    "geometric, doubled for ten weeks": {**_GEOMETRIC, "pace": (1 + (_YEAR >= 42)) * 52 / 62},
    "lognormal, σ = 1.4": {**_GEOMETRIC, "sizes": logs.lognormal(_MEAN_SIZE, 1.4)},
    "Pareto, shape 2.5": {**_GEOMETRIC, "sizes": logs.pareto(_MEAN_SIZE, 2.5)},
}


def _read(frame: pd.DataFrame) -> object:
    with tempfile.TemporaryDirectory() as folder:
        frame.to_parquet(path := Path(folder, "orders.parquet"))
        return coopnet.read_orders(path, per="week")


def with_fitted_demand(members: list, log: object) -> list[coopnet.Member]:
    fields = ("own_rate", "external_rate", "demand_variability")
    pairs = zip(members, coopnet.fit(log, members).members, strict=True)
    return [replace(m, **{field: getattr(found, field) for field in fields}) for m, found in pairs]


def _plants(count: int, make: float, holding: float = 0.3) -> list[coopnet.Member]:
    names = list(_TWO) if count == 2 else [f"plant {at}" for at in range(count)]
    return [replace(member(make, 0, 0, 10, 5, holding), name=name) for name in names]


def fit_coverage() -> Rows:
    """400 members' years for each kind of demand. With a season, variability has no one value."""
    yield "orders", "rate covered", "variability covered"
    for name, demand in _DEMANDS.items():
        if "pace" in demand:
            continue
        sample = demand["sizes"](np.random.default_rng(0), 20_000_000).astype(float)
        own, external = np.array(demand["orders_a_week"]["east"]) * sample.mean()
        extra = demand.get("burst", 0) * (own**2 + external**2) / (own + external)
        truth = {"own_rate": own, "demand_variability": (sample**2).mean() / sample.mean() + extra}
        years = (_read(logs.generate(seed, **demand)) for seed in range(200))
        fits = [found for log in years for found in coopnet.fit(log).members]
        covered = [
            np.mean([getattr(m, f"{f}_low") <= true <= getattr(m, f"{f}_high") for m in fits])
            for f, true in truth.items()
        ]
        yield name, *(f"{share:.0%}" for share in covered)


def _tried_on_new_years(name: str, seasonal: bool, seed: int) -> list[tuple]:
    """For each of twenty years: whether profit is in range, the promise kept, and its chance."""
    plants, level = _plants(2, 180, holding=0.6), 0.985
    demand = _DEMANDS[name]
    log = _read(logs.generate(1000 + seed, **demand))
    options = {"own_service": "always", "offers": list(_TWO), "drift": 0, "threads": 1}
    plan = coopnet.solve(plants, level, orders=log, seasonal=seasonal, **options)
    unseen = plan.network.unseen
    outcomes = []
    for later in range(20 * seed, 20 * seed + 20) if unseen else ():
        found = coopnet.evaluate(plants, plan, orders=_read(logs.generate(later, **demand)))
        inside = unseen.profit_low <= found.profit <= unseen.profit_high
        outcomes.append((inside, found.fill_rate >= level, unseen.chance_kept))
    return outcomes


def plan_coverage() -> Rows:
    """Twenty years are planned on, and each plan is tried on twenty more. They have no drift."""
    yield "orders", "profit in its 95% range", "promise kept", "mean stated chance"
    for name, demand in _DEMANDS.items():
        seasonal = "pace" in demand
        with ProcessPoolExecutor() as pool:
            plans = pool.map(partial(_tried_on_new_years, name, seasonal), range(20))
            outcomes = [outcome for plan in plans for outcome in plan]
        label = f"{name}, --seasonal" if seasonal else name
        yield label, *(f"{share:.0%}" for share in np.mean(outcomes, axis=0))


def poisson() -> Rows:
    """Logs of the paper's own demand, with about 20,000 orders."""
    yield "members", "way", "decision", "alone", "network", "its threshold rule"
    real_volumes = [member(500, 280, 150, 10, 6, 0.3), member(400, 200, 150, 10, 6, 0.3)]
    for name, members, level, weeks in (
        ("5 units a week", DIFFERENT[:2], 0.7, 1300),
        ("500 units a week", real_volumes, 0.97, 26),
    ):
        members = [replace(row, name=who) for row, who in zip(members, _TWO, strict=True)]
        rates = {row.name: (row.own_rate, row.external_rate) for row in members}
        log = _read(logs.generate(1, rates, weeks=weeks))
        solve = partial(coopnet.solve, service_level=level, own_service="always", simple_rule=True)
        # The paper keeps no margin for chance, and its production is not steady.
        uneven = [replace(row, production_variability=1 + 1e-9) for row in members]
        for way, result in (
            ("the true rates", solve(members)),
            ("fit, then solve", solve(with_fitted_demand(members, log))),
            ("the log, with no drift", solve(members, orders=log, drift=0)),
            ("the log, as the paper would", solve(uneven, orders=log, confidence=0.5, drift=0)),
        ):
            profits = (
                f"{part.profit:,.1f}"
                for part in (result.independent, result.network, result.simple_rule)
            )
            yield name, way, result.decision, *profits


def variability() -> Rows:
    """Seeded networks of two or three, at loads of 0.7 to 0.95."""
    yield "demand variabilities", "networks", "median error", "worst", "same decision", "rule keeps"
    for name, low, high, common in (
        ("one for all, 5 to 50", 5, 50, True),
        ("one for all, 50 to 500", 50, 500, True),
        ("each its own, 2 to 500", 2, 500, False),
    ):
        found = []
        for seed in range(20):
            luck, size = np.random.default_rng(seed), 2 + seed % 2
            ratios = np.exp(luck.uniform(np.log(low), np.log(high), 1 if common else size))
            members = []
            for ratio in np.resize(ratios, size):
                make, load, own = luck.uniform((200, 0.7, 0.5), (800, 0.95, 0.75))
                demand = make * load * np.array([own, 1 - own])
                plant = member(make, *demand, 10, 6, luck.uniform(0.04, 0.3))
                members.append(replace(plant, demand_variability=ratio))
            result = coopnet.solve(members, 0.95, own_service="always", method="exact")
            network, alone = result.network, result.independent
            if network.true_profit is not None:
                same = (network.true_profit >= alone.true_profit) == (
                    result.decision == "cooperate"
                )
                found.append(
                    (network.profit / network.true_profit - 1, same, network.true_fill_rate >= 0.95)
                )
        errors, same, keeps = np.array(found).T
        spread = (f"{f(abs(errors)):.1%}" for f in (np.median, np.max))
        yield name, len(found), *spread, int(same.sum()), int(keeps.sum())


# A child's own peak. The one that the system reports for it starts from its parent's.
_MEASURED = (
    "import re, sys; from coopnet.cli.main import main; assert not main(sys.argv[1:]); "
    "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
)


def speed() -> Rows:
    """Whole commands, beside the time that pandas takes to load the same file."""
    yield "command", "members", "rows", "file", "seconds", "times pandas", "peak MB"
    for size, rows, forms in (
        (2, 1000, ("csv",)),
        (10, 5000, ("csv",)),
        (10, 50_000, ("csv",)),
        (2, 1_000_000, ("csv", "parquet", "xlsx")),
    ):
        each = rows / size / 52
        plants = _plants(size, each * 20 / 0.8)
        rates = dict.fromkeys((plant.name for plant in plants), (0.65 * each, 0.35 * each))
        frame = logs.generate(0, rates, logs.lognormal(20, 1.0))
        with tempfile.TemporaryDirectory() as folder:
            pd.DataFrame(map(vars, plants)).to_csv(table := Path(folder, "plants.csv"), index=False)
            for form in forms:
                path, way = Path(folder, f"orders.{form}"), form.replace("xlsx", "excel")
                more = {"date_format": "%d.%m.%Y %H:%M:%S"} if form == "csv" else {}
                getattr(frame, f"to_{way}")(path, index=False, **more)
                engine = ", engine='calamine'" * (form == "xlsx")
                load = [
                    sys.executable,
                    "-c",
                    f"import pandas; pandas.read_{way}({str(path)!r}{engine})",
                ]
                loading = timed(partial(subprocess.run, load, check=True))[0]
                commands = [["fit", path]]
                if form == "csv":  # the form of a file matters only to its reading
                    commands.append(["solve", table, "--service-level", "0.97", "--orders", path])
                for words in commands:
                    line = [sys.executable, "-c", _MEASURED, *words, "--per", "week"]
                    seconds, done = timed(
                        partial(subprocess.run, line, check=True, capture_output=True)
                    )
                    peak = int(done.stdout.split()[-1]) // 1000
                    yield (
                        words[0],
                        size,
                        f"{rows:,}",
                        form,
                        f"{seconds:.1f}",
                        f"{seconds / loading:.1f}",
                        peak,
                    )
