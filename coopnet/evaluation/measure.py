"""The choice between exact evaluation and simulation."""

from dataclasses import replace

from coopnet.base.errors import TooLargeError
from coopnet.evaluation.joint import evaluate_exactly
from coopnet.evaluation.markov.state_space import count_states
from coopnet.evaluation.simulation.simulate import MAX_EVENTS, simulate
from coopnet.model.performance import Performance
from coopnet.model.policies import JointPolicy, Policy, about_blind_routing
from coopnet.model.settings import DEFAULT_PRECISION, Settings

# Up to this many states an exact evaluation is about as quick as a simulation.
SMALL_CHAIN = 200_000
# A generated event takes some five times as long as one of the paper's.
_GENERATED_EVENTS = 200_000_000
# More members are not split where a rough answer is asked for, which plain runs give sooner.
_CHEAP_TO_SPLIT = 12
_GENERATED = (
    "These figures are approximate: they are simulated on orders generated with the members' "
    "variability. Real orders with the same variability can fare otherwise."
)


def is_small(policy: Policy, states: int = SMALL_CHAIN) -> bool:
    """Whether the policy's chain has at most so many `states`."""
    return count_states(policy.network, policy.limits) <= states


def measure(
    policy: Policy, settings: Settings, method: str = "auto", max_events: int = MAX_EVENTS
) -> Performance:
    """What `policy` achieves, with any warnings in its notes.

    `method` is "exact", "simulation", or "auto" for the first where the chain is small. Members
    whose variability is not the paper's are always simulated.
    """
    performance = _measure(policy, settings, method, max_events)
    notes = list(performance.notes)
    if policy.network.is_variable:
        notes.append(_GENERATED)
    if not policy.heeds_origin:
        notes += about_blind_routing(policy.network)
    return replace(performance, notes=tuple(notes))


def _measure(policy: Policy, settings: Settings, method: str, max_events: int) -> Performance:
    if policy.network.is_variable:
        return simulate(policy, settings, max_events=min(max_events, _GENERATED_EVENTS))
    if method == "auto":
        method = "exact" if isinstance(policy, JointPolicy) or is_small(policy) else "simulation"
    if method == "simulation":
        may_split = (
            policy.network.size <= _CHEAP_TO_SPLIT or settings.precision <= DEFAULT_PRECISION
        )
        return simulate(policy, settings, max_events=max_events, may_split=may_split)
    if not settings.admits(count_states(policy.network, policy.limits)):
        raise TooLargeError(
            f"This policy's chain has more than {settings.max_states:,} states, the limit for an "
            "exact evaluation. Use simulation, or raise max_states."
        )
    return evaluate_exactly(policy)
