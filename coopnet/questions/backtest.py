"""How a plan did on the orders that came after those it was made on."""

from coopnet.base.periods import YEAR
from coopnet.evaluation.replay.lived import PartOnLog, live
from coopnet.model.levels import levels_of
from coopnet.model.orders import EXTERNAL
from coopnet.model.results import Backtest, Result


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
    members = problem.members
    parts = levels.parts(members, problem.contract.buyers)
    lives = [live(levels, part, members, log, later, seed) for part in parts]
    planned = [PartOnLog(part, members, log).timeline(seed).demand for part in parts]
    for lived, demand in zip(lives, planned, strict=True):
        has_not_come = (demand.sum(axis=(0, 2)) > 0) & (lived.timeline.demand.sum(axis=(0, 2)) == 0)
        if log.stated and has_not_come[EXTERNAL:].any():
            return None  # it would be a test without the new business

    promising = [lived for lived in lives if lived.network.external_rate]
    fill_rate = kept = None
    if promising:
        fill_rate = min(float(lived.performance.measured_fill_rates.min()) for lived in promising)
        kept = all(lived.keeps(problem) for lived in promising)
    return Backtest(
        first_day=str(later.first_day),
        days=later.days,
        orders=len(later),
        profit=sum(lived.profit for lived in lives),
        fill_rate=fill_rate,
        kept=kept,
    )
