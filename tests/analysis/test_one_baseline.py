"""A study's page gives one answer against refusing, and names the plan of every other figure."""

import re
from contextlib import chdir
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

import coopnet
from coopnet.analysis.decision.explorer import explorer
from coopnet.analysis.sections import sections, study_warnings
from coopnet.analysis.study_results import StudyResults
from coopnet.model.levels import levels_of
from tests.in_process import solve_study
from tests.support import NORTH, SOUTH, STUDY

# South comes first, so the store holds the members in another order than the study.
_NAME, _MEMBERS, _NORTH, _SOUTH, *_ = STUDY.splitlines()
PAIR = "\n".join([_NAME, _MEMBERS, _SOUTH, _NORTH, "max_stock: 8\nservice_level: 0.8\n"])
PRICES = [1, 50, 100]


def solved(text):
    return StudyResults.read(solve_study(text)[0])


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("study")):
        keys = "simple_rule: true\nstore_policy: true\n"
        return solved(PAIR + keys + f"grid: {{external_price: {PRICES}}}")


def test_the_page_leads_with_the_answer_of_solve(results):
    direct = coopnet.solve([SOUTH, NORTH], 0.8, max_stock=8)
    plan = direct.recommendation
    percent = 100 * plan.gain / (plan.profit - plan.gain)
    answer, along, *_ = sections(results)["recommendation"].findings
    assert answer == (
        "At a price of 50, the recommended plan is to pool and take only the offer to north. "
        f"It earns {plan.profit:.2f}. That is {direct.tender.gain:.2f} more than refusing, of "
        f"which pooling adds {plan.gain:.2f} ({percent:.1f}% over the members alone at their best)."
    )
    assert along.endswith("walk-away price, below which it refuses, is between 1 and 50.")


def test_the_papers_comparison_stands_apart_and_names_its_plans(results):
    first, *others = found = sections(results).values()
    assert first.title == "The recommended plan"
    assert all(section.title.startswith("The paper's comparison") for section in others)
    profit = results.values("exact", "profit")[1]
    assert f"pooling every offer earns {profit:.2f};" in " ".join(others[0].findings)
    # The warnings in the comparison's opening are worded for the commands too.
    words = [text for part in (first, *others[1:]) for text in (part.question, *part.findings)]
    for chart in (chart for section in found for chart in section.charts):
        words += [chart.caption, *(line.label for panel in chart.panels for line in panel.series)]
    bare = r"\bthe network\b|network \(|^alone|over working alone|\breject"
    assert [text for text in words if re.search(bare, text)] == []


def test_warnings_about_the_comparison_stay_in_its_section(results):
    def about_own_customers(texts):
        return [text for text in texts if "own customers get" in text]

    (moved,) = about_own_customers(sections(results)["compared"].findings)
    assert moved.startswith("At 2 of 3 points")
    assert not any("comparison" in text for text in study_warnings(results))


def test_a_plan_that_takes_no_offer_has_no_fill_rate(results):
    (panel,) = sections(results)["fill_rate"].charts[0].panels
    curves = {series.label: series.y for series in panel.series}
    assert np.isnan(curves["thresholds alone"][0])
    assert np.isnan(curves["pooling every offer (exact)"]).tolist() == [True, False, False]


def test_the_policy_map_says_where_it_is_not_the_recommended_plan(results):
    section = sections(results)["policy_map"]
    assert section.findings[0].startswith("At a price of 50, when pooling every offer")
    assert section.findings[0].endswith("which is to pool and take only the offer to north.")
    titles = [panel.title for panel in section.charts[0].panels[::3]]
    assert ["(not recommended)" in title for title in titles] == [True, True, False]


def test_the_explorer_has_the_levels_of_solve(results):
    found = explorer(results)
    assert (found.members, found.start) == (["south", "north"], [1])
    for at, price in enumerate(PRICES):
        pair = [replace(row, external_price=price) for row in (SOUTH, NORTH)]
        direct = coopnet.solve(pair, 0.8, max_stock=8, simple_rule=True, terms=False)
        rows = levels_of(direct).rows
        assert found.by_member["produce below"][at].tolist() == [str(r.base_stock) for r in rows]
        assert found.by_member["take outside orders above"][at].tolist() == [
            str(row.rationing_level) if row.rationing_level < row.base_stock else "never"
            for row in rows
        ]
        rule = direct.recommendation.simple_rule
        assert found.figures["profit with these levels"][at] == pytest.approx(rule.profit)


def test_plans_too_close_to_call_name_the_simpler_one(results):
    def with_column(table, name, values):
        column = pa.array([None] * len(values) + values, table[name].type)
        return table.set_column(table.column_names.index(name), name, column)

    table = with_column(results.table, "recommended_action", ["undecided"] * 3)
    table = with_column(table, "member_pools", [[0, 0]] * 3)
    table = with_column(table, "member_offer_taken", [[0, 0], [0, 1], [1, 1]])
    found = explorer(StudyResults(results.study, table))
    assert [found.plans[plan] for plan in found.plan] == [
        "refuse every offer (too close to call)",
        "work alone and take only the offer to north (too close to call)",
        "work alone and take every offer (too close to call)",
    ]


def test_charts_open_on_the_slice_that_is_quoted(scratch):
    grid = "grid: {external_price: [30, 40, 50, 90], holding_cost: [1, 2, 3, 4, 5, 6, 7]}"
    results = solved(PAIR.replace("max_stock: 8", "max_stock: 3") + grid)
    section = sections(results)["profit_gain"]
    views = section.charts[0].views
    (costs,) = views.controls.values()
    assert views.start != [3]  # the middle
    assert f"a holding cost of {costs[views.start[0]]}:" in section.findings[0]
    assert "add simple_rule: true" in explorer(results).basis


def test_levels_are_refused_where_none_would_be_found(scratch):
    with pytest.raises(coopnet.InputError, match="simple_rule: levels are found only"):
        solved(PAIR + "simple_rule: true\nrecommend: false")
