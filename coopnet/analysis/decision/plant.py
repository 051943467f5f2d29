"""A study of plants, by product and by line, and the levels at each point."""

import numpy as np
import pandas as pd

from coopnet.analysis.charts import curves
from coopnet.analysis.decision.levels import levels_table
from coopnet.analysis.parts import Chart, Section
from coopnet.analysis.study_results import StudyResults
from coopnet.base.errors import counted, listed
from coopnet.study.store.columns import BY_LINE, BY_PRODUCT

# More curves than this cannot be told apart, so only the fullest lines are drawn.
_MOST_LINES = 6


def _long(results: StudyResults, method: str, kind: str, figures: tuple[str, ...]) -> pd.DataFrame:
    """A row for each point and each product, or line. Its index is the point."""
    names = {kind: f"{kind}_name"} | {name: f"{kind}_{name}" for name in figures}
    lists = {name: results.column(method, column).to_pylist() for name, column in names.items()}
    table = results.table_of(**{name: pd.Series(each) for name, each in lists.items()})
    table = table[table[kind].notna()].explode(list(names))
    return table.astype(dict.fromkeys(figures, float))


def _by_point(results: StudyResults, values: pd.Series) -> np.ndarray:
    return values.reindex(range(results.study.points)).to_numpy(float)


def _findings(
    results: StudyResults, method: str, products: pd.DataFrame, lines: pd.DataFrame
) -> list[str]:
    findings = []
    limiting = pd.Series(results.words(method, "limiting_line")).value_counts()
    if len(limiting) == 1:
        findings.append(f"At every point, the offer is limited by {limiting.index[0]}.")
    elif len(limiting):
        places = [f"{name} ({counted(count, 'point')})" for name, count in limiting.items()]
        findings.append(f"The offer is limited by {listed(places)}.")
    fullest = lines.iloc[lines["load"].argmax()]
    where = results.at(int(lines.index[lines["load"].argmax()]))
    load = f"{fullest['load']:.0%}, on {fullest['line']}{where}"
    findings.append(f"The recommended plan's highest load is {load}.")
    stock = products["mean_stock"].groupby(level=0).sum()
    if stock.min() < stock.max():
        findings.append(
            f"The recommended plan holds least stock{results.at(int(stock.idxmin()))}: "
            f"{stock.min():,.0f} units. It holds most{results.at(int(stock.idxmax()))}: "
            f"{stock.max():,.0f}."
        )
    losing = products["product"][products["gain"] < 0].dropna().unique().tolist()
    if losing:
        findings.append(f"At some points, taking the offer costs money on {listed(losing)}.")
    return findings


def _charts(results: StudyResults, products: pd.DataFrame, lines: pd.DataFrame) -> list[Chart]:
    stock = {"stock": _by_point(results, products["mean_stock"].groupby(level=0).sum())}
    fullest = lines.groupby("line")["load"].max().nlargest(_MOST_LINES).index
    loads = {
        str(name): 100 * _by_point(results, lines["load"][lines["line"] == name])
        for name in fullest
    }
    which = "the fullest lines" if lines["line"].nunique() > _MOST_LINES else "each line"
    return [
        curves(results, "stock", "The recommended plan's mean stock.", "stock (units)", stock),
        curves(
            results,
            "line_loads",
            f"The load of {which} in the recommended plan, with set-ups.",
            "load (%)",
            loads,
        ),
    ]


def plant(results: StudyResults) -> Section | None:
    """Report the recommended plan's products, lines and levels, if the study is of plants."""
    method = results.recommending
    if not (results.study.plant and method):
        return None
    products = _long(results, method, "product", BY_PRODUCT)
    lines = _long(results, method, "line", BY_LINE)
    tables = {"products": products, "lines": lines, "levels": levels_table(results)}
    return Section(
        "Products and lines",
        "What does the recommended plan ask of each line, and what does it earn on each product?",
        _findings(results, method, products, lines),
        {name: table.reset_index(drop=True) for name, table in tables.items()},
        _charts(results, products, lines) if results.varied else [],
        quoted=results.place(int(lines.index[lines["load"].argmax()])),
    )
