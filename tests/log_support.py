"""What the tests of order logs share."""

import tempfile
from pathlib import Path

import pandas as pd

import coopnet
from benchmarks import logs
from tests.support import member

RATES = {"east": (4, 2), "west": (3, 3)}
PLANTS = [member(80, 0, 0, 10, 6, 0.3, name="east"), member(85, 0, 0, 11, 6, 0.3, name="west")]
PLANTS_TABLE = (
    "name,production_rate,own_price,external_price,holding_cost\n"
    "east,80,10,6,0.3\nwest,85,11,6,0.3\n"
)


def lumpy(seed=0, **more):
    """Half a year of orders of 10 units on average."""
    return logs.generate(
        seed, **{"orders_a_week": RATES, "sizes": logs.geometric(10), "weeks": 26, **more}
    )


def as_log(orders, per="week", **options):
    """From a data frame, or from a file's text."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "orders.csv")
        path.write_text(orders if isinstance(orders, str) else orders.to_csv(index=False), "utf-8")
        return coopnet.read_orders(path, per=per, **options)


def told(log):
    return " ".join(log.notes)


ORDERS = lumpy(weeks=8).assign(time=lambda frame: frame["time"].dt.floor("min"))
CLEAN = as_log(ORDERS)


def rule_of(members):
    fields = ("base_stock", "rationing_level", "own_rationing_level")
    levels = {field: [getattr(row, field) or 0 for row in members] for field in fields}
    return coopnet.ThresholdPolicy(**levels, routing="highest_stock")


def plain_life(members, orders, schedule, since, end, stock=None):
    """A unit-by-unit replay that shares no code with the package.

    `schedule` lists (date, base stocks, rationing levels), of which the first also holds before its
    date. Stock is full at the first order's day, unless a `stock` is given for `since`. Returns the
    profit a week and the fill rate from `since` to before `end`, and the stocks at both.
    """
    since, end = pd.Timestamp(since), pd.Timestamp(end)
    now = since if stock else min(orders["time"].min().normalize(), since)
    events = [(pd.Timestamp(day), "levels", levels, 0) for day, *levels in schedule[1:]]
    events += [(since, "start", None, 0), (end, "end", None, 0)]
    events += [(o.time, o.kind, o.member, o.quantity) for o in orders.itertuples() if o.time >= now]
    names = [m.name for m in members]
    _, base, rationing = schedule[0]
    stock = list(map(float, stock or base))
    money = ordered = served = 0
    for time, kind, what, units in sorted(events, key=lambda event: event[0]):
        weeks, now = max((time - now) / pd.Timedelta(weeks=1), 0), max(time, now)
        for i, m in enumerate(members):
            rising = min(weeks, max(base[i] - stock[i], 0) / m.production_rate)
            top = stock[i] + rising * m.production_rate
            money -= m.holding_cost * (rising * (stock[i] + top) / 2 + (weeks - rising) * top)
            stock[i] = top
        if kind == "levels":
            base, rationing = what
        elif kind == "start":
            money, ordered, served, opening = 0, 0, 0, list(stock)
        elif kind == "end":
            return money / ((end - since).days / 7), served / ordered, opening, stock
        for _ in range(units):
            highest = max(range(len(members)), key=lambda i: stock[i] - rationing[i])
            i = names.index(what) if kind == "own" else highest
            ordered += kind == "external"
            if stock[i] - (0 if kind == "own" else rationing[i]) >= 1 - 1e-7:
                stock[i] -= 1
                money += members[i].own_price if kind == "own" else members[i].external_price
                served += kind == "external"


def levels_text(schedule, names=("east", "west")):
    """A levels table for a schedule of `plain_life`."""
    lines = ["member,from,base_stock,rationing_level"]
    for at, name in enumerate(names):
        lines += [f"{name},{day},{base[at]},{rationing[at]}" for day, base, rationing in schedule]
    return "\n".join(lines) + "\n"


def as_levels(text, members=PLANTS):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "levels.csv")
        path.write_text(text, "utf-8")
        return coopnet.read_levels(path, members)
