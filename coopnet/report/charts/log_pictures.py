"""Pictures of a log of orders, and of a replay on it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from coopnet.model.member import Member
from coopnet.model.orders import EXTERNAL, OWN, History, OrderLog
from coopnet.model.review import Review
from coopnet.report.charts import style

_WIDTH = 8.6
_MOST_MEMBERS = 12
_GREY = "#555555"


def _period_edges(log: OrderLog) -> np.ndarray:
    seconds = np.linspace(0, log.days * 86_400, log.periods + 1).astype("timedelta64[s]")
    return np.datetime64(log.first_day) + seconds


def _period_middles(log: OrderLog) -> np.ndarray:
    edges = _period_edges(log)
    return edges[:-1] + np.diff(edges) / 2


def _set_date_axis(axes: Axes, edges: np.ndarray) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.set_xlim(edges[0], edges[-1])
    axes.grid(True)


def _member_style(index: int) -> dict[str, Any]:
    dashes, colour = divmod(index, len(style.COLOURS))
    return {"color": style.COLOURS[colour], "linestyle": style.DASHES[dashes]}


def _first_members(log: OrderLog, title: str) -> tuple[tuple[str, ...], str]:
    """Return the members to draw, and the title with a note if that is not all of them."""
    if len(log.names) > _MOST_MEMBERS:
        title += f" (the first {_MOST_MEMBERS} members)"
    return log.names[:_MOST_MEMBERS], title


def demand(log: OrderLog, members: Sequence[Member], trends: np.ndarray) -> style.Picture:
    """Draw each member's demand by period, to show a trend, a season, and peaks above capacity."""
    names, title = _first_members(log, f"Units ordered in each {log.period_name}")
    production_rates = {member.name: member.production_rate for member in members}
    columns = min(len(names), 2)
    rows = math.ceil(len(names) / columns)
    middles = _period_middles(log)
    widths = np.diff(_period_edges(log))
    with style.styled():
        figure = Figure(figsize=(_WIDTH, 0.8 + 2.1 * rows), layout="constrained")
        for index, name in enumerate(names):
            axes = figure.add_subplot(rows, columns, index + 1)
            own = log.demand[:, OWN, index]
            external = log.demand[:, EXTERNAL:, index].sum(axis=1)
            handles = {
                "own": axes.bar(middles, own, widths, color=style.COLOURS[0]),
                "external": axes.bar(middles, external, widths, bottom=own, color=style.COLOURS[1]),
                "trend": axes.plot(middles, trends[index], "--", color=_GREY)[0],
            }
            if name in production_rates:
                capacity = production_rates[name] * log.span / log.periods
                handles["capacity"] = axes.axhline(capacity, color="black", linewidth=1.2)
            axes.set(title=style.fitted(name), ylim=(0, None))
            _set_date_axis(axes, _period_edges(log))
        figure.suptitle(title)
        style.legend(figure, handles.items())
        return style.embedded(figure, title, wide=True)


def largest_orders(log: OrderLog) -> style.Picture:
    """Draw the share of each member's variance that its largest orders make."""
    names, title = _first_members(log, "How much of the variance the largest orders make")
    with style.styled():
        figure = Figure(figsize=(_WIDTH, 3.0), layout="constrained")
        axes = figure.add_subplot()
        handles = {}
        for index, name in enumerate(names):
            quantities = log.quantity[log.member == index]
            if not len(quantities):
                continue
            cumulative = np.sort(quantities**2)[::-1].cumsum()
            ranks = np.unique(np.geomspace(1, len(quantities), 200).round().astype(int))
            shares = 100 * cumulative[ranks - 1] / cumulative[-1]
            handles[name] = axes.plot(ranks, shares, **_member_style(index))[0]
        axes.set(xscale="log", ylim=(0, 101), xlabel="number of orders, largest first", ylabel="%")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.xaxis.set_minor_formatter("")
        axes.grid(True)
        figure.suptitle(title)
        style.legend(figure, handles.items())
        return style.embedded(figure, title, wide=True)


