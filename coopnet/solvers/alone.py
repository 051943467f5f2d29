"""What the members would earn alone if each ran its optimal policy, not the best (S, R).

This is what pooling has to beat, and it separates the gain from a better policy from that.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from coopnet.demand.lots import in_lots
from coopnet.model.answers import INFEASIBLE, MEMBER_FIGURES, OPTIMAL, Answers
from coopnet.model.comparison import pays
from coopnet.model.contract import Contracts
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.model.suppliers import taking
from coopnet.solvers.birth_death.threshold_search import IN_STOCK, PROFIT, STOCK, best_rejecting
from coopnet.solvers.bounds.pooled import FINE_TOLERANCE
from coopnet.solvers.exact.solver import Exact


@dataclass(frozen=True)
class Alone:
    """Each member at its best. `accepts` is [contract, group].

    `figures` has such a table for each of the `MEMBER_FIGURES`, with NaN where a solve did not
    converge. On a log, `unseen_profits` has [group, year] for each contract. `timed_out` is true
    for the contracts at which a member's best may have been missed for lack of time. If the
    network has buyers, each member takes its share of them all.
    """

    network: Network
    figures: np.ndarray
    accepts: np.ndarray
    unseen_profits: dict[int, np.ndarray] = field(default_factory=dict)
    timed_out: np.ndarray | bool = False
    by_buyer: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, answers: Answers) -> "Alone":
        """From a method that chooses thresholds for each member, or else serves buyers."""
        network = answers.network
        has_offer = network.parameters["external_rate"] > 0
        accepts = has_offer & (
            ~np.isnan(answers.of_groups("rationing_level")) | bool(network.buyers)
        )
        timed_out = answers.total("timed_out") == 1
        figures = answers.member_figures()
        return cls(network, figures, accepts, answers.unseen_profits, timed_out, answers.by_buyer)

    @property
    def profits(self) -> np.ndarray:
        return self.figures[0]

    @property
    def mean_stocks(self) -> np.ndarray:
        return self.figures[MEMBER_FIGURES.index("mean_stock")]

    @property
    def total(self) -> np.ndarray:
        return self.profits @ self.network.parameters["count"]

    @property
    def expected_total(self) -> float:
        """Under the first contract. On a log, it is next year's mean."""
        if self.unseen_profits:
            return float(self.unseen_profits[0].sum(axis=0).mean())
        return float(self.total[0])

    def among(self, groups: np.ndarray, network: Network) -> "Alone":
        """The same, for a `network` of members from these groups."""
        unseen = {at: profits[groups] for at, profits in self.unseen_profits.items()}
        figures = self.figures[..., groups]
        return Alone(network, figures, self.accepts[:, groups], unseen, self.timed_out)

    def refusing_at(self, places: np.ndarray, refusing: "Alone") -> "Alone":
        """The same, with the `refusing` figures under the contracts that `places` marks."""
        if self.network.buyers:  # there is one contract
            return replace(refusing, network=self.network.taking(()), by_buyer={})
        figures = np.where(places[:, None], refusing.figures, self.figures)
        unseen = dict(self.unseen_profits)
        if unseen:
            unseen |= dict.fromkeys(np.flatnonzero(places).tolist(), refusing.unseen_profits[0])
        accepts = self.accepts & ~places[:, None]
        return replace(self, figures=figures, accepts=accepts, unseen_profits=unseen)

    def with_profits(self, profits: np.ndarray | float) -> "Alone":
        figures = self.figures.copy()
        figures[0] = profits
        return replace(self, figures=figures)


def by_itself(member: Member) -> Network:
    """One member of a row. As alone in the paper, its stock has no limit."""
    return Network.lumped(taking([replace(member, count=1, max_stock=None)]))


def _lone_solver(member: Member, settings: Settings) -> Exact:
    network = in_lots(by_itself(member))
    tolerance = min(settings.tolerance, FINE_TOLERANCE) if network.is_deep else settings.tolerance
    return Exact(network, Settings(own_service=settings.own_service, tolerance=tolerance))


def _lone_optimum(
    member: Member, solver: Exact, contracts: Contracts
) -> tuple[np.ndarray, np.ndarray]:
    """One member's figures, [figure, contract], and whether it accepts each contract."""
    network = solver.network
    answers = solver.solve(replace(contracts, premiums=contracts.premiums * network.lot))
    profit, own_fill_rate, lots_held = answers.member_figures()[..., 0]
    accepting = np.array([profit, own_fill_rate, lots_held * network.lot])

    rule = best_rejecting(member)
    rejecting = np.array([rule[PROFIT], rule[IN_STOCK] if member.own_rate else 1, rule[STOCK]])
    better = np.where(profit > rule[PROFIT], accepting, rejecting[:, None])
    is_settled = (answers.status == OPTIMAL) | (answers.status == INFEASIBLE)
    accepts = pays(profit, rule[PROFIT], solver.settings.tolerance) & (member.external_rate > 0)
    return np.where(is_settled, better, np.nan), accepts


def lone_optima(
    network: Network,
    settings: Settings,
    contracts: Contracts,
    solvers: dict[Member, Exact] | None = None,
) -> Alone:
    """Return each member at its best. `solvers` keeps their work, for the same `settings` again."""
    solvers = {} if solvers is None else solvers
    for group in network.groups:
        if group not in solvers:
            solvers[group] = _lone_solver(group, settings)
    optima = [_lone_optimum(group, solvers[group], contracts) for group in network.groups]
    figures, accepts = zip(*optima, strict=True)
    return Alone(network, np.stack(figures, axis=-1), np.stack(accepts, axis=-1))
