"""The structure of a network's optimum, as tables."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from coopnet.model.shown import Shown

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Structure(Shown):
    """The first three tables are indexed by the members' stocks, and `multipliers` by promise.

    The `relative_values` and the `lagrangian_gain` are of the problem without promises, in which
    each sale earns its promise's subsidy too. If `lumped`, one row stands for all the ways in which
    identical members can hold its stocks.
    """

    policy: "pd.DataFrame"
    distribution: "pd.DataFrame"
    relative_values: "pd.DataFrame"
    multipliers: "pd.DataFrame"
    profit: float
    lagrangian_gain: float
    lumped: bool
