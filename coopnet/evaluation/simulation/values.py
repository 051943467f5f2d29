"""A local policy's relative values, fitted on a sample of states.

They are taken to be a spline of each member's stock plus one of the total stock, and are fitted by
Galerkin's method. For any function f of the state the long-run mean of Qf is 0, so it can be
added to a measure without bias. With the measure's own relative values, little noise is left.
"""

from typing import NamedTuple

import numpy as np

from coopnet.base.compiled import inlined, kernel
from coopnet.evaluation.simulation.splitting import Sample, cell_count
from coopnet.model.network import (
    AVAILABLE,
    MEAN_STOCK,
    MEASURES,
    MOVED_SHARE,
    ORDER_SHARE,
    OWN_FILL,
)
from coopnet.model.policies import (
    KEEP_ORDER,
    KEEP_PRIORITY,
    PRIORITY,
    PRODUCE,
    SERVE_OWN,
    TAKE_ORDER,
    LocalPolicy,
)
from coopnet.model.settings import TINY

# Cubic splines: four of them are above 0 at any stock, and six at three stocks in a row.
_ORDER, _REACH = 4, 6
# A knot for each such change in the log of a level's probability, and this many more evenly.
_LOG_STEP, _EVEN_KNOTS = 1.5, 6
# Splines end this many draws short of the sample's ends, and go on in a straight line.
FEWEST_BEYOND = 25
# A level is taken to be at most e to this power times as likely as the next.
_STEEPEST = 3.0
# Directions in which the equations change less than this are left out of the fit.
_SINGULAR = 1e-11


class Flows(NamedTuple):
    """By cell: the mean number of producers in it, and their rates of moving up and down."""

    time: np.ndarray
    up: np.ndarray
    down: np.ndarray
    measures: np.ndarray


def _by_cell(policy: LocalPolicy) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The tables and the rates of making and of own sales, [cell, column]; origins; Λ."""
    network, tables = policy.network, policy.tables
    if not policy.heeds_origin:
        tables = np.concatenate([tables, 0 * tables[TAKE_ORDER:]])
    tables[SERVE_OWN, :, 0] = tables[TAKE_ORDER::2, :, 0] = 0.0
    tables[PRIORITY::2] = np.where(tables[TAKE_ORDER::2] > 0, tables[PRIORITY::2], -np.inf)
    rates = np.array([network.parameters[name] for name in ("production_rate", "own_rate")])
    tables, rates = (
        np.ascontiguousarray(each.reshape(len(each), -1).T)
        for each in (tables, rates[:, :, None] * tables[:TAKE_ORDER])
    )
    return tables, rates, network.origin_shares[network.group_of], float(network.external_rate)


@inlined
def _route(tables: np.ndarray, origins: np.ndarray, cells: np.ndarray, shares: np.ndarray) -> None:
    """Fill `shares` [producer, (taken, moved)], of all orders, in the state with these `cells`."""
    highest, leaders, passed_on = -np.inf, 0, 1.0
    for producer in range(len(origins)):
        priority = tables[cells[producer], PRIORITY]
        leaders = 1 if priority > highest else leaders + (priority == highest)
        highest = max(highest, priority)
    for producer in range(len(origins)):
        cell = cells[producer]
        claims = (tables[cell, KEEP_ORDER] > 0) & (tables[cell, KEEP_PRIORITY] >= highest)
        passed_on -= origins[producer] * claims
        shares[producer, 0] = origins[producer] * claims * tables[cell, KEEP_ORDER]
        shares[producer, 1] = origins[producer] * (not claims)
    for producer in range(len(origins)):
        cell = cells[producer]
        sent = tables[cell, TAKE_ORDER] * (tables[cell, PRIORITY] == highest) / leaders
        shares[producer, 0] += passed_on * sent
        shares[producer, 1] = (passed_on - shares[producer, 1]) * sent


@kernel
def _sums(
    tables: np.ndarray,
    rates: np.ndarray,
    origins: np.ndarray,
    pooled: float,
    cells: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to `sums` [cell, (time, up, down, taken, moved)]. See `_by_cell` and `Sample`."""
    shares = np.empty((len(origins), 2))
    for at in range(len(weights)):
        _route(tables, origins, cells[at], shares)
        weight, total, ups, downs = weights[at], cells[at, -1], 0.0, 0.0
        for producer in range(len(origins)):
            cell = cells[at, producer]
            up = weight * rates[cell, PRODUCE]
            down = weight * (rates[cell, SERVE_OWN] + pooled * shares[producer, 0])
            ups, downs = ups + up, downs + down
            sums[cell, 0] += weight
            sums[cell, 1] += up
            sums[cell, 2] += down
            sums[cell, 3] += weight * shares[producer, 0]
            sums[cell, 4] += weight * shares[producer, 1]
        sums[total, 0] += weight
        sums[total, 1] += ups
        sums[total, 2] += downs


