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
from coopnet.model.member import Member
from coopnet.model.network import MEAN_STOCK, Network
from coopnet.model.notes import MEMBERS, MemberNote
from coopnet.model.results import UNSEEN_RANGE, figure
from coopnet.model.settings import Settings
from coopnet.model.suppliers import refusing, taking
from coopnet.solvers.apart import apart
from coopnet.solvers.tuning.log_rules import Forecast, LogRules, Replayed, gain_margin
from coopnet.solvers.tuning.log_trials import LogTrials
from coopnet.solvers.tuning.tuned import Tuned, add_rule, routings

# Opening stock that can be made in so many weeks is not worth a warning.
SOON = 4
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


# What each member does without outside business. It holds for every offer.
Refusals = dict[Member, _Judged]


def _judged(rules: LogRules, tuned: Tuned, premium: float, service_level: float) -> _Judged:
    on_log = rules.replay(tuned.thresholds)
    forecast = rules.forecast(tuned.thresholds, on_log, premium, service_level)
    return _Judged(rules.network, tuned, on_log, forecast)


def _answer_of(judged: _Judged, premium: float) -> Answers:
    """What a rule did on the log, and what it may do next year."""
    network, tuned, on_log, forecast = judged
    answer = Answers.measured(network, on_log.measures[None], np.array([premium]), APPROXIMATE)
    answer.set_levels(tuned.thresholds, 0)
    answer.unseen_profits[0] = forecast.profits[None]
    for name, by_year in (("profit", forecast.profits), ("fill_rate", forecast.fill_rates)):
        low, high = np.quantile(by_year, UNSEEN_RANGE)
        answer.set_total(f"{name}_low", low)
        answer.set_total(f"{name}_high", high)
    for name in ("chance_kept", "quarters_missed", "quarters_missed_in_log"):
        answer.set_total(name, getattr(forecast, name))
    for name, figures in forecast.by_buyer.items():
        answer.set_buyers(name, figures)
    answer.histories[0] = on_log.history
    answer.notes[0] = list(on_log.warnings)
    return answer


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
    if weeks <= SOON:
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

    def rough(self, service_level: float) -> Answers:
        """The best of `LogRules.rough`."""
        deadline = self.settings.deadline()
        answers = [rules.rough(service_level, deadline) for rules in self.rules.values()]
        return max(answers, key=lambda each: np.nan_to_num(each.total("profit")[0], nan=-np.inf))

    def _answer(self, premium: float, service_level: float, deadline: float) -> Answers:
        searches = [rules.best(premium, service_level, deadline) for rules in self.rules.values()]
        tuned = max(searches, key=lambda rule: rule.rank)
        if tuned.keeps:
            judged = _judged(self.rules[tuned.routing], tuned, premium, service_level)
            answer = _answer_of(judged, premium)
            for warning in _about_opening_stock(judged, self.per, "of the pooled plan"):
                answer.note(0, warning)
            add_rule(answer, 0, tuned)
            answer.set_total("is_slack", tuned.is_slack, 0)
        else:
            answer = Answers.blank(self.network, 1, NO_POLICY_FOUND)
            if not tuned.timed_out:
                answer.note(0, self._about_the_nearest(tuned))
        _note_an_early_end(answer, 0, [tuned, *(each for each in searches if each.timed_out)])
        return answer

    def _about_the_nearest(self, tuned: Tuned) -> str:
        promise = "every promise"
        highest = ""
        if not self.network.has_several_buyers:
            promise = "the promise"
            level = np.floor(1000 * tuned.assured) / 10
            highest = f"The highest level that one keeps, whatever its stock costs, is {level:g}%. "
        return (
            f"No threshold rule was found that keeps {promise} on the log, and next year "
            f"with a confidence of {100 * self.confidence:g}%. {highest}"
            "Promise less, lower the confidence, or add capacity."
        )


class ReplayAlone:
    """Each member takes the better of accepting and rejecting. Buyers, all must accept."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        trials: LogTrials,
        refusals: Refusals | None = None,
    ) -> None:
        self.network = network
        self.settings = settings
        self.trials = trials
        self._rules = cache(self._open_rules)
        self._refusals = {} if refusals is None else refusals

    def _open_rules(self, group: int, accepts: bool) -> LogRules:
        member, settings = self.network.groups[group], self.settings
        if not accepts:  # it has then promised nothing, to its own customers either
            member = refusing(member)
            settings = replace(settings, own_service="always")
        return LogRules(Network.by_row(taking([member])), settings, self.trials, "highest_stock")

    def _refusal(self, group: int, deadline: float) -> _Judged:
        member = replace(refusing(self.network.groups[group]), external_price=0, transfer_cost=0)
        if member not in self._refusals:
            rules = self._rules(group, False)
            self._refusals[member] = _judged(rules, rules.best(0, 0, deadline), 0, 0)
        return self._refusals[member]

    def refusing(self) -> Answers:
        """The answer if each refuses all outside business."""
        deadline = self.settings.deadline()
        parts = [_answer_of(self._refusal(g, deadline), 0) for g in range(self.network.size)]
        return apart(self.network.taking(()), parts)

    def solve(self, contracts: Contracts) -> Answers:
        deadline = self.settings.deadline()
        answers = Answers.blank(self.network, len(contracts))
        groups = range(self.network.size)
        for at, (premium, service_level) in enumerate(contracts):
            parts = [self._answer(group, premium, service_level, deadline) for group in groups]
            answers.put([at], apart(self.network, parts))
        return answers

    def _choice(self, group: int, premium: float, service_level: float, deadline: float) -> _Choice:
        if self.network.buyers and self.network.groups[group].external_rate:
            rules = self._rules(group, True)
            service_level = rules.network.pooled_promise
            tuned = rules.best(premium, service_level, deadline)
            return _Choice(_judged(rules, tuned, premium, service_level), [tuned])

        rejecting = self._refusal(group, deadline)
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

    def _answer(self, group: int, premium: float, service_level: float, deadline: float) -> Answers:
        judged, searches, is_close = self._choice(group, premium, service_level, deadline)
        if not judged.tuned.keeps:
            return Answers.blank(judged.network, 1, NO_POLICY_FOUND)
        answer = _answer_of(judged, premium)
        if is_close:
            answer.note(0, MemberNote.about(group, _EQUALLY_GOOD))
        _note_an_early_end(answer, 0, searches)
        per = self.trials.demand.log.per
        for warning in _about_opening_stock(judged, per, f"of {MEMBERS} alone"):
            answer.note(0, MemberNote.about(group, warning))
        return answer
