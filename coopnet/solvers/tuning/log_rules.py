"""A rule tuned on a log: what it does on the log itself, and in weeks not yet seen."""

from dataclasses import dataclass, replace

import numpy as np

from coopnet.evaluation.replay.runs import (
    ThresholdRun,
    about_stock_used,
    measures_of,
    promised_fill_rates,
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

    The rest are shares: of those years that keep the promise, and of their quarters and the log's
    that miss it. Each is from the set of draws that fares worse.
    """

    profits: np.ndarray
    fill_rates: np.ndarray
    chance_kept: float
    quarters_missed: float
    quarters_missed_in_log: float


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
        self.tuning = trials.of(network, settings, routing, fresh=False)
        self.fresh = trials.of(network, settings, routing, fresh=True)

    def best(self, premium: float, service_level: float, deadline: float) -> Tuned:
        """Tuning follows the chances of its few years, so the fresh ones settle the base stocks."""
        tuned = tune(self.tuning, premium, service_level, deadline)
        if not tuned.keeps:
            return tuned
        best = self._scaled(tuned, 1, premium, service_level)
        if best.keeps:
            for factor in _FACTORS:
                lower = self._scaled(tuned, 1 / factor, premium, service_level)
                if not lower.keeps or lower.profit <= best.profit:
                    break
                best = lower
        else:
            for factor in _FACTORS:
                best = self._scaled(tuned, factor, premium, service_level)
                if best.keeps:
                    break
        return best

    def _scaled(self, tuned: Tuned, factor: float, premium: float, service_level: float) -> Tuned:
        """The rule with its base stocks multiplied, as it fares in the fresh years."""
        thresholds = np.ceil(tuned.thresholds * [[factor], [1], [1]])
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
        log = self.fresh.years.real
        run = ThresholdRun(self.network, thresholds, self.routing, full=True)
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
        network, years = self.network, self.fresh.years
        quarter = self.fresh.demand.log.periods_in("quarter")
        _, tallies = self.fresh.run(thresholds, by_period=True)
        demand = years.copies.demand[years.draws]

        def share_missed(tallies: np.ndarray, demand: np.ndarray, periods: int) -> np.ndarray:
            """Of all the runs of so many periods, in each year."""
            sums = _running_sums(tallies, periods), _running_sums(demand, periods)
            measures = measures_of(network, *sums, 1)
            fill_rates = promised_fill_rates(network, measures, self.own_service)
            return (fill_rates < service_level - FILL_SLACK).mean(axis=-1)

        def in_the_worse_set(periods: int) -> float:
            return years.by_set(share_missed(tallies, demand, periods)).mean(axis=1).max()

        by_year = tallies.sum(axis=1)
        return Forecast(
            profits=self._profits(by_year, premium),
            fill_rates=network.fill_rate(measures_of(network, by_year, years.demand, 1)),
            chance_kept=1 - in_the_worse_set(years.draws.shape[1]),
            quarters_missed=in_the_worse_set(quarter),
            quarters_missed_in_log=float(share_missed(on_log.tallies, years.real.demand, quarter)),
        )

    def _profits(self, by_year: np.ndarray, premium: float) -> np.ndarray:
        """Each fresh year's profit, from its tallies."""
        network, years = self.network, self.fresh.years
        # The members' rates are the log's, so sales must be shares of the log's demand.
        usual = years.real.demand.mean(axis=0) * years.draws.shape[1]
        measures = measures_of(network, by_year, usual[None], years.length)
        # That charges for the log's lost sales, and a year may have more own customers or fewer.
        more_own = (years.demand[:, OWN] - usual[OWN]) / np.maximum(usual[OWN], TINY)
        extra_charge = more_own @ network.parameters["fixed_cost"]
        return network.member_profits(measures, premium).sum(axis=-1) - extra_charge
