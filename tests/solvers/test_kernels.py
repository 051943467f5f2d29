"""Every fast kernel, against the one statement of the model."""

import re
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import coopnet
from coopnet.evaluation.joint import evaluate_exactly
from coopnet.evaluation.markov import chain
from coopnet.evaluation.markov.state_space import StateSpace
from coopnet.evaluation.simulation.replications import (
    GeneratedRuns,
    JointRuns,
    LocalRuns,
    SplitRuns,
)
from coopnet.model.member import named
from coopnet.model.network import Network
from coopnet.model.policies import LocalPolicy
from coopnet.model.results import policy_of
from coopnet.model.thresholds import ROUTINGS
from coopnet.solvers.birth_death import threshold_search as search
from coopnet.solvers.decision_process import decision_process
from coopnet.solvers.exact import sweeps
from coopnet.solvers.exact.box import Box
from coopnet.solvers.exact.pricing import parameters_by_buyer
from coopnet.solvers.index.one_member import relaxed
from coopnet.solvers.index.stock_range import StockRange
from tests.solvers.buyer_support import random_network
from tests.statement_support import best_drift, figures_of, stated_figures
from tests.support import ROOT, any_member, costly_member, member

rules = st.sampled_from(["free", "always"])
seeds = st.integers(0, 1000)
trading = (any_member | costly_member).filter(lambda m: m.own_rate)
trios = st.lists(trading, min_size=2, max_size=3).filter(lambda ms: ms[0].external_rate).map(named)


def close(values):
    return pytest.approx(values, rel=1e-7, abs=1e-7)


@given(trios, st.integers(1, 2), rules, seeds)
def test_sweeps_take_the_best_actions(members, count, rule, seed):
    network = Network.by_row([replace(members[0], count=count), *members[1:]])
    assert_best_actions(network, rule, seed)


@given(rules, seeds)
def test_sweeps_take_the_best_actions_for_several_buyers(rule, seed):
    assert_best_actions(random_network(seed), rule, seed)


def assert_best_actions(network, rule, seed):
    rng = np.random.default_rng(seed)
    limits = (3, *rng.integers(0, 4, len(network.groups) - 1).tolist())
    process = decision_process(network, limits, rule)
    space = StateSpace(network, limits)
    lumped = space.index([process.stocks[:, network.group_of == g] for g in range(len(limits))])
    values = rng.normal(0, 60, space.states)
    by_origin = network.has_transfer_cost
    best = np.empty(space.states)
    best[lumped] = best_drift(process, values[lumped]) + network.fixed_cost

    rates = parameters_by_buyer(network)
    problem = (*rates, rule == "always", by_origin)
    actions = np.empty((len(network.buyer_rates), space.states), np.int64)
    lower, upper = sweeps.improve(space.tables, *problem, values, actions)
    assert upper == close(best.max())
    cells = (2, space.states * space.width)
    moves = np.zeros((2, space.states + 1), np.uint32), np.zeros(cells, np.uint32), np.zeros(cells)
    earned = np.zeros(space.states)
    sweeps.build_chain(space.tables, *rates, by_origin, actions, moves, earned)
    drift, _ = chain._drift(moves, earned, values)
    assert lower == close(drift.min())
    assert (drift <= best + 1e-7).all()
    if space.is_box:
        whole = Box(space, 1)
        with mock.patch("coopnet.solvers.exact.box._BLOCK", 1):
            in_blocks = Box(space, 1)
        for box in (whole, in_blocks):
            assert box.iterate(*problem, values, 1) == close(values - values[0] + best)


@pytest.mark.parametrize("bandwidth", [0, 1000], ids=["krylov", "banded"])
@settings(max_examples=15)
@given(trios, st.integers(1, 2), rules)
def test_the_exact_policy_earns_what_is_stated(bandwidth, members, count, rule):
    members = [replace(members[0], count=count), *members[1:]]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chain, "DIRECT_BANDWIDTH", bandwidth)
        result = coopnet.solve(members, 0.2, method="exact", own_service=rule, max_stock=3)
    network = result.network
    assume(network.profit is not None)
    policy = policy_of(result)
    stated = stated_figures(policy)
    assert (network.profit, network.fill_rate, network.moved_share) == close(stated[:3])
    assert figures_of(policy.network, evaluate_exactly(policy).measures) == close(stated)


