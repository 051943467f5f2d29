"""The answer of a review. Its fields are the keys of the JSON, except the unlisted ones."""

from dataclasses import dataclass, field

from coopnet.model.levels import Levels
from coopnet.model.problem import Problem
from coopnet.model.results import BuyerLevel, DatedLevels, Record, ServedBuyer, unlisted
from coopnet.model.shown import Shown

# While the year lasts, and once it is over.
ON_TRACK, AT_RISK, KEPT, MISSED = "on_track", "at_risk", "kept", "missed"


@dataclass(frozen=True)
class ReviewedPeriod:
    """A week's external units, and everyone's mean stock. The last week may be cut short."""

    first_day: str
    days: int
    ordered: float
    filled: float
    fill_rate: float | None
    fill_rate_so_far: float | None
    mean_stock: float


@dataclass(frozen=True)
class DemandCheck:
    """The units of one member and kind since the start, and the range that the plan allowed for.

    With no member and no kind, it is for all the orders of the log, or of one `product`.
    """

    member: str | None
    kind: str | None
    ordered: float
    low: float
    high: float
    as_planned: bool
    product: str | None = None


@dataclass(frozen=True)
class ReviewedBuyer(ServedBuyer):
    """Its figures so far, and the chance that its promise holds to the year's end."""

    chance_kept: float


@dataclass(frozen=True, repr=False)
class Review(Shown, Record):
    """Of several promises, `fill_rate` and the chances are those of the least safe."""

    status: str
    service_level: float | None
    own_service: str
    first_day: str
    last_day: str
    year_end: str
    fill_rate: float
    profit: float
    chance_kept: float
    confidence: float
    demand_as_planned: bool | None
    new_levels: list[DatedLevels] | None
    chance_with_new_levels: float | None
    opening_stock: dict[str, float]
    closing_stock: dict[str, float]
    periods: list[ReviewedPeriod]
    demand: list[DemandCheck]
    warnings: list[str]
    assumes: str
    per: str
    buyers: list[ReviewedBuyer] = field(default_factory=list)
    new_levels_by_buyer: list[BuyerLevel] | None = None
    problem: Problem | None = unlisted()
    # The levels that were given, and after them the new ones.
    revised: Levels | None = unlisted()
