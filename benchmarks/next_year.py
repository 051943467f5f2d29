"""Plans that are made on one real year, and lived through in the next.

The folder holds logs and cases.json, a list of cases. Each has the `log`'s name, its `start`,
`members` and `service_level`; and the `best` fixed levels for the second year, found with
hindsight by another program: their `base_stock`, `rationing_level`, `profit` and `fill_rate`.
"""

import json
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import coopnet
from benchmarks.orders import with_fitted_demand
from benchmarks.support import Rows

_YEAR, _QUARTER = timedelta(weeks=52), timedelta(weeks=13)
DAY = timedelta(days=1)


class Case:
    def __init__(self, folder: Path, fields: dict) -> None:
        self.members = [coopnet.Member(own_rate=0, external_rate=0, **m) for m in fields["members"]]
        self.level = fields["service_level"]
        self.best = fields["best"]
        self.read = partial(coopnet.read_orders, folder / fields["log"], per="week")
        self.log = self.read()
        self.new_year = date.fromisoformat(fields["start"]) + _YEAR
        self.first_year = self.read(until=self.new_year - DAY)

    def solve(self, members: list, **options: object) -> object:
        """For a network that takes every offer, as hindsight's does."""
        everyone = [member.name for member in members]
        return coopnet.solve(
            members, self.level, own_service="always", offers=everyone, threads=1, **options
        )

    def review(self, levels: object, until: date | None = None) -> object:
        log = self.read(until=until) if until else self.log
        return coopnet.review(
            self.members, levels, self.level, orders=log, since=self.new_year, own_service="always"
        )


def _from_the_log(case: Case, **options: object) -> object:
    return case.solve(case.members, orders=case.first_year, **options)


def _from_rates(case: Case, variability: bool) -> object:
    members = with_fitted_demand(case.members, case.first_year)
    if not variability:
        members = [replace(member, demand_variability=1) for member in members]
    return case.solve(members, simple_rule=True)


def _from_totals(case: Case, per: str, frequency: str) -> object:
    """Periods that the first year does not hold whole are left out."""
    log = case.first_year
    time = pd.Timestamp(log.first_day) + pd.to_timedelta(log.time, "D")
    period = time.to_period(frequency)
    orders = pd.DataFrame(
        {
            "time": period.start_time.date,
            "member": np.array(log.names)[log.member],
            "kind": np.array(log.kinds)[log.kind],
            "quantity": log.quantity,
        }
    )
    is_whole = (orders["time"] >= log.first_day) & (period.end_time.date <= log.last_day)
    totals = orders[is_whole].groupby(["time", "member", "kind"]).sum()
    with tempfile.TemporaryDirectory() as folder:
        totals.to_csv(path := Path(folder, "totals.csv"))
        return case.solve(case.members, orders=coopnet.read_orders(path, per="week", totals=per))


_PLANS: dict[str, Callable[[Case], object]] = {
    "the log": _from_the_log,
    "the log, with levels for each quarter": partial(_from_the_log, levels_per="quarter"),
    "its weekly totals": partial(_from_totals, per="week", frequency="W"),
    "its monthly totals": partial(_from_totals, per="month", frequency="M"),
    "its fitted variability": partial(_from_rates, variability=True),
    "its rates alone": partial(_from_rates, variability=False),
}


def _alarms(case: Case, plan: object) -> list[bool]:
    """Whether a review finds the promise at risk, after each quarter that does not end the log."""
    ends = [case.new_year + quarters * _QUARTER - DAY for quarters in (1, 2, 3)]
    reviews = [case.review(plan, end) for end in ends if end < case.log.last_day]
    return [review.status == "at_risk" for review in reviews]


def _replay_error(case: Case) -> float:
    """How far this replay of hindsight's levels is from the other program's."""
    table = pd.DataFrame({field: case.best[field] for field in ("base_stock", "rationing_level")})
    table.insert(0, "member", [member.name for member in case.members])
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "levels.csv"), index=False)
        lived = case.review(coopnet.read_levels(path, case.members))
    return max(abs(getattr(lived, name) / case.best[name] - 1) for name in ("profit", "fill_rate"))


def _outcome(source: str, folder: Path, fields: dict) -> dict:
    case = Case(folder, fields)
    plan = _PLANS[source](case)
    if not plan.simple_rule:
        return {"kept": False, "profit": 0.0}
    lived = case.review(plan)
    outcome = {
        "kept": lived.fill_rate >= case.level,
        "profit": lived.profit / case.best["profit"],
        "stock": np.mean([week.mean_stock for week in lived.periods]),
    }
    unseen = plan.network.unseen
    if unseen:
        outcome["stated"] = unseen.chance_kept
        outcome["in range"] = unseen.profit_low <= lived.profit <= unseen.profit_high
    if source == "the log":
        outcome["alarms"] = _alarms(case, plan)
        outcome["error"] = _replay_error(case)
    return outcome


def percent(share: float) -> str:
    return "" if np.isnan(share) else f"{share:.1%}"


def forward(folder: Path | None) -> Rows:
    if not folder:
        yield ("Skipped: name a folder of logs with --logs.",)
        return
    cases = json.loads((folder / "cases.json").read_text())
    yield (
        "planned from",
        f"promise kept, of {len(cases)}",
        "mean stated chance",
        "profit in its 95% range",
        "median of hindsight's profit",
        "mean",
        "least",
        "median stock, of the first row's",
    )
    tables = {}
    for source in _PLANS:
        with ProcessPoolExecutor() as pool:
            outcomes = pd.DataFrame(pool.map(partial(_outcome, source, folder), cases))
        tables[source] = outcomes
        odds = outcomes.reindex(columns=["stated", "in range"]).astype(float).mean()
        profits = outcomes["profit"].agg(["median", "mean", "min"])
        stock = (outcomes["stock"] / tables["the log"]["stock"]).median()
        yield source, outcomes["kept"].sum(), *map(percent, (*odds, *profits, stock))

    planned = tables["the log"].dropna(subset="alarms")
    for is_kept, years in planned.groupby("kept"):
        alarms = years["alarms"].sum()
        which = "kept" if is_kept else "missed"
        yield f"quarterly reviews at risk, in years that {which}", f"{sum(alarms)} of {len(alarms)}"
    yield "largest error of the replay", f"{planned['error'].max():.0e}"
