"""Studies through the real Snakemake and Dask."""

import shutil
from dataclasses import replace

import pandas as pd
import pytest

import coopnet
from tests.in_process import solve_in
from tests.support import NORTH, ROOT, SOUTH, STUDY, command, counts, run_study, snakemake

pytestmark = pytest.mark.slow

AWKWARD = "$x$ 50%_a&b =1+1 'q' \"r\" `id`"


def test_a_study_from_file_to_page(tmp_path):
    home = tmp_path / "with space"
    home.mkdir()
    name = "-" + AWKWARD
    quoted = name.replace("'", "''")
    text = (
        STUDY.replace("report: []\n", "").replace("exact]", "exact, lp]").replace("0.8]", "0.8, 1]")
    )
    text = text.replace("name: small", f"name: '{quoted}'\ntitle: <b>").replace(
        "name: north", "name: '=<i>$\\x$_'"
    )
    assert counts(run_study(home, text, fresh=True)) == (18, 0, 0)

    rows = coopnet.load_results(name, home)
    assert list(rows.columns[:7]) == [
        "external_price",
        "service_level",
        "method",
        "status",
        "profit",
        "fill_rate",
        "computed_at",
    ]
    rows = rows.set_index(["method", "external_price", "service_level"]).sort_index()
    assert rows.loc[("exact", 50, 0.8), "profit"] == pytest.approx(667.2022103633606)
    assert rows.loc["lp", "profit"].tolist() == pytest.approx(
        rows.loc["exact", "profit"].tolist(), nan_ok=True
    )
    assert rows.loc[("exact", 30, 1), "status"] == "infeasible"
    direct = coopnet.solve([NORTH, SOUTH], 0.8, max_stock=20, terms=True)
    assert rows.loc[("exact", 50, 0.8), "member_profit"] == pytest.approx(
        [m.profit for m in direct.network.members], rel=1e-4
    )

    folder = home / "reports" / name
    gain = pd.read_csv(folder / "profit_gain.csv").query(
        "method == 'exact' and external_price == 50 and service_level == 0.8"
    )
    assert gain["gain_percent"].item() == pytest.approx(direct.gain_percent, abs=1e-4)
    assert gain["pooling_gain"].item() == pytest.approx(direct.gain_split.pooling_gain, abs=1e-3)
    boundary = pd.read_csv(folder / "accept_boundary.csv").set_index(["who", "service_level"])[
        "lowest_price"
    ]
    assert boundary["network (exact)", 0.8] == pytest.approx(
        direct.terms.lowest_external_price, rel=1e-5
    )
    lowest = boundary["'=<i>$\\x$_, alone", 0.6]
    decisions = [
        coopnet.solve([replace(NORTH, external_price=lowest + d)], 0.6)
        .independent.members[0]
        .decision
        for d in (-0.01, 0.01)
    ]
    assert decisions == ["reject", "accept"]

    for page in (folder / "index.html", home / "reports/index.html"):
        assert "&lt;b&gt;" in page.read_text()
        assert not any(tag in page.read_text() for tag in ("<b>", "<i>", "http:", "https:"))
    assert (
        r"=\textless{}i\textgreater{}\$\textbackslash{}x\$\_"
        in (folder / "members.tex").read_text()
    )
    assert (folder / "accept_region.pdf").read_bytes().startswith(b"%PDF")


def test_only_new_points_are_solved(tmp_path):
    assert counts(run_study(tmp_path, STUDY)) == (8, 0, 0)
    first = coopnet.load_results("small", tmp_path)

    printed = run_study(tmp_path)
    assert "Nothing to be done" in printed
    assert counts(printed) == (0, 8, 0)

    grown = STUDY.replace("[30, 50]", "[50.0, 40, 30]")
    assert "4 would be solved, 8 reused" in run_study(tmp_path, grown, "--dry-run")
    assert counts(run_study(tmp_path)) == (4, 8, 0)
    rows = coopnet.load_results("small", tmp_path)
    pd.testing.assert_frame_equal(rows[rows["external_price"] != 40].reset_index(drop=True), first)

    # Another study, with a value removed and the members in another order.
    lines = STUDY.replace("[30, 50]", "[50]").replace("small", "other").splitlines()
    lines[2:4] = lines[3:1:-1]
    assert solve_in(tmp_path, "\n".join(lines)) == 0
    other, same = coopnet.load_results("other", tmp_path), first[first["external_price"] == 50]
    assert [list(p) for p in other["member_profit"]] == [
        list(p[::-1]) for p in same["member_profit"]
    ]

    assert "12 kept, 0 dropped" in command("prune", cwd=tmp_path)
    (tmp_path / "data/results/small.parquet").unlink()
    assert "4 kept, 8 dropped" in command("prune", cwd=tmp_path)
    assert solve_in(tmp_path, STUDY) == 4


def test_editing_a_solver_solves_what_depends_on_it(tmp_path):
    # Without the originals' times, as after a reinstall.
    site = tmp_path / "site"
    for name in ("coopnet", "workflow", "profiles"):
        shutil.copytree(
            ROOT / name,
            site / name,
            copy_function=shutil.copyfile,
            ignore=shutil.ignore_patterns("__pycache__"),
        )
    shutil.copyfile(ROOT / "Snakefile", site / "Snakefile")
    solve_in(tmp_path, STUDY)

    def forecast_after_editing(*modules):
        for module in modules:
            with (site / "coopnet" / module).open("a") as source:
                source.write("EDITED = True\n")
        return run_study(tmp_path, None, "-n", fresh=True, PYTHONPATH=str(site))

    assert "0 would be solved" in forecast_after_editing(
        "solvers/birth_death/sqa.py", "report/charts/figures.py"
    )
    assert "small: 4 exact\n" in forecast_after_editing("evaluation/markov/banded.py")
    assert "small: 4 independent, 4 exact" in forecast_after_editing(
        "solvers/birth_death/threshold_search.py"
    )


def test_plain_snakemake_runs_the_configured_studies(tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("studies: [a.yaml]\nbatch_seconds: 1e-2\n")
    (tmp_path / "a.yaml").write_text(STUDY + "  south.own_rate: [2, 4]\n")
    done = snakemake(tmp_path, "--cores", "all", fresh=True)
    assert counts(done.stdout) == (16, 0, 0)
    assert done.stderr.count("(Rule: solve_exact)") == 2
    assert done.stdout.strip().endswith("reports/small/index.html")


def test_a_bad_study_stops_before_any_job(tmp_path):
    printed = run_study(tmp_path, STUDY.replace("max_stock", "max_stok"), status=2)
    assert "Did you mean 'max_stock'" in printed
    assert not (tmp_path / "data").exists()
