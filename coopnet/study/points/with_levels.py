"""Answers that also carry the recommended plan's levels to the store."""

from dataclasses import dataclass, field
from typing import Any

from coopnet.model.answers import Answers


@dataclass
class AnswersWithLevels(Answers):
    """Answers with the recommended plan's rule for some contracts, by the contract's place.

    A rule has the `LEVELS_FIELDS` as keys. Its `levels` have a row for each group, in their order.
    """

    rules: dict[int, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, answers: Answers, rules: dict[int, dict[str, Any]]) -> "AnswersWithLevels":
        extended = cls(answers.network, answers.status, rules=rules)
        vars(extended).update(vars(answers))
        return extended
