"""A solver's answer to one contract, as the records that users get."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from coopnet.model import results
from coopnet.model.answers import APPROXIMATE, NO_POLICY_FOUND, Answers
from coopnet.model.comparison import pays, percent_over, split_gain
from coopnet.model.network import Network
from coopnet.model.orders import OrderLog
from coopnet.model.performance import Performance
from coopnet.model.plant import plant_of
from coopnet.model.problem import Problem
from coopnet.model.results import UNSEEN_RANGE, optional, optional_whole
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS, three_levels


def _rows(answers: Answers, *names: str) -> list[dict[str, float]]:
    """These figures for each row of members, by name."""
    by_group = np.array([answers.of_groups(name)[0] for name in names])
    by_row = answers.network.per_row(by_group).T.tolist()
    return [dict(zip(names, figures, strict=True)) for figures in by_row]


def _totals(answers: Answers, *names: str) -> dict[str, Any]:
    return {name: optional(answers.total(name)[0]) for name in names}


def _unseen(answers: Answers) -> results.Unseen | None:
    figures = _totals(answers, *results.UNSEEN_FIGURES)
    return None if figures["profit_low"] is None else results.Unseen(**figures)


def log_facts(log: OrderLog) -> results.LogFacts:
    return results.LogFacts(str(log.first_day), log.days, len(log), log.per)


def facts_of_real_log(problem: Problem) -> results.LogFacts | None:
    plant = plant_of(problem)
    if problem.log is None or (plant and plant.is_drawn):
        return None
    return log_facts(problem.log)


def gain_range(together: np.ndarray, alone: np.ndarray) -> tuple[float, float]:
    """The range of the gain over the drawn years, from two tables of profits [part, year]."""
    low, high = np.quantile(together.sum(axis=0) - alone.sum(axis=0), UNSEEN_RANGE)
    return float(low), float(high)


def independent_result(answers: Answers) -> results.IndependentResult:
    rows = _rows(answers, "profit", "fill_rate", "own_fill_rate", "mean_stock", *LEVEL_FIELDS)
    members = [
        results.LoneMember(
            name=str(member.name),
            count=member.count,
            decision="reject" if np.isnan(row["rationing_level"]) else "accept",
            profit=row["profit"],
            base_stock=int(row["base_stock"]),
            rationing_level=optional_whole(row["rationing_level"]),
            fill_rate=row["fill_rate"],
            own_fill_rate=row["own_fill_rate"],
            mean_stock=row["mean_stock"],
            own_rationing_level=optional_whole(row["own_rationing_level"]) or 0,
        )
        for member, row in zip(answers.network.members, rows, strict=True)
    ]
    totals = _totals(answers, "profit", "true_profit", "profit_error")
    return results.IndependentResult(members=members, unseen=_unseen(answers), **totals)


def network_result(answers: Answers) -> results.NetworkResult:
    rows = _rows(answers, "profit", "own_fill_rate", "mean_stock", "max_stock", *LEVEL_FIELDS)
    members = [
        results.NetworkMember(
            name=str(member.name),
            count=member.count,
            profit=optional(row["profit"]),
            own_fill_rate=optional(row["own_fill_rate"]),
            mean_stock=optional(row["mean_stock"]),
            max_stock=optional_whole(row["max_stock"]),
            base_stock=optional_whole(row["base_stock"]),
            rationing_level=optional_whole(row["rationing_level"]),
        )
        for member, row in zip(answers.network.members, rows, strict=True)
    ]
    return results.NetworkResult(
        method=answers.methods[0],
        status=answers.status[0],
        members=members,
        unseen=_unseen(answers),
        **_totals(answers, "profit", "upper_bound", "fill_rate", "moved_share"),
        **_totals(answers, "profit_error", "fill_rate_error", "true_profit", "true_fill_rate"),
    )


def decision(whole: Answers, alone: Answers, tolerance: float) -> str:
    """Whether to cooperate, by eq. 22."""
    profit_alone = alone.total("profit")[0]
    bound = whole.total("upper_bound")[0]
    if alone.total("timed_out")[0] == 1:
        return "undecided"
    if pays(whole.total("profit")[0], profit_alone, tolerance):
        return "cooperate"
    is_open = whole.total("timed_out")[0] == 1
    if whole.status[0] == APPROXIMATE:
        is_open |= bound > profit_alone
    elif whole.status[0] == NO_POLICY_FOUND and whole.methods[0] != "replay":
        is_open |= not bound < profit_alone
    return "undecided" if is_open else "stay_independent"


def gain_split(alone: float, lone_optimal: float, together: float) -> results.GainSplit | None:
    if np.isnan(lone_optimal) or np.isnan(together):
        return None
    parts = split_gain(alone, lone_optimal, together)
    figures: dict[str, Any] = {name: optional(part) for name, part in parts.items()}
    return results.GainSplit(**figures)


def cost_percent(profit: float, best: float) -> float | None:
    """What a rule earns less than the `best`, in percent of that."""
    change = optional(percent_over(profit, best))
    return None if change is None else 0.0 - change  # never -0.0


def _rule_members(network: Network, thresholds: np.ndarray) -> list[results.RuleMember]:
    """Of levels that change, these are the first."""
    by_row = network.per_row(np.array(three_levels(thresholds))).T.astype(int).tolist()
    rows = zip(network.members, by_row, strict=True)
    return [results.RuleMember(str(member.name), *levels) for member, levels in rows]


def _by_date(
    network: Network, thresholds: np.ndarray, starts: Sequence[date]
) -> list[results.DatedLevels] | None:
    """The levels of each stage, which begin on the `starts`. None if they do not change."""
    if thresholds.ndim == 2:
        return None
    by_row = network.per_row(thresholds).T.astype(int).tolist()
    rows = []
    for member, stages in zip(network.members, by_row, strict=True):
        for start, (base, *rationing, own) in zip(starts, stages, strict=True):
            rows.append(
                results.DatedLevels(str(member.name), str(start), base, min(rationing), own)
            )
    return rows


def _by_buyer(
    network: Network, thresholds: np.ndarray, starts: Sequence[date]
) -> list[results.BuyerLevel] | None:
    days: list[str | None] = [None] if thresholds.ndim == 2 else [str(start) for start in starts]
    by_stage = thresholds[1:-1].reshape(len(thresholds) - 2, len(days), -1)
    by_row = network.per_row(by_stage).T.astype(int).tolist()
    rows = []
    for member, stages in zip(network.members, by_row, strict=True):
        for day, levels in zip(days, stages, strict=True):
            for buyer, level in zip(network.buyers, levels, strict=False):
                rows.append(results.BuyerLevel(str(member.name), buyer.name, day, level))
    return rows or None


def _rule(
    network: Network,
    thresholds: np.ndarray,
    routing: str,
    best: float,
    starts: Sequence[date] = (),
    **earned: float,
) -> results.SimpleRule:
    """`earned` is the rule's `profit`, `fill_rate` and `moved_share`."""
    profit = float(earned["profit"])
    return results.SimpleRule(
        routing=routing,
        profit=profit,
        fill_rate=float(earned["fill_rate"]),
        moved_share=float(earned["moved_share"]),
        cost=float(best) - profit,
        cost_percent=cost_percent(profit, best),
        members=_rule_members(network, thresholds),
        by_date=_by_date(network, thresholds, starts),
        by_buyer=_by_buyer(network, thresholds, starts),
    )


