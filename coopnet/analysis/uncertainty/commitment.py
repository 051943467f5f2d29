"""What it risks to run the rule that is chosen at the nominal figures, whatever the true ones."""

import numpy as np
import pandas as pd

from coopnet.analysis.advice import PROFIT, advice_of
from coopnet.analysis.charts import sliced
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.phrases import opening, paragraph, percent, rough
from coopnet.analysis.places import Part
from coopnet.analysis.plan_names import (
    REFUSING,
    as_in_tables,
    buyer_plan_words,
    kind_of,
    plan_words,
)
from coopnet.analysis.study_results import StudyResults
from coopnet.analysis.uncertainty import estimates
from coopnet.model.comparison import pays
from coopnet.model.settings import UNNOTICED_MISS
from coopnet.model.thresholds import LEVEL_FIELDS

_METHOD = "commitment"
# The bad end of a figure is its value in one sample of twenty.
_BAD_TAIL = 0.05
_NO_RULE = "no levels were found for the stated figures, or none of their trials succeeded"


def _is_protected(results: StudyResults) -> np.ndarray:
    """Return the points at which own customers get the promise too."""
    study = results.study
    points = results.points
    own_service = points.get("own_service", pd.Series(study.own_service, points.index))
    for name, case in study.cases.items():
        if "own_service" in case:
            own_service = own_service.mask(points["case"] == name, case["own_service"])
    return (own_service == "protected").to_numpy()