def _rolling_fill_rates(history: History, periods: int) -> np.ndarray:
    """Return the fill rate in % over the `periods` that end with each one.

    It is NaN where there are not yet that many, or they had no orders.
    """
    window = np.ones(periods)
    served = np.convolve(history.served, window, "valid")
    ordered = np.convolve(history.ordered, window, "valid")
    fill_rates = 100 * served / np.where(ordered > 0, ordered, np.nan)
    return np.pad(fill_rates, (periods - 1, 0), constant_values=np.nan)


def _draw_fill_rates(
    axes: Axes, log: OrderLog, history: History, service_level: float | None
) -> list[tuple[str, Any]]:
    """Draw the fill rate by period and by quarter. Return the entries for the legend."""
    middles = _period_middles(log)
    by_period = _rolling_fill_rates(history, 1)
    by_quarter = _rolling_fill_rates(history, log.periods_in("quarter"))
    (dots,) = axes.plot(middles, by_period, ".", color="#999999")
    (line,) = axes.plot(middles, by_quarter, color="black")
    entries = [(f"each {log.period_name}", dots), ("the quarter up to then", line)]
    return entries + _draw_promise(axes, by_period, service_level)


def _draw_promise(
    axes: Axes, percents: np.ndarray, service_level: float | None
) -> list[tuple[str, Any]]:
    """Fit the axes to these fill rates, and draw the promise if all buyers have the same."""
    promised = 100 * (1 if service_level is None else service_level)
    lowest = np.nanmin([*percents, promised]) - 2
    axes.set(title="external fill rate (%)", ylim=(lowest, 100 + (100 - lowest) / 20))
    if service_level is None:
        return []
    return [("promised", axes.axhline(promised, color=style.COLOURS[3], linestyle=":"))]


def replay(log: OrderLog, who: str, history: History, service_level: float | None) -> style.Picture:
    """Draw the members' stocks during a replay, and the fill rate if any orders were promised."""
    names, title = _first_members(log, f"{who}: the replay on the log")
    middles = _period_middles(log)
    has_promise = history.ordered.any()
    with style.styled():
        figure = Figure(figsize=(_WIDTH, 3.0), layout="constrained")
        stock_axes = figure.add_subplot(1, 2 if has_promise else 1, 1)
        entries = []
        for index, name in enumerate(names):
            (line,) = stock_axes.plot(middles, history.stock[:, index], **_member_style(index))
            entries.append((name, line))
        stock_axes.set(title=f"mean stock in each {log.period_name} (units)", ylim=(0, None))
        if has_promise:
            entries += _draw_fill_rates(figure.add_subplot(1, 2, 2), log, history, service_level)
        for axes in figure.axes:
            _set_date_axis(axes, _period_edges(log))
        figure.suptitle(title)
        style.legend(figure, entries)
        return style.embedded(figure, title, wide=True)


def review(answer: Review) -> style.Picture:
    """Draw each week's fill rate and the promise so far, and the stock, over the promise's year."""
    weeks = answer.periods
    ends = np.array([np.datetime64(week.first_day) + week.days for week in weeks])
    in_week = 100 * np.array([week.fill_rate for week in weeks], dtype=float)
    so_far = 100 * np.array([week.fill_rate_so_far for week in weeks], dtype=float)
    title = "The promise so far"
    with style.styled():
        figure = Figure(figsize=(_WIDTH, 3.0), layout="constrained")
        fill_axes, stock_axes = figure.subplots(1, 2)
        entries = [
            ("each week", fill_axes.plot(ends, in_week, ".", color="#999999")[0]),
            ("the year so far", fill_axes.plot(ends, so_far, color="black")[0]),
            *_draw_promise(fill_axes, in_week, answer.service_level),
        ]
        stock_axes.plot(ends, [week.mean_stock for week in weeks], ".-", color=style.COLOURS[0])
        stock_axes.set(title="mean stock of all members (units)", ylim=(0, None))
        for axes in figure.axes:
            _set_date_axis(axes, np.array([answer.first_day, answer.year_end], "datetime64[D]"))
        figure.suptitle(title)
        style.legend(figure, entries)
        return style.embedded(figure, title, wide=True)
