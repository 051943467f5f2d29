"""What in a log would mislead a plan that takes the future to be like it."""

from collections.abc import Callable, Sequence
from datetime import timedelta

import numpy as np

from coopnet.base.errors import listed
from coopnet.base.periods import a_unit
from coopnet.demand import patterns
from coopnet.demand.estimates import LONG_RUN
from coopnet.model.member import Member
from coopnet.model.orders import EXTERNAL, OrderLog
from coopnet.model.results import figure

LOST_DEMAND = (
    "This takes the log for all of demand. A log of sales hides the orders that were lost for lack "
    "of stock, so true demand may be higher and more variable."
)
# Orders are few if they are at most this many, or this share of a member's; and a member with
# fewer orders than the last has too few to judge.
_FEW, _FEW_SHARE, _ENOUGH_ORDERS = 3, 0.01, 50
_HALF_A_YEAR, _NEARLY_A_YEAR = 182, 336
# Below this load, a wrong unit of time is likelier than so much idle capacity.
_IDLE = 0.2


def _trend(log: OrderLog, units: np.ndarray) -> str:
    first, last = patterns.trend_line(units)[[0, -1]].clip(min=0) * log.periods / log.span
    way = "rises" if last > first else "falls"
    return f"{way} from about {figure(first)} to {figure(last)} {a_unit(log.per)}"


def _season(log: OrderLog, units: np.ndarray) -> str:
    runs = patterns.long_runs(units)
    start = log.first_day + timedelta(int(runs.argmax()) * log.days / log.periods)
    return (
        f"is {runs.max() / units.mean():.1f} times its mean in the {LONG_RUN} {log.period_name}s "
        f"from {start}"
    )


def _pattern(
    log: OrderLog, pattern: patterns.Pattern, words: Callable[[OrderLog, np.ndarray], str]
) -> str:
    found = patterns.showing(log, pattern).items()
    whose = ((f"{name}'s demand" if name else "demand", units) for name, units in found)
    return listed([f"{subject} {words(log, units)}" for subject, units in whose])


def _dominant_orders(sizes: np.ndarray) -> int:
    """How many of the largest orders make half of the variance."""
    squares = np.sort(sizes**2)[::-1].cumsum()
    return int(np.searchsorted(squares, squares[-1] / 2)) + 1


def _few_orders(log: OrderLog) -> list[str]:
    found = []
    for at, name in enumerate(log.names):
        if len(sizes := log.quantity[log.member == at]) >= _ENOUGH_ORDERS and (
            few := _dominant_orders(sizes)
        ) <= max(_FEW, _FEW_SHARE * len(sizes)):
            found.append(f"{few:,} of {name}'s {len(sizes):,} (up to {sizes.max():,.0f} units)")
    if not found:
        return []
    return [
        f"A few orders make half of the variance: {listed(found)}. A larger one may come, so the "
        "intervals and the confidence are optimistic. If such orders are made to order, or were "
        "cancelled, take them out of the log."
    ]


def _too_short(log: OrderLog) -> list[str]:
    found = []
    if log.days < _NEARLY_A_YEAR:
        doubt = ", and the figures are rough" * (log.days < _HALF_A_YEAR)
        found.append(
            f"The log is short: {log.periods} {log.period_name}s cannot show a season{doubt}."
        )
    orders = zip(log.names, np.bincount(log.member, minlength=len(log.names)), strict=True)
    if few := [f"{name} ({count})" for name, count in orders if 0 < count < _ENOUGH_ORDERS]:
        found.append(f"The log is too short to judge members with so few orders: {listed(few)}.")
    return found


def about_capacity(log: OrderLog, members: Sequence[Member]) -> list[str]:
    """Signs of a wrong unit of time."""
    found = []
    capacity = sum(member.production_rate for member in members)
    load = log.quantity.sum() / log.span / capacity if capacity else np.inf
    if capacity and not _IDLE <= load < 1:
        found.append(
            f"The log's demand is {load:.0%} of capacity. Check that production_rate and "
            f"holding_cost are for {a_unit(log.per)}."
        )
    weekdays = np.unique((log.first_day.weekday() + log.time.astype(int)) % 7)
    if log.per in ("hour", "day") and log.days >= 14 and len(weekdays) < 7:
        found.append(
            f"Orders come on {len(weekdays)} days of the week, but a rate per {log.per} is taken "
            "to hold round the clock on all seven. If production stops, give the table per week."
        )
    return found


def _above_capacity(log: OrderLog, members: Sequence[Member]) -> list[str]:
    found = []
    for member in members:
        units = log.demand[:, :, log.names.index(str(member.name))].sum(axis=1)
        excess = units - member.production_rate * log.span / log.periods
        if over := int((excess > 0).sum()):
            behind = np.append(0, excess.cumsum())
            most = (behind - np.minimum.accumulate(behind)).max()
            found.append(f"{member.name} in {over} (at worst {most:,.0f} units behind)")
    if not found:
        return []
    return [
        f"Demand is above capacity in some of the {log.periods} {log.period_name}s: "
        f"{listed(found)}. Only stock made earlier can cover those."
    ]


def about_promise(log: OrderLog, service_level: float) -> list[str]:
    """Resampling says little about a promise that hangs on single orders."""
    sizes = log.quantity[log.kind == EXTERNAL]
    spare = (1 - service_level) * sizes.sum() * log.periods_in("year") / log.periods
    if not len(sizes) or spare >= sizes.max():
        return []
    return [
        f"The promise allows {spare:,.0f} units to be lost, and one external order was for "
        f"{sizes.max():,.0f}. A single order can break it, so the confidence is rough."
    ]


def about_log(log: OrderLog, members: Sequence[Member]) -> list[str]:
    """`members` may be empty, where capacities are not known."""
    found = about_capacity(log, members)
    if trend := _pattern(log, patterns.trend, _trend):
        found.append(
            f"There is a trend: {trend}. The figures are for the log's average, not for what a "
            "continued trend would bring."
        )
    if season := _pattern(log, patterns.season, _season):
        found.append(
            f"There is a season, or a long busy spell: {season}. A promise kept over the year can "
            "be missed then."
        )
    return found + _above_capacity(log, members) + _few_orders(log) + _too_short(log)
