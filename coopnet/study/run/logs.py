"""The order logs of a run, kept for its jobs as they were when it began."""

from datetime import date
from functools import cache
from pathlib import Path

import numpy as np

from coopnet.base.files import replacing
from coopnet.model.orders import OrderLog

_COLUMNS = ("time", "member", "kind", "quantity")


def save_log(log: OrderLog, plan: Path) -> None:
    facts = {"names": log.names, "first_day": str(log.first_day), "days": log.days, "per": log.per}
    with replacing(plan / f"{log.digest}.npz") as draft, draft.open("wb") as file:
        np.savez(file, **facts, **{name: getattr(log, name) for name in _COLUMNS})  # type: ignore[arg-type]


@cache
def load_log(digest: str, plan: Path) -> OrderLog:
    with np.load(plan / f"{digest}.npz") as saved:
        names, first_day = (
            tuple(saved["names"].tolist()),
            date.fromisoformat(str(saved["first_day"])),
        )
        columns = (saved[name] for name in _COLUMNS)
        return OrderLog(names, first_day, int(saved["days"]), str(saved["per"]), *columns)
