"""Turning a family's answers into stored rows."""

import time
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from coopnet.model.answers import BY_GROUP, TOTALS, WORDS, Answers
from coopnet.model.contract import Contracts
from coopnet.model.settings import Sizes
from coopnet.study.points.with_levels import AnswersWithLevels
from coopnet.study.store.columns import BY_BUYER, KEY, POINT_SCHEMA, RULE, TUNED
from coopnet.study.store.messages import stored_message

# It is loaded by name, so that only the points that keep a policy depend on its code.
POLICY_ROWS = "coopnet.study.store.policy_rows"


class Solved(NamedTuple):
    """Some contracts of the `family` with this hash, and what the limits on size did to them."""

    family: tuple[int, int]
    contracts: Contracts
    answers: Answers
    max_states: int
    sizes: Sizes
    seconds: float = np.nan


class Rows:
    """Gathers many small answers, and makes Arrow's arrays once."""

    def __init__(self) -> None:
        self._solved: list[Solved] = []
        self._times: list[int] = []
        # These are by row.
        self._policies: dict[int, list[dict[str, float]]] = {}
        self._messages: dict[int, str | None] = {}
        self._chosen_methods: dict[int, str] = {}
        self._tuned: dict[int, str] = {}
        self._rules: dict[int, dict[str, Any]] = {}
        self._count = 0

    def add(self, solved: Solved, keep_policies: bool = False, keep_methods: bool = False) -> None:
        answers, first = solved.answers, self._count
        if keep_policies:
            policy_states = import_module(POLICY_ROWS).policy_states
            self._policies |= {
                first + at: policy_states(build()) for at, build in answers.policies.items()
            }
        answers.policies.clear()  # they hold the solver's working state
        if isinstance(answers, AnswersWithLevels):
            self._rules |= {first + at: rule for at, rule in answers.rules.items()}
        if keep_methods:
            self._chosen_methods |= enumerate(answers.methods, start=first)
        for at, notes in answers.notes.items():
            self._messages[first + at] = stored_message(notes)
        self._solved.append(solved)
        self._times.append(time.time_ns() // 1000)
        self._count += len(answers)

    def add_workshop(self, solved: Solved, tuned: str) -> None:
        self._tuned[self._count] = tuned
        self.add(solved)

    def table(self) -> pa.Table:
        if not self._solved:
            return POINT_SCHEMA.empty_table()
        columns = self._keys_and_sizes() | self._figures()
        by_row: dict[str, dict] = {
            "policy": self._policies,
            "message": self._messages,
            "chosen_method": self._chosen_methods,
            RULE: self._rules,
            TUNED: self._tuned,
        }
        for name, values in by_row.items():
            if values:
                columns[name] = [values.get(row) for row in range(self._count)]
        arrays = [
            pa.array(columns[field.name], field.type, from_pandas=True)
            if field.name in columns
            else pa.nulls(self._count, field.type)
            for field in POINT_SCHEMA
        ]
        return pa.Table.from_arrays(arrays, schema=POINT_SCHEMA)

    def _by_row(self, values: list[Any]) -> np.ndarray:
        """A value for each set of answers, repeated for each of its rows."""
        return np.repeat(values, [len(solved.answers) for solved in self._solved], axis=0)

    def _keys_and_sizes(self) -> dict[str, Any]:
        families, contracts, _, max_states, sizes, seconds = zip(*self._solved, strict=True)
        premiums = np.concatenate([part.premiums for part in contracts])
        service_levels = np.concatenate([part.service_levels for part in contracts])
        keys = (*self._by_row(list(families)).T, premiums, service_levels)
        was_limited = self._by_row([size.passed_max_states for size in sizes])
        return dict(zip(KEY, keys, strict=True)) | {
            "computed_at": self._by_row(self._times),
            "seconds": self._by_row([t / len(c) for t, c in zip(seconds, contracts, strict=True)]),
            "most_states": self._by_row([size.most_states for size in sizes]),
            "lacked_memory": self._by_row([size.lacked_memory for size in sizes]),
            "limited_by": pa.array(self._by_row(list(max_states)), mask=~was_limited),
        }

    def _figures(self) -> dict[str, Any]:
        """The columns that any of the answers holds."""
        parts = [solved.answers for solved in self._solved]
        columns: dict[str, Any] = {"status": np.concatenate([part.status for part in parts])}
        for name in {name for part in parts for name in part.totals}.intersection(TOTALS):
            columns[name] = np.concatenate([part.total(name) for part in parts])
            if name in WORDS:
                places = np.nan_to_num(columns[name], nan=-1).astype(int)
                columns[name] = np.array([*WORDS[name], None])[places]
        widths = self._by_row([len(part.network.groups) for part in parts])
        offsets = np.append(0, widths.cumsum())
        for name in {name for part in parts for name in part.by_group}.intersection(BY_GROUP):
            values = np.concatenate([part.of_groups(name) for part in parts], axis=None)
            lists = pa.ListArray.from_arrays(offsets, pa.array(values, from_pandas=True))
            columns[f"member_{name}"] = lists
        for name in {name for part in parts for name in part.by_buyer}.intersection(BY_BUYER):
            columns[f"buyer_{name}"] = [row for part in parts for row in _of_buyers(part, name)]
        return columns


def _of_buyers(answers: Answers, name: str) -> list[list[float] | None]:
    """A list for each contract. One store holds points with buyers and points without."""
    if name in answers.by_buyer:
        return answers.by_buyer[name].tolist()
    return [None] * len(answers)
