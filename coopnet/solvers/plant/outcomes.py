"""What a workshop's levels do: on the log, and in the years that may follow it."""

from dataclasses import dataclass

import numpy as np

from coopnet.base.periods import DAYS_IN, WEEK
from coopnet.demand.timeline import Timeline
from coopnet.evaluation.replay.promises import buyer_outlook
from coopnet.evaluation.replay.runs import measures_of, profits_by_year
from coopnet.evaluation.replay.workshop import OnLog, ProductPart, Rule
from coopnet.model.network import BY_BUYER, MEAN_STOCK, MOVED_SHARE, ORDER_SHARE, OWN_FILL
from coopnet.model.orders import EXTERNAL, OWN, History
from coopnet.model.settings import FILL_SLACK
from coopnet.solvers.plant.trial import WorkshopTrial, Years
from coopnet.solvers.tuning.replay import SOON


@dataclass(frozen=True, eq=False)
class ProductRun:
    """One product, at the prices that it was tuned for. Amounts are for a unit of time.

    Its producers are the `members`. If it has no buyers, the members' offers count as one.
    """

    product: str | None
    members: list[str]
    buyers: list[str]
    thresholds: np.ndarray  # [level, stage, producer]
    keeps: bool
    has_promise: bool
    # On the log, by producer. Outside `sold` is [buyer, producer], and `ordered` [buyer].
    profits: np.ndarray
    mean_stocks: np.ndarray
    own_ordered: np.ndarray
    own_sold: np.ndarray
    sold: np.ndarray
    ordered: np.ndarray
    moved: float
    setups: np.ndarray
    # The same in each fresh year, with one profit for all its producers.
    profit_by_year: np.ndarray
    sold_by_year: np.ndarray
    ordered_by_year: np.ndarray
    kept_by_year: np.ndarray
    chance_kept: float
    # The figures of `Answers.by_buyer` that are for next year.
    by_buyer: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class WorkshopRun:
    """The stages start on these `days` of the year. The `history` has its producers in turn."""

    products: list[ProductRun]
    days: np.ndarray
    history: History
    timed_out: bool
    warnings: list[str]


def _sold(tallies: np.ndarray, buyers: int) -> np.ndarray:
    """[..., buyer, producer], from tallies [..., measure, producer]."""
    return tallies[..., BY_BUYER, :] if buyers > 1 else tallies[..., [ORDER_SHARE], :]


def kept_by_year(trial: WorkshopTrial, product: ProductPart, years: Years) -> np.ndarray:
    if product.promise is None:
        return np.ones(len(years.tallies), dtype=bool)
    return trial.promised(product, years) >= product.promise - FILL_SLACK


def chance_kept(trial: WorkshopTrial, product: ProductPart, years: Years) -> float:
    return 1 - trial.mean_in_worse_set(~kept_by_year(trial, product, years))


def _product_run(
    trial: WorkshopTrial,
    product: ProductPart,
    rule: Rule,
    keeps: bool,
    on_log: OnLog,
    real: Timeline,
    years: Years,
) -> ProductRun:
    network, at = product.network, product.producers
    buyers = len(network.buyers)
    tallies = on_log.tallies[..., at].sum(axis=0)
    demand = real.demand[..., at].sum(axis=0)

    by_year = years.tallies[..., at]
    profits = profits_by_year(
        network, by_year, years.demand[..., at], trial.usual_demand[:, at], trial.length
    )
    ledger = product.ledger_in(years.ledger)
    assert ledger
    return ProductRun(
        product=product.name,
        members=product.on_log.names,
        buyers=[buyer.name for buyer in network.buyers],
        thresholds=rule.thresholds[..., at],
        keeps=keeps,
        has_promise=product.promise is not None,
        profits=network.member_profits(measures_of(network, tallies, demand, real.span)),
        mean_stocks=tallies[MEAN_STOCK] / real.span,
        own_ordered=demand[OWN] / real.span,
        own_sold=tallies[OWN_FILL] / real.span,
        sold=_sold(tallies, buyers) / real.span,
        ordered=demand[EXTERNAL:].sum(axis=1) / real.span,
        moved=float(tallies[MOVED_SHARE].sum() / real.span),
        setups=on_log.setups[at] / real.span,
        profit_by_year=profits,
        sold_by_year=_sold(by_year, buyers) / trial.length,
        ordered_by_year=years.demand[:, EXTERNAL:, at].sum(axis=(1, 2)) / trial.length,
        kept_by_year=kept_by_year(trial, product, years),
        chance_kept=chance_kept(trial, product, years),
        by_buyer=buyer_outlook(network, ledger, trial.length, trial.mean_in_worse_set),
    )


def _about_opening_stock(trial: WorkshopTrial, rule: Rule) -> list[str]:
    """A warning if a promise counts on stock that takes long to make."""
    part = trial.part
    if not part.business.outside:
        return []
    rates = part.network.parameters["production_rate"]
    own_rates = part.network.parameters["own_rate"]
    stock = trial.opened(rule).stock
    weeks = 0.0
    for line in part.lines:
        spare = 1 - (own_rates[line] / rates[line]).sum()
        if spare > 0:
            time = (stock[line] / rates[line]).sum() / spare
            weeks = max(weeks, time * DAYS_IN[part.log.per] / WEEK)
    if weeks <= SOON:
        return []
    return [
        "The promise counts on starting the year with stock at its first levels. From empty, and "
        f"beside own customers' orders, that takes a line over {SOON} weeks to make."
    ]


def run_of(fresh: WorkshopTrial, rule: Rule, keeps: np.ndarray, timed_out: bool) -> WorkshopRun:
    """For a trial that has the real orders. `keeps` is by product."""
    part, real = fresh.part, fresh.real
    assert real
    on_log = part.on_log(rule, real)
    years = fresh.in_years(rule, with_ledger=True)
    products = [
        _product_run(fresh, product, rule, bool(does_keep), on_log, real, years)
        for product, does_keep in zip(part.products, keeps, strict=True)
    ]
    history = History(
        stock=on_log.tallies[:, MEAN_STOCK] / real.period_length,
        ordered=real.demand[:, EXTERNAL:].sum(axis=(1, 2)),
        served=on_log.tallies[:, ORDER_SHARE].sum(axis=-1),
    )
    warnings = part.about_stock_used(on_log) + _about_opening_stock(fresh, rule)
    return WorkshopRun(products, rule.days, history, timed_out, warnings)
