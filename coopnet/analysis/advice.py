"""What a study advises at each point, by the best that its methods can say."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from coopnet.analysis.plan_names import ALONE, NO_ANSWER, POOL_ALL, REJECT, named_plans
from coopnet.analysis.study_results import StudyResults
from coopnet.model.answers import ACTIONS, MEMBER_FIGURES

PROFIT, GAIN, OVER_REJECTING = "profit", "gain over working alone", "gain over rejecting"
GAIN_ERROR = "error of the gain (±)"
# The `MEMBER_FIGURES` in a plan, and what the member would earn by itself.
MEMBER_LABELS = ("profit", "own fill rate", "mean stock", "profit alone")


@dataclass
class Advice:
    """Arrays by point. `plan` is a place in `plans`, and `kind` in `KINDS` or else `NO_ANSWER`.

    `basis` says how the plans were chosen. `by_member` has a column for each row of members.
    """

    basis: str
    kind: np.ndarray
    plans: list[str]
    plan: np.ndarray
    figures: dict[str, np.ndarray]
    by_member: dict[str, np.ndarray]

    @property
    def gains(self) -> dict[str, np.ndarray]:
        """The figures that a decision rests on. A gain that is always 0 says nothing."""
        gains = {n: v for n, v in self.figures.items() if n != PROFIT and np.nan_to_num(v).any()}
        return gains or {PROFIT: self.figures[PROFIT]}


def _advice(
    results: StudyResults,
    basis: str,
    kind: np.ndarray,
    shares: tuple[np.ndarray, np.ndarray],
    figures: dict[str, np.ndarray],
    by_member: list[np.ndarray],
) -> Advice:
    def known(found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: each for name, each in found.items() if not np.isnan(each).all()}

    figures = {name: np.where(kind == NO_ANSWER, np.nan, each) for name, each in figures.items()}
    labelled = dict(zip(MEMBER_LABELS, by_member, strict=False))
    figures = {PROFIT: figures[PROFIT]} | known(figures)
    return Advice(basis, kind, *named_plans(results.study, kind, *shares), figures, known(labelled))


def _recommended(results: StudyResults, method: str) -> Advice:
    action = results.words(method, "recommended_action")
    profit, gain = (results.values(method, f"recommended_{name}") for name in ("profit", "gain"))
    whole = np.isclose(results.values(method, "profit"), profit, rtol=1e-12, atol=0)
    rejects, alone, pools, undecided = (action == name for name in ACTIONS)
    kind = np.select([pools & whole, pools, alone, rejects, undecided], range(NO_ANSWER), NO_ANSWER)
    over_rejecting = np.where(rejects, 0, profit - results.values(method, "reject_profit"))
    columns = [*(f"recommended_{name}" for name in MEMBER_FIGURES), "lone_optimal_profit"]
    return _advice(
        results,
        f"The best plan, by the {results.label(method)}. Alone, each member does its best too.",
        kind,
        (results.by_member(method, "offer_taken"), results.by_member(method, "pools")),
        {PROFIT: profit, GAIN: gain, OVER_REJECTING: over_rejecting},
        [results.by_member(method, name) for name in columns],
    )


def _as_in_the_paper(results: StudyResults) -> Advice:
    """The better of a network that takes every offer and thresholds alone, or else of rejecting."""
    network, has_alone = next(iter(results.network_methods), None), results.has("independent")
    lone, first = "independent" if has_alone else network, network or "independent"
    taken = ~np.isnan(results.by_member(str(lone), "rationing_level")) & has_alone
    rejecting = results.values(first, "reject_profit")
    alone = results.values("independent", "profit") if has_alone else rejecting
    pools = np.zeros(len(alone), dtype=bool)
    if network:
        pools = results.cooperates(network) if has_alone else results.accepts(network)
    unknown = np.isnan(alone) | results.failed(first)
    kind = np.select([unknown, pools, taken.any(axis=1)], [NO_ANSWER, POOL_ALL, ALONE], REJECT)
    profit = np.where(pools, results.values(first, "profit"), alone)
    figures = {PROFIT: profit, OVER_REJECTING: np.where(kind == REJECT, 0, profit - rejecting)}
    by_member = [
        np.where(pools[:, None], results.by_member(first, name), results.by_member(str(lone), name))
        for name in MEMBER_FIGURES
    ]
    basis = "Each member alone, with its best thresholds."
    if not network:
        del figures[OVER_REJECTING]
    elif has_alone:
        basis = f"As in the paper: the {results.label(network)} with every offer, or each alone."
        figures = {PROFIT: profit, GAIN: profit - alone} | figures
        by_member.append(results.by_member("independent", "profit"))
    else:
        basis = f"The {results.label(network)} with every offer, or with none."
        by_member = [np.where(pools[:, None], each, np.nan) for each in by_member]
    return _advice(results, basis, kind, (taken * 1.0, 0.0 * taken), figures, by_member)


# Several analyses ask for the advice, which is costly on a million rows. The keys are weak, so
# that an entry is freed with its results.
_CACHE: WeakKeyDictionary[StudyResults, Advice] = WeakKeyDictionary()


def advice_of(results: StudyResults) -> Advice | None:
    """Return the study's advice, computed once; or None if the study only evaluates policies."""
    if not (results.network_methods or results.has("independent")):
        return None
    if results not in _CACHE:
        if results.recommending:
            _CACHE[results] = _recommended(results, results.recommending)
        else:
            _CACHE[results] = _as_in_the_paper(results)
    return _CACHE[results]
