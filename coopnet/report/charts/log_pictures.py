"""Pictures of a log of orders, and of a replay on it.

Each panel is a tile as narrow as a phone, and the page puts as many side by side as fit. Titles,
names and legends are the page's own text, so they wrap and never cover a panel.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from coopnet.model.member import Member
from coopnet.model.orders import EXTERNAL, OWN, History, OrderLog
from coopnet.model.review import Review
from coopnet.report.charts import style
from coopnet.report.charts.style import Key, Picture, Tile

# In inches.
TILE_WIDTH = 3.2
_MOST_MEMBERS = 12
_GREY = "#555555"
_BLACK = "#000000"
_LIGHT_GREY = "#999999"
_OWN = Key("own", style.COLOURS[0], "area")
_EXTERNAL = Key("external", style.COLOURS[1], "area")
_TREND = Key("trend", _GREY, "dashed")
_CAPACITY = Key("capacity", _BLACK)
_PROMISED = Key("promised", style.COLOURS[3], "dotted")


def _new_axes(height: float = 2.0) -> Axes:
    axes = Figure(figsize=(TILE_WIDTH, height), layout="constrained").add_subplot()
    axes.grid(True)
    return axes


def _tile(axes: Axes, caption: str, keys: Sequence[Key] = ()) -> Tile:
    assert isinstance(axes.figure, Figure)
    return Tile(style.png_of(axes.figure), caption, keys)


def _plot(axes: Axes, x: np.ndarray, y: np.ndarray, key: Key) -> Key:
    """Draw a line or points as `key` shows them, and return it for the legend."""
    if key.mark == "point":
        axes.plot(x, y, ".", color=key.colour)
    else:
        axes.plot(x, y, color=key.colour, linestyle=key.mark, linewidth=1.2)
    return key


def _period_edges(log: OrderLog) -> np.ndarray:
    seconds = np.linspace(0, log.days * 86_400, log.periods + 1).astype("timedelta64[s]")
    return np.datetime64(log.first_day) + seconds


def _period_middles(log: OrderLog) -> np.ndarray:
    edges = _period_edges(log)
    return edges[:-1] + np.diff(edges) / 2


def _set_date_axis(axes: Axes, edges: np.ndarray) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=6)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.set_xlim(edges[0], edges[-1])


def _member_key(name: str, index: int) -> Key:
    is_repeat, colour = divmod(index, len(style.COLOURS))
    return Key(name, style.COLOURS[colour], "dashed" if is_repeat else "solid")


def _first_members(log: OrderLog, title: str) -> tuple[tuple[str, ...], str]:
    """Return the members to draw, and the title with a note if that is not all of them."""
    if len(log.names) > _MOST_MEMBERS:
        title += f" (the first {_MOST_MEMBERS} members)"
    return log.names[:_MOST_MEMBERS], title


def _demand_tile(log: OrderLog, index: int, trend: np.ndarray, capacity: float | None) -> Tile:
    edges = _period_edges(log)
    own = log.demand[:, OWN, index]
    external = log.demand[:, EXTERNAL:, index].sum(axis=1)
    axes = _new_axes(1.6)
    axes.stairs(own + external, edges, fill=True, color=_EXTERNAL.colour)
    axes.stairs(own, edges, fill=True, color=_OWN.colour)
    _plot(axes, _period_middles(log), trend, _TREND)
    if capacity is not None:
        _plot(axes, edges[[0, -1]], np.full(2, capacity), _CAPACITY)
    axes.set_ylim(0, None)
    _set_date_axis(axes, edges)
    return _tile(axes, log.names[index])


def demand(log: OrderLog, members: Sequence[Member], trends: np.ndarray) -> Picture:
    """Draw each member's demand by period, to show a trend, a season, and peaks above capacity."""
    names, title = _first_members(log, f"Units ordered in each {log.period_name}")
    capacities = {each.name: each.production_rate * log.span / log.periods for each in members}
    with style.styled():
        tiles = [
            _demand_tile(log, index, trends[index], capacities.get(name))
            for index, name in enumerate(names)
        ]
    keys = [_OWN, _EXTERNAL, _TREND]
    if capacities.keys() & names:
        keys.append(_CAPACITY)
    return Picture(title, tiles, wide=True, keys=keys)


