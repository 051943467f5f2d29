"""A control variate for any local policy: in the long run, all that is made is sold.

A run that by chance had few orders or much production seems to make more than it sells, at the
true rates. Its fill rate is then too high, by about a fixed multiple of that.
"""

import numpy as np

from coopnet.model.policies import LocalPolicy

# With fewer runs, to fit that multiple costs more than it saves.
_FEWEST_RUNS = 10


def net_flow(policy: LocalPolicy, time: np.ndarray, taken: np.ndarray) -> float:
    """The rate of production less that of sales. The arrays are as for `LocalPolicy.measures`."""
    p = policy.network.parameters[:, None]
    made = time * p["production_rate"] * policy.produce
    own_sales = (time * p["own_rate"] * policy.serve_own)[:, 1:]
    return float(made.sum() - own_sales.sum() - policy.network.external_rate * taken.sum())


def balanced(measures: np.ndarray, net_flows: np.ndarray) -> np.ndarray:
    """The runs' `measures` [run, measure, group], as if their `net_flows` [run] had been 0.

    Their mean is the intercept of a regression, and their spread gives its standard error.
    """
    runs = len(net_flows)
    apart = net_flows - net_flows.mean()
    squares = apart @ apart
    if runs < _FEWEST_RUNS or not squares:
        return measures
    deviations = measures - measures.mean(axis=0)
    slopes = np.tensordot(apart, deviations, axes=1) / squares
    intercepts = measures.mean(axis=0) - net_flows.mean() * slopes
    residuals = deviations - np.multiply.outer(apart, slopes)
    widening = (runs - 1) / (runs - 2) * (1 + runs * net_flows.mean() ** 2 / squares)
    return intercepts + residuals * np.sqrt(widening)
