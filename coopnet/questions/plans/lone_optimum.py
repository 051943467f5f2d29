"""What the members would earn alone if each ran its optimal policy, not the best (S, R).

This is what pooling has to beat, and it separates the gain from a better policy from that.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from coopnet.demand.lots import in_lots
from coopnet.model.answers import INFEASIBLE, MEMBER_FIGURES, OPTIMAL, Answers
from coopnet.model.comparison import pays
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.birth_death.threshold_search import IN_STOCK, PROFIT, STOCK, best_rejecting
from coopnet.solvers.bounds.pooled import FINE_TOLERANCE
from coopnet.solvers.exact.solver import Exact


@dataclass(frozen=True)
class Alone:
    """Each member at its best. `accepts` and each of `figures` are [offer, group].

    Those are the `MEMBER_FIGURES`: NaN if a solve did not converge. `unseen` is as in `Answers`.
    """

    network: Network
    figures: np.ndarray
    accepts: np.ndarray
    unseen: dict[int, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, answers: Answers) -> "Alone":
        """From a method that chooses thresholds for each member."""
        network, accepts = answers.network, ~np.isnan(answers.of_groups("rationing_level"))
        offered = network.parameters["external_rate"] > 0
        return cls(network, answers.member_figures(), accepts & offered, answers.unseen_profits)

    @property
    def profits(self) -> np.ndarray:
        return self.figures[0]

    @property
    def total(self) -> np.ndarray:
        return self.profits @ self.network.parameters["count"]


def by_itself(member: Member) -> Network:
    """As alone in the paper, its stock has no limit."""
    return Network.lumped([replace(member, count=1, max_stock=None)])


def lone_optima(
    network: Network, settings: Settings, premiums: np.ndarray, service_levels: np.ndarray
) -> Alone:
    shape = len(service_levels), len(network.groups)
    figures, accepts = np.empty((len(MEMBER_FIGURES), *shape)), np.empty(shape, dtype=bool)
    for at, group in enumerate(network.groups):
        alone, rejecting = in_lots(by_itself(group)), best_rejecting(group)
        tolerance = min(settings.tolerance, FINE_TOLERANCE) if alone.is_deep else settings.tolerance
        plain = Settings(own_service=settings.own_service, tolerance=tolerance)
        answers = Exact(alone, plain).solve(premiums * alone.lot, service_levels)
        accepting = answers.member_figures()[..., 0] * [[1], [1], [alone.lot]]
        refusing = [
            rejecting[PROFIT],
            rejecting[IN_STOCK] if group.own_rate else 1,
            rejecting[STOCK],
        ]
        better = np.where(accepting[0] > rejecting[PROFIT], accepting, np.c_[refusing])
        settled = (answers.status == OPTIMAL) | (answers.status == INFEASIBLE)
        figures[..., at] = np.where(settled, better, np.nan)
        accepts[:, at] = pays(accepting[0], rejecting[PROFIT], tolerance) & (
            group.external_rate > 0
        )
    return Alone(network, figures, accepts)
