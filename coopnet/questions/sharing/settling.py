"""The one split to recommend, and the payments that bring it about."""

from collections.abc import Mapping

from coopnet.model.results import MemberShare, Objection
from coopnet.model.tender import Payment

# A payment below this share of the total is rounding.
_NOTHING = 1e-7


def recommended_split(would_leave: Mapping[str, Objection | None]) -> str:
    """The Shapley value if no group would leave under it. The nucleolus tempts groups least."""
    return "shapley" if would_leave["shapley"] is None else "nucleolus"


def payments_for(split: Mapping[str, float], members: list[MemberShare]) -> list[Payment]:
    """Few payments after which each member has its share: the largest debt goes first."""
    due = {member.name: split[member.name] - member.profit_in_network for member in members}
    least = _NOTHING * abs(sum(split.values()))
    payments: list[Payment] = []
    while True:
        payer = min(due, key=due.__getitem__)
        payee = max(due, key=due.__getitem__)
        amount = min(-due[payer], due[payee])
        if amount <= least:
            return payments
        payments.append(Payment(payer, payee, amount))
        due[payer] += amount
        due[payee] -= amount
