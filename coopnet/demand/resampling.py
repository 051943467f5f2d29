"""Years that might have been: a log's weeks, drawn again in blocks.

Each draw is made twice over: once for the demand that might truly lie behind the log, and again
for what that demand might bring next. The largest orders also get new sizes, because next year's
largest is as likely as not to beat the log's.

Shuffling breaks up a season, so a second set of draws keeps each week near its place. It is there
to judge a rule if the log shows a season or a trend, and to tune one if the user asks for that.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coopnet.demand.patterns import season, showing, trend
from coopnet.demand.timeline import BATCH, Timeline
from coopnet.model.orders import OrderLog
from coopnet.model.problem import LoggedOrders

# A block is four weeks, but a short log is still cut into this many.
_BLOCK_DAYS, _FEWEST_BLOCKS = 28, 6
# Each rule that is tried runs through about this many events.
_EVENTS_PER_RULE = 800_000
# Fewer draws than this cannot place a quantile, so a log that allows no more is run another way.
_DRAWS, _FEWEST_RUN = 400, 100
# Fresh draws judge only a few rules, so they can be this many times more.
_MORE_IF_FRESH = 5
# Of the log, each with its own largest orders. More add memory and no new tail.
_MOST_COPIES = 100
# In season, a week stands in for one up to this many away.
_NEAR = 3
# With fewer orders than this, a member has no tail to speak of.
_FEWEST_ORDERS = 10


def _shuffled(log: OrderLog, count: int, length: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of `length` periods, in blocks that start anywhere and wrap round the end."""
    periods = log.periods
    block = max(1, min(round(_BLOCK_DAYS * periods / log.days), periods // _FEWEST_BLOCKS))

    def in_blocks(among: int, wanted: int) -> np.ndarray:
        starts = rng.integers(among, size=(count, math.ceil(wanted / block), 1))
        return (starts + np.arange(block)).reshape(count, -1)[:, :wanted] % among

    # Each stage understates the variance by a block's share of its source. A first draw this
    # much shorter than the log makes up for both.
    shortened = round((periods - block) ** 2 / (periods + block))
    behind_the_log = in_blocks(periods, shortened)
    return np.take_along_axis(behind_the_log, in_blocks(shortened, length), axis=1)


def _in_season(log: OrderLog, count: int, length: int, rng: np.random.Generator) -> np.ndarray:
    """Rows that follow each other round the log, each period drawn from those near it."""
    behind_the_log = np.arange(log.periods) + rng.integers(-_NEAR, _NEAR + 1, (count, log.periods))
    places = np.arange(count * length).reshape(count, length)
    places += rng.integers(-_NEAR, _NEAR + 1, places.shape)
    return np.take_along_axis(behind_the_log, places % log.periods, axis=1) % log.periods


def _with_new_tails(timeline: Timeline, copies: int, rng: np.random.Generator) -> Timeline:
    """Copies of the timeline, in which each member's √n largest orders have new sizes.

    Those come from a smoothed bootstrap of the sizes' logs, by Silverman's rule.
    """
    quantities = np.tile(timeline.quantity, (copies, 1))
    for producer in range(len(timeline.steady)):
        orders = np.flatnonzero((timeline.producer == producer) & (timeline.kind != BATCH))
        if len(orders) < _FEWEST_ORDERS:
            continue
        by_size = orders[timeline.quantity[orders].argsort(kind="stable")]
        largest = by_size[-int(len(orders) ** 0.5) :]
        log_sizes = np.log(timeline.quantity[largest])
        bandwidth = 1.06 * log_sizes.std() * len(log_sizes) ** -0.2
        shape = (copies, len(largest))
        sizes = np.exp(rng.choice(log_sizes, shape) + rng.normal(0, bandwidth, shape))
        quantities[:, largest] = sizes.round().clip(min=1)
    return timeline.repeated(quantities)


@dataclass(frozen=True, eq=False)
class Resamples:
    """Each row of `draws` lists periods of `copies`, for a year or the log's length if less.

    `real` is the log itself. The draws come in `sets` of equal size: shuffled, and perhaps in
    season. A large log is too slow for `each_is_run`. Its copies are then run once, in their own
    order, and a drawn period ends as it did there.
    """

    real: Timeline
    copies: Timeline
    draws: np.ndarray
    each_is_run: bool
    sets: int

    @classmethod
    def drawn(cls, demand: LoggedOrders, real: Timeline, seed: int, fresh: bool) -> "Resamples":
        """Draw years from the log. `fresh` ones judge a rule that was tuned on the others."""
        log = demand.log
        rng = np.random.default_rng([seed, fresh])
        length = log.periods_in("year")
        passes = _EVENTS_PER_RULE / max(len(real.time), log.periods)
        affordable = int(passes * log.periods / length)
        each_is_run = affordable >= _FEWEST_RUN
        count = min(_DRAWS, affordable) if each_is_run else _DRAWS
        seasonal = demand.seasonal
        if fresh:
            count *= _MORE_IF_FRESH
            seasonal = seasonal or bool(showing(log, season) or showing(log, trend))
        sets = 2 if seasonal else 1

        in_season = _in_season(log, count // 2, length, rng)
        draws = _shuffled(log, count // sets, length, rng)
        copies = min(_MOST_COPIES, int(passes))
        varied = real
        if copies > 1:
            draws += log.periods * (np.arange(len(draws)) % copies)[:, None]
            # In season, a week that is drawn twice lands near itself. Taking each from another
            # copy keeps its largest orders from coming twice in a row.
            in_season += log.periods * rng.integers(copies, size=in_season.shape)
            varied = _with_new_tails(real, copies, rng)
        if seasonal:
            draws = np.vstack([draws, in_season])
        return cls(real, varied, draws, each_is_run, sets)

    def by_set(self, values: np.ndarray) -> np.ndarray:
        """A figure for each draw, as a row for each set of draws."""
        return values.reshape(self.sets, -1)

    def of(self, producers: Sequence[int], takes: Sequence[bool]) -> "Resamples":
        """The same years, for some of the producers: see `Timeline.of`."""
        real = self.real.of(producers, takes)
        copies = real if self.copies is self.real else self.copies.of(producers, takes)
        return replace(self, real=real, copies=copies)

    @cached_property
    def demand(self) -> np.ndarray:
        """Units ordered, [draw, kind, producer]."""
        return self.copies.demand[self.draws].sum(axis=1)

    @property
    def warm_up(self) -> int:
        """How many of the log's last periods are run first: all, or of a huge log a quarter."""
        is_huge = self.copies is self.real
        return math.ceil(self.real.periods / 4) if is_huge else self.real.periods

    @property
    def length(self) -> float:
        """Of one draw, in the members' unit of time."""
        return self.draws.shape[1] * self.real.period_length
