"""How a question is to be solved."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from coopnet.base.errors import InputError, check_choice
from coopnet.model.member import Member, check_number
from coopnet.model.thresholds import ROUTINGS, ThresholdPolicy

if TYPE_CHECKING:
    from coopnet.model.orders import OrderLog

OWN_SERVICES = ("free", "always", "protected")
# The kinds of demand.
RATES, VARIABILITY, LOG = "rates", "variability", "log"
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


@dataclass
class Sizes:
    """What the limits on size did to some solves. A study reuses them only where that holds."""

    most_states: int = 0
    passed_max_states: bool = False
    lacked_memory: bool = False


@dataclass(frozen=True)
class Nominal:
    """The figures for which a rule is chosen. Where a term is None, it is each offer's own."""

    members: tuple[Member, ...]
    premium: float | None
    service_level: float | None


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
    break_even: bool = True
    nominal: Nominal | None = None
    orders: "OrderLog | None" = None
    progress: Progress = silent
    sizes: Sizes = field(default_factory=Sizes, compare=False)

    def __post_init__(self) -> None:
        check_choice("own_service", self.own_service, OWN_SERVICES)
        check_choice("routing", self.routing, ROUTINGS)
        for name in ("tolerance", "precision", "confidence", "seed", "max_states", "threads"):
            check_number(name, getattr(self, name))
        for name in ("seed", "max_states", "threads"):  # 2.0 passes for a whole number
            object.__setattr__(self, name, int(getattr(self, name)))
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit)
        for name in ("tolerance", "precision"):
            if not FINEST <= getattr(self, name) <= COARSEST:
                raise InputError(f"{name} {getattr(self, name)!r} must be from 1e-12 to 0.1.")

    def admits(self, states: int) -> bool:
        """Whether `max_states` allows so many. Solvers ask only here, so that `sizes` is whole."""
        if states > self.max_states:
            self.sizes.passed_max_states = True
            return False
        self.sizes.most_states = max(self.sizes.most_states, states)
        return True
