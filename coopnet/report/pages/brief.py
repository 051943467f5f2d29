"""A one-page brief for a manager: a single HTML file, with its pictures inside."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from coopnet.base.periods import a_unit
from coopnet.model.plant_facts import PlantFacts
from coopnet.model.results import OF_COMPARISON, Fit, NearbyOffer, Result, Shares
from coopnet.model.review import Review
from coopnet.report.charts import log_pictures, style
from coopnet.report.pages.brief_offers import offers_near
from coopnet.report.pages.rendering import write_page
from coopnet.report.text import (
    levels_wording,
    log_wording,
    paper_wording,
    plan_wording,
    review_wording,
    share_wording,
)

_MOST_BARS = 12
_OWN_CUSTOMERS = {
    "free": "may be refused",
    "always": "are always served from stock",
    "protected": "get the same guarantee",
}


def _bar_label(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:,.1f}"


def _bars(
    title: str,
    names: list[str],
    bars: dict[str, list[float]],
    line: float | None = None,
    what: str = "members",
) -> style.Picture:
    """Draw a group of horizontal bars for each name, with the promised level at `line`."""
    if len(names) > _MOST_BARS:
        title += f" (the first {_MOST_BARS} {what})"
        names = names[:_MOST_BARS]
    height = 1.3 + len(names) * (0.17 * len(bars) + 0.14)
    thickness = 0.8 / len(bars)
    with style.styled():
        figure = Figure(figsize=(4.6, height), layout="constrained")
        axes = figure.add_subplot()
        for index, (label, values) in enumerate(bars.items()):
            shown = values[: len(names)]
            places = np.arange(len(names)) + thickness * (index + 0.5) - 0.4
            drawn = axes.barh(places, shown, thickness, color=style.COLOURS[index], label=label)
            axes.bar_label(
                drawn,
                [_bar_label(value) for value in shown],
                padding=2,
                fontsize=7.5,
                bbox={"facecolor": "white", "linewidth": 0, "pad": 0.2},
            )
        if line is not None:
            axes.axvline(
                line, color="#555555", linestyle=":", zorder=0, label="promised to outsiders"
            )
        axes.set_yticks(range(len(names)), [style.fitted(name, 20) for name in names])
        axes.invert_yaxis()
        axes.margins(x=0.16)
        axes.set_xlabel(style.fitted(title))
        if len(bars) > 1:
            figure.legend(loc="outside lower center", ncols=3, fontsize=8, columnspacing=1)
        return style.embedded(figure, title)


def _gains(result: Result) -> dict[str, float]:
    """Return each plan's gain over the members alone at their best.

    At real volumes, whole profits would all look equal.
    """
    advice = result.recommendation
    if advice.profit is None or advice.gain is None:
        return {}
    alone = advice.profit - advice.gain
    label = "best plan found" if advice.action == "undecided" else "recommended plan"
    profits: dict[str, float | None] = {label: advice.profit}
    if not levels_wording.rule_is_the_policy(result):
        profits["its simple rule"] = advice.simple_rule.profit if advice.simple_rule else None
        profits["alone, thresholds"] = result.independent.profit
    if advice.network != result.network and result.network.true_profit is None:
        profits["pool every offer"] = result.network.profit
    return {name: profit - alone for name, profit in profits.items() if profit is not None}


def _own_service_picture(result: Result) -> style.Picture:
    members = result.independent.members
    percents = {"alone, thresholds": [100 * member.own_fill_rate for member in members]}
    network = result.recommendation.network or result.network
    if network.profit is not None:
        pooled = {member.name: member.own_fill_rate or 0 for member in network.members}
        percents["network"] = [100 * pooled.get(member.name, np.nan) for member in members]
    names = [member.name for member in members]
    line = None if result.service_level is None else 100 * result.service_level
    return _bars("own customers served (%)", names, percents, line)


def _plant_pictures(result: Result, plant: PlantFacts) -> list[style.Picture]:
    """The fullest lines and the products that gain least come first, since few are shown."""
    lines = sorted(plant.lines, key=lambda line: -line.load)
    names = [f"{line.member}: {line.line or line.products[0] or 'line'}" for line in lines]
    loads = {
        "own customers": [100 * line.own for line in lines],
        "in all": [100 * line.load for line in lines],
    }
    pictures = [_bars("load while open (%)", names, loads, what="lines")]
    gains = {str(p.product): p.gain for p in plant.products if p.gain is not None}
    if len(gains) > 1:
        names = sorted(gains, key=gains.__getitem__)
        title = f"gain from the offer, {a_unit(result.per)}"
        pictures.append(_bars(title, names, {"gain": [gains[n] for n in names]}, what="products"))
    return pictures


def _result_pictures(result: Result) -> list[style.Picture]:
    pictures = []
    log = result.problem.log if result.problem and result.log else None
    if log and result.histories:
        for who, history in result.histories.items():
            pictures.append(log_pictures.replay(log, who, history, result.service_level))
    if result.plant:
        return pictures + _plant_pictures(result, result.plant)
    gains = _gains(result)
    if len(gains) > 1:
        title = f"gain over working alone, {a_unit(result.per)}"
        pictures.append(_bars(title, list(gains), {"gain": list(gains.values())}))
    pictures.append(_own_service_picture(result))
    return pictures


def _share_pictures(shares: Shares) -> list[style.Picture]:
    if not shares.shapley:
        return []
    members = shares.members
    names = [member.name for member in members]
    gains = {
        "Shapley value": [shares.shapley[m.name] - m.profit_alone for m in members],
        "nucleolus": [shares.nucleolus[m.name] - m.profit_alone for m in members],
    }
    payments = {
        "Shapley value": [m.shapley_payment or 0 for m in members],
        "nucleolus": [m.nucleolus_payment or 0 for m in members],
    }
    return [
        _bars(f"gain over working alone, {a_unit(shares.per)}", names, gains),
        _bars(f"side payment received, {a_unit(shares.per)}", names, payments),
    ]


def _contract_text(answer: Result | Shares | Review) -> str:
    promise = "The fill rates that are required differ by buyer or product."
    if answer.service_level is not None:
        share = f"{100 * answer.service_level:g}%"
        promise = f"The offer requires that {share} of outside orders are filled."
    return f"{promise} Own customers {_OWN_CUSTOMERS[answer.own_service]}."


def _write_tender(result: Result, path: Path) -> None:
    """The whole answer comes first. The paper's comparison knows no buyers."""
    write_page(
        "brief.html",
        path,
        title="Should we take the tender?",
        premise=f"{_contract_text(result)} {result.assumes}",
        lead=plan_wording.lead(result),
        answer=plan_wording.of_plan(result),
        pictures=_result_pictures(result),
        blocks=[],
        warnings=plan_wording.warnings(result),
        offers=None,
    )


