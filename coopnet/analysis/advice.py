"""What a study advises at each point, from the most trusted method that it ran."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from coopnet.analysis.plan_names import (
    ALONE,
    NO_ANSWER,
    POOL_ALL,
    POOL_SOME,
    REJECT,
    UNDECIDED,
    named_buyer_plans,
    named_plans,
)
from coopnet.analysis.study_results import StudyResults
from coopnet.model.answers import MEMBER_FIGURES

PROFIT = "profit"
OVER_REFUSING = "gain over refusing"
# The part of that which the members alone at their best would not get.
GAIN = "what pooling adds"
GAIN_ERROR = "error of what pooling adds (±)"
# Only a study that recommends no plan has this.
OVER_THRESHOLDS = "gain over thresholds alone"
# Claims and programs name the figures in tables by these words.
IN_TABLES = {
    PROFIT: "profit",
    OVER_REFUSING: "gain over rejecting",
    GAIN: "gain over working alone",
    OVER_THRESHOLDS: "gain over working alone",
}
# The `MEMBER_FIGURES` in a plan, and what the member would earn by itself.
MEMBER_LABELS = ("profit", "own fill rate", "mean stock", "profit alone at its best")


@dataclass
class Advice:
    """The advised plan and its figures. Each array has a row for each point of the study."""

    # What the page calls the plan.
    name: str
    # A sentence that says how the plans were chosen.
    basis: str
    # An index into `KINDS`, or `NO_ANSWER`.
    kind: np.ndarray
    # The names of the distinct plans, and each point's index into them.
    plans: list[str]
    plan: np.ndarray
    figures: dict[str, np.ndarray]
    # Each has a column for each row of members.
    by_member: dict[str, np.ndarray]

    @property
    def gains(self) -> dict[str, np.ndarray]:
        """The gains that are not 0 throughout, or the profit if there is no such gain."""
        gains = {
            name: values
            for name, values in self.figures.items()
            if name != PROFIT and np.nan_to_num(values).any()
        }
        return gains or {PROFIT: self.figures[PROFIT]}


# Several analyses ask for the advice, which is costly on a million rows. The keys are weak, so
# that an entry is freed with its results.
_CACHE: WeakKeyDictionary[StudyResults, Advice] = WeakKeyDictionary()


def advice_of(results: StudyResults) -> Advice | None:
    """Return the study's advice, computed once; or None if its methods give none."""
    if not (results.network_methods or results.has("independent")):
        return None
    if results.study.buyers and not results.recommending:
        return None
    if results not in _CACHE:
        if results.recommending:
            _CACHE[results] = _recommended(results, results.recommending)
        else:
            _CACHE[results] = _as_in_the_paper(results)
    return _CACHE[results]


def _recommended(results: StudyResults, method: str) -> Advice:
    """Return the plans that `method` recommends."""
    profit = results.values(method, "recommended_profit")
    if results.study.buyers:
        kind = _kinds_with_buyers(results, method)
        may_pool = results.words(method, "tender_pooling") == "undecided"
        plans = named_buyer_plans(results.study, kind, results.by_buyer(method, "taken"), may_pool)
    else:
        kind = _kinds(results, method)
        taken, pools = (results.by_member(method, name) for name in ("offer_taken", "pools"))
        plans = named_plans(results.study, kind, taken, pools)

    over_refusing = results.values(method, "tender_gain")
    if np.isnan(over_refusing).all():  # an earlier format
        refusing = results.values(method, "reject_profit")
        over_refusing = np.where(kind == REJECT, 0, profit - refusing)
    gain = results.values(method, "recommended_gain")
    by_member = [results.by_member(method, f"recommended_{name}") for name in MEMBER_FIGURES]
    by_member.append(results.by_member(method, "lone_optimal_profit"))
    basis = (
        f"This is the recommended plan (method: {results.how_found(method)}). Its gain is over "
        "refusing all outside business. What pooling adds is the part of that gain which the "
        "members alone at their best would not get."
    )
    figures = {PROFIT: profit, OVER_REFUSING: over_refusing, GAIN: gain}
    labelled = dict(zip(MEMBER_LABELS, by_member, strict=True))
    return _build_advice("the recommended plan", basis, kind, plans, figures, labelled)


