"""Solving a family's offers, and turning the answers into stored rows."""

import time
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import pyarrow as pa

from coopnet.demand.lots import in_lots
from coopnet.model.answers import BY_GROUP, TOTALS, WORDS, Answers, Solver
from coopnet.model.settings import FILL_SLACK, Sizes
from coopnet.questions.break_even import lone_break_even, network_break_even, reject_profit
from coopnet.solvers.limits.effort import exact_effort
from coopnet.solvers.methods import METHODS
from coopnet.study.points.family import Chunk, Family
from coopnet.study.store.columns import KEY, POINT_SCHEMA

# Above this many seconds for a solve, a break-even price is added only where it comes cheap.
_QUICK = 1.0


def answer(family: Family, chunk: Chunk) -> Answers:
    """Modules that only some methods use are named in `code_hash`, and loaded here by name."""
    network, settings, method = family.network, family.settings, METHODS[family.method]
    solver = method.open(network, settings)
    answers = solver.solve(chunk.premiums, chunk.service_levels)
    if settings.check_variability:
        from coopnet.solvers.tuning.generated import check_alone, check_network

        check = check_network if method.optimises_network else check_alone
        check(answers, chunk.premiums, chunk.service_levels, method.checked_under(settings))
    if method.recommends:
        import_module("coopnet.study.points.plan_columns").add_plans(family, chunk, answers)
    if settings.orders is not None:
        return answers
    if method.optimises_network:
        answers.total("reject_profit")[:] = reject_profit(network)
    if method.shares_work and settings.break_even:
        _add_break_even(family, solver, answers, chunk.service_levels)
    return answers


def _add_break_even(
    family: Family, solver: Solver, answers: Answers, service_levels: np.ndarray
) -> None:
    network, settings = family.network, family.settings
    if not METHODS[family.method].optimises_network:
        distinct, back = np.unique(service_levels, return_inverse=True)
        for at, group in enumerate(network.groups):
            answers.of_groups("break_even_price")[:, at] = lone_break_even(group, distinct)[back]
        return
    if network.column("external_price").any():
        return
    wanted = ~np.isnan(answers.total("profit"))
    exact = METHODS[family.method].splits_gain
    if settings.check_sqa:
        solver = METHODS[family.method].open(network, replace(settings, check_sqa=False))
    elif exact:
        # Where the level binds, the frontier is already known at the point that matters.
        slack = wanted & (answers.total("fill_rate") > service_levels + FILL_SLACK)
        in_use = answers.of_groups("max_stock")[slack] / in_lots(network).lot
        limits, back = np.unique(in_use, axis=0, return_inverse=True)
        efforts = [exact_effort(network, settings, tuple(map(int, row))) for row in limits]
        wanted[slack] = np.array([effort.seconds <= _QUICK for effort in efforts], dtype=bool)[back]
    distinct, back = np.unique(service_levels[wanted], return_inverse=True)
    if len(distinct):
        proved = exact and not network.is_variable
        prices = network_break_even(solver, network, distinct, settings.tolerance, proved)
        answers.total("break_even_price")[wanted] = prices[back]


class Rows:
    """Gathers many small answers, and makes Arrow's arrays once."""

    def __init__(self) -> None:
        self._done: list[tuple[Chunk, Answers, Sizes, int]] = []
        self._policies: dict[int, list[dict[str, float]]] = {}
        self._count = 0

    def add(
        self, chunk: Chunk, answers: Answers, sizes: Sizes, keep_policies: bool = False
    ) -> None:
        if keep_policies:
            states = import_module("coopnet.study.points.policy_rows").policy_states
            found = {self._count + at: states(build()) for at, build in answers.policies.items()}
            self._policies |= found
        answers.policies.clear()
        self._done.append((chunk, answers, sizes, time.time_ns() // 1000))
        self._count += len(chunk.service_levels)

    def table(self) -> pa.Table:
        if not self._done:
            return POINT_SCHEMA.empty_table()
        chunks, answers, sizes, times = zip(*self._done, strict=True)
        lengths = np.array([len(chunk.service_levels) for chunk in chunks])
        families = np.array([chunk.family for chunk in chunks]).repeat(lengths, axis=0)
        offers = [
            np.concatenate([getattr(p, name) for p in chunks])
            for name in ("premiums", "service_levels")
        ]
        columns: dict[str, Any] = dict(zip(KEY, (*families.T, *offers), strict=True))
        columns["status"] = np.concatenate([each.status for each in answers])
        columns["computed_at"] = np.repeat(times, lengths)
        columns["most_states"] = np.repeat([each.most_states for each in sizes], lengths)
        columns["lacked_memory"] = np.repeat([each.lacked_memory for each in sizes], lengths)
        columns["limited_by"] = pa.array(
            np.repeat([chunk.max_states for chunk in chunks], lengths),
            mask=np.repeat([not each.passed_max_states for each in sizes], lengths),
        )
        for name in set(TOTALS) & set().union(*(each.totals for each in answers)):
            columns[name] = np.concatenate([each.total(name) for each in answers])
        for name in WORDS.keys() & columns.keys():
            places = np.nan_to_num(columns[name], nan=-1).astype(int)
            columns[name] = np.array([*WORDS[name], None])[places]
        widths = np.repeat([len(each.network.groups) for each in answers], lengths)
        for name in set(BY_GROUP) & set().union(*(each.by_group for each in answers)):
            values = np.concatenate([each.of_groups(name) for each in answers], axis=None)
            columns[f"member_{name}"] = pa.ListArray.from_arrays(
                np.append(0, widths.cumsum()), pa.array(values, from_pandas=True)
            )
        messages: list[str | None] = [None] * self._count
        columns["message"] = messages
        for first, each in zip(lengths.cumsum() - lengths, answers, strict=True):
            for offer, notes in each.notes.items():
                messages[first + offer] = " ".join(notes) or None
        if self._policies:
            columns["policy"] = [self._policies.get(row) for row in range(self._count)]
        arrays = [
            pa.array(columns[field.name], field.type, from_pandas=True)
            if field.name in columns
            else pa.nulls(self._count, field.type)
            for field in POINT_SCHEMA
        ]
        return pa.Table.from_arrays(arrays, schema=POINT_SCHEMA)
