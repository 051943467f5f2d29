"""A local policy's relative values, fitted on a sample of states.

They are taken to be a spline of each member's stock plus one of the total stock, and are fitted by
Galerkin's method. For any function f of the state the long-run mean of Qf is 0, so it can be
added to a measure without bias. With the measure's own relative values, little noise is left.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from coopnet.base.compiled import borrowing, inlined
from coopnet.evaluation.routing import best_bid, origin_wins, ranks
from coopnet.evaluation.simulation.splitting import Sample, cell_count
from coopnet.model.network import (
    AVAILABLE,
    MEAN_STOCK,
    MEASURES,
    MOVED_SHARE,
    ORDER_SHARE,
    OWN_FILL,
)
from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import TINY

# The builtin `map`, or that of a pool of threads.
Map = Callable[..., Any]

# Cubic splines: four of them are above 0 at any stock, and six at three stocks in a row.
_ORDER = 4
_REACH = 6
# A knot for each such change in the log of a level's probability, and this many more evenly.
_LOG_STEP = 1.5
_EVEN_KNOTS = 6
# Splines end this many draws short of the sample's ends, and go on in a straight line.
FEWEST_BEYOND = 25
# A level is taken to be at most e to this power times as likely as the next.
_STEEPEST = 3.0
# Values are discounted at this share of the quickest rate, which settles those that the equations
# leave open, such as a constant.
_DISCOUNT = 1e-11
# A member that serves this share of its own customers is seldom low on stock.
_SELDOM_SHORT = 0.999
# The columns in which flows are added up.
_TIME, _UP, _DOWN, _TAKEN, _MOVED = range(5)


class Flows(NamedTuple):
    """By cell: the mean number of producers in it, and their rates of moving up and down.

    `measures` [measure, group] are the plain means over the same states.
    """

    time: np.ndarray
    up: np.ndarray
    down: np.ndarray
    measures: np.ndarray


class _Dynamics(NamedTuple):
    """A local policy as the kernels here read it. Arrays are [cell] unless marked."""

    making: np.ndarray  # the rate of production
    selling: np.ndarray  # the rate of sales to own customers
    take_order: np.ndarray
    keep_order: np.ndarray
    rank_of: np.ndarray
    keep_rank_of: np.ndarray
    origin_shares: np.ndarray  # [producer]
    external_rate: float


def _with_stock(table: np.ndarray) -> np.ndarray:
    """A copy of `table` [group, stock] that is 0 where there is no stock to sell."""
    table = table.astype(float)
    table[:, 0] = 0.0
    return table


@lru_cache(maxsize=1)  # each of a policy's runs asks for it
def _dynamics(policy: LocalPolicy) -> _Dynamics:
    network = policy.network
    p = network.parameters[:, None]
    keep_order = (
        np.zeros_like(policy.take_order) if policy.keep_order is None else policy.keep_order
    )
    rank_of, keep_rank_of = ranks(policy)
    return _Dynamics(
        making=(p["production_rate"] * policy.produce).ravel(),
        selling=(p["own_rate"] * _with_stock(policy.serve_own)).ravel(),
        take_order=_with_stock(policy.take_order).ravel(),
        keep_order=_with_stock(keep_order).ravel(),
        rank_of=rank_of,
        keep_rank_of=keep_rank_of,
        origin_shares=network.origin_shares[network.group_of],
        external_rate=float(network.external_rate),
    )


@inlined
def _order_shares(
    dynamics: _Dynamics, cells: np.ndarray, taken: np.ndarray, moved: np.ndarray
) -> None:
    """Fill `taken` and `moved` [producer], its expected shares of all orders, in one state."""
    producers = len(taken)
    best_rank, _, tied = best_bid(dynamics.rank_of, cells, producers)
    # Multiplying by a bool spares a branch that could not be predicted.
    unclaimed = 1.0
    for producer in range(producers):
        claims = origin_wins(dynamics.keep_rank_of[np.uint64(cells[producer])], best_rank)
        unclaimed -= dynamics.origin_shares[producer] * claims
    for producer in range(producers):
        cell = np.uint64(cells[producer])
        own_share = dynamics.origin_shares[producer]
        claimed = own_share * origin_wins(dynamics.keep_rank_of[cell], best_rank)
        sent = dynamics.take_order[cell] * (dynamics.rank_of[cell] == best_rank) / tied
        taken[producer] = claimed * dynamics.keep_order[cell] + unclaimed * sent
        moved[producer] = (unclaimed - (own_share - claimed)) * sent


@borrowing
def _add_flows(
    dynamics: _Dynamics,
    cells: np.ndarray,
    weights: np.ndarray,
    shares: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the flows in a sample's `cells`, by their `weights`, to `sums` [cell, column].

    `shares` [2, producer] is room to work in.
    """
    producers = len(dynamics.origin_shares)
    taken = shares[0]
    moved = shares[1]
    for draw in range(len(weights)):
        _order_shares(dynamics, cells[draw], taken, moved)
        weight = weights[draw]
        total_up = 0.0
        total_down = 0.0
        for producer in range(producers):
            cell = np.uint64(cells[draw, producer])
            up = weight * dynamics.making[cell]
            down = weight * (dynamics.selling[cell] + dynamics.external_rate * taken[producer])
            total_up += up
            total_down += down
            sums[cell, _TIME] += weight
            sums[cell, _UP] += up
            sums[cell, _DOWN] += down
            sums[cell, _TAKEN] += weight * taken[producer]
            sums[cell, _MOVED] += weight * moved[producer]
        total_cell = cells[draw, producers]
        sums[total_cell, _TIME] += weight
        sums[total_cell, _UP] += total_up
        sums[total_cell, _DOWN] += total_down


