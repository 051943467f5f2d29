"""The keys of a study file. The published JSON Schema is made from these classes."""

import json
import math
import re
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    WithJsonSchema,
    create_model,
)
from pydantic.json_schema import SkipJsonSchema

from coopnet.base.errors import quoted
from coopnet.base.periods import DATE_ORDERS, DECIMAL_MARKS, PERIODS, TOTALS_PER
from coopnet.model.buyer import MEASURED_PER, Buyer
from coopnet.model.closures import checked_closures
from coopnet.model.member import (
    COLUMNS,
    DEFAULTS,
    LOGGED_FIELDS,
    OFFER_FIELDS,
    PLANT_LABELS,
    VARIABILITIES,
    WHOLE_RANGES,
)
from coopnet.model.settings import (
    COARSEST,
    DEFAULT_CONFIDENCE,
    DEFAULT_MAX_STATES,
    DEFAULT_PRECISION,
    DEFAULT_TOLERANCE,
    FINEST,
    OWN_SERVICES,
)
from coopnet.model.thresholds import ROUTINGS
from coopnet.study.spec.axes import RANGE_KEYS, axis_length, axis_values, split_axis
from coopnet.study.spec.instances.schema import INSTANCE, TEST_BED_SCHEMA, Bed
from coopnet.study.spec.methods import NAMED_METHODS, OWN_POLICY, STUDY_METHODS
from coopnet.study.spec.schema import NUMBER_SCHEMA, KnownKeys, Number, OneOf, Whole, chosen
from coopnet.study.spec.spreads import UNCERTAIN_SCHEMA, Spread

if TYPE_CHECKING:
    from coopnet.model.orders import OrderLog

# The analyses that only a study of samples can have.
OF_SAMPLES = ("odds", "sensitivity", "commitment")
# Pages show them in this order.
ANALYSES = (
    *OF_SAMPLES,
    "recommendation",
    "plant",
    "comparison",
    "shares",
    "error_vs_n",
    "error_map",
    "measure_errors",
    "policy_map",
    "profit_gain",
    "gain_by_price_ratio",
    "transfers",
    "accept_region",
    "rules",
    "behaviour",
    "profit",
    "fill_rate",
)
# Those that a study with buyers can have. The others are about the paper's one offer.
FOR_BUYERS = (
    *OF_SAMPLES,
    "recommendation",
    "plant",
    "shares",
    "accept_region",
    "profit_gain",
    "profit",
)
# Likewise with several products, batches or closures, and no buyers.
FOR_PLANTS = ("recommendation", "plant", "profit")
# The axis that numbers the samples. It comes last.
SAMPLE = "sample"
DEFAULT_SAMPLES = 256
MEASURES = ("max", "min", "mean", "smallest_step")
_RANGE_SCHEMA = {
    "type": "object",
    "properties": dict.fromkeys(RANGE_KEYS, NUMBER_SCHEMA),
    "required": list(RANGE_KEYS),
    "additionalProperties": False,
}
_AXIS_SCHEMA = {"anyOf": [NUMBER_SCHEMA, {"type": "array", "items": NUMBER_SCHEMA}, _RANGE_SCHEMA]}
_CASE_SCHEMA = {"type": ["object", "null"], "additionalProperties": NUMBER_SCHEMA}
_CASES_SCHEMA = {"type": ["object", "string"], "additionalProperties": _CASE_SCHEMA}


def safe_name(name: str) -> str:
    """Check that a name can be a file's and a directory's. Snakemake would expand {x} and <x>."""
    is_plain = name.isprintable() and name == name.strip(" .")
    is_reserved = name == "index.html" or re.search(r"[/\\{}<>]", name)
    if not name or len(name.encode()) > 150 or not is_plain or is_reserved:
        raise ValueError(
            f"{quoted(name)} cannot name a directory. Leave out / \\ {{ }} < >, invisible "
            "characters, and any dot or space at either end; `title` takes any text."
        )
    return name


def _small(value: float) -> float:
    if not FINEST <= value <= COARSEST:
        raise ValueError(f"{value:g} must be from 1e-12 to 0.1.")
    return value


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _text_or(other: str) -> Discriminator:
    """Choose a union's branch by whether the value is text, so that only its faults are shown."""
    return Discriminator(lambda value: "<text>" if isinstance(value, str) else other)


Small = Annotated[Number, AfterValidator(_small)]
Finite = Annotated[float, Field(allow_inf_nan=False)]


def _member_key(name: str) -> tuple[Any, Any]:
    """Return the type and the default of a member's key. A default of `...` makes it required."""
    kind: Any
    if name in ("name", *PLANT_LABELS):
        kind = str
    elif name in WHOLE_RANGES:
        kind = Whole
    else:
        kind = Number
    default = DEFAULTS.get(name, ...)
    if default is None:
        return kind | None, None
    return kind, default


