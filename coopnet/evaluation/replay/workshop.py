"""Some of a workshop's members, with some of its outside business, as the replay takes them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopnet.base.periods import DAYS_IN
from coopnet.demand.plant.loads import setup_time
from coopnet.demand.timeline import Selection, Timeline, logged
from coopnet.evaluation.replay.changes import (
    Changes,
    closed_in_every_year,
    from_the_start,
    in_every_year,
)
from coopnet.evaluation.replay.lines import NOTHING, TOPS_UP, Layout
from coopnet.evaluation.replay.lived import Lived, PartOnLog
from coopnet.evaluation.replay.promises import Ledger, Months, measures_periods
from coopnet.evaluation.replay.runs import ThresholdRun, about_stock_used, replayed
from coopnet.model.closures import days_from
from coopnet.model.levels import Levels, Part
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.plant import Workshop, by_line, log_of
from coopnet.model.problem import Problem
from coopnet.model.suppliers import has_outside_orders

# A product that shares a line and has no batch size is made in turns of at most so many days.
_STEADY_TURN = 2 / 24


class Business(NamedTuple):
    """The `members` that pool, and the buyers, or else the members' offers, that they take."""

    members: frozenset[str]
    outside: frozenset[str]

    @classmethod
    def of(cls, network: Network) -> "Business":
        offers = [str(group.name) for group in network.groups if group.external_rate]
        outside = [buyer.name for buyer in network.buyers] or offers
        return cls(frozenset(str(group.name) for group in network.groups), frozenset(outside))

    @classmethod
    def of_part(cls, part: Part) -> "Business":
        outside = [buyer.name for buyer in part.buyers] or part.offers
        return cls(frozenset(str(member.name) for member in part.members), frozenset(outside))

    def within(self, workshop: Workshop) -> "Business":
        """Without the members and offers that have no part in a workshop."""
        rows = [row for row in workshop.rows if row.name in self.members]
        members = frozenset(str(row.name) for row in rows)
        if workshop.products[0].contract.buyers:
            return Business(members, self.outside)
        return Business(members, self.outside & {row.name for row in rows if row.external_rate})


class ProductPart:
    """One product's `network`, whose groups are the `producers` of a workshop's replay.

    Its buyers are the `rings` of the ledger. `promise` is None if it has no outside orders.
    """

    def __init__(self, problem: Problem, business: Business, first: int, place: int) -> None:
        self.problem = problem
        members = tuple(row for row in problem.members if row.name in business.members)
        buyers = tuple(b for b in problem.contract.buyers if b.name in business.outside)
        offers = () if problem.contract.buyers else tuple(business.outside)
        offers = tuple(str(row.name) for row in members if row.name in offers)
        self.on_log = PartOnLog(Part(members, offers, 1, buyers), problem.members, log_of(problem))
        self.network = self.on_log.network
        self.name = members[0].product
        self.producers = slice(first, first + len(members))
        rings = len(buyers) or 1
        self.rings = slice(place * rings, (place + 1) * rings)
        self.promise = None
        if has_outside_orders(self.network.external_rate):
            self.promise = problem.promise_of(self.network)

    def ledger_in(self, ledger: Ledger | None) -> Ledger | None:
        return ledger and ledger._replace(units=ledger.units[..., self.rings, :])


class Rule(NamedTuple):
    """`thresholds` [level, stage, producer], whose stages start so many `days` after a log ends."""

    thresholds: np.ndarray
    days: np.ndarray


