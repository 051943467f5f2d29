"""Trying threshold rules on a log, and on the years drawn from it."""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from coopnet.demand.resampling import Resamples
from coopnet.demand.timeline import logged
from coopnet.evaluation.replay.runs import ThresholdRun, measures_of, promised_fill_rates
from coopnet.model.network import Network
from coopnet.model.problem import LoggedOrders
from coopnet.model.settings import Settings
from coopnet.solvers.tuning.search import Assessment

# The draws run as this many chains, whatever the threads, so that those cannot change a result.
_CHAINS = 4


class LogTrial:
    """One network under one routing, on the log and on one set of `years`."""

    def __init__(
        self,
        network: Network,
        years: Resamples,
        demand: LoggedOrders,
        settings: Settings,
        routing: str,
        known: dict[bytes, Assessment],
    ) -> None:
        self.network = network
        self.years = years
        self.demand = demand
        self.settings = settings
        self.routing = routing
        self.known = known
        self._map: Callable = map
        if settings.threads > 1:
            self._map = ThreadPoolExecutor(min(settings.threads, _CHAINS)).map

    @property
    def events_per_rule(self) -> float:
        years = self.years
        periods = years.warm_up
        if years.each_is_run:
            periods += years.draws.size
        elif years.copies is not years.real:
            periods += years.copies.periods
        return max(len(years.real.time), 1) * (1 + periods / years.real.periods)

    def run(self, thresholds: np.ndarray, by_period: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The tallies of the log's periods; and of each draw, or else of each of its periods."""
        years = self.years
        # Stock is empty before the warm-up, so that no rule can live on stock that it never made.
        run = ThresholdRun(self.network, thresholds, self.routing, full=False)
        in_order = np.arange(years.real.periods)
        run.run(years.real, in_order[None, -years.warm_up :])
        on_log = run.run(years.real, in_order[:, None])

        if not years.each_is_run:
            of_copies = on_log
            if years.copies is not years.real:
                of_copies = run.run(years.copies, np.arange(years.copies.periods)[:, None])
            drawn = of_copies[years.draws]
            return on_log, drawn if by_period else drawn.sum(axis=1)

        def run_chain(draws: np.ndarray) -> np.ndarray:
            stretches = draws.reshape(-1, 1) if by_period else draws
            return run.copy().run(years.copies, stretches)

        drawn = np.concatenate(list(self._map(run_chain, np.array_split(years.draws, _CHAINS))))
        if by_period:
            drawn = drawn.reshape(*years.draws.shape, *drawn.shape[1:])
        return on_log, drawn

    def assess(self, thresholds: np.ndarray) -> Assessment:
        network, years = self.network, self.years
        own_service = self.settings.own_service
        by_period, by_draw = self.run(thresholds)
        on_log = measures_of(network, by_period.sum(0), years.real.demand.sum(0), years.real.span)
        on_average = measures_of(network, by_draw.mean(0), years.demand.mean(0), years.length)
        in_each = measures_of(network, by_draw, years.demand, years.length)

        fill_rates = years.by_set(promised_fill_rates(network, in_each, own_service))
        binding = fill_rates if self.demand.seasonal else fill_rates[:1]
        in_draws = np.quantile(binding, 1 - self.demand.confidence, 1, method="lower").min()
        in_log = float(promised_fill_rates(network, on_log, own_service))
        # The log counts for half, since only it has the seasons in their true order.
        return Assessment((on_log + on_average) / 2, min(in_draws, in_log))


class LogTrials:
    """The years that are drawn for one question, and every rule's trial on them.

    All its networks meet the same years: each plan, each group and each member alone. A price or
    a cost changes no stock path, so a trial also serves every other price and cost.
    """

    def __init__(self, network: Network, demand: LoggedOrders, seed: int) -> None:
        """`network` has a group for each of the log's members."""
        demand.log.refuse_if_too_short()
        self.demand = demand
        real = logged(network, demand.log, seed)
        self._years = {fresh: Resamples.drawn(demand, real, seed, fresh) for fresh in (False, True)}
        self._known: dict[tuple, dict[bytes, Assessment]] = defaultdict(dict)

    def of(self, network: Network, settings: Settings, routing: str, fresh: bool) -> LogTrial:
        """The trial for some of the members: on the years for tuning, or on `fresh` ones."""
        producers = tuple(self.demand.log.names.index(str(group.name)) for group in network.groups)
        takes = tuple(group.external_rate > 0 for group in network.groups)
        years = self._years[fresh].of(producers, takes)
        known = self._known[producers, takes, settings.own_service, routing, fresh]
        return LogTrial(network, years, self.demand, settings, routing, known)
