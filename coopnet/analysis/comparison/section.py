"""The analysis `comparison`: each network method against the exact optimum."""

import numpy as np
import pandas as pd

from coopnet.analysis.comparison import findings, gaps, pictures, summary
from coopnet.analysis.comparison.factors import levels
from coopnet.analysis.comparison.gaps import REFERENCE
from coopnet.analysis.parts import Printed, Section
from coopnet.analysis.study_results import StudyResults

_QUESTION = (
    "When pooling every offer: how far below the exact optimum is each method's "
    "profit, does it keep the promise, and how long does it take?"
)
_FIGURES = {
    "points": Printed("Points"),
    "gap_points": Printed("With\ngap"),
    "mean_gap_percent": Printed("Mean\ngap (%)", "z.2f"),
    "worst_gap_percent": Printed("Worst\ngap (%)", "z.2f"),
    "broke_promise": Printed("Broke\npromise"),
    "failed": Printed("Failed"),
    "no_policy": Printed("No\npolicy"),
    "above_optimum": Printed("Above\noptimum"),
}
_BY_METHOD = {
    "method": Printed("Method"),
    "basis": Printed("Profit"),
    **_FIGURES,
    "no_optimum": Printed("Left\nout"),
    "median_seconds": Printed("Median\ntime (s)", ".4f"),
}
_BY_FACTOR = {
    "factor": Printed("Factor"),
    "level": Printed("Level"),
    "method": Printed("Method"),
    **_FIGURES,
}
# In print, these counts get a column only if there are any.
_RARE = ("no_policy", "above_optimum", "no_optimum")


def _for_print(table: pd.DataFrame, columns: dict[str, Printed]) -> dict[str, Printed]:
    return {name: how for name, how in columns.items() if name not in _RARE or table[name].any()}


def _point_table(
    results: StudyResults, judged: summary.Judged, factors: dict[str, pd.Series]
) -> pd.DataFrame:
    """Return every method's row at every point, after the axes and factors."""
    places = pd.DataFrame(dict(results.points.items()) | factors, results.points.index)
    places["exact_status"] = results.words(REFERENCE, "status")
    parts = [places.assign(method=method).join(rows) for method, rows in judged.items()]
    return pd.concat(parts, ignore_index=True)


def _findings(results: StudyResults, judged: summary.Judged, totals: pd.DataFrame) -> list[str]:
    texts = []
    for total in totals.itertuples():
        if total.method != REFERENCE and total.points:
            texts.append(findings.about_a_method(results, judged[total.method], total))
    texts += findings.about_common_points(judged, totals)
    texts += findings.about_points_without_optimum(results, judged)
    texts += findings.about_small_optima(results)
    return texts + findings.about_time(results, totals)


def _applies(results: StudyResults, others: list[str]) -> bool:
    """Whether there is a section. One that could have no gap is shown only if it is asked for."""
    study = results.study
    if study.buyers or not results.has(REFERENCE) or not others:
        return False
    if "comparison" in (study.report or ()):
        return True
    has_a_policy = others != ["sqa"] or study.check_sqa
    return has_a_policy and not np.isnan(gaps.optimum(results)).all()


def comparison(results: StudyResults) -> Section | None:
    """Compare the network methods with `exact`, if the study has that and another."""
    study = results.study
    others = [method for method in study.network_methods if method != REFERENCE]
    if not _applies(results, others):
        return None
    judged = {method: gaps.judged(results, method) for method in (REFERENCE, *others)}
    totals = summary.by_method(judged)
    section = Section(
        "Methods against the optimum",
        _QUESTION,
        _findings(results, judged, totals),
        {"comparison": totals},
        [],
        printed={"comparison": _for_print(totals, _BY_METHOD)},
    )

    is_drawn = (totals["basis"] != "unchecked") & (totals["method"] != REFERENCE)
    drawn = list(totals["method"][is_drawn]) if judged[REFERENCE]["gap_percent"].count() else []
    if drawn:
        profile = summary.profile_table(judged, drawn)
        section.tables["comparison_profile"] = profile
        shares = {name: Printed(name.replace(" ", "\n"), ".1f") for name in profile.columns[1:]}
        section.printed["comparison_profile"] = {"method": Printed("Method"), **shares}
        section.charts.append(pictures.profile(judged, drawn))

    factors = {name: results.column(REFERENCE, name).to_pandas() for name in study.factors}
    varied = {
        name: levels(name, values)
        for name, values in factors.items()
        if values.nunique(dropna=False) > 1
    }
    if varied:
        by_factor = summary.by_factor(judged, varied)
        section.tables["comparison_by_factor"] = by_factor
        section.printed["comparison_by_factor"] = _for_print(by_factor, _BY_FACTOR)
        if drawn:
            section.charts += pictures.factor_charts(by_factor, drawn)
    section.tables["comparison_points"] = _point_table(results, judged, factors)
    return section