def flows_of(policy: LocalPolicy, sample: Sample) -> Flows:
    """What `policy` does in the sample's states, which may be another's with tables as wide."""
    shape = policy.produce.shape
    sums = np.zeros((cell_count(policy.network, shape[1]), 5))
    _sums(*_by_cell(policy), *sample, sums)
    time, up, down, taken, moved = sums.T
    by_group = (each[: policy.produce.size].reshape(shape) for each in (time, taken, moved))
    return Flows(time, up, down, policy.measures(*by_group))


def stretches(policy: LocalPolicy) -> list[slice]:
    """The cells that each group can reach, and last those of the total."""
    width, limits = policy.produce.shape[1], np.array(policy.limits)
    tops = [*limits, limits[policy.network.group_of].sum()]
    return [slice(at * width, at * width + top + 1) for at, top in enumerate(tops)]


def log_masses(policy: LocalPolicy, flows: Flows) -> np.ndarray:
    """[cell]: the log of its probability over the commonest level's, even if it was never seen.

    Each stock is a birth-death chain at the rates seen, or else at those of the nearest level seen.
    """
    found = np.zeros(len(flows.time))
    for cells in stretches(policy):
        time = flows.time[cells]
        levels, seen = np.arange(len(time)), np.flatnonzero(time)
        logs = []
        for flow, never in ((flows.up, levels[-1]), (flows.down, 0)):
            known = seen[(seen != never) | (len(seen) == 1)]
            logs.append(np.log(np.interp(levels, known, flow[cells][known] / time[known]) + TINY))
        rises = np.append(0, np.clip(logs[0][:-1] - logs[1][1:], -_STEEPEST, _STEEPEST)).cumsum()
        found[cells] = rises - rises.max()
    return found


def _splines(draws: np.ndarray, log_mass: np.ndarray, levels: int) -> np.ndarray:
    """[level, spline] for one stock, which was at each level in so many `draws`."""
    from scipy.interpolate import BSpline  # slow to load

    below = draws.cumsum()
    low, high = np.searchsorted(below, [FEWEST_BEYOND, below[-1] - FEWEST_BEYOND])
    if high <= low:
        return np.zeros((levels, _ORDER))
    steps = abs(np.diff(log_mass[low : high + 1])) / _LOG_STEP + _EVEN_KNOTS / (high - low)
    along = np.append(0, steps.cumsum())
    places = np.linspace(0, along[-1], round(along[-1]) + 1)
    knots = np.unique(np.interp(places, along, np.arange(low, high + 1)).round())
    inside = np.clip(np.arange(levels), low, high)
    table = BSpline.design_matrix(inside, np.pad(knots, _ORDER - 1, "edge"), _ORDER - 1).toarray()
    beyond = (np.arange(levels) - inside)[:, None]
    slopes = np.where(beyond < 0, table[low + 1] - table[low], table[high] - table[high - 1])
    return table + beyond * slopes


def _changes(splines: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray]:
    """As the `basis` of `_moments`, for one stock whose columns begin at `start`."""
    rises = np.pad(np.diff(splines, axis=0), ((1, 1), (0, _REACH)))
    changes = np.stack([rises[1:], -rises[:-1]], axis=1)
    firsts = changes.any(axis=1).argmax(axis=1)
    window = firsts[:, None, None] + np.arange(_REACH)
    return start + firsts, np.take_along_axis(changes, window, axis=2)


def _local(policy: LocalPolicy) -> np.ndarray:
    local = np.zeros((MEASURES, *policy.produce.shape))
    local[[OWN_FILL, AVAILABLE]] = policy.serve_own, policy.willing
    local[:, :, 0], local[MEAN_STOCK] = 0.0, np.arange(local.shape[2])
    return (local / policy.network.parameters["count"][:, None]).reshape(MEASURES, -1).T.copy()


