"""The answers that users get. Their fields are the keys of the JSON, except the unlisted ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass
from typing import TYPE_CHECKING, Any

from coopnet.base.errors import InputError
from coopnet.model.plant_facts import PlantFacts
from coopnet.model.shown import Shown
from coopnet.model.tender import Payment, Tender

if TYPE_CHECKING:
    import numpy as np

    from coopnet.model.member import Member
    from coopnet.model.orders import History, OrderLog
    from coopnet.model.policies import Policy
    from coopnet.model.problem import Problem
    from coopnet.model.settings import Options
    from coopnet.model.structure import Structure

# Starts a warning about the network that takes every offer, where another plan is recommended.
OF_COMPARISON = "For the paper's comparison: "


def optional(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def optional_whole(value: float) -> int | None:
    return None if math.isnan(value) else int(value)


def figure(value: float) -> str:
    """An estimate, to three digits or whole units."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.3g}"


def unlisted(default: Any = None) -> Any:
    """A field that serves a record's files and briefs. It is not in the JSON, nor compared."""
    return field(default=default, kw_only=True, repr=False, compare=False)


def _as_json(value: Any) -> Any:
    if is_dataclass(value):
        return {f.name: _as_json(getattr(value, f.name)) for f in fields(value) if f.compare}
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    return value


