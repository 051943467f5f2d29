"""How far the approximations are from the truth."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from coopnet.analysis.charts import slices
from coopnet.analysis.fits import best_fit
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.study_results import StudyResults, axis_label

_COMPARISONS = {
    "sqa_same_policy": "SQA against its own policy's true profit",
    "sqa_optimum": "SQA's optimum against the exact optimum",
    "index_optimum": "index policy against the exact optimum",
}
_MEASURES = {
    "in_stock": "P(I > 0)",
    "above_rationing_level": "P(I > R)",
    "mean_stock": "mean stock",
    "effective_rate": "λₐ",
    "fill_rate": "fill rate",
}
_MOST_FITS = 2000


def _error(approximate: np.ndarray, true: np.ndarray) -> np.ndarray:
    return 100 * np.abs(approximate - true) / np.where(true != 0, np.abs(true), np.nan)


def _pairs(results: StudyResults) -> dict[str, tuple[np.ndarray, np.ndarray]]:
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


def error_vs_n(results: StudyResults) -> Section | None:
    if "count" not in results.varied or not (pairs := _pairs(results)):
        return None
    size = results.values(results.study.methods[0], "network_size")
    others = results.others("count")
    shown, note = slices(results.points, others)
    fitted, unfitted = slices(results.points, others, _MOST_FITS)
    tables, fits, panels, findings = [], [], [], []
    for comparison, (approximate, true) in pairs.items():
        error = _error(approximate, true)
        tables.append(
            results.table_of(
                comparison=comparison,
                approximate_profit=approximate,
                true_profit=true,
                error_percent=error,
            )
        )
        for _, rows in fitted:
            known = rows[~np.isnan(error[rows])]
            if fit := best_fit(size[known], error[known]):
                place = results.points.iloc[rows[0]][others].to_dict()
                fits.append(
                    {**place, "comparison": comparison, **asdict(fit), "points": len(known)}
                )
        panel = Panel(_COMPARISONS[comparison], axis_label("count"), "profit error (%)")
        for title, rows in shown:
            known, label = rows[~np.isnan(error[rows])], title or "error"
            panel.series.append(Series(label, size[known], error[known], "points"))
            if fit := best_fit(size[known], error[known]):
                smooth = np.linspace(size[known].min(), size[known].max(), 100)
                panel.series.append(Series("", smooth, fit(smooth), "fit", colour=label))
        panels.append(panel)
        if not np.isnan(error).all():
            worst, label = int(np.nanargmax(error)), _COMPARISONS[comparison]
            findings.append(
                f"{label[0].upper()}{label[1:]}: the mean error is {np.nanmean(error):.2f}%, "
                f"and the largest {error[worst]:.2f}%{results.at(worst)}."
            )
    if results.study.check_sqa and results.has("sqa"):
        true_fill = results.values("sqa", "true_fill_rate")
        misses = (true_fill < results.values("sqa", "service_level")).sum()
        findings.append(
            f"SQA's policy misses the service level at {misses} "
            f"of {(~np.isnan(true_fill)).sum()} points."
        )
    if unfitted:
        findings.append(f"Curves are fitted to {_MOST_FITS:,} evenly chosen slices.")
    columns = [*others, "comparison", "form", "a", "b", "r_squared", "points"]
    found = {
        "error_fits": pd.DataFrame(fits, columns=columns),
        "error_vs_n": pd.concat(tables, ignore_index=True),
    }
    caption = "Points are measured; lines are the best of three fitted forms, given in the table."
    question = "How far are the approximations from the truth as the network grows?"
    return Section(
        "Error against N", question, findings, found, [Chart("error_vs_n", caption + note, panels)]
    )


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


def measure_errors(results: StudyResults) -> Section | None:
    truth = next((method for method in ("evaluation", "simulation") if results.has(method)), None)
    if not truth or not results.has("sqa_evaluation"):
        return None
    approximate, true = (_five_measures(results, method) for method in ("sqa_evaluation", truth))
    errors = {name: _error(approximate[name], true[name]) for name in _MEASURES}
    by_point = results.table_of(
        **{f"{name}_error_percent": error for name, error in errors.items()}
    )
    routing = results.points.get("routing", pd.Series(results.study.routing, results.points.index))
    means = pd.DataFrame(errors).groupby(routing.rename("routing"), sort=False).mean()
    findings = [
        f"With {rule.replace('_', ' ')} routing, SQA's mean errors are "
        + ", ".join(f"{row[name]:.2f}% in {label}" for name, label in _MEASURES.items())
        + "."
        for rule, row in means.iterrows()
    ]
    labels = np.array(list(_MEASURES.values()), dtype=object)
    series = [
        Series(f"{rule.replace('_', ' ')} routing", labels, row.to_numpy(), "points")
        for rule, row in means.iterrows()
    ]
    panel = Panel("", "measure", "mean error (%)", series)
    chart = Chart("measure_errors", f"SQA against {truth} of the same (S, R) policies.", [panel])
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
