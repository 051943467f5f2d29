"""One part of a plan on real orders, whatever the kind of plant."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from coopnet.evaluation.replay.lived import Lived, live
from coopnet.evaluation.replay.runs import ThresholdRun
from coopnet.evaluation.replay.workshop import Business, WorkshopPart, live_in_workshop
from coopnet.model.levels import Levels, Part
from coopnet.model.member import row_label
from coopnet.model.orders import OrderLog
from coopnet.model.plant import Workshop, plant_of
from coopnet.model.problem import Problem

# Takes some of a log's days. It is applied to each product's.
Cut = Callable[[OrderLog], OrderLog]


class LivedWorkshop(NamedTuple):
    """The `part` has the later orders, and the `run` stands where they have left it."""

    part: WorkshopPart
    whole: Lived
    run: ThresholdRun


def lived_workshop(
    workshop: Workshop,
    levels: Levels,
    part: Part,
    earlier: Cut | None,
    later: Cut,
    opening_stock: Mapping[str, float] | None = None,
) -> LivedWorkshop | None:
    """None if the part's members have no row in it."""
    business = Business.of_part(part)
    now = WorkshopPart(workshop.with_logs(later), business, levels.routing)
    if not now.products:
        return None
    before = WorkshopPart(workshop.with_logs(earlier), business) if earlier else None
    stocks = None if opening_stock is None else [opening_stock[row_label(r)] for r in now.rows]
    return LivedWorkshop(now, *live_in_workshop(levels, before, now, stocks))


def lives_of(
    problem: Problem,
    levels: Levels,
    part: Part,
    earlier: Cut | None,
    later: Cut,
    seed: int,
    opening_stock: Mapping[str, float] | None = None,
) -> list[Lived]:
    """For each product, as `live` says. An `opening_stock` is by `row_label`."""
    plant, log = plant_of(problem), problem.log
    assert log is not None
    if not plant:
        before = earlier(log) if earlier else None
        return [live(levels, part, problem.members, before, later(log), seed, opening_stock)]
    lives = []
    for workshop in plant.workshops:
        lived = lived_workshop(workshop, levels, part, earlier, later, opening_stock)
        lives += lived.part.by_product(lived.whole) if lived else []
    return lives