def measured_rule(
    thresholds: np.ndarray, routing: str, performance: Performance, best: float
) -> results.SimpleRule:
    """A rule that stands in for a policy which earns the `best` profit."""
    rule = _rule(
        performance.network,
        thresholds,
        routing,
        best,
        profit=performance.profit,
        fill_rate=performance.fill_rate,
        moved_share=performance.moved_share,
    )
    return replace(rule, profit_error=performance.profit_error)


def lone_rule(answers: Answers, group: int, starts: Sequence[date]) -> results.SimpleRule:
    """The thresholds that were tuned on a log for a member alone."""
    base, *rationing, own_rationing = answers.levels(0)[..., [group]]
    profit = answers.of_groups("profit")[0, group]
    fill_rate = answers.of_groups("fill_rate")[0, group]
    if np.isnan(rationing).any():  # it takes no orders, and so turns none away
        rationing, fill_rate = [base] * len(rationing), 1.0
    network = Network.by_row([answers.network.groups[group]])
    thresholds = np.array([base, *rationing, own_rationing])
    earned = {"profit": profit, "fill_rate": fill_rate, "moved_share": 0}
    return _rule(network, thresholds, "", profit, starts, **earned)


def tuned_rule(
    answers: Answers, prefix: str = "", starts: Sequence[date] = ()
) -> results.SimpleRule | None:
    """The rule that was tuned for an answer. Its figures are the totals with this `prefix`."""
    names = ("profit", "fill_rate", "moved_share")
    earned = {name: answers.total(prefix + name)[0] for name in names}
    if np.isnan(earned["profit"]):
        return None
    routing = ROUTINGS[int(answers.total("rule_routing")[0])]
    best = answers.total("profit")[0]
    return _rule(answers.network, answers.levels(0), routing, best, starts, **earned)
