"""Plants with shared lines, batches and closures.

The folder of real orders is that of `next_year`. Its `shared_line.py` is a separate replay, whose
`cases()` have the tables, the orders, the best fixed levels in hindsight, and a `score(levels)`.
"""

import os
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import coopnet
from benchmarks.next_year import percent
from benchmarks.support import Rows

_PLANTS = ("east", "north", "west")
_ORDERS_OF_A_PRODUCT = 3000
_LOAD = 0.7


def _lived(case: Any, scratch: Path) -> dict[str, float]:
    """Plan on the first year, and score the levels on the second, with both replays."""
    case.table.to_csv(scratch / "plants.csv", index=False)
    case.orders.to_csv(scratch / "orders.csv", index=False)
    buyers = [coopnet.Buyer(**case.buyer)]
    new_year = case.start + pd.Timedelta(weeks=52)
    whole = coopnet.read_orders(scratch / "orders.csv", per="week", buyers=buyers)
    first = coopnet.read_orders(
        scratch / "orders.csv", per="week", buyers=buyers, until=new_year - pd.Timedelta(days=1)
    )
    members = coopnet.read_members(scratch / "plants.csv", orders=first, buyers=buyers)
    question = {"buyers": buyers, "closed": case.closed, "own_service": "always"}
    plan = coopnet.solve(members, orders=first, offers=[buyers[0].name], **question)
    coopnet.write_levels(plan, scratch / "levels.csv")
    profit, fill_rates = case.score(pd.read_csv(scratch / "levels.csv", encoding="utf-8-sig"))
    ours = coopnet.review(members, plan, orders=whole, since=new_year, **question)
    stated = [promise.chance_kept for each in plan.plant.products for promise in each.promises]
    return {
        "products": len(fill_rates),
        "kept": (fill_rates >= buyers[0].service_level).sum(),
        "stated": np.mean(stated),
        "profit": profit / case.best["profit"],
        "apart": abs(ours.profit / profit - 1),
        "fill apart": abs(fill_rates - [buyer.fill_rate for buyer in ours.buyers]).max(),
    }


def forward(folder: Path | None) -> Rows:
    if not folder:
        yield ("Skipped: name a folder of logs with --logs.",)
        return
    sys.path.insert(0, str(folder))
    yield (
        "plants",
        "promise kept",
        "mean stated chance",
        "of hindsight's profit",
        "replays apart, in profit",
        "in a fill rate",
    )
    rows = []
    for case in import_module("shared_line").cases():
        with tempfile.TemporaryDirectory() as scratch:
            row = _lived(case, Path(scratch))
        rows.append(row)
        shares = percent(row["stated"]), percent(row["profit"])
        apart = f"{row['apart']:.2%}", f"{row['fill apart']:.2%}"
        yield case.name, f"{row['kept']} of {row['products']}", *shares, *apart
    table = pd.DataFrame(rows)
    kept = f"{table['kept'].sum()} of {table['products'].sum()}"
    profits = f"median {percent(table['profit'].median())}, least {percent(table['profit'].min())}"
    apart = f"{table['apart'].max():.2%}", f"{table['fill apart'].max():.2%}"
    yield "all", kept, percent(table["stated"].mean()), profits, *apart


def write_plants(folder: Path, products: int, on_a_line: int) -> None:
    """Three plants that each make every product, in batches of two weeks' demand."""
    rng = np.random.default_rng(products)
    rows = []
    orders = []
    for product in range(products):
        days = rng.uniform(0, 364, _ORDERS_OF_A_PRODUCT)
        log = pd.DataFrame({"time": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")})
        log["product"] = f"p{product}"
        log["member"] = rng.choice(_PLANTS, len(log))
        log["kind"] = rng.choice(["own", "chain"], len(log), p=[0.7, 0.3])
        season = 1 + 0.25 * np.sin(2 * np.pi * days / 364)
        log["quantity"] = np.ceil(season * rng.lognormal(rng.uniform(1, 4), 1, len(log)))
        orders.append(log)
        for name, units in log.groupby("member")["quantity"].sum().items():
            row = {"name": name, "product": f"p{product}", "line": product // on_a_line}
            row["production_rate"] = units / 52 * on_a_line / _LOAD
            row |= {"batch_size": round(units / 26), "setup_hours": 10 / on_a_line}
            rows.append(row | {"own_price": 10, "unit_cost": 6, "holding_cost": 0.04})
    pd.DataFrame(rows).to_csv(folder / "plants.csv", index=False)
    pd.concat(orders).to_csv(folder / "orders.csv", index=False, date_format="%Y-%m-%d %H:%M")
    (folder / "buyers.csv").write_text("buyer,price,service_level,window_days\nchain,8,97%,2\n")


def _solved(products: int, on_a_line: int) -> tuple[float, float]:
    """The seconds and peak megabytes of the whole command."""
    command = [sys.executable, "-m", "coopnet", "solve", "plants.csv", "--orders", "orders.csv"]
    command += ["--buyers", "buyers.csv", "--per", "week", "--closed", "2025-07-14..2025-07-27"]
    with tempfile.TemporaryDirectory() as scratch:
        write_plants(Path(scratch), products, on_a_line)
        started = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([*command, "--levels", "levels.csv"], cwd=scratch, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"solve failed for {products} products.")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def speed() -> Rows:
    """With the lowest price and the payments. A plant has one line, or one for five products."""
    yield "products", "on a line", "seconds", "times ten products", "peak MB"
    _solved(2, 2)  # to compile
    for in_fives in (False, True):
        ten = None
        for products in (10, 100):
            on_a_line = 5 if in_fives else products
            seconds, megabytes = _solved(products, on_a_line)
            ten = ten or seconds
            yield products, on_a_line, f"{seconds:.0f}", f"{seconds / ten:.1f}", f"{megabytes:.0f}"
