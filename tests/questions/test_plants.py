"""Plans for several products on shared lines, in batches, with closures."""

import json
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

import coopnet
from coopnet.demand.plant.workshop_years import WorkshopYears
from coopnet.model.contract import Contract
from coopnet.questions.stating import state_problem
from coopnet.report.text import plant_wording
from tests.log_support import as_log
from tests.plant_support import (
    CHAIN,
    CLOSED,
    ROWS,
    PlainPlant,
    orders_of,
    plant_log,
    row,
    write_tables,
)

pytestmark = pytest.mark.usefixtures("scratch", "few_years")

QUESTION = {"buyers": [CHAIN], "closed": [CLOSED], "own_service": "always"}


@cache
def usual_plan():
    return coopnet.solve(ROWS, orders=plant_log(), terms=True, **QUESTION)


def levels_table(plan):
    coopnet.write_levels(plan, "levels.csv")
    return pd.read_csv("levels.csv", encoding="utf-8-sig")


def test_the_products_add_up_to_the_tender():
    plan = usual_plan()
    products = plan.plant.products
    assert plan.tender.decision == "take"
    assert [each.product for each in products] == ["bolt", "nut"]
    assert sum(each.profit for each in products) == pytest.approx(plan.recommendation.profit)
    assert sum(each.gain for each in products) == pytest.approx(plan.tender.gain)
    chances = [promise.chance_kept for each in products for promise in each.promises]
    assert plan.tender.buyers[0].chance_kept == min(chances) >= 0.9
    assert sum(chances) - 1 - 1e-9 <= plan.plant.chance_all_kept <= min(chances)


def test_evaluate_and_share_give_what_solve_does():
    plan = usual_plan()
    levels_table(plan)
    options = {"buyers": [CHAIN], "closed": [CLOSED], "orders": plant_log()}
    for policy in (coopnet.read_levels("levels.csv", ROWS), plan.recommendation):
        found = coopnet.evaluate(ROWS, policy, **options)
        assert found.profit == pytest.approx(plan.recommendation.profit, rel=1e-9)
    shares = coopnet.share(ROWS, own_service="always", **options)
    assert shares.total == pytest.approx(plan.recommendation.profit, rel=1e-9)


def test_stock_is_built_before_a_closure_and_the_promise_holds_in_later_years():
    closed = "2024-11-18..2024-12-15"
    question = QUESTION | {"orders": plant_log(), "offers": ["chain"], "drift": 0}
    plan = coopnet.solve(ROWS, **question | {"closed": closed})
    table = levels_table(plan)
    before, ahead, after = (each for _, each in table.groupby("from"))
    assert ahead["from"].iloc[0] < "2024-11-18" and after["from"].iloc[0] == "2024-12-16"
    assert ahead["base_stock"].sum() > 1.3 * before["base_stock"].sum()

    def kept(levels):
        fill_rates = []
        for seed in range(10, 22, 2):
            orders = orders_of(weeks=52, seed=seed)
            plain = PlainPlant(ROWS, levels, CHAIN, [closed], pd.Timestamp("2024-01-01"))
            fill_rates += plain.live(orders, "2024-07-01")[1].values()
        return np.mean(np.array(fill_rates) >= CHAIN.service_level)

    assert kept(table) >= 0.75
    unaware = coopnet.solve(ROWS, **question | {"closed": None})
    assert kept(levels_table(unaware)) <= 0.5


def test_a_shared_line_needs_less_stock_than_its_parts_would():
    small = [replace(each, batch_size=5, setup_hours=0, production_rate=125) for each in ROWS]
    split = [replace(each, line=None, production_rate=62.5) for each in small]
    options = {"buyers": [CHAIN], "offers": ["chain"], "orders": plant_log(), "drift": 0}
    stocks = [coopnet.solve(rows, **options).network.members for rows in (small, split)]
    shared, apart = (sum(each.mean_stock for each in members) for members in stocks)
    assert shared < 0.95 * apart


