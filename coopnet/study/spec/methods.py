"""The methods that a study can name: those that find a policy, and those that try a given one."""

from coopnet.solvers.methods import ANY_DEMAND, METHODS, NETWORK_INPUTS, SIMULATION_INPUTS, Method
from coopnet.solvers.scope import Scope

# With a log, every answer depends on these.
LOG_INPUTS = (*NETWORK_INPUTS, "seed", "confidence", "seasonal", "drift", "growth")
_POLICY_INPUTS = ("max_stock", "policy")
OWN_POLICY = "policies"

STUDY_METHODS = METHODS | {
    "commitment": Method(
        scope=ANY_DEMAND, inputs=(*NETWORK_INPUTS, *SIMULATION_INPUTS), optimises_network=False
    ),
    "shares": Method(
        scope=ANY_DEMAND, inputs=(*NETWORK_INPUTS, *SIMULATION_INPUTS), optimises_network=False
    ),
    # It stands for each of a study's own policies.
    OWN_POLICY: Method(
        scope=ANY_DEMAND, inputs=(*NETWORK_INPUTS, *SIMULATION_INPUTS), optimises_network=False
    ),
    "evaluation": Method(inputs=_POLICY_INPUTS, optimises_network=False),
    "simulation": Method(inputs=(*_POLICY_INPUTS, *SIMULATION_INPUTS), optimises_network=False),
    "sqa_evaluation": Method(
        scope=Scope(identical_only=True), inputs=_POLICY_INPUTS, optimises_network=False
    ),
}
NAMED_METHODS = tuple(name for name in STUDY_METHODS if name != OWN_POLICY)
# The methods that measure the study's `policy`.
EVALUATING = tuple(name for name, method in STUDY_METHODS.items() if "policy" in method.inputs)
