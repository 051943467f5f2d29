"""What the rule that is chosen at the nominal figures does where the figures turn out otherwise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from coopnet.model.answers import EVALUATED, MEMBER_FIGURES, NO_POLICY_FOUND, Answers
from coopnet.model.contract import Contracts
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.policies import LocalPolicy
from coopnet.model.problem import LoggedOrders, Problem, VariableRates, demand_from_rates
from coopnet.model.settings import Options, silent
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS
from coopnet.questions.engines.kinds import engine_for
from coopnet.questions.nominal_rule import NominalRule, choose_rule
from coopnet.solvers.variability import in_units, policy_in_lots

# Each sample's error averages out over the samples, so a simulation can be short.
_MOST_EVENTS = 4_000_000
NO_RULE = "No simple rule was found at the nominal figures, so there is none to try."
# Every sample asks for the same rules again.
_chosen_rule = lru_cache(maxsize=2000)(choose_rule)


@dataclass(frozen=True)
class Nominal:
    """The figures for which a rule is chosen. Where a term is None, it is each contract's own."""

    members: tuple[Member, ...]
    premium: float | None
    service_level: float | None


def _priced(members: Sequence[Member], premium: float) -> tuple[Member, ...]:
    return tuple(replace(m, external_price=m.external_price + premium) for m in members)


def _with_members(problem: Problem, members: Sequence[Member]) -> Problem:
    """The problem for other members. With a log, they are some of its own."""
    demand = problem.demand
    if not isinstance(demand, LoggedOrders):
        demand = demand_from_rates(members)
    elif len(members) < len(demand.log.names):
        demand = replace(demand, log=demand.log.of([str(member.name) for member in members]))
    return replace(problem, members=tuple(members), demand=demand)


class Commitment:
    """Tries the nominal rule on a problem whose members stand in the order of the nominal ones.

    Its fill rate is the lowest of those promised, by the network or by a member alone. With
    variability its figures are in lots, and its true figures are simulated.
    """

    def __init__(self, problem: Problem, nominal: Nominal, options: Options) -> None:
        self.problem = problem
        self.network = Network.by_row(problem.members)
        self.nominal = nominal
        self.options = options

    def solve(self, contracts: Contracts) -> Answers:
        answers = Answers.blank(self.network, len(contracts), NO_POLICY_FOUND)
        for at, (premium, service_level) in enumerate(contracts):
            rule = self._rule_for(premium, service_level)
            if rule:
                answers.put([at], self._answer(rule, premium))
            else:
                answers.note(at, NO_RULE)
        return answers

    def _rule_for(self, premium: float, service_level: float) -> NominalRule | None:
        nominal = self.nominal
        if nominal.premium is not None:
            premium = nominal.premium
        if nominal.service_level is not None:
            service_level = nominal.service_level
        problem = _with_members(self.problem, _priced(nominal.members, premium))
        problem = replace(problem, contract=replace(problem.contract, service_level=service_level))
        # The rule is the one that `solve` gives.
        options = replace(self.options, method="auto", check_variability=True, progress=silent)
        return _chosen_rule(problem, options)

    def _answer(self, rule: NominalRule, premium: float) -> Answers:
        answers = self._tried(rule, premium, self._judged)
        if isinstance(self.problem.demand, VariableRates):
            in_lots = self._tried(rule, premium, self._judged_in_lots)
            for name in ("profit", "fill_rate"):
                answers.set_total(f"true_{name}", answers.total(name))
                answers.set_total(name, in_lots.total(name))
        if rule.thresholds is not None:
            first_line = {role.row: role.line for role in reversed(rule.roles)}
            lines = [first_line[row] for row in sorted(first_line)]
            for name, levels in zip(LEVEL_FIELDS, rule.thresholds, strict=True):
                answers.set_groups(name, levels[lines])
            if any(role.pools for role in rule.roles):
                answers.set_total("rule_routing", ROUTINGS.index(rule.routing))
        return answers

    def _judged(self, policy: LocalPolicy) -> Answers:
        engine = engine_for(_with_members(self.problem, policy.network.members), self.options)
        return Answers.performed(engine.judge(policy, max_events=_MOST_EVENTS), EVALUATED)

    def _judged_in_lots(self, policy: LocalPolicy) -> Answers:
        return in_units(self._judged(policy_in_lots(policy)), policy.network)

    def _tried(
        self, rule: NominalRule, premium: float, judge: Callable[[LocalPolicy], Answers]
    ) -> Answers:
        """Everyone's figures, from those of the rule's network and of its members alone."""
        network = self.network
        names = (*MEMBER_FIGURES, "offer_taken", "pools")
        sums = np.zeros((len(names), len(network.groups)))
        fill_rates = []
        profit_errors = []
        for roles, policy in rule.parts(_priced(network.members, premium)):
            part = judge(policy)
            by_role = part.network.per_row(part.member_figures()[:, 0]).T.tolist()
            for role, figures in zip(roles, by_role, strict=True):
                sums[:, role.row] += rule.roles[role] * np.array([*figures, role.takes, role.pools])
            fill_rates.append((part.total("fill_rate")[0], part.total("fill_rate_error")[0]))
            copies = 1 if roles[0].pools else rule.roles[roles[0]]
            profit_errors.append(copies * part.total("profit_error")[0])

        answers = Answers.blank(network, 1, EVALUATED)
        for name, means in zip(names, sums / network.parameters["count"], strict=True):
            answers.set_groups(name, means)
        lowest_fill_rate, its_error = min(fill_rates)
        answers.set_total("fill_rate", lowest_fill_rate)
        answers.set_total("fill_rate_error", its_error)
        answers.set_total("profit", sums[0].sum())
        answers.set_total("profit_error", np.linalg.norm(profit_errors))
        return answers
