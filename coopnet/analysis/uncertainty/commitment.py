"""What it risks to run the rule that is chosen at the nominal figures, whatever the true ones."""

import numpy as np
import pandas as pd

from coopnet.analysis.advice import PROFIT, advice_of
from coopnet.analysis.charts import sliced
from coopnet.analysis.parts import Panel, Section, Series
from coopnet.analysis.phrases import opening, paragraph, percent, rough
from coopnet.analysis.places import Part
from coopnet.analysis.plan_names import ALONE, POOL_SOME, REJECT, plan_words
from coopnet.analysis.study_results import StudyResults
from coopnet.analysis.uncertainty import estimates
from coopnet.model.comparison import pays
from coopnet.model.settings import UNNOTICED_MISS
from coopnet.model.thresholds import LEVEL_FIELDS

_METHOD = "commitment"
# The bad end of a figure is told for one sample in twenty.
_BAD = 0.05
_NO_RULE = "no simple rule was found at the nominal figures, or none of its trials succeeded"


def _lowest_promised(results: StudyResults) -> np.ndarray:
    """The lowest fill rate among those promised. Under `protected`, own customers' count too."""
    study, points = results.study, results.points
    rules = points.get("own_service", pd.Series(study.own_service, points.index))
    for name, case in study.cases.items():
        if "own_service" in case:
            rules = rules.mask(points["case"] == name, case["own_service"])
    pools, takes, own = (
        results.by_member(_METHOD, n) for n in ("pools", "offer_taken", "own_fill_rate")
    )
    bound = (pools + takes > 0) & (rules == "protected").to_numpy()[:, None]
    fill, true = (results.values(_METHOD, name) for name in ("fill_rate", "true_fill_rate"))
    return np.minimum(np.where(np.isnan(true), fill, true), np.where(bound, own, 1).min(axis=1))


def _rules(results: StudyResults, points: np.ndarray) -> tuple[list[str | None], pd.DataFrame]:
    """The plan and the rule at each place, from one of its `points`."""
    names = [row.name for row in results.study.rows]
    fields = ("offer_taken", "pools", *LEVEL_FIELDS)
    figures = {name: results.by_member(_METHOD, name)[points] for name in fields}
    plans = [
        None
        if np.isnan(taken).any()
        else plan_words(
            POOL_SOME if pools.any() else ALONE if taken.any() else REJECT, names, taken, pools
        )
        for taken, pools in zip(figures["offer_taken"], figures["pools"], strict=True)
    ]
    places = results.across_samples.points
    table = places.loc[places.index.repeat(len(names))].assign(
        member=np.tile(np.array(names, dtype=object), len(places)),
        **{name: values.ravel() for name, values in figures.items()},
        routing=results.words(_METHOD, "rule_routing")[points].repeat(len(names)),
    )
    return plans, table.reset_index(drop=True)


def _findings(row: pd.Series, a_period: str) -> list[str]:
    if pd.isna(row["plan"]):
        return [_NO_RULE]
    rule, promises = f"the rule for the nominal figures ({row['plan']})", row["plan"] != "reject"
    tails = row["samples"] >= estimates.FOR_TAILS
    if not promises:
        findings = [f"{rule} makes no promise"]
    elif row["broken_share"]:
        share = estimates.Estimate.of(row, "broken_share").as_percent(0)
        fill = np.floor(1000 * row["fill_rate_5%"]) / 10
        findings = [f"{rule} breaks the promise in {share} of the samples"]
        findings += [f"in 19 samples of 20 it fills {fill:g}% or more"] * bool(tails)
    else:
        findings = [f"{rule} keeps the promise in all {row['samples']:,} samples"]
    if not np.isnan(row["mean_regret_if_kept"]):
        kept = "where it keeps the promise, " * bool(row["broken_share"])
        most = f", and at most {rough(row['regret_95%_if_kept'])} less in 19 samples of 20"
        mean = estimates.Estimate.of(row, "mean_regret_if_kept").as_amount()
        findings.append(
            f"{kept}it earns {mean}{a_period} less on average than the "
            f"best plan for the true figures{most * bool(tails)}"
        )
    if promises and (below := row["below_rejecting_share"]):
        findings.append(f"it earns less than rejecting in {percent(below)} of the samples")
    return findings


def commitment(results: StudyResults) -> Section | None:
    if not (
        results.has(_METHOD) and (method := results.recommending) and (advice := advice_of(results))
    ):
        return None
    places, shape = results.across_samples, (-1, results.study.samples)
    profit, fill = results.values(_METHOD, PROFIT), _lowest_promised(results)
    margin, best = fill - results.values(_METHOD, "service_level"), advice.figures[PROFIT]
    broken, tried = margin < -UNNOTICED_MISS, ~np.isnan(profit).reshape(shape)
    regret, rejecting = best - profit, results.values(method, "reject_profit")
    if_kept = np.where(broken, np.nan, regret).reshape(shape)
    below = ~pays(profit, rejecting, results.study.tolerance) & ~np.isnan(profit + rejecting)

    def share(holds: np.ndarray) -> estimates.Estimate:
        return estimates.share(holds.reshape(shape).sum(axis=1), tried.sum(axis=1))

    plans, rules = _rules(results, np.arange(len(tried)) * shape[1] + tried.argmax(axis=1))
    table = places.table_of(
        plan=plans,
        samples=tried.sum(axis=1),
        **share(broken).columns("broken_share"),
        **{"fill_rate_5%": estimates.quantile(fill.reshape(shape), _BAD).value},
        **estimates.mean(if_kept).columns("mean_regret_if_kept"),
        **{"regret_95%_if_kept": estimates.quantile(if_kept, 1 - _BAD).value},
        **estimates.mean(regret.reshape(shape)).columns("mean_regret"),
        below_rejecting_share=share(below).value,
    )
    lines = places.lines(None, (table["plan"] != "reject").to_numpy())
    told = [(lead, _findings(table.iloc[at], results.a_period)) for lead, (at,) in lines]
    findings = [paragraph(*each) for each in told]
    if broken.any():
        findings.append("No profit here counts a penalty for a broken promise.")
    if results.study.is_variable:
        findings.append(
            "With variability the fill rates are simulated, and the regrets are only rough."
        )
    elif np.nanmax(results.values(_METHOD, "profit_error"), initial=0):
        findings.append("The rule is simulated here, so these figures are approximate.")
    by_sample = results.table_of(
        **results.inputs,
        profit=profit,
        best_profit=best,
        regret=regret,
        fill_rate=fill,
        promise_kept=pd.arrays.BooleanArray(~broken, ~tried.ravel()),
    )

    drawn = {
        "fill rate above the promise (points)": 100 * margin.reshape(shape),
        f"regret{results.a_period}, where the promise is kept": if_kept,
    }

    def draw(parts: list[Part]) -> list[Panel]:
        panels = estimates.cumulative_panels(drawn, "the rule", parts)
        panels[0].series.append(Series("promised", np.zeros(2), np.array([0.0, 100]), "reference"))
        return panels

    caption = "Regret is what the best plan for a sample's own figures earns over the rule."
    return Section(
        "The risk of committing",
        "If the members run the rule that is best at the nominal figures, what can go wrong?",
        findings,
        {"commitment": table, "committed_rule": rules, "commitment_by_sample": by_sample},
        [sliced(places, places.varied, "commitment", caption, draw)],
        opening(*told[0]),
    )
