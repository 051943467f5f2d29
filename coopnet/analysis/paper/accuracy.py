"""How far the approximations are from the truth."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from coopnet.analysis.charts import sliced
from coopnet.analysis.paper.fits import Curve, best_fit
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.phrases import axis_label, sentence
from coopnet.analysis.places import Part
from coopnet.analysis.study_results import StudyResults

_COMPARISONS = {
    "sqa_same_policy": "SQA against its own policy's true profit",
    "sqa_optimum": "SQA's optimum against the exact optimum",
    "index_optimum": "index policy against the exact optimum",
}
MEASURES = {
    "in_stock": "P(I > 0)",
    "above_rationing_level": "P(I > R)",
    "mean_stock": "mean stock",
    "effective_rate": "λₐ",
    "fill_rate": "fill rate",
}
_MOST_FITS = 2000


def error_percent(approximate: np.ndarray, true: np.ndarray) -> np.ndarray:
    return 100 * np.abs(approximate - true) / np.where(true != 0, np.abs(true), np.nan)


def shortfalls(results: StudyResults) -> np.ndarray:
    """In points: how far the true fill rate of SQA's policy is below the service level."""
    if not results.has("sqa"):
        return np.full(results.study.points, np.nan)
    level, true = (results.values("sqa", name) for name in ("service_level", "true_fill_rate"))
    return 100 * np.maximum(level - true, 0)


def profit_pairs(results: StudyResults) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    pairs = {}
    if results.has("sqa") and results.study.check_sqa:
        pairs["sqa_same_policy"] = (
            results.values("sqa", "profit"),
            results.values("sqa", "true_profit"),
        )
    exact = next((method for method in ("exact", "lp") if results.has(method)), None)
    for method in ("sqa", "index"):
        if exact and results.has(method):
            pairs[f"{method}_optimum"] = (
                results.values(method, "profit"),
                results.values(exact, "profit"),
            )
    return pairs


def _about_misses(results: StudyResults) -> list[str]:
    if np.isnan(short := shortfalls(results)).all():
        return []
    if not (most := np.nanmax(short)):
        return ["SQA's policy keeps the service level at every point."]
    place = results.at(int(np.nanargmax(short)))
    return [f"SQA's policy misses the service level by up to {most:.2g} points{place}."]


def error_vs_n(results: StudyResults) -> Section | None:
    if "count" not in results.varied or not (pairs := profit_pairs(results)):
        return None
    size, others = results.values(results.study.methods[0], "network_size"), results.others("count")
    errors = {comparison: error_percent(*pair) for comparison, pair in pairs.items()}

    def fitted(error: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Curve | None]:
        known = rows[~np.isnan(error[rows])]
        return known, best_fit(size[known], error[known])

    def draw(parts: list[Part]) -> list[Panel]:
        panels = []
        for comparison, error in errors.items():
            panels.append(Panel(_COMPARISONS[comparison], axis_label("count"), "profit error (%)"))
            for title, rows in parts:
                (known, fit), label = fitted(error, rows), title or "error"
                panels[-1].series.append(Series(label, size[known], error[known], "points"))
                if fit and fit.fits:
                    smooth = np.linspace(size[known].min(), size[known].max(), 50)
                    panels[-1].series.append(Series("", smooth, fit(smooth), "fit", colour=label))
        return panels

    tables, fits, findings = [], [], []
    for comparison, error in errors.items():
        approximate, true = pairs[comparison]
        tables.append(
            results.table_of(
                comparison=comparison,
                approximate_profit=approximate,
                true_profit=true,
                error_percent=error,
            )
        )
        for _, rows in results.slices(others, _MOST_FITS):
            known, fit = fitted(error, rows)
            if fit:
                about = {"comparison": comparison, "points": len(known), "drawn": fit.fits}
                fits.append(results.place(rows[0]) | asdict(fit) | about)
        if not np.isnan(error).all():
            worst = int(np.nanargmax(error))
            text = (
                f"{_COMPARISONS[comparison]}: the mean error is {np.nanmean(error):.2f}%, "
                f"and the largest {error[worst]:.2f}%{results.at(worst)}"
            )
            findings.append(sentence(text))
    findings += _about_misses(results)
    if results.count(others) > _MOST_FITS:
        findings.append(f"Curves are fitted to {_MOST_FITS:,} evenly chosen slices.")
    columns = [*others, "comparison", "form", "a", "b", "r_squared", "points", "drawn"]
    found = {
        "error_fits": pd.DataFrame(fits, columns=columns),
        "error_vs_n": pd.concat(tables, ignore_index=True),
    }
    caption = "Points are measured. A line is the best of three forms, drawn only where it fits."
    chart = sliced(results, others, "error_vs_n", caption, draw)
    question = "How far are the approximations from the truth as the network grows?"
    return Section("Error against N", question, findings, found, [chart])


def _five_measures(results: StudyResults, method: str) -> dict[str, np.ndarray]:
    fill, above = (
        results.values(method, "fill_rate"),
        results.by_member(method, "above_rationing_level")[:, 0],
    )
    return {
        "in_stock": results.by_member(method, "own_fill_rate")[:, 0],
        "above_rationing_level": above,
        "mean_stock": results.by_member(method, "mean_stock")[:, 0],
        # λa is this times λe, which cancels in a relative error.
        "effective_rate": fill / np.where(above > 0, above, np.nan),
        "fill_rate": fill,
    }


def _truth(results: StudyResults) -> str | None:
    return next((m for m in ("evaluation", "simulation") if results.has(m, "sqa_evaluation")), None)


def errors_in_measures(results: StudyResults) -> dict[str, np.ndarray]:
    if not (truth := _truth(results)):
        return {}
    approximate, true = (_five_measures(results, method) for method in ("sqa_evaluation", truth))
    return {name: error_percent(approximate[name], true[name]) for name in MEASURES}


def measure_errors(results: StudyResults) -> Section | None:
    if not (errors := errors_in_measures(results)):
        return None
    by_point = results.table_of(
        **{f"{name}_error_percent": error for name, error in errors.items()}
    )
    routing = results.points.get("routing", pd.Series(results.study.routing, results.points.index))
    means = pd.DataFrame(errors).groupby(routing.rename("routing"), sort=False).mean()
    findings = [
        f"With {rule.replace('_', ' ')} routing, SQA's mean errors are "
        + ", ".join(f"{row[name]:.2f}% in {label}" for name, label in MEASURES.items())
        + "."
        for rule, row in means.iterrows()
    ]
    labels = np.array(list(MEASURES.values()), dtype=object)
    series = [
        Series(f"{rule.replace('_', ' ')} routing", labels, row.to_numpy(), "points")
        for rule, row in means.iterrows()
    ]
    panel = Panel("", "measure", "mean error (%)", series)
    chart = Chart(
        "measure_errors", f"SQA against {_truth(results)} of the same (S, R) policies.", [panel]
    )
    tables = {
        "mean_errors": means.add_suffix("_error_percent").reset_index(),
        "measure_errors": by_point,
    }
    return Section(
        "Errors in five measures",
        "How well does SQA describe a given policy?",
        findings,
        tables,
        [chart],
    )
