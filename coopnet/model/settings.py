"""How a question is to be solved."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from coopnet.model.errors import InputError, check_choice
from coopnet.model.member import check_number
from coopnet.model.thresholds import ROUTINGS, ThresholdPolicy

if TYPE_CHECKING:
    from coopnet.model.orders import OrderLog

OWN_SERVICES = ("free", "always", "protected")
# What a group is worth, for shares.
BASELINES = ("best", "paper")
DEFAULT_TOLERANCE = 1e-7
DEFAULT_MAX_STATES = 3_000_000
DEFAULT_PRECISION = 1e-3
DEFAULT_CONFIDENCE = 0.9
# A fill rate this close below the service level counts as meeting it.
FILL_SLACK = 1e-9
# A miss smaller than this gets no warning: other solvers and rounded tables leave as much.
UNNOTICED_MISS = 1e-7
# The range of a tolerance or a precision.
FINEST, COARSEST = 1e-12, 0.1
# Above 0 and below any figure, to keep a divisor or a probability from 0.
TINY = 1e-300

Progress = Callable[[str], None]


def silent(message: str) -> None:
    """The default for `progress`."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    own_service: str = "free"
    tolerance: float = DEFAULT_TOLERANCE
    max_states: int = DEFAULT_MAX_STATES
    time_limit: float | None = None
    # In estimated seconds, which are the same on any machine, however busy.
    work_limit: float | None = None
    threads: int = 1
    lp_solver: str = "HiGHS"
    seed: int = 0
    precision: float = DEFAULT_PRECISION
    confidence: float = DEFAULT_CONFIDENCE
    seasonal: bool = False
    routing: str = "random"
    check_sqa: bool = False
    store_policy: bool = False
    policy: ThresholdPolicy | str | None = None
    check_variability: bool = False
    recommend: bool = False
    orders: "OrderLog | None" = None
    progress: Progress = silent

    def __post_init__(self) -> None:
        check_choice("own_service", self.own_service, OWN_SERVICES)
        check_choice("routing", self.routing, ROUTINGS)
        for field in ("tolerance", "precision", "confidence", "seed", "max_states", "threads"):
            check_number(field, getattr(self, field))
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit)
        for field in ("tolerance", "precision"):
            if not FINEST <= getattr(self, field) <= COARSEST:
                raise InputError(f"{field} {getattr(self, field)!r} must be from 1e-12 to 0.1.")
