"""The answer to a tender. Its fields are the keys of the JSON."""

from dataclasses import dataclass, field

DECISIONS = ("take", "refuse", "undecided")
POOLING_VERDICTS = ("pays", "adds_nothing", "undecided")


@dataclass(frozen=True)
class BuyerOutcome:
    """What a plan means for one buyer. Of one that is not taken, only the terms are known.

    On a log, the penalty and the chances are for next year.
    """

    name: str
    taken: bool
    price: float
    service_level: float
    measured_per: str
    rate: float
    lowest_price: float | None = None
    fill_rate: float | None = None
    penalty: float | None = None
    chance_kept: float | None = None
    periods_missed: float | None = None
    chance_of_missed_month: float | None = None


@dataclass(frozen=True)
class AtVolume:
    """The plan's levels, unchanged, when the stated volumes are multiplied by a `factor`."""

    factor: float
    profit: float
    gain: float
    kept: bool
    chance_kept: float | None


@dataclass(frozen=True)
class Payment:
    payer: str
    payee: str
    amount: float


@dataclass(frozen=True)
class CloseCall:
    """A plan that is too close to tell from the recommended one, and its gain over that."""

    offers: list[str]
    pools: bool
    gain: float
    gain_error: float


@dataclass(frozen=True)
class Tender:
    """Whether to take the outside business, and apart from that, whether pooling adds anything."""

    decision: str
    gain: float | None
    gain_error: float | None
    refusing_profit: float | None
    pooling: str
    # Whether the lowest prices were looked for, since None also says that no price would do.
    sought_prices: bool
    lowest_price: float | None
    buyers: list[BuyerOutcome]
    conflicts: list[list[str]]
    volumes: list[AtVolume]
    payments: list[Payment] | None
    close_call: CloseCall | None = None
    # Without buyers: the offers that are taken at the lowest price. If the recommended plan takes
    # more, the lowest price at which the advice takes those.
    offers_at_lowest_price: list[str] = field(default_factory=list)
    lowest_price_for_these_offers: float | None = None
