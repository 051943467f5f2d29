"""Solving a network by a named method, or by the best one that fits (`auto`)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from coopnet.base.errors import InputError, check_choice
from coopnet.demand.lots import in_lots
from coopnet.model.answers import APPROXIMATE, INFEASIBLE, OPTIMAL, Answers, one_offer
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.birth_death.threshold_search import BASE_STOCK, best_rejecting
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.limits.effort import exact_effort
from coopnet.solvers.limits.stock_limits import Limits, first_limits, out_of_reach
from coopnet.solvers.methods import METHODS, NETWORK_METHODS
from coopnet.solvers.variability import in_units, settings_in_lots

# The work that `auto` gives the exact method, in estimated seconds. Where stocks are deep it is
# less, since the index method then comes within a few percent of the gain.
AUTO_WORK, _DEEP_WORK = 60.0, 24.0
# Limits that are still to be raised need this many times their first step, or of deep stocks this
# many times the step at the limits that are expected.
_RAISING, _DEEP_RAISING = 6, 2.5


@dataclass
class MethodAnswer:
    method: str
    answers: Answers
    # Whether it was proved optimal or infeasible. With variability, that is in lots.
    proved: bool

    @property
    def profit(self) -> float:
        return float(np.nan_to_num(self.answers.total("profit")[0], nan=-np.inf))


def solve_network(
    network: Network, service_level: float, method: str, settings: Settings
) -> MethodAnswer:
    check_choice("method", method, ("auto", *NETWORK_METHODS))
    if network.is_variable:
        lots = in_lots(network)
        solved = solve_network(lots, service_level, method, settings_in_lots(settings, lots.lot))
        return replace(solved, answers=in_units(solved.answers, network))
    solved = (
        _auto(network, service_level, settings)
        if method == "auto"
        else _by(method, network, service_level, settings)
    )
    answers = solved.answers
    bound = answers.total("upper_bound")
    if solved.method in ("exact", "lp") and answers.status[0] == APPROXIMATE:
        from coopnet.solvers.index.relaxation import upper_bound

        bound[0] = np.fmin(bound[0], upper_bound(network, settings.own_service, service_level))
        if np.isfinite(most := bound[0] - solved.profit):
            answers.note(0, f"No policy within the limits given earns over {most:,.2f} more.")
    return solved


def _by(method: str, network: Network, service_level: float, settings: Settings) -> MethodAnswer:
    if refusal := METHODS[method].refusal(method, settings.own_service):
        raise InputError(refusal)
    solver = METHODS[method].open(network, settings)
    answers = solver.solve(*one_offer(service_level))
    return MethodAnswer(method, answers, proved=answers.status[0] in (OPTIMAL, INFEASIBLE))


def _deep_limits(network: Network, service_level: float, settings: Settings) -> Limits:
    """Each member's stock for its own customers, or its even share of the pooled stock."""
    pooled_stock, _ = Pooled(network, settings.own_service).levels(service_level)
    own = [best_rejecting(group)[BASE_STOCK] for group in network.groups]
    limits = np.fmin(np.maximum(own, pooled_stock / network.size), network.column("max_stock"))
    return tuple(map(int, network.trades * limits))


def _auto(network: Network, service_level: float, settings: Settings) -> MethodAnswer:
    # A user who gives a time limit has chosen how long to wait.
    work = (
        settings.time_limit or settings.work_limit or (_DEEP_WORK if network.is_deep else AUTO_WORK)
    )
    effort = partial(exact_effort, network, settings)
    first, room = effort(first_limits(network, effort)), work
    if any(group.max_stock is None for group in network.groups):
        room /= _DEEP_RAISING if network.is_deep else _RAISING
        if (
            network.is_deep
            and (expected := effort(_deep_limits(network, service_level, settings))).seconds > room
        ):
            # Two members are still worth a short try: even too low a limit often does best.
            first, work = (first, room) if network.size <= 2 else (expected, work)
    hopeless = out_of_reach(network, settings.own_service, np.array([service_level]))[0]
    exact = None
    if hopeless or (first.seconds <= room and not first.obstacle()):
        exact = _by(
            "exact",
            network,
            service_level,
            replace(settings, work_limit=None if settings.time_limit else work),
        )
        if exact.proved:
            return exact

    from coopnet.solvers.index.solver import MAX_MEMBERS

    if network.size > MAX_MEMBERS and len(network.groups) == 1:
        return _by("sqa", network, service_level, settings)
    index = _by("index", network, service_level, settings)
    if exact and exact.profit >= index.profit - np.nan_to_num(
        index.answers.total("profit_error")[0]
    ):
        return exact
    return index
