"""Trying a workshop's levels on drawn years. One replay judges every product."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from coopnet.base.periods import YEAR
from coopnet.demand.timeline import Timeline
from coopnet.demand.years.drawn_years import DrawnYears
from coopnet.evaluation.replay.promises import NO_LOSS, Ledger, Months, promised_fill_rates
from coopnet.evaluation.replay.runs import ThresholdRun, measures_of
from coopnet.evaluation.replay.workshop import ProductPart, Rule, WorkshopPart
from coopnet.model.network import MEAN_STOCK
from coopnet.model.settings import FILL_SLACK


class Scores(NamedTuple):
    """By product. `excess` is the log of the share that is lost, over what its promise allows."""

    profits: np.ndarray
    holding_costs: np.ndarray
    excess: np.ndarray

    @property
    def keeps(self) -> np.ndarray:
        return self.excess <= 0


class Years(NamedTuple):
    """`tallies` is [year, measure, producer], and `demand` [year, kind, producer]."""

    tallies: np.ndarray
    demand: np.ndarray
    ledger: Ledger | None


class WorkshopTrial:
    """Every year starts as the first levels leave things after the log's last 52 weeks, from empty.

    With the `real` orders of the log, a promise must hold on those too.
    """

    def __init__(
        self,
        part: WorkshopPart,
        lots: Sequence[DrawnYears],
        own_service: str,
        real: Timeline | None = None,
    ) -> None:
        self.part = part
        self.lots = [lot.of(part.selection) for lot in lots]
        self.own_service = own_service
        self.real = real
        self.first_day = part.log.last_day + timedelta(1)
        self.length = self.lots[0].length
        self.usual_demand = self.lots[0].usual_demand
        self.demand = np.concatenate([lot.demand for lot in self.lots])
        self.months = Months(self.first_day, YEAR)

    def opened(self, rule: Rule) -> ThresholdRun:
        changes = self.part.changes_from(self.first_day - timedelta(YEAR), rule)
        run = self.part.run_of(rule, changes, full=False)
        log = self.lots[0].log
        run.run(log, (np.arange(-YEAR, 0) % log.periods)[None])
        return run

    def in_years(self, rule: Rule, with_ledger: bool = False) -> Years:
        opened = self.opened(rule)
        changes = self.part.changes_from(self.first_day, rule)
        months = self.months if with_ledger or self.part.measures_periods else None
        tallies = []
        ledgers = []
        for lot in self.lots:
            run = opened.copy(changes, months)
            tallies.append(run.run(lot.timeline, lot.weeks, restart_every=1))
            ledgers += [run.ledger.units] if run.ledger else []
        ledger = Ledger(months, np.concatenate(ledgers)) if months else None
        return Years(np.concatenate(tallies), self.demand, ledger)

    def promised(self, product: ProductPart, years: Years) -> np.ndarray:
        """[year]: the worst of the fill rates that the product's promises cover."""
        at = product.producers
        measures = measures_of(product.network, years.tallies[..., at], years.demand[..., at], 1)
        ledger = product.ledger_in(years.ledger)
        return promised_fill_rates(product.network, measures, self.own_service, ledger)

    def by_set(self, values: np.ndarray) -> np.ndarray:
        """A figure for each year, in a row for each set of years that must keep the promise."""
        sets = self.lots[0].sets if self.part.workshop.demand.seasonal else 1
        return values.reshape(len(self.lots), sets, -1).swapaxes(0, 1).reshape(sets, -1)

    def mean_in_worse_set(self, misses: np.ndarray) -> float:
        return float(self.by_set(misses).mean(axis=1).max())

    def judged(self, years: Years, rule: Rule) -> list[Years]:
        """Those in which the promises must hold: with the confidence, and then without fail."""
        if self.real is None:
            return [years]
        tallies, ledger, _, _ = self.part.on_log(rule, self.real)
        return [years, Years(tallies.sum(axis=0), self.real.demand.sum(axis=0), ledger)]

    def assess(self, rule: Rule) -> Scores:
        years = self.in_years(rule)
        drawn, *certain = self.judged(years, rule)
        mean = years.tallies.mean(axis=0)
        scores = np.zeros((len(Scores._fields), len(self.part.products)))
        for place, product in enumerate(self.part.products):
            network, at = product.network, product.producers
            # The members' rates are the log's, so sales must be shares of the log's demand.
            measures = measures_of(network, mean[:, at], self.usual_demand[:, at], self.length)
            holding_cost = measures[MEAN_STOCK] @ network.parameters["holding_cost"]
            excess = -np.inf
            if product.promise is not None:
                assured = self.lots[0].assured(self.by_set(self.promised(product, drawn)))
                assured = min([assured, *(float(self.promised(product, y)) for y in certain)])
                allowed = 1 - product.promise + FILL_SLACK + NO_LOSS
                excess = np.log((1 - assured + NO_LOSS) / allowed)
            scores[:, place] = network.member_profits(measures).sum(), holding_cost, excess
        return Scores(*scores)
