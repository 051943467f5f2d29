"""The two questions of a tender, settled apart: whether to take it, and whether to pool for it."""

from typing import NamedTuple

import numpy as np

from coopnet.model.tender import DECISIONS, POOLING_VERDICTS
from coopnet.questions.plans.best_plans import NETWORK, UNDECIDED
from coopnet.questions.recommend import Advice

TAKE, REFUSE, OPEN = range(len(DECISIONS))
_PAYS, _ADDS_NOTHING, _IN_DOUBT = range(len(POOLING_VERDICTS))


class Verdicts(NamedTuple):
    """By contract. `decisions` are places in `DECISIONS`, and `pooling` in `POOLING_VERDICTS`.

    The best plan earns a `gain` over `refusing` all outside business, give or take the `error`.
    """

    decisions: np.ndarray
    refusing: np.ndarray
    gain: np.ndarray
    error: np.ndarray
    pooling: np.ndarray


def verdicts_of(advice: Advice) -> Verdicts:
    best = advice.best
    refusing, error = advice.engine.over_refusing(best, advice.contracts)
    takes_any = best.taken().any(axis=1)
    gain = np.where(takes_any | np.isnan(best.profit), best.profit - refusing, 0.0)
    error = np.where(takes_any, error, 0.0)

    is_open = best.actions == UNDECIDED
    decisions = np.where(is_open, OPEN, REFUSE)
    decisions[takes_any] = OPEN
    # With no error, the plan was chosen because it pays.
    decisions[takes_any & ((gain > error) | (error == 0)) & ~np.isnan(gain)] = TAKE
    pooling = np.where(best.actions == NETWORK, _PAYS, _ADDS_NOTHING)
    pooling[is_open] = _IN_DOUBT
    return Verdicts(decisions, refusing, gain, error, pooling)
