"""A solver's answer to one offer, as the records that users get."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coopnet.model import results
from coopnet.model.answers import APPROXIMATE, NO_POLICY_FOUND, Answers
from coopnet.model.comparison import pays, percent_over, split_gain
from coopnet.model.network import Network
from coopnet.model.results import optional, optional_whole
from coopnet.model.thresholds import LEVEL_FIELDS, ROUTINGS


def _rows(answers: Answers, name: str) -> np.ndarray:
    return answers.network.per_row(answers.of_groups(name)[0])


def _totals(answers: Answers, *names: str) -> dict[str, Any]:
    return {name: optional(answers.total(name)[0]) for name in names}


def _unseen(answers: Answers) -> results.Unseen | None:
    figures = _totals(answers, *results.UNSEEN_FIGURES)
    return None if figures["profit_low"] is None else results.Unseen(**figures)


def independent_result(answers: Answers) -> results.IndependentResult:
    names = ("profit", "base_stock", "rationing_level", "fill_rate", "own_fill_rate", "mean_stock")
    table = np.array([_rows(answers, name) for name in (*names, "own_rationing_level")]).T.tolist()
    members = [
        results.LoneMember(
            str(member.name),
            member.count,
            "reject" if np.isnan(rationing) else "accept",
            profit,
            int(base),
            optional_whole(rationing),
            fill,
            own_fill,
            stock,
            optional_whole(own_rationing) or 0,
        )
        for member, (profit, base, rationing, fill, own_fill, stock, own_rationing) in zip(
            answers.network.members, table, strict=True
        )
    ]
    totals = _totals(answers, "profit", "true_profit", "profit_error")
    return results.IndependentResult(members=members, unseen=_unseen(answers), **totals)


def network_result(method: str, answers: Answers) -> results.NetworkResult:
    figures = {name: _rows(answers, name) for name in ("profit", "own_fill_rate", "mean_stock")}
    thresholds = {
        name: _rows(answers, name) for name in ("max_stock", "base_stock", "rationing_level")
    }
    members = [
        results.NetworkMember(
            name=str(member.name),
            count=member.count,
            profit=optional(figures["profit"][row]),
            own_fill_rate=optional(figures["own_fill_rate"][row]),
            mean_stock=optional(figures["mean_stock"][row]),
            **{name: optional_whole(values[row]) for name, values in thresholds.items()},
        )
        for row, member in enumerate(answers.network.members)
    ]
    totals = _totals(
        answers,
        *("profit", "upper_bound", "fill_rate", "moved_share"),
        *("profit_error", "fill_rate_error", "true_profit", "true_fill_rate"),
    )
    return results.NetworkResult(
        method=method, status=answers.status[0], members=members, unseen=_unseen(answers), **totals
    )


def verdict(together: results.NetworkResult, alone: float, tolerance: float) -> dict[str, Any]:
    """A result's `decision`, by eq. 22, and its `gain_percent`."""
    profit = np.nan if together.profit is None else together.profit
    bound, decision = together.upper_bound, "stay_independent"
    if pays(profit, alone, tolerance):
        decision = "cooperate"
    elif together.status == APPROXIMATE and bound is not None and bound > alone:
        decision = "undecided"
    elif together.status == NO_POLICY_FOUND and together.method != "replay":
        decision = decision if bound is not None and bound < alone else "undecided"
    return {
        "decision": decision,
        "gain_percent": optional(percent_over(profit, alone)),
    }


def gain_split(alone: float, lone_optimal: float, together: float) -> results.GainSplit | None:
    parts: dict[str, Any] = {
        name: optional(part) for name, part in split_gain(alone, lone_optimal, together).items()
    }
    return None if np.isnan(lone_optimal) else results.GainSplit(**parts)


def rule_result(
    network: Network, thresholds: np.ndarray, routing: str, earned: Sequence[float], best: float
) -> results.SimpleRule:
    """`earned` is the rule's profit, fill rate and moved share; `best`, the profit beside it."""
    profit, fill_rate, moved_share = map(float, earned)
    change = optional(percent_over(profit, best))
    return results.SimpleRule(
        routing=routing,
        profit=profit,
        fill_rate=fill_rate,
        moved_share=moved_share,
        cost=best - profit,
        cost_percent=None if change is None else 0.0 - change,
        members=[
            results.RuleMember(str(member.name), *map(int, row))
            for member, row in zip(network.members, network.per_row(thresholds).T, strict=True)
        ],
    )


def lone_rule(answers: Answers, group: int) -> results.SimpleRule:
    """The thresholds that were tuned on a log for a member alone."""
    profit, fill_rate, *levels = (
        answers.of_groups(name)[0, group] for name in ("profit", "fill_rate", *LEVEL_FIELDS)
    )
    rejects = np.isnan(levels[1])
    thresholds = np.array([[levels[0]], [levels[0 if rejects else 1]], [levels[2]]])
    network = Network.by_row([answers.network.groups[group]])
    return rule_result(network, thresholds, "", (profit, 1.0 if rejects else fill_rate, 0), profit)


def tuned_rule(answers: Answers, prefix: str = "") -> results.SimpleRule | None:
    """The rule that was tuned for an answer. Its figures are the totals with this `prefix`."""
    earned = [answers.total(prefix + name)[0] for name in ("profit", "fill_rate", "moved_share")]
    if np.isnan(earned[0]):
        return None
    thresholds = np.array([answers.of_groups(name)[0] for name in LEVEL_FIELDS])
    routing = ROUTINGS[int(answers.total("rule_routing")[0])]
    best = float(answers.total("profit")[0])
    return rule_result(answers.network, thresholds, routing, earned, best)
