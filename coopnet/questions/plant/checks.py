"""What in a plant's table cannot be planned, or is likely to be a slip."""

from collections import Counter
from datetime import timedelta

from coopnet.base.errors import InputError, TooLargeError, listed, quoted
from coopnet.base.periods import DAYS_IN, YEAR, a_unit
from coopnet.demand.plant.loads import load_of, open_share
from coopnet.model.closures import in_year_from
from coopnet.model.member import (
    Member,
    Members,
    has_several_products,
    name_key,
    product_key,
    row_key,
)
from coopnet.model.plant import (
    MAX_LINKED_ROWS,
    MAX_PLANTS,
    MAX_PRODUCTS,
    MAX_ROWS,
    PlantOrders,
    Workshop,
    by_line,
    linked_products,
    log_of,
)


def _where(row: Member, table: Members) -> str:
    who = f"member {quoted(row.name)}"
    if row.product:
        who += f", product {quoted(row.product)}"
    place = table.places.get(row_key(row))
    return f"{place} ({who})" if place else who


def check_size(table: Members) -> None:
    rows_of = Counter(map(product_key, table))
    apart = "Plan those that share no line apart, or merge small products that run alike."
    limits = [
        (len(rows_of), "products", MAX_PRODUCTS, apart),
        (len(table), "rows", MAX_ROWS, apart),
        (len({row.name for row in table}), "members", MAX_PLANTS, "Plan fewer at a time."),
    ]
    if len(table) <= MAX_ROWS:
        linked = max(sum(rows_of[key] for key in keys) for keys in linked_products(table))
        mend = "Merge small products that run alike."
        limits.append((linked, "rows that shared lines link", MAX_LINKED_ROWS, mend))
    for count, what, limit, mend in limits:
        if count > limit:
            raise TooLargeError(
                f"The member table has {count:,} {what}. With several products, batches or "
                f"closures the limit is {limit:,}. {mend}"
            )


def check_names(table: Members) -> None:
    """A member has many rows, so a slip in one would give it a second set of lines."""
    spellings: dict[str, str | None] = {}
    for row in table:
        first = spellings.setdefault(name_key(str(row.name)), row.name)
        if row.name != first:
            raise InputError(
                f"{_where(row, table)}: an earlier row has {quoted(first)}. Spell them alike if "
                "they are one member, or else rename one."
            )


def check_rows(rows: list[Member], table: Members) -> None:
    """For the rows of one workshop."""
    shares_a_line = {at for line in by_line(rows) if len(line) > 1 for at in line}
    is_one_of_several = has_several_products(table)
    for at, row in enumerate(rows):
        fault = None
        if is_one_of_several and not row.product:
            fault = "it has no product, though other rows have. Name it."
        elif row.count > 1:
            fault = f"a count of {row.count} cannot be planned here. Give each plant its own rows."
        elif row.production_variability != 1:
            fault = "production_variability cannot be planned here. Remove it, and give batch_size."
        elif row.setup_hours and not row.batch_size and at in shares_a_line:
            fault = "it has setup_hours, but nothing says how much is then made. Add a batch_size."
        elif row.max_stock is not None and row.batch_size > row.max_stock:
            fault = (
                f"a batch of {row.batch_size:,} does not fit its max_stock of {row.max_stock:,}. "
                "Raise the limit, or make the batch smaller."
            )
        if fault:
            raise InputError(f"{_where(row, table)}: {fault}")


def _about_line(rows: list[Member], workshop: Workshop, table: Members) -> list[str]:
    per = workshop.demand.log.per
    is_open = open_share(workshop)
    load = load_of(rows, [row.own_rate for row in rows], per, is_open)
    if load.total <= 1:
        return []
    heaviest = max(rows, key=lambda row: row.own_rate / row.production_rate)
    line = "its line" if heaviest.line is None else f"line {quoted(heaviest.line)}"
    parts = f", of which set-ups are {load.setups:.0%}" if load.setups else ""
    mend = f"Check that production_rate is the units {a_unit(per)} while the line makes a product"
    if load.making <= 1:
        mend = "Make the batches larger, or check setup_hours"
    if load.total * is_open <= 1:
        mend = f"It is closed for {1 - is_open:.0%} of the year. Check the closed days"
    if workshop.demand.log.growth > 0:
        parts += f", after a growth of {workshop.demand.log.growth:.0%}"
    return [
        f"{_where(heaviest, table)}: own customers alone load {line} to {load.total:.1%} of the "
        f"time that it is open{parts}. {mend}, or move a product to another line."
    ]


def overloads(workshop: Workshop, table: Members) -> list[str]:
    """Lines that own demand overfills, products with no maker, and batches for over a year."""
    rows = workshop.rows
    faults = []
    for line in by_line(rows):
        faults += _about_line([rows[at] for at in line], workshop, table)
    a_year = YEAR / DAYS_IN[workshop.demand.log.per]
    for product in workshop.products:
        if len(log_of(product)) and not any(row.production_rate for row in product.members):
            faults.append(
                f"{_where(product.members[0], table)}: it is ordered, but no member makes it. Give "
                "a production_rate above 0, or leave out the product and its orders."
            )
        for row in product.members:
            most = (row.own_rate + product.network.external_rate) * a_year
            if 0 < most < row.batch_size:
                faults.append(
                    f"{_where(row, table)}: a batch_size of {row.batch_size:,} is more than a "
                    f"year's demand, of {most:,.0f}. Check its unit, or make it smaller."
                )
    return faults


def _about_idle_closures(plant: PlantOrders) -> list[str]:
    """Those that have no effect on the plan. Those in the log only set the opening stock."""
    first_day = plant.first_day
    idle = [each for each in plant.closed if not len(in_year_from(first_day, (each,)))]
    if len(idle) < len(plant.closed) and not plant.is_drawn:
        idle = [each for each in idle if not plant.log.first_day <= each.last < first_day]
    if not idle:
        return []
    return [
        f"The plan is for the 52 weeks from {first_day}, and so builds no stock for "
        f"{listed(list(map(str, idle)))}. Give the closed days of those weeks."
    ]


def _about_the_years_end(plant: PlantOrders) -> list[str]:
    """Stock for the days after it is built only if the year starts with the same days closed."""
    first_day = plant.first_day
    last_day = first_day + timedelta(YEAR - 1)
    cut = [each for each in plant.closed if each.first <= last_day < each.last]
    if not cut or any(each.first <= first_day <= each.last for each in plant.closed):
        return []
    return [
        f"The plan ends on {last_day}, and builds no stock for the rest of {cut[0]}. Plan again "
        "some months before that, or add the closure of a year earlier if there is one."
    ]


def about_closures(plant: PlantOrders) -> list[str]:
    """Warnings of closed days for which no stock is built."""
    return _about_idle_closures(plant) + _about_the_years_end(plant)