_MEMBER_KEYS: dict[str, Any] = {name: _member_key(name) for name in COLUMNS}
if TYPE_CHECKING:
    MemberRow = Any
else:
    MemberRow = create_model("MemberRow", __base__=KnownKeys, **_MEMBER_KEYS)


class BuyerRow(KnownKeys):
    name: str
    price: Number
    service_level: Number
    rate: Number | None = None
    orders_like: str = Buyer.orders_like
    member: str | None = None
    product: str | None = None
    measured_per: Annotated[str, OneOf(MEASURED_PER)] = Buyer.measured_per
    window_days: Number = Buyer.window_days
    penalty: Number = Buyer.penalty


class LogFound(KnownKeys):
    digest: str
    orders: int
    names: list[str]
    notes: list[str]
    # Only with buyers: those that the log was read for.
    buyers: list[str] = Field(default_factory=list)


class PlantFound(KnownKeys):
    """The tables of a study of plants, whose own `members` and `buyers` have one row for each."""

    rows: list[MemberRow]
    buyers: list[BuyerRow]
    # By each product's key: what its orders come to. There are none on rates.
    digests: dict[str, str]
    # The kinds of which the log has orders.
    logged: list[str]
    workshops: int


def _closures(value: Any) -> list[str]:
    return [str(closure) for closure in checked_closures(value)]


class Orders(KnownKeys):
    file: str
    product: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    labels: dict[str, str] = Field(default_factory=dict)
    date_order: Annotated[str, OneOf(DATE_ORDERS)] | None = None
    where: Annotated[dict[str, str | list[str]] | list[str], BeforeValidator(as_list)] = Field([])
    units: dict[str, Number] = Field(default_factory=dict)
    decimal_mark: Annotated[str, OneOf(DECIMAL_MARKS)] | None = None
    drop_repeats: bool = False
    totals: Annotated[str, OneOf(TOTALS_PER)] | None = None
    order_size: Number | None = None
    keep_gaps: bool = False
    encoding: str | None = None
    since: str | None = None
    until: str | None = None
    # The reader fills this in, so that an edited log makes another study.
    found: SkipJsonSchema[LogFound | None] = None


