"""Small plants with several products, and a replay of them that shares no code with the package."""

from dataclasses import asdict, replace

import pandas as pd

import coopnet
from benchmarks import logs
from tests.log_support import as_log

# The logs' 26 weeks end on 2024-06-30.
CLOSED = "2024-10-07..2024-10-20"
CHAIN = coopnet.Buyer(name="chain", price=8, service_level=0.95, window_days=2)
_WEEK = pd.Timedelta(weeks=1)


def row(name, product, **more):
    figures = {"production_rate": 150, "own_price": 10, "unit_cost": 5, "holding_cost": 0.05}
    figures |= {"line": "1", "batch_size": 40, "setup_hours": 2, "own_rate": 0}
    return coopnet.Member(name=name, product=product, **figures | more)


ROWS = [row(name, product) for product in ("bolt", "nut") for name in ("east", "west")]


def orders_of(products=("bolt", "nut"), weeks=26, seed=0, kind="chain"):
    """Each member gets 30 own and 15 outside units of each product in a week."""
    rates = {"east": (3, 1.5), "west": (3, 1.5)}
    parts = [
        logs.generate(seed + at, rates, logs.geometric(10), weeks=weeks).assign(product=product)
        for at, product in enumerate(products)
    ]
    orders = pd.concat(parts).sort_values("time").replace({"kind": {"external": kind}})
    return orders.reset_index(drop=True)


def plant_log(orders=None, buyers=(CHAIN,), **options):
    return as_log(orders_of() if orders is None else orders, buyers=buyers, **options)


def write_tables(folder, rows=ROWS, orders=None, buyers=(CHAIN,)):
    """Returns the words of a command that name them."""
    table = pd.DataFrame(map(asdict, rows)).drop(columns=["own_rate", "external_rate"])
    table.drop(columns="external_price").to_csv(folder / "plants.csv", index=False)
    (orders_of() if orders is None else orders).to_csv(folder / "orders.csv", index=False)
    terms = pd.DataFrame([asdict(replace(each, place="")) for each in buyers])
    terms.drop(columns="place").to_csv(folder / "buyers.csv", index=False)
    return "plants.csv", "--orders", "orders.csv", "--buyers", "buyers.csv", "--per", "week"


class PlainPlant:
    """Each line, unit and waiting order by itself. Time is in weeks from the first order's day.

    `levels` is a table as `solve --levels` writes it, without dates or with. Every row has a batch.
    """

    def __init__(self, rows, levels, buyer, closed, start):
        self.rows = {(each.name, each.product): each for each in rows}
        self.buyer = buyer
        self.start = start
        self.closed = []
        for first, last in (text.split("..") for text in closed):
            self.closed.append((self.week(first), self.week(last) + 1 / 7))
        self.changes = []
        for each in levels.to_dict("records"):
            self.changes.append((self.week(each["from"]) if "from" in each else 0, each))
        self.levels = {}
        for _, each in self.changes:
            self.levels.setdefault((each["member"], each["product"]), each)
        self.stock = {key: each["base_stock"] for key, each in self.levels.items()}
        self.running = {}
        self.last_made = {}
        self.waiting = []

    def week(self, day):
        return (pd.Timestamp(day) - self.start) / _WEEK

    def start_batches(self, now):
        for line in {(each.name, each.line) for each in self.rows.values()} - set(self.running):
            keys = [key for key, each in self.rows.items() if (each.name, each.line) == line]
            shares = {key: self.stock[key] / self.levels[key]["base_stock"] for key in keys}
            key = min(shares, key=shares.get)
            if shares[key] < 1:
                made = self.rows[key]
                end = now + made.batch_size / made.production_rate
                end += made.setup_hours / 168 * (self.last_made.get(line) != key)
                for closes, opens in self.closed:
                    if now < opens and end > closes:
                        end += opens - max(closes, now)
                self.running[line] = end, key
                self.last_made[line] = key

    def serve_waiting(self, now):
        self.waiting = [o for o in self.waiting if o["time"] + self.buyer.window_days / 7 >= now]
        for order in self.waiting:
            while order["owed"]:
                keys = [key for key in self.rows if key[1] == order["product"]]
                spare = {key: self.stock[key] - self.levels[key]["rationing_level"] for key in keys}
                key = max(spare, key=spare.get)
                if spare[key] < 1:
                    break
                self.stock[key] -= 1
                order["owed"] -= 1
                if order["counts"]:
                    self.money += self.buyer.price - self.rows[key].unit_cost
                    self.filled[order["product"]] += 1

    def place(self, order, now, counts):
        key = order.member, order.product
        if order.kind != "own":
            self.ordered[order.product] += order.quantity * counts
            entry = {"time": now, "product": order.product, "owed": order.quantity}
            self.waiting.append(entry | {"counts": counts})
            return
        sold = min(
            order.quantity, max(self.stock[key] - self.levels[key]["own_rationing_level"], 0)
        )
        self.stock[key] -= sold
        self.money += counts * sold * (self.rows[key].own_price - self.rows[key].unit_cost)

    def live(self, orders, since):
        """The profit a week, and each product's fill rate, from the day `since` on."""
        since = self.week(since)
        end = self.week(orders["time"].max().normalize()) + 1 / 7
        self.money = 0
        self.ordered = dict.fromkeys(orders["product"], 0)
        self.filled = dict.fromkeys(orders["product"], 0)
        events = [(max(time, 0), "levels", each) for time, each in self.changes]
        events += [(self.week(order.time), "order", order) for order in orders.itertuples()]
        events.append((end + self.buyer.window_days / 7, "last", None))
        events.sort(key=lambda event: event[0])
        now = 0
        while events:
            ends = [(time, "batch", line) for line, (time, _) in self.running.items()]
            time, kind, what = min([events[0], *ends], key=lambda event: event[0])
            held = sum(self.stock[key] * each.holding_cost for key, each in self.rows.items())
            self.money -= held * max(min(time, end) - max(now, since), 0)
            now = time
            if kind == "batch":
                _, key = self.running.pop(what)
                self.stock[key] += self.rows[key].batch_size
            else:
                events.pop(0)
            if kind == "levels":
                self.levels[what["member"], what["product"]] = what
            elif kind == "order":
                self.place(what, now, now >= since)
            self.serve_waiting(now)
            self.start_batches(now)
        fill_rates = {name: self.filled[name] / units for name, units in self.ordered.items()}
        return self.money / (end - since), fill_rates
