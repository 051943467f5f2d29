"""What a plan means for each product and each line. Its fields are the keys of the JSON."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ProductPromise:
    """To one `buyer`, or with None under the members' own offers. The chance is for next year."""

    buyer: str | None
    service_level: float
    measured_per: str
    rate: float
    fill_rate: float
    chance_kept: float


@dataclass(frozen=True)
class ProductOutcome:
    """Under the recommended plan.

    The `gain` over refusing, and the mean price at which that would be 0, are of taking the outside
    business: as recommended, or else all of it.
    """

    product: str | None
    profit: float
    mean_stock: float
    own_fill_rate: float
    gain: float | None
    break_even_price: float | None
    promises: list[ProductPromise]


@dataclass(frozen=True)
class LineLoad:
    """Shares of the time for which the plant is open. The first three add up to the `load`.

    They are the recommended plan's. The last is what it would take to fill every order.
    """

    member: str
    line: str | None
    products: list[str | None]
    own: float
    outside: float
    setups: float
    load: float
    load_with_every_order: float

    @property
    def name(self) -> str:
        if self.line:
            return f"line {self.line} at {self.member}"
        of_product = f" for {self.products[0]}" if self.products[0] else ""
        return f"the line{of_product} at {self.member}"


@dataclass(frozen=True)
class PlantFacts:
    """`unkept` names the products whose promise no levels keep, if every offer is taken."""

    products: list[ProductOutcome]
    lines: list[LineLoad]
    limiting_line: LineLoad | None
    chance_all_kept: float | None
    unkept: list[str | None]
    closed: list[str]
    orders_are_drawn: bool