def largest_orders(log: OrderLog) -> Picture:
    """Draw the share of each member's variance that its largest orders make."""
    names, title = _first_members(log, "How much of the variance the largest orders make")
    with style.styled():
        axes = _new_axes(2.2)
        keys = []
        for index, name in enumerate(names):
            quantities = log.quantity[log.member == index]
            if not len(quantities):
                continue
            cumulative = np.sort(quantities**2)[::-1].cumsum()
            ranks = np.unique(np.geomspace(1, len(quantities), 200).round().astype(int))
            shares = 100 * cumulative[ranks - 1] / cumulative[-1]
            keys.append(_plot(axes, ranks, shares, _member_key(name, index)))
        axes.set(xscale="log", ylim=(0, 101), xlabel="number of orders, largest first")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.xaxis.set_minor_formatter("")
        return Picture(title, [_tile(axes, "share of the variance (%)")], wide=True, keys=keys)


def _rolling_fill_rates(history: History, periods: int) -> np.ndarray:
    """Return the fill rate in % over the `periods` that end with each one.

    It is NaN where there are not yet that many, or they had no orders.
    """
    window = np.ones(periods)
    served = np.convolve(history.served, window, "valid")
    ordered = np.convolve(history.ordered, window, "valid")
    fill_rates = 100 * served / np.where(ordered > 0, ordered, np.nan)
    return np.pad(fill_rates, (periods - 1, 0), constant_values=np.nan)


def _fill_rate_tile(
    edges: np.ndarray,
    times: np.ndarray,
    points: tuple[str, np.ndarray],
    line: tuple[str, np.ndarray],
    service_level: float | None,
) -> Tile:
    """Draw fill rates in %, each with its label, and the promise if all buyers have the same."""
    axes = _new_axes()
    keys = [
        _plot(axes, times, points[1], Key(points[0], _LIGHT_GREY, "point")),
        _plot(axes, times, line[1], Key(line[0], _BLACK)),
    ]
    promised = 100 * (1 if service_level is None else service_level)
    if service_level is not None:
        keys.append(_plot(axes, edges[[0, -1]], np.full(2, promised), _PROMISED))
    lowest = np.nanmin([*points[1], promised]) - 2
    axes.set_ylim(lowest, 100 + (100 - lowest) / 20)
    _set_date_axis(axes, edges)
    return _tile(axes, "external fill rate (%)", keys)


def replay(log: OrderLog, who: str, history: History, service_level: float | None) -> Picture:
    """Draw the members' stocks during a replay, and the fill rate if any orders were promised."""
    names, title = _first_members(log, f"{who}: the replay on the log")
    edges = _period_edges(log)
    middles = _period_middles(log)
    with style.styled():
        axes = _new_axes()
        keys = [
            _plot(axes, middles, history.stock[:, index], _member_key(name, index))
            for index, name in enumerate(names)
        ]
        axes.set_ylim(0, None)
        _set_date_axis(axes, edges)
        tiles = [_tile(axes, f"mean stock in each {log.period_name} (units)", keys)]
        if history.ordered.any():
            each = (f"each {log.period_name}", _rolling_fill_rates(history, 1))
            by_quarter = _rolling_fill_rates(history, log.periods_in("quarter"))
            quarter = ("the quarter up to then", by_quarter)
            tiles.append(_fill_rate_tile(edges, middles, each, quarter, service_level))
    return Picture(title, tiles, wide=True)


def review(answer: Review) -> Picture:
    """Draw each week's fill rate and the promise so far, and the stock, over the promise's year."""
    weeks = answer.periods
    year = np.array([answer.first_day, answer.year_end], "datetime64[D]")
    ends = np.array([np.datetime64(week.first_day) + week.days for week in weeks])
    in_week = 100 * np.array([week.fill_rate for week in weeks], dtype=float)
    so_far = 100 * np.array([week.fill_rate_so_far for week in weeks], dtype=float)
    with style.styled():
        fill_rates = _fill_rate_tile(
            year, ends, ("each week", in_week), ("the year so far", so_far), answer.service_level
        )
        axes = _new_axes()
        axes.plot(ends, [week.mean_stock for week in weeks], ".-", color=style.COLOURS[0])
        axes.set_ylim(0, None)
        _set_date_axis(axes, year)
        stock = _tile(axes, "mean stock of all members (units)")
    return Picture("The promise so far", [fill_rates, stock], wide=True)
