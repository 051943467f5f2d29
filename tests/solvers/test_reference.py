"""Agreement with a separate implementation (see the source in data/reference_cases.json)."""

import pytest

import coopnet
from coopnet.solvers.birth_death import threshold_search as search
from tests.support import REFERENCE, members_of


def close(value):
    return None if value is None else pytest.approx(value, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("case", REFERENCE["independent"])
def test_independent(case):
    (alone,) = members_of(case)
    result = coopnet.solve([alone], case["service_level"], method="sqa")
    assert result.independent.profit == close(case["profit"])
    assert result.independent.members[0].decision == case["decision"]
    assert result.network.profit == close(case["accept_profit"])
    assert search.best_rejecting(alone)[search.PROFIT] == close(case["reject_profit"])


@pytest.mark.parametrize("method", ["exact", "lp"])
@pytest.mark.parametrize("case", REFERENCE["exact"] + REFERENCE["costs"])
def test_network(case, method):
    options = {key: case[key] for key in ("service_level", "own_service", "max_stock")}
    network = coopnet.solve(members_of(case), method=method, **options).network
    assert network.profit == close(case["profit"])
    assert network.status == ("infeasible" if case["profit"] is None else "optimal")
    if network.status == "optimal":
        assert 0 <= network.upper_bound - network.profit <= 1e-7 * abs(network.profit)
        assert sum(m.profit * m.count for m in network.members) == close(case["profit"])


@pytest.mark.parametrize("case", REFERENCE["costs"])
def test_index_with_costs(case):
    options = {key: case[key] for key in ("service_level", "own_service", "max_stock")}
    network = coopnet.solve(members_of(case), method="index", **options).network
    assert 0.97 * case["profit"] <= network.profit <= case["profit"] + 1e-6 <= network.upper_bound


@pytest.mark.parametrize("case", REFERENCE["sqa"])
def test_sqa(case):
    options = {key: case[key] for key in ("service_level", "max_stock")}
    network = coopnet.solve(members_of(case), method="sqa", precision=0.01, **options).network
    assert network.profit == close(case["profit"])
    assert network.status == ("infeasible" if case["profit"] is None else "approximate")


@pytest.mark.parametrize("case", REFERENCE["fixed_policy"])
def test_fixed_policy(case):
    (group,), levels = members_of(case), {k: case[k] for k in ("base_stock", "rationing_level")}
    for key, routing in (("random", "random"), ("jsq", "highest_stock")):
        found = coopnet.evaluate([group], coopnet.ThresholdPolicy(routing=routing, **levels))
        (one,) = found.members
        assert found.method == "exact"
        assert case[key] == {
            "profit_per_member": close(one.profit),
            "fill_rate": close(found.fill_rate),
            "above_rationing_level": close(one.above_rationing_level),
            "own_fill_rate": close(one.own_fill_rate),
            "mean_stock": close(one.mean_stock),
            "effective_external_rate": close(
                group.external_rate * found.fill_rate / one.above_rationing_level
            ),
        }
    sqa = search.threshold_measures(group, group.count, *levels.values())
    names = (
        "own_fill_rate",
        "above_rationing_level",
        "mean_stock",
        "fill_rate",
        "effective_external_rate",
    )
    assert sqa[search.IN_STOCK :].tolist() == [close(case["sqa"][name]) for name in names]
