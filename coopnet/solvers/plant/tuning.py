"""Tuning a workshop's levels, for each way in which its members may take the outside business."""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np

from coopnet.base.periods import DAYS_IN, WEEK
from coopnet.demand.plant.workshop_years import WorkshopYears
from coopnet.evaluation.replay.workshop import Business, Rule, WorkshopPart
from coopnet.model.settings import Progress, Settings
from coopnet.solvers.plant.outcomes import WorkshopRun, run_of
from coopnet.solvers.plant.search import Move, Search
from coopnet.solvers.plant.stages import built_ahead, expected_rates, stages_of
from coopnet.solvers.plant.trial import WorkshopTrial

# For progress: a search has no set length, but takes about so many replays.
_USUAL_REPLAYS = 100


def _of_stages(levels: int, by_stage: np.ndarray, times_base: bool) -> Move:
    """A move of the base stocks by `by_stage` [stage, producer or all]."""

    def move(base: np.ndarray) -> np.ndarray:
        step = np.zeros((levels, len(by_stage), len(base)))
        step[0] = by_stage * np.maximum(base, 1) if times_base else by_stage
        return step

    return move


def _search(part: WorkshopPart, deadline: float, progress: Progress) -> Search:
    """It starts from a week's demand, and all that is ordered during a closure."""
    stages = stages_of(part)
    ahead = built_ahead(part, stages)
    levels = part.layout.windows.shape[1] + 2
    thresholds = np.zeros((levels, *ahead.shape))
    thresholds[0] = np.ceil(expected_rates(part) * WEEK / DAYS_IN[part.log.per]) + ahead
    shapes = [_of_stages(levels, ahead, times_base=False)] if ahead.any() else []
    for season in np.unique(stages.seasons) if stages.seasons.any() else ():
        shapes.append(_of_stages(levels, (stages.seasons == season)[:, None], times_base=True))
    return Search(Rule(thresholds, stages.days), shapes, deadline, progress)


def tuned(
    part: WorkshopPart, years: WorkshopYears, own_service: str, deadline: float, progress: Progress
) -> WorkshopRun:
    # Members that take nothing have promised nothing, to their own customers either.
    own_service = own_service if part.business.outside else "always"
    # Refusing is quick to tune. Cut short, it would make any offer look better than it is.
    deadline = deadline if part.business.outside else math.inf
    search = _search(part, deadline, progress)
    search.tune(WorkshopTrial(part, years.tuning, own_service))
    fresh = WorkshopTrial(part, years.fresh, own_service, part.timeline())
    search.settle(fresh)
    return run_of(fresh, search.rule, search.best.scores.keeps, search.timed_out)


def tune_all(
    parts: Sequence[WorkshopPart],
    years: WorkshopYears,
    settings: Settings,
    deadline: float,
    report: Callable[[WorkshopPart, float], None],
) -> dict[Business, WorkshopRun]:
    """For parts of one workshop, side by side on threads. They `report` the share that is done."""
    stopping = threading.Event()

    def tune_one(part: WorkshopPart) -> WorkshopRun:
        replays = itertools.count(1)

        def on_replay(_: str) -> None:
            if stopping.is_set():
                raise CancelledError
            report(part, math.tanh(next(replays) / _USUAL_REPLAYS))

        run = tuned(part, years, settings.own_service, deadline, on_replay)
        report(part, 1.0)
        return run

    # The largest go first, so that the threads finish together.
    parts = sorted(parts, key=lambda part: (len(part.rows), len(part.business.outside)))[::-1]
    pool = ThreadPoolExecutor(settings.threads)
    try:
        return dict(zip((part.business for part in parts), pool.map(tune_one, parts), strict=True))
    finally:
        stopping.set()  # after Ctrl-C, running searches end at their next step
        pool.shutdown(cancel_futures=True)
