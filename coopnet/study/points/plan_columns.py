"""The columns that set a network's answers beside the members alone, and give the best plan."""

from dataclasses import replace
from functools import cache
from importlib import import_module

import numpy as np

from coopnet.model.answers import MEMBER_FIGURES, Answers, Solver
from coopnet.model.network import Network
from coopnet.questions.plans.lone_optimum import Alone, lone_optima
from coopnet.questions.plans.plan_search import best_plans, solve_work
from coopnet.solvers.methods import LOG_MODULE, METHODS
from coopnet.study.points.family import Chunk, Family


def add_plans(family: Family, chunk: Chunk, answers: Answers) -> None:
    network, settings, offers = (
        family.network,
        family.settings,
        (chunk.premiums, chunk.service_levels),
    )
    if settings.orders is None:
        alone = lone_optima(network, settings, *offers)
        answers.total("lone_optimal_profit")[:] = alone.total
    else:
        lone = import_module(LOG_MODULE).ReplayAlone(network, settings)
        answers.total("reject_profit")[:] = lone.reject_profit()
    if not settings.recommend:
        return
    if settings.orders is not None:
        alone = Alone.of(lone.solve(*offers))

    @cache
    def opened(network: Network) -> Solver:
        return METHODS[family.method].open(network, replace(settings, store_policy=False))

    def solve(network: Network, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        return opened(network).solve(premiums, service_levels)

    work = solve_work(network, family.method, settings)
    found = best_plans(answers, alone, offers, settings, solve, work)
    count = network.parameters["count"]
    for name, values in (
        ("action", found.actions),
        ("profit", found.profit),
        ("gain", found.profit - alone.total),
        ("gain_error", np.where(network.is_variable, np.nan, found.error)),
        ("gain_bound", found.bound - alone.total),
    ):
        answers.total(f"recommended_{name}")[:] = values
    answers.of_groups("lone_optimal_profit")[:] = alone.profits
    for name, values in zip(MEMBER_FIGURES, found.member_figures(), strict=True):
        answers.of_groups(f"recommended_{name}")[:] = values
    answers.of_groups("offer_taken")[:] = found.taken() / count
    answers.of_groups("pools")[:] = found.inside() / count
