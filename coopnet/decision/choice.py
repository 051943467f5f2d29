"""Solving a network by a named method, or by the best one that fits (`auto`)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from coopnet.model.answers import APPROXIMATE, INFEASIBLE, OPTIMAL, Answers
from coopnet.model.errors import InputError, check_choice
from coopnet.model.lots import in_lots
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.effort import exact_effort
from coopnet.solvers.methods import METHODS, NETWORK_METHODS
from coopnet.solvers.stock_limits import first_limits, out_of_reach
from coopnet.solvers.variability import in_units, settings_in_lots

# `auto` gives the exact method this long, which leaves time for the index method after it.
AUTO_SECONDS = 45.0
# Limits that are still to be raised need at least this many times their first step.
_RAISING = 5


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
        from coopnet.solvers.index.relaxation import relax

        bound[0] = np.fmin(bound[0], relax(network, settings.own_service, service_level)[0])
        if solved.profit > 0 and np.isfinite(bound[0]):
            most = bound[0] / solved.profit - 1
            answers.note(0, f"No policy within the limits given earns over {most:.2%} more.")
    return solved


def _by(method: str, network: Network, service_level: float, settings: Settings) -> MethodAnswer:
    if refusal := METHODS[method].refusal(method, settings.own_service):
        raise InputError(refusal)
    solver = METHODS[method].open(network, settings)
    answers = solver.solve(np.zeros(1), np.array([float(service_level)]))
    return MethodAnswer(method, answers, proved=answers.status[0] in (OPTIMAL, INFEASIBLE))


def _auto(network: Network, service_level: float, settings: Settings) -> MethodAnswer:
    seconds = AUTO_SECONDS if settings.time_limit is None else settings.time_limit
    effort = partial(exact_effort, network, settings)
    first = effort(first_limits(network, effort))
    room = seconds if all(g.max_stock is not None for g in network.groups) else seconds / _RAISING
    hopeless = out_of_reach(network, settings.own_service, np.array([service_level]))[0]
    exact = None
    if hopeless or (first.seconds <= room and not first.obstacle()):
        exact = _by("exact", network, service_level, replace(settings, time_limit=seconds))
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
