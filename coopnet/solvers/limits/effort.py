"""What an exact solve or the plain LP will take, estimated before anything is allocated.

The constants are fitted to `benchmarks/`, with the service level binding. Expect a factor of
three either way in time.
"""

from dataclasses import dataclass
from decimal import Decimal

import psutil

from coopnet.base.errors import TooLargeError
from coopnet.evaluation.markov.state_space import count_cohorts, count_states
from coopnet.model.network import Network
from coopnet.model.settings import Settings

# HiGHS needs hours beyond this, so the plain LP may use a hundredth of `max_states`.
_LP_STATE_WEIGHT = 100
# Where stock limits are left open, they usually settle near this.
USUAL_LIMIT = 20
# The solves that the best plan usually takes.
USUAL_PLANS = 3
# Counts of states can pass the range of a float.
_ASTRONOMICAL = 10**30
# Less memory than this is not worth asking the system about.
_LITTLE_GIGABYTES = 0.5

# The exact method passes over every cohort of every state, about as often as stock has levels.
_EXACT_SETUP_SECONDS, _SECONDS_PER_COHORT, _FEWEST_PASSES = 0.002, 7e-7, 8
_BYTES_PER_STATE, _BYTES_PER_COHORT = 200, 50
# For each member, the simplex method's time grows as the square of the states.
_LP_SETUP_SECONDS, _LP_SECONDS, _LP_BYTES = 0.05, 1e-6, 20_000


@dataclass(frozen=True)
class Effort:
    states: int
    seconds: float
    gigabytes: float
    settings: Settings
    state_weight: int = 1

    @property
    def max_states(self) -> int:
        return self.settings.max_states // self.state_weight

    def __str__(self) -> str:
        if self.states >= 10**12:
            return f"{Decimal(self.states):.1e} states"
        span, unit = (self.seconds, "s") if self.seconds < 7200 else (self.seconds / 3600, "hours")
        return f"{self.states:,} states (about {span:,.0f} {unit} and {self.gigabytes:,.1f} GB)"

    def obstacle(self) -> str | None:
        """Why a solve of this size may not start, if there is a reason."""
        if not self.settings.admits(self.states * self.state_weight):
            return f"past the limit of {self.max_states:,}"
        if self.gigabytes <= _LITTLE_GIGABYTES:
            return None
        free = psutil.virtual_memory().available / 1e9
        if self.gigabytes <= free:
            return None
        self.settings.sizes.lacked_memory = True
        return f"more than the {free:.1f} GB that are free"

    def refuse_if_too_large(self) -> None:
        if reason := self.obstacle():
            raise TooLargeError(
                f"This network has {self}, {reason}. Use the method index (or sqa, if the members "
                "are identical), lower max_stock, or raise max_states."
            )


def exact_effort(network: Network, settings: Settings, limits: tuple[int, ...]) -> Effort:
    states = count_states(network, limits)
    size, cohorts = min(states, _ASTRONOMICAL), count_cohorts(network, limits)
    depth = max(max(limits), max(group.count for group in network.groups), _FEWEST_PASSES)
    seconds = _EXACT_SETUP_SECONDS + _SECONDS_PER_COHORT * size * cohorts * min(depth, size**0.5)
    if settings.own_service == "protected":
        seconds *= 1 + len(network.groups)
    gigabytes = size * (_BYTES_PER_STATE + _BYTES_PER_COHORT * cohorts) / 1e9
    return Effort(states, seconds, gigabytes, settings)


def lp_effort(network: Network, settings: Settings, limits: tuple[int, ...]) -> Effort:
    states = 1
    for group, limit in zip(network.groups, limits, strict=True):
        states *= (limit + 1) ** group.count
    size = min(states, _ASTRONOMICAL)
    # A member has three actions, or with origins two and one for each origin.
    members = network.size * ((network.size + 2) / 3 if network.has_transfer_cost else 1)
    seconds = _LP_SETUP_SECONDS + _LP_SECONDS * size**2 * members
    gigabytes = size * members * _LP_BYTES / 1e9
    return Effort(states, seconds, gigabytes, settings, _LP_STATE_WEIGHT)
