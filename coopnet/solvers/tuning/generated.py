"""Checking an answer that was found in lots, by simulation with the members' own variability.

Thresholds in units are tuned on one sequence of generated orders, and measured on another. What
they earn there is the answer's true profit, and they are its policy.
"""

from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from coopnet.demand.lots import lot_size
from coopnet.demand.timeline import generated, generated_event_rate
from coopnet.evaluation.replay.promises import on_one_scale, promised_levels
from coopnet.evaluation.replay.runs import measures_of
from coopnet.evaluation.replay.side_by_side import SideBySide, rules_in_a_pass
from coopnet.model.answers import INFEASIBLE, Answers
from coopnet.model.comparison import pays
from coopnet.model.contract import Contracts
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.notes import MEMBERS, MemberNote
from coopnet.model.performance import Performance
from coopnet.model.settings import Settings
from coopnet.solvers.limits.stock_limits import out_of_reach
from coopnet.solvers.tuning.search import tune
from coopnet.solvers.tuning.trial import Assessment
from coopnet.solvers.tuning.tuned import Tuned, add_rule, routings

MOST_MEMBERS = 100
# Tuning runs for this many steps of the chain in lots, and more for each member, within a limit
# on events. The measurement runs several times as long.
_STEPS, _STEPS_PER_MEMBER, _MOST_EVENTS, _LONGER = 300_000, 20_000, 1_000_000, 5
# A run is cut into batches, whose spread gives its error. One more goes first, as a warm-up.
_BATCHES = 20
# Tuning keeps this many half-widths in hand, so that the measurement seldom finds a miss.
_MARGIN = 1.2
# The work of one search: some ten seconds.
_SEARCH_EVENTS = 6e8
# An approximate profit that is further than this share from the simulated one gets a warning.
_FAR = 0.05


class GeneratedTrial:
    """Orders generated with the members' variability: to tune on, or longer ones to measure on."""

    def __init__(self, network: Network, settings: Settings, measuring: bool, routing: str) -> None:
        self.network = network
        self.settings = settings
        self.routing = routing
        self.known: dict[bytes, Assessment] = {}
        self.rules_at_once = rules_in_a_pass(network, routing)
        lot = lot_size(network.groups)
        steps = _STEPS + _STEPS_PER_MEMBER * network.size
        span = min(steps * lot / network.event_rate, _MOST_EVENTS / generated_event_rate(network))
        if measuring:
            span *= _LONGER
        rng = np.random.default_rng([settings.seed, measuring])
        self.timeline = generated(network, span, _BATCHES + 1, rng)
        self.events_per_rule = float(len(self.timeline.time) + 1)
        # A run that loses no order shows only that the next three might not all be served.
        lots_ordered = network.external_rate * span / lot
        self.least_error = min(3 / lots_ordered, 1.0) if lots_ordered else 0.0

    def performance(self, thresholds: np.ndarray, premium: float = 0.0) -> Performance:
        (tallies,) = self._run(thresholds[None])
        return self._performance(self.network.with_premium(premium), tallies)

    def assess(self, rules: np.ndarray) -> list[Assessment]:
        return [self._assessment(tallies) for tallies in self._run(rules)]

    def _run(self, rules: np.ndarray) -> np.ndarray:
        """The tallies [rule, batch, measure, producer]."""
        batches = np.arange(self.timeline.periods)[:, None]
        empty = SideBySide.empty(self.network, rules, self.routing)
        return empty.run(self.timeline, batches).tallies

    def _performance(self, network: Network, tallies: np.ndarray) -> Performance:
        timeline = self.timeline
        by_batch = measures_of(network, tallies[1:], timeline.demand[1:], timeline.period_length)
        performance = Performance.of_runs(network, by_batch, len(timeline.time))
        error = max(performance.fill_rate_error, self.least_error)
        return replace(performance, fill_rate_error=error)

    def _assessment(self, tallies: np.ndarray) -> Assessment:
        network = self.network
        performance = self._performance(network, tallies)
        level = network.pooled_promise
        surpluses = performance.surpluses(level, self.settings.own_service, _MARGIN)
        fill_rates = np.maximum(surpluses + promised_levels(network, level, len(surpluses)), 0.0)
        return Assessment(performance.measures, float(on_one_scale(network, fill_rates)))


class Simulated(NamedTuple):
    tuned: Tuned
    performance: Performance


# By network, own_service, premium and service level.
Simulations = dict[tuple[Network, str, float, float], Simulated]


