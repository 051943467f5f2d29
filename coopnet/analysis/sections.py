"""The analyses by name, and the rows that need the reader's attention."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from coopnet.analysis import accuracy, behaviour, gain, policy_map, profit, regions, rules
from coopnet.analysis.parts import Section
from coopnet.analysis.study_results import StudyResults

# Each returns None where the study's axes and methods do not allow it.
ANALYSES: dict[str, Callable[[StudyResults], Section | None]] = {
    "error_vs_n": accuracy.error_vs_n,
    "measure_errors": accuracy.measure_errors,
    "policy_map": policy_map.policy_map,
    "profit_gain": gain.profit_gain,
    "gain_by_price_ratio": gain.gain_by_price_ratio,
    "accept_region": regions.accept_region,
    "rules": rules.rules,
    "behaviour": behaviour.behaviour,
    "profit": profit.profit,
    "fill_rate": profit.fill_rate,
}


def sections(results: StudyResults) -> Iterator[Section]:
    asked = results.study.report
    for name in ANALYSES if asked is None else dict.fromkeys(asked):
        if section := ANALYSES[name](results):
            yield section
        elif asked:
            finding = f"The analysis {name} needs axes or methods that this study does not have."
            yield Section(name.replace("_", " ").capitalize(), "", [finding], {}, [])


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
