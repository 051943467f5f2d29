"""Where things are, relative to the working directory."""

import json
from pathlib import Path

STORE = Path("data/store")
RESULTS = Path("data/results")
WORK = Path("data/work")
REPORTS = Path("reports")

# In a run's directory under WORK.
REQUEST = "request.json"
LOGS = "logs"
PLAN = "plan"
BATCHES = "batches.json"
SOLVED = "solved"

# In a study's directory under REPORTS.
SUMMARY = "summary.json"
MANIFEST = ".files.json"

# `coopnet run` names its studies here, which leaves Snakemake's --config to the user.
STUDIES_VARIABLE = "COOPNET_STUDIES"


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