def flows_of(policy: LocalPolicy, sample: Sample) -> Flows:
    """What `policy` does in the sample's states. Another policy, as wide, may have drawn them."""
    groups, width = policy.produce.shape
    sums = np.zeros((cell_count(policy.network, width), _MOVED + 1))
    shares = np.empty((2, policy.network.size))
    _add_flows(_dynamics(policy), sample.cells, sample.weights, shares, sums)

    def by_group(column: int) -> np.ndarray:
        return sums[: groups * width, column].reshape(groups, width)

    measures = policy.measures(by_group(_TIME), by_group(_TAKEN), by_group(_MOVED))
    return Flows(sums[:, _TIME], sums[:, _UP], sums[:, _DOWN], measures)


def cell_ranges(policy: LocalPolicy) -> list[slice]:
    """The cells that each group's stock can reach, and last those that the total can."""
    width = policy.produce.shape[1]
    limits = np.array(policy.limits)
    total_limit = limits[policy.network.group_of].sum()
    return [
        slice(stock * width, stock * width + limit + 1)
        for stock, limit in enumerate([*limits, total_limit])
    ]


def log_masses(policy: LocalPolicy, flows: Flows) -> np.ndarray:
    """[cell]: the log of its probability over the commonest level's, even if it was never seen.

    Each stock is taken to be a birth-death chain at the rates seen.
    """
    log_mass = np.zeros(len(flows.time))
    for cells in cell_ranges(policy):
        time = flows.time[cells]
        log_up = _log_rates(flows.up[cells], time, blocked=len(time) - 1)
        log_down = _log_rates(flows.down[cells], time, blocked=0)
        log_ratios = np.clip(log_up[:-1] - log_down[1:], -_STEEPEST, _STEEPEST)
        from_empty = np.append(0, log_ratios).cumsum()
        log_mass[cells] = from_empty - from_empty.max()
    return log_mass


