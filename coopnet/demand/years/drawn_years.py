"""Years that may follow a log.

Each takes the log's weeks in a new order, at a level that has drifted, and with new sizes for the
largest orders. Half are shuffled and half stay in season, since one year cannot tell a season from
a busy spell.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from coopnet.base.periods import WEEK, WEEKS_IN_YEAR, YEAR
from coopnet.demand.timeline import Selection, Timeline, logged
from coopnet.demand.years import calendars, drift
from coopnet.demand.years.sources import MOST_EVENTS, Source
from coopnet.model.network import Network
from coopnet.model.problem import LoggedOrders

# Each rule that is tried runs through about this many events, within these numbers of years.
_EVENTS_PER_RULE = 400_000
_FEWEST_YEARS, _MOST_YEARS = 40, 200
# Several buyers are tuned on years of at most about so many events, since each set of them may be.
_MOST_FOR_BUYERS = 4000
# Fresh years judge only a few rules, so they can be this many times more.
_MORE_IF_FRESH = 8
# So many standard errors are exceeded 5% of the time.
_SURELY = 1.645


def _orderings(demand: LoggedOrders) -> list:
    """The ways in which the log's weeks are put in order. Each makes one set of years."""
    if demand.seasonal or demand.log.has_a_year:
        return [calendars.shuffled, calendars.in_season]
    return [calendars.shuffled]


def _events_on(days: np.ndarray, by_day: Timeline) -> tuple[np.ndarray, np.ndarray]:
    """The events of these `days` of the log, one day after another, and the place of each's day."""
    counts = np.diff(by_day.starts)[days]
    place = np.arange(len(days)).repeat(counts)
    events_before = counts.cumsum() - counts
    events = np.arange(len(place)) + (by_day.starts[days] - events_before)[place]
    return events, place


def _timeline(source: Source, days: np.ndarray, rng: np.random.Generator) -> Timeline:
    """A timeline of weeks from the log's `days` [year, day]. Its sizes are not yet whole."""
    by_day = source.by_day
    events, day = _events_on(days.ravel(), by_day)
    week, weekday = np.divmod(day, WEEK)
    quantity = source.levelled[events]
    is_large = source.size_doubts[events] > 0
    quantity[is_large] *= rng.lognormal(0, source.size_doubts[events[is_large]])
    return replace(
        by_day,
        period_length=WEEK * by_day.period_length,
        starts=np.searchsorted(week, np.arange(days.size // WEEK + 1)),
        time=weekday * by_day.period_length + by_day.time[events],
        producer=by_day.producer[events],
        kind=by_day.kind[events],
        quantity=quantity,
    )


def scaled(timeline: Timeline, factors: np.ndarray, rng: np.random.Generator) -> Timeline:
    """The orders multiplied by `factors` [period, kind, producer], and rounded without bias."""
    with_batches = np.insert(factors, timeline.kinds, 1.0, axis=1)
    quantity = timeline.quantity * with_batches[timeline.period, timeline.rows, timeline.producer]
    quantity += rng.random(len(quantity))
    return replace(timeline, quantity=np.floor(quantity))


@dataclass(frozen=True, eq=False)
class DrawnYears:
    """`weeks` [year, week] lists the periods of the `timeline` that make each year.

    The years come in `sets` of equal size. `log` is what they were drawn from. A rule that keeps a
    promise in a `share_to_keep` of them has the confidence that is asked for, whatever the seed.
    """

    log: Timeline
    timeline: Timeline
    weeks: np.ndarray
    sets: int
    share_to_keep: float

    @classmethod
    def drawn(cls, demand: LoggedOrders, source: Source, seed: int, fresh: bool) -> "DrawnYears":
        """`fresh` years judge a rule that was tuned on the others."""
        log = demand.log
        rng = np.random.default_rng([seed, fresh])
        events_in_a_year = max(len(source.by_day.time), 1) * YEAR / log.days
        count = int(np.clip(_EVENTS_PER_RULE / events_in_a_year, _FEWEST_YEARS, _MOST_YEARS))
        fresh_count = _MORE_IF_FRESH * count
        if log.has_several_buyers:  # every set of buyers may have to be tuned
            count = _FEWEST_YEARS
            fresh_count = max(fresh_count // 2, _MORE_IF_FRESH * count)
        return cls.so_many(demand, source, fresh_count if fresh else count, fresh_count, rng)

    @classmethod
    def so_many(
        cls,
        demand: LoggedOrders,
        source: Source,
        count: int,
        fresh_count: int,
        rng: np.random.Generator,
        in_step: bool = False,
    ) -> "DrawnYears":
        """`count` years, for rules that will be judged on `fresh_count`.

        Those drawn `in_step` from logs of one span have the same weeks and the same drift.
        """
        log = demand.log
        error = np.sqrt(demand.confidence * (1 - demand.confidence) / fresh_count)
        share_to_keep = min(demand.confidence + _SURELY * error, 1)

        orderings = _orderings(demand)
        drift_rngs = rng.spawn(len(orderings)) if in_step else [rng] * len(orderings)
        in_a_set = count // len(orderings)
        days = np.vstack([ordering(log, in_a_set, rng) for ordering in orderings])
        days = calendars.from_any_year(days, source.years, rng)
        timeline = _timeline(source, days, rng)
        weeks = np.arange(timeline.periods).reshape(-1, WEEKS_IN_YEAR)
        sets = np.split(timeline.demand[weeks], len(orderings))
        factors = np.vstack(list(map(partial(drift.factors, demand.drift), sets, drift_rngs)))
        timeline = scaled(timeline, factors.reshape(timeline.demand.shape), rng)
        return cls(source.by_day, timeline, weeks, len(orderings), share_to_keep)

    def of(self, selection: Selection) -> "DrawnYears":
        """The same years, with only some of their orders."""
        return replace(self, log=self.log.of(selection), timeline=self.timeline.of(selection))

    def assured(self, fill_rates: np.ndarray) -> float:
        """The level that the `share_to_keep` of the years reach, in every row of [..., year]."""
        may_miss = int((1 - self.share_to_keep) * (fill_rates.shape[-1] - 1))
        return float(np.sort(fill_rates)[..., may_miss].min())

    @cached_property
    def demand(self) -> np.ndarray:
        """Units ordered, [year, kind, producer]."""
        return self.timeline.demand[self.weeks].sum(axis=1)

    @property
    def length(self) -> float:
        """Of one year, in the members' unit of time."""
        return self.weeks.shape[1] * self.timeline.period_length

    @cached_property
    def usual_demand(self) -> np.ndarray:
        """[kind, producer]: the units that a year would bring at the log's rates."""
        return self.log.demand.sum(axis=0) * (self.length / self.log.span)


class Draws:
    """Years that may follow a log: some to tune rules on, and fresh ones to judge them.

    Each set is drawn on first use. The `network` has a group for each of the log's members.
    """

    def __init__(self, demand: LoggedOrders, network: Network, seed: int) -> None:
        log = demand.log
        log.refuse_if_too_short()
        by_day = logged(network, log, seed, log.days)
        self._source = cache(partial(Source.of, log, by_day, demand.drift > 0))
        self._demand = demand
        self._seed = seed

    @cached_property
    def tuning(self) -> DrawnYears:
        most_events = _MOST_FOR_BUYERS if self._demand.log.has_several_buyers else MOST_EVENTS
        return DrawnYears.drawn(self._demand, self._source(most_events), self._seed, fresh=False)

    @cached_property
    def fresh(self) -> DrawnYears:
        return DrawnYears.drawn(self._demand, self._source(MOST_EVENTS), self._seed, fresh=True)
