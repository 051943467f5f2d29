"""Evaluating, simulating, exporting and reading back policies."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import coopnet
from coopnet import ThresholdPolicy
from coopnet.io.policies import policy_export
from tests.support import EAST, FIGURE_6, NORTH, SOUTH, member

NETWORKS = {
    "different": ([NORTH, SOUTH], 0.8, "free"),
    "protected": ([NORTH, SOUTH], 0.6, "protected"),
    "mixed": ([replace(NORTH, count=2), EAST], 0.9, "always"),
    "one idle": ([member(0, 1, 1, 90, 50, 5, name="=idle"), EAST], 0.9, "free"),
}


def dense_evaluation(table, members):
    """Profit and fill rate from an exported table alone, by a dense linear solve."""
    units = [m for m in members for _ in range(m.count)]
    stocks, produce, serve, take = np.split(table.to_numpy(dtype=float), 4, axis=1)
    make, own, external, own_price, price, holding = np.array([m.figures for m in units]).T
    row_of = {tuple(row): at for at, row in enumerate(stocks)}
    rates = np.zeros((len(stocks), len(stocks)))
    for at, state in enumerate(stocks):
        moves = (make * produce[at], own * serve[at] + external.sum() * take[at])
        for sign, by_unit in zip((1, -1), moves, strict=True):
            for unit in np.flatnonzero(by_unit):
                rates[at, row_of[tuple(state + sign * np.eye(len(units))[unit])]] += by_unit[unit]
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(len(stocks))])
    # One recurrent class, so the long run is the same from any start.
    assert np.linalg.matrix_rank(balance[:-1]) == len(stocks) - 1
    mass = np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0]
    reward = serve @ (own * own_price) + external.sum() * take @ price - stocks @ holding
    return mass @ reward, mass @ take.sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("name", NETWORKS)
def test_an_exported_policy_earns_what_was_reported(tmp_path, name, ending):
    members, level, rule = NETWORKS[name]
    result = coopnet.solve(members, level, own_service=rule, max_stock=6)
    reported = (result.network.profit, result.network.fill_rate)
    path = tmp_path / f"policy.{ending}"
    coopnet.write_policy(result, path)
    table = pd.read_csv(path) if ending == "csv" else pd.read_parquet(path)
    assert dense_evaluation(table, members) == pytest.approx(reported, rel=1e-8)

    policy = coopnet.read_policy(path, members)
    exact = coopnet.evaluate(members, policy, service_level=level)
    assert (exact.profit, exact.fill_rate) == pytest.approx(reported, rel=1e-8)
    assert [m.profit for m in exact.members] == pytest.approx(
        [m.profit for m in result.network.members]
    )
    assert not exact.warnings
    for given in (policy, result):
        simulated = coopnet.evaluate(members, given, method="simulation")
        assert abs(simulated.profit - exact.profit) <= 2 * simulated.profit_error
        assert abs(simulated.fill_rate - exact.fill_rate) <= 2 * simulated.fill_rate_error


def test_a_large_table_lists_identical_members_in_sorted_order(tmp_path, monkeypatch):
    monkeypatch.setattr(policy_export, "_FULL_ROWS", 10)
    members = [replace(NORTH, count=2), EAST, replace(NORTH, name="west")]
    result = coopnet.solve(members, 0.9, max_stock=4)
    path = tmp_path / "policy.csv"
    coopnet.write_policy(result, path)
    assert len(pd.read_csv(path)) == 35 * 5
    found = coopnet.evaluate(members, coopnet.read_policy(path, members))
    assert found.profit == pytest.approx(result.network.profit, rel=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(index=7), "do not list each"),
        (lambda t: t.drop(columns="serve_own:south"), "serve_own:south' is missing"),
        (lambda t: t.assign(**{"produce:north": 1}), "produces at its highest stock"),
        (lambda t: t.assign(**{"serve_own:north": 1}), "sells with no stock"),
        (lambda t: t.assign(**{"take_order:north": "x"}), "row 2, take_order:north: 'x' must be"),
    ],
)
def test_a_wrong_policy_table_is_refused(tmp_path, change, message):
    path = tmp_path / "p.csv"
    coopnet.write_policy(coopnet.solve([NORTH, SOUTH], 0.8, max_stock=4), path)
    change(pd.read_csv(path)).to_csv(path, index=False)
    with pytest.raises(coopnet.InputError, match=message):
        coopnet.read_policy(path, [NORTH, SOUTH])


def test_a_policy_with_two_fates_is_refused(tmp_path):
    rows = ["0,0,1,1,0,0,0,0", "0,1,0,0,0,0,0,0", "1,0,0,0,0,0,0,0", "1,1,0,0,0,0,0,0"]
    header = ",".join(
        f"{a}:{n}"
        for a in ("stock", "produce", "serve_own", "take_order")
        for n in ("north", "south")
    )
    path = tmp_path / "p.csv"
    path.write_text("\n".join([header, *rows]))
    with pytest.raises(coopnet.InputError, match="no single long-run profit"):
        coopnet.evaluate([NORTH, SOUTH], coopnet.read_policy(path, [NORTH, SOUTH]))


@pytest.mark.slow
@pytest.mark.parametrize("routing", ["highest_stock", "optimal"])
def test_intervals_cover_the_truth_at_about_their_rate(routing):
    members = [replace(NORTH, count=2), EAST]
    if routing == "optimal":
        policy = coopnet.solve(members, 0.9, max_stock=5)
    else:
        policy = ThresholdPolicy(base_stock=[7, 5], rationing_level=[2, 1], routing=routing)
    exact = coopnet.evaluate(members, policy)
    runs = [
        coopnet.evaluate(members, policy, method="simulation", precision=0.006, seed=s)
        for s in range(200)
    ]
    for name in ("profit", "fill_rate"):
        covered = [
            abs(getattr(r, name) - getattr(exact, name)) <= getattr(r, f"{name}_error")
            for r in runs
        ]
        # Three standard deviations of a binomial around 95%.
        assert 0.90 <= np.mean(covered) <= 0.995
    assert max(run.fill_rate_error for run in runs) <= 0.006


@pytest.mark.slow
def test_simulation_depends_on_the_seed_and_not_on_threads():
    def run(**options):
        return coopnet.evaluate(
            [FIGURE_6], ThresholdPolicy(base_stock=6), method="simulation", **options
        )

    assert run(seed=1, threads=1) == run(seed=1, threads=3) != run(seed=2, threads=1)


def test_many_ranks_of_priority_route_as_the_exact_chain_does():
    # More than 64 ranks, so that routing crosses words of the bit set.
    members, rule = (
        [member(5, 1, 4, 100, 50, 1), member(5, 2, 3, 100, 80, 1)],
        ThresholdPolicy(base_stock=[90, 70], routing="highest_stock"),
    )
    exact, simulated = (
        coopnet.evaluate(members, rule, method=m, precision=0.003) for m in ("exact", "simulation")
    )
    assert abs(simulated.profit - exact.profit) <= 2 * simulated.profit_error
    assert simulated.members[0].order_share == pytest.approx(
        exact.members[0].order_share, abs=0.005
    )


def test_equal_rows_may_follow_different_thresholds():
    twins = [NORTH, replace(NORTH, name="twin")]
    found = coopnet.evaluate(twins, ThresholdPolicy(base_stock=[6, 0]), service_level=0.9)
    assert found.members[0].mean_stock > 0 == found.members[1].mean_stock
    assert "misses the service level" in found.warnings[0]


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_policy_with_two_traps_has_no_profit(method, tmp_path):
    path = tmp_path / "policy.csv"
    path.write_text(
        "stock:north,stock:south,produce:north,produce:south,serve_own:north,serve_own:south,"
        "take_order:north,take_order:south\n"
        "0,0,1,1,0,0,0,0\n1,0,0,0,0,0,0,0\n0,1,0,0,0,0,0,0\n1,1,0,0,0,0,0,0\n"
    )
    with pytest.raises(coopnet.InputError, match="trapped in one of 2"):
        coopnet.evaluate([NORTH, SOUTH], coopnet.read_policy(path, [NORTH, SOUTH]), method=method)
