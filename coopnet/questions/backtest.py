"""How a plan did on the orders that came after those it was made on."""

from coopnet.base.periods import YEAR
from coopnet.evaluation.replay.lives import lives_of
from coopnet.model.levels import levels_of
from coopnet.model.orders import EXTERNAL, OrderLog
from coopnet.model.results import Backtest, Result


def _next_year(log: OrderLog) -> OrderLog:
    assert log.later is not None
    return log.later.during(0, min(log.later.days, YEAR))


def backtest_of(result: Result, seed: int) -> Backtest | None:
    """For the plan's year, or as much of it as the log has. None if there is nothing to try."""
    problem = result.problem
    if problem is None or problem.log is None or problem.log.later is None:
        return None
    levels = levels_of(result)
    if levels is None:
        return None
    log = problem.log
    later = _next_year(log)
    parts = levels.parts(problem.members, problem.contract.buyers)
    if log.stated:
        taken = [log.kinds.index(b.name) for part in parts for b in part.buyers] or [EXTERNAL]
        members = [log.names.index(name) for part in parts for name in part.offers]
        planned, come = (
            each.demand[:, taken][..., members].sum(axis=(0, 2)) for each in (log, later)
        )
        if ((planned > 0) & (come == 0)).any():
            return None  # it would be a test without the new business
    lives = []
    for part in parts:
        lives += lives_of(problem, levels, part, lambda whole: whole, _next_year, seed)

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
