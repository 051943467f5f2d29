"""A rule tuned on a log: what it does on the log itself, and in weeks not yet seen."""

from dataclasses import dataclass

import numpy as np

from coopnet.evaluation.replay.runs import (
    ThresholdRun,
    about_stock_used,
    measures_of,
    promised_fill_rates,
    replayed,
)
from coopnet.model.network import Network
from coopnet.model.orders import OWN, OrderLog
from coopnet.model.settings import FILL_SLACK, TINY, Settings
from coopnet.solvers.tuning.resampling import LogTrial, Resamples
from coopnet.solvers.tuning.rule_moves import allowed
from coopnet.solvers.tuning.search import CUT_SHORT, ThresholdTuner, Tuned

# Of the base stocks. The first are fine, since tuning is seldom out by more than a tenth.
_FACTORS = (1.02, 1.04, 1.07, 1.1, 1.15, 1.2, 1.3, 1.45, 1.7, 2, 3, 5)


@dataclass(frozen=True, eq=False)
class Plan:
    """`measures`, and the `tallies` and `demand` of each period, are the replay's.

    `profits` and `fill_rates` have a value for each fresh draw. The rest are shares: of those
    draws that keep the promise, and of their quarters and the log's that miss it. Each is
    from the set of draws that fares worse.
    """

    thresholds: np.ndarray
    measures: np.ndarray
    tallies: np.ndarray
    demand: np.ndarray
    profits: np.ndarray
    fill_rates: np.ndarray
    chance_kept: float
    quarters_missed: float
    quarters_missed_in_log: float
    notes: list[str]


def _quarters(by_period: np.ndarray, periods: int) -> np.ndarray:
    """Sums over every run of `periods`, of an array [..., period, row, producer]."""
    sums = np.insert(by_period.cumsum(axis=-3), 0, 0, axis=-3)
    return sums[..., periods:, :, :] - sums[..., :-periods, :, :]


class Planner:
    """For a network whose groups are the resamples' producers."""

    def __init__(
        self,
        network: Network,
        tuning: Resamples,
        fresh: Resamples,
        settings: Settings,
        whose: str,
        routing: str,
    ) -> None:
        assert isinstance(settings.orders, OrderLog)
        self.network, self.fresh, self.own_service = network, fresh, settings.own_service
        self.whose, self.confidence, self.routing = whose, settings.confidence, routing
        self.quarter = settings.orders.periods_in("quarter")
        self.tuner = ThresholdTuner(LogTrial(network, tuning, settings, routing))
        self.fresh_trial = LogTrial(network, fresh, settings, routing)

    def _scaled(self, tuned: Tuned, factor: float, premium: float, service_level: float) -> Tuned:
        thresholds = np.ceil(tuned.thresholds * [[factor], [1], [1]])
        thresholds = allowed(thresholds, self.network, self.own_service)
        measures, assured = self.fresh_trial.assess(thresholds)
        profit = float(self.network.member_profits(measures, premium).sum())
        return Tuned(
            thresholds,
            self.routing,
            profit,
            assured,
            assured >= service_level - FILL_SLACK,
            tuned.finished,
        )

    def best(self, premium: float, service_level: float) -> Tuned:
        """Tuning follows the luck of its few draws, so the fresh ones settle the base stocks."""
        if not (tuned := self.tuner.best(premium, service_level)).keeps:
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
                if (best := self._scaled(tuned, factor, premium, service_level)).keeps:
                    break
        return best

    def replay(self, thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """The measures, the tallies by period, and warnings."""
        real = self.fresh.real
        tallies, used = replayed(
            ThresholdRun(self.network, thresholds, self.routing, full=True), real
        )
        measures = measures_of(self.network, tallies.sum(0), real.demand.sum(0), real.span)
        return measures, tallies, about_stock_used(used, tallies)

    def plan(self, tuned: Tuned, premium: float, service_level: float) -> Plan:
        network, fresh, quarter = self.network, self.fresh, self.quarter
        measures, tallies, notes = self.replay(tuned.thresholds)
        drawn = self.fresh_trial.run(tuned.thresholds, by_period=True)[1]

        def missed(tallies: np.ndarray, demand: np.ndarray, periods: int) -> np.ndarray:
            found = measures_of(network, _quarters(tallies, periods), _quarters(demand, periods), 1)
            fills = promised_fill_rates(network, found, self.own_service)
            return (fills < service_level - FILL_SLACK).mean(axis=-1)

        # Sales as shares of the log's demand, not the draw's, give the draw's own profit.
        usual = fresh.real.demand.mean(axis=0) * fresh.draws.shape[1]
        earned = measures_of(network, drawn.sum(1), usual[None], fresh.length)
        # The charge for lost sales is for the draw's own customers, and the record's is the log's.
        own, usual_own = fresh.demand[:, OWN], usual[OWN]
        extra_charge = ((own - usual_own) / np.maximum(usual_own, TINY)) @ network.parameters[
            "fixed_cost"
        ]
        demand = fresh.copies.demand[fresh.draws]
        kept = 1 - fresh.by_set(missed(drawn, demand, drawn.shape[1])).mean(axis=1).max()
        if kept < self.confidence - FILL_SLACK:
            notes.append(
                f"If the log's season or trend comes again, the promise {self.whose} holds with a "
                f"chance of only {kept:.0%}. --seasonal (seasonal, in a study) plans for that."
            )
        return Plan(
            tuned.thresholds,
            measures,
            tallies,
            fresh.real.demand,
            profits=network.member_profits(earned, premium).sum(axis=-1) - extra_charge,
            fill_rates=network.fill_rate(measures_of(network, drawn.sum(1), fresh.demand, 1)),
            chance_kept=kept,
            quarters_missed=fresh.by_set(missed(drawn, demand, quarter)).mean(axis=1).max(),
            quarters_missed_in_log=float(missed(tallies, fresh.real.demand, quarter)),
            notes=notes + [CUT_SHORT] * (not tuned.finished),
        )
