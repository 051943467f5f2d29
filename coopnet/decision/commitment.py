"""What the rule that is chosen at the nominal figures does where the figures turn out otherwise."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coopnet.decision.solve import solve
from coopnet.model.answers import EVALUATED, MEMBER_FIGURES, NO_POLICY_FOUND, Answers
from coopnet.model.member import Member, producer_names
from coopnet.model.network import Network
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy
from coopnet.model.results import Recommendation, attached
from coopnet.model.settings import Settings, silent
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS, ThresholdPolicy
from coopnet.solvers.policies.measure import measure

# Each sample's error averages out over the samples, so a simulation can be short.
_MOST_EVENTS = 4_000_000
# So many nominal answers are kept, since every sample asks for its own again.
_KEPT = 2000
_NO_RULE = "No simple rule was found at the nominal figures, so there is none to try."


class _Role(NamedTuple):
    """What some members of one row do. `line` is their place in the rule."""

    row: int
    pools: bool
    takes: bool
    line: int


class _Chosen(NamedTuple):
    """The members in each role, and the thresholds [3, line] or else the network's own table."""

    roles: Counter[_Role]
    thresholds: np.ndarray | None
    routing: str
    table: LocalPolicy | None


def _roles(rows: Sequence[Member], advice: Recommendation) -> Counter[_Role]:
    """A rule has a line for each row of the network, and then one for each row that stays out."""
    pooled = [member.count for member in advice.network.members] if advice.network else []
    line_of = dict(zip(advice.members, np.repeat(range(len(pooled)), pooled).tolist(), strict=True))
    roles, lone_line, taken = Counter[_Role](), len(pooled), set(advice.offers)
    for at, row in enumerate(rows):
        names = producer_names(row)
        roles.update(_Role(at, n in line_of, n in taken, line_of.get(n, lone_line)) for n in names)
        lone_line += names[-1] not in line_of
    return roles


def _choose(rows: Sequence[Member], service_level: float, settings: Settings) -> _Chosen | None:
    on_log = {"confidence": settings.confidence, "seasonal": settings.seasonal}
    advice = solve(
        rows,
        service_level,
        simple_rule=True,
        **{
            n: getattr(settings, n)
            for n in ("own_service", "seed", "precision", "threads", "orders")
        },
        **(on_log if settings.orders else {}),  # type: ignore[arg-type]
    ).recommendation
    roles = _roles(rows, advice)
    if rule := advice.simple_rule:
        thresholds = np.array([[getattr(m, field) for m in rule.members] for field in LEVEL_FIELDS])
        return _Chosen(roles, thresholds, rule.routing or ROUTINGS[0], None)
    # A network too large for a simple rule runs the index method's table.
    table = (build := attached(advice, "build_policy")) and build()
    if isinstance(table, LocalPolicy) and all(role.pools for role in roles):
        return _Chosen(roles, None, "", table)
    return None


_chosen: dict[object, _Chosen | None] = {}


class Commitment:
    """Its fill rate is the lowest of those promised, by the network or by a member alone."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network, settings
        rows = range(len(network.groups))
        self.names = settings.orders.names if settings.orders else [f"member {at}" for at in rows]

    def _named(self, members: Sequence[Member], premium: float) -> list[Member]:
        return [
            replace(member, name=name, external_price=member.external_price + premium)
            for member, name in zip(members, self.names, strict=True)
        ]

    def _rule_for(self, premium: float, service_level: float) -> _Chosen | None:
        nominal = self.settings.nominal
        assert nominal
        premium = premium if nominal.premium is None else nominal.premium
        level = service_level if nominal.service_level is None else nominal.service_level
        log = self.settings.orders
        plain = replace(self.settings, orders=None, progress=silent)
        if (key := (plain, log and log.digest, premium, level)) not in _chosen:
            if len(_chosen) >= _KEPT:
                _chosen.clear()
            _chosen[key] = _choose(self._named(nominal.members, premium), level, self.settings)
        return _chosen[key]

    def _performance(self, rows: list[Member], roles: list[_Role], chosen: _Chosen) -> Performance:
        """Of the network, or of one member in a lone role."""
        members = [
            replace(
                rows[role.row],
                count=chosen.roles[role] if role.pools else 1,
                external_rate=rows[role.row].external_rate * role.takes,
            )
            for role in roles
        ]
        lines = [role.line for role in roles]
        if chosen.thresholds is None:
            assert chosen.table
            groups = [chosen.table.network.parts[line][0] for line in lines]
            policy = LocalPolicy(Network.by_row(members), *chosen.table.tables[:, groups])
        else:
            levels = dict(zip(LEVEL_FIELDS, chosen.thresholds[:, lines].tolist(), strict=True))
            policy = LocalPolicy.from_rule(
                members, ThresholdPolicy(**levels, routing=chosen.routing)
            )
        if not (log := self.settings.orders):
            return measure(policy, self.settings, max_events=_MOST_EVENTS)
        from coopnet.decision.from_orders import replay_on_log

        names = [str(member.name) for member in members]
        offers = [name for name, role in zip(names, roles, strict=True) if role.takes]
        return replay_on_log(members, policy, log.of(names), self.settings.seed, offers)

    def _parts(
        self, rows: list[Member], chosen: _Chosen
    ) -> Iterator[tuple[list[_Role], Performance]]:
        pooled = [role for role in chosen.roles if role.pools]
        for roles in filter(None, [pooled, *([role] for role in chosen.roles if not role.pools)]):
            yield roles, self._performance(rows, roles, chosen)

    def _answer(self, premium: float, chosen: _Chosen) -> Answers:
        network, answers = self.network, Answers.blank(self.network, 1, EVALUATED)
        sums = np.zeros((len(MEMBER_FIGURES) + 2, len(network.groups)))
        fill, fill_error, variance = 1.0, 0.0, 0.0
        for roles, found in self._parts(self._named(network.groups, premium), chosen):
            figures = Answers.performed(found, EVALUATED).member_figures()[:, 0]
            for role, column in zip(roles, found.network.per_row(figures).T, strict=True):
                sums[:, role.row] += chosen.roles[role] * np.append(
                    column, [role.takes, role.pools]
                )
            fill, fill_error = min((fill, fill_error), (found.fill_rate, found.fill_rate_error))
            variance += (
                found.profit_error * (1 if roles[0].pools else chosen.roles[roles[0]])
            ) ** 2
        for name, row in zip((*MEMBER_FIGURES, "offer_taken", "pools"), sums, strict=True):
            answers.of_groups(name)[:] = row / network.parameters["count"]
        totals = {"profit": sums[0].sum(), "profit_error": variance**0.5}
        for name, value in (totals | {"fill_rate": fill, "fill_rate_error": fill_error}).items():
            answers.total(name)[:] = value
        if chosen.thresholds is not None:
            first_line = {role.row: role.line for role in reversed(chosen.roles)}
            for name, levels in zip(LEVEL_FIELDS, chosen.thresholds, strict=True):
                answers.of_groups(name)[:] = levels[[first_line[at] for at in sorted(first_line)]]
            if any(role.pools for role in chosen.roles):
                answers.total("rule_routing")[:] = ROUTINGS.index(chosen.routing)
        return answers

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        answers = Answers.blank(self.network, len(premiums), NO_POLICY_FOUND)
        for offer, terms in enumerate(zip(premiums.tolist(), service_levels.tolist(), strict=True)):
            if chosen := self._rule_for(*terms):
                answers.put([offer], self._answer(terms[0], chosen))
            else:
                answers.note(offer, _NO_RULE)
        return answers
