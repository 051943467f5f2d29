"""Whether to take the business and whether to pool for it, settled apart; and the plan to follow.

That is the best plan found, unless a simpler one is too close to tell from it. To work alone is
simpler than to pool, and to refuse is simpler still.
"""

from typing import NamedTuple

import numpy as np

from coopnet.model.contract import Contracts
from coopnet.model.tender import DECISIONS, POOLING_VERDICTS
from coopnet.questions.engines.engine import Engine
from coopnet.questions.plans.best_plans import NETWORK, UNDECIDED, BestPlans
from coopnet.solvers.alone import Alone

TAKE, REFUSE, OPEN = range(len(DECISIONS))
_PAYS, _ADDS_NOTHING, _IN_DOUBT = range(len(POOLING_VERDICTS))


class Gains(NamedTuple):
    """By contract: what plans `gain` over `refusing` all business, give or take the `error`."""

    refusing: np.ndarray
    gain: np.ndarray
    error: np.ndarray
    takes_any: np.ndarray

    @classmethod
    def of(cls, plans: BestPlans, engine: Engine, contracts: Contracts) -> "Gains":
        refusing, error = engine.over_refusing(plans, contracts)
        takes_any = plans.taken().sum(axis=1) > 0
        gain = np.where(takes_any | np.isnan(plans.profit), plans.profit - refusing, 0.0)
        return cls(refusing, gain, np.where(takes_any, error, 0.0), takes_any)

    @property
    def is_sure(self) -> np.ndarray:
        # With no error, the plan was chosen because it pays.
        is_clear = (self.gain > self.error) | (self.error == 0)
        return self.takes_any & is_clear & ~np.isnan(self.gain)


class Verdicts(NamedTuple):
    """By contract. `decisions` are places in `DECISIONS`, and `pooling` in `POOLING_VERDICTS`.

    `plans` are those to follow, with their `gains`. `found` are the gains of the best plans found,
    which differ where a plan `is_simplified`.
    """

    decisions: np.ndarray
    pooling: np.ndarray
    plans: BestPlans
    gains: Gains
    found: Gains
    is_simplified: np.ndarray


def verdicts_on(found: BestPlans, alone: Alone, engine: Engine, contracts: Contracts) -> Verdicts:
    """`alone` is the members at their best, as they were before any check by simulation."""
    plans = found
    gains = found_gains = Gains.of(found, engine, contracts)
    is_open = found.actions == UNDECIDED
    is_simplified = np.zeros(len(contracts), dtype=bool)

    in_doubt = found.inside().any(axis=1) & (is_open | ~gains.is_sure) & ~np.isnan(gains.gain)
    if in_doubt.any():
        apart = Gains.of(found.working_alone(in_doubt, alone), engine, contracts)
        # Where only the network is sure to beat refusing, it stays.
        is_simplified = in_doubt & (apart.is_sure | ~gains.is_sure)
        plans = found.working_alone(is_simplified, alone)
        gains = Gains.of(plans, engine, contracts)

    may_not_pay = gains.takes_any & ~gains.is_sure & ~np.isnan(gains.gain)
    if may_not_pay.any():
        refusing = plans.alone.refusing_at(may_not_pay, engine.refusing_alone())
        plans = plans.working_alone(may_not_pay, refusing)
        gains = Gains.of(plans, engine, contracts)
        is_simplified = is_simplified | may_not_pay

    decisions = np.where((plans.actions == UNDECIDED) | gains.takes_any, OPEN, REFUSE)
    decisions[gains.is_sure] = TAKE
    pooling = np.where(found.actions == NETWORK, _PAYS, _ADDS_NOTHING)
    pooling[is_open] = _IN_DOUBT
    # A refusal that is too close to call may forgo as much as the best plan found may gain.
    forgone = np.fmax(found_gains.gain, 0) + found_gains.error
    error = np.where(is_simplified & ~gains.takes_any, forgone, gains.error)
    gains = gains._replace(error=error)
    return Verdicts(decisions, pooling, plans, gains, found_gains, is_simplified)
