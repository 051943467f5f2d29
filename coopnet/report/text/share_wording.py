"""Shares in words and a table."""

from coopnet.base.errors import listed
from coopnet.base.periods import a_unit
from coopnet.model.results import Shares
from coopnet.report.text.log_wording import extent
from coopnet.report.text.wording import Table, money


def partition(shares: Shares) -> list[str]:
    """Return sentences on who works with whom, and what they earn."""
    alone = sum(member.profit_alone for member in shares.members)
    about = "" if shares.status == "optimal" else "about "
    at_best = " at their best" if shares.baseline == "best" else ""
    lines = [
        f"At best the members earn {about}{money(shares.total)} {a_unit(shares.per)}, "
        f"against {money(alone)} alone{at_best}."
    ]
    lines += [f"One network: {', '.join(block)}." for block in shares.partition if len(block) > 1]
    lone = [block[0] for block in shares.partition if len(block) == 1]
    if lone:
        lines.append(f"Alone: {', '.join(lone)}.")
    lines.append(f"Offers taken: {listed(shares.offers) or 'none'}.")
    if shares.status == "approximate" and shares.error:
        gain = money(shares.total - alone)
        error = money(shares.error)
        lines.append(f"Of the gain of {gain}, no share is out by over {error}.")
    if shares.log:
        lines.append(f"These are replays of {extent(shares.log)}.")
    return lines


def share_table(shares: Shares) -> Table:
    rows = [
        [
            member.name,
            money(member.profit_alone),
            money(member.profit_in_network),
            money(member.shapley),
            money(member.shapley_payment, sign="+"),
            money(member.nucleolus),
            money(member.nucleolus_payment, sign="+"),
        ]
        for member in shares.members
    ]
    headings = ["member", "alone", "in network", "Shapley", "payment", "nucleolus", "payment"]
    return Table(
        "Shares, and the side payment that each member receives (+) or makes (-)", headings, rows
    )


def stability(shares: Shares) -> list[str]:
    """Return sentences on whether some group would do better by leaving."""
    if shares.status == "undecided":
        return ["There are no shares: the groups' values are not known as closely as the gain."]
    if shares.core_is_empty:
        lines = ["The core is empty: under any split, some group does better by leaving."]
    else:
        lines = ["The core is not empty: some split keeps every group from leaving."]
    for rule, label in (("shapley", "Shapley value"), ("nucleolus", "nucleolus")):
        group = shares.would_leave[rule]
        if group:
            outcome = f"{', '.join(group.members)} would gain {money(group.gain)} by leaving"
        else:
            outcome = "no group would leave"
        lines.append(f"Under the {label}, {outcome}.")
    return lines
