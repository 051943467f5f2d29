"""What a search among threshold rules needs of the orders that it tries them on."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from coopnet.model.network import Network
from coopnet.model.settings import Settings


class Assessment(NamedTuple):
    """A rule's measures, and the highest service level that it can be trusted to meet."""

    measures: np.ndarray
    assured: float


class Trial(Protocol):
    """Orders on which a network's rules are tried. `known` has the assessments made so far.

    To assess up to `rules_at_once` [rule, ...] takes less than twice as long as to assess one.
    """

    network: Network
    settings: Settings
    routing: str
    known: dict[bytes, Assessment]
    rules_at_once: int

    @property
    def events_per_rule(self) -> float: ...

    def assess(self, rules: np.ndarray) -> list[Assessment]: ...


def assessed(trial: Trial, rules: Sequence[np.ndarray]) -> list[Assessment]:
    """Try rules, unless that has been done: what they do depends on no price or promise."""
    keys = [rule.tobytes() for rule in rules]
    untried = {key: rule for key, rule in zip(keys, rules, strict=True) if key not in trial.known}
    for first in range(0, len(untried), trial.rules_at_once):
        trial.settings.progress(f"threshold rules: {len(trial.known):,} tried")
        batch = list(untried)[first : first + trial.rules_at_once]
        assessments = trial.assess(np.array([untried[key] for key in batch]))
        trial.known.update(zip(batch, assessments, strict=True))
    return [trial.known[key] for key in keys]


def foresee(trial: Trial, rules: Sequence[np.ndarray]) -> None:
    """Try `rules` of which only some will be needed, if they all take one pass."""
    if len(rules) <= trial.rules_at_once and rules[0].ndim == 2:
        assessed(trial, rules)
