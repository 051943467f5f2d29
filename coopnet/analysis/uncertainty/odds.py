"""Over a study's samples: how often each plan is advised, and what the advised plan gains."""

import numpy as np
import pandas as pd

from coopnet.analysis.advice import (
    GAIN,
    IN_TABLES,
    OVER_REFUSING,
    OVER_THRESHOLDS,
    PROFIT,
    Advice,
    advice_of,
)
from coopnet.analysis.charts import curves, sliced
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.phrases import opening, paragraph, percent, rough
from coopnet.analysis.places import Part, Places
from coopnet.analysis.plan_names import POOL_SOME, as_in_tables
from coopnet.analysis.study_results import StudyResults
from coopnet.analysis.uncertainty import estimates

_QUANTILES = {"5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95}
# How many plans a chart shows, and how many a finding names after the likeliest.
_MOST_DRAWN = 6
_MOST_RUNNERS_UP = 3
_EARNS = {
    OVER_REFUSING: "over refusing, {plan} gains",
    GAIN: "of that, pooling adds",
    OVER_THRESHOLDS: "over thresholds alone, it gains",
    PROFIT: "{plan} earns",
}
_HOW_TO_READ = (
    "A range in brackets, or after ±, is how far a figure could be off because the samples are "
    "only so many (a 95% interval). It takes the study's uncertain ranges as true."
)


def likeliest(advice: Advice) -> tuple[list[str], np.ndarray]:
    """Return the few plans that are most often best, and each point's index into them.

    All the other plans count as one, which comes last.
    """
    order = np.argsort(-np.bincount(advice.plan), kind="stable")
    names = [advice.plans[plan] for plan in order[:_MOST_DRAWN]]
    if len(order) > _MOST_DRAWN:
        names.append("another plan")
    rank_of_plan = np.minimum(order.argsort(), _MOST_DRAWN)
    return names, rank_of_plan[advice.plan]


def _code_counts(codes: np.ndarray, code_count: int) -> np.ndarray:
    """Count each code at each place, from [place, sample] to [place, code]."""
    # Each place gets its own range of codes, so that one call counts them all.
    shifted = codes + code_count * np.arange(len(codes))[:, None]
    counts = np.bincount(shifted.ravel(), minlength=code_count * len(codes))
    return counts.reshape(-1, code_count)


def _about_plans(advice: Advice, plan: np.ndarray, kind: np.ndarray) -> list[str]:
    """Say how often each plan is best, over the samples of one place."""
    names = advice.plans
    samples = len(plan)
    counts = np.bincount(plan)
    shares = estimates.share(counts, samples)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    first, *runners_up = order[: 1 + _MOST_RUNNERS_UP].tolist()
    noun = "samples" if samples > 1 else "sample"
    often = f"in {shares.as_percent(first)} of {samples:,} {noun}"
    texts = [f"{often} {advice.name} is: {names[first]}"]
    if runners_up:
        parts = [f"{names[other]}, in {percent(shares.value[other])}" for other in runners_up]
        texts.append(f"otherwise it is: {'; '.join(parts)}")
    pools = kind <= POOL_SOME
    if len(np.unique(plan[pools])) > 1:
        pooling = estimates.share(pools.sum(keepdims=True), samples)
        texts.append(f"it pools in some form in {pooling.as_percent(0)}")
    return texts


def _about_gain(earns: str, values: np.ndarray, a_period: str) -> list[str]:
    """Give the mean and spread of a gain, over the samples of one place."""
    count = np.isfinite(values).sum()
    if not count:
        return []
    table = values[None, :]
    text = f"{earns} {estimates.mean(table).as_amount()}{a_period} on average"
    if count >= estimates.FOR_TAILS:
        low = estimates.quantile(table, 0.05).value[0]
        high = estimates.quantile(table, 0.95).value[0]
        text += f", and from {rough(low)} to {rough(high)} in nine samples of ten"
    return [text]


def _ever_pools(results: StudyResults, advice: Advice) -> np.ndarray:
    """Return the places at which the plan pools in some sample."""
    return advice.kind[results.points_by_place].min(axis=1) <= POOL_SOME


def _paragraphs(
    results: StudyResults, advice: Advice, gains: dict[str, np.ndarray]
) -> list[tuple[str, list[str]]]:
    """Return the lead and the sentences of a paragraph, for each of a few places."""
    plan = advice.plan.reshape(-1, results.study.samples)
    kind = advice.kind.reshape(-1, results.study.samples)
    caveat = "by an approximate method, " if "approximate" in advice.basis else ""
    paragraphs = []
    for lead, (place,) in results.across_samples.lines(None, _ever_pools(results, advice)):
        texts = _about_plans(advice, plan[place], kind[place])
        for name, table in gains.items():
            earns = _EARNS[name].format(plan=advice.name)
            texts += _about_gain(earns, table[place], results.a_period)
        paragraphs.append((caveat + lead, texts))
    return paragraphs


def _odds_table(places: Places, advice: Advice, samples: int) -> pd.DataFrame:
    """Tabulate how often each plan is best at each place, the likeliest first."""
    place = np.arange(len(places.points)).repeat(samples)
    pairs = pd.DataFrame({"place": place, "plan": advice.plan})
    tally = pairs.value_counts(sort=False).reset_index()
    tally = tally.sort_values(["place", "count"], ascending=[True, False], ignore_index=True)
    counts = tally["count"].to_numpy()
    table = places.points.iloc[tally["place"]].assign(
        plan=as_in_tables(advice.plans)[tally["plan"]],
        samples=counts,
        **estimates.share(counts, samples).columns("share"),
    )
    return table.reset_index(drop=True)


def _distribution_table(places: Places, gains: dict[str, np.ndarray]) -> pd.DataFrame:
    """Tabulate the mean and the quantiles of each gain at each place."""
    tables = []
    for name, values in gains.items():
        statistics = {"mean": estimates.mean(values)}
        for label, level in _QUANTILES.items():
            statistics[label] = estimates.quantile(values, level)
        for label, estimate in statistics.items():
            columns = estimate.columns("value")
            tables.append(
                places.table_of(figure=IN_TABLES[name], meaning=name, statistic=label, **columns)
            )
    return pd.concat(tables, ignore_index=True)


def _sample_table(results: StudyResults, advice: Advice) -> pd.DataFrame:
    plan = pd.Categorical.from_codes(advice.plan, as_in_tables(advice.plans))
    figures = {IN_TABLES[name].replace(" ", "_"): values for name, values in advice.figures.items()}
    return results.table_of(**results.inputs, plan=plan, **figures)


def _odds_chart(places: Places, advice: Advice) -> Chart:
    """Chart how often each plan is best: as curves if there is an axis for them, or as bars."""
    names, codes = likeliest(advice)
    codes = codes.reshape(len(places.points), -1)
    shares = estimates.share(_code_counts(codes, len(names)), codes.shape[1])
    percents = 100 * shares.value
    label = "share of the samples (%)"
    caption = f"How often each plan is {advice.name}."
    along = places.main_axis
    if along and places.numeric and len(places.axis_values[along]) > 2:
        lines = dict(zip(names, percents.T, strict=True))
        return curves(places, "odds", caption, label, lines, along, y_range=(-3, 103))

    plans = np.array(names, dtype=object)
    intervals = 100 * np.array([shares.low, shares.high])

    def draw(parts: list[Part]) -> list[Panel]:
        panels = []
        for title, (place,) in parts:
            bars = Series("", plans, percents[place], "bars", interval=intervals[:, place])
            panels.append(Panel(title, "", label, [bars], y_range=(0, 100)))
        return panels

    caption += " Lines are 95% intervals."
    chart = sliced(places, places.varied, "odds", caption, draw, most=4)
    chart.columns = 2
    return chart


def _distribution_chart(results: StudyResults, plan: str, gains: dict[str, np.ndarray]) -> Chart:
    labelled = {name + results.in_label: table for name, table in gains.items()}

    def draw(parts: list[Part]) -> list[Panel]:
        return estimates.cumulative_panels(labelled, plan, parts)

    places = results.across_samples
    caption = (
        f"What {plan} gains, if it is chosen with each sample's figures known. A curve's height "
        "is the share of the samples that gain that much or less."
    )
    return sliced(places, places.varied, "gain_distribution", caption, draw)


def odds(results: StudyResults) -> Section | None:
    """Report how the advice and its gains are distributed over the samples."""
    advice = advice_of(results)
    if advice is None:
        return None
    places = results.across_samples
    samples = results.study.samples
    gains = {name: values.reshape(-1, samples) for name, values in advice.gains.items()}

    paragraphs = _paragraphs(results, advice, gains)
    findings = [paragraph(lead, texts) for lead, texts in paragraphs]
    if not results.recommending:
        findings.append(advice.basis)
    elif GAIN in gains:
        findings.append(
            "To pool is to serve outside orders from each other's stock. What that adds is over "
            "the members alone at their best."
        )
    findings.append(_HOW_TO_READ)
    tables = {
        "odds": _odds_table(places, advice, samples),
        "gain_distribution": _distribution_table(places, gains),
        "samples": _sample_table(results, advice),
    }
    return Section(
        "How sure is the advice?",
        "Each sample is one set of figures that could be the true ones, drawn from the study's "
        "uncertain ranges and then solved. The more samples call for a plan, the surer it is.",
        findings,
        tables,
        [_odds_chart(places, advice), _distribution_chart(results, advice.name, gains)],
        headline=opening(*paragraphs[0]),
        quoted=places.first_quoted(None, _ever_pools(results, advice)),
    )
