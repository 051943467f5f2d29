"""The plans that a study's points recommend, told apart and put into words."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from coopnet.analysis.phrases import joined
from coopnet.study.spec.axes import split_axis
from coopnet.study.spec.study_schema import Study

KINDS = ("pool every offer", "pool some offers", "work alone", "refuse", "too close to call")
POOL_ALL, POOL_SOME, ALONE, REJECT, UNDECIDED, NO_ANSWER = range(len(KINDS) + 1)
# With buyers, pooling that is in doubt leaves the advice to take them standing.
KINDS_WITH_BUYERS = (
    "pool, every buyer",
    "pool, some buyers",
    "take, working alone",
    *KINDS[REJECT:],
)
REFUSING = "refuse every offer"
# The kinds of plan whose words name no member.
_FIXED_WORDS = {POOL_ALL: "pool and take every offer", REJECT: REFUSING, NO_ANSWER: "no answer"}


def as_in_tables(plans: Sequence[str | None]) -> np.ndarray:
    """Return the plans' names for a table, where claims pick out refusing as "reject"."""
    return np.array(["reject" if plan == REFUSING else plan for plan in plans], dtype=object)


def kind_of(taken: np.ndarray, pools: np.ndarray) -> int:
    """Return the kind of one plan, from its shares that are `taken` and that pool."""
    if pools.any():
        return POOL_SOME
    return ALONE if taken.any() else REJECT


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows, and each row's index among them. NaN counts as 0.

    This is `np.unique` along the first axis, but far quicker for a million rows.
    """
    frame = pd.DataFrame(np.nan_to_num(table))
    inverse = frame.groupby(list(frame.columns)).ngroup().to_numpy()
    _, first_rows = np.unique(inverse, return_index=True)
    return frame.to_numpy()[first_rows], inverse


def named_shares(names: list[str], shares: np.ndarray) -> list[str]:
    """Return the names whose share is above 0. Part of a row of members reads "north (50%)"."""
    return [
        f"{name} ({share:.0%})" if share < 1 else name
        for name, share in zip(names, shares.tolist(), strict=True)
        if share
    ]


def _offers_to(names: list[str]) -> str:
    noun = "offers" if len(names) > 1 else "offer"
    return f"the {noun} to {joined(names)}"


def plan_words(kind: int, names: list[str], taken: np.ndarray, pools: np.ndarray) -> str:
    """Describe one plan, as in "pool without east and take only the offer to north"."""
    if kind in _FIXED_WORDS:
        return _FIXED_WORDS[kind]
    if kind == UNDECIDED:
        return f"{plan_words(kind_of(taken, pools), names, taken, pools)} ({KINDS[UNDECIDED]})"
    if (taken == 1).all():
        offers = "every offer"
    else:
        offers = f"only {_offers_to(named_shares(names, taken))}"
    if kind == ALONE:
        return f"work alone and take {offers}" if len(names) > 1 else "take the offer alone"
    outside = named_shares(names, 1 - pools)
    if outside:
        return f"pool without {joined(outside)} and take {offers}"
    return f"pool and take {offers}"


def buyer_plan_words(study: Study, kind: int, taken: np.ndarray, may_pool: bool = False) -> str:
    """Describe a plan that has `taken` [buyer], as in "pool and take only retailer"."""
    if kind in (REJECT, NO_ANSWER):
        return _FIXED_WORDS[kind]
    if kind == UNDECIDED:
        simpler = buyer_plan_words(study, ALONE if taken.any() else REJECT, taken)
        return f"{simpler} ({KINDS[UNDECIDED]})"
    names = named_shares([row.name for row in study.buyer_rows], taken)
    whom = joined(names, most=len(names))
    if not taken.all():
        whom = f"only {whom}"
    if kind != ALONE:
        return f"pool and take {whom}"
    if may_pool:
        return f"work alone and take {whom} (pooling is {KINDS[UNDECIDED]})"
    has_several = sum(row.count for row in study.rows) > 1
    return f"work alone and take {whom}" if has_several else f"take {whom}"


def named_buyer_plans(
    study: Study, kind: np.ndarray, taken: np.ndarray, may_pool: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """As `named_plans`, where `taken` is [point, buyer], and `may_pool` says where that is open."""
    distinct, distinct_of_point = distinct_rows(np.c_[kind, may_pool, taken])
    words = [buyer_plan_words(study, int(row[0]), row[2:], bool(row[1])) for row in distinct]
    plans = list(dict.fromkeys(words))
    return plans, np.array([plans.index(each) for each in words])[distinct_of_point]


def _equal_offers(study: Study) -> list[list[int]]:
    """Return the sets of rows whose offers a network could swap at any point, and earn the same."""
    fields = {split_axis(axis)[1] for axis in study.varied}
    has_transfer_costs = "transfer_cost" in fields or any(row.transfer_cost for row in study.rows)
    if study.orders or study.plant or study.is_variable or has_transfer_costs or "count" in fields:
        return [[index] for index in range(len(study.rows))]

    spread = study.uncertain.get("external_rate")
    has_common_rate = "external_rate" in study.grid or (spread and not spread.is_factor)
    sets: dict[object, list[int]] = {}
    for index, row in enumerate(study.rows):
        key: object
        if f"{row.name}.external_rate" in study.varied:
            key = ("own axis", row.name)
        elif has_common_rate:
            key = "common rate"
        else:
            key = row.external_rate
        sets.setdefault(key, []).append(index)
    return list(sets.values())


def _merged_plan_words(study: Study, sets: list[list[int]], taken: tuple[int, ...]) -> str:
    """Describe a network of all members that takes `taken[i]` of the equal offers in `sets[i]`."""
    fully_taken: list[str] = []
    parts = []
    for rows, count in zip(sets, taken, strict=True):
        names = [study.rows[index].name for index in rows]
        if count == sum(study.rows[index].count for index in rows):
            fully_taken += names
        elif count:
            how_many = count if count > 1 else "one"
            parts.append(f"{how_many} of the offers to {joined(names)}")
    if fully_taken:
        parts.insert(0, _offers_to(fully_taken))
    return f"pool and take only {joined(parts)}"


def _equivalent_plans(
    study: Study, sets: list[list[int]], distinct: np.ndarray
) -> dict[int | tuple[int, ...], list[int]]:
    """Group the plans that differ only in which of some equal offers they take.

    A row of `distinct` is [kind, *taken, *pools]. A group's key is the number of offers taken from
    each of `sets`, or the plan's own index if it cannot be merged.
    """
    counts = np.array([row.count for row in study.rows])
    groups: dict[int | tuple[int, ...], list[int]] = {}
    for index, plan in enumerate(distinct):
        taken, pools = plan[1:].reshape(2, -1)
        if plan[0] == POOL_SOME and pools.min() == 1:
            taken_by_set = tuple(round(taken[rows] @ counts[rows]) for rows in sets)
            groups.setdefault(taken_by_set, []).append(index)
        else:
            groups[index] = [index]
    return groups


def named_plans(
    study: Study, kind: np.ndarray, taken: np.ndarray, pools: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """Return the names of the distinct plans, and each point's index into them.

    `taken` and `pools` are [point, row of members]: the shares of the row whose offer is taken,
    and that pool. Which of some equal offers a network takes is chance, so such plans count as one.
    """
    names = [row.name for row in study.rows]
    shares_matter = ~np.isin(kind, list(_FIXED_WORDS))
    shares = np.c_[taken, pools] * shares_matter[:, None]
    distinct, distinct_of_point = distinct_rows(np.c_[kind, shares])
    sets = _equal_offers(study)

    plans: list[str] = []
    plan_of_distinct = np.empty(len(distinct), dtype=int)
    uses: Counter[str] = Counter()
    for key, group in _equivalent_plans(study, sets, distinct).items():
        if len(group) > 1 and isinstance(key, tuple):
            words = _merged_plan_words(study, sets, key)
        else:
            plan = distinct[group[0]]
            plan_taken, plan_pools = plan[1:].reshape(2, -1)
            words = plan_words(int(plan[0]), names, plan_taken, plan_pools)
        # Long lists of names are cut, so different plans can read the same.
        uses[words] += 1
        if uses[words] > 1:
            words = f"{words} (plan {uses[words]})"
        plan_of_distinct[group] = len(plans)
        plans.append(words)
    return plans, plan_of_distinct[distinct_of_point]
