"""Studies on a log of orders, and with variability."""

import pandas as pd
import pytest

import coopnet
from coopnet.study.spec.study_file import load_study
from tests.log_support import PLANTS, PLANTS_TABLE, lumpy
from tests.model.test_variability import LEVEL, LUMPY
from tests.study.test_study_files import keys
from tests.support import counts, run_study

ON_A_LOG = """\
name: small
members: plants.csv
orders: {file: log.csv, product: A}
per: week
own_service: always
grid: {external_price: [0, 6], service_level: [0.9, 0.98]}
"""


@pytest.fixture
def home(tmp_path):
    (tmp_path / "plants.csv").write_text(PLANTS_TABLE)
    write_log(tmp_path, lumpy(), lumpy(1))
    return tmp_path


def write_log(home, wanted, other):
    both = pd.concat([wanted.assign(product="A"), other.assign(product="B")])
    both.to_csv(home / "log.csv", index=False)


def load(home, text=ON_A_LOG):
    (home / "study.yaml").write_text(text)
    return load_study(home / "study.yaml")[0]


@pytest.mark.slow
def test_a_study_on_a_log_and_its_edits(home):
    header, *rows = PLANTS_TABLE.splitlines()
    (home / "plants.csv").write_text("\n".join([header, *rows[::-1]]))
    assert counts(run_study(home, ON_A_LOG)) == (8, 0, 0)
    rows = coopnet.load_results("small", home).set_index(
        ["method", "external_price", "service_level"]
    )
    log = coopnet.read_orders(home / "log.csv", per="week", product="A")
    direct = coopnet.solve(PLANTS[::-1], 0.98, orders=log, own_service="always")
    network, alone = rows.loc[("replay", 6, 0.98)], rows.loc[("independent", 6, 0.98)]
    assert (network["profit"], alone["profit"]) == pytest.approx(
        (direct.network.profit, direct.independent.profit)
    )
    for field in ("base_stock", "rationing_level"):
        wanted = [getattr(member, field) for member in direct.simple_rule.members]
        assert list(network[f"member_{field}"]) == wanted
    assert network["quarters_missed"] == direct.network.unseen.quarters_missed
    unpaid = rows.loc[("independent", 0, 0.98)]
    assert (unpaid["accepting_members"], unpaid["profit"]) == (
        0,
        pytest.approx(network["reject_profit"]),
    )
    assert "A log of sales hides" in (home / "reports/small/index.html").read_text()
    assert "west.base_stock" in pd.read_csv(home / "reports/small/rules.csv")

    write_log(home, lumpy()[::-1], lumpy(2))
    assert "0 would be solved" in run_study(home, None, "-n")
    edited = lumpy()
    edited.loc[7, "time"] += pd.Timedelta(hours=1)
    write_log(home, edited, lumpy(2))
    assert "8 would be solved" in run_study(home, None, "-n")


@pytest.mark.parametrize("method", ["independent", "replay"])
def test_keys_follow_what_a_plan_on_a_log_depends_on(home, method):
    before = keys(load(home), method)
    for old, new in (("always", "free"), ("week", "month"), ("product: A", "product: B")):
        assert not keys(load(home, ON_A_LOG.replace(old, new)), method) & before
    for more in (
        "confidence: 80%",
        "seasonal: true",
        "seed: 1",
        "max_stock: 50",
        "drift: 0",
        "growth: 5%",
    ):
        assert not keys(load(home, ON_A_LOG + more), method) & before
    for days in ("since: 2024-01-15", "until: 2024-02-10"):
        shorter = ON_A_LOG.replace("product: A", f"product: A, {days}")
        assert not keys(load(home, shorter), method) & before
    assert keys(load(home, ON_A_LOG + "tolerance: 1e-3"), method) == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("per: week", "", "orders: .*per: week"),
        ("per: week", "per: week\nmethods: [exact]", "methods: exact cannot use a log"),
        ("external_price", "east.own_rate", "east.own_rate comes from the log"),
        (
            "{file: log.csv, product: A}",
            "log.csv",
            "the log 'log.csv' cannot be used.\n.*2 products",
        ),
        ("product: A", "product: A, until: 2030-01-01", "used.\n.*outside the log"),
        ("per: week", "per: week\nlevels_per: month", "levels_per.*coopnet solve --levels-per"),
        ("product:", "produkt:", "Did you mean 'product'"),
    ],
)
def test_faults_of_a_study_on_a_log(home, old, new, message):
    with pytest.raises(coopnet.InputError, match=f"study.yaml.*{message}"):
        load(home, ON_A_LOG.replace(old, new))


@pytest.mark.slow
def test_a_study_over_variability(tmp_path):
    pd.DataFrame(map(vars, LUMPY)).to_csv(tmp_path / "m.csv", index=False)
    text = f"""\
name: small
members: m.csv
service_level: {LEVEL}
own_service: always
methods: [independent, exact, simulation]
policy: exact
precision: 0.003
report: [profit]
cases: {{paper: {{demand_variability: 1, production_variability: 1}}, lumpy: {{}}}}
"""
    assert counts(run_study(tmp_path, text)) == (6, 0, 0)
    rows = coopnet.load_results("small", tmp_path).set_index(["case", "method"])
    assert rows["status"].xs("exact", level="method").tolist() == ["optimal", "approximate"]
    direct, found = coopnet.solve(LUMPY, LEVEL, own_service="always"), rows.loc["lumpy"]
    for method, wanted in (("exact", direct.network), ("independent", direct.independent)):
        assert found.loc[method, ["profit", "true_profit"]].tolist() == pytest.approx(
            [wanted.profit, wanted.true_profit], rel=1e-5
        )
    assert list(found.loc["exact", "member_base_stock"]) == [
        m.base_stock for m in direct.simple_rule.members
    ]
    assert found.loc["simulation", "profit"] == pytest.approx(direct.network.true_profit, rel=0.005)
    page = (tmp_path / "reports/small/index.html").read_text()
    assert ("the figures are approximate" in page, "(exact)" in page) == (True, False)
