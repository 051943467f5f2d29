"""A study's tables and figures, its page, and a summary for the index."""

import json
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from coopnet.analysis import claims
from coopnet.analysis.parts import Chart
from coopnet.analysis.sections import cautions, flagged_rows, sections
from coopnet.analysis.study_results import StudyResults
from coopnet.inputs.axes import axis_length, axis_values
from coopnet.inputs.study_schema import Study
from coopnet.model.files import replacing, write_text
from coopnet.model.member import DEFAULTS
from coopnet.report import figures, style, tables
from coopnet.report.pages import write_page
from coopnet.study.layout import MANIFEST, PAGE, SUMMARY, report_files

_PREVIEW_ROWS = 30


def _draw(chart: Chart, paths: list[Path]) -> dict[str, Any]:
    with style.styled():
        figure = figures.laid_out(chart)
        for path in paths:
            with replacing(path) as draft:
                figure.savefig(draft, format=path.suffix[1:])
    width = round(100 * figure.get_figwidth())
    return {"name": chart.name, "caption": chart.caption, "width": width}


class _Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.written = path, list[str]()

    def _new(self, name: str) -> Path:
        self.written.append(name)
        return self.path / name

    def table(self, name: str, table: pd.DataFrame) -> dict[str, Any]:
        tables.write_csv(table, self._new(f"{name}.csv"))
        if latex := len(table) <= tables.MOST_LATEX_ROWS:
            tables.write_latex(table, self._new(f"{name}.tex"))
        return {
            "name": name,
            "latex": latex,
            **_preview(table.head(_PREVIEW_ROWS)),
            "length": len(table),
        }

    def charts(self, charts: list[Chart], processes: int) -> list[dict[str, Any]]:
        paths = [[self._new(f"{chart.name}.{kind}") for kind in ("png", "pdf")] for chart in charts]
        # Only a forked process starts soon enough to be of use.
        if (processes := min(processes, len(charts))) < 2 or sys.platform != "linux":
            return list(map(_draw, charts, paths))
        with ProcessPoolExecutor(processes, multiprocessing.get_context("fork")) as pool:
            return list(pool.map(_draw, charts, paths))

    def remove_outdated(self) -> None:
        """Only files that an earlier run wrote; anything else here is the user's."""
        for name in report_files(self.path):
            if name not in self.written:
                (self.path / Path(name).name).unlink(missing_ok=True)
        write_text(self.path / MANIFEST, json.dumps(self.written))


def _preview(table: pd.DataFrame) -> dict[str, Any]:
    return {"headings": [str(name) for name in table.columns], "rows": tables.text_rows(table)}


def _set_up(study: Study) -> dict[str, str]:
    facts = {"methods": ", ".join(study.methods)}
    for key in ("service_level", "own_service", "max_stock"):
        if key not in study.grid and getattr(study, key) is not None:
            facts[key] = tables.cell_text(getattr(study, key))
    if study.orders:
        product = f", product {study.orders.product}" if study.orders.product else ""
        facts["orders"] = f"{study.orders.file}{product}; rates are per {study.per}"
    if study.policy is not None:
        given = study.policy
        facts["policy"] = (
            given if isinstance(given, str) else _pairs(given.model_dump(exclude_none=True))
        )
    for axis, given_axis in study.grid.items():
        values = list(map(tables.cell_text, axis_values(given_axis)))
        many = f"{axis_length(given_axis):,} values from {values[0]} to {values[-1]}"
        facts[f"axis {axis}"] = many if len(values) > 8 else ", ".join(values)
    return facts | {
        f"case {name}": _pairs(case or {}) or "as above" for name, case in study.cases.items()
    }


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} {tables.cell_text(value)}" for key, value in values.items())


def write_study_files(results_file: Path, directory: Path, processes: int = 1) -> None:
    results, folder = StudyResults.read(results_file), _Folder(directory)
    study, flagged = results.study, flagged_rows(results)
    failed = int((flagged["status"] == "failed").sum())
    cited = {reading.table for claim in study.claims for reading in claim.readings}
    kept, parts = dict[str, pd.DataFrame](), []
    found = list(sections(results))
    drawn = iter(folder.charts([chart for each in found for chart in each.charts], processes))
    for section in found:
        kept |= {name: table for name, table in section.tables.items() if name in cited}
        parts.append(
            {
                "title": section.title,
                "question": section.question,
                "findings": section.findings,
                "charts": [next(drawn) for _ in section.charts],
                "tables": [folder.table(name, table) for name, table in section.tables.items()],
            }
        )
    members = pd.DataFrame([row.model_dump() for row in study.rows])
    usual = [n for n, value in DEFAULTS.items() if n != "count" and members[n].isin([value]).all()]
    members = members.drop(columns=usual)
    summary = {
        "name": study.name,
        "title": study.title or study.name,
        "question": study.question,
        "points": study.points,
        "failed": failed,
        "cautions": cautions(results),
        "set_up": _set_up(study),
        "members": folder.table("members", members),
        "flagged": folder.table("messages", flagged) if len(flagged) else None,
        "sections": parts,
        "claims": [asdict(claims.check(claim, kept, not failed)) for claim in study.claims],
    }
    folder.remove_outdated()
    write_page("study.html", directory / PAGE, study=summary)
    write_text(directory / SUMMARY, json.dumps(summary))
