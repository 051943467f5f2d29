"""A brief's explorer of the offers near the one that was asked about."""

from typing import Any

import numpy as np

from coopnet.analysis.advice import GAIN, GAIN_ERROR, MEMBER_LABELS, PROFIT
from coopnet.analysis.parts import Explorer
from coopnet.analysis.phrases import axis_label, value_text
from coopnet.base.periods import a_unit
from coopnet.model.results import Result, attached
from coopnet.report.pages.page_data import explorer_data
from coopnet.report.text import plan_wording, wording

_BASIS = "Each of these offers was solved as the one above was. Profits are those earned {period}."
_IN_LOTS = (
    " With variability the members' figures are approximate, and may not add up to the profit."
)


def _prices(result: Result, factors: list[float]) -> tuple[str, list[str]]:
    if len(prices := {member.external_price for member in attached(result, "members")}) > 1:
        return "external prices, of those offered", [f"{factor:.0%}" for factor in factors]
    (price,), axis = prices, "external_price"
    return axis_label(axis), [value_text(axis, factor * price) for factor in factors]


def offers_near(result: Result) -> dict[str, Any] | None:
    """The explorer's data, and the same as a table for a reader who has no scripts."""
    if not (solve := attached(result, "nearby")) or not (found := solve()):
        return None
    factors, levels = (list(dict.fromkeys(terms)) for terms in zip(*found, strict=True))
    label, prices = _prices(result, factors)
    promises = [value_text("service_level", level) for level in levels]
    names = [member.name for member in result.independent.members]
    plans, totals = [], np.full((len(found), 3), np.nan)
    by_member = np.full((len(found), len(MEMBER_LABELS), len(names)), np.nan)
    for at, answer in enumerate(found.values()):
        plans.append(plan_wording.headline(answer).removesuffix(".") if answer else "No answer")
        if answer:
            advice = answer.recommendation
            totals[at] = np.array([advice.profit, advice.gain, advice.gain_error], dtype=float)
            by_member[at] = attached(advice, "member_figures")
    figures = {PROFIT: totals[:, 0], GAIN: totals[:, 1]}
    figures |= {GAIN_ERROR: totals[:, 2]} if (totals[:, 2] > 0).any() else {}
    in_lots = any(member.is_variable for member in attached(result, "members")) and not result.log
    explorer = Explorer(
        {label: prices, axis_label("service_level"): promises},
        [factors.index(1), levels.index(result.service_level)],
        _BASIS.format(period=a_unit(result.per)) + _IN_LOTS * in_lots,
        plans,
        np.arange(len(plans)),
        figures,
        names,
        dict(zip(MEMBER_LABELS, by_member.swapaxes(0, 1), strict=True)),
    )
    offers = [(price, promise) for price in prices for promise in promises]
    rows = [
        [*offer, plan, *(wording.money(None if np.isnan(each) else each) for each in row[:2])]
        for offer, plan, row in zip(offers, plans, totals, strict=True)
    ]
    table = wording.Table("", [*explorer.controls, "plan", PROFIT, GAIN], rows)
    return {"data": explorer_data(explorer), "table": table}
