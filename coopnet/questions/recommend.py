"""The one recommendation. `solve`, studies, shares, terms and briefs all start from it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coopnet.base.errors import InputError
from coopnet.model.answers import Answers
from coopnet.model.comparison import pays
from coopnet.model.contract import Contracts
from coopnet.model.problem import Problem
from coopnet.model.settings import Options
from coopnet.questions.buyer_search import BuyerSearch
from coopnet.questions.engines.engine import Engine
from coopnet.questions.engines.kinds import engine_for
from coopnet.questions.plan_search import PlanSearch
from coopnet.questions.plans.best_plans import BestPlans, Pooling
from coopnet.questions.plans.plans import Plan, first_plan, whole_plan
from coopnet.questions.verdicts import Verdicts, verdicts_on
from coopnet.solvers.alone import Alone
from coopnet.solvers.apart import with_offers_refused
from coopnet.solvers.methods import METHODS
from coopnet.solvers.scope import Needs, beyond_the_kernels


@dataclass(frozen=True)
class Advice:
    """The best plan for each contract, and the paper's comparison beside it.

    That is between thresholds alone and the `compared_plan`, in which all pool and take every
    offer, or the offers that the contract fixes. Its figures are worked out on first use.
    """

    engine: Engine
    contracts: Contracts
    # The plans with the highest profits. `best` has a simpler one where it is too close to call.
    found: BestPlans
    compared_plan: Plan
    # As the solvers gave them, before any check by simulation.
    unchecked_whole: Answers
    unchecked_alone: Alone
    ran_out_of_time: bool
    # What the model holds that only `lp` heeds. Nothing can then be compared.
    unheeded: list[str]
    buyer_search: BuyerSearch | None = None
    # The plans to follow, for a part of some advice whose verdicts are in already.
    settled: BestPlans | None = None

    @cached_property
    def verdicts(self) -> Verdicts:
        return verdicts_on(self.found, self.unchecked_alone, self.engine, self.contracts)

    @property
    def best(self) -> BestPlans:
        """The plans to follow."""
        return self.settled or self.verdicts.plans

    @cached_property
    def whole(self) -> Answers:
        """The compared plan's answers."""
        return self.engine.checked(self.unchecked_whole, self.contracts)

    @cached_property
    def thresholds_alone(self) -> Answers:
        """With buyers, the members take those that they would take at their best, if they can."""
        engine, network = self.engine, self.unchecked_alone.network
        answers = engine.thresholds_alone(self.contracts, network)
        if not self.buyer_search:
            return answers
        refusing = engine.thresholds_alone(self.contracts, network.taking(()))
        profits = answers.total("profit")[0], refusing.total("profit")[0]
        if network.buyers and (engine.tunes_every_rule or pays(*profits)):
            return answers
        return with_offers_refused(refusing)

    def is_compared(self, pooling: Pooling) -> bool:
        """Whether this is the network of the paper's comparison."""
        has_its_buyers = pooling.answers.network.buyers == self.unchecked_whole.network.buyers
        return pooling.plan == self.compared_plan and has_its_buyers


def recommend(
    problem: Problem,
    options: Options,
    contracts: Contracts | None = None,
    *,
    like: Engine | None = None,
    alone: Alone | None = None,
) -> Advice:
    """Say whether to reject the offers, take them alone, or pool some or all.

    A family of `contracts` takes the place of the problem's own price and promise, and shares the
    work; with buyers there is none. Two arguments only spare work that is done: `like`, the engine
    of a problem with the same demand, and `alone`, the members at their best.
    """
    METHODS[options.method].scope.check(options.method, problem)
    if contracts is None:
        contracts = Contracts.one(problem.contract.service_level)
    deadline = options.deadline()
    # SQA's own figures are too hopeful to advise on.
    engine = engine_for(problem, replace(options, check_sqa=True), like)

    unheeded = beyond_the_kernels(Needs.of(problem).fields)
    if problem.contract.buyers:
        if unheeded:
            raise InputError(f"The choice among buyers does not heed {' or '.join(unheeded)}.")
        return _among_buyers(BuyerSearch(engine, deadline), alone)

    offers = problem.contract.offers
    compared_plan, network = first_plan(problem.network, offers)
    whole = engine.solve(network, contracts)
    if alone is None:
        alone = engine.best_alone(contracts)
    if unheeded:
        alone = alone.with_profits(np.nan)

    only_that_plan = offers is not None or bool(unheeded) or not engine.chooses_among_offers
    search = PlanSearch(engine, alone, contracts, compared_plan, only_that_plan)
    best = engine.checked_plans(search.run(whole, deadline), contracts)
    return Advice(
        engine=engine,
        contracts=contracts,
        found=best,
        compared_plan=compared_plan,
        unchecked_whole=whole,
        unchecked_alone=alone,
        ran_out_of_time=search.ran_out_of_time,
        unheeded=unheeded,
    )


def _among_buyers(search: BuyerSearch, alone: Alone | None) -> Advice:
    engine = search.engine
    contracts = Contracts.one(search.compared.pooled_promise)
    whole = search.solve(search.compared)
    alone = alone or search.best_alone()
    return Advice(
        engine=engine,
        contracts=contracts,
        found=engine.checked_plans(search.best_plans(alone), contracts),
        compared_plan=whole_plan(search.compared),
        unchecked_whole=whole,
        unchecked_alone=alone,
        ran_out_of_time=search.ran_out_of_time,
        unheeded=[],
        buyer_search=search,
    )
