"""Uncertain inputs: their distributions, their place in a study, and the nominal rule's trial."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import coopnet
from coopnet.model.policies import LocalPolicy
from coopnet.solvers.variability import policy_in_lots
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.sampling import draws
from coopnet.study.spec.study_file import load_study
from tests.in_process import solve_study
from tests.support import NORTH, ROOT, SOUTH, STUDY

pytestmark = pytest.mark.usefixtures("few_years")

PAIR = STUDY.split("max_stock")[0] + "max_stock: 10\nservice_level: 0.8\n"
LOG = ROOT / "config/example/from-orders"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def load(tmp_path):
    def from_text(text):
        (tmp_path / "study.yaml").write_text(text)
        return load_study(tmp_path / "study.yaml")

    return from_text


def rows_of(text, method):
    rows = coopnet.load_results(solve_study(text)[0]).query("method == @method")
    assert (rows["status"] != "failed").all(), rows["message"].tolist()
    return rows.to_dict("records")


@pytest.mark.parametrize(
    ("entry", "mean", "sd"),
    [
        ("own_rate: {between: [2, 4]}", 3, 2 / 12**0.5),
        ("own_rate: {between: [0, 6], most_likely: 0}", 2, 2**0.5),
        ("own_rate: {within: 30%}", 1, 0.6 / 12**0.5),
        ("own_rate: {normal: {mean: 3e6, sd: 2}}", 3e6, 2),
        ("holding_cost: {lognormal: {mean: 4e-7, sd: 2e-7}}", 4e-7, 2e-7),
        # Cut off at its mean, a normal is half of one.
        ("service_level: {normal: {mean: 1, sd: 5%}}", 1 - 0.05 * 0.79788, 0.05 * 0.60281),
    ],
)
def test_each_form_has_its_moments(load, entry, mean, sd):
    (values,) = draws(load(PAIR + f"samples: 4096\nuncertain: {{{entry}}}")[0]).values()
    assert abs(values.mean() - mean) < 0.002 * sd
    assert values.std() == pytest.approx(sd, rel=0.01)


def test_samples_are_even_seeded_and_free_of_order_and_names(load):
    entries = ["north.own_rate: {between: [0, 4]}", "south.own_rate: {between: [0, 4]}"]
    text = PAIR + f"samples: 64\nuncertain: {{{', '.join(entries)}}}"
    found = draws(load(text)[0])
    boxes = {(int(2 * a), int(2 * b)) for a, b in zip(*found.values(), strict=True)}
    assert len(boxes) == 64
    other = PAIR + f"samples: 100\nuncertain: {{{', '.join(entries[::-1])}}}"
    again = draws(load(other.replace("north", "zenith"))[0])
    assert again["zenith.own_rate"][:64].tolist() == found["north.own_rate"].tolist()
    assert draws(load(text + "\nseed: 1")[0])["north.own_rate"][0] != found["north.own_rate"][0]


def test_a_share_follows_each_members_value_in_each_case(load):
    cases = "cases: {today: {}, boom: {south.own_rate: 5}}\ngrid: {holding_cost: [1, 2]}\n"
    grid = Grid(load(PAIR + cases + "samples: 4\nuncertain: {own_rate: {within: 10%}}")[0])
    factors = np.tile(draws(grid.study)["own_rate"], 4)
    rates = np.array([[row["own_rate"] for row in rows] for rows, _ in grid.families()])
    assert rates / factors[:, None] == pytest.approx(np.repeat([[3, 4], [3, 5]], 8, axis=0))
    assert grid.sampled()["own_rate"] == pytest.approx(rates.mean(axis=1))


def test_the_intervals_of_a_fit_serve_as_the_uncertainty(cli, load):
    options = ("--members", LOG / "plants.csv", "--per", "week", "--out", "fitted.csv")
    cli("fit", LOG / "orders-2024.csv", *options)
    text = "name: a\nmembers: fitted.csv\nservice_level: 0.9\nsamples: 2048\nuncertain: "
    found = draws(load(text + "fitted")[0])
    assert len(found) == 6
    fitted = coopnet.fit(coopnet.read_orders(LOG / "orders-2024.csv", per="week")).members
    assert len(fitted) == 2
    for member in fitted:
        for field in ("own_rate", "external_rate", "demand_variability"):
            stated = [getattr(member, field + end) for end in ("_low", "", "_high")]
            drawn = np.quantile(found[f"{member.name}.{field}"], [0.025, 0.5, 0.975])
            assert drawn == pytest.approx(stated, rel=0.01)
    study = load(text + "{own_rate: fitted, west.own_rate: {within: 5%}}")[0]
    shapes = {axis: spread.shape for axis, spread in study.uncertain.items()}
    assert shapes == {"east.own_rate": "fitted", "west.own_rate": "within"}


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("{own_rate: {between: [4, 2]}}", "line 7, uncertain.own_rate: between 4 and 2 is empty"),
        ("{own_rate: {between: [2,5, 4]}}", "between takes two numbers"),
        ("{own_rate: {between: [2, 4], most_likely: 5}}", "must be from 2 to 4"),
        ("{own_rate: {betwen: [2, 4]}}", "Did you mean 'between'"),
        ("{own_rate: [2, 4]}", "is not a distribution"),
        ("{own_rate: {within: 0.2}}", "must be a percentage"),
        ("{own_rate: {within: 120%}}", "must be a percentage below 100"),
        ("{own_rate: {within: 5%, between: [1, 2]}}", "is not one distribution"),
        ("{own_rate: {normal: [3, 1]}}", "takes a mean and an sd"),
        ("{own_rate: {normal: {mean: 3, sd: 0}}}", "must be above 0"),
        ("{own_rate: {between: [-1, 2]}}", "is negative"),
        ("{service_level: {between: [80, 90]}}", "must be between 0 and 1"),
        ("{service_level: {within: 5%}}", "unclear"),
        ("{count: {between: [2, 4]}}", "cannot be sampled"),
        ("{nort.own_rate: {within: 5%}}", "Did you mean 'north'"),
        ("{unit_cost: {within: 5%}}", "the value is 0"),
        ("{own_rate: {within: 1e-20%}}", "too small to change"),
        ("{'': {within: 5%}}", "cannot be varied"),
        ("fitted", "has no interval"),
        ("[own_rate]", "give `name: distribution` entries"),
        ("{own_rate: {within: 5%}}\nsamples: 0", "must be a whole number"),
        ("{}\nsamples: 9", "needs inputs to sample"),
        ("{own_rate: {within: 5%}}\nsamples: 4e6", "fewer samples"),
        ("{own_rate: {within: 5%}}\ngrid: {own_rate: [1, 2]}", "an axis of the grid too"),
        ("{own_rate: {between: [1, 2]}}\ncases: {a: {own_rate: 1}}", "a case sets this too"),
        (
            "{north.own_rate: {between: [1, 4]}, south.own_rate: {between: [1, 4]}}\n"
            "grid: {own_rate: [1, 2]}",
            "the grid or a case sets own_rate too",
        ),
        ("{own_rate: {within: 5%}}\nmethods: sqa", "sqa needs identical members"),
    ],
)
def test_faults(load, entries, message):
    with pytest.raises(coopnet.InputError, match=message):
        load(PAIR + f"uncertain: {entries}")


@pytest.mark.parametrize(
    ("entry", "nominal", "warning"),
    [
        ("north.own_rate: {between: [2, 5]}", 3, None),
        ("north.own_rate: {between: [4, 5]}", 4.5, "the stated value, 3, is outside"),
        ("own_rate: {between: [2, 6]}", 4, "members that differ in it"),
    ],
)
def test_the_nominal_value_is_the_stated_one_if_it_can_be(load, entry, nominal, warning):
    study, warnings = load(PAIR + f"uncertain: {{{entry}}}")
    assert [spread.nominal for spread in study.uncertain.values()] == [nominal]
    assert [warning in each for each in warnings] == [True] * bool(warning)


def test_more_samples_solve_only_the_new_ones():
    text = PAIR + "uncertain: {north.own_rate: {between: [2, 4]}, external_price: {within: 50%}}\n"
    assert solve_study(text + "samples: 3")[1] == 3 * 3
    before = rows_of(text + "samples: 3", "exact")
    assert solve_study(text + "samples: 5")[1] == 2 * 3
    rows = rows_of(text + "samples: 5", "exact")
    assert [row["computed_at"] for row in rows[:3]] == [row["computed_at"] for row in before]
    assert [row["sample"] for row in rows] == list(range(5))
    for row in rows:
        pair = [replace(NORTH, own_rate=row["north.own_rate"]), SOUTH]
        pair = [replace(each, external_price=row["external_price"]) for each in pair]
        advice = coopnet.solve(pair, 0.8, max_stock=10).recommendation
        assert row["recommended_profit"] == pytest.approx(advice.profit)


def as_policy(rule):
    fields = ("base_stock", "rationing_level", "own_rationing_level")
    levels = {name: [getattr(line, name) for line in rule.members] for name in fields}
    return coopnet.ThresholdPolicy(**levels, routing=rule.routing or "random")


def test_the_nominal_rule_is_tried_at_every_sample():
    # North's rate passes south's, which turns round their order in the store.
    text = PAIR + "samples: 4\ngrid: {external_price: [2, 50, 100]}\n"
    rows = rows_of(text + "uncertain: {north.own_rate: {between: [2.5, 5]}}", "commitment")
    taken = set()
    for price in (2, 50, 100):
        north, south = (replace(each, external_price=price) for each in (NORTH, SOUTH))
        advice = coopnet.solve([north, south], 0.8, max_stock=10, simple_rule=True).recommendation
        taken.add(len(advice.offers))
        samples = [row for row in rows if row["external_price"] == price]
        assert len(samples) == 4
        for row in samples:
            pair = [replace(north, own_rate=row["north.own_rate"]), south]
            policy = as_policy(advice.simple_rule)
            found = coopnet.evaluate(pair, policy, offers=advice.offers)
            assert (row["profit"], row["fill_rate"]) == pytest.approx(
                (found.profit, found.fill_rate)
            )
            assert row["member_profit"] == pytest.approx([each.profit for each in found.members])
            assert row["member_base_stock"].tolist() == list(policy.base_stock)
    assert taken == {0, 1, 2}


@pytest.mark.parametrize(
    "more",
    [
        "own_service: protected\ncases: {a: {south.own_rate: 7, north.count: 2}}",
        "cases: {a: {south.count: 2, transfer_cost: 3}}",
        "cases: {a: {own_rate: 3.5}}",
    ],
)
def test_where_only_the_promise_is_uncertain_the_rule_earns_what_solve_says(more):
    text = PAIR.replace("max_stock: 10", "max_stock: 5") + f"{more}\nsamples: 2\n"
    rows = rows_of(text + "uncertain: {service_level: {between: [0.7, 0.9]}}", "commitment")
    study = coopnet.load_results("small").attrs["study"]
    members, _ = next(Grid(load_study(Path("study.yaml"))[0]).families())
    options = {"max_stock": 5, "own_service": study["own_service"], "simple_rule": True}
    advice = coopnet.solve([coopnet.Member(**m) for m in members], 0.8, **options).recommendation
    rule = advice.simple_rule
    assert len(rows) == 2
    for row in rows:
        assert (row["profit"], row["fill_rate"]) == pytest.approx((rule.profit, rule.fill_rate))


def test_with_variability_the_rule_is_tried_in_lots_and_in_simulation():
    text = PAIR.replace("max_stock: 10\n", "methods: [commitment]\nsamples: 1\n")
    (row,) = rows_of(
        text + "uncertain: {demand_variability: {between: [0.999, 1.001]}}", "commitment"
    )
    advice = coopnet.solve([NORTH, SOUTH], 0.8, simple_rule=True).recommendation
    rule = advice.simple_rule
    assert (row["profit"], row["fill_rate"]) == pytest.approx(
        (rule.profit, rule.fill_rate), rel=2e-3
    )
    assert 0 < abs(row["true_profit"] - rule.profit) < 2 * row["profit_error"]


def test_a_rule_in_lots_keeps_its_levels_in_units():
    lumpy = replace(NORTH, demand_variability=40, production_variability=40)
    rule = coopnet.ThresholdPolicy(base_stock=100, rationing_level=10)
    found = policy_in_lots(LocalPolicy.from_rule([lumpy], rule))
    assert found.produce[0, :4].tolist() == [1, 1, 0.5, 0]
    assert found.take_order[0, :4].tolist() == [0, 0.75, 1, 1]


@pytest.mark.slow
def test_on_a_log_the_nominal_rule_is_replayed():
    text = f"name: a\nmembers: {LOG}/plants.csv\norders: {LOG}/orders-2024.csv\nper: week\n"
    text += "service_level: 0.9\nmethods: [commitment]\nsamples: 2\n"
    rows = rows_of(text + "uncertain: {east.production_rate: {within: 10%}}", "commitment")
    log = coopnet.read_orders(LOG / "orders-2024.csv", per="week")
    east, west = coopnet.read_members(LOG / "plants.csv", orders=log)
    advice = coopnet.solve([east, west], 0.9, orders=log).recommendation
    assert len(rows) == 2
    for row in rows:
        pair = [replace(east, production_rate=row["east.production_rate"]), west]
        found = coopnet.evaluate(pair, as_policy(advice.simple_rule), orders=log)
        assert (row["profit"], row["fill_rate"]) == pytest.approx((found.profit, found.fill_rate))