def write_result(result: Result, nearby: list[NearbyOffer], path: Path) -> None:
    if plan_wording.is_a_tender(result):
        _write_tender(result, path)
        return
    comparison_warnings = [
        warning for warning in result.warnings if warning.startswith(OF_COMPARISON)
    ]
    write_page(
        "brief.html",
        path,
        title="Should we take the offer, and together?",
        premise=f"{_contract_text(result)} {result.assumes}",
        lead=plan_wording.lead(result),
        pictures=_result_pictures(result),
        blocks=plan_wording.of_plan(result),
        warnings=[warning for warning in result.warnings if warning not in comparison_warnings],
        offers=offers_near(result, nearby) if nearby else None,
        comparison=[*paper_wording.comparison(result), comparison_warnings],
    )


def write_shares(shares: Shares, path: Path) -> None:
    write_page(
        "brief.html",
        path,
        title="How should we share the profit?",
        premise=_contract_text(shares),
        lead=share_wording.partition(shares),
        pictures=_share_pictures(shares),
        blocks=[share_wording.share_table(shares), share_wording.reason(shares)],
        warnings=shares.warnings,
        offers=None,
    )


def write_review(review: Review, path: Path) -> None:
    write_page(
        "brief.html",
        path,
        title="Is the promise holding?",
        premise=f"{_contract_text(review)} {review.assumes}",
        lead=review_wording.lead(review),
        pictures=[log_pictures.review(review)],
        blocks=review_wording.details(review),
        warnings=review.warnings,
        offers=None,
    )


def write_fit(fit: Fit, path: Path) -> None:
    pictures = []
    if fit.orders and fit.trends is not None:
        pictures.append(log_pictures.demand(fit.orders, fit.plants, fit.trends))
        pictures.append(log_pictures.largest_orders(fit.orders))
    write_page(
        "brief.html",
        path,
        title="What demand does the log show?",
        premise=fit.assumes,
        lead=log_wording.fit_lead(fit),
        pictures=pictures,
        blocks=[log_wording.fit_table(fit)],
        warnings=fit.warnings,
        offers=None,
    )
