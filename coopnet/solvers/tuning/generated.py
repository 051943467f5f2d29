"""Checking an answer that was found in lots, by simulation with the members' own variability.

Thresholds in units are tuned on one sequence of generated orders, and measured on another. What
they earn there is the answer's true profit, and they are its policy.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from coopnet.demand.lots import lot_size
from coopnet.demand.timeline import generated, generated_event_rate
from coopnet.evaluation.replay.runs import ThresholdRun, measures_of
from coopnet.model.answers import INFEASIBLE, Answers
from coopnet.model.comparison import pays
from coopnet.model.network import Network
from coopnet.model.performance import Performance
from coopnet.model.settings import Settings
from coopnet.model.thresholds import LEVEL_FIELDS
from coopnet.solvers.limits.stock_limits import out_of_reach
from coopnet.solvers.tuning.search import ThresholdTuner, Tuned, add_rule, routings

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
    def __init__(self, network: Network, settings: Settings, measuring: bool, routing: str) -> None:
        self.network, self.settings, self.routing = network, settings, routing
        steps = _STEPS + _STEPS_PER_MEMBER * network.size
        span = steps * (lot := lot_size(network.groups)) / network.event_rate
        span = min(span, _MOST_EVENTS / generated_event_rate(network)) * _LONGER**measuring
        luck = np.random.default_rng([settings.seed, measuring])
        self.timeline = generated(network, span, _BATCHES + 1, luck)
        self.events_per_rule = float(len(self.timeline.time) + 1)
        # A run that loses no order shows only that the next three might not all be served.
        lots = network.external_rate * span / lot
        self.least_error = min(3 / lots, 1.0) if lots else 0.0

    def performance(self, thresholds: np.ndarray, premium: float = 0.0) -> Performance:
        network, timeline = self.network.with_premium(premium), self.timeline
        run = ThresholdRun(network, thresholds, self.routing, full=False)
        tallies = run.run(timeline, np.arange(timeline.periods)[:, None])[1:]
        each = measures_of(network, tallies, timeline.demand[1:], timeline.period_length)
        found = Performance.of_runs(network, each, len(timeline.time))
        return replace(found, fill_rate_error=max(found.fill_rate_error, self.least_error))

    def assess(self, thresholds: np.ndarray) -> tuple[np.ndarray, float]:
        found = self.performance(thresholds)
        assured = found.surpluses(0.0, self.settings.own_service, _MARGIN).min()
        return found.measures, max(float(assured), 0.0)


class Check:
    def __init__(self, network: Network, settings: Settings) -> None:
        trial = partial(GeneratedTrial, network, settings)
        self.tuners = [ThresholdTuner(trial(False, r), _SEARCH_EVENTS) for r in routings(network)]
        self.measuring = cache(partial(trial, True))

    def best(self, premium: float, service_level: float) -> tuple[Tuned, Performance]:
        rules = (tuner.best(premium, service_level) for tuner in self.tuners)
        tuned = max(rules, key=lambda rule: rule.rank)
        return tuned, self.measuring(tuned.routing).performance(tuned.thresholds, premium)


def _compare(answers: Answers, offer: int, true: float, error: float) -> None:
    answers.total("true_profit")[offer], answers.total("profit_error")[offer] = true, error
    profit = answers.total("profit")[offer]
    if abs(true - profit) > error + _FAR * abs(profit):
        answers.note(
            offer,
            f"The approximate profit of {profit:,.2f} is far from the {true:,.2f} that thresholds "
            "earn in simulation. Go by the simulation.",
        )


def check_network(
    answers: Answers, premiums: np.ndarray, service_levels: np.ndarray, settings: Settings
) -> None:
    """Adds the true figures to the `answers`, and puts the tuned rules in place of theirs."""
    network, offers = answers.network, np.flatnonzero(~np.isnan(answers.total("profit"))).tolist()
    check = cache(partial(Check, network, settings))
    hopeless = out_of_reach(network, settings.own_service, service_levels)
    for offer in np.flatnonzero((answers.status == INFEASIBLE) & ~hopeless).tolist():
        answers.note(offer, "It is the approximation that cannot meet the level. A rule might.")
    for offer in offers:
        if network.size > MOST_MEMBERS:
            answers.note(offer, f"Past {MOST_MEMBERS} members, no simulation checks the answer.")
            continue
        tuned, true = check().best(premiums[offer], service_level := service_levels[offer])
        if not tuned.keeps:
            answers.policies.pop(offer, None)
            answers.note(
                offer,
                "In a simulation with this variability, no threshold rule was found that keeps "
                f"the promise: the best can be trusted to fill {tuned.assured:.1%}. Do not count "
                "on this answer.",
            )
            continue
        _compare(answers, offer, true.profit, true.profit_error)
        answers.total("true_fill_rate")[offer] = true.fill_rate
        answers.total("fill_rate_error")[offer] = true.fill_rate_error
        answers.total("true_moved_share")[offer] = true.moved_share
        add_rule(answers, offer, tuned)
        if true.surpluses(service_level, settings.own_service, errors=0).min() < 0:
            answers.note(
                offer, f"In simulation the rule may miss the service level of {service_level:g}."
            )


def check_alone(
    answers: Answers, premiums: np.ndarray, service_levels: np.ndarray, settings: Settings
) -> None:
    """Adds what the members earn alone under tuned thresholds, and reports those thresholds."""
    network, settings = answers.network, replace(settings, own_service="always")
    if len(network.groups) > MOST_MEMBERS:
        return
    profits, errors = np.zeros((2, len(service_levels)))
    for at, group in enumerate(network.groups):
        member = replace(group, count=1, max_stock=None)
        accepting = Check(Network.by_row([member]), settings)
        rejecting = Check(Network.by_row([replace(member, external_rate=0)]), settings).best(0, 0)
        base, rationing = (answers.of_groups(name)[:, at] for name in LEVEL_FIELDS[:2])
        for offer, (premium, service_level) in enumerate(
            zip(premiums, service_levels, strict=True)
        ):
            taken = accepting.best(premium, service_level)
            should = taken[0].keeps and pays(taken[1].profit, rejecting[1].profit)
            best, advised = (
                taken if accepts else rejecting for accepts in (should, rationing[offer] >= 0)
            )
            profits[offer] += group.count * best[1].profit
            errors[offer] = np.hypot(errors[offer], group.count * best[1].profit_error)
            base[offer] = advised[0].thresholds[0, 0]
            rationing[offer] = advised[0].thresholds[1, 0] if advised is taken else np.nan
            noise = np.hypot(best[1].profit_error, advised[1].profit_error)
            if not advised[0].keeps or best[1].profit - advised[1].profit > noise:
                answers.note(
                    offer,
                    f"Alone, {group.name or 'a member'} should {'accept' if should else 'reject'} "
                    "the offer after all, by a simulation with its variability.",
                )
    for offer in range(len(service_levels)):
        _compare(answers, offer, profits[offer], errors[offer])
