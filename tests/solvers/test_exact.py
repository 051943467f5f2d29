"""The exact method: properties, hard corners against the plain LP, and its limits."""

import itertools
import subprocess
from dataclasses import replace

import highspy
import numpy as np
import pulp
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import coopnet
from coopnet.evaluation.markov import chain, krylov
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.auto import Auto
from coopnet.solvers.exact import frontier
from coopnet.solvers.exact.solver import Exact
from tests.support import (
    EAST,
    FIGURE_6,
    NORTH,
    SOUTH,
    TABLE,
    any_level,
    any_member,
    any_rule,
    costly_member,
    member,
)

networks = st.lists(any_member | costly_member, min_size=1, max_size=3)


def profit(members, level, **options):
    return coopnet.solve(members, level, **{"method": "exact", **options}).network.profit


def close(value, rel=1e-6):
    return None if value is None else pytest.approx(value, rel=rel, abs=1e-6)


@given(networks, any_level, any_rule, st.booleans())
def test_exact_equals_lp(members, level, rule, twin):
    members = [*members[:2], members[0]] if twin else members
    options = {"own_service": rule, "max_stock": (12, 6, 3)[len(members) - 1]}
    assert profit(members, level, **options) == close(
        profit(members, level, method="lp", **options)
    )


@given(networks, any_level, any_level, any_rule)
def test_profit_does_not_rise_with_the_service_level(members, first, second, rule):
    low, high = (profit(members, g, max_stock=5, own_service=rule) for g in sorted((first, second)))
    assert high is None or high <= low + 1e-6 * max(abs(low), 1)


@given(networks, any_level)
def test_order_of_members_does_not_matter(members, level):
    forward, backward = (
        coopnet.solve(m, level, max_stock=4).network for m in (members, members[::-1])
    )
    assert [m.profit for m in forward.members] == [m.profit for m in backward.members[::-1]]


@pytest.mark.parametrize("method", ["exact", "lp"])
@pytest.mark.parametrize(("time", "money"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1, 1e-6)])
@pytest.mark.parametrize("rule", ["free", "protected"])
def test_units_only_rescale_the_answer(method, time, money, rule):
    factors = np.array([time, time, time, money, money, time * money])
    scaled = [member(*(factors * m.figures)) for m in (NORTH, EAST)]
    options = {"method": method, "own_service": rule, "max_stock": 8}
    plain, other = (coopnet.solve(m, 0.85, **options) for m in ([NORTH, EAST], scaled))
    assert other.network.profit / (time * money) == close(plain.network.profit)
    assert other.gain_percent == close(plain.gain_percent, 1e-5)
    assert [m.base_stock for m in other.independent.members] == [
        m.base_stock for m in plain.independent.members
    ]


@given(any_member, any_level)
def test_identical_members_that_accept_alone_do_no_worse_together(one, share):
    # No member can promise more than it makes, so the level is a share of that.
    demand = one.own_rate + one.external_rate
    level = share * one.production_rate / max(demand, one.production_rate)
    result = coopnet.solve([replace(one, count=2)], level, method="exact")
    assume(result.independent.members[0].decision == "accept")
    assert result.network.profit >= result.independent.profit * (1 - 1e-6) - 1e-6


CORNERS = {
    "heavy overload": ([member(1, 6, 20, 100, 50, 5), member(2, 9, 30, 80, 60, 5)], 0.05),
    "cheap stock": ([member(5, 2, 2, 100, 70, 0.05), member(5, 4, 3, 100, 70, 0.05)], 0.8),
    "rates far apart": (
        [member(1000, 600, 500, 100, 50, 900), member(1, 0.6, 0.5, 100, 50, 1)],
        0.85,
    ),
    "level 0": ([NORTH, SOUTH], 0),
    "level 1": ([NORTH, SOUTH], 1),
    "no production": ([member(0, 3, 1, 100, 50, 5), EAST], 0.7),
    "no own customers": ([member(5, 0, 4, 100, 50, 5), SOUTH], 0.7),
    "no outsiders": ([member(5, 3, 0, 100, 50, 5), member(5, 0, 0, 100, 50, 5)], 0.7),
    "nothing at all": ([member(0, 0, 0, 0, 0, 1)], 0.5),
}


