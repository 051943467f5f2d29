"""What the tests of buyers on logs share, with a replay that shares no code with the package."""

import math
from collections import Counter

import numpy as np
import pandas as pd

from benchmarks import logs
from coopnet import Buyer, Member

PLANTS = [
    Member(name="east", production_rate=80, own_rate=0, own_price=10, holding_cost=0.3),
    Member(name="west", production_rate=67, own_rate=0, own_price=11, holding_cost=0.3),
]
CHAIN = Buyer(name="chain", price=6, service_level=0.95, measured_per="month", penalty=2)
OUTLET = Buyer(name="outlet", price=4, service_level=0.7, window_days=3)


def own_orders(seed=0, weeks=26):
    return logs.generate(seed, {"east": (4, 0), "west": (3, 0)}, logs.geometric(10), weeks)


def with_buyers(seed=0, weeks=26, each_a_week=(2, 1)):
    """Own orders, and each member's from the chain and the outlet."""
    parts = [own_orders(seed, weeks)]
    for at, (name, rate) in enumerate(zip(("chain", "outlet"), each_a_week, strict=True)):
        rates = dict.fromkeys(("east", "west"), (0, rate))
        orders = logs.generate(100 * seed + at + 1, rates, logs.geometric(10), weeks)
        parts.append(orders.assign(kind=name))
    return pd.concat(parts).sort_values("time", ignore_index=True)


class PlainPlant:
    """Goes from one finished unit or order to the next. Time is in weeks.

    `levels` maps "base" and each buyer's name to a level for each member.
    """

    def __init__(self, members, buyers, levels, stock):
        self.members = members
        self.buyers = {buyer.name: buyer for buyer in buyers}
        self.levels = levels
        self.stock = list(map(float, stock))
        self.now = self.money = 0.0
        self.waiting = []  # [buyer, month, deadline], for each unit
        self.ordered, self.filled = Counter(), Counter()

    def _sell(self, member, buyer, month):
        self.stock[member] -= 1
        self.money += self.buyers[buyer].price + self.buyers[buyer].penalty
        self.filled[buyer, month] += 1

    def _spare(self, member, buyer):
        return self.stock[member] - self.levels[buyer][member] + 1e-9

    def run_to(self, end, charged=True):
        while self.now < end:
            making = [i for i, s in enumerate(self.stock) if s < self.levels["base"][i] - 1e-9]
            rates = {i: self.members[i].production_rate for i in making}
            lacking = {i: math.floor(self.stock[i] + 1e-9) + 1 - self.stock[i] for i in making}
            step = min([end - self.now, *(lacking[i] / rates[i] for i in making)])
            self.now += step
            for i, member in enumerate(self.members):
                rise = rates.get(i, 0) * step
                self.money -= charged * member.holding_cost * step * (self.stock[i] + rise / 2)
                self.stock[i] += rise
            self.waiting = [unit for unit in self.waiting if unit[2] >= self.now]
            for i in making:
                unit = next((u for u in self.waiting if self._spare(i, u[0]) >= 1), None)
                if unit:
                    self.waiting.remove(unit)
                    self._sell(i, *unit[:2])

    def order(self, order):
        month = order.time.month
        for _ in range(order.quantity):
            if order.kind == "own":
                i = [member.name for member in self.members].index(order.member)
                if self.stock[i] >= 1 - 1e-9:
                    self.stock[i] -= 1
                    self.money += self.members[i].own_price
            elif order.kind in self.levels:
                buyer = self.buyers[order.kind]
                self.ordered[buyer.name, month] += 1
                self.money -= buyer.penalty
                i = max(range(len(self.members)), key=lambda i: self._spare(i, buyer.name))
                if self._spare(i, buyer.name) >= 1:
                    self._sell(i, buyer.name, month)
                elif buyer.window_days:
                    self.waiting.append([buyer.name, month, self.now + buyer.window_days / 7])

    def live(self, orders):
        """Returns the profit a week. Orders that wait at the end get the rest of their window."""
        start = orders["time"].min().normalize()
        weeks = ((orders["time"].max().normalize() - start).days + 1) / 7
        for order in orders.itertuples():
            self.run_to((order.time - start) / pd.Timedelta(weeks=1))
            self.order(order)
        self.run_to(weeks)
        self.run_to(weeks + 4, charged=False)
        return self.money / weeks

    def fill_rates(self, buyer):
        """Over all the time, and in the worst month."""
        months = [key for key in self.ordered if key[0] == buyer]
        filled, ordered = (
            np.array([c[key] for key in months]) for c in (self.filled, self.ordered)
        )
        return filled.sum() / ordered.sum(), (filled / ordered).min()


def levels_text(levels):
    columns = {
        "base_stock" if k == "base" else f"rationing_level:{k}": v for k, v in levels.items()
    }
    return pd.DataFrame(
        {"member": [plant.name for plant in PLANTS][: len(levels["base"])], **columns}
    ).to_csv(index=False)
