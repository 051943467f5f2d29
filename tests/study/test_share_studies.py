"""Shares across a grid: the answers of `share`, and their section of the page."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import coopnet
from coopnet.analysis.sections import sections
from coopnet.analysis.study_results import StudyResults
from coopnet.model.member import OFFER_FIELDS
from coopnet.questions.sharing.coalitions import Coalitions
from coopnet.study.spec.study_file import load_study
from tests.in_process import solve_study
from tests.log_support import CLEAN, ORDERS, PLANTS
from tests.support import EAST, NORTH, SOUTH

pytestmark = pytest.mark.usefixtures("few_years")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study_text(members, leave_out=(), **keys):
    rows = [{k: v for k, v in asdict(row).items() if k not in leave_out} for row in members]
    return json.dumps({"name": "a", "members": rows, "methods": ["shares"], **keys})


def rows_of(text):
    return coopnet.load_results(solve_study(text)[0]).to_dict("records")


def assert_equal(row, shares, members):
    assert row["status"] == shares.status
    assert row["profit"] == pytest.approx(shares.total, rel=1e-9)
    counts = [each.count for each in members]
    fields = {"shapley": "shapley", "nucleolus": "nucleolus", "lone_optimal_profit": "profit_alone"}
    for column, field in fields.items():
        expected = [getattr(each, field) for each in shares.members]
        assert np.repeat(row[f"member_{column}"], counts) == pytest.approx(expected, rel=1e-9)
    assert row["core_is_empty"] == shares.core_is_empty
    for rule, objection in shares.would_leave.items():
        assert row[f"{rule}_objection"] == pytest.approx(objection.gain if objection else 0)
    message = "" if pd.isna(row["message"]) else row["message"]
    assert message.splitlines() == shares.warnings


def test_a_study_gives_the_shares_of_share_and_reports_them():
    members = [EAST, replace(SOUTH, name="<b>south"), NORTH]
    grid = {"external_price": [5, 60, 120], "service_level": [0.7]}
    path = solve_study(study_text(members, grid=grid, max_stock=4))[0]
    rows = coopnet.load_results(path).to_dict("records")
    answers = []
    for row in rows:
        priced = [replace(each, external_price=row["external_price"]) for each in members]
        answers.append(coopnet.share(priced, 0.7, max_stock=4))
        assert_equal(row, answers[-1], members)

    section = sections(StudyResults.read(path))["shares"]
    table = section.tables["shares"]
    assert list(table["member"]) == ["east", "<b>south", "north"] * 3
    gains = [each.shapley - each.profit_alone for shares in answers for each in shares.members]
    assert list(table["shapley_gain"]) == pytest.approx(gains, abs=1e-6)
    (panel,) = section.charts[0].panels
    assert [series.label for series in panel.series] == ["east", "<b>south", "north"]
    assert panel.series[2].y == pytest.approx(gains[2::3], abs=1e-6)
    most = max(sum(gains[at : at + 3]) for at in (0, 3, 6))
    assert f"It adds most, {most:,.2f}," in section.findings[0]


def test_identical_members_have_one_share_and_warnings_have_names():
    cheap = replace(NORTH, own_price=30, external_price=90, external_rate=2)
    members = [cheap, replace(EAST, external_price=80), replace(cheap, name="twin")]
    (row,) = rows_of(study_text(members, service_level=0.8, max_stock=6))
    assert_equal(row, coopnet.share(members, 0.8, max_stock=6), members)
    assert "twin (" in row["message"]


def test_with_buyers():
    buyers = [
        {"name": "chain", "price": 70, "service_level": 0.7, "rate": 2},
        {"name": "outlet", "price": 60, "service_level": 0.5, "rate": 1, "member": "north"},
    ]
    members = [SOUTH, NORTH]
    text = study_text(members, OFFER_FIELDS, buyers=buyers, max_stock=8)
    (row,) = rows_of(text)
    given = [coopnet.Buyer(**buyer) for buyer in buyers]
    unoffered = [replace(each, external_rate=0, external_price=0) for each in members]
    assert_equal(row, coopnet.share(unoffered, buyers=given, max_stock=8), members)
    assert "shares" in sections(StudyResults.read(solve_study(text)[0]))


@pytest.mark.slow
def test_on_a_log():
    ORDERS.to_csv("log.csv", index=False)
    members = PLANTS[::-1]
    (row,) = rows_of(study_text(members, orders="log.csv", per="week", service_level=0.8))
    assert_equal(row, coopnet.share(members, 0.8, orders=CLEAN), members)


def test_an_undecided_point_has_no_shares_and_the_page_says_so(monkeypatch):
    made = Coalitions.__init__

    def roughly(coalitions, *arguments):
        made(coalitions, *arguments)
        coalitions.error = 1000.0

    monkeypatch.setattr(Coalitions, "__init__", roughly)
    path = solve_study(study_text([NORTH, SOUTH], service_level=0.5, max_stock=6))[0]
    (row,) = coopnet.load_results(path).to_dict("records")
    assert row["status"] == "undecided"
    assert pd.isna([*row["member_shapley"], row["core_is_empty"]]).all()
    section = sections(StudyResults.read(path))["shares"]
    assert section.findings == ["There are no shares: see the table's status."]
    assert not section.charts


@pytest.mark.parametrize(
    ("members", "keys", "fault"),
    [
        ([NORTH], {"grid": {"count": [2, 13]}}, "among 13 members of 1 kinds"),
        ([replace(NORTH, name=f"m{n}", own_rate=n) for n in range(9)], {}, "of 9 kinds"),
        ([replace(NORTH, batch_size=5)], {"per": "week"}, "shares cannot be used with several"),
    ],
)
def test_what_cannot_be_shared_is_refused_when_the_file_is_read(members, keys, fault):
    Path("study.yaml").write_text(study_text(members, service_level=0.5, **keys))
    with pytest.raises(coopnet.InputError, match=fault):
        load_study(Path("study.yaml"))


def test_other_studies_have_no_columns_or_section_for_shares():
    path = solve_study(study_text([NORTH], service_level=0.5, methods=["independent"]))[0]
    assert "member_shapley" not in coopnet.load_results(path)
    assert "shares" not in sections(StudyResults.read(path))
