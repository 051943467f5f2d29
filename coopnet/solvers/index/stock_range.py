"""The members' parameters for the kernels, with stock limits that grow until they do not matter."""

import numpy as np

from coopnet.model.network import Network

# Enough for most of the paper's cases, and each widening doubles it.
_FIRST_LIMIT = 24
# Over all members, which keeps a kernel's arrays within some 100 MB.
_MOST_CELLS = 2_000_000


class StockRange:
    """The working stock `limits` [group], and the most that each group is `allowed` [group].

    A limit stops growing once it reaches `highest`.
    """

    def __init__(self, network: Network, highest: int) -> None:
        affordable = max(_FIRST_LIMIT, _MOST_CELLS // len(network.groups))
        self.highest = min(highest, affordable)
        max_stocks = np.nan_to_num(network.column("max_stock"), nan=np.inf)
        self.allowed = np.where(network.trades, max_stocks, 0)
        self.limits = np.minimum(self.allowed, _FIRST_LIMIT).astype(int)

        self._parameters = network.parameters.copy()
        if not network.has_transfer_cost:
            # This tells the kernels that an order's origin does not matter.
            self._parameters["external_rate"] = 0.0
            self._parameters["transfer_cost"] = 0.0
        # A member that cannot trade stays at 0, but the kernels divide by its production rate.
        self._parameters["production_rate"][~network.trades] = network.event_rate

    def parameters(self, subsidy: float) -> np.ndarray:
        """Return a copy of the parameters [group], with `subsidy` added to external rewards."""
        subsidised = self._parameters.copy()
        subsidised["external_reward"] += subsidy
        return subsidised

    def cramped(self, reached: np.ndarray) -> np.ndarray:
        """Return which of the groups that `reached` [group] their limit are allowed more."""
        return reached & (self.limits < self.allowed)

    def widen(self, reached: np.ndarray) -> bool:
        """Double the limits that were `reached` [group], if allowed. Return whether any grew."""
        grows = self.cramped(reached) & (self.limits < self.highest)
        doubled = np.minimum(2 * self.limits, self.allowed)
        self.limits[grows] = doubled[grows]
        return bool(grows.any())

    def padded(self, table: np.ndarray) -> np.ndarray:
        """Return `table` [group, stock] with zeros added, up to the highest limit."""
        missing = self.limits.max() + 1 - table.shape[1]
        return np.pad(table, ((0, 0), (0, missing)))
