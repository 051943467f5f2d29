"""Who pays whom under the recommended plan."""

from coopnet.model.settings import Options
from coopnet.model.sharing_limits import MAX_MEMBERS
from coopnet.model.tender import Payment
from coopnet.questions.recommend import Advice
from coopnet.questions.sharing.groups import distinct_groups
from coopnet.questions.sharing.share import shares_of
from coopnet.questions.stating import Stated

# As many as three different members have. Each group of two or more is a solve.
_MOST_GROUPS = 7


def payments_of(advice: Advice, options: Options) -> list[Payment] | None:
    """None where it takes `share` to say: with many members, or if a smaller network is best."""
    engine, best = advice.engine, advice.best
    network = engine.network
    if not best.poolings and not (best.buyers and network.size > 1):
        return []
    if network.size > MAX_MEMBERS or distinct_groups(network) > _MOST_GROUPS:
        return None
    shares = shares_of(Stated(engine.problem, None, []), options, "best", advice)
    is_the_plan = len(shares.partition) == (1 if best.poolings else network.size)
    return shares.payments if is_the_plan and shares.split else None