@pytest.mark.parametrize("rule", ["free", "always", "protected"])
@pytest.mark.parametrize("corner", CORNERS)
def test_hard_corners(corner, rule):
    exact, lp = (
        coopnet.solve(*CORNERS[corner], method=method, own_service=rule, max_stock=12).network
        for method in ("exact", "lp")
    )
    assert (exact.status, exact.profit) == (lp.status, close(lp.profit))


@pytest.mark.parametrize("method", ["exact", "lp"])
def test_the_edge_of_feasibility(method):
    # Serving outsiders only, at load 1 with room for 4, fills exactly 4/5.
    one = [member(4, 3, 4, 100, 50, 5)]
    assert profit(one, 0.8, method=method, max_stock=4) == close(0.8 * 4 * 50 - 5 * 2)
    assert profit(one, 0.8 + 1e-7, method=method, max_stock=4) is None


def test_the_edge_of_feasibility_for_two():
    low, high = 0.5, 1.0
    for _ in range(26):
        middle = (low + high) / 2
        if profit([NORTH, SOUTH], middle, max_stock=4) is None:
            high = middle
        else:
            low = middle
    inside = [profit([NORTH, SOUTH], low - 1e-7, max_stock=4, method=m) for m in ("exact", "lp")]
    assert inside[0] == close(inside[1])
    assert profit([NORTH, SOUTH], high + 1e-7, max_stock=4, method="lp") is None


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["free", "always", "protected"])
def test_krylov_steps_and_box_sweeps_match_the_lp(rule):
    assert chain.DIRECT_BANDWIDTH < (7 + 1) ** 2
    options = {"max_stock": 7, "own_service": rule}
    assert profit([NORTH, SOUTH, EAST], 0.78, **options) == close(
        profit([NORTH, SOUTH, EAST], 0.78, method="lp", **options)
    )


def test_threads_change_nothing():
    five = [replace(NORTH, name=None, own_rate=1 + k / 4) for k in range(5)]
    assert profit(five, 0.5, max_stock=9, threads=1) == profit(five, 0.5, max_stock=9, threads=2)


def test_ten_identical_members():
    assert profit([member(7, 4, 6, 100, 50, 15, count=10)], 0.75, max_stock=6) == close(
        4628.11985, 1e-8
    )


@pytest.mark.parametrize("method", ["exact", "lp"])
def test_equal_rows_are_treated_alike(method):
    twins = [replace(FIGURE_6, name=name, count=1) for name in "ab"]
    first, second = coopnet.solve(twins, 0.8, method=method, max_stock=10).network.members
    assert first.own_fill_rate == second.own_fill_rate == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize("method", ["exact", "lp"])
def test_the_limit_rises_until_profit_settles(method):
    slow = [member(5, 3, 2, 100, 60, 0.05)]
    network = coopnet.solve(slow, 0.99, method=method).network
    assert network.status == "optimal"
    assert network.members[0].max_stock > 64
    assert network.profit == close(profit(slow, 0.99, max_stock=400))


def test_infeasible_for_every_limit_under_always():
    # The second member's own customers take nearly all that it makes.
    members = [member(3, 0.1, 5, 100, 50, 5), member(2, 30, 0, 100, 50, 5)]
    assert (
        coopnet.solve(members, 0.9, method="exact", own_service="always").network.status
        == "infeasible"
    )


