"""Pages in a real browser: what a reader sees there must be what the Parquet holds.

Each page is opened as it would be if mailed: by itself, and with no network.
"""

import io
import os
import shutil
import subprocess
from contextlib import chdir
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import coopnet
from benchmarks import logs
from coopnet.analysis import charts
from coopnet.analysis.decision import explorer
from coopnet.analysis.parts import Explorer
from coopnet.report.charts.log_pictures import TILE_WIDTH
from coopnet.report.pages import page_data
from coopnet.report.pages.rendering import templates, write_index
from coopnet.report.pages.study_files import _Folder, write_study_files
from coopnet.report.tables import cell_text
from coopnet.report.text.wording import money, rate
from tests.in_process import solve_study
from tests.support import NORTH, SOUTH, STUDY

pytestmark = pytest.mark.slow

NAME = "</script><img src=x onerror=alert(1)><b>%{x}&amp;$a$"
TEXT = (
    STUDY.replace("name: north", f"name: '{NAME}'")
    .replace("max_stock: 20", "max_stock: 6")
    .replace("report: []", "report: [profit]")
    .replace("[30, 50]", "[2, 30, 50, 100]")
    .replace("[0.6, 0.8]", "[0.5, 0.6, 0.7, 0.8]")
    + f"cases: {{today: {{}}, '{NAME}': {{holding_cost: 9}}}}\n"
)
LONG_NAME = "Nordrhein_Westfaelische_Praezisionsgiesserei GmbH & Co. KG"
PRICE, LEVEL = "external price pₑ", "service level γ"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        assert not os.environ.get("COOPNET_REQUIRE_BROWSER"), "Install Chromium."
        pytest.skip("needs a browser: install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def study(browser, tmp_path_factory):
    """Its page, its rows by method, case, price and level, and its results file."""
    with chdir(folder := tmp_path_factory.mktemp("study")):
        results = folder / solve_study(TEXT)[0]
    write_study_files(results, folder / "reports/small")
    rows = coopnet.load_results(results)
    rows = rows.set_index(["method", "case", "external_price", "service_level"])
    return folder / "reports/small/index.html", rows, results


@pytest.fixture
def opened(browser, tmp_path):
    troubles, contexts = [], []

    def open_page(path, width=1100, scripts=True):
        mailed = shutil.copy(path, tmp_path / "mailed.html")
        size = {"width": width, "height": 900}
        contexts.append(
            browser.new_context(viewport=size, java_script_enabled=scripts, offline=True)
        )
        page = contexts[-1].new_page()
        page.on("pageerror", troubles.append)
        page.on("dialog", troubles.append)
        page.on("request", lambda asked: asked.url == mailed.as_uri() or troubles.append(asked))
        page.goto(mailed.as_uri())
        if scripts and (figures := page.locator("figure:has(script.data)").count()):
            page.locator("figure.live").nth(figures - 1).wait_for()
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not troubles


def page_of(path, content, **values):
    """Write a page of the shared parts, as a brief is."""
    source = f"""{{% extends "base.html" %}}{{% import "parts.html" as parts %}}
        {{% block content %}}{content}{{% endblock %}}
        {{% block scripts %}}
        <script>{{% for name in scripts %}}{{% include name ~ ".js" %}}{{% endfor %}}</script>
        {{% endblock %}}"""
    scripts = ["page", "explorer", "filters", "tables", "downloads"]
    template = templates().from_string(source)
    path.write_text(template.render(version="", scripts=scripts, **values), "utf-8")
    return path


def table_page(folder, table):
    """Write a table's files and a page that shows it, as a study does."""
    files = _Folder(folder)
    shown = files.write_table("table", table)
    content = "{{ parts.download(shown, tables, open=true) }}"
    return page_of(folder / "page.html", content, shown=shown, tables=files.embedded["tables"])


def choose(part, controls):
    for label, value in controls.items():
        part.locator("label", has_text=label).locator("select").select_option(label=value)


def number(text):
    return float(text.replace(",", "").removesuffix("%"))


def cells(part):
    texts = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return part.locator("tbody tr").evaluate_all(texts)


def hovered(page, plot, x, y):
    """The lines of the label that shows with the pointer at these values."""
    plot.scroll_into_view_if_needed()
    place = "(p, [x, y]) => [['x', x], ['y', y]].map(([a, v]) => p._fullLayout[a + 'axis'].d2p(v))"
    across, down = plot.evaluate(place, [x, y])
    box = plot.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + across, box["y"] + down)
    plot.locator(".hovertext").wait_for()
    return plot.locator(".hovertext tspan.line").all_text_contents()