def test_loads_count_set_ups_and_the_slower_line_limits_the_offer():
    rows = [replace(each, production_rate=125) if each.name == "west" else each for each in ROWS]
    plan = coopnet.solve(rows, orders=plant_log(), **QUESTION)
    orders = orders_of()
    units = orders.groupby("member")["quantity"].sum() / plant_log().span
    for line, rate in zip(plan.plant.lines, (150, 125), strict=True):
        without_setups = units[line.member] / rate * 52 / 50
        with_a_setup_each = without_setups * (1 + 2 / 168 * rate / 40)
        assert without_setups < line.load_with_every_order <= with_a_setup_each
        assert 0 < line.setups < with_a_setup_each - without_setups + 0.005
        assert line.load == pytest.approx(line.load_with_every_order, abs=0.12)
    assert plan.plant.limiting_line.member == "west"


def test_the_advice_is_to_take_it_at_the_lowest_price_and_not_far_below():
    lowest = usual_plan().tender.lowest_price
    assert 5 < lowest < CHAIN.price
    for price, decisions in ((1.03 * lowest, ["take"]), (0.9 * lowest, ["refuse", "undecided"])):
        question = QUESTION | {"buyers": [replace(CHAIN, price=price)]}
        assert coopnet.solve(ROWS, orders=plant_log(), **question).tender.decision in decisions


def test_the_order_of_rows_and_the_threads_change_nothing():
    plan = coopnet.solve(ROWS[::-1], orders=plant_log(orders_of()[::-1]), threads=1, **QUESTION)
    rows = [set(each.recommendation.simple_rule.by_date) for each in (plan, usual_plan())]
    assert rows[0] == rows[1]


def test_workshops_are_busy_in_the_same_years():
    rows = [replace(each, line=None) for each in ROWS]
    plant = coopnet.solve(rows, orders=plant_log(), time_limit=0, **QUESTION).problem.demand
    lots = [WorkshopYears(each, 0).fresh for each in plant.workshops]
    totals = [np.concatenate([lot.demand.sum(axis=(1, 2)) for lot in each]) for each in lots]
    assert len(totals) == 2
    # Between 120 years that were drawn apart, it would be within 0.2 of 0.
    assert np.corrcoef(totals)[0, 1] > 0.35


def test_a_member_need_not_make_every_product_and_buyers_have_terms_for_each():
    orders = orders_of()
    orders = orders.query("not (member == 'west' and product == 'nut' and kind == 'own')")
    rows = [replace(each, production_rate=200) for each in ROWS[:3]]
    new = coopnet.Buyer(name="outlet", product="NUT", price=9, service_level=0.8, rate=10)
    buyers = [CHAIN, replace(CHAIN, product="bolt", service_level=0.9, price=7), new]
    plan = coopnet.solve(rows, buyers=buyers, orders=plant_log(orders, buyers))
    promised = {
        (each.product, promise.buyer): promise.service_level
        for each in plan.plant.products
        for promise in each.promises
    }
    assert promised == {("bolt", "chain"): 0.9, ("nut", "chain"): 0.95, ("nut", "outlet"): 0.8}
    table = levels_table(plan)
    assert len(table) == 3 and "rationing_level:outlet" in table
    assert any("nut:" in each and "taken to come to east" in each for each in plan.warnings)
    gains = [each.gain for each in plan.tender.volumes]
    assert gains[0] < gains[1] < gains[2] and gains[1] == pytest.approx(plan.tender.gain)


def test_a_promise_that_no_levels_keep_names_its_product():
    rows = [replace(each, line=None, production_rate=90) for each in ROWS]
    rows[2:] = [replace(each, production_rate=38, max_stock=60) for each in rows[2:]]
    plan = coopnet.solve(rows, orders=plant_log(), buyers=[CHAIN], own_service="always")
    assert plan.tender.decision == "refuse"
    assert plan.plant.unkept == ["nut"]
    assert plan.plant.limiting_line.products == ["nut"]
    table = levels_table(plan)
    assert (table["base_stock"] + table["batch_size"] - 1)[2:].max() <= 60


