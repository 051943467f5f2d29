"""What an exact solve or the plain LP will take, estimated before anything is allocated.

The constants are fitted to `benchmarks/`, with the service level binding. Expect a factor of
three either way in time.
"""

from dataclasses import dataclass
from decimal import Decimal

from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.state_space import count_cohorts, count_states

# HiGHS needs hours beyond this, so the plain LP may use a hundredth of `max_states`.
LP_SHARE_OF_STATES = 0.01
_ASTRONOMICAL = 10**30


@dataclass(frozen=True)
class Effort:
    states: int
    seconds: float
    gigabytes: float
    max_states: int

    def __str__(self) -> str:
        if self.states >= 10**12:
            return f"{Decimal(self.states):.1e} states"
        span, unit = (self.seconds, "s") if self.seconds < 7200 else (self.seconds / 3600, "hours")
        return f"{self.states:,} states (about {span:,.0f} {unit} and {self.gigabytes:,.1f} GB)"


def exact_effort(network: Network, settings: Settings, limits: tuple[int, ...]) -> Effort:
    states = count_states(network, limits)
    size, cohorts = min(states, _ASTRONOMICAL), count_cohorts(network, limits)
    depth = max(max(limits), max(group.count for group in network.groups), 8)
    seconds = 0.002 + 7e-7 * size * cohorts * min(depth, size**0.5)
    if settings.own_service == "protected":
        seconds *= 1 + len(network.groups)
    gigabytes = size * (200 + 50 * cohorts) / 1e9
    return Effort(states, seconds, gigabytes, settings.max_states)


def lp_effort(network: Network, settings: Settings, limits: tuple[int, ...]) -> Effort:
    states = 1
    for group, limit in zip(network.groups, limits, strict=True):
        states *= (limit + 1) ** group.count
    size = min(states, _ASTRONOMICAL)
    seconds = 0.05 + 1e-6 * size**2 * network.size
    gigabytes = size * network.size * 2e-5
    return Effort(states, seconds, gigabytes, int(settings.max_states * LP_SHARE_OF_STATES))
