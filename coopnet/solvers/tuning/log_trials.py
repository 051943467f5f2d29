"""Trying threshold rules on a log, and on the years drawn from it."""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, lru_cache

import numpy as np

from coopnet.base.periods import YEAR
from coopnet.demand.timeline import Selection, Timeline, logged
from coopnet.demand.years.drawn_years import DrawnYears, Draws
from coopnet.evaluation.replay.changes import NO_CHANGES, Changes, from_the_start, in_every_year
from coopnet.evaluation.replay.promises import Ledger, Months, measures_periods, promised_fill_rates
from coopnet.evaluation.replay.runs import measures_of
from coopnet.evaluation.replay.side_by_side import Ran, SideBySide, rules_in_a_pass
from coopnet.model.network import Network
from coopnet.model.problem import LoggedOrders
from coopnet.model.settings import Settings
from coopnet.model.suppliers import at_a_neutral_price
from coopnet.solvers.tuning.search import tune
from coopnet.solvers.tuning.trial import Assessment
from coopnet.solvers.tuning.tuned import Tuned

# More threads would each have too few years to be worth waking.
_MOST_THREADS, _EVENTS_PER_THREAD = 4, 30_000
# For so few members, there is room to keep each plan's orders until it is tried at another price.
_FEW, _KEPT_SELECTIONS = 2, 16


class LogTrial:
    """One network under one routing, on the log and on one set of `years`.

    Every year starts with the stock that the rule's first levels leave after the log's last 52
    weeks. That run starts empty, so that no rule can live on stock that could not have been made.
    """

    def __init__(
        self,
        network: Network,
        years: DrawnYears,
        demand: LoggedOrders,
        settings: Settings,
        routing: str,
        known: dict[bytes, Assessment],
    ) -> None:
        self.network = network
        self.years = years
        self.demand = demand
        self.settings = settings
        self.routing = routing
        self.known = known
        self.rules_at_once = rules_in_a_pass(network, routing)
        self._measures_periods = measures_periods(network)
        self._logged_demand = years.log.demand.sum(axis=0, keepdims=True)
        self._threads = min(
            settings.threads, _MOST_THREADS, len(years.timeline.time) // _EVENTS_PER_THREAD + 1
        )
        self._map: Callable = map if self._threads == 1 else ThreadPoolExecutor(self._threads).map

    @property
    def events_per_rule(self) -> float:
        return 2 * len(self.years.log.time) + len(self.years.timeline.time) + 1

    def changes(self, thresholds: np.ndarray) -> tuple[Changes, Changes]:
        """When a rule's levels change: on the log, and in a year that follows it."""
        if thresholds.ndim == 2:
            return NO_CHANGES, NO_CHANGES
        log, days = self.demand.log, self.demand.stage_starts
        return in_every_year(log.days + days, log), from_the_start(days, log.per)

    def opened(self, rules: np.ndarray) -> SideBySide:
        """The `rules` [rule, ...] at work, each with the stock that a year starts with."""
        empty = SideBySide.empty(self.network, rules, self.routing)
        last_days = np.arange(-YEAR, 0) % self.years.log.periods
        return empty._replace(stock=empty.run(self.years.log, last_days[None]).closing_stock)

    def in_years(
        self, opened: SideBySide, changes: Changes, by_week: bool = False
    ) -> tuple[np.ndarray, Ledger | None]:
        """The tallies [rule, year, measure, producer], or those of each week of the years.

        A ledger comes with them if a promise needs it, or else for buyers if they are `by_week`.
        """
        timeline = self.years.timeline
        wants_ledger = self._measures_periods or (by_week and self.network.buyers)
        months = self._months if wants_ledger else None

        def run_lot(weeks: np.ndarray) -> Ran:
            if not by_week:
                return opened.run(timeline, weeks, 1, changes, months)
            ran = opened.run(timeline, weeks.reshape(-1, 1), len(weeks[0]), changes, months)
            shape = len(opened.rules), *weeks.shape, *ran.tallies.shape[2:]
            return ran._replace(tallies=ran.tallies.reshape(shape))

        lots = list(self._map(run_lot, np.array_split(self.years.weeks, self._threads)))
        tallies = np.concatenate([lot.tallies for lot in lots], axis=1)
        if not months:
            return tallies, None
        units = np.concatenate([lot.ledger.units for lot in lots], axis=1)
        return tallies, Ledger(months, units)

    @cached_property
    def _months(self) -> Months:
        return Months(self.demand.first_day, YEAR)

    @cached_property
    def _months_of_log(self) -> Months | None:
        log = self.demand.log
        return Months(log.first_day, log.days) if self._measures_periods else None

    def by_set(self, values: np.ndarray) -> np.ndarray:
        """A figure for each year, in a row for each set of years that must keep the promise."""
        return values.reshape(self.years.sets if self.demand.seasonal else 1, -1)

    def promised(
        self, tallies: np.ndarray, demand: np.ndarray, ledger: Ledger | None
    ) -> np.ndarray:
        measures = measures_of(self.network, tallies, demand, 1)
        return promised_fill_rates(self.network, measures, self.settings.own_service, ledger)

    def assess(self, rules: np.ndarray) -> list[Assessment]:
        years = self.years
        on_log, in_a_year = self.changes(rules[0])
        opened = self.opened(rules)
        by_year, ledger = self.in_years(opened, in_a_year)
        in_log = opened.run(years.log, years.log.whole, 0, on_log, self._months_of_log)

        fill_rates = self.promised(by_year, years.demand, ledger)
        kept_in_log = self.promised(in_log.tallies, self._logged_demand, in_log.ledger)[:, 0]
        assured = np.minimum([years.assured(self.by_set(each)) for each in fill_rates], kept_in_log)
        # The members' rates are the log's, so sales must be shares of the log's demand.
        means = measures_of(self.network, by_year.mean(axis=1), years.usual_demand, years.length)
        return list(map(Assessment, means, assured.tolist()))


