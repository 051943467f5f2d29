"""Shares in words: one split, the payments that settle it, and then the other."""

from coopnet.base.periods import a_unit
from coopnet.model.results import Objection, Shares
from coopnet.report.text.decision_wording import named
from coopnet.report.text.log_wording import extent
from coopnet.report.text.wording import Block, Table, money

_NAMES = {"shapley": "the Shapley value", "nucleolus": "the nucleolus"}
_MEANINGS = {
    "shapley": "gives each member what it adds, on average, to the others",
    "nucleolus": "leaves the group that is most tempted to leave as little tempted as can be",
}


def payments(shares: Shares) -> list[str]:
    """The first lines: who pays whom."""
    if shares.status == "undecided":
        return ["There are no shares: what pooling gains is too close to call."]
    if not shares.split:
        return ["These shares were saved by an earlier release. For the payments, share again."]
    lines = [
        f"{payment.payer} pays {payment.payee} {money(payment.amount)} {a_unit(shares.per)}."
        for payment in shares.payments
    ]
    return lines or ["No member need pay another."]


def partition(shares: Shares) -> list[str]:
    """Who works with whom on what, and what they earn."""
    alone = sum(member.profit_alone for member in shares.members)
    pools = [block for block in shares.partition if len(block) > 1]
    lone = [block[0] for block in shares.partition if len(block) == 1]
    sentences = [f"{named(block)} pool their outside orders." for block in pools]
    if pools and lone:
        sentences.append(f"{named(lone)} {'work' if len(lone) > 1 else 'works'} alone.")
    elif lone:
        sentences.append("Each member works alone.")
    sentences.append(f"Business taken: {named(shares.offers) or 'none'}.")

    about = "" if shares.status == "optimal" else "about "
    how = "alone at their best" if shares.baseline == "best" else "with thresholds alone"
    earns = f"Together they earn {about}{money(shares.total)} {a_unit(shares.per)}"
    if pools:
        earns += f", which is {money(shares.total - alone)} more than the members earn {how}"
    lines = [" ".join(sentences), f"{earns}."]
    if shares.status == "approximate" and shares.error:
        lines[-1] += f" No share is out by over {money(shares.error)}."
    if shares.log:
        lines.append(f"These are replays of {extent(shares.log)}.")
    return lines


def _objection(group: Objection) -> str:
    return f"{named(group.members)} would gain {money(group.gain)} by leaving"


def reason(shares: Shares) -> list[str]:
    """Why this split."""
    split = shares.split
    if not split or not shares.payments:
        return []
    opening = f"This split, {_NAMES[split]}, {_MEANINGS[split]}."
    objection = shares.would_leave[split]
    if objection:
        return [f"{opening} No split keeps every group: here {_objection(objection)}."]
    return [f"{opening} Under it, no member or group would do better by leaving."]


def _table(shares: Shares, split: str | None, title: str) -> Table:
    headings = ["member", "working alone", "before payments"]
    rows = [[m.name, money(m.profit_alone), money(m.profit_in_network)] for m in shares.members]
    if split:
        headings += ["receives", "share", "gain"]
        for row, member in zip(rows, shares.members, strict=True):
            share = getattr(member, split)
            row.append(money(share - member.profit_in_network, sign="+"))
            row += [money(share), money(share - member.profit_alone)]
    return Table(title, headings, rows)


def share_table(shares: Shares) -> Table:
    return _table(shares, shares.split, f"Each member's profit {a_unit(shares.per)}")


def other_split(shares: Shares) -> Block:
    """The split that is not recommended, if it differs."""
    if not shares.split:
        return []
    (other,) = _NAMES.keys() - {shares.split}
    table = _table(shares, other, f"Another split, {_NAMES[other]}, {_MEANINGS[other]}")
    if table.rows == share_table(shares).rows:
        return []
    objection = shares.would_leave[other]
    outcome = _objection(objection) if objection else "no group would leave either"
    return table._replace(notes=[f"Under that one, {outcome}."])