def random_local_policy(members, seed):
    """A threshold rule, or a table with ties and chances, with or without origins."""
    network = Network.by_row(members)
    rng = np.random.default_rng(seed)
    if seed % 2:
        thresholds = rng.integers([[2], [0], [0]], [[5], [2], [1]], (3, len(members)))
        return LocalPolicy.from_thresholds(network, thresholds, ROUTINGS[seed % 3])
    tables = rng.choice([0, 0.4, 1, 1], (6 if seed % 4 else 4, len(members), 4))
    tables[:2] = tables[:2].clip(0.4)
    tables[0, :, -1] = tables[1:, :, 0] = 0
    return LocalPolicy(network, *tables)


@given(trios, seeds)
def test_exact_evaluation_of_a_local_policy(members, seed):
    policy = random_local_policy(members, seed)
    figures = figures_of(policy.network, evaluate_exactly(policy).measures)
    assert figures == close(stated_figures(policy))


def assert_simulates(runs_of, policy):
    runs = runs_of(policy, np.arange(1, 11, dtype=np.uint64))
    figures = []
    for run in range(10):
        runs.advance(run, 500)
        figures.append(figures_of(policy.network, runs.advance(run, 20_000)))
    error = np.std(figures, axis=0, ddof=1) / 10**0.5
    assert (abs(np.mean(figures, axis=0) - stated_figures(policy)) <= 6 * error + 1e-4).all()


@pytest.mark.parametrize("runs", [LocalRuns, GeneratedRuns], ids=["simulation", "replay"])
@settings(max_examples=24)
@given(trios, seeds)
def test_runs_of_a_local_policy(runs, members, seed):
    assert_simulates(runs, random_local_policy(members, seed))


@pytest.mark.parametrize("corrected", [False, True], ids=["split", "corrected"])
@settings(max_examples=16)
@given(trios, seeds)
def test_split_runs_of_a_local_policy(corrected, members, seed):
    def warmed_up(policy, seeds):
        runs = SplitRuns(policy, seeds, map)
        runs.warm_up(20_000).worth *= corrected
        return runs

    assert_simulates(warmed_up, random_local_policy(members, seed))


@pytest.mark.parametrize("runs", [JointRuns, GeneratedRuns], ids=["simulation", "replay"])
@pytest.mark.parametrize("cost", [0, 9])
def test_runs_of_a_joint_policy(runs, cost):
    members = [
        member(5, 3, 2, 100, 50, 5, count=2, transfer_cost=cost),
        member(0, 1, 1, 100, 50, 5),
        member(7, 3, 1, 90, 60, 9, transfer_cost=cost / 2, unit_cost=10),
    ]
    assert_simulates(runs, policy_of(coopnet.solve(members, 0.85, max_stock=3)))


@given(costly_member.filter(lambda m: m.own_rate and m.external_rate))
def test_the_threshold_search(one):
    best = search.best_thresholds(one, one.external_rate, np.zeros(1), np.array([0.1]), 1, 9)[0]
    assume(not np.isnan(best[search.PROFIT]))
    thresholds = np.array([[best[search.BASE_STOCK]], [best[search.RATIONING_LEVEL]], [0]])
    rule = LocalPolicy.from_thresholds(Network.by_row(named([one])), thresholds, "random")
    profit, fill, _, _, stock = stated_figures(rule)
    assert best[[search.PROFIT, search.FILL, search.STOCK]] == close([profit, fill, stock])


@given(trading, costly_member, rules)
def test_the_relaxation_solves_a_member_whose_partner_holds_no_stock(one, other, rule):
    network = Network.by_row([replace(one, max_stock=6), replace(other, max_stock=0)])
    stocks = StockRange(network, 6)
    worth = np.zeros((2, 7))
    problem = (stocks.limits, network.external_rate, rule == "always", np.zeros(2), worth)
    gain = relaxed(stocks.parameters(0), *problem)[0].sum() - network.fixed_cost
    drift = best_drift(decision_process(network, (6, 0), rule), worth[0].cumsum())
    assert drift == pytest.approx([gain] * 7, abs=1e-5)


def test_no_solver_reads_a_price_or_a_cost_but_from_the_record():
    raw = re.compile(r"""[."](own_price|external_price|unit_cost|lost_sale_cost)\b""")
    folders = [ROOT / "coopnet" / name for name in ("solvers", "evaluation")]
    # The scope only lists the names of the fields.
    files = [path for folder in folders for path in folder.rglob("*.py") if path.stem != "scope"]
    assert len(files) > 50
    assert not [path.name for path in files if raw.search(path.read_text("utf-8"))]
