"""Where things are, relative to the working directory."""

from pathlib import Path

from coopnet.base.files import read_json

STORE = Path("data/store")
RESULTS = Path("data/results")
REPORTS = Path("reports")
INDEX = REPORTS / "index.html"
CLAIMS = ("claims.csv", "claims.tex")
LOGS = Path("logs")

WORK = Path("data/work")
PLAN = WORK / "plan"
SOLVED = WORK / "solved"
UNSETTLED = WORK / "unsettled"
TOUCHED = WORK / "touched"
# The files of the studies that `coopnet.run` was given as dicts.
GIVEN_STUDIES = Path("data/studies")
SOURCES = WORK / "sources.json"

# In a study's directory under REPORTS.
SUMMARY = "summary.json"
PAGE = "index.html"
MANIFEST = ".files.json"


def results_path(study: str) -> Path:
    return RESULTS / f"{study}.parquet"


def report_files(folder: Path) -> list[str]:
    """Return the names of the tables and figures that the last run wrote in a study's folder."""
    return read_json(folder / MANIFEST) or []


def bundle() -> Path:
    """Return the directory of the workflow and examples: in the package, or else its checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "bundle"
    return installed if installed.is_dir() else package.parent