def test_members_own_offers_need_no_buyers():
    rows = [replace(each, external_price=8 if each.name == "east" else 4) for each in ROWS]
    log = as_log(orders_of(kind="external"))
    plan = coopnet.solve(rows, 0.95, orders=log, offers=["east"])
    assert [each.decision for each in plan.independent.members] == ["accept", "reject"]
    levels_table(plan)
    found = coopnet.evaluate(rows, coopnet.read_levels("levels.csv", rows), orders=log)
    assert found.profit == pytest.approx(plan.network.profit, rel=1e-9)


def test_from_rates_it_plans_on_drawn_orders_and_says_so():
    rows = [replace(each, own_rate=30, demand_variability=19) for each in ROWS]
    question = QUESTION | {"buyers": [replace(CHAIN, rate=30)]}
    plan = coopnet.solve(rows, per="week", **question)
    assert plan.log is None and plan.plant.orders_are_drawn and "approximation" in plan.assumes
    assert plan.outlook.first_day == "2024-01-01"
    assert [each.promises[0].rate for each in plan.plant.products] == pytest.approx([30, 30], 0.01)
    # Geometric sizes with a mean of 10 have that variability.
    plain = PlainPlant(ROWS, levels_table(plan), CHAIN, [CLOSED], pd.Timestamp("2024-01-01"))
    profit, fill_rates = plain.live(orders_of(weeks=52, seed=3), "2024-01-01")
    assert min(fill_rates.values()) >= CHAIN.service_level
    assert profit == pytest.approx(plan.recommendation.profit, rel=0.1)
    with pytest.raises(coopnet.InputError, match="--per week"):
        coopnet.solve(rows, **question)


def test_a_review_changes_the_levels_of_the_product_that_is_at_risk():
    rows = [replace(each, line=None, production_rate=150) for each in ROWS]
    plan = coopnet.solve(rows, orders=plant_log(), offers=["chain"], **QUESTION)
    later = orders_of(weeks=34, seed=7)
    later = later[later["time"] >= "2024-07-01"]
    options = {"since": "2024-07-01", **QUESTION}
    calm = coopnet.review(rows, plan, orders=plant_log(pd.concat([orders_of(), later])), **options)
    assert calm.status == "on_track" and calm.demand_as_planned

    later = later.assign(quantity=later["quantity"] * np.where(later["product"] == "nut", 3, 1))
    busy = coopnet.review(rows, plan, orders=plant_log(pd.concat([orders_of(), later])), **options)
    assert busy.status == "at_risk"
    assert [each.product for each in busy.demand if not each.as_planned] == ["nut"]
    assert {each.product for each in busy.new_levels} == {"nut"}
    assert busy.chance_with_new_levels >= busy.chance_kept + 0.05
    assert min(each.start for each in busy.new_levels) > busy.last_day
    coopnet.write_levels(busy, "new.xlsx")
    assert len(coopnet.read_levels("new.xlsx", rows).rows) > len(plan.simple_rule.by_date)


def test_the_command_tells_the_tender_first_and_keeps_names_as_text(cli, tmp_path):
    rows = [replace(each, product={"bolt": "=1+1", "nut": "007"}[each.product]) for each in ROWS]
    words = write_tables(tmp_path, rows, orders_of(("=1+1", "7")))
    words += ("--closed", CLOSED, "--until", "2024-06-02")
    printed = cli("solve", *words, "--levels", "levels.csv", "--brief", "brief.html").out
    parts = ("Take chain", "Back-test", "Levels to set", "By product", "The lines")
    places = [printed.index(part) for part in parts]
    assert places == sorted(places)
    assert "east,'=1+1," in (tmp_path / "levels.csv").read_text()
    assert "007" in (tmp_path / "brief.html").read_text()
    found = json.loads(cli("evaluate", *words, "--levels", "levels.csv", "--json").out)
    assert f"{found['profit']:,.2f} a week, which is" in printed
    assert "2 products, on 2 lines" in cli("check", "plants.csv").out
    assert "for 2 products" in cli("check", "orders.csv", "--members", *words[:1], *words[3:7]).out