@pytest.mark.slow
def test_a_plane_shares_one_frontier():
    unpriced = Network.lumped([replace(m, external_price=0) for m in (NORTH, SOUTH)], 10)
    prices, levels = (
        a.ravel() for a in np.meshgrid(np.linspace(0, 120, 30), np.linspace(0, 1, 30))
    )
    plane = Exact(unpriced, Settings()).solve(Contracts(prices, levels)).total("profit")
    for at in range(0, 900, 53):
        members = [replace(m, external_price=prices[at]) for m in (NORTH, SOUTH)]
        expected = profit(members, levels[at], method="lp", max_stock=10)
        assert (None if np.isnan(plane[at]) else plane[at]) == close(expected)


def test_stopping_early_is_said_with_the_gap(monkeypatch):
    best = profit([NORTH, SOUTH], 0.8, max_stock=20)
    monkeypatch.setattr(frontier, "MAX_ROUNDS", 1)
    result = coopnet.solve([NORTH, SOUTH], 0.8, method="exact", max_stock=20)
    assert result.network.status == "approximate"
    assert result.network.profit < best <= result.network.upper_bound
    assert any("relative gap of" in warning for warning in result.warnings)


def test_running_out_of_time_is_not_called_infeasible():
    result = coopnet.solve([NORTH, SOUTH, EAST], 0.95, method="exact", max_stock=10, time_limit=0)
    assert result.network.status == "no_policy_found"
    assert any("time limit" in warning for warning in result.warnings)


def test_an_unsettled_limit_says_what_it_may_cost():
    result = coopnet.solve([NORTH, SOUTH], 0.8, method="exact", max_states=500)
    assert result.network.status == "approximate"
    assert result.network.profit < profit([NORTH, SOUTH], 0.8) <= result.network.upper_bound
    assert "stock limit stayed at 20" in " ".join(result.warnings)


def test_too_large_is_refused_with_the_count_and_alternatives():
    many = [replace(NORTH, name=None, own_rate=1 + k / 10) for k in range(9)]
    with pytest.raises(coopnet.TooLargeError, match=r"1,000,000,000 states.*index"):
        coopnet.solve(many, 0.8, method="exact", max_stock=9)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("name", "sign"), [("model.lp", 1), ("model.mps", -1)])
def test_the_written_lp_has_the_same_optimum_for_every_reader(cli, tmp_path, name, sign):
    (tmp_path / "m.csv").write_text(TABLE)
    cli("solve", "m.csv", "--service-level", 0.8, "--max-stock", 5, "--write-lp", name)
    optimum = close(sign * profit(coopnet.read_members("m.csv"), 0.8, max_stock=5), 1e-6)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(name)
    highs.run()
    assert highs.getObjectiveValue() == optimum

    cbc = pulp.PULP_CBC_CMD(msg=False)
    subprocess.run([cbc.path, name, "solve", "solution", "cbc.txt"], check=True)
    verdict = (tmp_path / "cbc.txt").read_text().splitlines()[0]
    assert verdict.startswith("Optimal")
    assert float(verdict.split()[-1]) == optimum

    if name.endswith(".mps"):
        problem = pulp.LpProblem.fromMPS(name)[1]
        problem.solve(cbc)
        assert problem.objective.value() == optimum


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_another_lp_solver():
    options = {"max_stock": 4, "method": "lp"}
    assert profit([NORTH, SOUTH], 0.8, lp_solver="PULP_CBC_CMD", **options) == close(
        profit([NORTH, SOUTH], 0.8, **options), 1e-5
    )
    with pytest.raises(coopnet.InputError, match="HiGHS"):
        profit([NORTH], 0.5, lp_solver="nonesuch", **options)


@pytest.mark.parametrize("failures", [2, 3, 4])
def test_the_plain_lp_falls_back_on_other_options(failures, monkeypatch):
    """After a solve for profit, each set of options is tried for the highest level."""
    solve = pulp.LpProblem.solve
    calls = itertools.count()

    def failing_at_first(problem, solver):
        solve(problem, solver)
        if next(calls) < failures:
            problem.sol_status = pulp.LpSolutionNoSolutionFound

    best = coopnet.solve([NORTH, SOUTH], 0.7, max_stock=4).network.profit
    monkeypatch.setattr(pulp.LpProblem, "solve", failing_at_first)
    found = coopnet.solve([NORTH, SOUTH], 0.7, max_stock=4, method="lp").network
    assert (found.status, found.profit) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("own_service", ["free", "always", "protected"])
