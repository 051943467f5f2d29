"""HTML pages. They need no network, and every value in them is escaped."""

import json
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from coopnet import __version__
from coopnet.model.files import write_text
from coopnet.study.layout import CLAIMS, PAGE, SUMMARY


@cache
def templates() -> Environment:
    return Environment(
        loader=PackageLoader("coopnet.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def write_page(template: str, path: Path, **values: Any) -> None:
    write_text(path, templates().get_template(template).render(version=__version__, **values))


def write_index(reports: Path) -> None:
    summaries = sorted(reports.glob(f"*/{SUMMARY}"))
    studies = [json.loads(path.read_text(encoding="utf-8")) for path in summaries]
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
    write_page("index.html", reports / PAGE, studies=studies, claims=claims, tally=tally)
