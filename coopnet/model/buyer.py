"""A buyer of outside business, with its price, its promise and its other terms."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import InitVar, dataclass, field

from coopnet.base.errors import InputError, TooLargeError, check_choice, quoted, suggestion
from coopnet.model.member import check_number, name_key, tidy_name

# What a log calls the members' own customers.
OWN_KIND = "own"
MEASURED_PER = ("year", "quarter", "month")
# Every set of buyers may have to be tried.
MAX_BUYERS = 8
BUYER_FIGURES = ("price", "service_level", "rate", "window_days", "penalty")


@dataclass(frozen=True, kw_only=True)
class Buyer:
    """Outside business that is taken whole or not at all. `name` may also be given as `buyer`.

    It pays `price` for a unit, whoever delivers it, and charges a `penalty` for each that is not
    delivered within `window_days`. Its `service_level` must be met in each year, quarter or month,
    as `measured_per` says.

    `rate` is its units in a period. In a log that has its orders, that scales them; in one that has
    none, it gets the sizes and season of `orders_like`. Its orders come to one `member`, or else to
    all by their capacity. With a `product`, the terms hold only for a log of that product.

    >>> plants = coopnet.read_members("members.csv")
    >>> chain = coopnet.Buyer(name="chain", price=60, service_level=0.9, rate=2)
    >>> coopnet.solve(plants, buyers=[chain]).tender.decision
    'take'
    """

    name: str = ""
    price: float
    service_level: float
    rate: float | None = None
    orders_like: str = OWN_KIND
    member: str | None = None
    product: str | None = None
    measured_per: str = "year"
    window_days: float = 0.0
    penalty: float = 0.0
    # The file and row that it came from, for messages.
    place: str = field(default="", compare=False, repr=False)
    # The table's heading for the name, so that a row can be passed as it is.
    buyer: InitVar[str | None] = None

    def __post_init__(self, buyer: str | None) -> None:
        object.__setattr__(self, "name", tidy_name(str(buyer or self.name)))
        if not self.name:
            raise InputError("A buyer needs a name, as in coopnet.Buyer(name='retailer', ...).")
        if name_key(self.name) == OWN_KIND:
            raise self.error("a log keeps that name for the members' own customers. Rename it.")
        for figure in BUYER_FIGURES:
            value = getattr(self, figure)
            if value is not None or figure != "rate":
                check_number(figure, value, f"{self.where}: ")
                object.__setattr__(self, figure, float(value) + 0.0)
        check_choice(f"{self.where}: measured_per", self.measured_per, MEASURED_PER)

    @property
    def where(self) -> str:
        """How a message names it."""
        named = f"buyer {quoted(self.name)}"
        return f"{self.place}, {named}" if self.place else named

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.where}: {fault}")

    @property
    def reward(self) -> float:
        """What a unit delivered is worth, beside one that is not."""
        return self.price + self.penalty

    @property
    def dated_terms(self) -> list[str]:
        """Those of its terms that only a replay of dated orders can hold."""
        terms = []
        if self.window_days:
            terms.append("window_days")
        if self.measured_per != "year":
            terms.append("measured_per")
        return terms


class Buyers(list[Buyer]):
    """A table's buyers. `per` is the period of their rates, if it is known."""

    def __init__(self, buyers: Iterable[Buyer] = (), per: str | None = None) -> None:
        super().__init__(buyers)
        self.per = per


def terms_for(buyers: Sequence[Buyer], product: str | None) -> list[Buyer]:
    """Those whose terms hold for this product. A row for it wins over a buyer's row for all."""
    wanted = name_key(product or "")
    own_rows = [buyer for buyer in buyers if buyer.product and name_key(buyer.product) == wanted]
    with_a_row = {name_key(buyer.name) for buyer in own_rows}
    return [
        buyer
        for buyer in buyers
        if buyer in own_rows or not (buyer.product or name_key(buyer.name) in with_a_row)
    ]


def _for_product(buyers: list[Buyer], product: str | None) -> list[Buyer]:
    """The `terms_for` the one product of a question. With no name, it is the buyers' only one."""
    named = {name_key(buyer.product): buyer for buyer in buyers if buyer.product}
    if product is None:
        if len(named) > 1:
            raise list(named.values())[-1].error(
                f"the buyers name {len(named)} products, and the member table has one. Give that "
                "a row for each, or pick one from a log with --product."
            )
        product = next(iter(named), None)
    chosen = terms_for(buyers, product)
    if not chosen:
        known = [str(buyer.product) for buyer in named.values()]
        raise buyers[0].error(f"no buyer is for {quoted(product)}. {suggestion(product, known)}")
    return chosen


def as_buyers(given: object) -> list[Buyer]:
    """What a user gave as buyers. Raises InputError if it is anything else."""
    buyers = list(given) if isinstance(given, Iterable) else []
    if not buyers or not all(isinstance(buyer, Buyer) for buyer in buyers):
        raise InputError(
            "buyers must be a list of at least one coopnet.Buyer. "
            "To read them from a file, use coopnet.read_buyers(path)."
        )
    return buyers


def checked_buyers(given: object, product: str | None = None) -> tuple[Buyer, ...]:
    """The buyers of a question about this `product`. Raises InputError if they do not fit."""
    buyers = _for_product(as_buyers(given), product)
    uses = Counter[str]()
    for buyer in buyers:
        uses[name_key(buyer.name)] += 1
        if uses[name_key(buyer.name)] > 1:
            raise buyer.error("the name is used twice. Keep one row, or rename one.")
    if len(buyers) > MAX_BUYERS:
        raise TooLargeError(
            f"{buyers[MAX_BUYERS].where}: {len(buyers)} buyers are past the limit of {MAX_BUYERS}. "
            "Merge those with like terms into one, with their summed rate."
        )
    return tuple(buyers)


def buyers_named(buyers: Sequence[Buyer], names: Iterable[str]) -> tuple[str, ...]:
    """The buyers' own spellings of these `names`, in the buyers' order."""
    spelling = {name_key(buyer.name): buyer.name for buyer in buyers}
    chosen = set()
    for name in names:
        if name_key(name) not in spelling:
            mend = suggestion(name, spelling.values())
            raise InputError(f"offers: no buyer is named {quoted(name)}. {mend}")
        chosen.add(spelling[name_key(name)])
    return tuple(buyer.name for buyer in buyers if buyer.name in chosen)
