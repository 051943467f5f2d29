"""The best plan for each contract of a family, and what it means for each member."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from coopnet.model.answers import ACTIONS, Answers
from coopnet.questions.plans.plans import Plan, origins
from coopnet.solvers.alone import Alone

REJECT, ALONE, NETWORK, UNDECIDED = range(len(ACTIONS))
# Profits within this many tolerances of each other tie.
_TIE = 2


def profit_scale(alone: Alone) -> np.ndarray:
    """By contract: what an error in a profit is a share of."""
    return np.maximum(abs(alone.total), alone.network.size_of(0.0))


def tie_between(alone: Alone, tolerance: float) -> np.ndarray:
    """By contract: the difference in profit that is a tie."""
    return _TIE * tolerance * profit_scale(alone)


class Pooling(NamedTuple):
    """A plan with a network, the `places` of contracts for which it is best, and its answers."""

    plan: Plan
    places: np.ndarray
    answers: Answers

    def member_figures(self) -> np.ndarray:
        """[figure, contract, row of its network]. A simulated profit replaces one in lots."""
        figures = self.answers.member_figures()
        simulated = self.answers.of_groups("true_profit")
        figures[0] = np.where(np.isnan(simulated), figures[0], simulated)
        return self.answers.network.per_row(figures)


@dataclass(frozen=True)
class BestPlans:
    """Arrays by contract. Those in none of the `poolings` have no network that beats `alone`.

    `actions` are places in `ACTIONS`. `profit` is everyone's, with an `error` if it is simulated.
    No plan earns more than `bound`, which is NaN where that is not known. `rivals` are other
    networks that the error leaves as good as the best.
    """

    alone: Alone
    poolings: list[Pooling]
    actions: np.ndarray
    profit: np.ndarray
    error: np.ndarray
    bound: np.ndarray
    rivals: dict[int, Plan] = field(default_factory=dict)

    @classmethod
    def concluded(
        cls,
        alone: Alone,
        profit: np.ndarray,
        error: np.ndarray,
        bound: np.ndarray,
        ties: np.ndarray,
        is_proof: bool,
    ) -> "BestPlans":
        """From the best network's `profit` and `error`, and a `bound` on any. Add `poolings`."""
        gain = profit - alone.total
        pools = gain > ties
        cannot_gain = np.maximum(bound - alone.total, gain + error) <= 2 * ties
        actions = np.where(alone.accepts.any(axis=1), ALONE, REJECT)
        actions[~cannot_gain] = UNDECIDED
        actions[gain > error + ties] = NETWORK
        highest = np.maximum(bound, np.maximum(profit, alone.total))
        return cls(
            alone=alone,
            poolings=[],
            actions=np.where(alone.timed_out, UNDECIDED, actions),
            profit=np.where(pools, profit, alone.total),
            error=np.where(pools | ~cannot_gain, error, 0.0),
            bound=highest if is_proof else np.full(len(bound), np.nan),
        )

    def working_alone(self, places: np.ndarray, alone: Alone) -> "BestPlans":
        """The plans with these members `alone` under the contracts that `places` marks.

        Those are then undecided, with an error that reaches to what the plan given up may earn.
        """
        if not places.any():
            return self
        poolings = []
        for plan, of_plan, answers in self.poolings:
            kept = np.flatnonzero(~places[of_plan])
            if len(kept):
                poolings.append(Pooling(plan, of_plan[kept], answers.part(kept)))
        alone = replace(alone, figures=np.where(places[:, None], alone.figures, self.alone.figures))
        return BestPlans(
            alone=alone,
            poolings=poolings,
            actions=np.where(places, UNDECIDED, self.actions),
            profit=np.where(places, alone.total, self.profit),
            error=np.where(places, self.error + self.gain.clip(0), self.error),
            bound=self.bound,
            rivals={at: plan for at, plan in self.rivals.items() if not places[at]},
        )

    @property
    def buyers(self) -> tuple[str, ...]:
        """The names of those that are taken, under one contract."""
        network = self.poolings[0].answers.network if self.poolings else self.alone.network
        return tuple(buyer.name for buyer in network.buyers)

    def of_buyers(self, name: str) -> np.ndarray:
        """One of the `BUYER_COLUMNS`, for each of those `buyers`."""
        tables = self.poolings[0].answers.by_buyer if self.poolings else self.alone.by_buyer
        return tables[name][0] if name in tables else np.full(len(self.buyers), np.nan)

    @property
    def gain(self) -> np.ndarray:
        return self.profit - self.alone.total

    @property
    def gain_bound(self) -> np.ndarray:
        return self.bound - self.alone.total

    @property
    def gain_error(self) -> np.ndarray:
        """Where the advice is undecided, it reaches at least to the bound."""
        to_the_bound = np.fmax(self.error, self.bound - self.profit)
        return np.where(self.actions == UNDECIDED, to_the_bound, self.error)

    @property
    def only_pooling(self) -> Pooling | None:
        """The network of the best plan, for a family of one contract."""
        return self.poolings[0] if self.poolings else None

    def inside(self) -> np.ndarray:
        """[contract, group]: how many pool."""
        inside = np.zeros(self.alone.accepts.shape, dtype=int)
        for pooling in self.poolings:
            inside[pooling.places] = pooling.plan.inside
        return inside

    def outside(self) -> np.ndarray:
        """[contract, group]: how many work alone."""
        return self.alone.network.parameters["count"].astype(int) - self.inside()

    def taken(self) -> np.ndarray:
        """[contract, group]: how many offers are taken, by the network or alone."""
        taken = self.outside() * self.alone.accepts
        for pooling in self.poolings:
            taken[pooling.places] += pooling.plan.taken
        return taken

    def member_figures(self) -> np.ndarray:
        """[figure, contract, group]: the mean over the group's members, in the network or alone."""
        network = self.alone.network
        sums = self.alone.figures * self.outside()
        for pooling in self.poolings:
            pooled = pooling.answers.network
            figures = pooling.member_figures()
            for row, group in enumerate(origins(network, pooling.plan, pooled)):
                sums[:, pooling.places, group] += pooled.members[row].count * figures[..., row]
        return sums / network.parameters["count"]
