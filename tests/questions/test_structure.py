"""The structure of the optimum, against a plain generator matrix and finite differences."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import coopnet
from coopnet.io.policies import policy_export
from tests.log_support import CLEAN, PLANTS
from tests.support import EAST, NORTH, SOUTH, member

LIMIT = 5
COSTLY = [
    replace(NORTH, transfer_cost=4, unit_cost=10, lost_sale_cost=5),
    replace(EAST, transfer_cost=2),
]
BUYERS = [
    coopnet.Buyer(name="chain", price=40, service_level=0.8, rate=2, penalty=3),
    coopnet.Buyer(name="outlet", price=15, service_level=0.6, rate=3),
]
ALIKE = [member(5, 2, 2, 8, 20, 5, name="twin", count=2), member(6, 3, 1, 90, 20, 5, name="east")]
# The members, and the keywords of `solve`.
CASES = {
    "binding": ([SOUTH, NORTH], {"service_level": 0.7}),
    "slack": ([NORTH, SOUTH], {"service_level": 0.05}),
    "one member": ([NORTH], {"service_level": 0.6}),
    "always": ([NORTH, SOUTH], {"service_level": 0.55, "own_service": "always"}),
    "costs": (COSTLY, {"service_level": 0.85}),
    "protected and alike": (ALIKE, {"service_level": 0.88, "own_service": "protected"}),
    "buyers": ([NORTH, SOUTH], {"buyers": BUYERS, "offers": ["chain", "outlet"]}),
    "lp": ([NORTH, SOUTH], {"service_level": 0.7, "method": "lp"}),
}


def solved(members, **keys):
    return coopnet.solve(members, **{"max_stock": LIMIT, "method": "exact", **keys}).network


def one_by_one(members):
    return [
        replace(row, name=f"{row.name} #{n + 1}" if row.count > 1 else row.name, count=1)
        for row in members
        for n in range(row.count)
    ]


def events(members, keys, stocks, subsidies):
    """Yield each event's rate, its row in the policy, whether it is optional, and its actions.

    An action is its column, the member, the change in its stock, its reward and its promise.
    """
    streams = [("external", None)]
    if "buyers" in keys:
        streams = [(buyer.name, buyer) for buyer in keys["buyers"]]
    capacity = sum(row.production_rate for row in members)
    for i, row in enumerate(members):
        yield row.production_rate, {}, True, [(f"produce:{row.name}", i, 1, 0, None)]
        own = f"own:{row.name}"
        reward = row.own_price - row.unit_cost + row.lost_sale_cost + subsidies.get(own, 0)
        is_optional = keys.get("own_service") != "always" or not stocks[i]
        yield row.own_rate, {}, is_optional, [(f"serve_own:{row.name}", i, -1, reward, own)]
        for name, buyer in streams:
            rate = buyer.rate * row.production_rate / capacity if buyer else row.external_rate
            actions = []
            for j, taker in enumerate(members):
                price = buyer.price + buyer.penalty if buyer else taker.external_price
                reward = price - taker.unit_cost - (i != j) * taker.transfer_cost + subsidies[name]
                actions.append((f"take_order:{taker.name}", j, -1, reward, name))
            yield rate, {"origin": row.name, "buyer": name}, True, actions


@pytest.mark.parametrize("case", CASES)
def test_the_tables_solve_the_balance_and_the_bellman_equations(case):
    rows, keys = CASES[case]
    network = solved(rows, **keys)
    found = network.structure()
    members = one_by_one(rows)
    states = list(itertools.product(range(LIMIT + 1), repeat=len(members)))
    assert found.distribution.index.names == [f"stock:{row.name}" for row in members]
    assert found.distribution.index.to_frame().to_numpy().tolist() == list(map(list, states))
    assert not found.lumped
    values = found.relative_values["value"].to_numpy()
    subsidies = found.multipliers["subsidy"].to_dict()
    extra_keys = found.policy.index.names[len(members) :]
    policy = {tuple(np.atleast_1d(np.array(k, object))): v for k, v in found.policy.iterrows()}

    place = {stocks: at for at, stocks in enumerate(states)}
    fixed = sum(row.own_rate * row.lost_sale_cost for row in members)
    fixed += sum(buyer.rate * buyer.penalty for buyer in keys.get("buyers", ()))
    rewards = -np.array(states) @ [float(row.holding_cost) for row in members] - fixed
    best = rewards.copy()
    generator = np.zeros((len(states), len(states)))
    served = {name: np.zeros(len(states)) for name in subsidies}
    for at, stocks in enumerate(states):
        for rate, event, is_optional, actions in events(members, keys, stocks, subsidies):
            any_row = {"origin": members[0].name, "buyer": BUYERS[0].name} | event
            chances = policy[(*stocks, *(any_row[key] for key in extra_keys))]
            worth = [0.0] if is_optional else []
            for column, who, change, reward, promise in actions:
                after = place.get((*stocks[:who], stocks[who] + change, *stocks[who + 1 :]))
                if after is None:
                    assert chances[column] == 0
                    continue
                flow = rate * chances[column]
                generator[at, after] += flow
                generator[at, at] -= flow
                rewards[at] += flow * reward
                if promise in served:
                    served[promise][at] += flow
                worth.append(reward + values[after] - values[at])
            best[at] += rate * max(worth)

    balance = np.vstack([generator.T[1:], np.ones(len(states))])
    mass = np.linalg.solve(balance, np.eye(len(states))[-1])
    assert found.distribution["probability"].to_numpy() == pytest.approx(mass, abs=1e-10)
    assert values[0] == 0
    assert rewards + generator @ values == pytest.approx(found.lagrangian_gain, abs=1e-5)
    assert best == pytest.approx(found.lagrangian_gain, abs=1e-5)

    table = found.multipliers
    paid = sum(subsidies[name] * mass @ served[name] for name in served)
    assert mass @ rewards - paid == pytest.approx(network.profit, rel=1e-7)
    assert found.profit == pytest.approx(network.profit, rel=1e-7)
    assert table["multiplier"] @ table["fill_rate"] == pytest.approx(paid, abs=1e-6)
    assert table["multiplier"] @ table["service_level"] == pytest.approx(paid, abs=1e-6)
    assert (table["fill_rate"] >= table["service_level"] - 1e-9).all()
    assert table["multiplier"].any() == (case != "slack")


@pytest.mark.parametrize("case", ["binding", "costs", "protected and alike"])
def test_the_multipliers_add_up_to_the_slope_of_the_profit_in_the_service_level(case):
    members, keys = CASES[case]
    level, step = keys["service_level"], 1e-5
    lower, higher = (
        solved(members, **keys | {"service_level": level + change, "tolerance": 1e-11}).profit
        for change in (-step, step)
    )
    multipliers = solved(members, **keys).structure().multipliers["multiplier"]
    assert multipliers.sum() == pytest.approx((lower - higher) / (2 * step), rel=1e-3)
    if case == "protected and alike":
        assert list(multipliers.index) == ["external", "own:twin #1", "own:twin #2", "own:east"]
        assert multipliers["own:twin #1"] == multipliers["own:twin #2"] > 0


def test_each_buyer_has_the_multiplier_of_its_own_promise():
    members, keys = CASES["buyers"]
    network = solved(members, **keys, tolerance=1e-11)
    multipliers = network.structure().multipliers["multiplier"]
    for buyer in BUYERS:
        raised = [replace(b, service_level=b.service_level + 1e-5 * (b is buyer)) for b in BUYERS]
        profit = solved(members, **keys | {"buyers": raised}, tolerance=1e-11).profit
        assert multipliers[buyer.name] == pytest.approx((network.profit - profit) / 1e-5, rel=1e-3)
        assert multipliers[buyer.name] > 0


def test_many_identical_members_are_lumped_and_say_so(monkeypatch):
    network = solved(ALIKE, service_level=0.9)
    full = network.structure()
    monkeypatch.setattr(policy_export, "_FULL_ROWS", 10)
    lumped = network.structure()
    assert lumped.lumped
    assert len(lumped.distribution) == len(lumped.policy) == 21 * 6
    probability = full.distribution["probability"]
    both_ways = probability[3, 1, 2] + probability[1, 3, 2]
    assert lumped.distribution["probability"][3, 1, 2] == pytest.approx(both_ways)
    assert lumped.relative_values["value"][3, 1, 2] == full.relative_values["value"][1, 3, 2]


def test_the_recommended_network_and_a_copy_have_structures_too():
    result = coopnet.solve([NORTH, SOUTH], 0.8, max_stock=10)
    recommended = result.recommendation.network
    assert recommended.profit != result.network.profit
    assert recommended.structure().profit == pytest.approx(recommended.profit, rel=1e-7)
    copied = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(
        copied.network.structure().policy, result.network.structure().policy
    )


@pytest.mark.usefixtures("few_years")
@pytest.mark.parametrize(
    ("members", "keys", "reason"),
    [
        ([NORTH], {"method": "sqa"}, "the method sqa is approximate"),
        ([NORTH], {"service_level": 0.99}, "no policy was found"),
        ([NORTH, SOUTH], {"max_stock": None, "max_states": 500, "service_level": 0.9}, "a limit"),
        ([replace(NORTH, demand_variability=2)], {}, "counted in lots"),
        (PLANTS, {"orders": CLEAN, "method": "auto", "max_stock": None}, "on a log"),
    ],
)
def test_what_has_no_exact_optimum_is_refused_by_name(members, keys, reason):
    network = solved(members, **{"service_level": 0.3, **keys})
    with pytest.raises(coopnet.InputError, match=reason):
        network.structure()


def test_a_table_that_would_be_too_large_is_refused(monkeypatch):
    network = solved([NORTH, SOUTH], service_level=0.7)
    monkeypatch.setattr(policy_export, "_MAX_CELLS", 100)
    with pytest.raises(coopnet.TooLargeError, match="more than 100 cells"):
        network.structure()
