"""The runs of a plant's products, summed into the answer for a network of its members."""

from collections.abc import Sequence

import numpy as np

from coopnet.base.errors import listed
from coopnet.model.answers import APPROXIMATE, NO_POLICY_FOUND, Answers
from coopnet.model.network import Network
from coopnet.model.orders import History
from coopnet.model.results import UNSEEN_RANGE
from coopnet.model.thresholds import ROUTINGS, three_levels
from coopnet.solvers.plant.outcomes import ProductRun, WorkshopRun

_OUT_OF_TIME = "The search for levels stopped at the time limit, so better ones may exist."


def share_of(part: float, whole: float) -> float:
    """Where nothing was ordered, nothing was refused."""
    return min(float(part / whole), 1.0) if whole else 1.0


def in_common_years(arrays: Sequence[np.ndarray], years: int | None = None) -> np.ndarray:
    """[array, year]. Workshops may have drawn more years or fewer, but their first are in step."""
    years = years or min(map(len, arrays))
    return np.array([array[:years] for array in arrays])


def _by_member(network: Network, names: Sequence[str], values: np.ndarray) -> np.ndarray:
    """`values` [..., producer], summed into [..., group]."""
    return values @ np.equal.outer(list(names), [str(group.name) for group in network.groups])


def _add_members(answer: Answers, products: Sequence[ProductRun]) -> None:
    names = [name for run in products for name in run.members]

    def summed(by_product: list[np.ndarray]) -> np.ndarray:
        return _by_member(answer.network, names, np.concatenate(by_product, axis=-1))

    own_sold = summed([run.own_sold for run in products])
    own_ordered = summed([run.own_ordered for run in products])
    answer.set_groups("profit", summed([run.profits for run in products]))
    answer.set_groups("own_fill_rate", list(map(share_of, own_sold, own_ordered)))
    answer.set_groups("mean_stock", summed([run.mean_stocks for run in products]))
    answer.set_levels(summed([np.array(three_levels(run.thresholds)) for run in products]), 0)


def _add_buyers(answer: Answers, products: Sequence[ProductRun]) -> None:
    """A buyer's chances are those of its least safe product."""
    sold = np.sum([run.sold.sum(axis=1) for run in products], axis=0)
    ordered = np.sum([run.ordered for run in products], axis=0)
    answer.set_buyers("fill_rate", list(map(share_of, sold, ordered)))
    for name, combine in (
        ("penalty", np.sum),
        ("chance_kept", np.min),
        ("periods_missed", np.max),
        ("chance_of_missed_month", np.max),
    ):
        answer.set_buyers(name, combine([run.by_buyer[name] for run in products], axis=0))


def _add_outlook(answer: Answers, products: Sequence[ProductRun], years: int) -> None:
    profits = in_common_years([run.profit_by_year for run in products], years).sum(axis=0)
    answer.unseen_profits[0] = profits[None]
    by_year = {"profit": profits}
    if answer.network.external_rate:
        sold = in_common_years([run.sold_by_year.sum(axis=(1, 2)) for run in products], years)
        ordered = in_common_years([run.ordered_by_year for run in products], years)
        by_year["fill_rate"] = np.array(list(map(share_of, sold.sum(axis=0), ordered.sum(axis=0))))
        answer.set_total("chance_kept", min(run.chance_kept for run in products))
    for name, values in by_year.items():
        low, high = np.quantile(values, UNSEEN_RANGE)
        answer.set_total(f"{name}_low", low)
        answer.set_total(f"{name}_high", high)


def _history(network: Network, runs: Sequence[WorkshopRun]) -> History:
    names = [name for run in runs for product in run.products for name in product.members]
    return History(
        stock=_by_member(network, names, np.hstack([run.history.stock for run in runs])),
        ordered=np.sum([run.history.ordered for run in runs], axis=0),
        served=np.sum([run.history.served for run in runs], axis=0),
    )


def _unanswered(network: Network, products: Sequence[ProductRun], confidence: float) -> Answers:
    answer = Answers.blank(network, 1, NO_POLICY_FOUND)
    names = [run.product for run in products if run.product and not run.keeps]
    which = f" for {listed(names)}" if len(products) > 1 else ""
    answer.note(
        0,
        f"No levels were found that keep the promise{which} on the log, and next year with a "
        f"confidence of {100 * confidence:g}%. Promise less, lower the confidence, or add "
        "capacity.",
    )
    return answer


def answer_of(
    network: Network, runs: Sequence[WorkshopRun], confidence: float, routing: str, years: int
) -> Answers:
    """From runs at the network's prices. Figures for next year are for so many `years`."""
    products = [product for run in runs for product in run.products]
    if all(run.keeps for run in products):
        answer = Answers.blank(network, 1, APPROXIMATE)
        ordered = sum(run.ordered.sum() for run in products)
        answer.set_total("profit", sum(run.profits.sum() for run in products))
        answer.set_total("fill_rate", share_of(sum(run.sold.sum() for run in products), ordered))
        answer.set_total("moved_share", sum(run.moved for run in products) / (ordered or 1))
        answer.set_total("rule_routing", ROUTINGS.index(routing))
        _add_members(answer, products)
        if network.buyers:
            _add_buyers(answer, products)
        _add_outlook(answer, products, years)
        answer.histories[0] = _history(network, runs)
        for warning in (warning for run in runs for warning in run.warnings):
            answer.note(0, warning)
    else:
        answer = _unanswered(network, products, confidence)
    if any(run.timed_out for run in runs):
        answer.set_total("timed_out", 1)
        answer.note(0, _OUT_OF_TIME)
    answer.methods[:] = "replay"
    return answer