@pytest.mark.parametrize(
    ("changes", "words", "message"),
    [
        (
            {"production_rate": 25},
            [],
            r"row 4 \(member 'east', product 'nut'\).* load line '1' to 1",
        ),
        ({"setup_hours": 160}, [], "of which set-ups are .* Make the batches larger"),
        ({"batch_size": 5000}, [], "row 4 .* more than a year's demand, of 3,"),
        ({"batch_size": 0}, [], "row 4 .* Add a batch_size"),
        ({"production_variability": 9}, [], "row 4 .* give batch_size"),
        ({"max_stock": 30}, [], "row 4 .* does not fit its max_stock"),
        ({"product": "bolt"}, [], "row 4, name: 'east' makes this product in row 2 too"),
        ({"name": "East"}, [], "row 4 .* an earlier row has 'east'. Spell them alike"),
        ({"product": None}, [], "row 4, product: the cell is empty"),
        ({"product": "pin"}, [], "orders for 'nut' at 'east', which has no row"),
        ({}, ["--closed", "2024-10-20..2024-10-07"], "Write 2024-10-07..2024-10-20"),
        ({}, ["--closed", "03/04/2025..05/04/2025"], "not give clear dates. .* year first"),
        ({}, ["--closed", "2024-10-07..2026-10-20"], "a year or more"),
        ({}, ["--closed", "2024-08-01..2025-05-01"], "closed for 75% of the year. Check the"),
        ({}, ["--growth", "200%"], "after a growth of 200%"),
        ({}, ["--method", "exact"], "exact cannot hold several products or batch_size"),
        ({}, ["--write-lp", "a.lp"], "--write-lp cannot hold several products"),
    ],
)
def test_bad_input_names_the_row_and_the_mend(cli, tmp_path, changes, words, message):
    rows = [*ROWS[:2], replace(ROWS[2], **changes), ROWS[3]]
    printed = cli("solve", *write_tables(tmp_path, rows), *words, status=2).err
    assert pd.Series(printed).str.contains(message).all(), printed


def test_a_product_that_nobody_makes_is_named_with_its_row_and_can_be_ignored(cli, tmp_path):
    orders = orders_of(("bolt", "nut", "nuts"))
    words = write_tables(tmp_path, orders=orders)
    first_row = (orders["product"] == "nuts").argmax() + 2
    printed = cli("solve", *words, status=2).err
    assert f"row {first_row}, product: no member makes 'nuts'. Did you mean 'nut'?" in printed
    assert (
        "rows ignored" in cli("evaluate", *words, "--base-stock", 90, "--label", "nuts=ignore").out
    )


def test_one_product_of_a_shared_line_is_planned_with_a_warning():
    log = plant_log(product="nut")
    found = coopnet.evaluate(
        ROWS, coopnet.ThresholdPolicy(base_stock=90), buyers=[CHAIN], orders=log
    )
    assert len(found.members) == 2
    assert any("as if it had its lines to itself" in each for each in found.warnings)


def test_limits_are_refused_before_any_work():
    many = [row("east", f"p{at}", line=None) for at in range(301)]
    with pytest.raises(coopnet.TooLargeError, match=r"301 products.* 300"):
        coopnet.solve(many, 0.9, per="week")
    linked = [row(name, f"p{at}") for at in range(251) for name in ("east", "west")]
    with pytest.raises(coopnet.TooLargeError, match="502 rows that shared lines link"):
        coopnet.solve(linked, 0.9, per="week")


