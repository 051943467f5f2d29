"""A plant's tuned levels, as the record that users get."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from coopnet.model.answers import Answers
from coopnet.model.member import name_key
from coopnet.model.plant import PlantOrders
from coopnet.model.results import BuyerLevel, DatedLevels, ProductRuleMember, RuleMember, SimpleRule
from coopnet.solvers.plant.outcomes import WorkshopRun


def _rows(
    plant: PlantOrders, run: WorkshopRun, takes_any: bool
) -> Iterator[tuple[DatedLevels, dict[str, int]]]:
    """A row wherever a member's levels for a product change, with each buyer's level."""
    for product in run.products:
        for name, stages in zip(product.members, product.thresholds.T.tolist(), strict=True):
            before = None
            for day, levels in zip(run.days.tolist(), stages, strict=True):
                if levels == before:
                    continue
                before = levels
                base, *rationing, own = levels
                start = str(plant.first_day + timedelta(day))
                lowest = min(rationing) if takes_any else base
                row = DatedLevels(name, start, base, lowest, own, product.product)
                yield row, dict(zip(product.buyers, rationing, strict=False))


def rule_of(plant: PlantOrders, answer: Answers, runs: Sequence[WorkshopRun]) -> SimpleRule | None:
    """Its rows are in the order of the member table. None if the promises are not kept."""
    if not all(product.keeps for run in runs for product in run.products):
        return None
    takes_any = bool(answer.network.external_rate)
    places = {key: place for place, key in enumerate(plant.listed)}
    rows = [row for run in runs for row in _rows(plant, run, takes_any)]
    rows.sort(key=lambda each: places.get((each[0].name, name_key(each[0].product or "")), 0))
    is_dated = any(len(run.days) > 1 for run in runs)
    members: list[RuleMember] = []
    by_buyer = []
    for row, of_buyers in rows:
        if row.start == str(plant.first_day):
            three = row.base_stock, row.rationing_level, row.own_rationing_level
            members.append(ProductRuleMember(row.name, *three, row.product))
        for buyer, level in of_buyers.items():
            start = row.start if is_dated else None
            by_buyer.append(BuyerLevel(row.name, buyer, start, level, row.product))
    return SimpleRule(
        routing=plant.workshops[0].routing,
        profit=float(answer.total("profit")[0]),
        fill_rate=float(answer.total("fill_rate")[0]),
        cost=0.0,
        cost_percent=0.0,
        members=members,
        moved_share=float(answer.total("moved_share")[0]),
        by_date=[row for row, _ in rows] if is_dated else None,
        by_buyer=by_buyer or None,
    )
