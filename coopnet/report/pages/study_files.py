"""A study's tables and figures, its page, and a summary for the index."""

import json
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from coopnet.analysis import claims
from coopnet.analysis.decision.explorer import explorer
from coopnet.analysis.parts import Chart, Section
from coopnet.analysis.sections import flagged_rows, sections, study_warnings
from coopnet.analysis.study_results import StudyResults
from coopnet.base.files import replacing, write_text
from coopnet.base.periods import a_unit
from coopnet.model.member import DEFAULTS
from coopnet.report import tables
from coopnet.report.charts import figures, style
from coopnet.report.pages import page_data
from coopnet.report.pages.rendering import picture, write_page
from coopnet.study.layout import MANIFEST, PAGE, SUMMARY, report_files
from coopnet.study.spec.axes import axis_length, axis_values
from coopnet.study.spec.study_schema import Study

_PREVIEW_ROWS = 30


def _draw(chart: Chart, paths: list[Path]) -> dict[str, Any]:
    with style.styled():
        figure = figures.laid_out(chart)
        for path in paths:
            with replacing(path) as draft:
                figure.savefig(draft, format=path.suffix[1:])
    width = round(100 * figure.get_figwidth())
    return {"name": chart.name, "caption": chart.caption, "note": chart.note, "width": width}


class _Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.written = path, list[str]()
        # By name, what the page holds of each.
        self.held: dict[str, dict[str, str]] = {"tables": {}, "charts": {}, "pictures": {}}

    def _new(self, name: str) -> Path:
        self.written.append(name)
        return self.path / name

    def table(self, name: str, table: pd.DataFrame) -> dict[str, Any]:
        tables.write_csv(table, self._new(f"{name}.csv"))
        if latex := len(table) <= tables.MOST_LATEX_ROWS:
            tables.write_latex(table, self._new(f"{name}.tex"))
        self.held["tables"][name], held = page_data.table_data(table)
        return {
            "name": name,
            "held": held,
            "latex": latex,
            **_preview(table.head(_PREVIEW_ROWS)),
            "length": len(table),
        }

    def charts(self, charts: list[Chart], processes: int) -> dict[str, dict[str, Any]]:
        paths = [[self._new(f"{chart.name}.{kind}") for kind in ("png", "pdf")] for chart in charts]
        stills = [replace(chart, views=None) for chart in charts]
        # Only a forked process starts soon enough to be of use.
        if (processes := min(processes, len(charts))) < 2 or sys.platform != "linux":
            drawn = list(map(_draw, stills, paths))
        else:
            with ProcessPoolExecutor(processes, multiprocessing.get_context("fork")) as pool:
                drawn = list(pool.map(_draw, stills, paths))
        for chart, facts, (png, _) in zip(charts, drawn, paths, strict=True):
            facts["page_note"] = chart.views.note if chart.views else ""
            self.held["charts"][chart.name] = page_data.chart_data(chart)
            self.held["pictures"][chart.name] = picture(png)
        return {facts["name"]: facts for facts in drawn}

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
        facts["orders"] = f"{study.orders.file}{product}"
    if study.per:
        facts["period"] = f"rates, holding costs and profits are for {a_unit(study.per)}"
    if study.policy is not None:
        given = study.policy
        facts["policy"] = (
            given if isinstance(given, str) else _pairs(given.model_dump(exclude_none=True))
        )
    for axis, given_axis in study.grid.items():
        values = list(map(tables.cell_text, axis_values(given_axis)))
        many = f"{axis_length(given_axis):,} values from {values[0]} to {values[-1]}"
        facts[f"axis {axis}"] = many if len(values) > 8 else ", ".join(values)
    for axis, spread in study.uncertain.items():
        nominal = "the stated one" if spread.is_factor else f"{spread.nominal:g}"
        facts[f"uncertain {axis}"] = f"{spread}; the nominal value is {nominal}"
    if study.uncertain:
        facts["samples"] = f"{study.samples:,}, of a Sobol' sequence with seed {study.seed}"
    for name, case in list(study.cases.items())[:_PREVIEW_ROWS]:
        facts[f"case {name}"] = _pairs(case) or "as above"
    if len(study.cases) > _PREVIEW_ROWS:
        facts["other cases"] = f"{len(study.cases) - _PREVIEW_ROWS:,}"
    return facts


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} {tables.cell_text(value)}" for key, value in values.items())


def _main_result(study: Study, found: dict[str, Section]) -> dict[str, Any]:
    """From the analysis that the study lists first, or else that its page begins with."""
    order = [found[name] for name in [*(study.report or ()), *found]]
    main = next((each for each in order if each.question and each.findings), None)
    chart = main and next(iter(main.charts), None)
    shown = chart and {"name": chart.name, "caption": chart.caption}
    return {"finding": main.headline or main.findings[0] if main else "", "picture": shown}


def write_study_files(results_file: Path, directory: Path, processes: int = 1) -> None:
    results, folder = StudyResults.read(results_file), _Folder(directory)
    study, flagged = results.study, flagged_rows(results)
    failed = int((flagged["status"] == "failed").sum())
    cited = {reading.table for claim in study.claims for reading in claim.readings}
    kept, parts = dict[str, pd.DataFrame](), []
    found = sections(results)
    drawn = folder.charts([chart for each in found.values() for chart in each.charts], processes)
    for section in found.values():
        kept |= {name: table for name, table in section.tables.items() if name in cited}
        parts.append(
            {
                "title": section.title,
                "question": section.question,
                "findings": section.findings,
                "charts": [drawn[chart.name] for chart in section.charts],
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
        "source": study.source,
        "featured": study.featured,
        **_main_result(study, found),
        "points": study.points,
        "failed": failed,
        "cautions": study_warnings(results),
        "set_up": _set_up(study),
        "members": folder.table("members", members),
        "flagged": folder.table("messages", flagged) if len(flagged) else None,
        "sections": parts,
        "claims": [asdict(claims.check(claim, kept, not failed)) for claim in study.claims],
    }
    folder.remove_outdated()
    offers = explorer(results) if found else None
    write_page(
        "study.html",
        directory / PAGE,
        study=summary,
        offers=offers and page_data.explorer_data(offers),
        plotly=page_data.plotting_library,
        **folder.held,
    )
    write_text(directory / SUMMARY, json.dumps(summary))
