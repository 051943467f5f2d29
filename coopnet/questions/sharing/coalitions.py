"""The value of every coalition, from the solves of the distinct groups."""

import numpy as np

from coopnet.model.settings import DEFAULT_TOLERANCE
from coopnet.questions.plans.lone_optimum import Alone
from coopnet.questions.sharing import game
from coopnet.questions.sharing.groups import Makeup, Valued

# A tie between partitions, as a share of the solves' error: only rounding counts as one.
_TIE = 1e-5
# Errors below this many tolerances are those of optimal solves.
_PROVED = 10


class Coalitions:
    """`kinds` is each player's group. `values` and `networks` are by coalition, as in `game`.

    `blocks` is the best partition of all. No value is out by more than `error`.
    """

    def __init__(self, kinds: np.ndarray, lone: Alone, solved: dict[Makeup, Valued]) -> None:
        self.kinds, self.lone, self.alone = kinds, lone, lone.profits[0, kinds]
        self.inside = game.membership(np.empty(2 ** len(kinds))).astype(bool)
        groups = len(lone.network.groups)
        self.networks = [
            solved.get(tuple(np.bincount(kinds[row], minlength=groups))) for row in self.inside
        ]
        # Each one's value as a single block: as it was found, and at the least and the most.
        found, lows, highs = np.transpose(
            [
                (each.profit, each.profit - each.error, each.bound)
                if each
                else [self.alone @ row] * 3
                for each, row in zip(self.networks, self.inside, strict=True)
            ]
        )
        self.noise = DEFAULT_TOLERANCE * np.abs(found[np.isfinite(found)]).max()
        self.values, self.blocks = game.best_partitions(found, tie=_TIE * self.noise)
        error = float((game.best_partitions(highs, 0)[0] - game.best_partitions(lows, 0)[0]).max())
        self.error = error if error > _PROVED * self.noise else 0.0

    def in_best_partition(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By player: its profit, its own fill rate if it pools, and whether its offer is taken."""
        profits, fill_rates = self.alone.copy(), np.full(len(self.kinds), np.nan)
        takes = self.lone.accepts[0, self.kinds]
        for block in self.blocks:
            if found := self.networks[block]:
                inside, answers = self.inside[block], found.solved.answers
                # A group keeps the order of the kinds, and takes the first offers of each.
                places = np.unique(self.kinds[inside], return_inverse=True)[1]
                before = np.tril(places[:, None] == places, -1).sum(axis=1)
                takes[inside] = before < np.array(found.taken)[places]
                counts = [row.count for row in answers.network.members]
                in_order = np.lexsort((before, places)).argsort()
                profits[inside], fill_rates[inside] = (
                    answers.network.per_row(answers.of_groups(name)[0]).repeat(counts)[in_order]
                    for name in ("profit", "own_fill_rate")
                )
        return profits, fill_rates, takes
