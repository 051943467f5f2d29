"""HTML pages. They need no network, and every value in them is escaped."""

import base64
import json
from collections import Counter
from collections.abc import Container
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from coopnet.base.files import write_text
from coopnet.base.version import __version__
from coopnet.report.pages.table_layout import layout_of
from coopnet.study.layout import CLAIMS, PAGE, SUMMARY

# If no study is featured, the index leads with so many.
_MOST_LEADING = 3


def _png_width(data: str) -> int:
    """Read the width in pixels from the header of a PNG in base 64."""
    return int.from_bytes(base64.b64decode(data[:32])[16:20], "big")


@cache
def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("coopnet.report.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(layout_of=layout_of, png_width=_png_width)
    return environment


def write_page(template: str, path: Path, **values: Any) -> None:
    write_text(path, templates().get_template(template).render(version=__version__, **values))


def picture(path: Path) -> str:
    """Return a file in base 64, for a page to hold; or nothing, if the file is gone."""
    return base64.b64encode(path.read_bytes()).decode() if path.is_file() else ""


def _read_summary(path: Path) -> dict[str, Any]:
    """Read a study's summary, with defaults for the keys that release 1.0 did not write."""
    summary = json.loads(path.read_text(encoding="utf-8"))
    findings = [text for section in summary["sections"] for text in section["findings"]]
    defaults = {
        "source": None,
        "featured": False,
        "finding": findings[0] if findings else "",
        "picture": None,
    }
    return defaults | summary


def _main_picture(study: dict[str, Any], reports: Path) -> str | None:
    if not study["picture"]:
        return None
    return picture(reports / study["name"] / f"{study['picture']['name']}.png")


def _by_heading(studies: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """Group the studies by their source. A user's own have none."""
    own_heading = "Other studies" if any(study["source"] for study in studies) else "All studies"
    groups: dict[str, list[dict[str, Any]]] = {}
    for study in studies:
        heading = f"The studies of {study['source']}" if study["source"] else own_heading
        groups.setdefault(heading, []).append(study)
    return groups


def _write_claims(claims: list[dict[str, Any]], reports: Path) -> None:
    """Write the claims as CSV and LaTeX, or remove those files if there are no claims."""
    csv_path, latex_path = (reports / name for name in CLAIMS)
    if not claims:
        csv_path.unlink(missing_ok=True)
        latex_path.unlink(missing_ok=True)
        return
    # Slow to load, and needed only for claims.
    import pandas as pd

    from coopnet.report import latex, tables

    table = pd.DataFrame([{**claim, "computed": "; ".join(claim["computed"])} for claim in claims])
    tables.write_csv(table, csv_path)
    latex.write_latex(table, latex_path)


def write_index(reports: Path, names: Container[str] | None = None) -> None:
    """Write the page that lists the studies in `reports`, and the tables of their claims.

    With `names`, it lists only those.
    """
    summaries = sorted(reports.glob(f"*/{SUMMARY}"))
    if names is not None:
        summaries = [path for path in summaries if path.parent.name in names]
    studies = [_read_summary(path) for path in summaries]
    claims = [{**claim, "study": study["name"]} for study in studies for claim in study["claims"]]
    _write_claims(claims, reports)

    studies.sort(key=lambda study: study["source"] or "")  # a user's own come first
    leading = [study for study in studies if study["featured"]] or studies[:_MOST_LEADING]
    write_page(
        "index.html",
        reports / PAGE,
        claims=claims,
        claim_files={
            kind: (name, picture(reports / name))
            for kind, name in zip(("CSV", "LaTeX"), CLAIMS, strict=True)
        },
        tally=Counter(claim["verdict"] for claim in claims),
        leading=[(study, _main_picture(study, reports)) for study in leading],
        groups=_by_heading(studies) if len(leading) < len(studies) else {},
    )
