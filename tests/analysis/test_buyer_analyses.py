"""What a study's page says of its buyers."""

import json
from dataclasses import replace

import pytest

import coopnet
from coopnet.analysis import claims
from coopnet.analysis.decision.explorer import explorer
from coopnet.analysis.sections import sections
from coopnet.analysis.study_results import StudyResults
from tests.in_process import solve_study
from tests.log_support import lumpy
from tests.study.test_buyer_studies import CHAIN, ON_A_LOG, SHOP, STUDY
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("scratch", "few_years")


def analysed(**keys):
    results = StudyResults.read(solve_study(json.dumps(STUDY | keys))[0])
    assert not results.failed(results.study.methods[-1]).any(), results.table["message"]
    return results, sections(results)


def test_each_buyer_has_a_region_and_a_gain():
    results, found = analysed(grid={"shop.price": [0, 40], "shop.service_level": [0.5, 1]})
    assert list(found) == ["recommendation", "accept_region", "profit_gain", "compared", "profit"]
    assert found["accept_region"].findings == [
        "At every point, the recommended plan takes chain.",
        "At shop's service level of 50%, the recommended plan takes shop at shop's price of 40.",
    ]
    chain, shop = (chart.panels[0].cells for chart in found["accept_region"].charts)
    assert [shop.categories[int(z)] for z in shop.z[0]] == ["not taken", "taken, and pooling pays"]
    assert not chain.z.any()
    gains = found["profit_gain"].tables["profit_gain"].query("buyer == 'shop'")
    profit = gains["profit"].tolist()
    assert gains["gain"].tolist() == pytest.approx([0, 0, profit[2] - profit[0], 0])
    assert gains["fill_rate"].notna().tolist() == gains["taken"].tolist()
    offers = found["recommendation"].tables["recommendation"]["offers"].tolist()
    assert offers == ["chain", "chain", "chain; shop", "chain"]
    assert explorer(results).plans == ["pool and take chain and shop", "pool and take only chain"]


def test_a_page_keeps_names_as_text(report, tmp_path):
    name = "=<b>$x$"
    study = STUDY | {"buyers": [CHAIN | {"buyer": name}], "grid": {f"{name}.rate": [1, 2]}}
    summary, tables = report(json.dumps(study | {"report": ["accept_region"]}))
    assert tables["accept_region"]["buyer"].tolist() == [f"'{name}"] * 2
    assert summary["set_up"][f"buyer {name}"] == "price 60, service_level 0.8, rate 2"
    assert "external_price" not in tables["members"]
    assert name not in (tmp_path / "out/index.html").read_text()


def test_the_nominal_levels_are_those_of_solve_at_each_samples_volume():
    buyers = [CHAIN | {"service_level": 0.97, "penalty": 3}, SHOP]
    uncertain = {"chain.rate": {"within": "50%"}}
    _, found = analysed(buyers=buyers, uncertain=uncertain, samples=8)
    plants = [coopnet.Member(**row, max_stock=12) for row in STUDY["members"]]
    chain, shop = (coopnet.Buyer(**row) for row in buyers)
    nominal = coopnet.solve(plants, buyers=[chain, shop], simple_rule=True, terms=False)
    coopnet.write_levels(nominal, "levels.csv")
    levels = coopnet.read_levels("levels.csv", plants)

    table = found["commitment"].tables["commitment_by_sample"]
    for row in table.to_dict("records"):
        true = [replace(chain, rate=row["chain.rate"]), shop]
        tried = coopnet.evaluate(plants, levels, buyers=true)
        assert row["profit"] == pytest.approx(tried.profit)
        assert row["promise_kept"] == all(b.fill_rate >= b.service_level for b in tried.buyers)
    assert set(table["promise_kept"]) == {True, False}
    assert "(pool and take chain and shop) breaks the promise in" in found["commitment"].headline
    assert "takes chain in 100% of the samples" in found["accept_region"].findings[0]


@pytest.mark.slow
def test_samples_of_a_new_buyers_volume_on_a_log():
    lumpy(weeks=8).query("kind == 'own'").to_csv("log.csv", index=False)
    keys = ON_A_LOG | {"orders": "log.csv", "buyers": [CHAIN | {"price": 6, "rate": 20}]}
    results, found = analysed(**keys, uncertain={"chain.rate": {"within": "50%"}}, samples=2)
    volumes = results.inputs["chain.rate"]
    assert results.by_buyer("commitment", "rate")[:, 0] == pytest.approx(volumes, abs=0.2)
    profits = found["commitment"].tables["commitment_by_sample"]["profit"]
    assert profits.argmax() == volumes.argmax()
    assert found["odds"].tables["odds"]["plan"].str.contains("take chain").all()


def test_the_study_of_a_second_class_bears_out_its_claims():
    text = (ROOT / "config/studies/second-class.yaml").read_text()
    text = text.replace("[30, 50, 70, 90]", "[30, 70]").replace("[profit_gain]", "[recommendation]")
    text = text.replace("[0.5, 0.6, 0.7, 0.8, 0.9, 0.98]", "[0.5, 0.8, 0.98]")
    results = StudyResults.read(solve_study(text)[0])
    tables = sections(results)["recommendation"].tables
    assert set(tables["recommendation"]["offers"]) == {"first class; second class"}
    verdicts = [claims.check(claim, tables, True).verdict for claim in results.study.claims]
    assert verdicts == ["holds"] * 3
