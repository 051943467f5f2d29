"""A rule tuned on a log: what it does on the log itself, and in weeks not yet seen."""

import itertools
import time
from dataclasses import dataclass, replace

import numpy as np

from coopnet.base.periods import WEEKS_IN_YEAR
from coopnet.evaluation.replay.promises import promised_fill_rates
from coopnet.evaluation.replay.runs import (
    ThresholdRun,
    about_stock_used,
    measures_of,
    replayed,
)
from coopnet.model.network import MEAN_STOCK, ORDER_SHARE, Network
from coopnet.model.orders import EXTERNAL, OWN, History
from coopnet.model.settings import FILL_SLACK, TINY, Settings
from coopnet.solvers.tuning.log_trials import LogTrials
from coopnet.solvers.tuning.rule_moves import allowed
from coopnet.solvers.tuning.search import Tuned, assessed, tune

# Of the base stocks. The first are fine, since tuning is seldom out by more than a tenth.
_FACTORS = (1.02, 1.04, 1.07, 1.1, 1.15, 1.2, 1.3, 1.45, 1.7, 2, 3, 5)
# Of one stage's base stocks, from coarse to fine.
_STAGE_FACTORS = (0.5, 1.5, 0.75, 1.2, 0.9)
# The share by which another seed may move the stock of a tuned rule.
_STOCK_BY_SEED = 0.05


@dataclass(frozen=True, eq=False)
class Replayed:
    """A rule on the log itself."""

    measures: np.ndarray
    # [period, measure, producer]
    tallies: np.ndarray
    history: History
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Forecast:
    """A rule in the fresh years. `profits` and `fill_rates` have a value for each.

    Then come shares: of those years that keep the promise, and of their quarters and the log's
    that miss it. Where each set of years must keep it, they are from the set that fares worse.
    """

    profits: np.ndarray
    fill_rates: np.ndarray
    chance_kept: float
    quarters_missed: float
    quarters_missed_in_log: float
    # [producer]: what each year starts with.
    opening_stock: np.ndarray


def gain_margin(gains: np.ndarray, holding_costs: float) -> float:
    """How far another seed may move one plan's mean gain over another, from its `gains` by year.

    Plans that are closer are equally good. `holding_costs` are those of both together.
    """
    standard_error = gains.std() / np.sqrt(len(gains))
    return float(2 * standard_error + _STOCK_BY_SEED * holding_costs)


def _running_sums(by_period: np.ndarray, periods: int) -> np.ndarray:
    """Sums over every run of `periods`, of an array [..., period, row, producer]."""
    sums = np.insert(by_period.cumsum(axis=-3), 0, 0, axis=-3)
    return sums[..., periods:, :, :] - sums[..., :-periods, :, :]


