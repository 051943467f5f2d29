"""The best threshold rule for members with deep stocks, by policy iteration on its levels."""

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

    pooled = Pooled(network, settings.own_service)
    iteration = Iteration(pooled, settings, service_level)
    tuner = IndexTuner(network, settings, service_level)
    tuner.trials = iteration.improved(
        starts, partial(rule_step, routing=routing), pooled.bound(service_level)
    )
    tuner.use_up_surplus(iteration, partial(_rule_between, routing=routing))
    best = tuner.checked()
    if not best:
        return None
    return best.policy.thresholds, best.performance


def _rule_between(
    first: LocalPolicy, second: LocalPolicy, weight: float, routing: str
) -> LocalPolicy | None:
    """Return the rule `weight` of the way from the first to the second, unless it is either."""
    start, end = first.thresholds, second.thresholds
    between = np.round(start + weight * (end - start))
    if (between == start).all() or (between == end).all():
        return None
    return LocalPolicy.from_thresholds(first.network, between, routing)


def _first_thresholds(usual: np.ndarray) -> list[np.ndarray]:
    """Return three sets of thresholds [3, group] to start from: `usual`, and two evener ones."""
    base, rationing, own_rationing = usual
    # Routing to the highest stock evens out the stock above the rationing levels, so members fill
    # up together only if their base stocks are equally far above those.
    span = (base - rationing)[base > 0].min(initial=base.max())
    equal_spans = np.array([base, base - span, own_rationing])
    all_alike = np.array([[base.mean()], [rationing.min()], [0]]).repeat(len(base), axis=1)
    return [usual, equal_spans, all_alike]
