import gc
import json
import os

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

from coopnet.cli.main import main
from coopnet.demand.plant import workshop_years
from coopnet.demand.years import drawn_years
from coopnet.report.pages.study_files import write_study_files
from coopnet.study import layout
from tests import compiling
from tests.in_process import solve_study

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# The libraries hold a million objects, which the collector would scan again and again.
gc.set_threshold(100_000)


@pytest.fixture(scope="session", autouse=True)
def each_kernel_compiled_once(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        if "PYTEST_XDIST_WORKER" in os.environ:
            compiling.take_turns(patch, locks=tmp_path_factory.getbasetemp().parent)
        yield


@pytest.fixture
def few_years(monkeypatch):
    """Draw fewer years from a log, for tests that are not about how well those predict."""
    monkeypatch.setattr(drawn_years, "_MOST_YEARS", 60)
    monkeypatch.setattr(drawn_years, "_MORE_IF_FRESH", 4)
    monkeypatch.setattr(workshop_years, "_MOST_LOTS", 3)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys, scratch):
    """Call the command line in this process, in a scratch directory; returns out and err."""

    def call(*words, status=0):
        try:
            code = main(list(map(str, words)))
        except SystemExit as stop:
            code = stop.code
        printed = capsys.readouterr()
        assert code == status, printed
        return printed

    return call


@pytest.fixture
def report(tmp_path, scratch):
    """Solve and report a study in this process; returns its summary and its tables."""

    def build(text):
        write_study_files(solve_study(text)[0], tmp_path / "out")
        summary = json.loads((tmp_path / "out" / layout.SUMMARY).read_text())
        assert not summary["failed"], summary["flagged"]
        return summary, {path.stem: pd.read_csv(path) for path in (tmp_path / "out").glob("*.csv")}

    return build
