"""What a given policy achieves."""

from dataclasses import dataclass

import numpy as np

from coopnet.model.network import Network

_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Performance:
    """A policy's long-run `measures` [measure, group], and how well they are known.

    Errors are half-widths of 95% confidence intervals, and 0 for an exact evaluation.
    `own_fill_errors` is [group], and `events` is the number that were simulated or replayed.
    """

    network: Network
    measures: np.ndarray
    own_fill_errors: np.ndarray
    profit_error: float = 0.0
    fill_rate_error: float = 0.0
    events: int = 0
    notes: tuple[str, ...] = ()

    @classmethod
    def of_runs(cls, network: Network, measures: np.ndarray, events: int) -> "Performance":
        """The mean of independent runs' `measures` [run, measure, group], with t intervals."""
        from scipy.special import stdtrit  # slow to load

        runs = len(measures)
        # The half-width of an interval, for each standard deviation among the runs.
        factor = stdtrit(runs - 1, (1 + _CONFIDENCE) / 2) / np.sqrt(runs)
        return cls(
            network,
            measures.mean(axis=0),
            own_fill_errors=factor * network.own_fill_rates(measures).std(axis=0, ddof=1),
            profit_error=float(factor * network.total_profit(measures).std(ddof=1)),
            fill_rate_error=float(factor * network.fill_rate(measures).std(ddof=1)),
            events=events,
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
    def moved_share(self) -> float:
        return float(self.network.moved_share(self.measures))

    def surpluses(self, service_level: float, own_service: str, errors: float = 1.0) -> np.ndarray:
        """How far each promised fill rate, less `errors` half-widths, is above the promise.

        The pooled fill rate comes first. Under "protected", each group's own fill rate follows.
        """
        pooled = self.fill_rate - errors * self.fill_rate_error
        if own_service != "protected":
            return np.array([pooled - service_level])
        own = self.network.own_fill_rates(self.measures) - errors * self.own_fill_errors
        return np.append(pooled, own) - service_level
