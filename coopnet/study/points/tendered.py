"""What the advice at a point means for each of its buyers."""

from dataclasses import replace

import numpy as np

from coopnet.model.answers import BUYER_COLUMNS
from coopnet.questions.recommend import Advice, recommend
from coopnet.questions.tender import buyer_outcomes
from coopnet.study.points.family import Family

_OF_AN_OUTCOME = ("taken", "price", "service_level", "rate", "lowest_price", *BUYER_COLUMNS)


def _gain_from(name: str, advice: Advice, family: Family) -> float:
    """What the best plan earns over the best one without this buyer."""
    if name not in advice.best.buyers:
        return 0.0
    problem = family.problem
    gain = float(advice.verdicts.gains.gain[0])
    if len(problem.network.buyers) == 1:
        return gain
    without = replace(problem, contract=replace(problem.contract, settled=((name, False),)))
    other = recommend(without, family.options, like=advice.engine)
    return gain - float(other.verdicts.gains.gain[0])


def buyer_columns(advice: Advice, family: Family) -> dict[str, np.ndarray]:
    """Tables [1, buyer], for all of the contract's buyers and not only a network's."""
    outcomes = buyer_outcomes(advice, family.options, "lowest_price" in family.extras)
    columns = {name: [getattr(outcome, name) for outcome in outcomes] for name in _OF_AN_OUTCOME}
    if "gain" in family.extras:
        columns["gain"] = [_gain_from(outcome.name, advice, family) for outcome in outcomes]
    return {name: np.array([values], dtype=float) for name, values in columns.items()}
