"""A one-page brief for a manager: a single HTML file, with its pictures inside."""

import base64
import io
import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from coopnet.model.errors import InputError
from coopnet.model.results import Result, Shares
from coopnet.report import style, wording
from coopnet.report.pages import write_page

_MOST_BARS = 12


def _bars(
    title: str, names: list[str], bars: dict[str, list[float]], line: float | None = None
) -> dict[str, str]:
    """A group of horizontal bars for each name, as an image that a page can embed."""
    if len(names) > _MOST_BARS:
        title += f" (the first {_MOST_BARS} members)"
        names = names[:_MOST_BARS]
    with style.styled():
        figure = Figure(
            figsize=(4.6, 1.3 + len(names) * (0.17 * len(bars) + 0.14)), layout="constrained"
        )
        axes, thickness = figure.add_subplot(), 0.8 / len(bars)
        for at, (label, values) in enumerate(bars.items()):
            places = np.arange(len(names)) + thickness * (at + 0.5) - 0.4
            drawn = axes.barh(
                places, values[: len(names)], thickness, color=style.COLOURS[at], label=label
            )
            numbers = [
                f"{value:,.{0 if abs(value) >= 1000 else 1}f}" for value in values[: len(names)]
            ]
            axes.bar_label(
                drawn,
                numbers,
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
        figure.savefig(image := io.BytesIO(), format="png")
    return {"title": title, "data": base64.b64encode(image.getvalue()).decode()}


def _result_pictures(result: Result) -> list[dict[str, str]]:
    totals = {"alone": result.independent.profit}
    if result.terms:
        totals = {"rejecting the offer": result.terms.reject_profit, **totals}
    if result.gain_split:
        totals["alone, best policy"] = result.gain_split.lone_optimal_profit
    if result.simple_rule:
        totals["network, simple rule"] = result.simple_rule.profit
    own = {"alone": [100 * member.own_fill_rate for member in result.independent.members]}
    if result.network.profit is not None:
        totals["network"] = result.network.profit
        own["network"] = [100 * (member.own_fill_rate or 0) for member in result.network.members]
    names = [member.name for member in result.independent.members]
    return [
        _bars("total profit per unit of time", list(totals), {"profit": list(totals.values())}),
        _bars("own customers served (%)", names, own, 100 * result.service_level),
    ]


def _share_pictures(shares: Shares) -> list[dict[str, str]]:
    members, names = shares.members, [member.name for member in shares.members]
    gains = {
        "Shapley value": [m.shapley - m.profit_alone for m in members],
        "nucleolus": [m.nucleolus - m.profit_alone for m in members],
    }
    payments = {
        "Shapley value": [m.shapley_payment for m in members],
        "nucleolus": [m.nucleolus_payment for m in members],
    }
    return [
        _bars("gain over working alone", names, gains),
        _bars("side payment received", names, payments),
    ]


def write_brief(answer: Result | Shares, path: str | os.PathLike[str]) -> None:
    """Save a one-page brief of a result of `solve` or `share`."""
    if isinstance(answer, Result):
        title, pictures = "Should we take the offer together?", _result_pictures(answer)
        lead = [wording.decision(answer), *wording.profits(answer), *wording.gain_split(answer)]
        tables = [*wording.member_tables(answer), *wording.rule_tables(answer)]
        notes = [wording.simple_rule(answer), wording.terms(answer)]
    elif isinstance(answer, Shares):
        title, pictures = "How should we share the profit?", _share_pictures(answer)
        lead, tables, notes = (
            wording.partition(answer),
            [wording.share_table(answer)],
            [wording.stability(answer)],
        )
    else:
        raise InputError("write_brief takes a result of coopnet.solve or coopnet.share.")
    write_page(
        "brief.html",
        Path(path),
        title=title,
        answer=answer,
        lead=lead,
        pictures=pictures,
        tables=tables,
        notes=notes,
    )
