"""The methods that plan on a log of orders: `replay` for the network, and the members alone.

Both tune thresholds on the same draws, under the same rules, and report the replay. Their
network has a group for each of the log's members, in the log's order.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from coopnet.base.errors import InputError
from coopnet.demand.timeline import logged
from coopnet.model.answers import APPROXIMATE, NO_POLICY_FOUND, Answers
from coopnet.model.comparison import pays
from coopnet.model.network import MEAN_STOCK, ORDER_SHARE, Network
from coopnet.model.orders import EXTERNAL, History
from coopnet.model.settings import Settings
from coopnet.model.thresholds import LEVEL_FIELDS
from coopnet.solvers.tuning.log_rules import Plan, Planner
from coopnet.solvers.tuning.resampling import Resamples
from coopnet.solvers.tuning.search import Tuned, add_rule, routings

_RANGE = (0.025, 0.975)


def _draws(network: Network, settings: Settings) -> tuple[Resamples, Resamples]:
    """For tuning, and for judging what was tuned."""
    if (log := settings.orders) is None:
        raise InputError("The method replay needs a log of orders. Give one with --orders.")
    real = logged(network, log, settings.seed)
    return Resamples.drawn(log, real, settings, False), Resamples.drawn(log, real, settings, True)


def _add_outlook(answers: Answers, offer: int, plans: list[Plan], promising: list[Plan]) -> None:
    """Profits add up. Of several promises, the figures of the least safe are given."""
    profits = answers.unseen_profits[offer] = np.sum([plan.profits for plan in plans], axis=0)
    figures = dict(zip(("profit_low", "profit_high"), np.quantile(profits, _RANGE), strict=True))
    if promising:
        worst = min(promising, key=lambda plan: plan.chance_kept)
        low, high = np.quantile(worst.fill_rates, _RANGE)
        figures |= {"fill_rate_low": low, "fill_rate_high": high, "chance_kept": worst.chance_kept}
        for name in ("quarters_missed", "quarters_missed_in_log"):
            figures[name] = max(getattr(plan, name) for plan in promising)
    for name, value in figures.items():
        answers.total(name)[offer] = value
    for sentence in dict.fromkeys(note for plan in plans for note in plan.notes):
        answers.note(offer, sentence)


def _history(plans: list[Plan], period_length: float) -> History:
    tallies = np.concatenate([plan.tallies for plan in plans], axis=-1)
    ordered = sum(plan.demand[:, EXTERNAL].sum(axis=-1) for plan in plans)
    stock, served = tallies[:, MEAN_STOCK] / period_length, tallies[:, ORDER_SHARE].sum(axis=-1)
    return History(stock, np.asarray(ordered), served)


def gain_range(together: Answers, alone: Answers) -> tuple[float, float]:
    low, high = np.quantile(together.unseen_profits[0] - alone.unseen_profits[0], _RANGE)
    return float(low), float(high)


class Replay:
    """`plan` is that of the last offer, if it has one."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network, settings
        self.draws = draws = _draws(network, settings)
        if not (offers := network.parameters["external_rate"] > 0).all():
            tuning, fresh = (each.changed(lambda events: events.taking(offers)) for each in draws)
            draws = tuning, fresh
        self.planners = {
            routing: Planner(network, *draws, settings, "of the network", routing)
            for routing in routings(network)
        }
        self.plan: Plan | None = None

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        answers = Answers.blank(self.network, len(service_levels), NO_POLICY_FOUND)
        for offer, (premium, service_level) in enumerate(
            zip(premiums, service_levels, strict=True)
        ):
            rules = (planner.best(premium, service_level) for planner in self.planners.values())
            tuned = max(rules, key=lambda rule: rule.rank)
            planner = self.planners[tuned.routing]
            self.plan = plan = planner.plan(tuned, premium, service_level) if tuned.keeps else None
            if not plan:
                answers.note(offer, self._nearest(tuned))
                continue
            part = Answers.measured(
                self.network, plan.measures[None], premiums[[offer]], APPROXIMATE
            )
            _add_outlook(part, 0, [plan], [plan])
            add_rule(part, 0, tuned)
            answers.put([offer], part)
        return answers

    def history(self) -> History:
        assert self.plan
        return _history([self.plan], self.draws[0].real.period_length)

    def _nearest(self, tuned: Tuned) -> str:
        return (
            "No threshold rule was found that keeps the promise on the log, and on unseen weeks "
            f"with a confidence of {100 * self.settings.confidence:g}%. The highest level that one "
            f"keeps, whatever its stock costs, is {np.floor(1000 * tuned.assured) / 10:g}%. "
            "Promise less, lower the confidence, or add capacity."
        )


