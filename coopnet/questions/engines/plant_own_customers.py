"""Where a plant's own customers fare worse than outsiders, product by product."""

from collections.abc import Iterator, Sequence

from coopnet.base.errors import listed
from coopnet.model.member import row_label
from coopnet.model.plant import PlantOrders
from coopnet.model.problem import Problem
from coopnet.model.settings import UNNOTICED_MISS
from coopnet.solvers.plant.answers import share_of
from coopnet.solvers.plant.outcomes import ProductRun, WorkshopRun


def _short_rows(product: Problem, run: ProductRun) -> Iterator[str]:
    levels = [b.service_level for b in product.network.buyers if b.name in run.buyers]
    promise = max(levels, default=product.contract.service_level)
    # A member that makes none has a warning of its own, and protection cannot help it.
    makers = {row.name: row for row in product.members if row.production_rate}
    for name, sold, ordered in zip(run.members, run.own_sold, run.own_ordered, strict=True):
        fill_rate = share_of(sold, ordered)
        if name in makers and fill_rate < promise - UNNOTICED_MISS:
            yield f"{row_label(makers[name])} ({fill_rate:.1%})"


def about_own_customers(plant: PlantOrders, runs: Sequence[WorkshopRun]) -> list[str]:
    """A member's fill rate over all its products would hide a small one that is starved."""
    products = [each for run in runs for each in run.products]
    if not plant.has_several_products or not all(each.keeps for each in products):
        return []
    promising = [each for each in products if each.has_promise]
    short = [row for each in promising for row in _short_rows(plant.by_name[each.product], each)]
    if not short:
        return []
    return [
        "Own customers get a lower fill rate than outsiders are promised for that product: "
        f"{listed(short)}. --own-service protected prevents that."
    ]