def test_closures_may_be_dates_and_those_that_touch_are_one():
    closed = [(date(2024, 10, 7), "2024-10-13"), "2024-10-14..2024-10-20", "2030-01-01"]
    plan = coopnet.solve(ROWS, orders=plant_log(), **QUESTION | {"closed": closed})
    assert plan.plant.closed == [CLOSED, "2030-01-01"]
    assert any("builds no stock for 2030-01-01." in each for each in plan.warnings)
    assert plan.recommendation.profit == usual_plan().recommendation.profit


def test_with_one_steady_product_the_labels_change_nothing(tmp_path):
    path = tmp_path / "m.csv"
    path.write_text("line,product,name,mu,lambda,lambda_e,p,p_e,h\n1,Nut,a,5,3,2,9,7,1\n")
    labelled = coopnet.read_members(path)
    plain = [replace(each, product=None, line=None) for each in labelled]
    assert coopnet.solve(labelled, 0.8) == coopnet.solve(plain, 0.8)


@pytest.mark.parametrize(("heading", "cell"), [("setup_hours", "90 min"), ("Setup hours", "1.5")])
def test_set_ups_are_read_in_hours(tmp_path, heading, cell):
    path = tmp_path / "m.csv"
    path.write_text(f"name,mu,lambda,lambda_e,p,p_e,h,{heading}\na,5,3,2,9,7,1,{cell}\n")
    assert coopnet.read_members(path)[0].setup_hours == 1.5


NEW_ROWS = [*ROWS[:2], row("east", "pin", line=None, external_price=8)]
NEW_BUYERS = [replace(CHAIN, product="bolt"), replace(CHAIN, product="pin", rate=20)]


def test_a_new_product_borrows_the_orders_of_the_one_nearest_in_volume():
    orders = orders_of()
    orders.loc[orders["product"] == "bolt", "quantity"] *= 3
    rows = [replace(each, production_rate=600) for each in [*NEW_ROWS, *ROWS[2:]]]
    buyers = [*NEW_BUYERS, replace(CHAIN, product="nut")]
    plan = coopnet.solve(rows, buyers=buyers, orders=plant_log(orders), terms=False)
    (promise,) = plan.plant.products[1].promises
    assert promise.rate == pytest.approx(20, rel=0.01)
    assert any("chain (20, like own for nut)" in each for each in plan.warnings)

    log = plant_log(orders_of(weeks=30))
    found = coopnet.review(rows, plan, buyers=buyers, orders=log, since="2024-07-01")
    assert found.demand[1].product == "pin" and found.demand[1].high > 80


def test_a_members_offer_for_a_new_product_is_not_dropped():
    rows = [*ROWS, replace(NEW_ROWS[2], external_rate=20)]
    plan = coopnet.solve(rows, 0.9, orders=as_log(orders_of(kind="own")), terms=False)
    assert plan.plant.products[2].promises[0].rate == pytest.approx(20, rel=0.01)


def test_nothing_is_stocked_or_gained_where_nothing_is_ordered():
    rows = [*ROWS, row("east", "pin")]
    unsold = coopnet.solve(rows, orders=plant_log(), terms=False, **QUESTION).plant.products[2]
    assert unsold.mean_stock == unsold.gain == 0
    no_offer = coopnet.solve(ROWS, 0.9, orders=as_log(orders_of(kind="own")), terms=False)
    assert [each.gain for each in no_offer.plant.products] == [None, None]


def test_a_mean_of_promises_is_not_given_as_the_promise():
    assert usual_plan().service_level == 0.95
    buyers = [replace(CHAIN, product="bolt"), replace(CHAIN, product="nut", service_level=0.8)]
    assert coopnet.solve(ROWS, buyers=buyers, orders=plant_log(), terms=False).service_level is None


def test_a_lines_orders_include_a_sellers_and_leave_out_buyers_not_asked_about():
    rows = [*ROWS[:2], replace(ROWS[2], line="2"), replace(ROWS[3], production_rate=0)]
    orders = orders_of()
    buyers = [CHAIN, replace(CHAIN, name="other", rate=50)]
    plan = coopnet.solve(rows, buyers=buyers, orders=plant_log(), offers="chain", terms=False)
    nuts = orders.query("product == 'nut' and (member == 'east' or kind == 'chain')")
    expected = nuts["quantity"].sum() / plant_log().span / 150
    assert plan.plant.lines[1].load_with_every_order == pytest.approx(expected)