class ReplayAlone:
    """Each member takes the better of accepting and rejecting. `plans` are the last offer's."""

    def __init__(
        self, network: Network, settings: Settings, draws: tuple[Resamples, Resamples] | None = None
    ) -> None:
        self.network, self.settings = network, settings
        self.draws = draws or _draws(network, settings)
        self.planner = cache(self._planner)
        self.rejecting = cache(self._rejecting)
        self.plans: list[Plan] = []

    def _planner(self, at: int, accepts: bool) -> Planner:
        """A member that rejects has promised nothing, to its own customers either."""
        member, settings = self.network.groups[at], self.settings
        tuning, fresh = (
            each.changed(lambda events: events.alone(at, accepts)) for each in self.draws
        )
        if not accepts:
            member, settings = (
                replace(member, external_rate=0),
                replace(settings, own_service="always"),
            )
        return Planner(
            Network.by_row([member]),
            tuning,
            fresh,
            settings,
            f"of {member.name or 'a member'} alone",
            "highest_stock",
        )

    def _rejecting(self, at: int) -> tuple[Tuned, Plan]:
        planner = self.planner(at, False)
        return (tuned := planner.best(0, 0)), planner.plan(tuned, 0, 0)

    def reject_profit(self) -> float:
        """Only the replays are needed here, not the figures for unseen weeks."""
        total = 0.0
        for at in range(self.network.size):
            planner = self.planner(at, False)
            measures = planner.replay(planner.best(0, 0).thresholds)[0]
            total += float(planner.network.member_profits(measures)[0])
        return total

    def history(self) -> History:
        return _history(self.plans, self.draws[0].real.period_length)

    def _choice(self, at: int, premium: float, service_level: float) -> tuple[bool, Plan]:
        without, rejecting = self.rejecting(at)
        if not self.network.groups[at].external_rate:
            return True, rejecting
        tuned = self.planner(at, True).best(premium, service_level)
        if tuned.keeps and pays(tuned.profit, without.profit):
            return True, self.planner(at, True).plan(tuned, premium, service_level)
        return False, rejecting

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        network, offered = self.network, self.network.parameters["external_rate"]
        answers = Answers.blank(network, len(service_levels), APPROXIMATE)
        for offer, (premium, service_level) in enumerate(
            zip(premiums, service_levels, strict=True)
        ):
            choices = [self._choice(at, premium, service_level) for at in range(network.size)]
            accepts, self.plans = np.array([c[0] for c in choices]), [c[1] for c in choices]
            promising = [
                plan for taken, plan in zip(accepts * offered, self.plans, strict=True) if taken
            ]
            _add_outlook(answers, offer, self.plans, promising)
            thresholds = np.hstack([plan.thresholds for plan in self.plans])
            for name, row in zip(LEVEL_FIELDS, thresholds, strict=True):
                answers.of_groups(name)[offer] = row
            for at, (taken, plan) in enumerate(choices):
                alone = self.planner(at, bool(taken and offered[at])).network
                figures = {
                    "profit": alone.member_profits(plan.measures, premium)[0],
                    "fill_rate": alone.fill_rate(plan.measures) * taken,
                    "own_fill_rate": alone.own_fill_rates(plan.measures)[0],
                    "mean_stock": plan.measures[MEAN_STOCK, 0],
                }
                for name, value in figures.items():
                    answers.of_groups(name)[offer, at] = value
            answers.of_groups("rationing_level")[offer, ~accepts] = np.nan
            answers.total("accepting_members")[offer] = accepts.sum()
        answers.total("profit")[:] = answers.of_groups("profit").sum(axis=1)
        weights = offered if offered.any() else None
        answers.total("fill_rate")[:] = np.average(answers.of_groups("fill_rate"), 1, weights)
        return answers
