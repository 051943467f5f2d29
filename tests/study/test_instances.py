"""Test beds: drawn networks, and values that are derived from others."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import coopnet
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.study_file import load_study
from tests.in_process import solve_study

pytestmark = pytest.mark.usefixtures("scratch")

EACH_NETWORK = {"service_level": {"between": [0.5, 0.8]}, "discount": [0.3, 0.6]}
EACH_MEMBER = {
    "own_rate": "load * production_rate",
    "production_rate": {"between": [3, 7]},
    "load": {"between": [0.3, 0.6]},
    "external_rate": "(0.9 * sum(production_rate) - sum(own_rate)) / members",
    "own_price": 100,
    "external_price": "(1 - discount) * own_price",
    "holding_cost": "4 + member",
    "max_stock": {"between": [3, 5]},
}


def study(instances=6, network=(), member=(), bed=(), **keys):
    def without_none(entries):
        return {name: value for name, value in entries.items() if value is not None}

    test_bed = {"instances": instances, "members": [1, 2, 3]} | dict(bed)
    test_bed["each_network"] = without_none(EACH_NETWORK | dict(network))
    test_bed["each_member"] = without_none(EACH_MEMBER | dict(member))
    return json.dumps(
        {"name": "a", "test_bed": test_bed, "methods": ["exact"], "report": []} | keys
    )


def run(text):
    results, solved = solve_study(text)
    return coopnet.load_results(results), solved


def read(text):
    Path("study.yaml").write_text(text)
    return load_study(Path("study.yaml"))


def members_of(row, **more):
    fields = coopnet.Member.__dataclass_fields__
    return [
        coopnet.Member(**{name: member[name] for name in member if name in fields}, **more)
        for member in row.instance_members
    ]


def test_each_row_is_the_answer_of_solve_for_the_members_that_it_lists():
    rows, _ = run(study(recommend=True))
    assert rows["instance"].tolist() == [1, 2, 3, 4, 5, 6]
    assert set(rows["network_size"]) == {1, 2, 3}
    for row in rows.itertuples():
        members = members_of(row)
        wanted = coopnet.solve(members, row.service_level, method="exact")
        assert len(members) == row.network_size
        assert row.profit == pytest.approx(wanted.network.profit)
        assert row.recommended_profit == pytest.approx(wanted.recommendation.profit)
        profits = [member.profit for member in wanted.network.members]
        assert row.member_profit == pytest.approx(profits, rel=1e-3)
        assert (row.message.split("\n") if pd.notna(row.message) else []) == wanted.warnings


def test_derived_values_and_labels_follow_their_formulas():
    rows, _ = run(study())
    for row in rows.itertuples():
        members = pd.DataFrame(list(row.instance_members))
        assert np.allclose(members["own_rate"], members["load"] * members["production_rate"])
        demand = members["own_rate"].sum() + members["external_rate"].sum()
        assert demand == pytest.approx(0.9 * members["production_rate"].sum())
        assert members["holding_cost"].tolist() == [5, 6, 7][: len(members)]
        assert row.load == pytest.approx(members["load"].mean())
        assert row.external_price == pytest.approx(100 - 100 * row.discount)


def test_draws_follow_their_distributions_and_are_independent():
    values = Grid(read(study(3000, bed={"members": 2}))[0]).instances.values({})
    assert stats.kstest(values["load"].ravel(), "uniform", (0.3, 0.3)).pvalue > 0.01
    assert stats.chisquare(np.bincount(values["max_stock"].astype(int).ravel())[3:]).pvalue > 0.01
    assert (values["service_level"][:, 0] == values["service_level"][:, 1]).all()
    streams = [*values["load"].T, *values["production_rate"].T, values["service_level"][:, 0]]
    assert abs(np.corrcoef(streams) - np.eye(5)).max() < 0.06


def test_more_instances_solve_only_the_new_ones():
    few, _ = run(study(1))
    more, solved = run(study(6))
    assert solved == 5
    assert more["computed_at"][0] == few["computed_at"][0]
    assert run(study(6, network={"capacity": "sum(production_rate)"}))[1] == 0
    assert run(study(6, seed=1))[1] == 6
    assert run(study(6, bed={"seed": 0}, seed=1))[1] == 0


def test_the_same_instances_meet_every_place_of_a_grid():
    text = study(
        2,
        network={"service_level": None, "discount": None},
        member={"load": None, "external_price": None, "own_price": "external_price + 50"},
        grid={"load": [0.3, 0.5], "external_price": [20, 40], "service_level": [0.5, 0.7]},
    )
    rows, solved = run(text)
    assert solved == 16
    assert rows.groupby("instance")["production_rate"].nunique().tolist() == [1, 1]
    for row in rows.itertuples():
        assert row.own_rate == pytest.approx(row.load * row.production_rate)
        assert row.own_price == row.external_price + 50
        members = members_of(row, external_price=row.external_price)
        assert row.profit == pytest.approx(coopnet.solve(members, row.service_level).network.profit)


def test_a_label_that_nothing_uses_is_pointed_out():
    _, warnings = read(study(member={"cost": "own_price / 5"}))
    assert "cost is no figure of a member's" in warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"member": {"own_rate": "__import__('os').mkdir('ran')"}}, "is not arithmetic"),
        ({"member": {"own_rate": "open('ran', 'w')"}}, "'open' is not known"),
        ({"member": {"own_rate": "load.real"}}, "'load.real' is not arithmetic"),
        ({"member": {"own_rate": "load ^ 2"}}, "+ - * / **"),
        ({"member": {"own_rate": "load *"}}, "is no number or formula"),
        ({"member": {"own_rate": "max(load)"}}, "max takes two values"),
        ({"member": {"own_rate": "load * 9 ** 9 ** 9"}}, "it is inf, which is no finite number"),
        ({"member": {"own_rate": "sqrt(-load)"}}, "own_rate: in instance 1 it is nan"),
        ({"member": {"own_rate": "load - 5"}}, "which is negative. Narrow the ranges"),
        ({"member": {"own_rate": "load * lod"}}, "'lod' has no value. Did you mean 'load'"),
        ({"member": {"load": "own_rate / 5"}}, "goes in a circle"),
        ({"member": {"max_stock": "load * 10"}}, "is not a whole number. Write round"),
        ({"member": {"unit_cots": "load"}}, "Did you mean 'unit_cost'"),
        ({"member": {"own_price": None}}, "the members have no own_price"),
        ({"member": {"discount": 0.5}}, "each_network has this too"),
        ({"member": {"batch_size": 5}}, "a test bed cannot set this"),
        ({"member": {"profit": 5}}, "the results have it"),
        ({"member": {"load": {"within": "5%"}}}, "no value to be within"),
        ({"network": {"discount": "load"}}, "Write sum(load) or mean(load)"),
        ({"network": {"service_level": "2 * discount"}}, "must be between 0 and 1"),
        ({"network": {"service_level": None}}, "service_level: this key is missing"),
        ({"bed": {"members": "2 + 2"}}, "give whole numbers from 1"),
        ({"bed": {"members": [0, 2]}}, "must be a whole number from 1"),
        ({"bed": {"instance": 4}}, "Did you mean 'instances'"),
        ({"instances": 0}, "give 1 or more"),
        ({"instances": 10**7}, "past the limit"),
        ({"grid": {"own_price": [1, 2]}}, "the grid or a case sets this too"),
        ({"grid": {"north.own_price": [1, 2]}}, "members have no names"),
        ({"members": "members.csv"}, "this cannot go with a test_bed"),
        ({"methods": ["sqa"]}, "sqa needs identical members"),
        ({"report": ["profit"]}, "profit needs a grid of the same members"),
    ],
)
def test_bad_test_beds(changes, message):
    with pytest.raises(coopnet.InputError) as raised:
        read(study(**changes))
    assert message in str(raised.value)
    assert not Path("ran").exists()
