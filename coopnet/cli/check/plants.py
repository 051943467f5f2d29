"""How the table and the log of plants with several products are read."""

from coopnet.base.errors import counted
from coopnet.base.periods import a_unit
from coopnet.cli.check.reading import Reading
from coopnet.model.buyer import Buyers
from coopnet.model.contract import Contract
from coopnet.model.member import Members, product_key
from coopnet.model.orders import OrderLog
from coopnet.model.plant import by_line


def about_plant_table(members: Members) -> list[str]:
    """Raises InputError for what could not be planned, whatever the demand."""
    from coopnet.questions.plant.checks import check_names, check_rows, check_size  # slow to load

    check_size(members)
    check_names(members)
    check_rows(members, members)
    products = counted(len(set(map(product_key, members))), "product")
    return [f"They make {products}, on {counted(len(by_line(members)), 'line')}."]


def read_products(log: OrderLog, members: Members | None, buyers: Buyers | None) -> Reading:
    """With `members`, it is checked as `solve` would."""
    from coopnet.questions.stating import state_problem  # slow to load

    warnings = list(log.notes)
    if members:
        _, _, warnings = state_problem(
            members, Contract(0), orders=log, buyers=buyers, refuses_overloads=False
        )
    rows = []
    for each in log.by_product():
        rates = each.demand.sum(axis=(0, 2)) / log.span
        by_kind = {f"{kind}_rate": float(rate) for kind, rate in zip(log.kinds, rates, strict=True)}
        rows.append({"product": each.product, "orders": len(each), **by_kind})
    summary = [
        f"It has {counted(len(log), 'order')} for {counted(len(rows), 'product')}, in "
        f"{counted(log.days, 'day')} from {log.first_day}.",
        f"Rates are units {a_unit(log.per)}.",
    ]
    return Reading("order log", summary, rows, warnings, log.per)
