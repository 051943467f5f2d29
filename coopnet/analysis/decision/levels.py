"""The recommended plan's levels at each point of a study, where its results hold them."""

import numpy as np
import pandas as pd

from coopnet.analysis.study_results import StudyResults

_KEYS = ("member", "product", "from")
_FOR_BUYER = "rationing_level:"
_SENT_TO = {
    "random": "any member that would take it",
    "highest_stock": "the member furthest above its level",
    "origin_first": "the member it came to, or else the one furthest above its level",
}


def _by_buyer(results: StudyResults, taken: np.ndarray, levels: list[int]) -> dict[str, int]:
    """Name the rationing levels of the buyers that are `taken` at one point."""
    if not levels:
        return {}
    names = [row.name for row, share in zip(results.study.buyer_rows, taken, strict=True) if share]
    return {_FOR_BUYER + name: level for name, level in zip(names, levels, strict=True)}


def level_rows(results: StudyResults) -> pd.DataFrame:
    """Return the rows of each point's levels table, indexed by the point. There may be none."""
    method = results.recommending
    if not (method and "levels" in results.table.column_names):
        return pd.DataFrame()
    taken = results.by_buyer(method, "taken")
    points = []
    records = []
    for point, rows in enumerate(results.column(method, "levels").to_pylist()):
        for row in rows or ():
            by_buyer = _by_buyer(results, taken[point], row.pop("rationing_by_buyer"))
            points.append(point)
            records.append(row | by_buyer)
    table = pd.DataFrame(records, index=points).dropna(axis=1, how="all")
    return table.assign(routing=results.words(method, "levels_routing")[points])


def levels_table(results: StudyResults) -> pd.DataFrame:
    """Tabulate the levels, with each point's axes in front."""
    rows = level_rows(results)
    axes = results.points.iloc[rows.index].reset_index(drop=True)
    return pd.concat([axes, rows.reset_index(drop=True)], axis=1)


def _in_words(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the levels as text, each under what it tells a member to do."""

    def text(levels: pd.Series, applies: pd.Series) -> pd.Series:
        return levels.map("{:.0f}".format).where(applies, "never")

    base_stock = rows["base_stock"]
    serving = {
        f"serve {column.removeprefix(_FOR_BUYER)} above": rows[column]
        for column in rows.columns
        if column.startswith(_FOR_BUYER)
    }
    serving = serving or {"take outside orders above": rows["rationing_level"]}
    texts = {"produce below": base_stock.astype(str)}
    texts |= {label: text(levels, levels < base_stock) for label, levels in serving.items()}
    own = rows["own_rationing_level"]
    if own.any():
        texts["turn own customers away at or below"] = own.astype(str)
    return texts


def routing_words(results: StudyResults, rows: pd.DataFrame) -> np.ndarray:
    """Return for each point which member is sent a pooled order, from the `level_rows`."""
    words = np.full(results.study.points, "-", dtype=object)
    words[rows.index] = rows["routing"].map(_SENT_TO).fillna("-")
    return words


def levels_by_row(
    results: StudyResults, rows: pd.DataFrame
) -> tuple[list[str], dict[str, np.ndarray]]:
    """Return the names of some rows, and each level in `level_rows` as text, [point, row].

    The members come first. Then comes a row for each product or date that has its own levels.
    """
    keys = rows.reindex(columns=_KEYS).to_numpy(object)
    labels = [", ".join(part for part in key if isinstance(part, str)) for key in keys]
    names = list(dict.fromkeys([*(row.name for row in results.study.rows), *labels]))
    places = pd.Index(names).get_indexer(labels)
    tables = {}
    for label, levels in _in_words(rows).items():
        tables[label] = np.full((results.study.points, len(names)), "-", dtype=object)
        tables[label][rows.index, places] = levels
    return names, tables


def about_levels(results: StudyResults, rows: pd.DataFrame) -> str:
    """Say how to read the `level_rows`, or how to get those that are missing."""
    study = results.study
    if study.uncertain or not results.recommending:
        return "For the levels to set, run coopnet solve --simple-rule on one offer."
    if rows.empty and not study.finds_levels:
        return "For the levels to set, add simple_rule: true to the study, and run it again."
    if rows.empty:
        return "This study has no levels to set. For one offer's, run coopnet solve --simple-rule."
    text = "The levels are numbers of units in stock."
    missing = study.points - rows.index.nunique()
    if missing:
        text += (
            f" At {missing:,} of {study.points:,} points there are no levels at all: "
            "for those, run coopnet solve --simple-rule."
        )
    return text