class WorkshopPart:
    """Its `products` are those that any of the members has a row for. It may have none."""

    def __init__(self, workshop: Workshop, business: Business, routing: str = "") -> None:
        self.workshop = workshop
        self.log = workshop.demand.log
        self.routing = routing or workshop.routing
        self.products: list[ProductPart] = []
        self.rows: list[Member] = []
        for problem in workshop.products:
            if any(row.name in business.members for row in problem.members):
                product = ProductPart(problem, business, len(self.rows), len(self.products))
                self.products.append(product)
                self.rows += product.network.groups
        self.network = Network.by_row(self.rows)
        self.business = business

    @cached_property
    def selection(self) -> Selection:
        """Its orders, among those of the workshop's log."""
        members = self.business.members
        places = [at for at, row in enumerate(self.workshop.rows) if row.name in members]
        selections = [product.on_log.selection for product in self.products]
        takes = tuple(taken for selection in selections for taken in selection.takes)
        return Selection(tuple(places), takes, selections[0].kinds)

    @cached_property
    def lines(self) -> list[list[int]]:
        """The producers on each line, whether or not they make batches."""
        return by_line(self.rows)

    @cached_property
    def layout(self) -> Layout:
        rows, per = self.rows, self.log.per
        in_turns = [line for line in self.lines if len(line) > 1 or rows[line[0]].batch_size]
        on_line = np.full((len(in_turns), max(map(len, in_turns), default=0)), NOTHING)
        line_of = np.full(len(rows), NOTHING)
        batches = np.zeros((len(rows), TOPS_UP + 1))
        for number, line in enumerate(in_turns):
            on_line[number, : len(line)] = line
            line_of[line] = number
            for at in line:
                rate = rows[at].production_rate
                size = rows[at].batch_size or max(int(rate * _STEADY_TURN / DAYS_IN[per]), 1)
                batches[at] = size, 1 / rate, setup_time(rows[at], per), not rows[at].batch_size
        sizes = [product.network.size for product in self.products]
        windows = [[b.window_days for b in p.network.buyers] or [0.0] for p in self.products]
        return Layout(
            firsts=np.cumsum([0, *sizes]),
            product_of=np.arange(len(sizes)).repeat(sizes),
            windows=np.array(windows, dtype=float),
            line_of=line_of,
            on_line=on_line,
            batches=batches,
        )

    @cached_property
    def measures_periods(self) -> bool:
        return any(measures_periods(product.network) for product in self.products)

    def timeline(self, periods: int | None = None) -> Timeline:
        """Its orders in the log."""
        everyone = Network.by_row(self.workshop.rows)
        return logged(everyone, self.log, 0, periods).of(self.selection)

    def rule_of(self, levels: Levels) -> Rule:
        own = levels.of_rows(self.rows)
        by_product = [
            own.of_product(product.name).thresholds(
                product.on_log.names, product.network.buyers, own.starts
            )
            for product in self.products
        ]
        days = own.days_from(self.log.first_day) - self.log.days
        return Rule(np.concatenate(by_product, axis=-1), days)

    def changes_from(self, day: date, rule: Rule) -> Changes:
        """Those of the levels and the closures, on their own dates, for a replay from this day."""
        days = rule.days + (self.log.last_day - day).days + 1
        changes = from_the_start(days, self.log.per)
        return changes.closing(days_from(day, self.workshop.closed), self.log.per)

    def changes_on_log(self, rule: Rule) -> Changes:
        """Levels for the year after the log are tried in the same weeks of its years.

        Any closures of that year go with them. Otherwise all keep their own dates.
        """
        log = self.log
        is_dated = len(rule.days) > 1
        if is_dated and rule.days[0] < 0:
            return self.changes_from(log.first_day, rule)
        days = log.days + (rule.days if is_dated else np.zeros(1, dtype=int))
        closed = days_from(log.first_day, self.workshop.closed)
        planned = closed_in_every_year(closed, days[0])
        return in_every_year(days, log).closing(planned if len(planned) else closed, log.per)

    def run_of(
        self, rule: Rule, changes: Changes, full: bool, months: Months | None = None
    ) -> ThresholdRun:
        thresholds = rule.thresholds
        return ThresholdRun(
            self.network, thresholds, self.routing, full, changes, months, self.layout
        )

    def on_log(self, rule: Rule, timeline: Timeline) -> "OnLog":
        """Twice through the log's `timeline`, from full stock. The second pass counts."""
        months = Months(self.log.first_day, self.log.days)
        run = self.run_of(rule, self.changes_on_log(rule), True, months)
        tallies, stock_used = replayed(run, timeline)
        return OnLog(tallies, run.only_ledger, run.setups, stock_used)

    def about_stock_used(self, on_log: "OnLog") -> list[str]:
        # Stock swings by a batch, whatever the levels.
        used = on_log.stock_used - self.network.column("batch_size").sum()
        return about_stock_used(used, on_log.tallies)

    def by_product(self, whole: Lived) -> list[Lived]:
        """What each product did, in a replay of them all."""
        lives = []
        for product in self.products:
            at = product.producers
            producers = tuple(range(at.start, at.stop))
            kinds = tuple(range(whole.timeline.kinds))
            lived = replace(
                whole,
                network=product.network,
                timeline=whole.timeline.of(Selection(producers, (True,) * len(producers), kinds)),
                tallies=whole.tallies[..., at],
                opening_stock=whole.opening_stock[at],
                closing_stock=whole.closing_stock[at],
                ledger=product.ledger_in(whole.ledger),
            )
            lives.append(lived)
        return lives


class OnLog(NamedTuple):
    """`tallies` is [period, measure, producer], and `setups` [producer]."""

    tallies: np.ndarray
    ledger: Ledger | None
    setups: np.ndarray
    stock_used: float


def live_in_workshop(
    levels: Levels,
    earlier: WorkshopPart | None,
    later: WorkshopPart,
    opening_stock: Sequence[float] | None = None,
) -> tuple[Lived, ThresholdRun]:
    """As `live`, for all the products at once. The run is left as the last order leaves it."""
    log = later.log
    rule = later.rule_of(levels)
    months = Months(log.first_day, log.days)
    run = later.run_of(rule, later.changes_from(log.first_day, rule), True, months)
    if opening_stock is not None:
        run.stock[:] = opening_stock
    elif earlier is not None:
        warm_up = later.run_of(rule, later.changes_from(earlier.log.first_day, rule), True)
        timeline = earlier.timeline()
        warm_up.run(timeline, timeline.whole)
        run = warm_up.copy(run.changes, months)
    opening = run.stock.copy()
    timeline = later.timeline(periods=log.days)
    tallies = run.run(timeline, timeline.whole.T)
    return Lived(later.network, timeline, tallies, opening, run.stock, run.only_ledger), run
