"""HTML pages. They need no network, and every value in them is escaped."""

import base64
import json
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from coopnet.base.files import write_text
from coopnet.base.version import __version__
from coopnet.study.layout import CLAIMS, PAGE, SUMMARY

_MOST_LEADING = 3


@cache
def templates() -> Environment:
    return Environment(
        loader=PackageLoader("coopnet.report.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def write_page(template: str, path: Path, **values: Any) -> None:
    write_text(path, templates().get_template(template).render(version=__version__, **values))


def picture(path: Path) -> str:
    """In base 64, for a page to hold; or nothing, if the file is gone."""
    return base64.b64encode(path.read_bytes()).decode() if path.is_file() else ""


def _summary(path: Path) -> dict[str, Any]:
    """A study that was last run with release 1.0 lacks the keys for the index."""
    summary = json.loads(path.read_text(encoding="utf-8"))
    findings = [text for section in summary["sections"] for text in section["findings"]]
    first = {"finding": next(iter(findings), ""), "picture": None}
    return {"source": None, "featured": False, **first, **summary}


def _arranged(studies: list[dict[str, Any]], reports: Path) -> dict[str, Any]:
    """The main results, and the studies under their headings: a user's own come first."""
    studies = sorted(studies, key=lambda study: study["source"] or "")
    leading = [study for study in studies if study["featured"]] or studies[:_MOST_LEADING]
    own = "Other studies" if studies and studies[-1]["source"] else "All studies"
    groups: dict[str, list[dict[str, Any]]] = {}
    for study in studies if len(leading) < len(studies) else ():
        heading = f"The studies of {study['source']}" if study["source"] else own
        groups.setdefault(heading, []).append(study)
    pictures = (
        each["picture"] and picture(reports / each["name"] / f"{each['picture']['name']}.png")
        for each in leading
    )
    return {"leading": list(zip(leading, pictures, strict=True)), "groups": groups}


def write_index(reports: Path) -> None:
    summaries = sorted(reports.glob(f"*/{SUMMARY}"))
    studies = list(map(_summary, summaries))
    claims = [{**claim, "study": study["name"]} for study in studies for claim in study["claims"]]
    as_csv, as_latex = (reports / name for name in CLAIMS)
    if claims:
        import pandas as pd

        from coopnet.report import tables

        table = pd.DataFrame(
            [{**claim, "computed": "; ".join(claim["computed"])} for claim in claims]
        )
        tables.write_csv(table, as_csv)
        tables.write_latex(table, as_latex)
    else:
        as_csv.unlink(missing_ok=True)
        as_latex.unlink(missing_ok=True)
    tally = Counter(claim["verdict"] for claim in claims)
    write_page(
        "index.html", reports / PAGE, claims=claims, tally=tally, **_arranged(studies, reports)
    )
