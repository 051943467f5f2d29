"""Words and tables about a log of orders."""

from coopnet.base.periods import a_unit
from coopnet.model.results import Fit, LogFacts, Result, Unseen, figure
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


def _share(value: float | None) -> str:
    """Format a share of draws. It never reads 0% or 100%, since draws cannot show certainty."""
    if value is None:
        return "-"
    if value > 0.99:
        return ">99%"
    if value < 0.01:
        return "<1%"
    return f"{value:.0%}"


def _unseen_row(label: str, unseen: Unseen) -> list[str]:
    profit = f"{money(unseen.profit_low)} to {money(unseen.profit_high)}"
    kept = _share(unseen.chance_kept)
    if unseen.fill_rate_low is None:  # nothing is promised
        return [label, profit, "-", kept, "-"]
    fill_rate = f"{rate(unseen.fill_rate_low)} to {rate(unseen.fill_rate_high)}"
    missed = f"{_share(unseen.quarters_missed)} ({unseen.quarters_missed_in_log:.0%} in the log)"
    return [label, profit, fill_rate, kept, missed]


def unseen_tables(result: Result) -> list[Table]:
    """Return the table of what to expect on weeks outside the log, if there is an outlook."""
    outlook = result.outlook
    if not outlook:
        return []
    network = result.recommendation.network or result.network
    rows = []
    if result.independent.unseen:
        rows.append(_unseen_row("alone", result.independent.unseen))
    if network.unseen:
        rows.append(_unseen_row("network", network.unseen))
    if outlook.gain_low is not None and network == result.network:
        gain = f"{money(outlook.gain_low, sign='+')} to {money(outlook.gain_high, sign='+')}"
        rows.append(["gain", gain, "", "", ""])

    span = f"{round(outlook.days / 7)} weeks" if outlook.days >= 14 else f"{outlook.days} days"
    note = "95% ranges"
    if sum(member.decision == "accept" for member in result.independent.members) > 1:
        note += "; alone, for the least safe promise"
    profit = f"profit {a_unit(result.per)}"
    headings = ["", profit, "fill rate", "promise kept", "quarters that miss"]
    return [Table(f"Over {span} not yet seen ({note})", headings, rows)]


def basis(result: Result) -> list[str]:
    """Say what the figures rest on, if they come from a log."""
    if not (result.log and result.outlook):
        return []
    text = (
        f"These are replays of {extent(result.log)}. The rules are tuned to keep the promise "
        f"there, and on unseen weeks with {100 * result.outlook.confidence:g}% confidence"
    )
    if result.outlook.seasonal:
        text += ", even if the seasons come again as they did"
    return [f"{text}."]
