"""What in a log would mislead a plan that takes the future to be like it."""

from collections.abc import Callable, Sequence
from datetime import timedelta

import numpy as np

from coopnet.base.periods import DAYS_IN, a_unit
from coopnet.demand import patterns
from coopnet.demand.estimates import LONG_RUN
from coopnet.demand.years.drift import yearly_changes
from coopnet.model.buyer import Buyer
from coopnet.model.member import Member
from coopnet.model.notes import MEMBERS, NAME, MemberNote, Note, worded
from coopnet.model.orders import EXTERNAL, OrderLog
from coopnet.model.results import figure

LOST_DEMAND = (
    "This takes the log for all of demand. A log of sales hides the orders that were lost for lack "
    "of stock, so true demand may be higher and more variable."
)
# Orders are few if they are at most this many, or this share of a member's; and a member with
# fewer orders than the last has too few to judge.
_FEW, _FEW_SHARE, _ENOUGH_ORDERS = 3, 0.01, 50
_HALF_A_YEAR = 182
# Below this load, a wrong unit of time is likelier than so much idle capacity.
_IDLE = 0.2
# Beside orders of less, a whole unit is a large step in a level.
_SMALL_ORDER = 0.5
# A year whose demand moved by more than this share is worth a word.
_GROWING = 0.1


def _about_members(sentence: str, phrases: dict[int, str]) -> list[Note]:
    """A note with a phrase for each of these members of the log, if there are any."""
    return [MemberNote(sentence, tuple(phrases.items()))] if phrases else []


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


def _about_pattern(
    log: OrderLog,
    pattern: patterns.Pattern,
    describe: Callable[[OrderLog, np.ndarray], str],
    sentence: str,
) -> list[Note]:
    """The sentence, saying whose demand shows the pattern and how."""
    showing = patterns.showing(log, pattern)
    if None in showing:
        return [sentence.replace(MEMBERS, f"demand {describe(log, showing[None])}")]
    phrases = {
        at: f"{NAME}'s demand {describe(log, showing[name])}"
        for at, name in enumerate(log.names)
        if name in showing
    }
    return _about_members(sentence, phrases)


def _dominant_orders(sizes: np.ndarray) -> int:
    """How many of the largest orders make half of the variance."""
    squares = np.sort(sizes**2)[::-1].cumsum()
    return int(np.searchsorted(squares, squares[-1] / 2)) + 1


def _few_orders(log: OrderLog) -> list[Note]:
    phrases = {}
    for at in range(len(log.names)):
        sizes = log.quantity[log.member == at]
        if len(sizes) < _ENOUGH_ORDERS:
            continue
        few = _dominant_orders(sizes)
        if few <= max(_FEW, _FEW_SHARE * len(sizes)):
            phrases[at] = f"{few:,} of {NAME}'s {len(sizes):,} (up to {sizes.max():,.0f} units)"
    return _about_members(
        f"A few orders make half of the variance: {MEMBERS}. A larger one may come, so the "
        "intervals and the confidence are optimistic. If such orders are made to order, or were "
        "cancelled, take them out of the log.",
        phrases,
    )


def _too_short(log: OrderLog) -> list[Note]:
    notes: list[Note] = []
    if not log.has_a_year:
        doubt = ", and the figures are rough" if log.days < _HALF_A_YEAR else ""
        notes.append(
            f"The log is short: {log.periods} {log.period_name}s cannot show a season{doubt}."
        )
    counts = np.bincount(log.member, minlength=len(log.names))
    few = {at: f"{NAME} ({n})" for at, n in enumerate(counts) if 0 < n < _ENOUGH_ORDERS}
    sentence = f"The log is too short to judge members with so few orders: {MEMBERS}."
    return notes + _about_members(sentence, few)


def _too_fine(log: OrderLog) -> list[Note]:
    if log.is_whole or np.median(log.quantity) >= _SMALL_ORDER:
        return []
    return [
        f"A usual order is for {np.median(log.quantity):.2g} of a unit, and levels are whole "
        "units, so they are coarse. For closer ones, count the log and the table in a smaller unit."
    ]


