"""Over a study's samples: how often each plan is best, and what the best plan gains."""

from functools import partial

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
_MOST_DRAWN, _MOST_TOLD = 6, 3
_EARNS = {
    GAIN: "over the members alone, the best plan gains",
    OVER_REJECTING: "over rejecting, the best plan gains",
    PROFIT: "the best plan earns",
}


def likeliest(advice: Advice) -> tuple[list[str], np.ndarray]:
    """The few plans that are most often best, and the rest as one; and each point's among them."""
    order = np.argsort(-np.bincount(advice.plan), kind="stable")
    names = [advice.plans[at] for at in order[:_MOST_DRAWN]]
    rest = ["another plan"] * (len(order) > _MOST_DRAWN)
    return names + rest, np.minimum(order.argsort(), _MOST_DRAWN)[advice.plan]


def counted(codes: np.ndarray, kinds: int) -> np.ndarray:
    """[place, code], from codes [place, sample]."""
    cells = codes + kinds * np.arange(len(codes))[:, None]
    return np.bincount(cells.ravel(), minlength=kinds * len(codes)).reshape(-1, kinds)


def _about_plans(advice: Advice, plan: np.ndarray, kind: np.ndarray) -> list[str]:
    """For one place."""
    counts = np.bincount(plan)
    order, found = np.argsort(-counts, kind="stable"), estimates.share(counts, len(plan))
    first, *others = order[: min(_MOST_TOLD + 1, np.count_nonzero(counts))].tolist()
    findings = [
        f"in {found.as_percent(first)} of {len(plan):,} sample{'s' * (len(plan) > 1)} the advice "
        f"is: {advice.plans[first]}"
    ]
    if others:
        rest = (f"{advice.plans[at]}, in {percent(found.value[at])}" for at in others)
        findings.append(f"otherwise it is: {'; '.join(rest)}")
    if len(np.unique(plan[kind <= POOL_SOME])) > 1:
        pooling = estimates.share((kind <= POOL_SOME).sum(keepdims=True), len(plan))
        findings.append(f"pooling in some form is best in {pooling.as_percent(0)}")
    return findings


def _about_gain(name: str, table: np.ndarray, a_period: str) -> list[str]:
    """`table` holds one place."""
    if not (count := np.isfinite(table).sum()):
        return []
    low, high = (rough(estimates.quantile(table, level).value[0]) for level in (0.05, 0.95))
    spread = f", and from {low} to {high} in nine samples of ten" * bool(
        count >= estimates.FOR_TAILS
    )
    return [f"{_EARNS[name]} {estimates.mean(table).as_amount()}{a_period} on average{spread}"]


def _odds_chart(places: Places, advice: Advice) -> Chart:
    names, codes = likeliest(advice)
    codes = codes.reshape(len(places.points), -1)
    found = 100 * np.array(estimates.share(counted(codes, len(names)), codes.shape[1]))
    label, caption = "best in (% of samples)", "How often each plan is best."
    if places.numeric and places.count([along := str(places.main_axis)]) > 2:
        lines = dict(zip(names, found[0].T, strict=True))
        return curves(places, "odds", caption, label, lines, along, y_range=(-3, 103))

    def draw(parts: list[Part]) -> list[Panel]:
        plans = np.array(names, dtype=object)
        return [
            Panel(
                title,
                "",
                label,
                [Series("", plans, found[0, at], "bars", None, found[1:, at])],
                y_range=(0, 100),
            )
            for title, (at,) in parts
        ]

    chart = sliced(places, places.varied, "odds", f"{caption} Lines are 95% intervals.", draw, 4)
    chart.columns = 2
    return chart


def odds(results: StudyResults) -> Section | None:
    if not (advice := advice_of(results)):
        return None
    places, samples = results.across_samples, results.study.samples
    plan, kind = (each.reshape(-1, samples) for each in (advice.plan, advice.kind))
    gains = {name: values.reshape(-1, samples) for name, values in advice.gains.items()}

    told, caveat = [], "by an approximate method, " * ("approximate" in advice.basis)
    for lead, (at,) in places.lines(None, kind.min(axis=1) <= POOL_SOME):
        texts = _about_plans(advice, plan[at], kind[at])
        texts += [
            text
            for name, table in gains.items()
            for text in _about_gain(name, table[[at]], results.a_period)
        ]
        told.append((caveat + lead, texts))
    findings = [paragraph(*each) for each in told]
    findings += [] if results.recommending else [advice.basis]

    pairs = pd.DataFrame({"place": np.arange(len(plan)).repeat(samples), "plan": advice.plan})
    seen = pairs.value_counts(sort=False).reset_index()
    seen = seen.sort_values(["place", "count"], ascending=[True, False], ignore_index=True)
    by_plan = places.points.iloc[seen["place"]].assign(
        plan=np.array(advice.plans, dtype=object)[seen["plan"]],
        samples=seen["count"].to_numpy(),
        **estimates.share(seen["count"].to_numpy(), samples).columns("share"),
    )
    spread = [
        places.table_of(figure=name, statistic=statistic, **found.columns("value"))
        for name, table in gains.items()
        for statistic, found in {
            "mean": estimates.mean(table),
            **{label: estimates.quantile(table, level) for label, level in _QUANTILES.items()},
        }.items()
    ]
    by_sample = results.table_of(
        **results.inputs,
        plan=pd.Categorical.from_codes(advice.plan, advice.plans),
        **{name.replace(" ", "_"): values for name, values in advice.figures.items()},
    )

    labelled = {name + results.in_label: table for name, table in gains.items()}
    draw = partial(estimates.cumulative_panels, labelled, "best plan")
    caption = "What the best plan gains, where it is chosen with each sample's figures known."
    return Section(
        "The odds",
        "How often is each plan best, and what does the best plan gain?",
        findings,
        {
            "odds": by_plan.reset_index(drop=True),
            "gain_distribution": pd.concat(spread, ignore_index=True),
            "samples": by_sample,
        },
        [
            _odds_chart(places, advice),
            sliced(places, places.varied, "gain_distribution", caption, draw),
        ],
        opening(*told[0]),
    )
