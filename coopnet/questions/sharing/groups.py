"""What each possible group of members earns as one network."""

import itertools
import math
import threading
from collections import Counter
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coopnet.base.errors import TooLargeError
from coopnet.model.answers import Answers, one_offer
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.questions.choice import MethodAnswer, solve_network
from coopnet.questions.plans.lone_optimum import Alone
from coopnet.questions.plans.plan_search import best_plans, solve_work
from coopnet.questions.plans.plans import network_of, whole_plan

MAX_MEMBERS = 12
MAX_GROUPS = 255
# The states that all the groups of one size may use together, while their limits are raised.
# Counting states, not seconds, keeps the answer the same on every machine.
_STATES_PER_SIZE, _FEWEST_STATES = 1_000_000, 10_000
# The estimated seconds that they may spend together on other sets of offers.
_WORK_PER_SIZE = 40.0

# How many members of each of the network's kinds are in a group.
Makeup = tuple[int, ...]


class Valued(NamedTuple):
    """A group as one network: its best solve, the offers that that takes, and its profit."""

    solved: MethodAnswer
    taken: Makeup
    profit: float
    error: float
    bound: float


def refuse_if_too_many(network: Network) -> None:
    if (
        network.size > MAX_MEMBERS
        or math.prod(g.count + 1 for g in network.groups) > MAX_GROUPS + 1
    ):
        raise TooLargeError(
            f"Sharing among {network.size:,} members of {len(network.groups):,} kinds needs "
            f"too many solves. The limits are {MAX_MEMBERS} members and {MAX_GROUPS} distinct "
            "groups (8 different members). Share among fewer, or use `coopnet solve` for the "
            "whole network."
        )


def _valued(
    group: Network, service_level: float, settings: Settings, alone: Alone | None, work: float
) -> Valued:
    solved, offer = dict[Network, MethodAnswer](), one_offer(service_level)

    def solve(network: Network, *_: np.ndarray) -> Answers:
        solved[network] = solve_network(network, service_level, "auto", settings)
        return solved[network].answers

    whole, plan = solve(group), whole_plan(group)
    profit, bound = solved[group].profit, whole.total("upper_bound")[0]
    if alone:
        each = solve_work(group, "auto", settings)
        found = best_plans(whole, alone, offer, settings, solve, each, all_pool=True, budget=work)
        plan, bound = found.plans[max(found.best[0], 0)], found.bound[0]
        profit = found.profit[0] if found.best[0] >= 0 else -np.inf
    best = solved[network_of(group, plan)]
    error = np.nan_to_num(best.answers.total("profit_error")[0]) * (profit > -np.inf)
    if group.is_variable or (best.proved and not alone):
        bound = profit
    return Valued(best, plan.taken, profit, error, np.nan_to_num(bound, nan=np.inf, neginf=-np.inf))


def solve_groups(
    network: Network, service_level: float, settings: Settings, alone: Alone | None
) -> dict[Makeup, Valued]:
    """Every distinct group of two or more, largest first so that the threads finish together.

    Given what its members earn `alone`, each chooses its offers. Otherwise it takes them all.
    """
    makeups = itertools.product(*(range(group.count + 1) for group in network.groups))
    wanted = sorted((makeup for makeup in makeups if sum(makeup) > 1), key=sum, reverse=True)
    of_size = Counter(map(sum, wanted))

    stopping = threading.Event()

    def stop_if_asked(_: str) -> None:
        if stopping.is_set():
            raise CancelledError

    def solve(makeup: Makeup) -> Valued:
        pairs = zip(network.groups, makeup, strict=True)
        group = Network.by_row([replace(kind, count=count) for kind, count in pairs if count])
        states = min(
            settings.max_states, max(_STATES_PER_SIZE // of_size[sum(makeup)], _FEWEST_STATES)
        )
        budget = replace(
            settings,
            max_states=states,
            work_limit=None if group.is_deep else math.inf,
            threads=1,
            progress=stop_if_asked,
        )
        kinds = np.flatnonzero(makeup)
        lone = alone and Alone(group, alone.figures[..., kinds], alone.accepts[:, kinds])
        return _valued(group, service_level, budget, lone, _WORK_PER_SIZE / of_size[sum(makeup)])

    solved = {}
    pool = ThreadPoolExecutor(settings.threads)
    try:
        running = {pool.submit(solve, makeup): makeup for makeup in wanted}
        for done in as_completed(running):
            solved[running[done]] = done.result()
            settings.progress(f"share: {len(solved)} of {len(wanted)} groups solved")
    finally:
        stopping.set()  # after Ctrl-C, running solves end at their next step
        pool.shutdown(cancel_futures=True)
    return solved
