"""Each hand-written numerical routine, beside SciPy's for the same job and the same answer."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg, optimize, sparse, spatial
from scipy.sparse import csgraph
from scipy.sparse import linalg as sparse_linalg
from scipy.stats.sampling import DiscreteAliasUrn

from benchmarks.support import DIFFERENT, Rows, member, random_member, timed
from coopnet.base.compiled import kernel
from coopnet.evaluation.markov import banded, chain
from coopnet.evaluation.simulation import events
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.birth_death import threshold_search as search
from coopnet.solvers.exact import frontier, sweeps
from coopnet.solvers.exact.pricing import Pricing
from coopnet.solvers.index.one_member import relaxed
from coopnet.solvers.index.relaxation import relax
from coopnet.solvers.index.stock_range import StockRange
from coopnet.solvers.tuning.generated import GeneratedTrial
from coopnet.solvers.tuning.search import tune

_BREAK_EVEN = """
import sys, dataclasses, numpy as np
from benchmarks.support import DIFFERENT
from coopnet.questions.break_even import Contracts, Network, network_break_even
from coopnet.solvers.birth_death.independent import reject_profit
from coopnet.solvers.exact.solver import Exact, Settings
pair = Network.lumped([dataclasses.replace(m, external_price=0) for m in DIFFERENT[:2]], 20)
solver, levels, target = Exact(pair, Settings()), np.linspace(0.5, 0.99, 50), reject_profit(pair)
if sys.argv[1] == "ours":
    network_break_even(solver, pair, target, levels, 1e-7)
else:
    from scipy.optimize import newton
    short = lambda prices: solver.solve(Contracts(prices, levels)).total("profit") - target
    newton(short, np.ones(50), tol=1e-4)
"""

Work = Callable[[], object]
# The job, our routine, and SciPy's by name. The quickest of those is reported.
Contest = tuple[str, Work, dict[str, Work]]


def _optimal_chain(size: int, limit: int) -> tuple[chain.Chain, np.ndarray, sparse.csr_array]:
    """A best policy's chain, its rewards, and its rates as a matrix."""
    pricing = Pricing(Network.lumped(DIFFERENT[:size]), (limit,) * size, Settings(), np.inf)
    pricing.add_best(20.0, 1e-3)
    parameters, actions = pricing._parameters, np.empty((1, pricing.space.states), np.int64)
    problem = (parameters, pricing._pooled, False, False)
    sweeps.improve(pricing.space.tables, *problem, pricing._recent[-1][1], actions)
    found, rewards = pricing._chain(parameters, actions)
    return found, rewards, _matrix(found)


def _matrix(found: chain.Chain) -> sparse.csr_array:
    down, up = (
        sparse.csr_array((rates[: s[-1]], targets[: s[-1]], s), shape=(found.states,) * 2)
        for s, targets, rates in zip(*found.moves, strict=True)
    )
    return down + up


def _direct() -> Iterator[Contest]:
    found, rewards, rates = _optimal_chain(2, 20)
    half, shifted = found.bandwidth, (sparse.diags_array(rates.sum(1) + 1e-12) - rates).tocoo()
    band, columns = np.zeros((2 * half + 1, found.states)), shifted.tocsc()
    band[half + shifted.row - shifted.col, shifted.col] = shifted.data
    yield (
        "a direct solve, 441 states",
        lambda: banded.solve(banded.factorise(*found.moves, half), rewards.copy()),
        {
            "solve_banded": partial(linalg.solve_banded, (half, half), band, rewards),
            "splu": lambda: sparse_linalg.splu(columns).solve(rewards),
        },
    )


def _iterative() -> Iterator[Contest]:
    found, rewards, rates = _optimal_chain(4, 9)
    generator = rates - sparse.diags_array(rates.sum(1))
    # The gain takes the place of the first value, which is 0.
    system = sparse.hstack([np.ones((found.states, 1)), -generator[:, 1:]], format="csc")
    by_rows, span = system.tocsr(), 1e-8

    def checked(values: np.ndarray) -> None:
        assert np.ptp(rewards + generator @ np.append(0, values[1:] - values[0])) < 10 * span

    def bicgstab(preconditioned: bool) -> None:
        inverse = None
        if preconditioned:
            factors = sparse_linalg.spilu(system, drop_tol=0.1, fill_factor=2)
            inverse = sparse_linalg.LinearOperator(system.shape, factors.solve)
        values = sparse_linalg.bicgstab(by_rows, rewards, rtol=0, atol=5 * span, M=inverse)[0]
        checked(np.append(0, values[1:]))

    def ours() -> None:
        fresh = chain.Chain(found.moves, found.bandwidth)
        checked(fresh.relative_values(rewards, 0 * rewards, span))

    yield (
        "an iterative solve, 10,000 states",
        ours,
        {"bicgstab": partial(bicgstab, False), "bicgstab with spilu": partial(bicgstab, True)},
    )
    # Each policy has a new chain, and takes some three products before it is replaced.
    yield (
        "three products with a new chain",
        lambda: [chain._drift(found.moves, rewards, rewards) for _ in range(3)],
        {"csr_array": lambda: [matrix @ rewards for matrix in [_matrix(found)] * 3]},
    )
    yield (
        "the states within reach",
        partial(chain._reached, found.moves),
        {
            "breadth_first_order": lambda: csgraph.breadth_first_order(
                _matrix(found), 0, True, False
            )
        },
    )


