"""The rule that is recommended for one problem, in a form that other members can run."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from coopnet.model.member import Member, producer_names
from coopnet.model.network import Network
from coopnet.model.policies import LocalPolicy
from coopnet.model.problem import Problem
from coopnet.model.results import Recommendation
from coopnet.model.settings import Options
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS, ThresholdPolicy
from coopnet.questions.recommend import recommend
from coopnet.questions.recommendation import Wanted, recommendation_of


class Role(NamedTuple):
    """What some members of one row do. `line` is their place in the rule."""

    row: int
    pools: bool
    takes: bool
    line: int


@dataclass(frozen=True)
class NominalRule:
    """The members in each role, and the thresholds [3, line] or else the network's own table."""

    roles: Counter[Role]
    thresholds: np.ndarray | None = None
    routing: str = ROUTINGS[0]
    table: LocalPolicy | None = None

    def parts(self, rows: Sequence[Member]) -> Iterator[tuple[list[Role], LocalPolicy]]:
        """The network, and one member in each lone role. A policy has a row for each role."""
        pooled = [role for role in self.roles if role.pools]
        lone = [[role] for role in self.roles if not role.pools]
        for roles in [pooled, *lone] if pooled else lone:
            members = [self._member(rows[role.row], role) for role in roles]
            yield roles, self._policy(members, [role.line for role in roles])

    def _member(self, row: Member, role: Role) -> Member:
        count = self.roles[role] if role.pools else 1
        return replace(row, count=count, external_rate=row.external_rate if role.takes else 0)

    def _policy(self, members: list[Member], lines: list[int]) -> LocalPolicy:
        if self.table:
            groups = [self.table.network.parts[line][0] for line in lines]
            return LocalPolicy(Network.by_row(members), *self.table.tables[:, groups])
        assert self.thresholds is not None
        levels = dict(zip(LEVEL_FIELDS, self.thresholds[:, lines].tolist(), strict=True))
        return LocalPolicy.from_rule(members, ThresholdPolicy(**levels, routing=self.routing))


def _roles(rows: Sequence[Member], plan: Recommendation) -> Counter[Role]:
    """A rule has a line for each row of the network, and then one for each row that stays out."""
    counts = [member.count for member in plan.network.members] if plan.network else []
    lines = np.repeat(range(len(counts)), counts).tolist()
    pooled_line = dict(zip(plan.members, lines, strict=True))
    taken = set(plan.offers)
    roles = Counter[Role]()
    lone_line = len(counts)
    for row, member in enumerate(rows):
        names = producer_names(member)
        for name in names:
            line = pooled_line.get(name, lone_line)
            roles[Role(row, name in pooled_line, name in taken, line)] += 1
        if names[-1] not in pooled_line:
            lone_line += 1
    return roles


def choose_rule(problem: Problem, options: Options) -> NominalRule | None:
    """The simple rule of the recommended plan, or None if there is nothing to run."""
    advice = recommend(problem, replace(options, store_policy=True))
    plan = recommendation_of(advice, Wanted(simple_rule=True))
    roles = _roles(problem.members, plan)
    rule = plan.simple_rule
    if rule:
        thresholds = np.array([[getattr(m, field) for m in rule.members] for field in LEVEL_FIELDS])
        return NominalRule(roles, thresholds, rule.routing or ROUTINGS[0])
    # A network too large for a simple rule runs the index method's table.
    table = plan.build_policy() if plan.build_policy else None
    if isinstance(table, LocalPolicy) and all(role.pools for role in roles):
        return NominalRule(roles, table=table)
    return None
