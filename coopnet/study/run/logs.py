"""The order logs of a run, kept for its jobs as they were when it began."""

from datetime import date
from functools import cache
from pathlib import Path

import numpy as np

from coopnet.base.files import replacing
from coopnet.model.orders import Gap, OrderLog


def save_log(log: OrderLog, digest: str, plan: Path) -> None:
    """Write the log into the plan's directory, named for its study's `digest` of it."""
    with replacing(plan / f"{digest}.npz") as draft, draft.open("wb") as file:
        np.savez(
            file,
            names=log.names,
            first_day=str(log.first_day),
            days=log.days,
            per=log.per,
            time=log.time,
            member=log.member,
            kind=log.kind,
            quantity=log.quantity,
            stated=np.array(sorted(log.stated), dtype=str),
            kinds=log.kinds,
            gaps=np.array(log.gaps, dtype=int),
            product=log.product or "",
            products=np.array(log.products, dtype=str),
            item=np.zeros(0) if log.item is None else log.item,
            places=np.array(log.places, dtype=str),
        )


@cache
def load_log(digest: str, plan: Path) -> OrderLog:
    with np.load(plan / f"{digest}.npz") as saved:
        return OrderLog(
            names=tuple(saved["names"].tolist()),
            first_day=date.fromisoformat(str(saved["first_day"])),
            days=int(saved["days"]),
            per=str(saved["per"]),
            time=saved["time"],
            member=saved["member"],
            kind=saved["kind"],
            quantity=saved["quantity"],
            stated=frozenset(map(tuple, saved["stated"].tolist())),
            gaps=tuple(Gap(*gap) for gap in saved["gaps"].tolist()),
            kinds=tuple(saved["kinds"].tolist()),
            product=str(saved["product"]) or None,
            products=tuple(saved["products"].tolist()),
            item=saved["item"] if len(saved["products"]) else None,
            places=tuple(saved["places"].tolist()),
        )
