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
from coopnet.model.answers import INFEASIBLE, OPTIMAL
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.problem import Problem
from coopnet.model.settings import Options
from coopnet.model.sharing_limits import count_groups, sharing_refusal
from coopnet.questions.engines.engine import Engine
from coopnet.questions.engines.kinds import engine_for
from coopnet.questions.plans.best_plans import UNDECIDED, Pooling
from coopnet.questions.plans.plans import whole_plan
from coopnet.questions.recommend import Advice, recommend
from coopnet.solvers.alone import Alone

# The states that all the groups of one size may use together, while their limits are raised.
# Counting states, not seconds, keeps the answer the same on every machine.
_STATES_PER_SIZE, _FEWEST_STATES = 1_000_000, 10_000
# The estimated seconds that they may spend together on other sets of offers.
_WORK_PER_SIZE = 10.0

# How many members of each of the network's kinds are in a group.
Makeup = tuple[int, ...]


class Valued(NamedTuple):
    """A group as one network. Its `gain` over its members alone is -inf if it has none.

    The gain may be less by its `error`, and is at most `gain_bound`.
    """

    pooling: Pooling
    gain: float
    error: float
    gain_bound: float


def distinct_groups(network: Network) -> int:
    return count_groups([group.count for group in network.groups])


def refuse_if_too_many(network: Network) -> None:
    refusal = sharing_refusal([group.count for group in network.groups])
    if refusal:
        raise TooLargeError(
            f"{refusal} Share among fewer, or use `coopnet solve` for the whole network."
        )


def _at_its_best(problem: Problem, options: Options, like: Engine, alone: Alone) -> Valued:
    """The group under the plan that is recommended to it."""
    return _as_advised(recommend(problem, options, like=like, alone=alone))


def _as_advised(advice: Advice) -> Valued:
    best, engine = advice.found, advice.engine
    pooling = best.only_pooling
    if pooling:
        gain = best.gain[0]
        # A replay's profit is what it is: its error is about other years.
        error = 0.0 if engine.problem.log else np.nan_to_num(best.error[0])
    else:
        pooling = Pooling(advice.compared_plan, np.array([0]), advice.unchecked_whole)
        gain, error = -np.inf, 0.0
    if engine.bounds_are_proofs:
        gain_bound = np.nan_to_num(best.gain_bound[0], nan=np.inf)
    elif best.actions[0] == UNDECIDED:
        gain_bound = max(gain, 0.0) + error
    else:
        gain_bound = gain
    return Valued(pooling, gain, error, gain_bound)


def _by_kind(valued: Valued) -> Valued:
    """With a row of its network for each kind of member, in place of the user's rows."""
    answers = valued.pooling.answers.copy()
    answers.network = Network.by_row(answers.network.groups)
    return valued._replace(pooling=valued.pooling._replace(answers=answers))


def _with_every_offer(problem: Problem, options: Options, like: Engine, alone: Alone) -> Valued:
    """The group as the network of the paper's comparison."""
    engine = engine_for(problem, options, like)
    answers = engine.solve(problem.network, Contracts.one(problem.contract.service_level))
    pooling = Pooling(whole_plan(problem.network), np.array([0]), answers)
    gain = np.nan_to_num(answers.total("profit")[0], nan=-np.inf) - alone.total[0]
    error = np.nan_to_num(answers.total("profit_error")[0])
    if not engine.bounds_are_proofs or answers.status[0] in (OPTIMAL, INFEASIBLE):
        return Valued(pooling, gain, error, gain)
    bound = np.nan_to_num(answers.total("upper_bound")[0], nan=np.inf)
    return Valued(pooling, gain, error, bound - alone.total[0])


def _problem_of(whole: Problem, makeup: Makeup, alone: Alone) -> Problem:
    """A buyer that others serve too is taken, or not, as it is when all work `alone`."""
    network = whole.network
    members = [replace(kind, count=n) for kind, n in zip(network.groups, makeup, strict=True) if n]
    to_others = network.buyer_rates @ (network.parameters["count"] - makeup)
    settled = tuple(
        (buyer.name, buyer in alone.network.buyers)
        for buyer, rate in zip(network.buyers, to_others, strict=False)
        if rate
    )
    return Problem(tuple(members), whole.demand, replace(whole.contract, settled=settled))


def value_groups(
    engine: Engine, options: Options, alone: Alone, at_best: bool, advice: Advice | None = None
) -> dict[Makeup, Valued]:
    """Value every distinct group of two or more: `at_best`, or else with all its offers.

    Any `advice` is for the group of all.
    """
    kinds = engine.network.groups
    makeups = itertools.product(*(range(kind.count + 1) for kind in kinds))
    # The largest go first, so that the threads finish together.
    wanted = sorted((makeup for makeup in makeups if sum(makeup) > 1), key=sum, reverse=True)
    of_size = Counter(map(sum, wanted))
    value = _at_its_best if at_best else _with_every_offer
    stopping = threading.Event()

    def stop_if_asked(_: str) -> None:
        if stopping.is_set():
            raise CancelledError

    def value_group(makeup: Makeup) -> Valued:
        if advice and sum(makeup) == engine.network.size:
            return _by_kind(_as_advised(advice))
        problem = _problem_of(engine.problem, makeup, alone)
        rivals = of_size[sum(makeup)]
        budget = replace(
            options,
            max_states=min(options.max_states, max(_STATES_PER_SIZE // rivals, _FEWEST_STATES)),
            work_limit=None if problem.network.is_deep else math.inf,
            search_work=_WORK_PER_SIZE / rivals,
            # A member that does better outside is left out by the best partition.
            members_may_leave=False,
            # The group of all can take as long as the others together.
            threads=options.threads
            if makeup == wanted[0]
            else max(options.threads // len(wanted), 1),
            progress=stop_if_asked,
        )
        as_alone = problem.network.taking([buyer.name for buyer in alone.network.buyers])
        return value(problem, budget, engine, alone.among(np.flatnonzero(makeup), as_alone))

    valued = {}
    pool = ThreadPoolExecutor(options.threads)
    try:
        running = {pool.submit(value_group, makeup): makeup for makeup in wanted}
        for done in as_completed(running):
            valued[running[done]] = done.result()
            options.progress(f"share: {len(valued)} of {len(wanted)} groups solved")
    finally:
        stopping.set()  # after Ctrl-C, running solves end at their next step
        pool.shutdown(cancel_futures=True)
    return valued
