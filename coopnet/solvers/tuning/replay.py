"""The methods that plan on a log of orders: `replay` for the network, and the members alone.

Both tune thresholds on the same drawn years, under the same rules, and report the replay.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from coopnet.base.periods import DAYS_IN, WEEK
from coopnet.model.answers import APPROXIMATE, NO_POLICY_FOUND, Answers
from coopnet.model.comparison import pays
from coopnet.model.contract import Contracts
from coopnet.model.network import MEAN_STOCK, Network
from coopnet.model.notes import MEMBERS, MemberNote
from coopnet.model.orders import History
from coopnet.model.results import UNSEEN_RANGE, figure
from coopnet.model.settings import Settings
from coopnet.model.thresholds import LEVEL_FIELDS
from coopnet.solvers.tuning.log_rules import Forecast, LogRules, Replayed, gain_margin
from coopnet.solvers.tuning.log_trials import LogTrials
from coopnet.solvers.tuning.search import Tuned, add_rule, routings

# Opening stock that can be made in so many weeks is not worth a warning.
_SOON = 4
_EQUALLY_GOOD = f"For {MEMBERS} alone, to take the offer and to reject it are equally good."


class _Judged(NamedTuple):
    """A tuned rule of `network`, on the log and in the fresh years."""

    network: Network
    tuned: Tuned
    on_log: Replayed
    forecast: Forecast

    def profit_at(self, premium: float) -> float:
        """What it earns on the log."""
        return float(self.network.member_profits(self.on_log.measures, premium).sum())

    @property
    def holding(self) -> float:
        """What its stock costs on the log."""
        return float(self.on_log.measures[MEAN_STOCK] @ self.network.column("holding_cost"))


class _Choice(NamedTuple):
    """The better of a member's two rules, the searches for them, and whether they are close."""

    judged: _Judged
    searches: list[Tuned]
    is_close: bool = False


def _judged(rules: LogRules, tuned: Tuned, premium: float, service_level: float) -> _Judged:
    on_log = rules.replay(tuned.thresholds)
    forecast = rules.forecast(tuned.thresholds, on_log, premium, service_level)
    return _Judged(rules.network, tuned, on_log, forecast)


def _add_outlook(
    answers: Answers, at: int, parts: list[_Judged], promising: list[Forecast]
) -> None:
    """Add what the parts of one answer may do in unseen weeks, and what they did on the log.

    Profits add up. Of several promises, the figures of the least safe are given.
    """
    answers.unseen_profits[at] = np.array([part.forecast.profits for part in parts])
    low, high = np.quantile(answers.unseen_profits[at].sum(axis=0), UNSEEN_RANGE)
    answers.set_total("profit_low", low, at)
    answers.set_total("profit_high", high, at)
    if promising:
        least_safe = min(promising, key=lambda forecast: forecast.chance_kept)
        low, high = np.quantile(least_safe.fill_rates, UNSEEN_RANGE)
        answers.set_total("fill_rate_low", low, at)
        answers.set_total("fill_rate_high", high, at)
        answers.set_total("chance_kept", least_safe.chance_kept, at)
        for name in ("quarters_missed", "quarters_missed_in_log"):
            answers.set_total(name, max(getattr(forecast, name) for forecast in promising), at)
    histories = [part.on_log.history for part in parts]
    answers.histories[at] = History(
        stock=np.hstack([history.stock for history in histories]),
        ordered=np.sum([history.ordered for history in histories], axis=0),
        served=np.sum([history.served for history in histories], axis=0),
    )
    for part in parts:
        for warning in part.on_log.warnings:
            answers.note(at, warning)


def _note_an_early_end(answers: Answers, at: int, searches: list[Tuned]) -> None:
    for tuned in searches:
        for warning in tuned.warnings:
            answers.note(at, warning)
        if tuned.timed_out:
            answers.set_total("timed_out", 1, at)


def _about_opening_stock(judged: _Judged, per: str, whose: str) -> list[str]:
    """A warning if a promise counts on stock that takes long to make."""
    network = judged.network
    stock = judged.forecast.opening_stock.sum()
    spare = (network.parameters["production_rate"] - network.parameters["own_rate"]).sum()
    if not network.external_rate or spare <= 0:
        return []
    weeks = stock / spare * DAYS_IN[per] / WEEK
    if weeks <= _SOON:
        return []
    return [
        f"The promise {whose} counts on starting the year with {figure(stock)} units in stock. "
        f"Beside own customers' orders, those take about {weeks:.0f} weeks to make."
    ]


class Replay:
    def __init__(self, network: Network, settings: Settings, trials: LogTrials) -> None:
        self.network = network
        self.settings = settings
        self.confidence = trials.demand.confidence
        self.per = trials.demand.log.per
        self.rules = {
            routing: LogRules(network, settings, trials, routing) for routing in routings(network)
        }

    def solve(self, contracts: Contracts) -> Answers:
        deadline = self.settings.deadline()
        answers = Answers.blank(self.network, len(contracts))
        for at, (premium, service_level) in enumerate(contracts):
            answers.put([at], self._answer(premium, service_level, deadline))
        answers.methods[:] = "replay"
        return answers

    def _answer(self, premium: float, service_level: float, deadline: float) -> Answers:
        searches = [rules.best(premium, service_level, deadline) for rules in self.rules.values()]
        tuned = max(searches, key=lambda rule: rule.rank)
        if tuned.keeps:
            judged = _judged(self.rules[tuned.routing], tuned, premium, service_level)
            measures = judged.on_log.measures[None]
            answer = Answers.measured(self.network, measures, np.array([premium]), APPROXIMATE)
            _add_outlook(answer, 0, [judged], [judged.forecast])
            for warning in _about_opening_stock(judged, self.per, "of the network"):
                answer.note(0, warning)
            add_rule(answer, 0, tuned)
        else:
            answer = Answers.blank(self.network, 1, NO_POLICY_FOUND)
            if not tuned.timed_out:
                answer.note(0, self._about_the_nearest(tuned))
        _note_an_early_end(answer, 0, [tuned, *(each for each in searches if each.timed_out)])
        return answer

    def _about_the_nearest(self, tuned: Tuned) -> str:
        return (
            "No threshold rule was found that keeps the promise on the log, and next year "
            f"with a confidence of {100 * self.confidence:g}%. The highest level that one keeps, "
            f"whatever its stock costs, is {np.floor(1000 * tuned.assured) / 10:g}%. "
            "Promise less, lower the confidence, or add capacity."
        )


