"""The best threshold rule for a few members with deep stocks, by policy iteration on its levels."""

from functools import partial

import numpy as np

from coopnet.model.network import Network
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import Settings
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.index.iteration import Iteration
from coopnet.solvers.index.steps import rule_step
from coopnet.solvers.index.tuning import IndexTuner
from coopnet.solvers.tuning.rule_moves import allowed


def sampled_rule(
    network: Network, usual: np.ndarray, routing: str, service_level: float, settings: Settings
) -> tuple[np.ndarray, Performance] | None:
    """From the `usual` thresholds of a better policy. None if no rule tried keeps the promise."""
    base, rationing, _ = usual
    # Highest stock evens out the stock above the rationing levels, so members fill up together
    # only if their base stocks are equally far above those.
    level = (base - rationing)[base > 0].min(initial=base.max())
    even = np.array([base, base - level, usual[2]])
    plain = np.array([[base.mean()], [rationing.min()], [0]]).repeat(len(base), axis=1)
    starts = [
        LocalPolicy.from_thresholds(network, allowed(start, network, settings.own_service), routing)
        for start in (usual, even, plain)
    ]
    iteration = Iteration(Pooled(network, settings.own_service), settings, service_level)
    tuner = IndexTuner(network, settings, service_level)
    tuner.trials = iteration.improved(starts, partial(rule_step, routing=routing))
    if not (found := tuner.checked()):
        return None
    return found.policy.thresholds, found.performance
