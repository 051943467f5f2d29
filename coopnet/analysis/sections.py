"""The analyses by name, and the rows that need the reader's attention."""

from collections.abc import Callable
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from coopnet.analysis.charts import open_at
from coopnet.analysis.paper.compared import TITLE, compared
from coopnet.analysis.parts import Section
from coopnet.analysis.study_results import StudyResults
from coopnet.model.plant import DRAWN_ORDERS
from coopnet.model.results import OF_COMPARISON
from coopnet.study.spec.study_schema import ANALYSES, FOR_BUYERS, FOR_PLANTS, OF_SAMPLES

# Each analysis is the function of its name in this module. Some are slow to load.
_MODULES = {
    "odds": "uncertainty.odds",
    "sensitivity": "uncertainty.sensitivity",
    "commitment": "uncertainty.commitment",
    "recommendation": "decision.recommendation",
    "plant": "decision.plant",
    "transfers": "decision.transfers",
    "rules": "decision.rules",
    "shares": "decision.shares",
    "comparison": "comparison.section",
    "error_vs_n": "paper.accuracy",
    "error_map": "paper.error_map",
    "measure_errors": "paper.accuracy",
    "policy_map": "paper.policy_map",
    "profit_gain": "paper.gain",
    "gain_by_price_ratio": "paper.gain",
    "accept_region": "paper.regions",
    "behaviour": "paper.behaviour",
    "profit": "paper.profit",
    "fill_rate": "paper.profit",
}
# With buyers, these take the place of the paper's.
_FOR_EACH_BUYER = dict.fromkeys(("accept_region", "profit_gain"), "decision.buyers")
# These tell of pooling every offer and of thresholds alone, whichever plan is recommended.
_OF_THE_PAPER = (
    "policy_map",
    "profit_gain",
    "gain_by_price_ratio",
    "transfers",
    "accept_region",
    "rules",
    "profit",
    "fill_rate",
)
# The name of the section that opens them.
COMPARED = "compared"
# Warnings that start with the same so many characters, apart from their figures, are of one kind.
_SAME_START = 50
_MOST_KINDS = 8


def _analysis(name: str, has_buyers: bool) -> Callable[[StudyResults], Section | None]:
    """It returns None where the study's axes and methods do not allow it."""
    modules = _MODULES | _FOR_EACH_BUYER if has_buyers else _MODULES
    return resolve_name(f"coopnet.analysis.{modules[name]}:{name}")


def _is_of_the_paper(results: StudyResults, name: str) -> bool:
    if results.study.buyers and name in _FOR_EACH_BUYER:
        return False
    return name in _OF_THE_PAPER and bool(results.network_methods or results.has("independent"))


def sections(results: StudyResults) -> dict[str, Section]:
    """The sections of a study's page, by the names of their analyses."""
    asked = results.study.report
    is_sampled = bool(results.study.uncertain)
    has_buyers = bool(results.study.buyers)
    usual: tuple[str, ...] = OF_SAMPLES if is_sampled else ANALYSES
    if has_buyers:
        usual = (*OF_SAMPLES, "accept_region") if is_sampled else FOR_BUYERS
    elif results.study.plant:
        usual = FOR_PLANTS
    if is_sampled:  # it is there only if its method was asked for
        usual = (*usual, "shares")
    names = list(usual if asked is None else asked)
    # The advice leads every page that has any, even where the study lists its analyses.
    if names and not results.study.test_bed:
        names.insert(0, "odds" if is_sampled else "recommendation")
    by_name = {}
    for name in dict.fromkeys(names):
        can_apply = is_sampled or name not in OF_SAMPLES
        section = _analysis(name, has_buyers)(results) if can_apply else None
        if section:
            if _is_of_the_paper(results, name):
                if COMPARED not in by_name:
                    by_name[COMPARED] = compared(results)
                    by_name[COMPARED].findings += _comparison_warnings(results)
                section.title = f"{TITLE}: {section.title.lower()}"
            for chart in section.charts:
                open_at(chart, section.quoted)
            by_name[name] = section
        elif name in (asked or ()):
            finding = f"The analysis {name} needs axes or methods that this study does not have."
            by_name[name] = Section(name.replace("_", " ").capitalize(), "", [finding], {}, [])
    return by_name


def flagged_rows(results: StudyResults) -> pd.DataFrame:
    """Rows with a message, failures first."""
    table = results.table.select([*results.study.axes, "method", "status", "message"])
    rows = table.filter(table["message"].is_valid()).to_pandas()
    rows["message"] = rows["message"].str.replace("\n", " ")
    return rows.sort_values("status", key=lambda status: status != "failed", kind="stable")


def study_warnings(results: StudyResults) -> list[str]:
    """What holds for the whole study, and then the commonest kinds of warning about its advice."""
    general = _about_the_study(results)
    lines = _warning_lines(results)
    is_elsewhere = pc.or_(
        pc.is_in(lines, pa.array(general, pa.string())), pc.starts_with(lines, OF_COMPARISON)
    )
    return general + _commonest(results, lines.filter(pc.invert(is_elsewhere)))


def _comparison_warnings(results: StudyResults) -> list[str]:
    """The commonest kinds of warning about pooling every offer, where that is not recommended."""
    lines = _warning_lines(results)
    lines = lines.filter(pc.starts_with(lines, OF_COMPARISON))
    return _commonest(results, pc.replace_substring(lines, OF_COMPARISON, ""))


def _warning_lines(results: StudyResults) -> pa.ChunkedArray:
    """Each warning that comes with the advice, at each point."""
    if not results.recommending:
        return pa.chunked_array([], pa.string())
    messages = results.column(results.recommending, "message")
    is_answer = pa.array(~results.failed(results.recommending))
    return pc.list_flatten(pc.split_pattern(messages.filter(is_answer), "\n"))


def _commonest(results: StudyResults, lines: pa.ChunkedArray) -> list[str]:
    """One warning of each of the commonest kinds among the `lines`."""
    without_figures = pc.replace_substring_regex(lines, r"[0-9][0-9.,]*", "")
    kinds = pc.utf8_slice_codeunits(without_figures, 0, _SAME_START)
    by_kind = pa.table({"kind": kinds, "line": lines}).group_by("kind", use_threads=False)
    counted = by_kind.aggregate([("line", "first"), ("line", "count"), ("line", "count_distinct")])
    commonest = counted.sort_by([("line_count", "descending")]).slice(0, _MOST_KINDS)
    return [_with_extent(kind, results.study.points) for kind in commonest.to_pylist()]


def _with_extent(kind: dict, points: int) -> str:
    """One warning of a kind, and at how many points that kind stands."""
    count = min(kind["line_count"], points)
    where = "At every point" if count == points else f"At {count:,} of {points:,} points"
    example = ", for example" if kind["line_count_distinct"] > 1 else ""
    return f"{where}{example}: {kind['line_first']}"


def _about_the_study(results: StudyResults) -> list[str]:
    study = results.study
    if study.orders and study.orders.found:
        return study.orders.found.notes
    if study.plant:
        return [DRAWN_ORDERS]
    if not study.is_variable:
        return []
    warning = "Where a variability is not 1, the figures are approximate."
    if not (study.network_methods or results.has("independent")):
        return [warning]
    profit = results.table["profit"].to_numpy()
    true_profit = results.table["true_profit"].to_numpy()
    gaps = abs(true_profit / np.where(profit > 0, profit, np.nan) - 1)
    if np.isnan(gaps).all():
        return [f"{warning} No simulation has checked them."]
    worst = np.nanmax(gaps)
    return [f"{warning} In simulation, tuned thresholds earn within {worst:.1%} of these profits."]
