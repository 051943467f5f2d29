"""What the advice to plants means for each product and each line."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from coopnet.demand.plant.loads import load_of, open_share, setup_time
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.plant import PlantOrders, by_line
from coopnet.model.plant_facts import LineLoad, PlantFacts, ProductOutcome, ProductPromise
from coopnet.model.problem import Problem
from coopnet.questions.engines.plant import PlantEngine
from coopnet.questions.engines.plant_prices import stated_prices
from coopnet.questions.recommend import Advice
from coopnet.solvers.plant.answers import in_common_years, share_of
from coopnet.solvers.plant.outcomes import ProductRun
from coopnet.solvers.plant.tunings import by_itself

# By product: its run in each part of a plan.
_Runs = dict[str | None, list[ProductRun]]
# By product: its `_outside_rates`.
_Offered = dict[str | None, dict[str | None, float]]


def _runs(engine: PlantEngine, networks: Sequence[Network]) -> _Runs:
    runs: _Runs = defaultdict(list)
    for network in networks:
        for workshop in engine.runs_of(network):
            for run in workshop.products:
                runs[run.product].append(run)
    return runs


def _recommended(advice: Advice) -> list[Network]:
    """The network of the best plan, or else each member by itself."""
    best = advice.best
    if best.only_pooling:
        return [best.only_pooling.answers.network]
    accepts = best.alone.accepts[0].tolist()
    return [by_itself(best.alone.network, *each) for each in enumerate(accepts)]


def _promises(product: Problem, runs: list[ProductRun]) -> list[ProductPromise]:
    """Members alone each keep the promise on their own share. The least safe is given."""
    promises = []
    for buyer in product.contract.buyers or (None,):
        rows = []
        for run in runs:
            if buyer is None or buyer.name in run.buyers:
                at = run.buyers.index(buyer.name) if buyer else 0
                chance = run.by_buyer["chance_kept"][at] if buyer else run.chance_kept
                rows.append((run.ordered[at], run.sold[at].sum(), chance))
        ordered, sold, chances = np.reshape(rows, (-1, 3)).T
        if ordered.any():
            promise = ProductPromise(
                buyer=buyer.name if buyer else None,
                service_level=(buyer or product.contract).service_level,
                measured_per=buyer.measured_per if buyer else "year",
                rate=float(ordered.sum()),
                fill_rate=share_of(sold.sum(), ordered.sum()),
                chance_kept=float(chances.min()),
            )
            promises.append(promise)
    return promises


def _profit(runs: list[ProductRun]) -> float:
    # A buyer that does not order the product still has a trace of a rate.
    return round(float(sum(run.profits.sum() for run in runs)), 14)


def _outcome(
    plant: PlantOrders, runs: list[ProductRun], taking: list[ProductRun], refusing: list[ProductRun]
) -> ProductOutcome:
    product = plant.by_name[runs[0].product]
    gain = _profit(taking) - _profit(refusing) if taking else None
    sold = sum(run.sold.sum() for run in taking)
    break_even = None
    if gain is not None and sold:
        revenue = sum((stated_prices(run, plant) * run.sold).sum() for run in taking)
        break_even = float(max(revenue - gain, 0) / sold)
    own_sold = sum(run.own_sold.sum() for run in runs)
    return ProductOutcome(
        product=product.members[0].product,
        profit=_profit(runs),
        mean_stock=float(sum(run.mean_stocks.sum() for run in runs)),
        own_fill_rate=share_of(own_sold, sum(run.own_ordered.sum() for run in runs)),
        gain=gain,
        break_even_price=break_even,
        promises=_promises(product, runs),
    )


def _outside_rates(product: Problem, offers: Sequence[str] | None) -> dict[str | None, float]:
    """By member, from the buyers that are asked about. Makers share what comes to a mere seller."""
    buyers = product.contract.buyers
    rates = np.array([row.external_rate for row in product.members])
    if buyers:
        rates = product.buyer_rates @ [offers is None or buyer.name in offers for buyer in buyers]
    capacities = np.array([row.production_rate for row in product.members])
    passed_on = rates[capacities == 0].sum() * capacities / (capacities.sum() or 1)
    names = [row.name for row in product.members]
    return dict(zip(names, (rates + passed_on).tolist(), strict=True))


def _line_load(rows: list[Member], runs: _Runs, plant: PlantOrders, offered: _Offered) -> LineLoad:
    per = plant.log.per
    is_open = open_share(plant.workshops[0])
    times = np.zeros(3)
    for row in rows:
        (run,) = (run for run in runs[row.product] if row.name in run.members)
        at = run.members.index(str(row.name))
        making = np.array([run.own_sold[at], run.sold[:, at].sum()]) / row.production_rate
        times += [*making, run.setups[at] * setup_time(row, per)]
    own, outside, setups = (times / is_open).tolist()
    ordered = [row.own_rate + offered[row.product][row.name] for row in rows]
    every_order = load_of(rows, ordered, per, is_open)
    return LineLoad(
        member=str(rows[0].name),
        line=rows[0].line,
        products=[row.product for row in rows],
        own=own,
        outside=outside,
        setups=setups,
        load=own + outside + setups,
        load_with_every_order=every_order.total,
    )


def _limiting(lines: list[LineLoad], products: set[str | None]) -> LineLoad | None:
    """The fullest of the lines that make these products, were every order filled."""
    serving = [line for line in lines if products.intersection(line.products)]
    return max(serving, key=lambda line: line.load_with_every_order, default=None)


def plant_facts_of(advice: Advice) -> PlantFacts:
    engine = advice.engine
    assert isinstance(engine, PlantEngine)
    plant, everyone = engine.plant, engine.network
    recommended = _recommended(advice)
    runs = _runs(engine, recommended)
    refusing = _runs(engine, [by_itself(everyone, group, False) for group in range(everyone.size)])
    compared = _runs(engine, [advice.unchecked_whole.network])
    unkept = [name for name, (run,) in compared.items() if not run.keeps]
    taking = runs
    if not any(network.external_rate for network in recommended):
        taking = compared if everyone.external_rate and not unkept else {}

    outcomes = [
        _outcome(plant, runs[name], taking.get(name, []), refusing[name])
        for name in sorted(plant.by_name, key=plant.place_of)
    ]
    names = [member.name for member in everyone.members]
    rows = sorted(plant.rows, key=lambda row: names.index(row.name))
    offers = engine.problem.contract.offers
    offered = {name: _outside_rates(each, offers) for name, each in plant.by_name.items()}
    lines = [_line_load([rows[at] for at in line], runs, plant, offered) for line in by_line(rows)]
    for_outsiders = {name for name, rates in offered.items() if any(rates.values())}
    kept = [run.kept_by_year for parts in runs.values() for run in parts if run.has_promise]
    return PlantFacts(
        products=outcomes,
        lines=lines,
        limiting_line=_limiting(lines, set(unkept) or for_outsiders),
        chance_all_kept=float(in_common_years(kept).all(axis=0).mean()) if kept else None,
        unkept=sorted(unkept, key=plant.place_of),
        closed=list(map(str, plant.closed)),
        orders_are_drawn=plant.is_drawn,
    )