def _as_orders(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


class Thresholds(KnownKeys):
    base_stock: Whole | None = None
    rationing_level: Whole = 0
    own_rationing_level: Whole = 0


class PolicySource(KnownKeys):
    """A `function` in a `file`, with the `texts` of that file and of those that it imports."""

    file: str
    function: str
    texts: dict[str, str]


class Bounds(KnownKeys):
    at_least: Finite = -1e300
    at_most: Finite = 1e300


_TextOrBounds = Annotated[
    Annotated[str, Tag("<text>")] | Annotated[Bounds, Tag("<bounds>")], _text_or("<bounds>")
]
Filter = dict[str, _TextOrBounds]


class Reading(KnownKeys):
    """One way to measure a claim from one of the study's tables."""

    reading: str
    table: str
    take: Annotated[str, OneOf(MEASURES)]
    of: str
    where: Filter = Field(default_factory=dict)
    minus: Filter | None = None
    expect: Bounds


class Claim(KnownKeys):
    source: str
    says: str
    value: str = ""
    # Why no verdict can be given. The readings are then only evidence.
    cannot_be_checked: str | None = None
    readings: list[Reading] = Field(min_length=1)


def _known_method(name: Any, info: ValidationInfo) -> str:
    return chosen(name, (*NAMED_METHODS, *info.data.get("policies", ())))


_PathOrRows = Annotated[
    Annotated[str, Tag("<text>")] | Annotated[list[MemberRow], Tag("<rows>"), Field(min_length=1)],
    _text_or("<rows>"),
]
_PathOrBuyers = Annotated[
    Annotated[str, Tag("<text>")] | Annotated[list[BuyerRow], Tag("<rows>"), Field(min_length=1)],
    _text_or("<rows>"),
]
_PathOrOrders = Annotated[Orders, BeforeValidator(_as_orders, json_schema_input_type=str | Orders)]
_MethodOrThresholds = Annotated[
    Annotated[str, OneOf(("exact", "sqa", "index")), Tag("<text>")]
    | Annotated[Thresholds, Tag("<levels>")],
    _text_or("<levels>"),
]
_METHOD_SCHEMA = {"anyOf": [{"enum": list(NAMED_METHODS)}, {"type": "string"}]}
_Method = Annotated[str, BeforeValidator(_known_method), WithJsonSchema(_METHOD_SCHEMA)]
_Methods = Annotated[list[_Method], BeforeValidator(as_list)]
_POLICIES_SCHEMA = {"type": "object", "additionalProperties": {"type": "string"}}
_Analyses = Annotated[list[Annotated[str, OneOf(ANALYSES)]], BeforeValidator(as_list)]


class Study(KnownKeys):
    """A coopnet study: members, an offer, a grid to vary them over, and methods."""

    name: Annotated[str, AfterValidator(safe_name)] = Field(description="Names the output files.")
    title: str | None = Field(None, description="The heading of the study's page.")
    question: str | None = Field(None, description="What the study asks.")
    source: str | None = Field(None, description="The publication that the study reproduces.")
    featured: bool = Field(False, description="Show it among the main results of the index page.")
    members: _PathOrRows = Field(
        description="The members, or a member table's path relative to this file."
    )
    test_bed: Annotated[Bed | None, WithJsonSchema(TEST_BED_SCHEMA)] = Field(
        None, description="Networks to draw at random, in place of members."
    )
    buyers: _PathOrBuyers | None = Field(
        None, description="Buyers with their own prices and promises, or the path of their table."
    )
    orders: _PathOrOrders | None = Field(
        None, description="A log of orders: its path relative to this file, or its options."
    )
    per: Annotated[str, OneOf(PERIODS)] | None = Field(
        None, description="The period of the members' rates and holding costs. A log needs one."
    )
    closed: Annotated[
        list[str], BeforeValidator(_closures, json_schema_input_type=str | list[str])
    ] = Field([], description="Days on which nothing is made, as in 2025-07-14..2025-07-27.")
    # The reader fills this in.
    plant: SkipJsonSchema[PlantFound | None] = None
    confidence: Number = Field(
        DEFAULT_CONFIDENCE, description="With a log: that the promise holds next year."
    )
    seasonal: bool = Field(False, description="With a log: expect its busy weeks to come again.")
    drift: Number | None = Field(
        None, description="With a log: the usual change in a year's demand, up or down."
    )
    growth: Number | None = Field(None, description="With a log: the change that you expect.")
    # Known only so that it can be refused by name.
    levels_per: SkipJsonSchema[str | None] = None
    service_level: Number | None = Field(None, description="The promised fill rate: 0.8 or 80%.")
    own_service: Annotated[str, OneOf(OWN_SERVICES)] = "free"
    max_stock: Whole | None = Field(None, description="A limit on each stock in the network.")
    policies: Annotated[dict[str, PolicySource], WithJsonSchema(_POLICIES_SCHEMA)] = Field(
        default_factory=dict, description="Your own, by name, as FILE.py:FUNCTION. They are run."
    )
    methods: _Methods = Field(["independent", "exact"], min_length=1)
    grid: dict[str, Annotated[Any, WithJsonSchema(_AXIS_SCHEMA)]] = Field(
        default_factory=dict, description="Axes; every combination of their values is solved."
    )
    cases: Annotated[dict[str, dict[str, Any]], WithJsonSchema(_CASES_SCHEMA)] = Field(
        default_factory=dict,
        description="Named sets of values that vary together, or the path of a table of them.",
    )
    uncertain: Annotated[dict[str, Spread], WithJsonSchema(UNCERTAIN_SCHEMA)] = Field(
        default_factory=dict, description="Inputs to sample, each with its distribution."
    )
    samples: Whole = Field(DEFAULT_SAMPLES, description="How many are drawn. Each is solved.")
    policy: _MethodOrThresholds | None = Field(
        None, description="What evaluation and simulation measure."
    )
    routing: Annotated[str, OneOf(ROUTINGS)] = "random"
    recommend: bool = Field(True, description="Recommend a plan at each point. Not with sqa.")
    simple_rule: bool = Field(False, description="On rates, find the recommended plan's levels.")
    check_sqa: bool = Field(False, description="Evaluate each SQA policy on the real network.")
    check_variability: bool = Field(True, description="Simulate each answer that has variability.")
    store_policy: bool = Field(False, description="Keep exact policies of two members, for maps.")
    tolerance: Small = DEFAULT_TOLERANCE
    max_states: Whole = DEFAULT_MAX_STATES
    lp_solver: str = "HiGHS"
    seed: Whole = 0
    precision: Small = DEFAULT_PRECISION
    report: _Analyses | None = Field(
        None, description="The analyses to show; by default all that apply."
    )
    claims: list[Claim] = Field(default_factory=list)
    # The reader fills this in, with the file as it was written.
    text: SkipJsonSchema[str | None] = None
    _log: Any = None

    @property
    def log(self) -> "OrderLog | None":
        """The orders themselves, which only a study fresh from its file has."""
        return self._log

    @property
    def varied(self) -> set[str]:
        """What the grid, the samples or any case sets."""
        in_cases = (axis for case in self.cases.values() for axis in case)
        return {*self.grid, *self.uncertain, *in_cases}

    def sets_at_every_point(self, axis: str) -> bool:
        if axis in (*self.grid, *self.uncertain, *self._drawn):
            return True
        return bool(self.cases) and all(axis in case for case in self.cases.values())

    @property
    def _drawn(self) -> list[str]:
        return list(self.test_bed.entries) if self.test_bed else []

    def place_of(self, axis: str) -> tuple[str, str]:
        """The key of the file under which an axis is set, and the axis."""
        if axis in self.grid:
            return "grid", axis
        return ("uncertain" if axis in self.uncertain else "cases"), axis

    def values_of(self, axis: str, stated: Any) -> list[Any]:
        """The values that one row's axis takes, if it is `stated` so. A spread has its centre."""
        if axis in self.grid:
            return axis_values(self.grid[axis])
        if axis in self.uncertain and not self.uncertain[axis].is_factor:
            return [self.uncertain[axis].centre]
        return [case.get(axis, stated) for case in self.cases.values()] or [stated]

    @property
    def finds_levels(self) -> bool:
        """Whether the results hold the recommended plan's levels at each point."""
        if self.plant:
            return True
        if self.uncertain or self.test_bed or not self.recommend:
            return False
        return self.simple_rule or bool(self.orders)

    @property
    def is_variable(self) -> bool:
        """Whether any point may have a variability that is not the paper's."""
        varied = any(split_axis(axis)[1] in VARIABILITIES for axis in (*self.varied, *self._drawn))
        stated = any(getattr(row, name) != 1 for row in self.rows for name in VARIABILITIES)
        return not (self.orders or self.plant) and (varied or stated)

    @property
    def rows(self) -> list[MemberRow]:
        """The members, once the reader has put them in place of a table's path."""
        assert not isinstance(self.members, str)
        return self.members

    @property
    def buyer_rows(self) -> list[BuyerRow]:
        """As `rows`, for any buyers."""
        assert not isinstance(self.buyers, str)
        return self.buyers or []

    @property
    def table_rows(self) -> list[MemberRow]:
        """The `rows` as they were written, with one for each product."""
        return self.plant.rows if self.plant else self.rows

    @property
    def table_buyers(self) -> list[BuyerRow]:
        return self.plant.buyers if self.plant else self.buyer_rows

    def kind_of(self, method: str) -> str:
        """The entry of `STUDY_METHODS` for one of its methods. That names the method's jobs."""
        return OWN_POLICY if method in self.policies else method

    @property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys(map(self.kind_of, self.methods)))

    def policy_of(self, method: str) -> PolicySource | Thresholds | str | None:
        """What the method would measure, if it measures a policy."""
        return self.policies.get(method, self.policy)

    @property
    def network_methods(self) -> list[str]:
        """Those that choose a policy for the network."""
        return [
            method
            for method in self.methods
            if method in self.policies or STUDY_METHODS[method].optimises_network
        ]

    @property
    def axes(self) -> list[str]:
        axes = ["case"] if self.cases else []
        axes += self.grid
        if self.uncertain:
            axes.append(SAMPLE)
        if self.test_bed:
            axes.append(INSTANCE)
        return axes

    @property
    def factors(self) -> list[str]:
        """The columns of the results by which a comparison is broken down."""
        factors = [axis for axis in self.axes if axis not in (SAMPLE, INSTANCE)]
        return factors + (self.test_bed.factors if self.test_bed else [])

    @property
    def points(self) -> int:
        points = math.prod(axis_length(values) for values in self.grid.values())
        if self.cases:
            points *= len(self.cases)
        if self.uncertain:
            points *= self.samples
        if self.test_bed:
            points *= self.test_bed.instances
        return points

    @property
    def solves(self) -> int:
        """What a run counts as points. With plants, that is each workshop at each of them."""
        return self.points * len(self.methods) * (self.plant.workshops if self.plant else 1)


def json_schema() -> str:
    """The schema of a file as it is written. The reader completes its rows before checking them."""
    schema = Study.model_json_schema()
    member, buyer = (schema["$defs"][name] for name in ("MemberRow", "BuyerRow"))
    schema["required"].remove("members")
    schema["oneOf"] = [{"required": ["members"]}, {"required": ["test_bed"]}]
    optional = (*LOGGED_FIELDS, *OFFER_FIELDS)
    member["required"] = [key for key in member["required"] if key not in optional]
    buyer["properties"]["buyer"] = buyer["properties"]["name"]
    buyer["required"].remove("name")
    buyer["oneOf"] = [{"required": ["name"]}, {"required": ["buyer"]}]
    return json.dumps(schema, indent=1) + "\n"
