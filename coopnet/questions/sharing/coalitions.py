"""The value of every coalition, from the solves of the distinct groups."""

from typing import NamedTuple

import numpy as np

from coopnet.model.settings import DEFAULT_TOLERANCE
from coopnet.questions.sharing import game
from coopnet.questions.sharing.groups import Makeup, Valued
from coopnet.solvers.alone import Alone, by_itself

# A tie between partitions, as a share of the solves' error: only rounding counts as one.
_TIE = 1e-5
# Errors below this many tolerances are those of optimal solves.
_PROVED = 10


class Outcome(NamedTuple):
    """By player, in the best partition. The own fill rate is NaN for one that works alone."""

    profits: np.ndarray
    own_fill_rates: np.ndarray
    offer_is_taken: np.ndarray
    # The names of all the buyers that are taken.
    buyers: set[str]


def _made_whole(profits: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """The profits once those above their floors have made good the others, in proportion."""
    gains = (profits - floors).clip(min=0)
    if not gains.any() or profits.sum() < floors.sum():
        return profits
    return floors + gains * ((profits - floors).sum() / gains.sum())


class Coalitions:
    """`kinds` is each player's group. `values` and `networks` are by coalition, as in `game`.

    `blocks` is the best partition of all. No value is out by more than `error`, and differences
    below `noise` are the solvers' rounding.
    """

    def __init__(
        self,
        kinds: np.ndarray,
        alone: Alone,
        valued: dict[Makeup, Valued],
        refusing: Alone | None = None,
    ) -> None:
        self.kinds = kinds
        self.alone = alone
        self.profits_alone = alone.profits[0, kinds]
        if refusing:  # any member can sink a buyer that all serve, so none may lose by it
            self.profits_alone = _made_whole(self.profits_alone, refusing.profits[0, kinds])
        self.inside = game.membership(np.empty(2 ** len(kinds))).astype(bool)
        makeups = (
            np.bincount(kinds[row], minlength=len(alone.network.groups)) for row in self.inside
        )
        self.networks = [valued.get(tuple(makeup)) for makeup in makeups]

        # Each coalition's value as a single block: as it was found, at the least, and at the most.
        found, lowest, highest = np.tile(self.inside @ self.profits_alone, (3, 1))
        for coalition, network in enumerate(self.networks):
            if network:
                found[coalition] += network.gain
                lowest[coalition] += network.gain - network.error
                highest[coalition] += network.gain_bound
        self.noise = DEFAULT_TOLERANCE * np.abs(found[np.isfinite(found)]).max()
        self.values, self.blocks = game.best_partitions(found, tie=_TIE * self.noise)
        spreads = game.best_partitions(highest, 0)[0] - game.best_partitions(lowest, 0)[0]
        error = float(spreads.max())
        self.error = error if error > _PROVED * self.noise else 0.0

    def outcome(self) -> Outcome:
        alone, kinds = self.alone, self.kinds
        no_fill_rates = np.full(len(kinds), np.nan)
        outcome = Outcome(alone.profits[0, kinds], no_fill_rates, alone.accepts[0, kinds], set())
        for block in self.blocks:
            network = self.networks[block]
            if not network:
                (kind,) = kinds[self.inside[block]]
                lone = by_itself(alone.network.groups[kind])
                outcome.buyers.update(buyer.name for buyer in lone.buyers)
                continue
            pooling = network.pooling
            outcome.buyers.update(buyer.name for buyer in pooling.answers.network.buyers)
            # A network lists its members kind by kind, and takes the first offers of each kind.
            players = np.flatnonzero(self.inside[block])
            players = players[np.argsort(self.kinds[players], kind="stable")]
            counts = [row.count for row in pooling.answers.network.members]
            profits, own_fill_rates, _ = pooling.member_figures()[:, 0].repeat(counts, axis=1)
            outcome.profits[players] = profits
            outcome.own_fill_rates[players] = own_fill_rates
            outcome.offer_is_taken[players] = np.concatenate(
                [np.arange(inside) < taken for inside, taken in zip(*pooling.plan, strict=True)]
            )
        return outcome