def about_capacity(log: OrderLog, members: Sequence[Member]) -> list[str]:
    """Signs of a wrong unit of time."""
    warnings = []
    capacity = sum(member.production_rate for member in members)
    load = log.quantity.sum() / log.span / capacity if capacity else np.inf
    if capacity and not _IDLE <= load < 1:
        warnings.append(
            f"The log's demand is {load:.0%} of capacity. Check that production_rate and "
            f"holding_cost are for {a_unit(log.per)}."
        )
    weekdays = np.unique((log.first_day.weekday() + log.time.astype(int)) % 7)
    if log.per in ("hour", "day") and log.days >= 14 and len(weekdays) < 7:
        warnings.append(
            f"Orders come on {len(weekdays)} days of the week, but a rate per {log.per} is taken "
            "to hold round the clock on all seven. If production stops, give the table per week."
        )
    return warnings


def _above_capacity(log: OrderLog, members: Sequence[Member]) -> list[Note]:
    phrases = {}
    for member in members:
        at = log.names.index(str(member.name))
        ordered = log.demand[:, :, at].sum(axis=1)
        excess = ordered - member.production_rate * log.span / log.periods
        periods_over = int((excess > 0).sum())
        if periods_over:
            behind = np.append(0, excess.cumsum())
            worst = (behind - np.minimum.accumulate(behind)).max()
            phrases[at] = f"{NAME} in {periods_over} (at worst {worst:,.0f} units behind)"
    return _about_members(
        f"Demand is above capacity in some of the {log.periods} {log.period_name}s: {MEMBERS}. "
        "Only stock made earlier can cover those.",
        phrases,
    )


def about_promise(log: OrderLog, service_level: float, buyer: Buyer | None = None) -> list[str]:
    """Resampling says little about a promise that hangs on single orders."""
    sizes = log.quantity[log.kind == (log.kinds.index(buyer.name) if buyer else EXTERNAL)]
    period = buyer.measured_per if buyer else "year"
    spare = (1 - service_level) * sizes.sum() * DAYS_IN[period] / log.days
    if not len(sizes) or spare >= sizes.max():
        return []
    whose = f" to {buyer.name}" if buyer else ""
    when = "" if period == "year" else f" in a usual {period}"
    return [
        f"The promise{whose} allows {spare:,.0f} units to be lost{when}, and one external order "
        f"was for {sizes.max():,.0f}. A single order can break it, so the confidence is rough."
    ]


def about_drawing(log: OrderLog, slots: float | None) -> list[str]:
    """Where the drawn years depart from the log, or may miss what it suggests.

    The orders of each of so many `slots` in a day are merged in them.
    """
    warnings = []
    changes = yearly_changes(log)
    if changes and abs(changes[0]) > _GROWING and not log.growth:
        warnings.append(
            f"Demand in the last year was {np.expm1(changes[0]):+.0%} on the year before. Next "
            "year's is taken to be like the last. If you expect it to go on moving, give --growth."
        )
    if slots:
        warnings.append(
            f"The log is large, so in the drawn years the orders of every {24 / slots:.3g} hours "
            "come at once. That asks for more stock, by up to what is ordered in that time."
        )
    return warnings


def log_notes(log: OrderLog, members: Sequence[Member]) -> list[Note]:
    """All that would mislead. A note's groups are places among the log's names."""
    trend = (
        f"There is a trend: {MEMBERS}. A plan does not carry it on. If you expect more demand "
        "than the log's, or less, give --growth."
    )
    season = (
        f"There is a season, or a long busy spell: {MEMBERS}. A promise kept over the year can be "
        "missed then."
    )
    return [
        *about_capacity(log, members),
        *_about_pattern(log, patterns.trend, _trend, trend),
        *_about_pattern(log, patterns.season, _season, season),
        *_above_capacity(log, members),
        *_few_orders(log),
        *_too_short(log),
        *_too_fine(log),
    ]


def about_log(log: OrderLog, members: Sequence[Member]) -> list[str]:
    """The `log_notes` as sentences. `members` may be empty, where capacities are not known."""
    names = [str(member.name) for member in members] or log.names
    return worded(log_notes(log, members), names, [log.names.index(name) for name in names])