def fits_its_width(page):
    """Whether the page, and every table that shows in it, needs no scrolling sideways."""
    overflows = """[document.documentElement, ...document.querySelectorAll('.scroll:has(table)')]
        .map(part => part.scrollWidth - part.clientWidth)"""
    return max(page.evaluate(overflows)) <= 0


def downloaded(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def open_tables(page):
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")


def printed(page):
    """The text of the page on A4 paper, without white space."""
    if not shutil.which("pdftotext"):
        assert not os.environ.get("COOPNET_REQUIRE_BROWSER"), "Install poppler-utils."
        pytest.skip("needs pdftotext: install poppler-utils")
    words = ["pdftotext", "-raw", "-", "-"]
    done = subprocess.run(words, input=page.pdf(format="A4"), capture_output=True, check=True)
    return "".join(done.stdout.decode().split())


def contrast(part):
    """The difference between the lightest and darkest pixels of a part, from 0 to 1."""
    grey = imread(io.BytesIO(part.screenshot()))[..., :3].mean(axis=2)
    return grey.max() - grey.min()


def test_values_on_hover_and_controls_for_the_other_axes(study, opened):
    page, rows = opened(study[0]), study[1]
    lines = hovered(page, page.locator("#plan_gain .plot").nth(1), 50, 0.8)
    assert lines[:2] == [f"{PRICE}: 50", f"{LEVEL}: 0.8"]
    gain = rows.loc[("exact", NAME, 50, 0.8), "recommended_gain"]
    assert number(lines[2].split(": ")[1]) == pytest.approx(gain, rel=1e-5)
    assert hovered(page, page.locator("#plan_region .plot").first, 2, 0.8)[2] == "refuse"

    # The picture has six of these eight slices, and not this one.
    figure = page.locator("#profit")
    choose(figure, {"case": "today", LEVEL: "70%"})
    profit = rows.loc[("exact", "today", 30, 0.7), "profit"]
    lines = hovered(page, figure.locator(".plot"), 30, profit)
    assert lines[0] == "pooling every offer (exact)"
    assert number(lines[2].split(": ")[1]) == pytest.approx(profit, rel=1e-5)
    assert "slices" not in figure.inner_text()

    # Mailed, it links to no other file, and gives its own pictures.
    assert page.locator("a:visible:not([href^='#'])").count() == 0
    png = downloaded(page, figure.get_by_role("button", name="PNG"))
    assert png == ("profit.png", study[0].with_name("profit.png").read_bytes())


def test_the_offer_explorer_and_the_tables(study, opened):
    page, rows = opened(study[0], width=360), study[1]
    open_tables(page)
    page.locator("#table-recommendation.live").wait_for()
    assert fits_its_width(page)
    offers = page.locator(".explorer")
    choose(offers, {PRICE: "50", LEVEL: "80%", "case": NAME})
    row = rows.loc["exact", NAME, 50, 0.8]
    assert offers.locator(".lead").inner_text() == f"Pool and take only the offer to {NAME}."
    stored = [row.recommended_profit, row.tender_gain, row.recommended_gain]
    assert offers.locator("dd").all_inner_texts() == list(map(money, stored))
    names, profits, *_ = zip(*cells(offers), strict=True)
    assert names == (NAME, "south")
    assert list(profits) == list(map(money, row.member_recommended_profit))

    table = page.locator("#table-recommendation")
    table.get_by_label("Filter case").fill("TODAY")
    table.get_by_label("Filter external_price").fill("30..50")
    for _ in range(2):
        table.get_by_role("button", name="profit").click()
    wanted = rows.sort_index().loc["exact", "today", 30:50]["recommended_profit"]
    column = table.locator("th").all_inner_texts().index("profit")
    shown = [number(row[column]) for row in cells(table)]
    assert shown == pytest.approx(sorted(wanted, reverse=True), rel=1e-5)
    table.get_by_label("Filter external_price").fill("3,0")
    assert "cannot be read" in table.get_by_role("status").inner_text()


def test_without_scripts_and_the_index(study, opened):
    page = opened(study[0], width=360, scripts=False)
    pictures = page.locator("figure img")
    assert pictures.evaluate_all("all => all.map(each => each.naturalWidth > 0)") == [True] * 4
    assert pictures.first.is_visible()
    assert "6 of 8 slices" in page.locator("#profit").inner_text()
    assert not page.locator(".explorer").is_visible()
    assert cells(page.locator("#table-members"))[0][0] == NAME
    # Their labels are 12.5 px high at the full width.
    scales = "all => all.map(each => each.clientWidth / each.getAttribute('width'))"
    assert 12.5 * min(pictures.evaluate_all(scales)) >= 9.9
    # The page's screens on a phone, with the paper's comparison and the provenance.
    assert page.evaluate("document.body.scrollHeight") < 9 * 800
    open_tables(page)
    assert fits_its_width(page)
    write_index(study[0].parents[1])
    page = opened(study[0].parents[1] / "index.html", width=360)
    assert "Profit, thresholds alone" in page.locator(".result").inner_text()
    assert fits_its_width(page)


def test_a_page_that_cannot_hold_everything_says_so(study, opened, tmp_path, monkeypatch):
    monkeypatch.setattr(charts, "_MOST_POINTS", 12)
    monkeypatch.setattr(explorer, "_MOST_FIGURES", 150)
    monkeypatch.setattr(page_data, "_MOST_CELLS", 50)
    monkeypatch.setattr(page_data, "_MOST_EXACT_CELLS", 50)
    monkeypatch.setattr(page_data, "_EXTREMES", 1)
    write_study_files(study[2], tmp_path / "out")
    page, rows = opened(tmp_path / "out/index.html"), study[1]
    assert "of the 4 values of" in page.locator("#plan_gain figcaption").inner_text()
    offers = page.locator(".explorer")
    assert "of the 4 values of" in offers.inner_text()
    choose(offers, {PRICE: "100", LEVEL: "80%", "case": "today"})
    profit = rows.loc[("exact", "today", 100, 0.8), "recommended_profit"]
    assert number(offers.locator("dd").first.inner_text()) == pytest.approx(profit, abs=0.006)

    table = page.locator("#table-profit")
    table.locator("summary").click(position={"x": 5, "y": 5})
    table.get_by_role("button", name="exact_profit").click()
    assert "All are in profit.csv" in table.locator(".alert").inner_text()
    name, content = downloaded(page, table.get_by_role("button", name="CSV"))
    held = len(pd.read_csv(io.BytesIO(content)))
    assert name == "profit-part.csv"
    assert f"32 rows CSV of {held} rows, rounded as shown" in table.locator("summary").inner_text()
    assert len(cells(table)) < len(pd.read_csv(tmp_path / "out/profit.csv"))
    assert number(cells(table)[0][-2]) == pytest.approx(rows.xs("exact")["profit"].min(), rel=1e-5)


def test_a_brief_on_a_phone_without_scripts_and_on_one_sheet(opened, tmp_path):
    pair = [replace(NORTH, name=NAME), replace(SOUTH, name=LONG_NAME)]
    coopnet.write_brief(coopnet.solve(pair, 0.8, max_stock=10), brief := tmp_path / "brief.html")
    page = opened(brief, width=360, scripts=False)
    assert page.evaluate("document.body.scrollHeight") < 4000
    offer = page.locator(".offers details").first
    offer.locator("summary").click()
    assert [row[0] for row in cells(offer)] == [NAME, LONG_NAME]
    rights = "all => all.map(each => each.getBoundingClientRect().right)"
    assert max(page.locator("td:visible, dd").evaluate_all(rights)) <= 360
    for paper in ("A4", "Letter"):
        assert page.pdf(format=paper).count(b"/Type /Page\n") == 1


def test_an_explorer_words_figures_as_the_commands_do(opened, tmp_path):
    # Each is one that a second rounding, or JavaScript's own, would get wrong.
    amounts = [295.32499, 0.125, -1e-12, 0.0999996, 1.5e-5, 1234567.894999, None]
    shares = [0.8124999, 0.0625, 0.9999999, 0.99949999, 1.0, 0.0, None]
    by_member = {"profit": amounts, "own fill rate": shares}
    by_member = {name: np.array([values], float) for name, values in by_member.items()}
    by_member["base stock"] = np.arange(7)[None]
    figures = {"profit": np.array(amounts[:1]), "best (%)": np.array([99.7])}
    offers = Explorer({}, [], "", ["a"], np.zeros(1, int), figures, list("abcdefg"), by_member)
    data = page_data.explorer_data(offers)
    page = opened(page_of(tmp_path / "page.html", "{{ parts.explorer(data) }}", data=data))
    page.locator("dl").wait_for()
    assert page.locator("dd").all_inner_texts() == ["295.32", ">99"]
    wanted = zip(map(money, amounts), map(rate, shares), "0123456", strict=True)
    assert [tuple(row[1:]) for row in cells(page)] == list(wanted)


def test_tables_of_any_width_fit_a_phone_and_paper(opened, tmp_path):
    tables, figures = [], []
    for columns in (1, 2, 3, 4, 5, 7, 10, 12, 13, 16, 30):
        row = [f"{1000 * columns + at:,}.25" for at in range(columns)]
        figures += row
        tables += [
            (["member", *["own_fill_rate"] * columns], [[n, *row]]) for n in (LONG_NAME, "a")
        ]
    content = """{% for headings, rows in tables %}
        <details>{{ parts.grid(headings, rows) }}</details>{% endfor %}"""
    page = opened(page_of(tmp_path / "page.html", content, tables=tables), 360, scripts=False)
    text = printed(page)
    assert [figure for figure in figures if text.count(figure) < 2] == []
    open_tables(page)
    assert fits_its_width(page)
    # A browser shrinks a page that is too wide for paper, so that its text alone proves little.
    page.emulate_media(media="print")
    for width, which in [(1030, ".paper-turned"), (700, ":not(.paper-turned)")]:
        page.set_viewport_size({"width": width, "height": 900})
        widths = page.locator(f"table{which}").evaluate_all("all => all.map(t => t.scrollWidth)")
        assert max(widths) <= width


def test_a_study_in_dark_mode_and_in_print(study, opened):
    page = opened(study[0])
    page.emulate_media(color_scheme="dark")
    session = page.context.new_cdp_session(page)
    session.send("Emulation.setAutoDarkModeOverride", {"enabled": True})
    for part in (".xtick text", ".ytitle", ".legend span", "h1"):
        assert contrast(page.locator(part).first) > 0.6, part

    text = printed(page)
    table = pd.read_csv(study[0].with_name("recommendation.csv")).head(30)
    assert [value for value in table["gain_over_refusing"] if cell_text(value) not in text] == []
    assert page.locator("#table-recommendation").get_attribute("open") is None


def test_filters_take_the_pages_own_words(opened, tmp_path):
    table = pd.DataFrame(
        {
            "row": range(8),
            "level": [0.9, 0.57, 0.6000000000000001, 0.904, 0, 0, 0, None],
            "gain_percent": [90, 0.9, 16.31, -1.06, 0, 0, 0, np.inf],
            "profit": [1234567.891, 1000, 295.32499, 1, 0, 0, 0, None],
            "action": [
                "network",
                "alone",
                "reject",
                "stay_independent",
                *["constructor"] * 3,
                None,
            ],
        }
    )
    page = opened(table_page(tmp_path, table))
    for column, typed, wanted in [
        ("level", "90%", "0"),
        ("level", "57 %", "1"),
        ("level", "57% to 60%", "12"),
        ("level", "≥90%", "03"),
        ("level", "0", "456"),
        ("gain_percent", "90%", "0"),
        ("gain_percent", "+16%", "2"),
        ("gain_percent", "−1.06%", "3"),
        ("gain_percent", ">100", "7"),
        ("profit", "1,234,567.89", "0"),
        ("profit", ">=1,000", "01"),
        ("profit", "295.32", "2"),
        ("profit", "295.33", ""),
        ("profit", "0,001", ""),
        ("action", "Pool", "0"),
        ("action", "work alone", "13"),
        ("action", "stay independent", "3"),
        ("action", "refuse", "2"),
    ]:
        page.get_by_label(f"Filter {column}").fill(typed)
        assert "".join(row[0] for row in cells(page)) == wanted, typed
        assert ("rounds" in page.inner_text("main")) == typed.startswith(("+16", "295")), typed
        page.get_by_label(f"Filter {column}").clear()


def test_a_mailed_page_gives_the_same_csv_file(opened, tmp_path):
    table = pd.DataFrame(
        {
            "=name": ['=1+1,"é"', " @a\nb", None],
            "profit": [295.3249912345678, -np.inf, None],
            "count": [1, -2, 1234567],
            "taken": pd.array([True, False, None], dtype="boolean"),
        }
    )
    page = opened(table_page(tmp_path, table))
    name, content = downloaded(page, page.get_by_role("button", name="CSV"))
    assert content == (tmp_path / name).read_bytes()
    assert b"\"'=1+1" in content


def test_in_its_folder_a_page_links_to_its_files(study, browser):
    write_index(study[0].parents[1])
    with browser.new_page() as page:
        page.goto(study[0].as_uri())
        links = page.locator("a:visible:not([href^='#'])")
        files = links.evaluate_all("all => all.map(link => link.getAttribute('href'))")
        assert page.locator("button[data-file]:visible").count() == 0
    assert {"../index.html", "profit.csv", "profit.tex", "profit.pdf"} <= set(files)
    assert all((study[0].parent / file).is_file() for file in files)


def test_a_log_of_twelve_long_names_is_legible_on_a_phone_and_paper(opened, tmp_path):
    rates = {f"{LONG_NAME} {at}": (3, 4) for at in range(11)} | {NAME: (3, 4)}
    logs.generate(0, rates, weeks=20).to_csv(tmp_path / "log.csv", index=False)
    fit = coopnet.fit(coopnet.read_orders(tmp_path / "log.csv", per="week"))
    coopnet.write_brief(fit, brief := tmp_path / "brief.html")
    page = opened(brief, width=360, scripts=False)
    assert fits_its_width(page)
    assert page.locator(".legend").last.locator("span").all_inner_texts() == list(fit.orders.names)
    for media, width, fewest_pixels in [("screen", 360, 12), ("print", 700, 8.5)]:
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        widths = page.locator("figure img").evaluate_all("all => all.map(each => each.width)")
        assert len(widths) == 13
        # Their text is of 9 points, and an inch has 72.
        assert 9 / 72 * min(widths) / TILE_WIDTH >= fewest_pixels
