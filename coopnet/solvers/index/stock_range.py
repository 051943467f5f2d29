"""The members' figures for the kernels, with stock limits that grow until they do not matter."""

import numpy as np

from coopnet.model.network import Network
from coopnet.solvers.index.one_member import EXTERNAL_PRICE, LIMIT, MAKE

_FIRST_LIMIT = 24
_MOST_CELLS = 2_000_000


class StockRange:
    def __init__(self, network: Network, highest: int) -> None:
        self.highest = min(highest, max(_FIRST_LIMIT, _MOST_CELLS // len(network.groups)))
        trades = np.array([network.can_trade(group) for group in network.groups])
        self.allowed = np.where(trades, np.nan_to_num(network.column("max_stock"), nan=np.inf), 0)
        fields = ("production_rate", "own_rate", "own_price", "external_price", "holding_cost")
        columns = [network.column(field) for field in (*fields, "count")]
        self._figures = np.column_stack([*columns, np.minimum(self.allowed, _FIRST_LIMIT)])
        # A member that cannot trade stays at 0, but the kernels divide by its production rate.
        self._figures[~trades, MAKE] = network.event_rate

    @property
    def limits(self) -> np.ndarray:
        return self._figures[:, LIMIT].astype(int)

    def figures(self, subsidy: float) -> np.ndarray:
        figures = self._figures.copy()
        figures[:, EXTERNAL_PRICE] += subsidy
        return figures

    def cramped(self, reached: np.ndarray) -> np.ndarray:
        """Which of the groups that reach their working limit are allowed more."""
        return reached & (self.limits < self.allowed)

    def widen(self, reached: np.ndarray) -> bool:
        grows = self.cramped(reached) & (self.limits < self.highest)
        self._figures[grows, LIMIT] = np.minimum(2 * self.limits, self.allowed)[grows]
        return bool(grows.any())

    def padded(self, table: np.ndarray) -> np.ndarray:
        return np.pad(table, ((0, 0), (0, self.limits.max() + 1 - table.shape[1])))
