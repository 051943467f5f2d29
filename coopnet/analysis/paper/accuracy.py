"""How far the approximations are from the truth."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from coopnet.analysis.charts import sliced
from coopnet.analysis.paper.fits import best_fit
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
    """Return how many points the true fill rate of SQA's policy is below the service level."""
    if not results.has("sqa"):
        return np.full(results.study.points, np.nan)
    promised = results.values("sqa", "service_level")
    true = results.values("sqa", "true_fill_rate")
    return 100 * np.maximum(promised - true, 0)


def exact_method(results: StudyResults) -> str | None:
    """Return the study's method that finds the exact optimum, if it has one."""
    for method in ("exact", "lp"):
        if results.has(method):
            return method
    return None


def profit_pairs(results: StudyResults) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return the approximate and true profits, for each of the `_COMPARISONS` in the study."""
    pairs = {}
    if results.has("sqa") and results.study.check_sqa:
        pairs["sqa_same_policy"] = (
            results.values("sqa", "profit"),
            results.values("sqa", "true_profit"),
        )
    exact = exact_method(results)
    for method in ("sqa", "index"):
        if exact and results.has(method):
            pairs[f"{method}_optimum"] = (
                results.values(method, "profit"),
                results.values(exact, "profit"),
            )
    return pairs


def _error_findings(results: StudyResults, errors: dict[str, np.ndarray]) -> list[str]:
    findings = []
    for comparison, error in errors.items():
        if np.isnan(error).all():
            continue
        worst = int(np.nanargmax(error))
        text = (
            f"{_COMPARISONS[comparison]}: the mean error is {np.nanmean(error):.2f}%, "
            f"and the largest {error[worst]:.2f}%{results.at(worst)}"
        )
        findings.append(sentence(text))
    return findings


def _shortfall_findings(results: StudyResults) -> list[str]:
    shortfall = shortfalls(results)
    if np.isnan(shortfall).all():
        return []
    worst = int(np.nanargmax(shortfall))
    if shortfall[worst] == 0:
        return ["SQA's policy keeps the service level at every point."]
    return [
        f"SQA's policy misses the service level by up to {shortfall[worst]:.2g} points"
        f"{results.at(worst)}."
    ]


def _about_the_optimum(results: StudyResults) -> list[str]:
    """Warn of the points at which what stands for the exact optimum is not proved to be it."""
    exact = exact_method(results)
    if not exact:
        return []
    unproved = (results.rows(exact)["status"] == "approximate").sum()
    if not unproved:
        return []
    return [f"At {unproved:,} points the exact method's own profit is only approximate."]


def _fit_table(
    results: StudyResults, size: np.ndarray, errors: dict[str, np.ndarray]
) -> pd.DataFrame:
    """Tabulate the best curve of error against N, for each comparison and slice."""
    others = results.others("count")
    records = []
    for comparison, error in errors.items():
        for _, rows in results.slices(others, _MOST_FITS):
            known = rows[~np.isnan(error[rows])]
            curve = best_fit(size[known], error[known])
            if curve:
                about = {"comparison": comparison, "points": len(known), "drawn": curve.fits}
                records.append(results.place(rows[0]) | asdict(curve) | about)
    columns = [*others, "comparison", "form", "a", "b", "r_squared", "points", "drawn"]
    return pd.DataFrame(records, columns=columns)


def _error_series(label: str, size: np.ndarray, error: np.ndarray) -> list[Series]:
    """Return one slice's errors as points, and their curve if it fits."""
    known = ~np.isnan(error)
    size, error = size[known], error[known]
    series = [Series(label, size, error, "points")]
    curve = best_fit(size, error)
    if curve and curve.fits:
        smooth = np.linspace(size.min(), size.max(), 50)
        series.append(Series("", smooth, curve(smooth), "fit", colour=label))
    return series


def _error_chart(results: StudyResults, size: np.ndarray, errors: dict[str, np.ndarray]) -> Chart:
    def draw(parts: list[Part]) -> list[Panel]:
        panels = []
        for comparison, error in errors.items():
            panel = Panel(_COMPARISONS[comparison], axis_label("count"), "profit error (%)")
            for title, rows in parts:
                panel.series += _error_series(title or "error", size[rows], error[rows])
            panels.append(panel)
        return panels

    caption = "Points are measured. A line is the best of three forms, drawn only where it fits."
    return sliced(results, results.others("count"), "error_vs_n", caption, draw)


