"""A rule tuned on a log: what it does on the log itself, and in weeks not yet seen."""

import itertools
import time
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter

import numpy as np

from coopnet.base.periods import WEEKS_IN_YEAR
from coopnet.demand.timeline import Selection
from coopnet.evaluation.replay.changes import NO_CHANGES
from coopnet.evaluation.replay.promises import Ledger, buyer_outlook, promised_fill_rates
from coopnet.evaluation.replay.runs import (
    ThresholdRun,
    about_stock_used,
    measures_of,
    profits_by_year,
    replayed,
)
from coopnet.model.answers import APPROXIMATE, NO_POLICY_FOUND, Answers
from coopnet.model.network import MEAN_STOCK, ORDER_SHARE, Network
from coopnet.model.orders import EXTERNAL, History
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.solvers.tuning.log_trials import LogTrial, LogTrials
from coopnet.solvers.tuning.rule_moves import allowed
from coopnet.solvers.tuning.search import tune
from coopnet.solvers.tuning.trial import assessed, foresee
from coopnet.solvers.tuning.tuned import Tuned

# Of the base stocks. The first are fine, since tuning is seldom out by more than a tenth.
_FACTORS = (1.02, 1.04, 1.07, 1.1, 1.15, 1.2, 1.3, 1.45, 1.7, 2, 3, 5)
_LIKELY = _FACTORS.index(1.04)
_USUAL_FACTORS = (1, *(1 / factor for factor in _FACTORS[:5]), *_FACTORS[:10])
# Of the rationing levels, tried in place of much more stock.
_RATIONING_SHARES = (0.92, 0.82, 0.7, 0.55, 0.4, 0.2, 0.0)
# If the fresh years raise the stock by more, the tuning years were too kind to compare networks by.
_GREAT_RISE = 1.2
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
    # The figures of `Answers.by_buyer` that are for next year.
    by_buyer: dict[str, np.ndarray]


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
        self._common_start = partial(trials.common_start, network, settings, routing)
        self._rises = trials.rises
        self._wants_quarters = trials.wants_quarters
        self._key = Selection.of(network, trials.demand.log), routing
        self._trial = partial(trials.of, network, settings, routing)

    @cached_property
    def tuning(self) -> LogTrial:
        return self._trial(fresh=False)

    @cached_property
    def fresh(self) -> LogTrial:
        return self._trial(fresh=True)

    def _roughly_tuned(self, service_level: float, deadline: float) -> Tuned:
        start = self._common_start() if self.network.buyers else None
        return tune(self.tuning, 0, service_level, deadline, start=start, rough=True)

    def rough(self, service_level: float, deadline: float) -> Answers:
        """What a roughly tuned rule does in the tuning years: enough to choose among networks."""
        trial = self.tuning
        tuned = self._roughly_tuned(service_level, deadline)
        if not tuned.keeps:
            return Answers.blank(self.network, 1, NO_POLICY_FOUND)
        thresholds = self._raised(tuned.thresholds, self._rises.get(self._key, 1))
        (by_year,), _ = trial.in_years(trial.opened(thresholds[None]), NO_CHANGES)
        # As shares of these years' own demand, so that luck in their volume favours no buyer.
        means = by_year.mean(axis=0), trial.years.demand.mean(axis=0)
        measures = measures_of(self.network, *means, trial.years.length)
        return Answers.measured(self.network, measures[None], np.zeros(1), APPROXIMATE)

    def best(self, premium: float, service_level: float, deadline: float) -> Tuned:
        """Tuning follows the chances of its few years, so the fresh ones settle the base stocks."""
        if self.tuning.demand.log.has_several_buyers:
            # Finer steps would only fit the few years that they are tuned on.
            tuned = self._roughly_tuned(service_level, deadline)
        else:
            tuned = tune(self.tuning, premium, service_level, deadline)
        if tuned.keeps:
            start = tuned.thresholds
            tuned = self._rescaled(tuned, premium, service_level)
            if self.network.has_several_buyers and not tuned.keeps:
                # So few tuning years can hide a cliff that only other levels get round.
                tuned = tune(self.fresh, premium, service_level, deadline, start=start, rough=True)
            rise = tuned.thresholds[0].sum() / max(start[0].sum(), 1)
            if rise > _GREAT_RISE:
                self._rises[self._key] = rise
        if self.stages == 1:
            return tuned
        by_stage = tuned.thresholds[:, None].repeat(self.stages, axis=1)
        tuned = replace(tuned, thresholds=by_stage, is_slack=False)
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
        foresee(self.fresh, [self._raised(tuned.thresholds, each) for each in _USUAL_FACTORS])
        best = self._scaled(tuned, 1, premium, service_level)
        if best.keeps:
            for factor in _FACTORS:
                lower = self._scaled(tuned, 1 / factor, premium, service_level)
                if lower.profit <= best.profit:
                    break
                if not lower.keeps:
                    return replace(best, is_slack=False)
                best = lower
            return best
        tuned = replace(tuned, is_slack=False)

        def is_far_enough(factor: float) -> bool:
            scaled = self._scaled(tuned, factor, premium, service_level)
            return scaled.keeps or scaled.profit < to_beat

        # The first few are the likeliest.
        is_near = is_far_enough(_FACTORS[_LIKELY])
        among = (0, _LIKELY) if is_near else (_LIKELY + 1, len(_FACTORS) - 1)
        enough = bisect_left(_FACTORS, True, *among, key=is_far_enough)
        raised = self._scaled(tuned, _FACTORS[enough], premium, service_level)
        if is_near or tuned.thresholds.ndim > 2 or not tuned.thresholds[1:-1].any():
            return raised
        return max(
            raised, self._rationing_less(tuned, premium, service_level), key=attrgetter("rank")
        )

    def _rationing_less(self, tuned: Tuned, premium: float, service_level: float) -> Tuned:
        """Where a buyer is turned away with stock on hand, more stock is a dear way to serve it."""

        def with_share(share: float) -> Tuned:
            thresholds = tuned.thresholds.copy()
            thresholds[1:-1] = share * thresholds[1:-1]
            return self._scaled(replace(tuned, thresholds=thresholds), 1, premium, service_level)

        last = len(_RATIONING_SHARES) - 1
        enough = bisect_left(_RATIONING_SHARES, True, 0, last, key=lambda s: with_share(s).keeps)
        return with_share(_RATIONING_SHARES[enough])

    def _raised(self, thresholds: np.ndarray, factor: float) -> np.ndarray:
        raised = thresholds.copy()
        raised[0] = np.ceil(thresholds[0] * factor)
        return allowed(raised, self.network, self.own_service)

    def _scaled(self, tuned: Tuned, factor: float, premium: float, service_level: float) -> Tuned:
        """The rule with its base stocks multiplied, as it fares in the fresh years."""
        thresholds = self._raised(tuned.thresholds, factor)
        ((measures, assured),) = assessed(self.fresh, [thresholds])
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
            ordered=log.demand[:, EXTERNAL:].sum(axis=(1, 2)),
            served=tallies[:, ORDER_SHARE].sum(axis=-1),
        )
        return Replayed(measures, tallies, history, about_stock_used(stock_used, tallies))

    def forecast(
        self, thresholds: np.ndarray, on_log: Replayed, premium: float, service_level: float
    ) -> Forecast:
        years = self.fresh.years
        _, changes = self.fresh.changes(thresholds)
        opened = self.fresh.opened(thresholds[None])
        if self._wants_quarters:
            (by_week,), ledger = self.fresh.in_years(opened, changes, by_week=True)
            demand = years.timeline.demand[years.weeks]
            missed = self._share_missed(by_week, demand, WEEKS_IN_YEAR // 4, service_level)
            quarters_missed = self._mean_in_worse_set(missed)
            by_year = by_week.sum(axis=1)
        else:
            (by_year,), ledger = self.fresh.in_years(opened, changes)
            quarters_missed = np.nan
        ledger = ledger and ledger.first

        quarter_of_log = self.fresh.demand.log.periods_in("quarter")
        in_log = self._share_missed(on_log.tallies, self.real.demand, quarter_of_log, service_level)
        priced = self.network.with_premium(premium)
        by_buyer = {}
        if ledger:
            by_buyer = buyer_outlook(self.network, ledger, years.length, self._mean_in_worse_set)
        return Forecast(
            profits=profits_by_year(
                priced, by_year, years.demand, years.usual_demand, years.length
            ),
            fill_rates=self.network.fill_rate(measures_of(self.network, by_year, years.demand, 1)),
            chance_kept=self._share_kept(by_year, ledger, service_level),
            quarters_missed=quarters_missed,
            quarters_missed_in_log=float(in_log),
            opening_stock=opened.stock[0],
            by_buyer=by_buyer,
        )

    def chance_kept(self, thresholds: np.ndarray, service_level: float) -> float:
        """As in the rule's `forecast`."""
        _, changes = self.fresh.changes(thresholds)
        (by_year,), ledger = self.fresh.in_years(self.fresh.opened(thresholds[None]), changes)
        return self._share_kept(by_year, ledger and ledger.first, service_level)

    def _share_kept(self, by_year: np.ndarray, ledger: Ledger | None, level: float) -> float:
        fill_rates = self.fresh.promised(by_year, self.fresh.years.demand, ledger)
        return 1 - self._mean_in_worse_set(fill_rates < level - FILL_SLACK)

    def _mean_in_worse_set(self, misses: np.ndarray) -> float:
        return float(self.fresh.by_set(misses).mean(axis=1).max())

    def _share_missed(
        self, tallies: np.ndarray, demand: np.ndarray, periods: int, service_level: float
    ) -> np.ndarray:
        """[...]: of all the runs of so many `periods`, from arrays [..., period, row, producer]."""
        sums = _running_sums(tallies, periods), _running_sums(demand, periods)
        measures = measures_of(self.network, *sums, 1)
        fill_rates = promised_fill_rates(self.network, measures, self.own_service)
        return (fill_rates < service_level - FILL_SLACK).mean(axis=-1)
