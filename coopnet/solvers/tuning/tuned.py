"""The rule that a search found, and its place in an answer."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from coopnet.model.answers import Answers
from coopnet.model.member import MOST_STOCK
from coopnet.model.network import Network
from coopnet.model.policies import LocalPolicy, about_chosen_routing
from coopnet.model.thresholds import ROUTINGS


@dataclass(frozen=True, eq=False)
class Tuned:
    """A rule that does not keep the promise is the nearest that was found."""

    thresholds: np.ndarray
    routing: str
    profit: float
    assured: float
    keeps: bool
    # Whether the search came to its own end, and if not whether that was for lack of time.
    finished: bool
    timed_out: bool
    # Whether it would have been chosen with no promise too.
    is_slack: bool

    @property
    def rank(self) -> tuple[bool, float]:
        """Rules that keep the promise go by profit, and the others by how near they come."""
        return self.keeps, self.profit if self.keeps else self.assured

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if not self.finished:
            limit = "the time limit" if self.timed_out else "its limit of work"
            warnings.append(
                f"The search for thresholds stopped at {limit}, so better ones may exist."
            )
        if self.thresholds.max() >= MOST_STOCK:
            warnings.append(
                f"A base stock is at coopnet's limit of {MOST_STOCK:,} units, and more might earn "
                "more or keep the promise. Count in larger units, such as thousands."
            )
        return warnings


def routings(network: Network) -> list[str]:
    """Those worth tuning. A small transfer cost can be worth paying, to keep the stocks level."""
    return ["highest_stock", "origin_first"] if network.has_transfer_cost else ["highest_stock"]


def add_rule(answers: Answers, at: int, tuned: Tuned) -> None:
    """Make a tuned rule the policy of a network's answer."""
    network = answers.network
    answers.set_levels(tuned.thresholds, at)
    answers.set_total("rule_routing", ROUTINGS.index(tuned.routing), at)
    if tuned.thresholds.ndim == 2:  # a policy's table has no dates
        answers.policies[at] = partial(
            LocalPolicy.from_thresholds, network, tuned.thresholds, tuned.routing
        )
    for warning in about_chosen_routing(network, tuned.routing):
        answers.note(at, warning)