class ReplayAlone:
    """Each member takes the better of accepting and rejecting."""

    def __init__(self, network: Network, settings: Settings, trials: LogTrials) -> None:
        self.network = network
        self.settings = settings
        self.trials = trials
        self._rules = cache(self._open_rules)
        self._rejecting: dict[int, _Judged] = {}

    def _open_rules(self, group: int, accepts: bool) -> LogRules:
        member, settings = self.network.groups[group], self.settings
        if not accepts:  # it has then promised nothing, to its own customers either
            member = replace(member, external_rate=0)
            settings = replace(settings, own_service="always")
        return LogRules(Network.by_row([member]), settings, self.trials, "highest_stock")

    def reject_profit(self) -> float:
        """What the members earn on the log if each rejects its offer."""
        deadline = self.settings.deadline()
        total = 0.0
        for group in range(self.network.size):
            rules = self._rules(group, False)
            on_log = rules.replay(rules.best(0, 0, deadline).thresholds)
            total += float(rules.network.member_profits(on_log.measures)[0])
        return total

    def solve(self, contracts: Contracts) -> Answers:
        deadline = self.settings.deadline()
        answers = Answers.blank(self.network, len(contracts), APPROXIMATE)
        for at, (premium, service_level) in enumerate(contracts):
            self._answer(answers, at, premium, service_level, deadline)
        offered = self.network.parameters["external_rate"]
        weights = offered if offered.any() else None
        answers.set_total("profit", answers.of_groups("profit").sum(axis=1))
        answers.set_total("fill_rate", np.average(answers.of_groups("fill_rate"), 1, weights))
        return answers

    def _choice(self, group: int, premium: float, service_level: float, deadline: float) -> _Choice:
        if group not in self._rejecting:
            rules = self._rules(group, False)
            self._rejecting[group] = _judged(rules, rules.best(0, 0, deadline), 0, 0)
        rejecting = self._rejecting[group]
        if not self.network.groups[group].external_rate:
            return _Choice(rejecting, [rejecting.tuned])
        rules = self._rules(group, True)
        accepting = rules.best(premium, service_level, deadline)
        searches = [rejecting.tuned, accepting]
        if not accepting.keeps:
            return _Choice(rejecting, searches)
        judged = _judged(rules, accepting, premium, service_level)
        gains = judged.forecast.profits - rejecting.forecast.profits
        is_close = abs(gains.mean()) <= gain_margin(gains, judged.holding + rejecting.holding)
        accepts = pays(accepting.profit, rejecting.tuned.profit)
        is_disputed = accepts != pays(judged.profit_at(premium), rejecting.profit_at(0))
        return _Choice(judged if accepts else rejecting, searches, bool(is_close or is_disputed))

    def _answer(
        self, answers: Answers, at: int, premium: float, service_level: float, deadline: float
    ) -> None:
        chosen = []
        for group in range(self.network.size):
            judged, searches, is_close = self._choice(group, premium, service_level, deadline)
            if is_close:
                answers.note(at, MemberNote.about(group, _EQUALLY_GOOD))
            chosen.append(judged)
            _note_an_early_end(answers, at, searches)
            per = self.trials.demand.log.per
            for warning in _about_opening_stock(judged, per, f"of {MEMBERS} alone"):
                answers.note(at, MemberNote.about(group, warning))

        promises = np.array([part.network.external_rate > 0 for part in chosen])
        # A member with no offer turns nobody away.
        accepts = promises | (self.network.parameters["external_rate"] == 0)
        promising = [part.forecast for part in chosen if part.network.external_rate]
        _add_outlook(answers, at, chosen, promising)

        thresholds = np.concatenate(
            [part.tuned.thresholds for part in chosen], axis=-1, dtype=float
        )
        thresholds[LEVEL_FIELDS.index("rationing_level"), ..., ~accepts] = np.nan
        answers.set_levels(thresholds, at)
        profits, fill_rates, own_fill_rates, stocks = np.transpose(
            [_member_figures(part, premium) for part in chosen]
        )
        answers.set_groups("profit", profits, at)
        answers.set_groups("fill_rate", np.where(accepts, fill_rates, 0.0), at)
        answers.set_groups("own_fill_rate", own_fill_rates, at)
        answers.set_groups("mean_stock", stocks, at)
        answers.set_total("accepting_members", accepts.sum(), at)


def _member_figures(alone: _Judged, premium: float) -> list[float]:
    """A lone member's profit, fill rate, own fill rate and mean stock, on the log."""
    network, measures = alone.network, alone.on_log.measures
    return [
        alone.profit_at(premium),
        float(network.fill_rate(measures)),
        network.own_fill_rates(measures)[0],
        measures[MEAN_STOCK, 0],
    ]
