"""What does the optimum look like: its policy, where stocks stay, and what they are worth?"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from coopnet.base.errors import CoopnetError, InputError
from coopnet.model.answers import OPTIMAL, Answers
from coopnet.model.member import producer_names
from coopnet.model.network import Network
from coopnet.model.performance import Performance
from coopnet.model.plant import plant_of
from coopnet.model.problem import Problem
from coopnet.model.results import NetworkResult
from coopnet.model.settings import DEFAULT_TOLERANCE, UNNOTICED_MISS
from coopnet.model.structure import Structure
from coopnet.questions import records
from coopnet.questions.recommend import Advice
from coopnet.solvers.methods import METHODS

if TYPE_CHECKING:
    import pandas as pd

    from coopnet.solvers.exact.optimum import Optimum

# The two solves may differ by this many tolerances.
_AGREEMENT = 10


def network_record(advice: Advice, answers: Answers) -> NetworkResult:
    """Return the record of a network in the advice on one contract, ready for `structure`."""
    problem = advice.engine.problem
    ((premium, service_level),) = advice.contracts
    if problem.contract.buyers:
        service_level = answers.network.pooled_promise
    solved = _Solved(
        problem=problem,
        network=answers.network.with_premium(premium),
        service_level=service_level,
        limits=tuple(answers.of_groups("max_stock")[0].tolist()),
        tolerance=advice.engine.settings.tolerance,
    )
    return replace(records.network_result(answers), find_structure=solved.structure)


@dataclass(frozen=True)
class _Solved:
    """All that it takes to solve a network again. It holds no solver, so it can be pickled."""

    problem: Problem
    network: Network
    service_level: float
    limits: tuple[float, ...]
    tolerance: float

    def structure(self, record: NetworkResult) -> Structure:
        """Return the structure of the optimum that `record` describes, or refuse by name."""
        from coopnet.evaluation.joint import Tabulated  # these are slow to load
        from coopnet.io.policies.structure_tables import by_state, policy_table, refuse_if_too_large
        from coopnet.solvers.exact.optimum import optimum

        obstacle = _obstacle(self.problem, record)
        if obstacle:
            raise InputError(f"There is no structure of an optimum here: {obstacle}")
        METHODS["exact"].scope.check("exact", self.problem)
        network = self.network
        limits = tuple(map(int, self.limits))
        refuse_if_too_large(network, limits)

        found = optimum(network, limits, self.problem.contract.own_service, self.service_level)
        chain = Tabulated(found.policy)
        mass = chain.stationary()
        achieved = Performance(network, chain.measures(mass), np.zeros(len(limits)))
        self._check(achieved, record)
        distribution, relative_values, lumped = by_state(found.policy, mass, found.values)
        return Structure(
            policy=policy_table(found.policy),
            distribution=distribution,
            relative_values=relative_values,
            multipliers=_multipliers(found, achieved),
            profit=achieved.profit,
            lagrangian_gain=found.gain,
            lumped=lumped,
        )

    def _check(self, achieved: Performance, record: NetworkResult) -> None:
        """Raise an error unless the policy keeps the promises, and earns what the record says."""
        assert record.profit is not None
        tolerance = max(self.tolerance, DEFAULT_TOLERANCE)
        allowed = _AGREEMENT * tolerance * self.network.size_of(record.profit)
        surpluses = achieved.surpluses(self.service_level, self.problem.contract.own_service)
        if abs(achieved.profit - record.profit) > allowed or surpluses.min() < -UNNOTICED_MISS:
            raise CoopnetError(
                f"Solved again, the network earns {achieved.profit:,.6f} and not "
                f"{record.profit:,.6f}, or misses a promise. Its structure would be of another "
                "optimum."
            )


def _obstacle(problem: Problem, record: NetworkResult) -> str | None:
    """Return why this network has no exact optimum on its own chain, if so."""
    if plant_of(problem):
        return "plants with several products, batches or closures are planned by replay."
    if problem.log:
        return "on a log, thresholds are tuned by replay. Solve without orders, on fitted rates."
    if problem.network.is_variable:
        return "with a variability, stock is counted in lots, which is an approximation."
    if record.profit is None:
        return "no policy was found that meets the service level."
    if record.method not in ("exact", "lp"):
        return f"the method {record.method} is approximate. Solve with method='exact'."
    if record.status != OPTIMAL:
        return "a limit on time or size ended the solve. Give a max_stock at which it finishes."
    return None


def _multipliers(found: "Optimum", achieved: Performance) -> "pd.DataFrame":
    """Return a row for each buyer's promise, and for each member's floor under own customers."""
    import pandas as pd

    network = achieved.network
    buyers = [buyer.name for buyer in network.buyers] or ["external"]
    # Each promise's name, its floor, and how many promises share that floor.
    promises = [(name, floor, 1) for floor, name in enumerate(buyers)]
    for member, (group,) in zip(network.members, network.parts, strict=True):
        alike = network.groups[group].count
        promises += [(f"own:{name}", len(buyers) + group, alike) for name in producer_names(member)]
    fill_rates = np.append(achieved.fill_rates, network.own_fill_rates(achieved.measures))

    names = []
    rows = []
    for name, floor, alike in promises:
        if found.demand_rates[floor]:
            multiplier = found.multipliers[floor]
            subsidy = multiplier / found.demand_rates[floor]
            names.append(name)
            rows.append(
                (found.service_levels[floor], fill_rates[floor], multiplier / alike, subsidy)
            )
    columns = ["service_level", "fill_rate", "multiplier", "subsidy"]
    return pd.DataFrame(rows, pd.Index(names, name="promise"), columns, dtype=float)
