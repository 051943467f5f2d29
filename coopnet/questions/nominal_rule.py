"""The rule that `solve` recommends, in a form that members with other figures can run."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from coopnet.model.member import Member, producer_names
from coopnet.model.network import Network
from coopnet.model.policies import LocalPolicy
from coopnet.model.results import Recommendation, attached
from coopnet.model.settings import Settings
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS, ThresholdPolicy
from coopnet.questions.solve import solve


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
        for roles in filter(None, [pooled, *([role] for role in self.roles if not role.pools)]):
            members = [
                replace(
                    rows[role.row],
                    count=self.roles[role] if role.pools else 1,
                    external_rate=rows[role.row].external_rate * role.takes,
                )
                for role in roles
            ]
            yield roles, self._policy(members, [role.line for role in roles])

    def _policy(self, members: list[Member], lines: list[int]) -> LocalPolicy:
        if self.table:
            groups = [self.table.network.parts[line][0] for line in lines]
            return LocalPolicy(Network.by_row(members), *self.table.tables[:, groups])
        assert self.thresholds is not None
        levels = dict(zip(LEVEL_FIELDS, self.thresholds[:, lines].tolist(), strict=True))
        return LocalPolicy.from_rule(members, ThresholdPolicy(**levels, routing=self.routing))


def _roles(rows: Sequence[Member], advice: Recommendation) -> Counter[Role]:
    """A rule has a line for each row of the network, and then one for each row that stays out."""
    pooled = [member.count for member in advice.network.members] if advice.network else []
    line_of = dict(zip(advice.members, np.repeat(range(len(pooled)), pooled).tolist(), strict=True))
    roles, lone_line, taken = Counter[Role](), len(pooled), set(advice.offers)
    for at, row in enumerate(rows):
        names = producer_names(row)
        roles.update(Role(at, n in line_of, n in taken, line_of.get(n, lone_line)) for n in names)
        lone_line += names[-1] not in line_of
    return roles


def choose_rule(
    rows: Sequence[Member], service_level: float, settings: Settings
) -> NominalRule | None:
    names = ["own_service", "seed", "precision", "threads"]
    names += ["orders", "confidence", "seasonal"] if settings.orders else []
    options: dict[str, Any] = {name: getattr(settings, name) for name in names}
    advice = solve(rows, service_level, simple_rule=True, **options).recommendation
    roles = _roles(rows, advice)
    if rule := advice.simple_rule:
        thresholds = np.array([[getattr(m, field) for m in rule.members] for field in LEVEL_FIELDS])
        return NominalRule(roles, thresholds, rule.routing or ROUTINGS[0])
    # A network too large for a simple rule runs the index method's table.
    table = (build := attached(advice, "build_policy")) and build()
    if isinstance(table, LocalPolicy) and all(role.pools for role in roles):
        return NominalRule(roles, table=table)
    return None
