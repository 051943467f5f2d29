"""What in a plant's orders would mislead. It is said once for all the products."""

from collections.abc import Sequence

from coopnet.base.errors import listed
from coopnet.demand.log_warnings import about_drawing, about_promise, log_notes
from coopnet.demand.plant.workshop_years import MOST_EVENTS
from coopnet.demand.years.sources import slots_in_a_day
from coopnet.model.member import Member
from coopnet.model.notes import Note
from coopnet.model.plant import PlantOrders, log_of
from coopnet.model.problem import Problem


def _about_single_orders(product: Problem) -> list[str]:
    log, contract = log_of(product), product.contract
    if not contract.buyers:
        return about_promise(log, contract.service_level)
    return [text for b in contract.buyers for text in about_promise(log, b.service_level, b)]


def about_plants_demand(plant: PlantOrders, members: Sequence[Member]) -> list[Note]:
    """`members` are the sums of their products."""
    if plant.is_drawn:
        return []
    slots = [slots_in_a_day(workshop.demand.log, MOST_EVENTS) for workshop in plant.workshops]
    coarsest = min(filter(None, slots), default=None)
    notes = [*log_notes(plant.log, members), *about_drawing(plant.log, coarsest)]
    if len(plant.products) == 1:
        return [*notes, *_about_single_orders(plant.products[0])]
    names = [name for name, each in plant.by_name.items() if _about_single_orders(each)]
    if names:
        in_order = listed([str(name) for name in sorted(names, key=plant.place_of)])
        notes.append(
            f"A single order can break the promise for {in_order}, so its chance is rough."
        )
    return notes