def test_the_limit_is_sought_where_the_promise_cannot_be_kept(cli, tmp_path):
    rows = [*ROWS[:2], *(replace(each, line="2", production_rate=400) for each in ROWS[2:])]
    rows[2:] = [replace(each, max_stock=5, batch_size=5) for each in rows[2:]]
    words = write_tables(tmp_path, rows, buyers=[replace(CHAIN, window_days=0)])
    printed = cli("solve", *words, "--no-terms").out
    assert "A max_stock may be" in printed and "limited by line 2" in printed


def test_warnings_are_about_rows_and_not_about_sums_over_products():
    dear = {"own_price": 100, "unit_cost": 90, "production_rate": 55, "line": "2"}
    rows = [*ROWS[:2], replace(ROWS[2], **dear), replace(ROWS[3], production_rate=0)]
    buyers = [replace(CHAIN, product="bolt", price=4), replace(CHAIN, product="nut", price=9000)]
    plan = coopnet.solve(rows, buyers=buyers, orders=plant_log(), terms=False)
    warnings = "\n".join(plan.warnings)
    assert "chain pays less than the unit_cost of bolt" in warnings
    assert "west/nut: it makes none" in warnings
    assert "promised for that product: east/nut (" in warnings
    assert "above own_price" not in warnings and "above capacity" not in warnings


def test_a_product_whose_rows_all_make_nothing_is_an_error():
    rows = [*ROWS[:2], *(replace(each, production_rate=0) for each in ROWS[2:])]
    with pytest.raises(coopnet.InputError, match="'nut': it is ordered, but no member makes it"):
        coopnet.solve(rows, orders=plant_log(), **QUESTION)


def test_a_closure_across_the_end_of_the_plan_gets_a_warning():
    def warnings(*closed):
        stated = state_problem(ROWS, Contract(0), orders=plant_log(), buyers=[CHAIN], closed=closed)
        return "".join(stated.warnings)

    assert "plan ends on 2025-06-29" in warnings("2025-06-23..2025-07-06")
    assert not warnings("2025-06-23..2025-07-06", "2024-06-24..2024-07-07")


def test_a_bare_pair_of_days_is_not_taken_for_two_closures():
    with pytest.raises(coopnet.InputError, match=f"Write '{CLOSED}'"):
        coopnet.solve(ROWS, 0.9, per="week", closed=(date(2024, 10, 7), date(2024, 10, 20)))


def test_a_time_limit_does_not_flatter_the_tender():
    hurried = coopnet.solve(ROWS, orders=plant_log(), time_limit=1e-6, terms=False, **QUESTION)
    refusing = [plan.recommendation.profit - plan.tender.gain for plan in (hurried, usual_plan())]
    assert refusing[0] == pytest.approx(refusing[1])
    assert any("time limit" in each for each in hurried.warnings)


def test_a_log_of_one_product_says_what_it_leaves_out_of_the_tender():
    log = plant_log(orders_of(("bolt",)))
    stated = state_problem(NEW_ROWS, Contract(0), orders=log, buyers=NEW_BUYERS)
    assert any("leaves out what is offered for pin." in each for each in stated.warnings)


def test_on_rates_nothing_is_said_of_a_log_or_of_a_drift_that_was_given():
    rows = [replace(each, own_rate=30, external_rate=9, external_price=8) for each in ROWS[::2]]
    question = {"service_level": 0.9, "per": "week", "closed": CLOSED}
    plan = coopnet.solve(rows, drift=0.2, terms=False, **question)
    basis = plant_wording.basis(plan, plan.plant)
    assert basis[0].endswith("with a drift of 20% in the rates.")
    assert "the log" not in "".join(coopnet.evaluate(rows, plan, **question).warnings)
