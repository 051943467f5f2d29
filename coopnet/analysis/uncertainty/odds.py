"""Over a study's samples: how often each plan is best, and what the best plan gains."""

import numpy as np
import pandas as pd

from coopnet.analysis.advice import GAIN, OVER_REJECTING, PROFIT, Advice, advice_of
from coopnet.analysis.charts import curves, sliced
from coopnet.analysis.parts import Chart, Panel, Section, Series
from coopnet.analysis.phrases import opening, paragraph, percent, rough
from coopnet.analysis.places import Part, Places
from coopnet.analysis.plan_names import POOL_SOME
from coopnet.analysis.study_results import StudyResults
from coopnet.analysis.uncertainty import estimates

_QUANTILES = {"5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95}
# How many plans a chart shows, and how many a finding names after the likeliest.
_MOST_DRAWN = 6
_MOST_RUNNERS_UP = 3
_EARNS = {
    GAIN: "over the members alone, the best plan gains",
    OVER_REJECTING: "over rejecting, the best plan gains",
    PROFIT: "the best plan earns",
}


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


def _about_plans(names: list[str], plan: np.ndarray, kind: np.ndarray) -> list[str]:
    """Say how often each plan is best, over the samples of one place."""
    samples = len(plan)
    counts = np.bincount(plan)
    shares = estimates.share(counts, samples)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    first, *runners_up = order[: 1 + _MOST_RUNNERS_UP].tolist()
    noun = "samples" if samples > 1 else "sample"
    texts = [f"in {shares.as_percent(first)} of {samples:,} {noun} the advice is: {names[first]}"]
    if runners_up:
        parts = [f"{names[other]}, in {percent(shares.value[other])}" for other in runners_up]
        texts.append(f"otherwise it is: {'; '.join(parts)}")
    pools = kind <= POOL_SOME
    if len(np.unique(plan[pools])) > 1:
        pooling = estimates.share(pools.sum(keepdims=True), samples)
        texts.append(f"pooling in some form is best in {pooling.as_percent(0)}")
    return texts


def _about_gain(name: str, values: np.ndarray, a_period: str) -> list[str]:
    """Give the mean and spread of a gain, over the samples of one place."""
    count = np.isfinite(values).sum()
    if not count:
        return []
    table = values[None, :]
    text = f"{_EARNS[name]} {estimates.mean(table).as_amount()}{a_period} on average"
    if count >= estimates.FOR_TAILS:
        low = estimates.quantile(table, 0.05).value[0]
        high = estimates.quantile(table, 0.95).value[0]
        text += f", and from {rough(low)} to {rough(high)} in nine samples of ten"
    return [text]


def _paragraphs(
    results: StudyResults, advice: Advice, gains: dict[str, np.ndarray]
) -> list[tuple[str, list[str]]]:
    """Return the lead and the sentences of a paragraph, for each of a few places."""
    plan = advice.plan.reshape(-1, results.study.samples)
    kind = advice.kind.reshape(-1, results.study.samples)
    ever_pools = kind.min(axis=1) <= POOL_SOME
    caveat = "by an approximate method, " if "approximate" in advice.basis else ""
    paragraphs = []
    for lead, (place,) in results.across_samples.lines(None, ever_pools):
        texts = _about_plans(advice.plans, plan[place], kind[place])
        for name, table in gains.items():
            texts += _about_gain(name, table[place], results.a_period)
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
        plan=np.array(advice.plans, dtype=object)[tally["plan"]],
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
            tables.append(places.table_of(figure=name, statistic=label, **columns))
    return pd.concat(tables, ignore_index=True)


def _sample_table(results: StudyResults, advice: Advice) -> pd.DataFrame:
    plan = pd.Categorical.from_codes(advice.plan, advice.plans)
    figures = {name.replace(" ", "_"): values for name, values in advice.figures.items()}
    return results.table_of(**results.inputs, plan=plan, **figures)


def _odds_chart(places: Places, advice: Advice) -> Chart:
    """Chart how often each plan is best: as curves if there is an axis for them, or as bars."""
    names, codes = likeliest(advice)
    codes = codes.reshape(len(places.points), -1)
    shares = estimates.share(_code_counts(codes, len(names)), codes.shape[1])
    percents = 100 * shares.value
    label = "best in (% of samples)"
    caption = "How often each plan is best."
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


def _distribution_chart(results: StudyResults, gains: dict[str, np.ndarray]) -> Chart:
    labelled = {name + results.in_label: table for name, table in gains.items()}

    def draw(parts: list[Part]) -> list[Panel]:
        return estimates.cumulative_panels(labelled, "best plan", parts)

    places = results.across_samples
    caption = "What the best plan gains, where it is chosen with each sample's figures known."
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
    tables = {
        "odds": _odds_table(places, advice, samples),
        "gain_distribution": _distribution_table(places, gains),
        "samples": _sample_table(results, advice),
    }
    return Section(
        "The odds",
        "How often is each plan best, and what does the best plan gain?",
        findings,
        tables,
        [_odds_chart(places, advice), _distribution_chart(results, gains)],
        headline=opening(*paragraphs[0]),
    )
