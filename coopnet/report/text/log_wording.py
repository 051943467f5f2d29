"""Words and tables about a log of orders."""

from coopnet.base.periods import YEAR, a_unit
from coopnet.model.results import Fit, LogFacts, Result, figure
from coopnet.report.text.wording import Table, money, rate


def extent(log: LogFacts) -> str:
    return f"{log.orders:,} orders in {log.days:,} days from {log.first_day}"


def fit_lead(fit: Fit) -> list[str]:
    return [
        f"The log has {extent(fit.log)}.",
        "A variability is the variance of the units ordered in a period, over their mean. It is 1 "
        "if orders come at random, one unit at a time.",
    ]


def _with_interval(value: float, low: float, high: float) -> str:
    return f"{figure(value)} ({figure(low)} to {figure(high)})"


def fit_table(fit: Fit) -> Table:
    """Tabulate each member's fitted rates and variability."""
    rows = []
    for member in fit.members:
        row = [member.name, f"{member.orders:,}"]
        for field in ("own_rate", "external_rate", "demand_variability"):
            low = getattr(member, f"{field}_low")
            high = getattr(member, f"{field}_high")
            row.append(_with_interval(getattr(member, field), low, high))
        rows.append(row)
    title = f"Units {a_unit(fit.log.per)}, with 95% intervals"
    return Table(title, ["member", "orders", "own rate", "external rate", "variability"], rows)


def chance(value: float | None) -> str:
    """Format a share of draws. It never reads 0% or 100%, since draws cannot show certainty."""
    if value is None:
        return "-"
    if value > 0.99:
        return ">99%"
    if value < 0.01:
        return "<1%"
    return f"{value:.0%}"


def basis(result: Result) -> list[str]:
    """Say what the figures rest on, if they come from a log."""
    outlook = result.outlook
    if not (result.log and outlook):
        return []
    grown = f", with a growth of {outlook.growth:+.0%}" if outlook.growth else ""
    seasons = ", and for the seasons to come again as they did" if outlook.seasonal else ""
    return [
        f"The figures are approximate: they replay {extent(result.log)}{grown}. The levels allow "
        f"for demand to drift by about {outlook.drift:.0%} in the 52 weeks from "
        f"{outlook.first_day}{seasons}."
    ]


def backtest(result: Result) -> list[str]:
    """Say how the plan did on the orders that followed, if there are any."""
    test = result.backtest
    if not test:
        return []
    plan = "this plan" if result.fixed_offers is None else "pooling the named offers"
    lines = [
        f"Back-test: on the {test.orders:,} orders of the {test.days} days from {test.first_day}, "
        f"which it had not seen, {plan} earns {money(test.profit)} {a_unit(result.per)}."
    ]
    if test.fill_rate is not None:
        verdict = "keeps" if test.kept else "misses"
        so_far = " so far" if test.days < YEAR else ""
        sentence = f"It fills {rate(test.fill_rate)}, and {verdict} the promise{so_far}."
        if result.plant or (result.tender and result.tender.buyers):
            verdict = "keeps every" if test.kept else "misses a"
            lowest = f"The lowest fill rate measured is {rate(test.fill_rate)}."
            sentence = f"It {verdict} promise{so_far}. {lowest}"
        lines[0] += f" {sentence}"
    return lines