def _log_rates(flow: np.ndarray, time: np.ndarray, blocked: int) -> np.ndarray:
    """[level]: the log of `flow` over `time`, interpolated for the levels that were not seen.

    At the level `blocked` the move is impossible, which says nothing of its rate elsewhere.
    """
    seen = np.flatnonzero(time)
    if len(seen) > 1:
        seen = seen[seen != blocked]
    rates = np.interp(np.arange(len(time)), seen, flow[seen] / time[seen])
    return np.log(rates + TINY)


def _knots(log_mass: np.ndarray, low: int, high: int) -> np.ndarray:
    """Levels from `low` to `high`, which are closer where the probability changes faster."""
    knots_per_level = abs(np.diff(log_mass[low : high + 1])) / _LOG_STEP
    knots_per_level += _EVEN_KNOTS / (high - low)
    knots_below = np.append(0, knots_per_level.cumsum())
    evenly = np.linspace(0, knots_below[-1], round(knots_below[-1]) + 1)
    levels = np.interp(evenly, knots_below, np.arange(low, high + 1))
    return np.unique(levels.round())


def _splines(draws: np.ndarray, log_mass: np.ndarray, levels: int) -> np.ndarray:
    """The basis [level, spline] for one stock, which was at each level in so many `draws`."""
    from scipy.interpolate import BSpline  # slow to load

    draws_below = draws.cumsum()
    low, high = np.searchsorted(draws_below, [FEWEST_BEYOND, draws_below[-1] - FEWEST_BEYOND])
    if high <= low:
        return np.zeros((levels, _ORDER))
    degree = _ORDER - 1
    knots = np.pad(_knots(log_mass, low, high), degree, "edge")
    inside = np.clip(np.arange(levels), low, high)
    basis = BSpline.design_matrix(inside, knots, degree).toarray()
    beyond = (np.arange(levels) - inside)[:, None]
    slopes = np.where(beyond < 0, basis[low + 1] - basis[low], basis[high] - basis[high - 1])
    return basis + beyond * slopes


