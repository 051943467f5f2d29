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
_EXACT_SETUP_SECONDS = 0.0005
_SECONDS_PER_COHORT = 1.75e-7
_FEWEST_PASSES = 8
_BYTES_PER_STATE = 200
_BYTES_PER_COHORT = 50
_BYTES_PER_BUYER = 16

# For each member, the simplex method's time grows as the square of the states.
_LP_SETUP_SECONDS = 0.05
_LP_SECONDS = 1e-6
_LP_BYTES = 20_000


@dataclass(frozen=True)
class Effort:
    """The size of a solve. Each state counts `state_weight` times against `max_states`."""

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
        hours = self.seconds / 3600
        duration = f"{self.seconds:,.0f} s" if hours < 2 else f"{hours:,.0f} hours"
        return f"{self.states:,} states (about {duration} and {self.gigabytes:,.1f} GB)"

    def obstacle(self) -> str | None:
        """Return why a solve of this size may not start, or None if it may."""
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
        """Raise `TooLargeError` if there is an obstacle."""
        reason = self.obstacle()
        if reason:
            raise TooLargeError(
                f"This network has {self}, {reason}. Use the method index (or sqa, if the members "
                "are identical), lower max_stock, or raise max_states."
            )


def exact_effort(network: Network, settings: Settings, limits: tuple[int, ...]) -> Effort:
    """Estimate a solve by the method `exact`, with these stock `limits` for the groups."""
    states = count_states(network, limits)
    capped_states = min(states, _ASTRONOMICAL)
    cohorts = count_cohorts(network, limits)
    largest_group = max(group.count for group in network.groups)
    passes = max(max(limits), largest_group, _FEWEST_PASSES)
    passes_needed = min(passes, capped_states**0.5)

    seconds = _EXACT_SETUP_SECONDS + _SECONDS_PER_COHORT * capped_states * cohorts * passes_needed
    # Each own floor adds about as many rounds as the first promise takes, and a buyer fewer.
    buyers = len(network.buyer_rates)
    own_floors = len(network.groups) if settings.own_service == "protected" else 0
    seconds *= buyers**0.5 + own_floors
    state_bytes = _BYTES_PER_STATE + _BYTES_PER_COHORT * cohorts + _BYTES_PER_BUYER * (buyers - 1)
    gigabytes = capped_states * state_bytes / 1e9
    return Effort(states, seconds, gigabytes, settings)


def lp_effort(network: Network, settings: Settings, limits: tuple[int, ...]) -> Effort:
    """Estimate a solve by the method `lp`, which does not lump identical members."""
    states = 1
    for group, limit in zip(network.groups, limits, strict=True):
        states *= (limit + 1) ** group.count
    capped_states = min(states, _ASTRONOMICAL)

    members: float = network.size
    # In place of three actions, a member has two and one for each buyer and origin.
    origins = network.size if network.has_transfer_cost else 1
    members *= (len(network.buyer_rates) * origins + 2) / 3
    seconds = _LP_SETUP_SECONDS + _LP_SECONDS * capped_states**2 * members
    gigabytes = capped_states * members * _LP_BYTES / 1e9
    return Effort(states, seconds, gigabytes, settings, _LP_STATE_WEIGHT)
