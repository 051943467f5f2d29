"""How a question is to be solved, and the choices and defaults that go with that."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields

from coopnet.base.errors import InputError, check_choice
from coopnet.model.member import check_number
from coopnet.model.thresholds import ROUTINGS

OWN_SERVICES = ("free", "always", "protected")
# The kinds of demand.
RATES, VARIABILITY, LOG = "rates", "variability", "log"
# What a group is worth, for shares.
BASELINES = ("best", "paper")
DEFAULT_TOLERANCE = 1e-7
DEFAULT_MAX_STATES = 3_000_000
DEFAULT_PRECISION = 1e-3
DEFAULT_CONFIDENCE = 0.9
# The standard deviation of the log of a year's demand over that of the year before.
DEFAULT_DRIFT, MOST_DRIFT = 0.2, 1.0
# A fill rate this close below the service level counts as meeting it.
FILL_SLACK = 1e-9
# A miss smaller than this gets no warning: other solvers and rounded tables leave as much.
UNNOTICED_MISS = 1e-7
# The range of a tolerance or a precision.
FINEST, COARSEST = 1e-12, 0.1
# Above 0 and below any figure, to keep a divisor or a probability from 0.
TINY = 1e-300

Progress = Callable[[str], None]


class Step(str):
    """A message of progress that also says what `share` of the work is done."""

    share: float

    @classmethod
    def at(cls, share: float, text: str) -> "Step":
        step = cls(text)
        step.share = share
        return step


def silent(message: str) -> None:
    """The default for `progress`."""


@dataclass
class Sizes:
    """What the limits on size did to some solves. A study reuses them only where that holds."""

    most_states: int = 0
    passed_max_states: bool = False
    lacked_memory: bool = False


@dataclass(frozen=True, kw_only=True)
class Options:
    """The method, and how hard it is to work. Nothing here is part of the question."""

    method: str = "auto"
    tolerance: float = DEFAULT_TOLERANCE
    precision: float = DEFAULT_PRECISION
    seed: int = 0
    lp_solver: str = "HiGHS"
    max_states: int = DEFAULT_MAX_STATES
    time_limit: float | None = None
    # For one solve, and for the search among plans. They are in estimated seconds, which are the
    # same on any machine, however busy.
    work_limit: float | None = None
    search_work: float = 5.0
    # Whether that search may leave members out of the network.
    members_may_leave: bool = True
    threads: int = 1
    # For SQA's policy: how it routes orders, and whether it is tried on the real network.
    routing: str = "random"
    check_sqa: bool = False
    # Whether an answer that was found in lots is simulated with the members' own variability.
    check_variability: bool = True
    store_policy: bool = False
    progress: Progress = silent
    sizes: Sizes = field(default_factory=Sizes, compare=False)

    def __post_init__(self) -> None:
        check_choice("routing", self.routing, ROUTINGS)
        for name in ("tolerance", "precision"):
            value = getattr(self, name)
            check_number(name, value)
            if not FINEST <= value <= COARSEST:
                raise InputError(f"{name} {value!r} must be from 1e-12 to 0.1.")
        for name in ("seed", "max_states", "threads"):
            check_number(name, getattr(self, name))
            object.__setattr__(self, name, int(getattr(self, name)))  # 2.0 is a whole number
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit)

    def deadline(self) -> float:
        """When work that starts now must end, by `time.monotonic`."""
        return math.inf if self.time_limit is None else time.monotonic() + self.time_limit

    def admits(self, states: int) -> bool:
        """Whether `max_states` allows so many. Solvers ask only here, so that `sizes` is whole."""
        if states > self.max_states:
            self.sizes.passed_max_states = True
            return False
        self.sizes.most_states = max(self.sizes.most_states, states)
        return True


@dataclass(frozen=True, kw_only=True)
class Settings(Options):
    """What a solver works under: the options, and what the contract lets a policy do."""

    own_service: str = "free"

    @classmethod
    def of(cls, options: Options, own_service: str) -> "Settings":
        chosen = {name: getattr(options, name) for name in _OPTION_NAMES}
        return cls(**chosen, own_service=own_service)


_OPTION_NAMES = [option.name for option in fields(Options)]
