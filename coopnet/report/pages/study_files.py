"""A study's tables and figures, its page, and a summary for the index."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from coopnet.analysis import claims
from coopnet.analysis.decision.explorer import explorer
from coopnet.analysis.parts import Chart, Printed, Section
from coopnet.analysis.sections import COMPARED, flagged_rows, sections, study_warnings
from coopnet.analysis.study_results import StudyResults
from coopnet.base.files import replacing, write_text
from coopnet.base.periods import a_unit
from coopnet.base.processes import can_fork, worker_pool
from coopnet.model.member import DEFAULTS, OFFER_FIELDS
from coopnet.report import latex, tables
from coopnet.report.charts import figures, style
from coopnet.report.pages import page_data
from coopnet.report.pages.rendering import picture, write_page
from coopnet.study.layout import MANIFEST, PAGE, SUMMARY, report_files
from coopnet.study.spec.axes import axis_length, axis_values
from coopnet.study.spec.instances.schema import INSTANCE_MEMBERS
from coopnet.study.spec.study_schema import Study

_PREVIEW_ROWS = 30
_MOST_LISTED_VALUES = 8


def _draw(chart: Chart, paths: list[Path]) -> dict[str, Any]:
    """Save a chart to each of `paths`. Returns what the page says about it."""
    with style.styled():
        figure = figures.laid_out(chart)
        for path in paths:
            with replacing(path) as draft:
                figure.savefig(draft, format=path.suffix[1:])
    width = round(100 * figure.get_figwidth())
    return {"name": chart.name, "caption": chart.caption, "note": chart.note, "width": width}


class _Folder:
    """A study's report folder. It remembers what it writes, for the page and the manifest."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.written: list[str] = []
        # The data that the page embeds, by kind and name.
        self.embedded: dict[str, dict[str, Any]] = {"tables": {}, "charts": {}, "pictures": {}}

    def _new_file(self, name: str) -> Path:
        self.written.append(name)
        return self.path / name

    def write_table(
        self, name: str, table: pd.DataFrame, printed: dict[str, Printed] | None = None
    ) -> dict[str, Any]:
        """Write a table's files. Returns what the page shows of it."""
        tables.write_csv(table, self._new_file(f"{name}.csv"))
        has_latex = len(table) <= latex.MOST_ROWS
        if has_latex:
            latex.write_latex(table, self._new_file(f"{name}.tex"), printed)
        self.embedded["tables"][name] = page_data.table_data(table)
        return {
            "name": name,
            "latex": has_latex,
            "headings": [str(heading) for heading in table.columns],
            "rows": tables.text_rows(table.head(_PREVIEW_ROWS)),
            "length": len(table),
        }

    def write_charts(self, charts: list[Chart], processes: int) -> dict[str, dict[str, Any]]:
        """Write each chart's files. Returns what the page says about each, by name."""
        paths = [
            [self._new_file(f"{chart.name}.png"), self._new_file(f"{chart.name}.pdf")]
            for chart in charts
        ]
        stills = [replace(chart, views=None) for chart in charts]
        processes = min(processes, len(charts))
        # Only a forked process starts soon enough to be of use.
        if processes < 2 or not can_fork():
            drawn = list(map(_draw, stills, paths))
        else:
            with worker_pool(processes) as pool:
                drawn = list(pool.map(_draw, stills, paths))
        for chart, facts, (png, _) in zip(charts, drawn, paths, strict=True):
            facts["page_note"] = chart.views.note if chart.views else ""
            self.embedded["charts"][chart.name] = page_data.chart_data(chart)
            self.embedded["pictures"][chart.name] = picture(png)
        return {facts["name"]: facts for facts in drawn}

    def remove_outdated(self) -> None:
        """Delete what only an earlier run wrote, and write the manifest. The user's files stay."""
        for name in report_files(self.path):
            if name not in self.written:
                (self.path / Path(name).name).unlink(missing_ok=True)
        write_text(self.path / MANIFEST, json.dumps(self.written))


def _axis_text(axis: Any) -> str:
    values = [tables.cell_text(value) for value in axis_values(axis)]
    if len(values) > _MOST_LISTED_VALUES:
        return f"{axis_length(axis):,} values from {values[0]} to {values[-1]}"
    return ", ".join(values)


