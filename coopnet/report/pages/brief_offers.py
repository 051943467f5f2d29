"""A brief's explorer of the offers near the one that was asked about."""

import itertools
from typing import Any

import numpy as np

from coopnet.analysis.advice import GAIN, GAIN_ERROR, MEMBER_LABELS, PROFIT
from coopnet.analysis.parts import Explorer
from coopnet.analysis.phrases import axis_label, value_text
from coopnet.base.periods import a_unit
from coopnet.model.results import NearbyOffer, Result, optional
from coopnet.report.pages.page_data import explorer_data
from coopnet.report.text import decision_wording, wording

_BASIS = "Each of these offers was solved as the one above was. Profits are those earned {period}."


def _price_control(result: Result, factors: list[float]) -> tuple[str, list[str]]:
    """Its label and its values: the prices if the members share one, and otherwise factors."""
    assert result.problem
    price, *other_prices = {member.external_price for member in result.problem.members}
    if other_prices:
        return "external prices, of those offered", [f"{factor:.0%}" for factor in factors]
    axis = "external_price"
    return axis_label(axis), [value_text(axis, factor * price) for factor in factors]


def _plan_words(result: Result, offer: NearbyOffer) -> str:
    if not offer.recommendation:
        return "No answer"
    return decision_wording.headline(offer.recommendation, result).removesuffix(".")


def offers_near(result: Result, offers: list[NearbyOffer]) -> dict[str, Any]:
    """The explorer's data, and the same as a table for a reader who has no scripts."""
    factors = list(dict.fromkeys(offer.factor for offer in offers))
    levels = list(dict.fromkeys(offer.service_level for offer in offers))
    price_label, prices = _price_control(result, factors)
    promises = [value_text("service_level", level) for level in levels]
    names = [member.name for member in result.independent.members]
    plans = [_plan_words(result, offer) for offer in offers]

    profits, gains, errors = totals = np.full((3, len(offers)), np.nan)
    by_member = np.full((len(MEMBER_LABELS), len(offers), len(names)), np.nan)
    for at, offer in enumerate(offers):
        plan = offer.recommendation
        if plan:
            totals[:, at] = np.array([plan.profit, plan.gain, plan.gain_error], dtype=float)
            by_member[:, at] = offer.member_figures
    figures = {PROFIT: profits, GAIN: gains}
    if (errors > 0).any():
        figures[GAIN_ERROR] = errors
    explorer = Explorer(
        {price_label: prices, axis_label("service_level"): promises},
        [factors.index(1), levels.index(result.service_level or 0.0)],
        _BASIS.format(period=a_unit(result.per)),
        plans,
        np.arange(len(plans)),
        figures,
        names,
        dict(zip(MEMBER_LABELS, by_member, strict=True)),
    )

    rows = []
    for at, (price, promise) in enumerate(itertools.product(prices, promises)):
        money = [wording.money(optional(amounts[at])) for amounts in (profits, gains)]
        rows.append([price, promise, plans[at], *money])
    table = wording.Table("", [*explorer.controls, "plan", PROFIT, GAIN], rows)
    return {"data": explorer_data(explorer), "table": table}