def _spline_changes(bases: list[np.ndarray], starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How the splines change with a move from each cell. Each basis has its columns from `starts`.

    Only _REACH splines in a row can change. Returns the column of the first, [cell], and their
    changes, [cell, (up, down), spline].
    """
    first_columns = []
    windows = []
    for basis, start in zip(bases, starts, strict=True):
        rises = np.pad(np.diff(basis, axis=0), ((1, 1), (0, _REACH)))
        changes = np.stack([rises[1:], -rises[:-1]], axis=1)
        firsts = changes.any(axis=1).argmax(axis=1)
        window = firsts[:, None, None] + np.arange(_REACH)
        first_columns.append(start + firsts)
        windows.append(np.take_along_axis(changes, window, axis=2))
    return np.concatenate(first_columns), np.concatenate(windows)


def _cell_measures(policy: LocalPolicy) -> np.ndarray:
    """[cell, measure]: what one producer there adds to the measures that need no routing."""
    groups, width = policy.produce.shape
    measures = np.zeros((MEASURES, groups, width))
    measures[OWN_FILL] = _with_stock(policy.serve_own)
    measures[AVAILABLE] = _with_stock(policy.willing)
    measures[MEAN_STOCK] = np.arange(width)
    measures /= policy.network.parameters["count"][:, None]
    return measures.reshape(MEASURES, -1).T.copy()


def _guard_worth(policy: LocalPolicy, own_fill_rates: np.ndarray) -> np.ndarray:
    """[group, stock]: what that unit adds to the own fill rate, if the member takes no orders.

    That is nearly so at low stocks, which a sample seldom sees. So these values move the loss from
    a stock-out to the higher stocks that lead to it. The last stock is one beyond the tables.
    They are 0 for a group whose `own_fill_rates` [group] show that it is often low.
    """
    p = policy.network.parameters
    groups, width = policy.produce.shape
    serves = _with_stock(policy.serve_own)
    production_rates = np.where(policy.network.trades, p["production_rate"], np.inf)
    # Past a load of 1, the worth would grow without end.
    own_rates = np.minimum(p["own_rate"], production_rates)
    worth = np.zeros((groups, width + 1))
    for stock in range(width):
        lost = 1 - serves[:, stock] + own_rates * serves[:, stock] * worth[:, stock]
        worth[:, stock + 1] = lost / production_rates
    worth[own_fill_rates < _SELDOM_SHORT] = 0.0
    return worth / p["count"][:, None]


@borrowing
def _add_moments(
    dynamics: _Dynamics,
    cells: np.ndarray,
    weights: np.ndarray,
    first_columns: np.ndarray,
    changes: np.ndarray,
    cell_measures: np.ndarray,
    guard_worth: np.ndarray,
    shares: np.ndarray,
    terms: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Add each draw's weighted terms to the rows of `moments` [cell, column] that it is in.

    The columns are the measures [measure × group], and then Qφ for each spline φ. `first_columns`
    and `changes` are from `_spline_changes`, and the own fill rates include Q of `guard_worth`.
    `shares` [2, producer] and `terms` [column] are room to work in.
    """
    producers = len(dynamics.origin_shares)
    groups = len(guard_worth)
    width = len(cell_measures) // groups
    taken = shares[0]
    moved = shares[1]
    for draw in range(len(weights)):
        _order_shares(dynamics, cells[draw], taken, moved)
        weight = weights[draw]
        for column in range(len(terms)):
            terms[column] = 0.0
        total_up = 0.0
        total_down = 0.0
        for stock in range(producers + 1):  # each producer's, and then the total
            cell = np.uint64(cells[draw, stock])
            if stock < producers:
                up = dynamics.making[cell]
                down = dynamics.selling[cell] + dynamics.external_rate * taken[stock]
                total_up += up
                total_down += down
                group = np.uint32(cell) // np.uint32(width)
                for measure in range(MEASURES):
                    terms[np.uint64(measure * groups + group)] += cell_measures[cell, measure]
                level = np.uint32(cell) % np.uint32(width)
                guarded = up * guard_worth[group, level + 1] - down * guard_worth[group, level]
                terms[np.uint64(OWN_FILL * groups + group)] += guarded
                terms[np.uint64(ORDER_SHARE * groups + group)] += taken[stock]
                terms[np.uint64(MOVED_SHARE * groups + group)] += moved[stock]
            else:
                up = total_up
                down = total_down
            for spline in range(_REACH):
                drift = up * changes[cell, 0, spline] + down * changes[cell, 1, spline]
                terms[np.uint64(first_columns[cell] + spline)] += drift
        # Most terms are 0, but whole rows are added in vector lanes, which is quicker.
        for stock in range(producers + 1):
            row = np.uint64(cells[draw, stock])
            for column in range(len(terms)):
                moments[row, column] += weight * terms[column]


def _moments(
    policy: LocalPolicy, sample: Sample, bases: list[np.ndarray], guard_worth: np.ndarray
) -> np.ndarray:
    """The `moments` [cell, column] of `_add_moments`, for these splines."""
    groups, width = policy.produce.shape
    starts = np.cumsum([MEASURES * groups, *(basis.shape[1] for basis in bases)])
    first_columns, changes = _spline_changes(bases, starts[:-1])
    # The last window of splines can reach past the last spline, into spare columns.
    moments = np.zeros((cell_count(policy.network, width), starts[-1] + _REACH))
    _add_moments(
        _dynamics(policy),
        sample.cells,
        sample.weights,
        first_columns,
        changes,
        _cell_measures(policy),
        guard_worth,
        np.empty((2, policy.network.size)),
        np.empty(moments.shape[1]),
        moments,
    )
    return moments


def _galerkin(
    bases: list[np.ndarray], ranges: list[slice], time: np.ndarray, moments: np.ndarray
) -> np.ndarray:
    """Coefficients [spline, measure × group] of values v, such that no spline covaries with r + Qv.

    Here r is the measure. `bases` and `ranges` are for each stock, and `time` is [cell].
    """
    means = moments[ranges[-1]].sum(axis=0)  # every draw is in just one cell of the total
    covariances = []
    mean_squares = []
    for cells, basis in zip(ranges, bases, strict=True):
        splines = basis[: cells.stop - cells.start].T
        covariances.append(splines @ moments[cells] - np.outer(splines @ time[cells], means))
        mean_squares.append(splines**2 @ time[cells])
    # Splines are scaled to one size, or those of rare stocks would be discounted away.
    scale = 1 / np.sqrt(np.concatenate(mean_squares) + TINY)[:, None]
    equations = (scale * np.vstack(covariances))[:, :-_REACH]
    rewards = equations[:, : -len(scale)]
    drifts = equations[:, -len(scale) :]
    drifts = drifts * scale.T
    discount = _DISCOUNT * abs(drifts).max() + TINY
    return scale * np.linalg.solve(discount * np.eye(len(scale)) - drifts, rewards)


def _parts(sample: Sample, count: int) -> list[Sample]:
    """The sample in so many parts, one after another, with their weights as they are."""
    cells = np.array_split(sample.cells, count)
    weights = np.array_split(sample.weights, count)
    return [Sample(*part) for part in zip(cells, weights, strict=True)]


class Values:
    """The relative values of each of a policy's measures, fitted on a `sample` of equal `runs`.

    `worth` [cell, measure, group] is what the last unit of that stock adds to each measure.
    `draws` [cell] counts the sample's visits, and `log_mass` [cell] is from `log_masses`.
    """

    def __init__(self, policy: LocalPolicy, sample: Sample, runs: int, map_runs: Map) -> None:
        self.sample = sample
        self._runs = _parts(sample, runs)
        self._flows_by_run = list(map_runs(partial(flows_of, policy), self._runs))
        self.flows = Flows(
            *(np.sum(parts, axis=0) for parts in zip(*self._flows_by_run, strict=True))
        )
        self.draws = np.bincount(sample.cells.ravel(), minlength=len(self.flows.time))
        self.log_mass = log_masses(policy, self.flows)
        self.worth = self._fitted_worth(policy, map_runs)

    def _fitted_worth(self, policy: LocalPolicy, map_runs: Map) -> np.ndarray:
        groups, width = policy.produce.shape
        ranges = cell_ranges(policy)
        level_counts = [width] * groups + [width * policy.network.size]
        bases = [
            _splines(self.draws[cells], self.log_mass[cells], levels)
            for cells, levels in zip(ranges, level_counts, strict=True)
        ]
        guard_worth = _guard_worth(policy, self.flows.measures[OWN_FILL])
        moments_of = partial(_moments, policy, bases=bases, guard_worth=guard_worth)
        moments = np.add(*map_runs(moments_of, _parts(self.sample, 2)))  # each is a large array
        coefficients = _galerkin(bases, ranges, self.flows.time, moments)

        by_stock = []
        start = 0
        for basis in bases:
            end = start + basis.shape[1]
            rises = np.diff(basis, axis=0, prepend=basis[:1])
            by_stock.append(rises @ coefficients[start:end])
            start = end
        worth = np.vstack(by_stock).reshape(-1, MEASURES, groups)
        for group in range(groups):
            worth[group * width : (group + 1) * width, OWN_FILL, group] += guard_worth[group, :-1]
        return worth

    def measures(self, flows: Flows) -> np.ndarray:
        """The measures of `flows`, without most of their noise.

        For another policy's flows in this sample, they are right to first order.
        """
        net_upward = np.append(0, flows.up[:-1]) - flows.down
        return flows.measures + np.tensordot(net_upward, self.worth, 1)

    def by_run(self) -> np.ndarray:
        """[run, measure, group]: the measures in each of the runs that make up the sample."""
        pairs = zip(self._runs, self._flows_by_run, strict=True)
        return np.array([self.measures(flows) / run.weights.sum() for run, flows in pairs])
