"""The method `auto`: exact where that fits, and otherwise the best approximation.

It goes by estimates of work and never by the clock, so a busy machine chooses as an idle one does.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cache, partial

import numpy as np

from coopnet.model.answers import INFEASIBLE, OPTIMAL, Answers, Solver
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.birth_death.threshold_search import BASE_STOCK, best_rejecting
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.exact.solver import Exact
from coopnet.solvers.limits.effort import exact_effort
from coopnet.solvers.limits.stock_limits import Limits, first_limits, out_of_reach

# The work that the exact method gets, in estimated seconds. Where stocks are deep it is less, since
# the index method then comes within a few percent of the gain.
AUTO_WORK, _DEEP_WORK = 15.0, 6.0
# Limits that are still to be raised need this many times their first step, or of deep stocks this
# many times the step at the limits that are expected.
_RAISING, _DEEP_RAISING = 6, 2.5
# In precisions of the profit: a gain that is well inside the error of the index method.
_UNSEEN_GAIN = 0.1


def _expected_limits(network: Network, own_service: str, service_level: float) -> Limits:
    """For deep stocks: what each member needs for its own customers, or its share of one pool."""
    pooled_stock, _ = Pooled(network, own_service).levels(service_level)
    own_stocks = [best_rejecting(group)[BASE_STOCK] for group in network.groups]
    needed = np.maximum(own_stocks, pooled_stock / network.size)
    limits = np.fmin(needed, network.column("max_stock"))
    return tuple(map(int, network.trades * limits))


class Auto:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network = network
        self.settings = settings
        self._effort = partial(exact_effort, network, settings)
        self._first_step = self._effort(first_limits(network, self._effort))
        self._priced = cache(network.with_premium)
        self._exact = cache(self._open_exact)

    def solve(self, contracts: Contracts, to_beat: np.ndarray | float = -np.inf) -> Answers:
        """Answer each contract. A profit below `to_beat` [contract] is not worth improving."""
        answers = Answers.blank(self.network, len(contracts))
        proved = np.zeros(len(contracts), dtype=bool)
        for work, places in self._places_by_work(contracts).items():
            exact = self._exact(work).solve(contracts[places])
            exact.methods[:] = "exact"
            answers.put(places, exact)
            proved[places] = (exact.status == OPTIMAL) | (exact.status == INFEASIBLE)
        if proved.all():
            return answers

        # Where higher stock limits have little left to add, so has the index method.
        profit = answers.total("profit")
        worthwhile = np.maximum(
            to_beat, profit + _UNSEEN_GAIN * self.settings.precision * abs(profit)
        )
        is_final = proved | (profit + answers.total("headroom") < worthwhile)
        if not is_final.all():
            self._approximate(answers, contracts, np.flatnonzero(~is_final))
        return answers

    def _open_exact(self, work: float) -> Solver:
        # A user who gives a time limit has chosen how long to wait.
        work_limit = None if self.settings.time_limit else work
        return Exact(self.network, replace(self.settings, work_limit=work_limit))

    def _places_by_work(self, contracts: Contracts) -> dict[float, list[int]]:
        """The contracts for which the exact method is tried, by the work that it gets."""
        hopeless = out_of_reach(self.network, self.settings.own_service, contracts.service_levels)
        places = defaultdict(list)
        for at, (premium, service_level) in enumerate(contracts):
            if hopeless[at]:  # the exact method says so at once
                work: float | None = AUTO_WORK
            else:
                work = self._work_for_exact(self._priced(premium), service_level)
            if work is not None:
                places[work].append(at)
        return places

    def _work_for_exact(self, network: Network, service_level: float) -> float | None:
        """The estimated seconds that the exact method gets, or None if it would not fit in them."""
        settings = self.settings
        usual_work = _DEEP_WORK if network.is_deep else AUTO_WORK
        work = settings.time_limit or settings.work_limit or usual_work
        step = self._first_step
        room = work
        if any(group.max_stock is None for group in network.groups):
            room /= _DEEP_RAISING if network.is_deep else _RAISING
            if network.is_deep:
                limits = _expected_limits(network, settings.own_service, service_level)
                expected = self._effort(limits)
                if expected.seconds > room:
                    if network.size > 2:
                        return None
                    # Two members are still worth a short try: even too low a limit often does best.
                    work = room
        return work if step.seconds <= room and not step.obstacle() else None

    def _approximate(self, answers: Answers, contracts: Contracts, places: np.ndarray) -> None:
        """Answer these contracts approximately, unless the exact method has done as well."""
        from coopnet.solvers.birth_death.sqa import Sqa  # these are slow to load
        from coopnet.solvers.index.solver import MAX_MEMBERS, Index

        network = self.network
        suits_sqa = len(network.groups) == 1 and self.settings.own_service != "protected"
        if network.size > MAX_MEMBERS and suits_sqa and not network.has_several_buyers:
            by_sqa = Sqa(network, self.settings).solve(contracts[places])
            by_sqa.methods[:] = "sqa"
            answers.put(places, by_sqa)
            return
        by_index = Index(network, self.settings).solve(contracts[places])
        by_index.methods[:] = "index"
        index_profit = np.nan_to_num(by_index.total("profit"), nan=-np.inf)
        index_error = np.nan_to_num(by_index.total("profit_error"))
        exact_profit = np.nan_to_num(answers.total("profit")[places], nan=-np.inf)
        was_tried = answers.methods[places] == "exact"
        better = np.flatnonzero(~was_tried | (index_profit - index_error > exact_profit))
        answers.put(places[better], by_index.part(better))
