"""What the rule that is chosen at the nominal figures does where the figures turn out otherwise."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from coopnet.evaluation.measure import measure
from coopnet.model.answers import EVALUATED, MEMBER_FIGURES, NO_POLICY_FOUND, Answers
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import Settings, silent
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS
from coopnet.questions.nominal_rule import NominalRule, choose_rule
from coopnet.solvers.variability import in_units, policy_in_lots

# Each sample's error averages out over the samples, so a simulation can be short.
_MOST_EVENTS = 4_000_000
_NO_RULE = "No simple rule was found at the nominal figures, so there is none to try."
# Every sample asks for the same rules again, so up to this many are kept.
_KEPT = 2000
_rules: dict[object, NominalRule | None] = {}


class Commitment:
    """Its fill rate is the lowest of those promised, by the network or by a member alone.

    With variability its figures are in lots, to compare with the best plan's, and its true figures
    are simulated.
    """

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network, settings
        rows = range(len(network.groups))
        self.names = settings.orders.names if settings.orders else [f"member {at}" for at in rows]

    def _named(self, members: Sequence[Member], premium: float) -> list[Member]:
        return [
            replace(member, name=name, external_price=member.external_price + premium)
            for member, name in zip(members, self.names, strict=True)
        ]

    def _rule_for(self, premium: float, service_level: float) -> NominalRule | None:
        nominal, log = self.settings.nominal, self.settings.orders
        assert nominal
        premium = premium if nominal.premium is None else nominal.premium
        level = service_level if nominal.service_level is None else nominal.service_level
        plain = replace(self.settings, orders=None, progress=silent)
        if (key := (plain, log and log.digest, premium, level)) not in _rules:
            if len(_rules) >= _KEPT:
                _rules.clear()
            _rules[key] = choose_rule(self._named(nominal.members, premium), level, self.settings)
        return _rules[key]

    def _truly(self, policy: LocalPolicy) -> Answers:
        if not (log := self.settings.orders):
            found = measure(policy, self.settings, max_events=_MOST_EVENTS)
        else:
            from coopnet.questions.from_orders import replay_on_log  # slow to load

            members = policy.network.members
            names = [str(member.name) for member in members]
            offers = [str(member.name) for member in members if member.external_rate]
            found = replay_on_log(members, policy, log.of(names), self.settings.seed, offers)
        return Answers.performed(found, EVALUATED)

    def _in_lots(self, policy: LocalPolicy) -> Answers:
        return in_units(self._truly(policy_in_lots(policy)), policy.network)

    def _tried(
        self, rule: NominalRule, premium: float, trial: Callable[[LocalPolicy], Answers]
    ) -> Answers:
        network, names = self.network, (*MEMBER_FIGURES, "offer_taken", "pools")
        sums, fills, errors = np.zeros((len(names), len(network.groups))), [], []
        for roles, policy in rule.parts(self._named(network.groups, premium)):
            found = trial(policy)
            figures = found.network.per_row(found.member_figures()[:, 0]).T.tolist()
            for role, row in zip(roles, figures, strict=True):
                sums[:, role.row] += rule.roles[role] * np.array([*row, role.takes, role.pools])
            fills.append((found.total("fill_rate")[0], found.total("fill_rate_error")[0]))
            copies = 1 if roles[0].pools else rule.roles[roles[0]]
            errors.append(copies * found.total("profit_error")[0])
        answers = Answers.blank(network, 1, EVALUATED)
        for name, row in zip(names, sums / network.parameters["count"], strict=True):
            answers.of_groups(name)[:] = row
        answers.total("fill_rate")[:], answers.total("fill_rate_error")[:] = min(fills)
        answers.total("profit")[:] = sums[0].sum()
        answers.total("profit_error")[:] = np.linalg.norm(errors)
        return answers

    def _answer(self, rule: NominalRule, premium: float) -> Answers:
        answers = self._tried(rule, premium, self._truly)
        if self.network.is_variable:
            in_lots = self._tried(rule, premium, self._in_lots)
            for name in ("profit", "fill_rate"):
                answers.totals[f"true_{name}"] = answers.total(name)
                answers.totals[name] = in_lots.total(name)
        if rule.thresholds is not None:
            first_line = {role.row: role.line for role in reversed(rule.roles)}
            for name, levels in zip(LEVEL_FIELDS, rule.thresholds, strict=True):
                answers.of_groups(name)[:] = levels[[first_line[at] for at in sorted(first_line)]]
            if any(role.pools for role in rule.roles):
                answers.total("rule_routing")[:] = ROUTINGS.index(rule.routing)
        return answers

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        answers = Answers.blank(self.network, len(premiums), NO_POLICY_FOUND)
        offers = zip(premiums.tolist(), service_levels.tolist(), strict=True)
        for offer, (premium, service_level) in enumerate(offers):
            if rule := self._rule_for(premium, service_level):
                answers.put([offer], self._answer(rule, premium))
            else:
                answers.note(offer, _NO_RULE)
        return answers