class Checker:
    """Adds the true figures to answers. Checkers that share `simulations` repeat none of them."""

    def __init__(self, settings: Settings, simulations: Simulations | None = None) -> None:
        self.settings = settings
        self.simulations = {} if simulations is None else simulations

    def simulate(self, network: Network, own_service: str, contracts: Contracts) -> list[Simulated]:
        """The best rule for each contract. The orders take much memory, and so are not kept."""
        settings = replace(self.settings, own_service=own_service)
        trial = cache(partial(GeneratedTrial, network, settings))
        keys = [(network, own_service, premium, level) for premium, level in contracts]
        for key, (premium, level) in zip(keys, contracts, strict=True):
            if key in self.simulations:
                continue
            rules = [
                tune(trial(False, routing), premium, level, settings.deadline(), _SEARCH_EVENTS)
                for routing in routings(network)
            ]
            best = max(rules, key=lambda rule: rule.rank)
            performance = trial(True, best.routing).performance(best.thresholds, premium)
            self.simulations[key] = Simulated(best, performance)
        return [self.simulations[key] for key in keys]

    def network(self, in_lots: Answers, contracts: Contracts) -> Answers:
        """A network's answers with their true figures, and the tuned rules as their policies."""
        answers = in_lots.copy()
        network = answers.network
        if network.buyers:
            contracts = Contracts.one(network.pooled_promise)
        # An (S, R) policy refuses no own customer.
        own_service = "always" if (answers.methods == "sqa").any() else self.settings.own_service
        hopeless = out_of_reach(network, own_service, contracts.service_levels)
        for at in np.flatnonzero((answers.status == INFEASIBLE) & ~hopeless).tolist():
            answers.note(at, "It is the approximation that cannot meet the level. A rule might.")
        places = np.flatnonzero(~np.isnan(answers.total("profit"))).tolist()
        if network.size > MOST_MEMBERS:
            for at in places:
                answers.note(at, f"Past {MOST_MEMBERS} members, no simulation checks the answer.")
            return answers
        simulations = self.simulate(network, own_service, contracts[places])
        for at, simulated in zip(places, simulations, strict=True):
            self._add_to_network(answers, at, simulated, contracts.service_levels[at])
        return answers

    def _add_to_network(
        self, answers: Answers, at: int, simulated: Simulated, service_level: float
    ) -> None:
        tuned, true = simulated
        _note_lack_of_time(answers, at, tuned)
        if not tuned.keeps:
            answers.policies.pop(at, None)
            answers.note(
                at,
                "In a simulation with this variability, no threshold rule was found that keeps "
                f"the promise: the best can be trusted to fill {tuned.assured:.1%}. Do not count "
                "on this answer.",
            )
            return
        _add_true_profit(answers, at, true.profit, true.profit_error)
        answers.set_groups("true_profit", true.network.member_profits(true.measures), at)
        answers.set_total("true_fill_rate", true.fill_rate, at)
        answers.set_total("fill_rate_error", true.fill_rate_error, at)
        answers.set_total("true_moved_share", true.moved_share, at)
        add_rule(answers, at, tuned)
        if true.network.buyers:
            answers.set_fill_rates(true.network.buyer_fill_rates(true.measures), at)
        if true.surpluses(service_level, self.settings.own_service, errors=0).min() < 0:
            answers.note(
                at, f"In simulation the rule may miss the service level of {service_level:g}."
            )

    def alone(self, in_lots: Answers, contracts: Contracts) -> Answers:
        """The members' answers alone, with tuned thresholds and what those truly earn."""
        answers = in_lots.copy()
        groups = answers.network.groups
        if len(groups) > MOST_MEMBERS:
            return answers
        profits, errors = np.empty((2, len(contracts), len(groups)))
        for group, member in enumerate(groups):
            for at, true in enumerate(self._check_member(answers, group, member, contracts)):
                profits[at, group] = true.profit
                errors[at, group] = true.profit_error
        answers.set_groups("true_profit", profits)
        count = answers.network.parameters["count"]
        for at in range(len(contracts)):
            error = float(np.linalg.norm(errors[at] * count))
            _add_true_profit(answers, at, profits[at] @ count, error)
        return answers

    def _check_member(
        self, answers: Answers, group: int, member: Member, contracts: Contracts
    ) -> list[Performance]:
        """Put tuned thresholds in one group's answers. Returns how its better choices perform."""
        taking = replace(member, count=1, max_stock=None)
        refusing = replace(taking, external_rate=0)
        # An (S, R) policy refuses no own customer.
        accepted = self.simulate(Network.by_row([taking]), "always", contracts)
        (rejected,) = self.simulate(Network.by_row([refusing]), "always", Contracts.one(0))
        performances = []
        for at, accepting in enumerate(accepted):
            should_accept = accepting.tuned.keeps and pays(
                accepting.performance.profit, rejected.performance.profit
            )
            best = (accepting if should_accept else rejected).performance
            performances.append(best)

            accepts = not np.isnan(answers.of_groups("rationing_level")[at, group])
            advised = accepting if accepts else rejected
            _note_lack_of_time(answers, at, advised.tuned)
            base_stock, rationing_level, _ = advised.tuned.thresholds[:, 0]
            answers.of_groups("base_stock")[at, group] = base_stock
            answers.of_groups("rationing_level")[at, group] = rationing_level if accepts else np.nan
            noise = np.hypot(best.profit_error, advised.performance.profit_error)
            if not advised.tuned.keeps or best.profit - advised.performance.profit > noise:
                sentence = (
                    f"Alone, {MEMBERS} should {'accept' if should_accept else 'reject'} the offer "
                    "after all, by a simulation with its variability."
                )
                answers.note(at, MemberNote.about(group, sentence))
        return performances


def _note_lack_of_time(answers: Answers, at: int, tuned: Tuned) -> None:
    if tuned.timed_out:
        answers.set_total("timed_out", 1, at)
        answers.note(at, *tuned.warnings)


def _add_true_profit(answers: Answers, at: int, true: float, error: float) -> None:
    answers.set_total("true_profit", true, at)
    answers.set_total("profit_error", error, at)
    profit = answers.total("profit")[at]
    if abs(true - profit) > error + _FAR * abs(profit):
        answers.note(
            at,
            f"The approximate profit of {profit:,.2f} is far from the {true:,.2f} that thresholds "
            "earn in simulation. Go by the simulation.",
        )
