"""Tenders on real orders. The folder is that of `next_year`."""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import coopnet
from benchmarks.next_year import DAY, Case, percent
from benchmarks.support import Rows

# The logs call the buyer so.
_NAME = "external"
_WITHOUT_THE_BUYER = {_NAME: "ignore"}
_TERMS = {
    "new, from its volume": {},
    "new, measured each month": {"measured_per": "month"},
    "logged": {},
    "logged, measured each month": {"measured_per": "month"},
    "logged, with a window of three days": {"window_days": 3},
}
# Each has this share of the logged buyer's volume.
_THREE_BUYERS = pd.DataFrame(
    [
        ("chain", 7, 0.97, 0.5, "month", 3, 2),
        ("wholesaler", 5, 0.9, 0.3, "quarter", 0, 0),
        ("outlet", 3, 0.7, 0.2, "year", 7, 0),
    ],
    columns=["buyer", "price", "service_level", "rate", "measured_per", "window_days", "penalty"],
)


def _cases(folder: Path) -> list[dict]:
    return json.loads((folder / "cases.json").read_text())


def _outcome(label: str, folder: Path, fields: dict) -> dict:
    case = Case(folder, fields)
    members = [replace(member, external_price=0) for member in case.members]
    price = case.members[0].external_price
    buyer = coopnet.Buyer(name=_NAME, price=price, service_level=case.level, **_TERMS[label])
    log = case.first_year
    if label.startswith("new"):
        later = case.read(since=case.new_year)
        buyer = replace(buyer, rate=later.demand[:, 1].sum() / later.span)
        log = case.read(until=case.new_year - DAY, labels=_WITHOUT_THE_BUYER)
    options = {"orders": log, "own_service": "always", "offers": [_NAME], "threads": 1}
    plan = coopnet.solve(members, buyers=[buyer], **options)
    if not plan.simple_rule:
        return {"kept": False, "months kept": False, "profit": 0.0}

    options = {"orders": case.log, "since": case.new_year, "own_service": "always"}
    lived = coopnet.review(members, plan, buyers=[replace(buyer, measured_per="month")], **options)
    (served,) = lived.buyers
    is_monthly = buyer.measured_per == "month"
    return {
        "kept": (served.worst_fill_rate if is_monthly else served.fill_rate) >= case.level,
        "months kept": served.worst_fill_rate >= case.level,
        "stated": plan.network.unseen.chance_kept,
        "profit": lived.profit / case.best["profit"],
        "stock": np.mean([week.mean_stock for week in lived.periods]),
        "decision": plan.tender.decision,
    }


def forward(folder: Path | None) -> Rows:
    if not folder:
        yield ("Skipped: name a folder of logs with --logs.",)
        return
    cases = _cases(folder)
    yield (
        "the buyer",
        f"promise kept, of {len(cases)}",
        "every month kept",
        "mean stated chance",
        "median of hindsight's profit",
        "mean",
        "least",
        "median stock, of the logged buyer's",
        "advice to take",
    )
    tables = {}
    for label in _TERMS:
        with ProcessPoolExecutor() as pool:
            tables[label] = pd.DataFrame(pool.map(partial(_outcome, label, folder), cases))
    for label, table in tables.items():
        stock = (table["stock"] / tables["logged"]["stock"]).median()
        shares = table["stated"].mean(), *table["profit"].agg(["median", "mean", "min"]), stock
        counts = table["kept"].sum(), table["months kept"].sum()
        yield label, *counts, *map(percent, shares), (table["decision"] == "take").sum()


def _seconds(*words: object) -> float:
    started = time.perf_counter()
    command = [sys.executable, "-m", "coopnet", "solve", *map(str, words)]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def speed(folder: Path | None) -> Rows:
    """Whole commands, with the lowest prices and the payments, beside a plain offer without."""
    if not folder:
        yield ("Skipped: name a folder of logs with --logs.",)
        return
    yield "log", "stock", "orders", "three new buyers, seconds", "times one plain offer"
    for fields in _cases(folder):
        case = Case(folder, fields)
        buyers = _THREE_BUYERS.copy()
        buyers["rate"] *= case.first_year.demand[:, 1].sum() / case.first_year.span
        with tempfile.TemporaryDirectory() as scratch:
            plants, tender = Path(scratch, "plants.csv"), Path(scratch, "buyers.csv")
            pd.DataFrame(fields["members"]).to_csv(plants, index=False)
            buyers.to_csv(tender, index=False)
            question = plants, "--orders", folder / fields["log"], "--per", "week"
            question += "--until", case.new_year - DAY
            plain = _seconds(*question, "--service-level", case.level)
            three = _seconds(*question, "--buyers", tender, "--label", f"{_NAME}=ignore")
        figures = f"{len(case.first_year):,}", f"{three:.1f}", f"{three / plain:.1f}"
        yield fields["log"], fields["setting"], *figures