def _fills_and_margins(results: StudyResults) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest fill rate that is promised to anyone, and the least margin of a promise."""
    true_fill = results.values(_METHOD, "true_fill_rate")
    external_fill = np.where(np.isnan(true_fill), results.values(_METHOD, "fill_rate"), true_fill)
    takes_part = results.by_member(_METHOD, "pools") + results.by_member(_METHOD, "offer_taken") > 0
    is_promised = takes_part & _is_protected(results)[:, None]
    own_fill = np.where(is_promised, results.by_member(_METHOD, "own_fill_rate"), 1).min(axis=1)
    # A plan that takes no offer has no fill rate.
    takes_any = (results.by_member(_METHOD, "offer_taken") > 0).any(axis=1)
    fill = np.where(takes_any, np.minimum(external_fill, own_fill), np.nan)
    if not results.study.buyers:
        return fill, fill - results.values(_METHOD, "service_level")

    promises = results.by_buyer(_METHOD, "service_level") * results.by_buyer(_METHOD, "taken")
    margins = results.by_buyer(_METHOD, "fill_rate") - promises
    # Protected own customers get the highest promise.
    own_margin = own_fill - promises.max(axis=1)
    margin = np.fmin(np.fmin.reduce(margins, axis=1), own_margin)
    return fill, np.where(takes_any, margin, np.nan)


def _plans(results: StudyResults, points: np.ndarray) -> list[str | None]:
    """Return the committed plan in words at these points, with None where there is no rule."""
    study = results.study
    names = [row.name for row in study.rows]
    all_taken = results.by_member(_METHOD, "offer_taken")[points]
    all_pools = results.by_member(_METHOD, "pools")[points]
    buyers_taken = results.by_buyer(_METHOD, "taken")[points] if study.buyers else None
    plans: list[str | None] = []
    for at, (taken, pools) in enumerate(zip(all_taken, all_pools, strict=True)):
        kind = kind_of(taken, pools)
        if np.isnan(taken).any():
            plans.append(None)
        elif buyers_taken is not None:
            plans.append(buyer_plan_words(study, kind, buyers_taken[at]))
        else:
            plans.append(plan_words(kind, names, taken, pools))
    return plans


def _rule_table(results: StudyResults, points: np.ndarray) -> pd.DataFrame:
    """Tabulate the committed rule by place and member. `points` has one point of each place."""
    names = np.array([row.name for row in results.study.rows], dtype=object)
    figures = {
        field: results.by_member(_METHOD, field)[points].ravel()
        for field in ("offer_taken", "pools", *LEVEL_FIELDS)
    }
    places = results.across_samples.points
    table = places.loc[places.index.repeat(len(names))].assign(
        member=np.tile(names, len(places)),
        **figures,
        routing=results.words(_METHOD, "rule_routing")[points].repeat(len(names)),
    )
    if len(results.study.buyer_rows) > 1:  # each of whom has its own
        table = table.rename(columns={"rationing_level": "lowest_rationing_level"})
    return table.reset_index(drop=True)


def _about_place(row: pd.Series, a_period: str, has_several_promises: bool) -> list[str]:
    """Put one row of the commitment table into sentences."""
    if pd.isna(row["plan"]):
        return [_NO_RULE]
    promises = row["plan"] != "reject"
    rule = f"the plan for the stated figures ({row['plan'] if promises else REFUSING})"
    has_tails = row["samples"] >= estimates.FOR_TAILS
    if not promises:
        texts = [f"{rule} makes no promise"]
    elif row["broken_share"]:
        share = estimates.Estimate.of(row, "broken_share").as_percent(0)
        texts = [f"{rule} breaks the promise in {share} of the samples"]
        if has_tails and not has_several_promises:
            fill_percent = np.floor(1000 * row["fill_rate_5%"]) / 10
            texts.append(f"in 19 samples of 20 it serves {fill_percent:g}% of the orders or more")
    else:
        texts = [f"{rule} keeps the promise in all {row['samples']:,} samples"]

    if not np.isnan(row["mean_regret_if_kept"]):
        mean = estimates.Estimate.of(row, "mean_regret_if_kept").as_amount()
        text = f"it earns {mean}{a_period} less on average than if the true figures were known"
        if row["broken_share"]:
            text = f"where it keeps the promise, {text}"
        if has_tails:
            text += f", and at most {rough(row['regret_95%_if_kept'])} less in 19 samples of 20"
        texts.append(text)

    below_rejecting = row["below_rejecting_share"]
    if promises and below_rejecting:
        texts.append(f"it earns less than refusing in {percent(below_rejecting)} of the samples")
    return texts


def _caveats(results: StudyResults, broken: np.ndarray) -> list[str]:
    caveats = []
    if broken.any():
        besides = ", besides a buyer's for each unit short" if results.study.buyers else ""
        caveats.append(f"No profit here counts a penalty for a broken promise{besides}.")
    if results.study.is_variable:
        caveats.append(
            "With variability the fill rates are simulated, and the profit lost is only rough."
        )
    elif np.nanmax(results.values(_METHOD, "profit_error"), initial=0):
        caveats.append("The levels are simulated here, so these figures are approximate.")
    return caveats


def _chart(results: StudyResults, margin: np.ndarray, regret_if_kept: np.ndarray) -> Chart:
    tables = {
        "fill rate less the promise (percentage points)": 100 * margin,
        f"profit lost{results.a_period}, where the promise is kept": regret_if_kept,
    }

    def draw(parts: list[Part]) -> list[Panel]:
        panels = estimates.cumulative_panels(tables, "the plan for the stated figures", parts)
        panels[0].series.append(Series("promised", np.zeros(2), np.array([0.0, 100]), "reference"))
        return panels

    places = results.across_samples
    caption = (
        "A curve's height is the share of the samples at or below that value. A fill rate left of "
        "the dotted line breaks the promise. The profit lost, which the tables call regret, is "
        "what the recommended plan for a sample's own figures would earn more."
    )
    return sliced(places, places.varied, "commitment", caption, draw)


def _profit_beside_the_best(results: StudyResults, method: str) -> np.ndarray:
    """Return the rule's profit: simulated where the best plan's is, and otherwise in lots too."""
    profit = results.values(_METHOD, PROFIT)
    if not results.study.check_variability:
        return profit
    true_profit = results.values(_METHOD, "true_profit")
    has_network = results.by_member(method, "pools").any(axis=1)
    return np.where(has_network & ~np.isnan(true_profit), true_profit, profit)


def commitment(results: StudyResults) -> Section | None:
    """Report how often the nominal rule breaks the promise, and its regret."""
    method = results.recommending
    if not (method and results.has(_METHOD)):
        return None
    advice = advice_of(results)
    assert advice is not None
    places = results.across_samples

    # From here on, arrays are [place, sample].
    shape = (-1, results.study.samples)
    profit = _profit_beside_the_best(results, method).reshape(shape)
    best = advice.figures[PROFIT].reshape(shape)
    rejecting = results.values(method, "reject_profit").reshape(shape)
    fill, margin = (values.reshape(shape) for values in _fills_and_margins(results))
    broken = margin < -UNNOTICED_MISS
    regret = best - profit
    regret_if_kept = np.where(broken, np.nan, regret)
    below = ~pays(profit, rejecting, results.study.tolerance) & ~np.isnan(profit + rejecting)
    tried = ~np.isnan(profit)
    samples = tried.sum(axis=1)
    # All the samples of a place run the same rule, so the first that was tried can tell it.
    rule_points = results.points_by_place[:, 0] + tried.argmax(axis=1)

    table = places.table_of(
        plan=as_in_tables(_plans(results, rule_points)),
        samples=samples,
        **estimates.share(broken.sum(axis=1), samples).columns("broken_share"),
        **{"fill_rate_5%": estimates.quantile(fill, _BAD_TAIL).value},
        **estimates.mean(regret_if_kept).columns("mean_regret_if_kept"),
        **{"regret_95%_if_kept": estimates.quantile(regret_if_kept, 1 - _BAD_TAIL).value},
        **estimates.mean(regret).columns("mean_regret"),
        below_rejecting_share=estimates.share(below.sum(axis=1), samples).value,
    )
    by_sample = results.table_of(
        **results.inputs,
        profit=profit.ravel(),
        best_profit=best.ravel(),
        regret=regret.ravel(),
        fill_rate=fill.ravel(),
        promise_kept=pd.arrays.BooleanArray(~broken.ravel(), mask=~tried.ravel()),
    )
    tables = {
        "commitment": table,
        "committed_rule": _rule_table(results, rule_points),
        "commitment_by_sample": by_sample,
    }

    promises = (table["plan"] != "reject").to_numpy()
    has_several_promises = len(results.study.buyer_rows) > 1
    paragraphs = [
        (lead, _about_place(table.iloc[place], results.a_period, has_several_promises))
        for lead, (place,) in places.lines(None, promises)
    ]
    findings = [paragraph(lead, texts) for lead, texts in paragraphs]
    return Section(
        "What if the members act now?",
        "They set the levels that are recommended for the stated figures, and keep to them "
        "whichever sample turns out to be true. Does the promise hold, and what profit is lost?",
        findings + _caveats(results, broken),
        tables,
        [_chart(results, margin, regret_if_kept)],
        headline=opening(*paragraphs[0]),
        quoted=places.first_quoted(None, promises),
    )
