"""Shares, against published games and against criteria that use none of the product's code."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import coopnet
from coopnet.questions.sharing import game, groups
from tests.support import EAST, NORTH, SOUTH, member

# From the examples and tests of the R package CoopGame. The first is the Talmud game of Aumann
# and Maschler (1985). Coalitions are ordered by size, then lexicographically.
NUCLEOLI = [
    ([0, 0, 0, 0, 100, 200, 300], [50, 100, 150]),
    ([0, 0, 0, 0, 5, 5, 8, 9, 10, 8, 13, 15, 16, 17, 21], [3.5, 4.5, 5.5, 7.5]),
    ([-1, 0, 1, 3, 4, 2, 5], [2.6666667, 0.6666667, 1.6666667]),
]
SHAPLEY_VALUES = [
    (
        [120, 60, 40, 30, 120, 120, 120, 60, 60, 40, 120, 120, 120, 60, 120],
        [80.83333, 20.83333, 10.83333, 7.5],
    ),
    ([2, 4, 5, 18, 14, 9, 24], [9.5, 8, 6.5]),
]


def by_bits(listed):
    players = range(len(listed).bit_length())
    values = np.zeros(len(listed) + 1)
    order = [c for size in players for c in itertools.combinations(players, size + 1)]
    values[[sum(1 << p for p in coalition) for coalition in order]] = listed
    return values


@pytest.mark.parametrize(
    ("rule", "games"), [(game.nucleolus, NUCLEOLI), (game.shapley, SHAPLEY_VALUES)]
)
def test_published_games(rule, games):
    for values, shares in games:
        assert rule(by_bits(values)) == pytest.approx(shares, abs=1e-5)


def meets_kohlbergs_criterion(values, shares):
    """At every level, the coalitions with at least that excess are balanced.

    Players held at their value alone may add any weight of 0 or more.
    """
    players = len(shares)
    inside = np.array([[c >> p & 1 for p in range(players)] for c in range(1, 2**players - 1)])
    excess = values[1:-1] - inside @ shares
    held = np.eye(players)[np.isclose(shares, values[1 << np.arange(players)], atol=1e-7)]
    for level in np.unique(excess.round(6)):
        top = inside[excess >= level - 1e-6]
        columns = np.vstack([top, held, -np.ones(players)]).T
        bounds = [(1, None)] * len(top) + [(0, None)] * (len(held) + 1)
        if not linprog(
            np.zeros(len(bounds)), A_eq=columns, b_eq=np.zeros(players), bounds=bounds
        ).success:
            return False
    return True


@given(
    st.sampled_from([3, 4, 5]).flatmap(
        lambda n: st.lists(st.integers(0, 3), min_size=2**n - 1, max_size=2**n - 1)
    )
)
def test_the_nucleolus_of_degenerate_games(listed):
    values = by_bits(listed)
    players = len(listed).bit_length()
    values[-1] = max(values[-1], sum(listed[:players]))
    shares = game.nucleolus(values)
    assert shares.sum() == pytest.approx(values[-1])
    assert meets_kohlbergs_criterion(values, shares)


def test_the_criterion_rejects_another_core_point():
    assert not meets_kohlbergs_criterion(by_bits(NUCLEOLI[0][0]), np.array([40.0, 110, 150]))


def test_the_core_of_a_majority_game_is_empty():
    majority = by_bits([0, 0, 0, 1, 1, 1, 1])
    assert game.least_core_excess(majority) == pytest.approx(1 / 3)
    assert game.unhappiest(majority, np.array([0.5, 0.3, 0.2])) == (0b110, pytest.approx(0.5))
    assert game.least_core_excess(by_bits(NUCLEOLI[0][0])) < 0


def test_the_papers_shares_against_every_partition_solved_plainly():
    # The last member brings much demand at a poor price, and is best left out.
    members = [NORTH, EAST, member(2, 1.5, 9, 100, 5, 5, name="drag")]
    shares = coopnet.share(members, 0.8, max_stock=5, baseline="paper")

    def worth(*block):
        result = coopnet.solve([members[at] for at in block], 0.8, method="lp", max_stock=5)
        return result.independent.profit if len(block) == 1 else result.network.profit or -np.inf

    splits = [[(0, 1, 2)], [(0, 1), (2,)], [(0, 2), (1,)], [(1, 2), (0,)], [(0,), (1,), (2,)]]
    assert shares.total == pytest.approx(max(sum(worth(*b) for b in split) for split in splits))
    assert (shares.status, shares.partition) == ("optimal", [["north", "east"], ["drag"]])
    assert sum(m.profit_in_network for m in shares.members) == pytest.approx(shares.total)
    assert len(shares.members) == 3
    for rule in ("shapley", "nucleolus"):
        assert sum(getattr(shares, rule).values()) == pytest.approx(shares.total)
        assert sum(getattr(m, f"{rule}_payment") for m in shares.members) == pytest.approx(
            0, abs=1e-6
        )
        assert all(getattr(m, rule) >= m.profit_alone for m in shares.members)


def test_identical_members_are_solved_once_and_share_equally():
    messages = []
    shares = coopnet.share(
        [replace(NORTH, count=3), SOUTH], 0.8, max_stock=4, progress=messages.append
    )
    assert messages[-1] == "share: 5 of 5 groups solved"
    for rule in (shares.shapley, shares.nucleolus):
        assert rule["north #1"] == pytest.approx(rule["north #3"])


def test_one_member_keeps_its_own_profit():
    shares = coopnet.share([NORTH], 0.6)
    best = coopnet.solve([NORTH], 0.6).recommendation.profit
    assert shares.nucleolus == shares.shapley == {"north": best}


@pytest.mark.parametrize("rule", ["free", "protected"])
def test_each_group_is_worth_its_best_plan(rule):
    members = [NORTH, replace(SOUTH, count=2, transfer_cost=3), EAST]
    shares = coopnet.share(members, 0.8, max_stock=4, own_service=rule)
    kinds = {m.name: replace(m, count=1) for m in members}
    assert len(shares.groups) >= 11
    for group in shares.groups[:11]:
        rows = [replace(kinds[name.split()[0]], name=name) for name in group.members]
        best = coopnet.solve(rows, 0.8, max_stock=4, own_service=rule).recommendation
        assert group.value == pytest.approx(best.profit)
    assert (shares.status, shares.error) == ("optimal", 0)
    assert sum(m.profit_in_network for m in shares.members) == pytest.approx(shares.total)


def test_north_is_offered_more_than_it_earns_by_leaving():
    north = coopnet.share([NORTH, SOUTH], 0.8).members[0]
    assert round(north.profit_alone, 2) == 326.0 < north.shapley
    assert round(coopnet.share([NORTH, SOUTH], 0.8, baseline="paper").shapley["north"], 2) == 290.46


def test_no_split_is_given_whose_error_is_the_gain(monkeypatch, tmp_path):
    monkeypatch.setattr(groups, "_FEWEST_STATES", 1)
    monkeypatch.setattr(groups, "_STATES_PER_SIZE", 1)
    # Each has an offer that it can fill alone, and a move costs most of its margin.
    pair = [
        member(5, 3, 1.5, 100, 50, 5, name=n, transfer_cost=30 + at) for at, n in enumerate("AB")
    ]
    shares = coopnet.share(pair, 0.9)
    assert shares.error >= shares.total - sum(m.profit_alone for m in shares.members)
    assert (shares.status, shares.shapley, shares.members[0].nucleolus) == ("undecided", {}, None)
    coopnet.write_brief(shares, path := tmp_path / "brief.html")
    assert "There are no shares" in path.read_text()


@pytest.mark.slow
def test_groups_too_large_for_exact_are_marked():
    shares = coopnet.share([NORTH, SOUTH, EAST], 0.7, max_stock=150)
    assert (shares.status, shares.groups[-1].method) == ("approximate", "index")
    assert "approximate" in shares.warnings[-1]


def test_too_many_members_are_refused():
    with pytest.raises(coopnet.TooLargeError, match="8 different members"):
        coopnet.share([replace(NORTH, name=None, own_rate=k) for k in range(9)], 0.5)