@dataclass(frozen=True)
class Record:
    def to_dict(self) -> dict[str, Any]:
        return _as_json(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What an earlier release pickled lacks the newer lists."""
        empty: dict[str, Any] = {f.name: [] for f in fields(self) if f.default_factory is list}
        vars(self).update(empty | state)

    def __getstate__(self) -> dict[str, Any]:
        """A copy holds no policy and no advice, since those hold the solver's working state."""
        left_out = ("build_policy", "recall_advice")
        return {name: value for name, value in vars(self).items() if name not in left_out}


@dataclass(frozen=True)
class Unseen:
    """For the 52 weeks after the log. Ranges hold 95% of the drawn years."""

    profit_low: float
    profit_high: float
    fill_rate_low: float | None
    fill_rate_high: float | None
    chance_kept: float | None
    quarters_missed: float | None
    quarters_missed_in_log: float | None


UNSEEN_FIGURES = tuple(each.name for each in fields(Unseen))
# The quantiles at the ends of such a range.
UNSEEN_RANGE = (0.025, 0.975)


@dataclass(frozen=True)
class LoneMember:
    name: str
    count: int
    decision: str
    profit: float
    base_stock: int
    rationing_level: int | None
    fill_rate: float
    own_fill_rate: float
    mean_stock: float
    own_rationing_level: int = 0


@dataclass(frozen=True)
class IndependentResult:
    profit: float
    members: list[LoneMember]
    true_profit: float | None = None
    profit_error: float | None = None
    unseen: Unseen | None = None


@dataclass(frozen=True)
class NetworkMember:
    name: str
    count: int
    profit: float | None
    own_fill_rate: float | None
    mean_stock: float | None
    max_stock: int | None
    base_stock: int | None
    rationing_level: int | None


@dataclass(frozen=True)
class NetworkResult:
    method: str
    status: str
    profit: float | None
    upper_bound: float | None
    fill_rate: float | None
    profit_error: float | None
    fill_rate_error: float | None
    true_profit: float | None
    true_fill_rate: float | None
    members: list[NetworkMember]
    unseen: Unseen | None = None
    moved_share: float | None = None
    find_structure: "Callable[[NetworkResult], Structure] | None" = unlisted()

    def structure(self) -> "Structure":
        """Return the optimum's policy, distribution, relative values and multipliers, as tables.

        It solves the network again, more finely, within the same stock limits. Raises `InputError`
        unless the network was solved exactly, on rates.
        """
        if not self.find_structure:
            raise InputError("This result was saved by an earlier release. Solve again.")
        return self.find_structure(self)


@dataclass(frozen=True)
class GainSplit:
    lone_optimal_profit: float
    policy_gain: float
    pooling_gain: float
    policy_gain_percent: float | None
    pooling_gain_percent: float | None


@dataclass(frozen=True)
class Terms:
    status: str
    reject_profit: float
    lowest_external_price: float | None
    highest_service_level: float | None
    cost_of_one_more_point: float | None
    highest_transfer_cost: float | None = None
    gain_without_transfers: float | None = None
    undecided: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class DatedLevels:
    name: str
    start: str
    base_stock: int
    rationing_level: int
    own_rationing_level: int
    product: str | None = None


@dataclass(frozen=True)
class RuleMember:
    name: str
    base_stock: int
    rationing_level: int
    own_rationing_level: int

    @property
    def product(self) -> str | None:
        """It is no field, so that a row's levels can be passed on as keywords."""
        return None


@dataclass(frozen=True)
class ProductRuleMember(RuleMember):
    product: str | None = None


@dataclass(frozen=True)
class BuyerLevel:
    name: str
    buyer: str
    start: str | None
    rationing_level: int
    product: str | None = None


@dataclass(frozen=True)
class SimpleRule:
    routing: str | None
    profit: float
    fill_rate: float
    cost: float
    cost_percent: float | None
    members: list[RuleMember]
    moved_share: float | None = None
    profit_error: float | None = None
    # Where levels change, all of them. Those of the `members` are then the first.
    by_date: list[DatedLevels] | None = None
    # With buyers, each one's rationing level. The others above are then the lowest of these.
    by_buyer: list[BuyerLevel] | None = None


@dataclass(frozen=True)
class Recommendation(Record):
    action: str
    offers: list[str]
    members: list[str]
    profit: float | None
    gain: float | None
    gain_error: float | None
    gain_bound: float | None
    network: NetworkResult | None
    simple_rule: SimpleRule | None
    terms: Terms | None
    build_policy: "Callable[[], Policy] | None" = unlisted()


@dataclass(frozen=True)
class NearbyOffer:
    """The advice at a `factor` on every external price, or None if there is no answer."""

    factor: float
    service_level: float
    recommendation: Recommendation | None
    tender: Tender | None


@dataclass(frozen=True)
class LogFacts:
    first_day: str
    days: int
    orders: int
    per: str


@dataclass(frozen=True)
class Outlook:
    confidence: float
    days: int
    seasonal: bool
    gain_low: float | None
    gain_high: float | None
    first_day: str | None = None
    drift: float = 0.0
    growth: float = 0.0
    levels_per: str | None = None


@dataclass(frozen=True)
class Backtest:
    """A plan on the orders that followed. Of several promises, the lowest fill rate is given."""

    first_day: str
    days: int
    orders: int
    profit: float
    fill_rate: float | None
    kept: bool | None


@dataclass(frozen=True, repr=False)
class Result(Shown, Record):
    decision: str
    gain_percent: float | None
    service_level: float | None
    own_service: str
    independent: IndependentResult
    network: NetworkResult
    gain_split: GainSplit | None
    terms: Terms | None
    simple_rule: SimpleRule | None
    warnings: list[str]
    assumes: str = ""
    log: LogFacts | None = None
    outlook: Outlook | None = None
    per: str | None = None
    backtest: Backtest | None = field(default=None, kw_only=True)
    recommendation: Recommendation = field(kw_only=True)
    tender: Tender | None = field(default=None, kw_only=True)
    plant: PlantFacts | None = field(default=None, kw_only=True)
    # What was asked, and how. A result that was pickled by an earlier release has neither.
    problem: "Problem | None" = unlisted()
    options: "Options | None" = unlisted()
    sought_rule: bool = unlisted(False)
    build_policy: "Callable[[], Policy] | None" = unlisted()
    # Returns the `Advice` behind it, so that a brief need not start cold.
    recall_advice: Callable[[], Any] | None = unlisted()
    # On a log: the replays to plot, by their titles.
    histories: "dict[str, History] | None" = unlisted()

    @property
    def fixed_offers(self) -> tuple[str, ...] | None:
        """The offers that the question named, if it did not leave the choice open."""
        return self.problem.contract.offers if self.problem else None


def policy_of(result: Result | Recommendation) -> "Policy":
    if result.network is None:
        raise InputError("This plan has no network. Each member runs its line of the simple rule.")
    if result.network.profit is None:
        raise InputError("There is no policy: none was found that meets the service level.")
    if result.simple_rule and any(row.product for row in result.simple_rule.members):
        raise InputError("A policy table cannot hold products. Use coopnet.write_levels.")
    if result.simple_rule and result.simple_rule.by_date:
        raise InputError(
            "A policy table cannot hold levels that change. Save them with coopnet.write_levels; "
            "coopnet.evaluate takes what coopnet.read_levels reads back."
        )
    if not result.build_policy:
        raise InputError(
            "This result holds no policy. The method lp and copies of a result keep none; "
            "solve again with exact, sqa or index. With variability, see its warnings."
        )
    return result.build_policy()


@dataclass(frozen=True)
class EvaluatedMember:
    name: str
    count: int
    profit: float
    own_fill_rate: float
    mean_stock: float
    order_share: float
    above_rationing_level: float
    product: str | None = None


@dataclass(frozen=True)
class ServedBuyer:
    """`worst_fill_rate` is that of the worst period measured, and of members alone the lowest."""

    name: str
    service_level: float
    measured_per: str
    fill_rate: float
    worst_fill_rate: float
    penalty: float
    product: str | None = field(default=None, kw_only=True)


@dataclass(frozen=True, repr=False)
class Evaluation(Shown, Record):
    method: str
    profit: float
    profit_error: float
    fill_rate: float
    fill_rate_error: float
    events: int
    members: list[EvaluatedMember]
    warnings: list[str]
    moved_share: float = 0.0
    per: str | None = None
    buyers: list[ServedBuyer] = field(default_factory=list)


@dataclass(frozen=True)
class FittedMember:
    name: str
    orders: int
    own_rate: float
    own_rate_low: float
    own_rate_high: float
    external_rate: float
    external_rate_low: float
    external_rate_high: float
    demand_variability: float
    demand_variability_low: float
    demand_variability_high: float


@dataclass(frozen=True, repr=False)
class Fit(Shown, Record):
    log: LogFacts
    members: list[FittedMember]
    assumes: str
    warnings: list[str]
    # For its table and its brief: the log, any members given, and each member's trend line.
    orders: "OrderLog | None" = unlisted()
    plants: "tuple[Member, ...]" = unlisted(())
    trends: "np.ndarray | None" = unlisted()


@dataclass(frozen=True)
class MemberShare:
    name: str
    profit_alone: float
    profit_in_network: float
    shapley: float | None
    shapley_payment: float | None
    nucleolus: float | None
    nucleolus_payment: float | None


@dataclass(frozen=True)
class Objection:
    members: list[str]
    gain: float


@dataclass(frozen=True)
class GroupValue:
    members: list[str]
    value: float
    method: str
    status: str


@dataclass(frozen=True, repr=False)
class Shares(Shown, Record):
    status: str
    service_level: float | None
    own_service: str
    total: float
    partition: list[list[str]]
    shapley: dict[str, float]
    nucleolus: dict[str, float]
    core_is_empty: bool | None
    would_leave: dict[str, Objection | None]
    members: list[MemberShare]
    groups: list[GroupValue]
    warnings: list[str]
    baseline: str
    offers: list[str]
    error: float | None
    per: str | None = None
    log: LogFacts | None = None
    # The one to recommend, "shapley" or "nucleolus", and the payments that bring it about.
    split: str | None = None
    payments: list[Payment] = field(default_factory=list)
    # For its brief: what was asked, and what is assumed of demand.
    problem: "Problem | None" = unlisted()
    assumes: str = unlisted("")
