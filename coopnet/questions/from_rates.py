"""The answer to one question, where demand is given by its rates."""

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from coopnet.model import results
from coopnet.model.answers import Answers, one_offer
from coopnet.model.network import Network
from coopnet.model.policies import about_chosen_routing
from coopnet.model.results import SimpleRule, Terms
from coopnet.model.settings import Settings
from coopnet.questions import cautions, records
from coopnet.questions.choice import AUTO_WORK, MethodAnswer, solve_network
from coopnet.questions.plans.lone_optimum import by_itself, lone_optima
from coopnet.questions.plans.plan_search import best_plans, solve_work
from coopnet.questions.plans.plans import fixed_plan, network_of
from coopnet.questions.recommendation import amended, as_simulated, plan_rule, recommendation
from coopnet.questions.terms import offer_terms, terms_are_cheap
from coopnet.solvers.birth_death.independent import Independent
from coopnet.solvers.methods import METHODS

# For each of the terms' many solves, so that all of them take about as long as `auto` may.
_TERMS_WORK = AUTO_WORK / 10
# Each rule for a member alone takes a tenth of a second, or with variability a second.
_MOST_LONE_RULES = 100
_OUT_OF_TIME = "The time limit ended the search among plans. Raise it, or leave it out."


class Wanted(NamedTuple):
    """As the arguments of `solve`."""

    offers: Iterable[str] | None
    terms: bool | None
    simple_rule: bool = False


class _Details(NamedTuple):
    rule: SimpleRule | None
    terms: Terms | None
    warnings: list[str]


class _Question:
    def __init__(
        self, service_level: float, method: str, settings: Settings, wanted: Wanted
    ) -> None:
        self.service_level, self.method, self.settings = service_level, method, settings
        self.wanted = wanted
        self.solved: dict[Network, MethodAnswer] = {}
        self.unsearched: list[str] = []
        self._started = time.monotonic()

    def solve(self, network: Network, *_: np.ndarray) -> Answers:
        """All the plans share the time limit."""
        settings = self.settings
        if settings.time_limit is not None and self.solved:
            left = self._started + settings.time_limit - time.monotonic()
            if left <= 0:
                self.unsearched = [_OUT_OF_TIME]
                raise TimeoutError
            settings = replace(settings, time_limit=left)
        # A plan can make identical members differ, which sqa cannot take.
        unlike = self.method == "sqa" and len(network.groups) > 1 and self.solved
        method = "auto" if unlike else self.method
        self.solved[network] = solve_network(network, self.service_level, method, settings)
        return self.solved[network].answers

    def _rule(
        self, solved: MethodAnswer, service_level: float
    ) -> tuple[SimpleRule | None, list[str]]:
        """The rule, and warnings about it. With variability, this checks the answer too."""
        answers, settings = solved.answers, self.settings
        if answers.network.is_variable:
            from coopnet.solvers.tuning.generated import check_network

            checked = METHODS[solved.method].checked_under(settings)
            check_network(answers, *one_offer(service_level), checked)
            return records.tuned_rule(answers, prefix="true_"), []
        if not self.wanted.simple_rule or solved.profit == -np.inf:
            return None, []
        from coopnet.questions.simple_rule import MAX_STATES, find_simple_rule

        build = answers.policies.get(0)
        if build and (rule := find_simple_rule(build(), solved.profit, service_level, settings)):
            return rule, about_chosen_routing(answers.network, str(rule.routing))
        return None, [
            "No simple threshold rule was found that meets the service level. The search needs a "
            f"policy from exact, sqa or index, and at most {MAX_STATES:,} states."
        ]

    def lone_rule(self, network: Network, accepts: bool) -> SimpleRule | None:
        """A member that rejects has promised nothing, to its own customers either."""
        if not accepts:
            network = by_itself(replace(network.groups[0], external_rate=0))
        level = self.service_level * accepts
        settings = replace(self.settings, time_limit=None)
        rule = self._rule(solve_network(network, level, "exact", settings), level)[0]
        if rule and not accepts:
            (levels,) = rule.members
            rule = replace(rule, members=[replace(levels, rationing_level=levels.base_stock)])
        return rule

    def details(self, solved: MethodAnswer, alone: float) -> _Details:
        """`alone` is what the network's members earn alone, at their best."""
        rule, noted = self._rule(solved, self.service_level)
        answers, settings, terms = solved.answers, self.settings, None
        if terms_are_cheap(solved) if self.wanted.terms is None else self.wanted.terms:
            if self.method == "auto" and settings.time_limit is None:
                settings = replace(settings, work_limit=_TERMS_WORK)
            terms = offer_terms(solved, self.service_level, settings, alone)
        warnings = answers.notes.get(0, []) + cautions.about_limits(answers)
        warnings += cautions.about_own_fill_rates(answers, self.service_level)
        return _Details(rule, terms, warnings + noted)


def solve_on_rates(
    network: Network, service_level: float, method: str, settings: Settings, wanted: Wanted
) -> results.Result:
    question = _Question(service_level, method, settings, wanted)
    offer = one_offer(service_level)
    only, whole, offered = fixed_plan(network, wanted.offers)
    answers, at_best = question.solve(whole), lone_optima(network, settings, *offer)
    work = solve_work(network, method, settings)
    found = best_plans(answers, at_best, offer, settings, question.solve, work, only=only)

    lone = Independent(network, settings).solve(*offer)
    if network.is_variable:
        from coopnet.solvers.tuning.generated import check_alone

        check_alone(lone, *offer, settings)
    alone, solved = records.independent_result(lone), question.solved[whole]
    details = question.details(solved, at_best.total[0])
    together = records.network_result(solved.method, answers)
    warnings = [*details.warnings, *cautions.about_decision(together, alone)]

    pooled, its = None, _Details(None, None, [])
    if found.best[0] == 0:
        pooled, its = solved, details
    elif found.best[0] > 0:
        pooled = question.solved[network_of(network, found.plans[found.best[0]])]
        its = question.details(pooled, at_best.profits[0] @ found.inside()[0])
    if found.best[0] and network.size > 1:
        warnings = its.warnings + cautions.of_the_comparison(warnings, its.warnings)
    advice = recommendation(found, (pooled.method, pooled.answers) if pooled else None, offered)
    advice, rule = as_simulated(advice, alone) if network.is_variable else advice, its.rule
    if wanted.simple_rule and len(network.groups) <= _MOST_LONE_RULES:
        rule = plan_rule(
            network,
            advice,
            its.rule,
            cache(
                lambda at: question.lone_rule(by_itself(network.groups[at]), at_best.accepts[0, at])
            ),
        )

    general = cautions.about_members(network.members) + lone.notes.get(0, []) + question.unsearched
    split = None
    if together.profit is not None:
        split = records.gain_split(alone.profit, at_best.total[0], together.profit)
    result = results.Result(
        **records.verdict(together, alone.profit, settings.tolerance),
        service_level=service_level,
        own_service=settings.own_service,
        independent=alone,
        network=together,
        gain_split=split,
        terms=details.terms,
        simple_rule=details.rule,
        warnings=general + cautions.about_lots(network) + warnings,
        assumes=cautions.assumption(network),
        recommendation=amended(advice, simple_rule=rule, terms=its.terms),
    )
    build = answers.policies.get(0)
    timed, fixed = settings.time_limit is not None, only is not None
    return results.attach(result, build_policy=build and cache(build), timed=timed, fixed=fixed)
