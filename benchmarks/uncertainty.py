"""Studies of samples, and large pages."""

import shutil
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import stats

import coopnet
from benchmarks.pipeline import run_study
from benchmarks.support import Rows, timed
from coopnet.model.network import Network
from coopnet.solvers.birth_death.independent import reject_profit

_EXAMPLE = Path(__file__).parents[1] / "config/example"
_MILLION = """\
name: million
members: members.csv
max_stock: 8
grid:
  external_price: {from: 1, to: 100, step: 1}
  service_level: {from: 0.5, to: 0.995, step: 0.005}
  south.own_rate: {from: 2, to: 4.45, step: 0.05}
"""


def _run(home: Path, text: str) -> float:
    shutil.copytree(_EXAMPLE, home, dirs_exist_ok=True)
    (home / "study.yaml").write_text(text)
    return timed(partial(run_study, home, 2))[0]


def samples() -> Rows:
    yield "stock limit", "1,000 samples (s)", "200 more (s)", "the grid of study.yaml (s)"
    limited = (_EXAMPLE / "uncertain.yaml").read_text()
    for name, text in (("20", limited), ("none", limited.replace("max_stock: 20", ""))):
        with tempfile.TemporaryDirectory() as scratch:
            texts = [text.replace("samples: 1000", f"samples: {n}") for n in (1000, 1200)]
            texts.append((_EXAMPLE / "study.yaml").read_text())
            yield name, *(f"{_run(Path(scratch), each):.1f}" for each in texts)


def _gains(inputs: np.ndarray) -> np.ndarray:
    """The example's two gains, for each column of its six inputs."""
    plants, found = coopnet.read_members(_EXAMPLE / "members.csv"), []
    for *rates, price, external, holding, make in inputs.T.tolist():
        shared = {"external_price": price, "external_rate": external, "holding_cost": holding}
        pair = [
            replace(plant, own_rate=rate, production_rate=make, **shared)
            for plant, rate in zip(plants, rates, strict=True)
        ]
        advice = coopnet.solve(pair, 0.8, max_stock=20, threads=1).recommendation
        found.append((advice.gain, advice.profit - reject_profit(Network.lumped(pair))))
    return np.array(found).T


def indices() -> Rows:
    """The example's total indices, beside Saltelli's estimator on 16,384 solves of their own."""
    yield "figure", "input", "from 1,000 samples", "its interval", "from 16,384 solves"
    with tempfile.TemporaryDirectory() as scratch:
        _run(home := Path(scratch), (_EXAMPLE / "uncertain.yaml").read_text())
        ours = pd.read_csv(home / "reports/uncertain/sensitivity.csv")
        rows = coopnet.load_results("uncertain", home)
    names = list(rows.attrs["study"]["uncertain"])
    margins = [SimpleNamespace(ppf=partial(np.quantile, rows[name])) for name in names]
    direct = stats.sobol_indices(func=_gains, n=2048, dists=margins, rng=1).total_order
    for row in ours.itertuples():
        total = direct[int("rejecting" in row.figure), names.index(row.input)]
        interval = f"{row.total_low:.2f} to {row.total_high:.2f}"
        yield row.figure, row.input, f"{row.total:.2f}", interval, f"{total:.2f}"


def regret() -> Rows:
    """With variability: a study's regret, in lots, beside that of simulating each best plan."""
    yield "mean profit", "mean regret in lots", "simulated", "largest difference"
    log = coopnet.read_orders(_EXAMPLE / "from-orders/orders-2024.csv", per="week")
    plants = coopnet.read_members(_EXAMPLE / "from-orders/plants.csv", orders=log)
    stated = [{k: v for k, v in vars(plant).items() if v is not None} for plant in plants]
    text = f"name: a\nmembers: {stated}\n"
    text += "service_level: 0.97\nown_service: always\nsamples: 32\n"
    with tempfile.TemporaryDirectory() as scratch:
        shares = "{external_rate: {within: 20%}, demand_variability: {within: 40%}}"
        _run(Path(scratch), f"{text}uncertain: {shares}")
        rows = coopnet.load_results("a", scratch)
    best, rule = (rows[rows["method"] == name].reset_index() for name in ("exact", "commitment"))
    simulated = []
    for _, row in best.iterrows():
        scaled = [
            {
                name: getattr(plant, name) * row[name] / np.mean([getattr(p, name) for p in plants])
                for name in ("external_rate", "demand_variability")
            }
            for plant in plants
        ]
        pair = [replace(plant, **fields) for plant, fields in zip(plants, scaled, strict=True)]
        simulated.append(coopnet.solve(pair, 0.97, own_service="always").recommendation.profit)
    ours, true = best["recommended_profit"] - rule["profit"], simulated - rule["true_profit"]
    figures = np.mean(simulated), ours.mean(), true.mean(), abs(ours - true).max()
    yield [f"{each:,.0f}" for each in figures]


def page() -> Rows:
    from playwright.sync_api import sync_playwright

    yield "MB", "to draw all its charts (s)", "another slice (s)", "to open and sort a table (s)"
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        _run(Path(scratch), _MILLION)
        path = Path(scratch, "reports/million/index.html")
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        table = tab.locator("#table-profit_gain")
        steps = (
            lambda: (tab.goto(path.as_uri()), tab.locator("#fill_rate.live").wait_for()),
            lambda: tab.locator("#plan_gain select").select_option(index=3),
            lambda: (
                table.locator("summary").click(position={"x": 5, "y": 5}),
                table.get_by_role("button", name="network_profit").click(),
            ),
        )
        yield f"{path.stat().st_size / 1e6:.0f}", *(f"{timed(step)[0]:.1f}" for step in steps)
