"""A study's charts as Matplotlib figures, and their labels when cases are many."""

import gzip
import json
from base64 import b64decode
from contextlib import chdir
from itertools import pairwise

import numpy as np
import pytest

import coopnet
from coopnet.analysis.parts import Chart, Panel, Series
from coopnet.report.charts import figures, style
from coopnet.report.pages.page_data import chart_data
from tests.in_process import solve_study
from tests.support import STUDY

CASES = {rf"$\bad{{$ {number}": {"holding_cost": 1 + number} for number in range(8)}
TEXT = (
    STUDY.split("grid:")[0]
    .replace("[independent, exact]", "[independent]")
    .replace("report: []", "report: [profit]")
    + f"service_level: 0.6\ncases: {json.dumps(CASES)}\n"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("figures")):
        solve_study(TEXT)
        solve_study(TEXT.replace("small", "prices") + "grid: {external_price: [10, 30, 50, 70]}")
    return folder


def test_a_figure_holds_the_results_and_can_be_restyled(folder):
    figure = coopnet.load_figure("small", "profit", folder)
    rows = coopnet.load_results("small", folder)
    (axes,) = figure.axes
    assert list(axes.lines[0].get_xdata()) == list(rows["profit"])
    assert [label.get_text() for label in axes.get_yticklabels()] == list(CASES)
    figure.set_size_inches(4, 3)
    assert axes.set_xlabel(r"$\pi$").get_parse_math()
    # The cases' names would not parse as mathematics.
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_any_slice_can_be_chosen(folder):
    case = list(CASES)[5]
    figure = coopnet.load_figure("prices", "profit", folder, at={"case": case})
    rows = coopnet.load_results("prices", folder)
    (line,) = figure.axes[0].lines
    assert list(line.get_ydata()) == list(rows["profit"][rows["case"] == case])


@pytest.mark.parametrize(
    ("study", "chart", "at", "message"),
    [
        ("small", "proft", None, "no chart 'proft'. Use one of: profit."),
        ("absent", "profit", None, "no such results"),
        ("small", "profit", {"case": "a"}, "Leave out `at`"),
        ("prices", "profit", {"price": 10}, "a value for: case"),
        ("prices", "profit", {"case": "a"}, "No slice has case 'a'"),
    ],
)
def test_a_wrong_name_is_refused(folder, study, chart, at, message):
    with pytest.raises(coopnet.InputError, match=message):
        coopnet.load_figure(study, chart, folder, at=at)


def named_chart(names):
    series = Series("gain", np.array(names, dtype=object), np.arange(len(names)) + 0.5, "points")
    return Chart("gain", "", [Panel("", "case", "gain", [series])] * 3)


@pytest.mark.parametrize("count", [4, 64])
def test_no_label_touches_the_next(count):
    names = [f"high load, plant {number}" for number in range(count)]
    with style.styled():
        axes = figures.laid_out(named_chart(names)).axes[0]
        labels = axes.get_xticklabels() if count == 4 else axes.get_yticklabels()
        boxes = [label.get_window_extent() for label in labels]
    assert [label.get_text().replace("\n", " ") for label in labels] == names
    assert not any(first.overlaps(second) for first, second in pairwise(boxes))


def test_names_that_are_cut_alike_keep_their_own_rows():
    chart = named_chart([f"{'a' * 50}{number}{'z' * 50}" for number in range(3)])
    with style.styled():
        assert list(figures.laid_out(chart).axes[0].lines[0].get_ydata()) == [0, 1, 2]
    rows = json.loads(gzip.decompress(b64decode(chart_data(chart))))["views"][0][0]["rows"]
    assert [row for row, _ in rows["labels"]] == [0, 1, 2]
    assert rows["names"] == list(chart.panels[0].series[0].x)
