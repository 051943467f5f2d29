"""Who pays whom under the recommended plan."""

from coopnet.model.results import Shares
from coopnet.model.settings import Options
from coopnet.model.sharing_limits import MAX_MEMBERS
from coopnet.model.tender import Payment
from coopnet.questions.recommend import Advice
from coopnet.questions.sharing.groups import distinct_groups
from coopnet.questions.sharing.share import shares_of
from coopnet.questions.stating import Stated

# As many as three different members have. Each group of two or more is a solve.
_MOST_GROUPS = 7
# A payment below this share of the total is rounding.
_NOTHING = 1e-7


def _settled(shares: Shares) -> list[Payment]:
    """Few payments that bring about the Shapley value, or the nucleolus if only that would hold."""
    holds = {rule: objection is None for rule, objection in shares.would_leave.items()}
    split = shares.nucleolus if holds["nucleolus"] and not holds["shapley"] else shares.shapley
    due = {member.name: split[member.name] - member.profit_in_network for member in shares.members}
    payments: list[Payment] = []
    while True:
        payer = min(due, key=due.__getitem__)
        payee = max(due, key=due.__getitem__)
        amount = min(-due[payer], due[payee])
        if amount <= _NOTHING * abs(shares.total):
            return payments
        payments.append(Payment(payer, payee, amount))
        due[payer] += amount
        due[payee] -= amount


def payments_of(advice: Advice, options: Options) -> list[Payment] | None:
    """None where it takes `share` to say: with many members, or if a smaller network is best."""
    engine, best = advice.engine, advice.best
    network = engine.network
    if network.size == 1 or not best.taken().any():
        return []
    if network.size > MAX_MEMBERS or distinct_groups(network) > _MOST_GROUPS:
        return None
    shares = shares_of(Stated(engine.problem, None, []), options, "best", advice)
    is_the_plan = len(shares.partition) == (1 if best.poolings else network.size)
    return _settled(shares) if is_the_plan and shares.shapley else None
