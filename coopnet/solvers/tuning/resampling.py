"""Years that might have been: a log's weeks, drawn again in blocks.

Each draw is made twice over: once for the demand that might truly lie behind the log, and again
for what that demand might bring next. The largest orders also get new sizes, because next year's
largest is as likely as not to beat the log's.

Shuffling breaks up a season, so a second set of draws keeps each week near its place. It is there
to judge a rule if the log shows a season or a trend, and to tune one if the user asks for that.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coopnet.demand.patterns import season, showing, trend
from coopnet.demand.timeline import BATCH, Timeline
from coopnet.evaluation.replay.runs import ThresholdRun, measures_of, promised_fill_rates
from coopnet.model.network import Network
from coopnet.model.orders import OrderLog
from coopnet.model.settings import Settings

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
# The draws run as this many chains, whatever the threads, so that those cannot change a result.
_CHAINS = 4
# With fewer orders than this, a member has no tail to speak of.
_FEWEST_ORDERS = 10


def _shuffled(log: OrderLog, count: int, length: int, luck: np.random.Generator) -> np.ndarray:
    """Rows of `length` periods, in blocks that start anywhere and wrap round the end."""
    periods = log.periods
    block = max(1, min(round(_BLOCK_DAYS * periods / log.days), periods // _FEWEST_BLOCKS))

    def blocks(among: int, wanted: int) -> np.ndarray:
        starts = luck.integers(among, size=(count, -(-wanted // block), 1))
        return (starts + np.arange(block)).reshape(count, -1)[:, :wanted] % among

    # Each stage understates the variance by a block's share of its source. A first draw this
    # much shorter than the log makes up for both.
    shortened = round((periods - block) ** 2 / (periods + block))
    return np.take_along_axis(blocks(periods, shortened), blocks(shortened, length), axis=1)


def _in_season(log: OrderLog, count: int, length: int, luck: np.random.Generator) -> np.ndarray:
    """Rows that follow each other round the log, each period drawn from those near it."""
    places = np.arange(count * length).reshape(count, length)
    behind = np.arange(log.periods) + luck.integers(-_NEAR, _NEAR + 1, (count, log.periods))
    places += luck.integers(-_NEAR, _NEAR + 1, places.shape)
    return np.take_along_axis(behind, places % log.periods, axis=1) % log.periods


def _with_new_tails(timeline: Timeline, copies: int, luck: np.random.Generator) -> Timeline:
    """A smoothed bootstrap of the logs of each member's √n largest sizes, by Silverman's rule."""
    quantities = np.tile(timeline.quantity, (copies, 1))
    for producer in range(len(timeline.steady)):
        orders = np.flatnonzero((timeline.producer == producer) & (timeline.kind != BATCH))
        if len(orders) >= _FEWEST_ORDERS:
            by_size = orders[timeline.quantity[orders].argsort(kind="stable")]
            largest = by_size[-int(len(orders) ** 0.5) :]
            logs, shape = np.log(timeline.quantity[largest]), (copies, len(largest))
            bandwidth = 1.06 * logs.std() * len(logs) ** -0.2
            sizes = np.exp(luck.choice(logs, shape) + luck.normal(0, bandwidth, shape))
            quantities[:, largest] = sizes.round().clip(min=1)
    return timeline.repeated(quantities)


@dataclass(frozen=True, eq=False)
class Resamples:
    """Each row of `draws` lists periods of `copies`, for a year or the log's length if less.

    A large log is too slow for `each_is_run`. Its copies are then run once, in their own order,
    and a drawn period ends as it did there.
    """

    real: Timeline
    copies: Timeline
    draws: np.ndarray
    each_is_run: bool
    sets: int

    @classmethod
    def drawn(cls, log: OrderLog, real: Timeline, settings: Settings, fresh: bool) -> "Resamples":
        """The `fresh` draws are for judging a rule that was tuned on the others, and are more."""
        luck, length = np.random.default_rng([settings.seed, fresh]), log.periods_in("year")
        passes = _EVENTS_PER_RULE / max(len(real.time), log.periods)
        each_is_run = (affordable := int(passes * log.periods / length)) >= _FEWEST_RUN
        count = (min(_DRAWS, affordable) if each_is_run else _DRAWS) * (
            _MORE_IF_FRESH if fresh else 1
        )
        copies = min(_MOST_COPIES, int(passes))
        seasonal = settings.seasonal or (
            fresh and bool(showing(log, season) or showing(log, trend))
        )
        in_season = _in_season(log, count // 2, length, luck)
        draws = _shuffled(log, count // (1 + seasonal), length, luck)
        if copies > 1:
            draws += log.periods * (np.arange(len(draws)) % copies)[:, None]
            # In season, a week that is drawn twice lands near itself. Taking each from another
            # copy keeps its largest orders from coming twice in a row.
            in_season += log.periods * luck.integers(copies, size=in_season.shape)
        draws = np.vstack([draws, in_season]) if seasonal else draws
        varied = _with_new_tails(real, copies, luck) if copies > 1 else real
        return cls(real, varied, draws, each_is_run, sets=1 + seasonal)

    def by_set(self, values: np.ndarray) -> np.ndarray:
        """A figure for each draw, as a row for each set of draws."""
        return values.reshape(self.sets, -1)

    def changed(self, change: Callable[[Timeline], Timeline]) -> "Resamples":
        """The same draws, of some of the events."""
        real = change(self.real)
        copies = real if self.copies is self.real else change(self.copies)
        return replace(self, real=real, copies=copies)

    @cached_property
    def demand(self) -> np.ndarray:
        return self.copies.demand[self.draws].sum(axis=1)

    @property
    def warm_up(self) -> int:
        """The log's last periods: all of them, or of a very large log a quarter."""
        return -(-self.real.periods // (4 if self.copies is self.real else 1))

    @property
    def length(self) -> float:
        return self.draws.shape[1] * self.real.period_length


class LogTrial:
    def __init__(
        self, network: Network, resamples: Resamples, settings: Settings, routing: str
    ) -> None:
        self.routing = routing
        self.network, self.resamples, self.settings = network, resamples, settings
        real, copies, threads = resamples.real, resamples.copies, settings.threads
        self._map: Callable = ThreadPoolExecutor(min(threads, _CHAINS)).map if threads > 1 else map
        passes = (
            resamples.draws.size if resamples.each_is_run else copies.periods * (copies is not real)
        )
        self.events_per_rule = max(len(real.time), 1) * (
            1 + (resamples.warm_up + passes) / real.periods
        )

    def run(self, thresholds: np.ndarray, by_period: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The tallies of the log's periods; and of each draw, or else of each of its periods.

        Stock is empty before the warm-up, so that no rule can live on stock that it never made.
        """
        real, copies, draws = self.resamples.real, self.resamples.copies, self.resamples.draws
        run, in_order = (
            ThresholdRun(self.network, thresholds, self.routing, full=False),
            np.arange(real.periods),
        )
        run.run(real, in_order[None, -self.resamples.warm_up :])
        on_log = ended = run.run(real, in_order[:, None])
        if not self.resamples.each_is_run:
            if copies is not real:
                ended = run.run(copies, np.arange(copies.periods)[:, None])
            return on_log, ended[draws] if by_period else ended[draws].sum(axis=1)

        def chain(rows: np.ndarray) -> np.ndarray:
            return run.copy().run(copies, rows.reshape(-1, 1) if by_period else rows)

        drawn = np.concatenate(list(self._map(chain, np.array_split(draws, _CHAINS))))
        return on_log, drawn.reshape(*draws.shape, *drawn.shape[1:]) if by_period else drawn

    def assess(self, thresholds: np.ndarray) -> tuple[np.ndarray, float]:
        """The log counts for half, since only it has the seasons in their true order."""
        network, resamples, own_service = self.network, self.resamples, self.settings.own_service
        by_period, drawn = self.run(thresholds)
        timeline, length = resamples.real, resamples.length
        real = measures_of(network, by_period.sum(0), timeline.demand.sum(0), timeline.span)
        mean = measures_of(network, drawn.mean(0), resamples.demand.mean(0), length)
        each = measures_of(network, drawn, resamples.demand, length)
        fills = promised_fill_rates(network, each, own_service)
        binding = resamples.by_set(fills)[: 1 + self.settings.seasonal]
        assured = np.quantile(binding, 1 - self.settings.confidence, 1, method="lower").min()
        return (real + mean) / 2, min(
            assured, float(promised_fill_rates(network, real, own_service))
        )
