"""How a plan did on the orders that came after those it was made on."""

from coopnet.base.periods import YEAR
from coopnet.evaluation.replay.lived import live
from coopnet.model.levels import levels_of
from coopnet.model.results import Backtest, Result
from coopnet.model.settings import FILL_SLACK


def backtest_of(result: Result, seed: int) -> Backtest | None:
    """For the plan's year, or as much of it as the log has. None if there is nothing to try."""
    problem = result.problem
    if problem is None or problem.log is None or problem.log.later is None:
        return None
    levels = levels_of(result)
    if levels is None:
        return None
    log = problem.log
    later = problem.log.later.during(0, min(problem.log.later.days, YEAR))
    members, contract = problem.members, problem.contract
    parts = [live(levels, part, members, log, later, seed) for part in levels.parts(members)]

    promising = [part for part in parts if part.network.external_rate]
    fill_rate = kept = None
    if promising:
        fill_rate = min(part.promised_fill_rate("free") for part in promising)
        lowest = min(part.promised_fill_rate(contract.own_service) for part in promising)
        kept = lowest >= contract.service_level - FILL_SLACK
    return Backtest(
        first_day=str(later.first_day),
        days=later.days,
        orders=len(later),
        profit=sum(part.profit for part in parts),
        fill_rate=fill_rate,
        kept=kept,
    )
