"""Where things are, relative to the working directory."""

import json
from pathlib import Path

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

# In a study's directory under REPORTS.
SUMMARY = "summary.json"
PAGE = "index.html"
MANIFEST = ".files.json"


def results_path(study: str) -> Path:
    return RESULTS / f"{study}.parquet"


def report_files(folder: Path) -> list[str]:
    """The tables and figures that the last run wrote for a study."""
    manifest = folder / MANIFEST
    return json.loads(manifest.read_text()) if manifest.exists() else []


def bundle() -> Path:
    """The workflow and the examples: inside an installed package, or else in its checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "bundle" if (package / "bundle").is_dir() else package.parent
