"""Terms, shares and the time limit on a log: they agree with the advice on that log."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

import coopnet
from benchmarks import logs
from tests.log_support import PLANTS, PLANTS_TABLE, as_log, lumpy

LOG, LEVEL = as_log(lumpy(weeks=13)), 0.97
OPTIONS = {"orders": LOG, "own_service": "always", "drift": 0}
# The offer pays at this price, but not at every service level.
CHEAP = [replace(plant, external_price=0.74) for plant in PLANTS]


def network_profit(level=LEVEL, **fields):
    members = [replace(plant, **fields) for plant in CHEAP]
    result = coopnet.solve(members, level, offers=["east", "west"], **OPTIONS)
    return result.network.profit, result.independent.profit


@cache
def terms():
    return coopnet.solve(CHEAP, LEVEL, terms=True, offers=["east", "west"], **OPTIONS).terms


@pytest.mark.slow
def test_the_terms_are_against_rejecting_on_the_same_log():
    rejecting = coopnet.solve([replace(p, external_price=0) for p in PLANTS], LEVEL, **OPTIONS)
    assert [member.decision for member in rejecting.independent.members] == ["reject", "reject"]
    assert (terms().status, terms().undecided) == ("approximate", [])
    assert terms().reject_profit == pytest.approx(rejecting.independent.profit)


@pytest.mark.slow
def test_at_the_lowest_price_the_network_earns_what_rejecting_does():
    price, rejecting = terms().lowest_external_price, terms().reject_profit
    assert network_profit(external_price=price)[0] == pytest.approx(rejecting, rel=0.004)
    assert network_profit(external_price=0.8 * price)[0] < rejecting
    assert network_profit(external_price=1.2 * price)[0] > rejecting


@pytest.mark.slow
def test_the_highest_level_is_the_last_that_pays():
    level, rejecting = terms().highest_service_level, terms().reject_profit
    assert LEVEL < level < 1
    assert network_profit(level)[0] >= rejecting > network_profit(round(level + 0.001, 3))[0]
    cost = network_profit()[0] - network_profit(LEVEL + 0.01)[0]
    assert terms().cost_of_one_more_point == pytest.approx(max(cost, 0))


@pytest.mark.slow
def test_at_the_highest_transfer_cost_pooling_stops_paying():
    highest = terms().highest_transfer_cost
    together, alone = network_profit(transfer_cost=0.7 * highest)
    assert together > alone
    together, alone = network_profit(transfer_cost=highest)
    assert together == pytest.approx(alone, rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"seed": 3, "confidence": 0.95, "seasonal": True}])
def test_shares_split_the_gain_that_solve_finds(more):
    result = coopnet.solve(PLANTS[::-1], LEVEL, **OPTIONS, **more)
    shares = coopnet.share(PLANTS[::-1], LEVEL, **OPTIONS, **more)
    advice = result.recommendation
    assert (shares.status, shares.offers, shares.log) == ("approximate", advice.offers, result.log)
    assert shares.total == pytest.approx(advice.profit)
    for share, alone, pooled in zip(
        shares.members, result.independent.members, advice.network.members, strict=True
    ):
        assert (share.profit_alone, share.profit_in_network) == (alone.profit, pooled.profit)
        assert share.shapley == pytest.approx(alone.profit + advice.gain / 2)
    assert f"{result.outlook.gain_low:+,.2f} to" in " ".join(shares.warnings)


@pytest.mark.slow
def test_each_pair_of_three_is_valued_on_its_own_orders():
    orders = logs.generate(0, {"a": (4, 2), "b": (3, 3), "c": (1, 1)}, logs.geometric(10), weeks=9)
    members = [replace(PLANTS[0], name=name) for name in "abc"]
    shares = coopnet.share(members, 0.9, orders=as_log(orders), own_service="always", drift=0)
    values = {"".join(group.members): group.value for group in shares.groups}
    for pair in ("ab", "ac", "bc"):
        rows = [row for row in members if row.name in pair]
        # Other years are drawn for the pair by itself, so its rule is near but not the same.
        own_orders = as_log(orders[orders["member"].isin(list(pair))])
        best = coopnet.solve(
            rows, 0.9, orders=own_orders, own_service="always", drift=0
        ).recommendation
        assert values[pair] == pytest.approx(best.profit, rel=0.04)
    assert sum(m.profit_in_network for m in shares.members) == pytest.approx(shares.total)


def test_shares_on_a_log_from_the_command_line(cli, few_years):
    lumpy(weeks=13).to_csv("log.csv", index=False)
    Path("plants.csv").write_text(PLANTS_TABLE)
    words = "share plants.csv --orders log.csv --per week --service-level 97% --own-service always"
    printed = json.loads(cli(*words.split(), "--drift", 0, "--json", "--brief", "b.html").out)
    assert printed == coopnet.share(PLANTS, LEVEL, **OPTIONS).to_dict()
    assert "These are replays of" in Path("b.html").read_text()
    with pytest.raises(coopnet.InputError, match="goes with a log"):
        coopnet.share(PLANTS, LEVEL, confidence=0.8)


@pytest.mark.slow
def test_a_time_limit_ends_the_tuning_and_decides_nothing(few_years):
    unlimited, limited = [], []
    coopnet.solve(PLANTS, LEVEL, progress=unlimited.append, **OPTIONS)
    result = coopnet.solve(
        PLANTS, LEVEL, time_limit=1e-6, terms=True, progress=limited.append, **OPTIONS
    )
    assert len(limited) < len(unlimited) / 2
    assert result.decision == result.recommendation.action == "undecided"
    assert "stopped at the time limit" in " ".join(result.warnings)
    assert "lowest_external_price" in result.terms.undecided
    assert coopnet.evaluate(PLANTS, result, orders=LOG).fill_rate >= LEVEL
