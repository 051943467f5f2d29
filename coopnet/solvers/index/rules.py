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
    """Return the best rule's thresholds [3, group] and performance, or None if all miss the level.

    The search starts from `usual` [3, group], the thresholds at which a better policy usually acts.
    """
    starts = []
    for thresholds in _first_thresholds(usual):
        thresholds = allowed(thresholds, network, settings.own_service)
        starts.append(LocalPolicy.from_thresholds(network, thresholds, routing))

    iteration = Iteration(Pooled(network, settings.own_service), settings, service_level)
    tuner = IndexTuner(network, settings, service_level)
    tuner.trials = iteration.improved(starts, partial(rule_step, routing=routing))
    best = tuner.checked()
    if not best:
        return None
    return best.policy.thresholds, best.performance


def _first_thresholds(usual: np.ndarray) -> list[np.ndarray]:
    """Return three sets of thresholds [3, group] to start from: `usual`, and two evener ones."""
    base, rationing, own_rationing = usual
    # Routing to the highest stock evens out the stock above the rationing levels, so members fill
    # up together only if their base stocks are equally far above those.
    span = (base - rationing)[base > 0].min(initial=base.max())
    equal_spans = np.array([base, base - span, own_rationing])
    all_alike = np.array([[base.mean()], [rationing.min()], [0]]).repeat(len(base), axis=1)
    return [usual, equal_spans, all_alike]
