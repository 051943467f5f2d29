"""What a policy achieves that is given as a function of the stocks."""

from collections.abc import Sequence
from dataclasses import replace

from coopnet.base.errors import InputError, TooLargeError
from coopnet.evaluation.functions.actions import FunctionPolicy, StateFunction
from coopnet.evaluation.functions.lanes import simulate_in_lanes
from coopnet.evaluation.functions.tabulating import tabulated
from coopnet.evaluation.measure import SMALL_CHAIN
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.performance import Performance
from coopnet.model.plant import plant_of
from coopnet.model.policies import about_blind_routing
from coopnet.model.settings import RATES
from coopnet.questions.engines.engine import Engine


def judge_function(
    engine: Engine, members: Sequence[Member], function: StateFunction, method: str = "auto"
) -> Performance:
    """The figures of `function` on the engine's demand. Its states have the `members`' order."""
    problem, settings = engine.problem, engine.settings
    if problem.contract.buyers or plant_of(problem):
        raise InputError(
            "A function of the stocks knows no buyers, products, batches or closures. Give "
            "levels, or a ThresholdPolicy."
        )
    policy = FunctionPolicy(Network.apart(members), function, settings.own_service)
    can_run_in_lanes = problem.demand.kind == RATES and method != "exact"

    def admits(states: int) -> bool:
        is_better_simulated = can_run_in_lanes and states > SMALL_CHAIN
        return not is_better_simulated and settings.admits(states)

    table = tabulated(policy, admits)
    if table:
        return engine.judge(table, method)
    if not can_run_in_lanes:
        raise TooLargeError(
            f"This function's table has more than {settings.max_states:,} states. Without a table "
            "it can only be simulated, on plain rates. Raise max_states, or use a ThresholdPolicy."
        )
    performance = simulate_in_lanes(policy, settings)
    return replace(performance, notes=(*performance.notes, *about_blind_routing(policy.network)))