def _set_up(study: Study) -> dict[str, str]:
    """Return the study's settings in words, by label."""
    facts = {"methods": ", ".join(study.methods)}
    for key in ("service_level", "own_service", "max_stock"):
        if key not in study.grid and getattr(study, key) is not None:
            facts[key] = tables.cell_text(getattr(study, key))
    for row in study.table_buyers:
        terms = row.model_dump(exclude={"name", "product"}, exclude_defaults=True)
        facts[f"buyer {row.name}" + (f", {row.product}" if row.product else "")] = _pairs(terms)
    for name, source in study.policies.items():
        facts[f"policy {name}"] = f"{source.function} in {source.file}"
    if study.test_bed:
        facts |= study.test_bed.in_words
    if study.orders:
        product = f", product {study.orders.product}" if study.orders.product else ""
        facts["orders"] = f"{study.orders.file}{product}"
    if study.closed:
        facts["closed"] = ", ".join(study.closed)
    if study.per:
        facts["period"] = f"rates, holding costs and profits are for {a_unit(study.per)}"
    if isinstance(study.policy, str):
        facts["policy"] = study.policy
    elif study.policy is not None:
        facts["policy"] = _pairs(study.policy.model_dump(exclude_none=True))
    for axis, values in study.grid.items():
        facts[f"axis {axis}"] = _axis_text(values)
    for axis, spread in study.uncertain.items():
        nominal = "the stated one" if spread.is_factor else f"{spread.nominal:g}"
        facts[f"uncertain {axis}"] = f"{spread}; the value to plan on is {nominal}"
    if study.uncertain:
        facts["samples"] = f"{study.samples:,}, of a Sobol' sequence with seed {study.seed}"
    for name, case in list(study.cases.items())[:_PREVIEW_ROWS]:
        facts[f"case {name}"] = _pairs(case) or "as above"
    if len(study.cases) > _PREVIEW_ROWS:
        facts["other cases"] = f"{len(study.cases) - _PREVIEW_ROWS:,}"
    return facts


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} {tables.cell_text(value)}" for key, value in values.items())


def _main_result(study: Study, analyses: dict[str, Section]) -> dict[str, Any]:
    """Return the finding and picture for the index, from the first analysis that has a finding.

    Those that the study lists come first, and then the others in the page's order.
    """
    for name in [*(study.report or ()), *analyses]:
        section = analyses[name]
        if name != COMPARED and section.question and section.findings:
            shown = None
            if section.charts:
                chart = section.charts[0]
                shown = {"name": chart.name, "caption": chart.caption}
            return {"finding": section.headline or section.findings[0], "picture": shown}
    return {"finding": "", "picture": None}


def _write_sections(
    folder: _Folder, analyses: dict[str, Section], processes: int
) -> list[dict[str, Any]]:
    """Write the analyses' charts and tables. Returns what the page shows of each analysis."""
    charts = [chart for section in analyses.values() for chart in section.charts]
    drawn = folder.write_charts(charts, processes)
    return [
        {
            "title": section.title,
            "question": section.question,
            "findings": section.findings,
            "charts": [drawn[chart.name] for chart in section.charts],
            "tables": [
                folder.write_table(name, table, section.printed.get(name))
                for name, table in section.tables.items()
            ],
        }
        for section in analyses.values()
    ]


def _member_table(study: Study) -> pd.DataFrame:
    """Return the members, without the optional columns that all leave at the default."""
    members = pd.DataFrame([row.model_dump() for row in study.table_rows])
    for name, default in DEFAULTS.items():
        if name != "count" and members[name].isin([default]).all():
            del members[name]
    return members.drop(columns=list(OFFER_FIELDS)) if study.buyers else members


def _instance_table(results: StudyResults) -> pd.DataFrame:
    """Return a row for each member of each instance, at each place of the grid."""
    lists = results.column(results.study.methods[0], INSTANCE_MEMBERS).combine_chunks()
    points = lists.value_parent_indices().to_numpy()
    table = results.points.iloc[points].reset_index(drop=True)
    table["member"] = table.groupby(points).cumcount() + 1
    return table.join(pa.Table.from_struct_array(lists.flatten()).to_pandas())


def _checked_claims(
    study: Study, analyses: dict[str, Section], failed: int
) -> list[dict[str, Any]]:
    cited_names = {reading.table for claim in study.claims for reading in claim.readings}
    cited: dict[str, pd.DataFrame] = {}
    for section in analyses.values():
        cited |= {name: table for name, table in section.tables.items() if name in cited_names}
    return [asdict(claims.check(claim, cited, not failed)) for claim in study.claims]


def write_study_files(results_file: Path, directory: Path, processes: int = 1) -> None:
    """Analyse a study's results, and write its tables, figures, page and summary."""
    results = StudyResults.read(results_file)
    study = results.study
    folder = _Folder(directory)
    flagged = flagged_rows(results)
    failed = int((flagged["status"] == "failed").sum())
    analyses = sections(results)
    written_sections = _write_sections(folder, analyses, processes)
    members = _instance_table(results) if study.test_bed else _member_table(study)
    summary = {
        "name": study.name,
        "title": study.title or study.name,
        "question": study.question,
        "source": study.source,
        "featured": study.featured,
        **_main_result(study, analyses),
        "points": study.points,
        "failed": failed,
        "cautions": study_warnings(results),
        "set_up": _set_up(study),
        "members": folder.write_table("members", members),
        "flagged": folder.write_table("messages", flagged) if len(flagged) else None,
        "sections": written_sections,
        "claims": _checked_claims(study, analyses, failed),
    }
    folder.remove_outdated()
    contracts = explorer(results) if analyses and not study.test_bed else None
    write_page(
        "study.html",
        directory / PAGE,
        study=summary,
        provenance=results.provenance,
        offers=page_data.explorer_data(contracts) if contracts else None,
        plotly=page_data.plotting_library,
        **folder.embedded,
    )
    write_text(directory / SUMMARY, json.dumps(summary))
