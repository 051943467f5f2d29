"""What in a plant's orders would mislead. It is said once for all the products."""

from collections.abc import Sequence
from dataclasses import replace

from coopnet.base.errors import MOST_NAMED, listed
from coopnet.demand.log_warnings import about_capacity, about_drawing, about_promise, log_notes
from coopnet.demand.plant.workshop_years import MOST_EVENTS
from coopnet.demand.years.sources import slots_in_a_day
from coopnet.model.member import Member, oddities, row_label
from coopnet.model.notes import Note
from coopnet.model.plant import PlantOrders, log_of
from coopnet.model.problem import Problem
from coopnet.model.suppliers import refusing


def _about_single_orders(product: Problem) -> list[str]:
    log, contract = log_of(product), product.contract
    if not contract.buyers:
        return about_promise(log, contract.service_level)
    return [text for b in contract.buyers for text in about_promise(log, b.service_level, b)]


def _about_row(row: Member, product: Problem) -> list[str]:
    label = row_label(row)
    if not row.production_rate:
        lost = (
            f"{label}: it makes none, and own customers are served only from a member's own "
            "stock, so their orders are all lost. If a maker supplies them, count them as its own."
        )
        return [lost] if row.own_rate else []
    # A buyer's terms are in no member's row.
    return oddities(replace(refusing(row) if product.contract.buyers else row, name=label))


def _about_figures(plant: PlantOrders) -> list[Note]:
    """Those that are often a slip, row by row. Sums over products would hide or invent them."""
    notes: list[Note] = []
    for row in plant.rows:
        notes += _about_row(row, plant.by_name[row.product])
    for name, product in plant.by_name.items():
        lowest_cost = min(row.unit_cost for row in product.members)
        notes += [
            f"{buyer.name} pays less than the unit_cost of {name}, so each sale loses money."
            for buyer in product.network.buyers
            if buyer.price < lowest_cost
        ]
    if len(notes) > MOST_NAMED + 1:
        notes[MOST_NAMED:] = [f"{len(notes) - MOST_NAMED} more figures are unusual in these ways."]
    return notes


def about_plants_demand(plant: PlantOrders, members: Sequence[Member]) -> list[Note]:
    """`members` are the sums of their products."""
    notes = _about_figures(plant) if plant.has_several_products else []
    if plant.is_drawn:
        return notes
    slots = [slots_in_a_day(workshop.demand.log, MOST_EVENTS) for workshop in plant.workshops]
    coarsest = min(filter(None, slots), default=None)
    of_drawing = about_drawing(plant.log, coarsest)
    if not plant.has_several_products:
        of_orders = _about_single_orders(plant.products[0])
        return [*log_notes(plant.log, members), *of_drawing, *of_orders]
    # One week's units of unlike products cannot be set against a capacity. The year's can.
    notes += dict.fromkeys([*about_capacity(plant.log, members), *log_notes(plant.log, [])])
    notes += of_drawing
    names = [name for name, each in plant.by_name.items() if _about_single_orders(each)]
    if names:
        in_order = listed([str(name) for name in sorted(names, key=plant.place_of)])
        notes.append(
            f"A single order can break the promise for {in_order}, so its chance is rough."
        )
    return notes
