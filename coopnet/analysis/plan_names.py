"""The plans that a study's points recommend, told apart and put into words."""

from collections import Counter

import numpy as np
import pandas as pd

from coopnet.analysis.phrases import joined
from coopnet.study.spec.axes import split_axis
from coopnet.study.spec.study_schema import Study

KINDS = ("pool every offer", "pool some offers", "work alone", "reject", "not decided")
POOL_ALL, POOL_SOME, ALONE, REJECT, UNDECIDED, NO_ANSWER = range(len(KINDS) + 1)
_FIXED_WORDS = {
    POOL_ALL: "pool and take every offer",
    REJECT: "reject",
    UNDECIDED: "not decided",
    NO_ANSWER: "no answer",
}


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique` along the first axis, but far quicker for a million rows."""
    frame = pd.DataFrame(np.nan_to_num(table))
    back = frame.groupby(list(frame.columns)).ngroup().to_numpy()
    return frame.to_numpy()[np.unique(back, return_index=True)[1]], back


def named_shares(names: list[str], shares: np.ndarray) -> list[str]:
    """The members whose share is above 0. Of a row, it says what share."""
    pairs = zip(names, shares.tolist(), strict=True)
    return [name + f" ({share:.0%})" * (share < 1) for name, share in pairs if share]


def _offers_to(offers: list[str]) -> str:
    return f"the offer{'s' * (len(offers) > 1)} to {joined(offers)}"


def plan_words(kind: int, names: list[str], taken: np.ndarray, pools: np.ndarray) -> str:
    if kind in _FIXED_WORDS:
        return _FIXED_WORDS[kind]
    take = "every offer" if (taken == 1).all() else f"only {_offers_to(named_shares(names, taken))}"
    if kind == ALONE:
        return f"work alone and take {take}" if len(names) > 1 else "take the offer alone"
    outside = named_shares(names, 1 - pools)
    return f"pool{f' without {joined(outside)}' * bool(outside)} and take {take}"


def _equal_offers(study: Study) -> list[list[int]]:
    """Sets of rows whose offers a network could swap at every point, and earn the same."""
    fields = {split_axis(axis)[1] for axis in study.varied}
    moving_costs = "transfer_cost" in fields or any(row.transfer_cost for row in study.rows)
    if study.orders or study.is_variable or moving_costs or "count" in fields:
        return [[at] for at in range(len(study.rows))]
    spread = study.uncertain.get("external_rate")
    one_rate = "external_rate" in study.grid or (spread and not spread.is_factor)
    sets: dict[object, list[int]] = {}
    for at, row in enumerate(study.rows):
        is_apart = f"{row.name}.external_rate" in study.varied
        sets.setdefault(row.name if is_apart else one_rate or row.external_rate, []).append(at)
    return list(sets.values())


def _either(study: Study, sets: list[list[int]], taken: tuple[int, ...]) -> str:
    """For a network of all that takes so many of each set's offers."""
    whole, parts = list[str](), []
    for rows, count in zip(sets, taken, strict=True):
        names = [study.rows[at].name for at in rows]
        if count == sum(study.rows[at].count for at in rows):
            whole += names
        elif count:
            parts.append(f"{count if count > 1 else 'one'} of the offers to {joined(names)}")
    return f"pool and take only {joined([_offers_to(whole)] * bool(whole) + parts)}"


def named_plans(
    study: Study, kind: np.ndarray, taken: np.ndarray, pools: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """The plans' names, and each point's place among them. `taken` and `pools` are [point, row].

    Which of some equal offers a network takes is chance, so such plans count as one.
    """
    names, told = [row.name for row in study.rows], ~np.isin(kind, list(_FIXED_WORDS))
    distinct, plan = distinct_rows(np.c_[kind, np.c_[taken, pools] * told[:, None]])
    sets, counts = _equal_offers(study), np.array([row.count for row in study.rows])
    alike: dict[object, list[int]] = {}
    for at, row in enumerate(distinct):
        offers, inside = row[1:].reshape(2, -1)
        by_set = tuple(round(offers[rows] @ counts[rows]) for rows in sets)
        alike.setdefault(by_set if row[0] == POOL_SOME and inside.min() == 1 else at, []).append(at)
    uses, plans, merged = Counter[str](), list[str](), np.empty(len(distinct), dtype=int)
    for key, (first, *others) in alike.items():
        merged[[first, *others]], row = len(plans), distinct[first]
        if others and isinstance(key, tuple):
            words = _either(study, sets, key)
        else:
            words = plan_words(int(row[0]), names, *row[1:].reshape(2, -1))
        uses[words] += 1
        plans.append(words + f" (plan {uses[words]})" * (uses[words] > 1))  # long lists are cut
    return plans, merged[plan]