def _kinds(results: StudyResults, method: str) -> np.ndarray:
    action = results.words(method, "recommended_action")
    is_open = results.words(method, "tender_decision") == "undecided"
    action = np.where(is_open, "undecided", action)
    profit = results.values(method, "recommended_profit")
    pools = action == "network"
    true_profit = results.values(method, "true_profit")
    # The method's own profit is that of the whole network with every offer, simulated or not.
    is_whole_network = np.isclose(true_profit, profit, rtol=1e-12, atol=0)
    is_whole_network |= np.isclose(results.values(method, "profit"), profit, rtol=1e-12, atol=0)
    others = [action == word for word in ("alone", "reject", "undecided")]
    return np.select(
        [pools & is_whole_network, pools, *others],
        [POOL_ALL, POOL_SOME, ALONE, REJECT, UNDECIDED],
        default=NO_ANSWER,
    )


def _kinds_with_buyers(results: StudyResults, method: str) -> np.ndarray:
    decision = results.words(method, "tender_decision")
    takes = decision == "take"
    pools = takes & (results.words(method, "tender_pooling") == "pays")
    # A buyer that orders nothing is not turned down.
    is_refused = (results.by_buyer(method, "taken") == 0) & (results.by_buyer(method, "rate") > 0)
    others = [decision == word for word in ("refuse", "undecided")]
    return np.select(
        [pools & ~is_refused.any(axis=1), pools, takes, *others],
        [POOL_ALL, POOL_SOME, ALONE, REJECT, UNDECIDED],
        default=NO_ANSWER,
    )


def _as_in_the_paper(results: StudyResults) -> Advice:
    """Return the better of a network that takes every offer, and the members alone.

    Alone they use thresholds, or reject the offer if the study did not solve them alone.
    """
    has_network = bool(results.network_methods)
    has_alone = results.has("independent")
    method = results.network_methods[0] if has_network else "independent"
    rejecting = results.values(method, "reject_profit")
    network_profit = results.values(method, "profit")

    if has_alone:
        alone = results.values("independent", "profit")
        taken_alone = ~np.isnan(results.by_member("independent", "rationing_level"))
    else:
        alone = rejecting
        taken_alone = np.zeros((len(alone), len(results.study.rows)), dtype=bool)

    label = results.label(method)
    if has_network and has_alone:
        name = "the better of the paper's two plans"
        basis = f"As in the paper, the choice is only between {label} and thresholds alone."
        pools = results.cooperates(method)
    elif has_network:
        name = "the better of pooling every offer and refusing"
        basis = f"The choice is only between {label} and refusing."
        pools = results.accepts(method)
    else:
        name = "thresholds alone"
        basis = "Each member works alone, with its best thresholds."
        pools = np.zeros(len(alone), dtype=bool)

    unknown = np.isnan(alone) | results.failed(method)
    kind = np.select(
        [unknown, pools, taken_alone.any(axis=1)], [NO_ANSWER, POOL_ALL, ALONE], default=REJECT
    )
    profit = np.where(pools, network_profit, alone)
    figures = {PROFIT: profit}
    by_member = {}
    for column, heading in zip(MEMBER_FIGURES, MEMBER_LABELS, strict=False):
        otherwise = results.by_member("independent", column) if has_alone else np.nan
        by_member[heading] = np.where(pools[:, None], results.by_member(method, column), otherwise)
    if has_network:
        figures[OVER_REFUSING] = np.where(kind == REJECT, 0, profit - rejecting)
    if has_network and has_alone:
        figures[OVER_THRESHOLDS] = profit - alone
        by_member["profit with thresholds alone"] = results.by_member("independent", "profit")

    # Here all pool or none does, which `kind` already says.
    nobody = np.zeros(taken_alone.shape)
    plans = named_plans(results.study, kind, taken_alone.astype(float), nobody)
    return _build_advice(name, basis, kind, plans, figures, by_member)


def _build_advice(
    name: str,
    basis: str,
    kind: np.ndarray,
    plans: tuple[list[str], np.ndarray],
    figures: dict[str, np.ndarray],
    by_member: dict[str, np.ndarray],
) -> Advice:
    """Drop the figures that no point has. The profit always stays.

    `plans` is from `named_plans`.
    """
    no_answer = kind == NO_ANSWER
    figures = {key: np.where(no_answer, np.nan, values) for key, values in figures.items()}
    figures = {PROFIT: figures[PROFIT]} | _without_empty(figures)
    return Advice(name, basis, kind, *plans, figures, _without_empty(by_member))


def _without_empty(figures: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values for name, values in figures.items() if not np.isnan(values).all()}