class LogTrials:
    """The years that are drawn for one question, and every rule's trial on them.

    All its networks meet the same years: each plan, each group and each member alone. A price or
    a cost changes no stock path, so a trial also serves every other price and cost.
    """

    def __init__(self, network: Network, demand: LoggedOrders, seed: int) -> None:
        """`network` has a group for each of the log's members."""
        self.demand = demand
        self._real = logged(network, demand.log, seed)
        self._years = Draws(demand, network, seed)
        self._years_of = lru_cache(_KEPT_SELECTIONS if network.size <= _FEW else 0)(DrawnYears.of)
        self._known: dict[tuple, dict[bytes, Assessment]] = defaultdict(dict)
        self._members = network.groups
        # By selection and routing: where the fresh years asked for far more stock, how much.
        self.rises: dict[tuple[Selection, str], float] = {}
        self._starts: dict[tuple, Tuned] = {}
        # Forecasts take half the time without figures for quarters, which decide nothing.
        self.wants_quarters = True

    def common_start(self, network: Network, settings: Settings, routing: str) -> np.ndarray | None:
        """Where the search starts for these members, with any of their buyers at any prices.

        It is their rule for all the buyers at a neutral price, or None if they have none. Searches
        that start alike end alike, so luck does not decide which buyers are taken.
        """
        producers = Selection.of(network, self.demand.log).producers
        everyone = Network.by_row(at_a_neutral_price([self._members[at] for at in producers]))
        key = producers, settings.own_service, routing
        if key not in self._starts:
            trial = self.of(everyone, settings, routing, fresh=False)
            self._starts[key] = tune(
                trial, 0, everyone.pooled_promise, settings.deadline(), rough=True
            )
        if not self._starts[key].keeps:
            return None
        names = [buyer.name for buyer in everyone.buyers]
        rows = [1 + names.index(buyer.name) for buyer in network.buyers]
        return self._starts[key].thresholds[[0, *rows, -1]]

    def real(self, network: Network) -> Timeline:
        """The log itself, order by order, for some of the members."""
        return self._real.of(Selection.of(network, self.demand.log))

    def of(self, network: Network, settings: Settings, routing: str, fresh: bool) -> LogTrial:
        """The trial for some of the members: on the years for tuning, or on `fresh` ones."""
        selection = Selection.of(network, self.demand.log)
        terms = tuple((b.service_level, b.measured_per, b.window_days) for b in network.buyers)
        known = self._known[selection, terms, settings.own_service, routing, fresh]
        years = self._years.fresh if fresh else self._years.tuning
        return LogTrial(
            network, self._years_of(years, selection), self.demand, settings, routing, known
        )
