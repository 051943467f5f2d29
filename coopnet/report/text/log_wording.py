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


def fit_table(fit: Fit) -> Table:
    fields = ("own_rate", "external_rate", "demand_variability")
    rows = [
        [
            member.name,
            f"{member.orders:,}",
            *(
                "{} ({} to {})".format(
                    *(figure(getattr(member, field + end)) for end in ("", "_low", "_high"))
                )
                for field in fields
            ),
        ]
        for member in fit.members
    ]
    title = f"Units {a_unit(fit.log.per)}, with 95% intervals"
    return Table(title, ["member", "orders", "own rate", "external rate", "variability"], rows)


def _share(value: float | None) -> str:
    """A share of draws, which can never show that something is certain."""
    if value is None:
        return "-"
    return ">99%" if value > 0.99 else "<1%" if value < 0.01 else f"{value:.0%}"


def _unseen_row(label: str, unseen: Unseen) -> list[str]:
    promised = unseen.fill_rate_low is not None
    in_log = unseen.quarters_missed_in_log
    return [
        label,
        f"{money(unseen.profit_low)} to {money(unseen.profit_high)}",
        f"{rate(unseen.fill_rate_low)} to {rate(unseen.fill_rate_high)}" if promised else "-",
        _share(unseen.chance_kept),
        f"{_share(unseen.quarters_missed)} ({in_log:.0%} in the log)" if promised else "-",
    ]


def unseen_tables(result: Result) -> list[Table]:
    if not (outlook := result.outlook):
        return []
    network = result.recommendation.network or result.network
    both = (("alone", result.independent.unseen), ("network", network.unseen))
    rows = [_unseen_row(label, unseen) for label, unseen in both if unseen]
    if outlook.gain_low is not None and network == result.network:
        low, high = (money(gain, sign="+") for gain in (outlook.gain_low, outlook.gain_high))
        rows.append(["gain", f"{low} to {high}", "", "", ""])
    span = f"{round(outlook.days / 7)} weeks" if outlook.days >= 14 else f"{outlook.days} days"
    several = sum(member.decision == "accept" for member in result.independent.members) > 1
    title = (
        f"Over {span} not yet seen (95% ranges{'; alone, for the least safe promise' * several})"
    )
    profit = f"profit {a_unit(result.per)}"
    return [Table(title, ["", profit, "fill rate", "promise kept", "quarters that miss"], rows)]


def basis(result: Result) -> list[str]:
    if not (result.log and result.outlook):
        return []
    return [
        f"These are replays of {extent(result.log)}. The rules are tuned to keep the promise "
        f"there, and on unseen weeks with {100 * result.outlook.confidence:g}% confidence"
        f"{', even if the seasons come again as they did' if result.outlook.seasonal else ''}."
    ]