def _roots() -> Iterator[Contest]:
    def excess(rate: float) -> float:
        above = search._chain(5.0, 3.0, rate, 9, 2)[1]
        return 4 * search._pooled_fill(above, 10) / above - rate

    yield (
        "SQA's fixed point",
        partial(search._effective_rate, 5.0, 3.0, 4.0, 10, 9, 2),
        {"brentq": partial(optimize.brentq, excess, 4, 40, xtol=1e-13)},
    )
    # As a command meets it: the two need as many solves, and SciPy's must first be loaded.
    program = [sys.executable, "-c", _BREAK_EVEN]
    yield (
        "50 break-even prices, in a new process",
        partial(subprocess.run, [*program, "ours"], check=True),
        {"newton": partial(subprocess.run, [*program, "newton"], check=True)},
    )
    luck = np.random.default_rng(0)
    crowd = Network.lumped([random_member(luck, 1.0) for _ in range(50)])

    def by_minimising() -> None:
        stocks, worth, floors = StockRange(crowd, 24), np.zeros((50, 25)), np.zeros(50)

        def bound(subsidy: float) -> float:
            problem = (stocks.limits, crowd.external_rate, False, floors, worth)
            paid_back = subsidy * crowd.external_rate * (0.95 if subsidy > 0 else 1)
            return relaxed(stocks.parameters(subsidy), *problem)[0].sum() - paid_back

        optimize.minimize_scalar(bound, (0, crowd.price_scale), tol=1e-7)

    yield (
        "the index bound for 50 members",
        partial(relax, crowd, "free", 0.95),
        {"minimize_scalar": by_minimising},
    )


@kernel
def _draws(alias: np.ndarray, count: int) -> np.ndarray:
    drawn, counter = np.empty(count, np.uint64), np.uint64(0)
    for at in range(count):
        counter += events.GOLDEN
        drawn[at] = events.draw(alias, events.scramble(counter))
    return drawn


def _others() -> Iterator[Contest]:
    luck, offer = np.random.default_rng(0), np.array([0.5])
    points, rates = luck.random((30, 2)), luck.random(101)
    yield (
        "the hull of 30 policies",
        lambda: frontier._bracket(points, points[:, 0].argsort(), points, 1.0, offer, offer),
        {"ConvexHull": partial(spatial.ConvexHull, points)},
    )
    yield (
        "a million random events",
        lambda: _draws(events.alias_table(rates), 10**6),
        {"DiscreteAliasUrn": lambda: DiscreteAliasUrn(rates, random_state=luck).rvs(10**6)},
    )


def _tuning() -> Iterator[Contest]:
    pair = [member(500, own, 150, 100, 70, 1) for own in (250, 300)]
    network = Network.lumped([replace(one, demand_variability=40) for one in pair])
    trial = GeneratedTrial(network, Settings(own_service="always"), False, "highest_stock")
    tuned = tune(trial, 0.0, 0.99)

    def loss(levels: np.ndarray) -> float:
        ((measures, assured),) = trial.assess(np.append(levels, [0, 0]).reshape(1, 3, 2))
        return 1e6 * max(0.99 - assured, 0) - network.member_profits(measures).sum()

    def evolve() -> None:
        """Until it is within 0.01% of our profit."""
        optimize.differential_evolution(
            loss,
            [(0, 2000)] * 2 + [(0, 500)] * 2,
            integrality=[True] * 4,
            callback=lambda intermediate_result: -intermediate_result.fun >= 0.9999 * tuned.profit,
            tol=0,
            polish=False,
            seed=0,
        )

    yield (
        "tuning two members' thresholds",
        lambda: tune(trial, 0.0, 0.99),
        {"differential_evolution": evolve},
    )


def _seconds(work: Work) -> float:
    first = timed(work)[0]
    return timed(work, int(np.clip(1 / first, 9, 200)))[0]


def against_scipy() -> Rows:
    yield "job", "ours (ms)", "SciPy's quickest", "its time, in ours"
    for contests in (_direct, _iterative, _roots, _others, _tuning):
        for job, ours, theirs in contests():
            seconds, name = min((_seconds(work), name) for name, work in theirs.items())
            own = _seconds(ours)
            yield job, f"{1000 * own:.3g}", name, f"{seconds / own:.1f}"
