"""What was asked, for a reader who has not seen it: the product, the members and the offer."""

from collections.abc import Callable, Sequence

from coopnet.base.periods import a_unit
from coopnet.model.buyer import Buyer
from coopnet.model.member import Member
from coopnet.model.plant import plant_of, table_rows
from coopnet.model.problem import Problem
from coopnet.model.results import figure
from coopnet.report.text.decision_wording import named
from coopnet.report.text.promise_wording import promise
from coopnet.report.text.wording import Block, Table, money, who

_OWN_CUSTOMERS = {
    "free": "Own customers may be turned away to keep stock for outside orders.",
    "always": "Own customers are always served while there is stock.",
    "protected": "Own customers get the same promise as outside ones.",
}


def _amount(value: float) -> str:
    return f"{value:,.10g}"


def price(value: float) -> str:
    """Format a price that was given, with any digits that it has beyond the second decimal."""
    return money(value) if round(value, 2) == round(value, 6) != 0 else f"{value:,.6g}"


def products(problem: Problem) -> list[str]:
    """Return the names of its products, if they have any."""
    if problem.product:
        return [problem.product]
    names = [row.product for row in table_rows(problem)]
    names += [buyer.product for buyer in problem.contract.buyers]
    if problem.log and not any(names):
        names = [problem.log.product]
    return list(dict.fromkeys(filter(None, names)))


def _table(title: str, columns: dict[str, list[str]], notes: Sequence[str] = ()) -> Table:
    """Tabulate the columns, except those that say nothing."""
    kept = {heading: cells for heading, cells in columns.items() if set(cells) - {"", "0"}}
    rows = [list(row) for row in zip(*kept.values(), strict=True)]
    return Table(title, list(kept), rows, notes)


def _demand_wording(problem: Problem) -> Callable[[float], str]:
    """A log's rates are estimates, and others were given."""
    return figure if problem.log else _amount


def _costs(rows: Sequence[Member]) -> dict[str, list[str]]:
    return {
        "own price": [price(row.own_price) for row in rows],
        "unit cost": [price(row.unit_cost) for row in rows],
        "holding cost": [price(row.holding_cost) for row in rows],
        "cost of a lost sale": [price(row.lost_sale_cost) for row in rows],
        "transfer cost": [price(row.transfer_cost) for row in rows],
    }


def members_table(problem: Problem, per: str | None) -> Table:
    """Tabulate the capacities, demand and costs. Without buyers, each row also has its offer."""
    rows = table_rows(problem)
    demand = _demand_wording(problem)
    has_several = len(products(problem)) > 1
    columns = {
        "member": [who(str(row.name), row.count) for row in rows],
        "product": [row.product or "" if has_several else "" for row in rows],
        "line": [row.line or "" for row in rows],
        "capacity": [_amount(row.production_rate) for row in rows],
        "batch": [_amount(row.batch_size) for row in rows],
        "stock limit": ["" if row.max_stock is None else f"{row.max_stock:,}" for row in rows],
        "own demand": [demand(row.own_rate) for row in rows],
        **_costs(rows),
    }
    title = "The members"
    if not problem.contract.buyers:
        title += " and their offers"
        columns["outside demand"] = [demand(row.external_rate) for row in rows]
        columns["price offered"] = [
            price(row.external_price) if row.external_rate else "" for row in rows
        ]
    return _table(
        f"{title}. Capacity, demand and holding cost are per {per or 'unit of time'}", columns
    )


def _terms(problem: Problem) -> list[tuple[str, Buyer, float]]:
    """Each product, buyer and volume. A plant's own buyers hold only means over its products."""
    plant = plant_of(problem)
    parts = plant.products if plant else [problem]
    terms = []
    for part in parts:
        product = str(part.members[0].product) if len(parts) > 1 else ""
        volumes = [member.count for member in part.members] @ part.buyer_rates
        for buyer, volume in zip(part.contract.buyers, volumes.tolist(), strict=True):
            if volume:
                terms.append((product, buyer, volume))
    return terms


def offer_table(problem: Problem, per: str | None) -> Block:
    """Tabulate what the buyers offer, if there are any."""
    terms = _terms(problem) if problem.contract.buyers else []
    if not terms:
        return []
    names, buyers, volumes = zip(*terms, strict=True)
    columns = {
        "buyer": [buyer.name for buyer in buyers],
        "product": list(names),
        "price": [price(buyer.price) for buyer in buyers],
        f"units {a_unit(per)}": list(map(_demand_wording(problem), volumes)),
        "promise": [promise(buyer) for buyer in buyers],
        "days to deliver": [_amount(buyer.window_days) for buyer in buyers],
        "penalty a unit": [price(buyer.penalty) for buyer in buyers],
    }
    return _table("The offer", columns)


def contract(service_level: float | None, own_service: str, problem: Problem | None) -> list[str]:
    """Return the terms that no table holds."""
    lines = []
    if service_level is not None and not (problem and problem.contract.buyers):
        lines.append(
            f"To take an offer is to promise that {100 * service_level:g}% of its units are "
            "delivered from stock."
        )
    if problem and problem.contract.offers:
        lines.append(
            f"The only business considered is that of {named([*problem.contract.offers])}."
        )
    return [*lines, _OWN_CUSTOMERS[own_service]]