@kernel
def _moments(
    tables: np.ndarray,
    rates: np.ndarray,
    origins: np.ndarray,
    pooled: float,
    cells: np.ndarray,
    weights: np.ndarray,
    basis: tuple[np.ndarray, np.ndarray],
    local: np.ndarray,
    width: int,
    moments: np.ndarray,
) -> None:
    """Add to `moments` [cell, column] each measure [measure × group], then each spline's Qφ.

    `basis` is the first column [cell] of the splines that change there, and their changes
    [cell, (up, down), spline]. `local` is [cell, measure], for those that depend on it alone.
    """
    firsts, changes = basis
    producers, reach, groups = len(origins), changes.shape[2], len(tables) // width
    shares = np.empty((producers, 2))
    columns = np.empty((producers + 1) * reach + producers * MEASURES, np.uint64)
    terms = np.empty(len(columns))
    for at in range(len(weights)):
        _route(tables, origins, cells[at], shares)
        weight, ups, downs, used = weights[at], 0.0, 0.0, 0
        for producer in range(producers + 1):
            cell, up, down = cells[at, producer], ups, downs
            if producer < producers:
                up, down = (
                    rates[cell, PRODUCE],
                    rates[cell, SERVE_OWN] + pooled * shares[producer, 0],
                )
                ups, downs = ups + up, downs + down
                for measure in range(MEASURES):
                    columns[used + measure] = measure * groups + cell // width
                    terms[used + measure] = weight * local[cell, measure]
                terms[used + ORDER_SHARE] = weight * shares[producer, 0]
                terms[used + MOVED_SHARE] = weight * shares[producer, 1]
                used += MEASURES
            for spline in range(reach):
                columns[used] = firsts[cell] + spline
                terms[used] = weight * (
                    up * changes[cell, 0, spline] + down * changes[cell, 1, spline]
                )
                used += 1
        for producer in range(producers + 1):
            row = moments[cells[at, producer]]
            for term in range(used):
                row[columns[term]] += terms[term]


class Values:
    """`worth` [cell, measure, group] is what the last unit of that stock adds to each measure."""

    def __init__(self, policy: LocalPolicy, sample: Sample) -> None:
        self.sample, self.flows = sample, flows_of(policy, sample)
        time, (groups, width) = self.flows.time, policy.produce.shape
        self.draws = np.bincount(sample.cells.ravel(), minlength=len(time))
        self.log_mass = log_masses(policy, self.flows)
        parts = stretches(policy)
        lengths = [*[width] * groups, len(time) - groups * width]
        splines = [
            _splines(self.draws[cells], self.log_mass[cells], length)
            for cells, length in zip(parts, lengths, strict=True)
        ]
        known = MEASURES * groups
        starts = np.cumsum([known, *(table.shape[1] for table in splines)])
        firsts, changes = map(np.concatenate, zip(*map(_changes, splines, starts), strict=True))
        moments = np.zeros((len(time), starts[-1] + _REACH))
        _moments(*_by_cell(policy), *sample, (firsts, changes), _local(policy), width, moments)

        means, equations, sizes = moments[parts[-1]].sum(axis=0), [], []
        for cells, table in zip(parts, splines, strict=True):
            tests = table[: cells.stop - cells.start].T
            equations.append(tests @ moments[cells] - np.outer(tests @ time[cells], means))
            sizes.append(tests**2 @ time[cells])
        scale = 1 / np.sqrt(np.concatenate(sizes) + TINY)[:, None]
        rewards, drifts, _ = np.hsplit(scale * np.vstack(equations), starts[[0, -1]])
        fitted = scale * np.linalg.lstsq(drifts * scale.T, -rewards, _SINGULAR)[0]
        pairs = zip(splines, np.vsplit(fitted, starts[1:-1] - known), strict=True)
        worth = [np.diff(table, axis=0, prepend=table[:1]) @ part for table, part in pairs]
        self.worth = np.vstack(worth).reshape(-1, MEASURES, groups)

    def measures(self, flows: Flows) -> np.ndarray:
        """Without most of the noise. For another policy's flows, right to first order."""
        net = np.append(0, flows.up[:-1]) - flows.down
        return flows.measures + np.tensordot(net, self.worth, 1)

    def by_run(self, policy: LocalPolicy, runs: int) -> np.ndarray:
        """The measures in each of the equal runs that make up the sample."""
        parts = zip(*(np.split(part, runs) for part in self.sample), strict=True)
        samples = (Sample(cells, weights / weights.sum()) for cells, weights in parts)
        return np.array([self.measures(flows_of(policy, sample)) for sample in samples])
