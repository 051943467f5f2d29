"""Pictures of a log of orders, and of a replay on it."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from coopnet.model.member import Member
from coopnet.model.orders import EXTERNAL, OWN, History, OrderLog
from coopnet.report.charts import style

_WIDTH, _MOST_MEMBERS = 8.6, 12
_GREY = "#555555"


def _edges(log: OrderLog) -> np.ndarray:
    seconds = np.linspace(0, log.days * 86_400, log.periods + 1).astype("timedelta64[s]")
    return np.datetime64(log.first_day) + seconds


def _middles(log: OrderLog) -> np.ndarray:
    return (edges := _edges(log))[:-1] + np.diff(edges) / 2


def _dated(axes: Axes, log: OrderLog) -> None:
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.set_xlim(*_edges(log)[[0, -1]])
    axes.grid(True)


def _member_look(at: int) -> dict:
    colours = len(style.COLOURS)
    return {"color": style.COLOURS[at % colours], "linestyle": style.DASHES[at // colours]}


def _first_members(log: OrderLog, title: str) -> tuple[tuple[str, ...], str]:
    more = f" (the first {_MOST_MEMBERS} members)" if len(log.names) > _MOST_MEMBERS else ""
    return log.names[:_MOST_MEMBERS], title + more


def demand(log: OrderLog, members: Sequence[Member], trends: np.ndarray) -> style.Picture:
    """Shows a trend, a season, and the periods above capacity."""
    names, title = _first_members(log, f"Units ordered in each {log.period_name}")
    capacities = {member.name: member.production_rate for member in members}
    columns = min(len(names), 2)
    rows, middles, width = math.ceil(len(names) / columns), _middles(log), np.diff(_edges(log))
    with style.styled():
        figure = Figure(figsize=(_WIDTH, 0.8 + 2.1 * rows), layout="constrained")
        for at, name in enumerate(names):
            axes = figure.add_subplot(rows, columns, at + 1)
            own, external = log.demand[:, OWN, at], log.demand[:, EXTERNAL, at]
            lines = {
                "own": axes.bar(middles, own, width, color=style.COLOURS[0]),
                "external": axes.bar(middles, external, width, own, color=style.COLOURS[1]),
                "trend": axes.plot(middles, trends[at], "--", color=_GREY)[0],
            }
            if name in capacities:
                made = capacities[name] * log.span / log.periods
                lines["capacity"] = axes.axhline(made, color="black", linewidth=1.2)
            axes.set(title=style.fitted(name), ylim=(0, None))
            _dated(axes, log)
        figure.suptitle(title)
        style.legend(figure, lines.items())
        return style.embedded(figure, title, wide=True)


def largest_orders(log: OrderLog) -> style.Picture:
    names, title = _first_members(log, "How much of the variance the largest orders make")
    with style.styled():
        figure = Figure(figsize=(_WIDTH, 3.0), layout="constrained")
        axes, lines = figure.add_subplot(), {}
        for at, name in enumerate(names):
            if len(squares := np.sort(log.quantity[log.member == at] ** 2)[::-1].cumsum()):
                ranks = np.unique(np.geomspace(1, len(squares), 200).round().astype(int))
                shares = 100 * squares[ranks - 1] / squares[-1]
                lines[name] = axes.plot(ranks, shares, **_member_look(at))[0]
        axes.set(xscale="log", ylim=(0, 101), xlabel="number of orders, largest first", ylabel="%")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.xaxis.set_minor_formatter("")
        axes.grid(True)
        figure.suptitle(title)
        style.legend(figure, lines.items())
        return style.embedded(figure, title, wide=True)


def _fill_rates(history: History, periods: int) -> np.ndarray:
    """Over the `periods` that end with each one, where there are that many and they had orders."""
    served, ordered = (
        np.convolve(units, np.ones(periods), "valid") for units in (history.served, history.ordered)
    )
    found = 100 * served / np.where(ordered > 0, ordered, np.nan)
    return np.pad(found, (periods - 1, 0), constant_values=np.nan)


def replay(log: OrderLog, who: str, history: History, service_level: float) -> style.Picture:
    names, title = _first_members(log, f"{who}: the replay on the log")
    middles, period, promised = _middles(log), log.period_name, bool(history.ordered.any())
    with style.styled():
        figure = Figure(figsize=(_WIDTH, 3.0), layout="constrained")
        stock = figure.add_subplot(1, 1 + promised, 1)
        lines = [
            (name, stock.plot(middles, history.stock[:, at], **_member_look(at))[0])
            for at, name in enumerate(names)
        ]
        stock.set(title=f"mean stock in each {period} (units)", ylim=(0, None))
        if promised:
            fill = figure.add_subplot(1, 2, 2)
            each, quarters = (_fill_rates(history, n) for n in (1, log.periods_in("quarter")))
            lines += [
                (f"each {period}", fill.plot(middles, each, ".", color="#999999")[0]),
                ("the quarter up to then", fill.plot(middles, quarters, color="black")[0]),
                (
                    "promised",
                    fill.axhline(100 * service_level, color=style.COLOURS[3], linestyle=":"),
                ),
            ]
            lowest = min(np.nanmin(each), 100 * service_level) - 2
            fill.set(title="external fill rate (%)", ylim=(lowest, 100 + (100 - lowest) / 20))
        for axes in figure.axes:
            _dated(axes, log)
        figure.suptitle(title)
        style.legend(figure, lines)
        return style.embedded(figure, title, wide=True)
