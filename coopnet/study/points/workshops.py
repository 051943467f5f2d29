"""Points of a study of plants. Each workshop is tuned and stored by itself.

The advice for the whole is then put together from what they hold, which takes no replay.
"""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from coopnet.evaluation.replay.workshop import Business
from coopnet.model.orders import History, OrderLog
from coopnet.model.settings import Options, Settings
from coopnet.solvers.plant.outcomes import ProductRun, WorkshopRun
from coopnet.solvers.plant.tunings import Runs, Tunings, every_business
from coopnet.study.spec.study_plant import statement_at

_NOT_ARRAYS = ("members", "buyers")


def tuned_workshop(spec: dict[str, Any], log: OrderLog | None, **running: Any) -> str:
    """Tune the spec's workshop for every business. Returns the runs as text."""
    statement = statement_at(spec["point"], log)
    workshop = statement.workshop(spec["products"])
    statement.overloads([workshop], refuses=True)
    options = Options(seed=spec["point"]["settings"]["seed"], **running)
    tunings = Tunings(workshop.products[0], [workshop], options.seed)
    tunings.tune(every_business(workshop), Settings.of(options, statement.contract.own_service))
    runs = [[*map(sorted, business), asdict(run)] for business, run in tunings.runs[0].items()]
    return json.dumps(runs, default=lambda value: value.tolist())


def _arrays(fields: dict[str, Any]) -> dict[str, Any]:
    restored = dict(fields)
    for name, value in fields.items():
        if isinstance(value, dict):
            restored[name] = _arrays(value)
        elif isinstance(value, list) and name not in _NOT_ARRAYS:
            restored[name] = np.array(value)
    return restored


def runs_from(text: str) -> Runs:
    runs = {}
    for members, outside, run in json.loads(text):
        products = [ProductRun(**_arrays(each)) for each in run["products"]]
        history = History(*map(np.array, run["history"]))
        business = Business(frozenset(members), frozenset(outside))
        runs[business] = WorkshopRun(
            products, np.array(run["days"]), history, run["timed_out"], run["warnings"]
        )
    return runs