class LogRules:
    """Tunes and judges the rules of one network, under one routing."""

    def __init__(
        self, network: Network, settings: Settings, trials: LogTrials, routing: str
    ) -> None:
        self.network = network
        self.own_service = settings.own_service
        self.routing = routing
        self.stages = len(trials.demand.stage_starts)
        self.real = trials.real(network)
        self.tuning = trials.of(network, settings, routing, fresh=False)
        self.fresh = trials.of(network, settings, routing, fresh=True)

    def best(self, premium: float, service_level: float, deadline: float) -> Tuned:
        """Tuning follows the chances of its few years, so the fresh ones settle the base stocks."""
        tuned = tune(self.tuning, premium, service_level, deadline)
        if tuned.keeps:
            tuned = self._rescaled(tuned, premium, service_level)
        if self.stages == 1:
            return tuned
        tuned = replace(tuned, thresholds=tuned.thresholds[:, None].repeat(self.stages, axis=1))
        return self._by_stage(tuned, premium, service_level, deadline) if tuned.keeps else tuned

    def _by_stage(
        self, best: Tuned, premium: float, service_level: float, deadline: float
    ) -> Tuned:
        """Move each stage's base stocks, and then all together to keep the promise, while it pays.

        This uses the fresh years, since so many levels would fit a few busy years too closely.
        """
        for factor, stage in itertools.product(_STAGE_FACTORS, reversed(range(self.stages))):
            while True:
                if time.monotonic() > deadline:
                    return replace(best, finished=False, timed_out=True)
                thresholds = best.thresholds.copy()
                thresholds[0, stage] = np.round(thresholds[0, stage] * factor)
                moved = replace(best, thresholds=thresholds)
                moved = self._rescaled(moved, premium, service_level, to_beat=best.profit)
                if not (moved.keeps and moved.profit > best.profit):
                    break
                best = moved
        return best

    def _rescaled(
        self, tuned: Tuned, premium: float, service_level: float, to_beat: float = -np.inf
    ) -> Tuned:
        """Raise all base stocks until the rule keeps the promise, or lower them while it pays.

        They are raised no further once its profit has fallen below that `to_beat`.
        """
        best = self._scaled(tuned, 1, premium, service_level)
        if best.keeps:
            for factor in _FACTORS:
                lower = self._scaled(tuned, 1 / factor, premium, service_level)
                if not lower.keeps or lower.profit <= best.profit:
                    break
                best = lower
            return best
        for factor in _FACTORS:
            best = self._scaled(tuned, factor, premium, service_level)
            if best.keeps or best.profit < to_beat:
                break
        return best

    def _scaled(self, tuned: Tuned, factor: float, premium: float, service_level: float) -> Tuned:
        """The rule with its base stocks multiplied, as it fares in the fresh years."""
        thresholds = tuned.thresholds.copy()
        thresholds[0] = np.ceil(thresholds[0] * factor)
        thresholds = allowed(thresholds, self.network, self.own_service)
        measures, assured = assessed(self.fresh, thresholds)
        return replace(
            tuned,
            thresholds=thresholds,
            profit=float(self.network.member_profits(measures, premium).sum()),
            assured=assured,
            keeps=assured >= service_level - FILL_SLACK,
        )

    def replay(self, thresholds: np.ndarray) -> Replayed:
        log = self.real
        changes, _ = self.fresh.changes(thresholds)
        run = ThresholdRun(self.network, thresholds, self.routing, full=True, changes=changes)
        tallies, stock_used = replayed(run, log)
        measures = measures_of(self.network, tallies.sum(0), log.demand.sum(0), log.span)
        history = History(
            stock=tallies[:, MEAN_STOCK] / log.period_length,
            ordered=log.demand[:, EXTERNAL].sum(axis=-1),
            served=tallies[:, ORDER_SHARE].sum(axis=-1),
        )
        return Replayed(measures, tallies, history, about_stock_used(stock_used, tallies))

    def forecast(
        self, thresholds: np.ndarray, on_log: Replayed, premium: float, service_level: float
    ) -> Forecast:
        years = self.fresh.years
        _, changes = self.fresh.changes(thresholds)
        run = self.fresh.opened(thresholds)
        by_week = self.fresh.in_years(run, changes, by_week=True)
        demand = years.timeline.demand[years.weeks]

        def share_missed(weeks: int) -> float:
            missed = self._share_missed(by_week, demand, weeks, service_level)
            return float(self.fresh.by_set(missed).mean(axis=1).max())

        quarter_of_log = self.fresh.demand.log.periods_in("quarter")
        in_log = self._share_missed(on_log.tallies, self.real.demand, quarter_of_log, service_level)
        by_year = by_week.sum(axis=1)
        return Forecast(
            profits=self._profits(by_year, premium),
            fill_rates=self.network.fill_rate(measures_of(self.network, by_year, years.demand, 1)),
            chance_kept=1 - share_missed(WEEKS_IN_YEAR),
            quarters_missed=share_missed(WEEKS_IN_YEAR // 4),
            quarters_missed_in_log=float(in_log),
            opening_stock=run.stock,
        )

    def _share_missed(
        self, tallies: np.ndarray, demand: np.ndarray, periods: int, service_level: float
    ) -> np.ndarray:
        """[...]: of all the runs of so many `periods`, from arrays [..., period, row, producer]."""
        sums = _running_sums(tallies, periods), _running_sums(demand, periods)
        measures = measures_of(self.network, *sums, 1)
        fill_rates = promised_fill_rates(self.network, measures, self.own_service)
        return (fill_rates < service_level - FILL_SLACK).mean(axis=-1)

    def _profits(self, by_year: np.ndarray, premium: float) -> np.ndarray:
        """Each fresh year's profit, from its tallies."""
        network, years = self.network, self.fresh.years
        usual = years.usual_demand
        measures = measures_of(network, by_year, usual[None], years.length)
        # That charges for the log's lost sales, and a year may have more own customers or fewer.
        more_own = (years.demand[:, OWN] - usual[OWN]) / np.maximum(usual[OWN], TINY)
        extra_charge = more_own @ network.parameters["fixed_cost"]
        return network.member_profits(measures, premium).sum(axis=-1) - extra_charge
