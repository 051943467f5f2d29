"""The analyses by name, and the rows that need the reader's attention."""

from importlib import import_module

import numpy as np
import pandas as pd

from coopnet.analysis.parts import Section
from coopnet.analysis.study_results import StudyResults
from coopnet.study.spec.study_schema import ANALYSES, OF_SAMPLES


def sections(results: StudyResults) -> dict[str, Section]:
    """An analysis returns None where the study's axes and methods do not allow it."""
    asked, sampled, found = results.study.report, bool(results.study.uncertain), {}
    usual = OF_SAMPLES if sampled else ANALYSES
    names = list(usual) if asked is None else asked
    # The advice leads every page that has any, even where the study lists its analyses.
    leading = ["odds" if sampled else "recommendation"] * bool(names)
    for name in dict.fromkeys([*leading, *names]):
        if name in OF_SAMPLES and not sampled:  # its module is slow to load
            section = None
        else:
            section = getattr(import_module(f"coopnet.analysis.{ANALYSES[name]}"), name)(results)
        if section:
            found[name] = section
        elif name in (asked or ()):
            finding = f"The analysis {name} needs axes or methods that this study does not have."
            found[name] = Section(name.replace("_", " ").capitalize(), "", [finding], {}, [])
    return found


def flagged_rows(results: StudyResults) -> pd.DataFrame:
    """Rows with a message, failures first."""
    columns = [*results.study.axes, "method", "status", "message"]
    table = results.table.select(columns)
    rows = table.filter(table["message"].is_valid()).to_pandas()
    return rows.sort_values("status", key=lambda status: status != "failed", kind="stable")


def cautions(results: StudyResults) -> list[str]:
    """What holds for the whole study."""
    study = results.study
    if study.orders and study.orders.found:
        return study.orders.found.notes
    if not study.is_variable:
        return []
    profit, true = (results.table[name].to_numpy() for name in ("profit", "true_profit"))
    gaps = abs(true / np.where(profit > 0, profit, np.nan) - 1)
    checked = (
        "No simulation has checked them."
        if np.isnan(gaps).all()
        else f"In simulation, tuned thresholds earn within {np.nanmax(gaps):.1%} of these profits."
    )
    found = "Where a variability is not 1, the figures are approximate."
    return [f"{found} {checked}" if study.network_methods or results.has("independent") else found]
