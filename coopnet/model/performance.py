"""What a given policy achieves."""

from dataclasses import dataclass

import numpy as np

from coopnet.model.network import Network
from coopnet.model.settings import UNNOTICED_MISS

_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Performance:
    """A policy's long-run `measures` [measure, group], and how well they are known.

    Errors are half-widths of 95% confidence intervals, and 0 for an exact evaluation.
    `own_fill_errors` is [group], and `events` is the number that were simulated or replayed.
    `buyer_fill_errors` is [buyer]. Without it, each buyer's error is the pooled one.
    """

    network: Network
    measures: np.ndarray
    own_fill_errors: np.ndarray
    profit_error: float = 0.0
    fill_rate_error: float = 0.0
    events: int = 0
    notes: tuple[str, ...] = ()
    buyer_fill_errors: np.ndarray | None = None
    # [buyer], from a replay: in the worst of the periods that its contract measures.
    worst_fill_rates: np.ndarray | None = None

    @classmethod
    def of_runs(cls, network: Network, measures: np.ndarray, events: int) -> "Performance":
        """The mean of independent runs' `measures` [run, measure, group], with t intervals."""
        from scipy.special import stdtrit  # slow to load

        runs = len(measures)
        # The half-width of an interval, for each standard deviation among the runs.
        factor = stdtrit(runs - 1, (1 + _CONFIDENCE) / 2) / np.sqrt(runs)
        buyer_fill_errors = None
        if network.has_several_buyers:
            buyer_fill_errors = factor * network.buyer_fill_rates(measures).std(axis=0, ddof=1)
        return cls(
            network,
            measures.mean(axis=0),
            own_fill_errors=factor * network.own_fill_rates(measures).std(axis=0, ddof=1),
            profit_error=float(factor * network.total_profit(measures).std(ddof=1)),
            fill_rate_error=float(factor * network.fill_rate(measures).std(ddof=1)),
            events=events,
            buyer_fill_errors=buyer_fill_errors,
        )

    @property
    def method(self) -> str:
        return "simulation" if self.events else "exact"

    @property
    def profit(self) -> float:
        return float(self.network.total_profit(self.measures))

    @property
    def fill_rate(self) -> float:
        return float(self.network.fill_rate(self.measures))

    @property
    def fill_rates(self) -> np.ndarray:
        """[buyer]: each one's fill rate. The paper's offer counts as one."""
        return self.network.buyer_fill_rates(self.measures)

    @property
    def fill_rate_errors(self) -> np.ndarray:
        """[buyer]: the errors of the `fill_rates`."""
        if self.buyer_fill_errors is None:
            return np.full(len(self.network.buyer_rates), self.fill_rate_error)
        return self.buyer_fill_errors

    @property
    def moved_share(self) -> float:
        return float(self.network.moved_share(self.measures))

    @property
    def measured_fill_rates(self) -> np.ndarray:
        """[buyer]: those that the promises are held to."""
        return self.fill_rates if self.worst_fill_rates is None else self.worst_fill_rates

    def keeps(self, service_level: float) -> bool:
        """Whether every promise to outsiders holds, as far as the error can tell."""
        promises = self.network.promises(service_level)
        return bool(
            (self.measured_fill_rates + self.fill_rate_errors >= promises - UNNOTICED_MISS).all()
        )

    def surpluses(self, service_level: float, own_service: str, errors: float = 1.0) -> np.ndarray:
        """How far each promised fill rate, less `errors` half-widths, is above the promise.

        Each buyer's comes first. Under "protected", each group's own fill rate follows.
        """
        network = self.network
        buyers = self.fill_rates - errors * self.fill_rate_errors - network.promises(service_level)
        if own_service != "protected":
            return buyers
        own = network.own_fill_rates(self.measures) - errors * self.own_fill_errors
        return np.append(buyers, own - network.own_promise(service_level))
