"""Plants as they are: several products on shared lines, in batches, with closures.

Each product is an ordinary `Problem`, whose members are the rows of those that make it. Products
that shared lines link form a `Workshop`, and workshops have no effect on each other. The choice
among plans sees neither: to it, each member is one producer, with its products' sums and means.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from coopnet.model.closures import Closures
from coopnet.model.member import Member, has_several_products, name_key, product_key, row_key
from coopnet.model.orders import OrderLog, merged
from coopnet.model.problem import LoggedOrders, Problem

MAX_PRODUCTS = 300
MAX_ROWS = 1000
# The rows of one workshop are replayed together, and their drawn years are held in memory.
MAX_LINKED_ROWS = 500
MAX_PLANTS = 12
# Every set of them is tuned.
MAX_PLANT_BUYERS = 4
DRAWN_ORDERS = (
    "This is an approximation, by replay of orders drawn at the table's rates and variability. "
    "They have no season, and a line works at a steady pace."
)


def plant_features(rows: Sequence[Member], has_closures: bool) -> list[str]:
    """What makes these rows a plant's, by name. With none they are the paper's members."""
    features = []
    if has_several_products(rows):
        features.append("several products")
    if any(row.batch_size for row in rows):
        features.append("batch_size")
    if has_closures:
        features.append("closed days")
    return features


def routing_of(rows: Sequence[Member]) -> str:
    """One table of levels has one routing. Where a transfer costs, an order stays if it can."""
    return "origin_first" if any(row.transfer_cost for row in rows) else "highest_stock"


def line_key(row: Member) -> tuple[str, str, str]:
    """It is the same for the rows that share a line."""
    if row.line is None:
        return str(row.name), "", product_key(row)
    return str(row.name), name_key(row.line), ""


def by_line(rows: Iterable[Member]) -> list[list[int]]:
    """The places of the rows on each line. A row that makes nothing is on none."""
    lines: dict[tuple[str, str, str], list[int]] = {}
    for at, row in enumerate(rows):
        if row.production_rate:
            lines.setdefault(line_key(row), []).append(at)
    return list(lines.values())


def linked_products(rows: Sequence[Member]) -> list[set[str]]:
    """The keys of the products of each workshop."""
    groups = {product_key(row): {product_key(row)} for row in rows}
    for line in by_line(rows):
        linked = set().union(*(groups[product_key(rows[at])] for at in line))
        groups |= dict.fromkeys(linked, linked)
    return list({id(group): group for group in groups.values()}.values())


def log_of(product: Problem) -> OrderLog:
    assert product.log is not None
    return product.log


@dataclass(frozen=True)
class Workshop:
    """Products that shared lines link. They have one span, and the same kinds of order."""

    products: tuple[Problem, ...]
    closed: Closures
    routing: str

    @cached_property
    def rows(self) -> list[Member]:
        """Product by product, each in the order of its log."""
        return [row for product in self.products for row in product.network.groups]

    @cached_property
    def demand(self) -> LoggedOrders:
        """Its log has a member for each of the `rows`, named by its place."""
        logs = [log_of(product) for product in self.products]
        places = []
        first = 0
        for log in logs:
            places.append(range(first, first + len(log.names)))
            first += len(log.names)
        demand = self.products[0].demand
        assert isinstance(demand, LoggedOrders)
        return replace(demand, log=merged(logs, [str(at) for at in range(first)], places))

    def with_logs(self, change: Callable[[OrderLog], OrderLog]) -> "Workshop":
        """For a replay of other orders. The members keep their rates."""
        products = []
        for product in self.products:
            assert isinstance(product.demand, LoggedOrders)
            demand = replace(product.demand, log=change(product.demand.log), levels_per=None)
            products.append(replace(product, demand=demand))
        return replace(self, products=tuple(products))


@dataclass(frozen=True)
class PlantOrders(LoggedOrders):
    """The demand of plants. Its own `log` has all the products' orders, by member.

    `listed` has each row's `row_key`, in the order of the table. Orders that are `drawn` stand in
    for the table's rates.
    """

    workshops: tuple[Workshop, ...] = ()
    listed: tuple[tuple[str, str], ...] = ()
    features: tuple[str, ...] = ()
    is_drawn: bool = False

    @property
    def products(self) -> list[Problem]:
        return [product for workshop in self.workshops for product in workshop.products]

    @property
    def has_several_products(self) -> bool:
        return len(self.by_name) > 1

    @cached_property
    def by_name(self) -> dict[str | None, Problem]:
        return {product.members[0].product: product for product in self.products}

    @property
    def rows(self) -> tuple[Member, ...]:
        """In the order of the table."""
        by_key = {row_key(row): row for product in self.products for row in product.members}
        return tuple(by_key[key] for key in self.listed)

    @property
    def closed(self) -> Closures:
        return self.workshops[0].closed

    @cached_property
    def _places(self) -> dict[str, int]:
        products = dict.fromkeys(product for _, product in self.listed)
        return {product: at for at, product in enumerate(products)}

    def place_of(self, product: str | None) -> int:
        """For showing products in the order of the table."""
        return self._places[name_key(product or "")]


def plant_of(problem: Problem) -> PlantOrders | None:
    return problem.demand if isinstance(problem.demand, PlantOrders) else None


def is_summed(problem: Problem) -> bool:
    """Whether its members' and buyers' figures are sums and means over several products."""
    plant = plant_of(problem)
    return plant is not None and plant.has_several_products


def table_rows(problem: Problem) -> tuple[Member, ...]:
    """The rows of its member table. A plant's `members` are their sums."""
    plant = plant_of(problem)
    return plant.rows if plant else problem.members


def common_level(problem: Problem) -> float | None:
    """As `Contract.common_level`. A plant's own buyers hold only the means over its products."""
    plant = plant_of(problem)
    if plant is None or not problem.contract.buyers:
        return problem.contract.common_level
    terms = [buyer for product in plant.products for buyer in product.contract.buyers]
    levels = {buyer.service_level for buyer in terms if buyer.rate != 0}
    return levels.pop() if len(levels) == 1 else None