def error_vs_n(results: StudyResults) -> Section | None:
    """Report the approximations' errors in profit, if the study varies the number of members."""
    if "count" not in results.varied:
        return None
    pairs = profit_pairs(results)
    if not pairs:
        return None
    size = results.values(results.study.methods[0], "network_size")
    errors = {comparison: error_percent(*pair) for comparison, pair in pairs.items()}

    by_comparison = [
        results.table_of(
            comparison=comparison,
            approximate_profit=approximate,
            true_profit=true,
            error_percent=errors[comparison],
        )
        for comparison, (approximate, true) in pairs.items()
    ]
    tables = {
        "error_fits": _fit_table(results, size, errors),
        "error_vs_n": pd.concat(by_comparison, ignore_index=True),
    }
    findings = _error_findings(results, errors) + _shortfall_findings(results)
    findings += _about_the_optimum(results)
    if results.count(results.others("count")) > _MOST_FITS:
        findings.append(f"Curves are fitted to {_MOST_FITS:,} evenly chosen slices.")
    chart = _error_chart(results, size, errors)
    question = "How far are the approximations from the truth as the network grows?"
    return Section("Error against N", question, findings, tables, [chart])


def _five_measures(results: StudyResults, method: str) -> dict[str, np.ndarray]:
    fill_rate = results.values(method, "fill_rate")
    above = results.by_member(method, "above_rationing_level")[:, 0]
    return {
        "in_stock": results.by_member(method, "own_fill_rate")[:, 0],
        "above_rationing_level": above,
        "mean_stock": results.by_member(method, "mean_stock")[:, 0],
        # λa is this times λe, which cancels in a relative error.
        "effective_rate": fill_rate / np.where(above > 0, above, np.nan),
        "fill_rate": fill_rate,
    }


def _reference_method(results: StudyResults) -> str | None:
    """Return the method against which SQA's evaluation of a policy can be checked, if any."""
    for method in ("evaluation", "simulation"):
        if results.has(method, "sqa_evaluation"):
            return method
    return None


def errors_in_measures(results: StudyResults) -> dict[str, np.ndarray]:
    """Return SQA's error in each of the `MEASURES`, in percent; or nothing if it is unchecked."""
    reference = _reference_method(results)
    if not reference:
        return {}
    approximate = _five_measures(results, "sqa_evaluation")
    true = _five_measures(results, reference)
    return {name: error_percent(approximate[name], true[name]) for name in MEASURES}


def measure_errors(results: StudyResults) -> Section | None:
    """Report how well SQA evaluates the study's policy, under each routing rule."""
    errors = errors_in_measures(results)
    if not errors:
        return None
    stated_routing = pd.Series(results.study.routing, results.points.index)
    routing = results.points.get("routing", stated_routing)
    means = pd.DataFrame(errors).groupby(routing.rename("routing"), sort=False).mean()

    labels = np.array(list(MEASURES.values()), dtype=object)
    findings = []
    series = []
    for rule, row in means.iterrows():
        rule_name = f"{rule.replace('_', ' ')} routing"
        parts = [f"{row[name]:.2f}% in {label}" for name, label in MEASURES.items()]
        findings.append(f"With {rule_name}, SQA's mean errors are {', '.join(parts)}.")
        series.append(Series(rule_name, labels, row.to_numpy(), "points"))
    caption = f"SQA against {_reference_method(results)} of the same (S, R) policies."
    chart = Chart("measure_errors", caption, [Panel("", "measure", "mean error (%)", series)])

    columns = {f"{name}_error_percent": error for name, error in errors.items()}
    tables = {
        "mean_errors": means.add_suffix("_error_percent").reset_index(),
        "measure_errors": results.table_of(**columns),
    }
    question = "How well does SQA describe a given policy?"
    return Section("Errors in five measures", question, findings, tables, [chart])