def test_a_rehearsal_under_lower_limits_changes_no_answer(own_service, monkeypatch):
    network = Network.lumped([replace(NORTH, count=6, external_price=0)], 10)
    offers = Contracts(np.array([20.0, 50, 50, 90]), np.array([0.1, 0.45, 0.6, 0.999]))
    solvers = [Exact(network, Settings(own_service=own_service)) for _ in range(2)]
    rehearsed = solvers[0].solve(offers)
    monkeypatch.setattr("coopnet.solvers.exact.solver._FEWEST_TO_REHEARSE", np.inf)
    plain = solvers[1].solve(offers)
    assert [len(solver._frontiers) for solver in solvers] == [2, 1]
    assert rehearsed.status.tolist() == plain.status.tolist()
    for name in ("profit", "upper_bound"):
        assert rehearsed.total(name) == pytest.approx(plain.total(name), rel=3e-7, nan_ok=True)


@pytest.mark.parametrize(
    ("constant", "off"), [("_MOST_GUESSES", 0), ("_CROWDING", np.inf), ("_AT_THE_HULL", 0)]
)
def test_guessing_the_subsidy_saves_rounds_and_changes_no_answer(constant, off, monkeypatch):
    def profits_and_rounds():
        profits, rounds = [], 0
        three, four = [NORTH, SOUTH, EAST], [NORTH, NORTH, SOUTH, EAST]
        cases = ([NORTH], 0.8), (three, 0.7), (three, 0.78), (four, 0.78), (four, 0.85)
        for members, level in cases:
            network = Network.lumped(members, 6)
            solver = Exact(network, Settings())
            profits.append(solver.solve(Contracts.one(level)).total("profit")[0])
            rounds += len(solver._latest.pricing.columns)
        return profits, rounds

    guessed, fewer_rounds = profits_and_rounds()
    monkeypatch.setattr(frontier, constant, off)
    plain, rounds = profits_and_rounds()
    assert guessed == pytest.approx(plain, rel=1e-7)
    assert fewer_rounds < rounds


def test_plain_krylov_steps_take_over_where_hasty_ones_break_down(monkeypatch):
    options = {"max_stock": 7, "method": "exact"}
    expected = profit([NORTH, SOUTH, EAST], 0.78, **options)
    correction = krylov.correction

    def failing_in_single_precision(matrix, pivots, *arguments):
        if pivots.dtype == np.float32:
            pivots = pivots * np.nan
        return correction(matrix, pivots, *arguments)

    monkeypatch.setattr(krylov, "correction", failing_in_single_precision)
    monkeypatch.setattr(chain, "_RESCUE_CELLS", 0)
    assert profit([NORTH, SOUTH, EAST], 0.78, **options) == pytest.approx(expected, rel=1e-7)


def test_headroom_covers_what_higher_limits_add_and_spares_the_index_method(monkeypatch):
    network = Network.lumped([NORTH, SOUTH, EAST])
    contract, cramped = Contracts.one(0.6), Settings(max_states=2000)
    stopped = Exact(network, cramped).solve(contract)
    settled = Exact(network, Settings()).solve(contract)
    reach = stopped.total("profit") + stopped.total("headroom")
    assert stopped.total("profit") < settled.total("profit") <= reach

    tried = []
    monkeypatch.setattr(Auto, "_approximate", lambda *_: tried.append(True))
    fine = replace(cramped, precision=1e-6)
    assert Auto(network, fine).solve(contract, to_beat=reach + 1).status[0] == "approximate"
    assert not tried
    Auto(network, fine).solve(contract)
    assert tried
