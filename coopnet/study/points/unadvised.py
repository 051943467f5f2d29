"""Points of the paper's threshold methods, which give no advice: the members alone, and SQA."""

from dataclasses import replace
from pkgutil import resolve_name

import numpy as np

from coopnet.model.answers import Answers, Solver
from coopnet.model.contract import Contracts
from coopnet.model.problem import LoggedOrders
from coopnet.questions.break_even import lone_break_even, network_break_even
from coopnet.solvers.birth_death.independent import reject_profit
from coopnet.solvers.methods import METHODS
from coopnet.study.points.family import Family


def answer(family: Family, contracts: Contracts) -> Answers:
    network, settings = family.network, family.settings
    method = METHODS[family.method]
    demand = family.problem.demand
    if isinstance(demand, LoggedOrders):
        from coopnet.solvers.tuning.log_trials import LogTrials  # slow to load

        trials = LogTrials(network, demand, settings.seed)
        return resolve_name(str(method.on_log))(network, settings, trials).solve(contracts)

    solver = method.open(network, settings)
    answers = solver.solve(contracts)
    answers.methods[:] = family.method
    if settings.check_variability:
        from coopnet.solvers.tuning.generated import Checker  # slow to load

        checker = Checker(settings)
        check = checker.network if method.optimises_network else checker.alone
        answers = check(answers, contracts)
    if method.optimises_network:
        answers.set_total("reject_profit", reject_profit(network))
    if not family.break_even:
        return answers

    if method.optimises_network:
        if settings.check_sqa:  # to check each policy on the way would be slow, and of no use
            solver = method.open(network, replace(settings, check_sqa=False))
        is_feasible = ~np.isnan(answers.total("profit"))
        add_break_even_prices(family, solver, answers, contracts, is_feasible, proved=False)
    else:
        levels, back = np.unique(contracts.service_levels, return_inverse=True)
        prices = np.array([lone_break_even(group, levels) for group in network.groups])
        answers.set_groups("break_even_price", prices.T[back])
    return answers


def add_break_even_prices(
    family: Family,
    solver: Solver,
    answers: Answers,
    contracts: Contracts,
    wanted: np.ndarray,
    proved: bool,
) -> None:
    """Add the network's lowest price for the `wanted` contracts, if its members share a price."""
    network = family.network
    if network.column("external_price").any() or not wanted.any():
        return
    levels, back = np.unique(contracts.service_levels[wanted], return_inverse=True)
    rejecting = answers.total("reject_profit")[0]
    tolerance = family.options.tolerance
    prices = network_break_even(solver, network, rejecting, levels, tolerance, proved)
    answers.set_total("break_even_price", prices[back], wanted)
