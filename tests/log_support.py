"""What the tests of order logs share."""

import tempfile
from pathlib import Path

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


def rule_of(members):
    fields = ("base_stock", "rationing_level", "own_rationing_level")
    levels = {field: [getattr(row, field) or 0 for row in members] for field in fields}
    return coopnet.ThresholdPolicy(**levels, routing="highest_stock")
