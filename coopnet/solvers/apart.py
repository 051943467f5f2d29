"""One answer for members that work alone, put together from each one's own."""

from collections.abc import Sequence

import numpy as np

from coopnet.model.answers import APPROXIMATE, BUYER_COLUMNS, MEMBER_FIGURES, OPTIMAL, Answers
from coopnet.model.network import Network
from coopnet.model.orders import History
from coopnet.model.results import UNSEEN_RANGE


def apart(network: Network, parts: Sequence[Answers]) -> Answers:
    """From the answer to one contract for one member of each group.

    A member whose own network has no external orders has refused them. If any has no answer, then
    neither have they all.
    """
    for part in parts:
        if np.isnan(part.total("profit")[0]):
            return Answers.blank(network, 1, part.status[0])
    is_proved = all(part.status[0] == OPTIMAL for part in parts)
    answers = Answers.blank(network, 1, OPTIMAL if is_proved else APPROXIMATE)
    count = network.parameters["count"]

    def by_group(name: str) -> np.ndarray:
        return np.array([part.total(name)[0] for part in parts])

    for name in MEMBER_FIGURES:
        answers.set_groups(name, [part.of_groups(name)[0, 0] for part in parts])
    answers.set_total("profit", by_group("profit") @ count)
    if not np.isnan(by_group("true_profit")).any():
        answers.set_groups("true_profit", by_group("true_profit"))
        answers.set_total("true_profit", by_group("true_profit") @ count)
        answers.set_total("profit_error", np.linalg.norm(by_group("profit_error") * count))

    offered = count * network.parameters["external_rate"]
    # A member with no offer turns nobody away.
    accepts = np.array([part.network.external_rate > 0 for part in parts]) | (offered == 0)
    fill_rates = np.where(accepts, by_group("fill_rate"), 0.0)
    answers.set_groups("fill_rate", fill_rates)
    answers.set_total(
        "fill_rate", np.average(fill_rates, weights=offered if offered.any() else None)
    )
    answers.set_total("accepting_members", accepts @ count)
    _add_levels(answers, parts, accepts)
    _add_buyers(answers, parts)
    if parts[0].unseen_profits:
        _add_outlook(answers, parts)
    for part in parts:
        for note in part.notes.get(0, []):
            answers.note(0, note)
    if (by_group("timed_out") == 1).any():
        answers.set_total("timed_out", 1)
    return answers


def with_offers_refused(answers: Answers) -> Answers:
    """The answer of members that have no orders, as that of members that have refused some."""
    refused = answers.copy()
    thresholds = answers.levels(0).astype(float)
    thresholds[1:-1] = np.nan
    refused.set_levels(thresholds, 0)
    refused.set_groups("fill_rate", 0.0)
    for name in ("fill_rate", "accepting_members"):
        refused.set_total(name, 0.0)
    return refused


def _add_levels(answers: Answers, parts: Sequence[Answers], accepts: np.ndarray) -> None:
    """A member that refuses its offer has no rationing level. One never serves others' buyers."""
    buyers = answers.network.buyers
    by_member = []
    for part, does_accept in zip(parts, accepts, strict=True):
        base, *rationing, own_rationing = part.levels(0).astype(float)
        if buyers:
            level_for = dict(zip(part.network.buyers, rationing, strict=False))
            rationing = [level_for.get(buyer, base) for buyer in buyers]
        if not does_accept:
            rationing = [np.full(base.shape, np.nan)] * len(rationing)
        by_member.append([base, *rationing, own_rationing])
    answers.set_levels(np.concatenate(by_member, axis=-1), 0)


def _add_buyers(answers: Answers, parts: Sequence[Answers]) -> None:
    """Each member keeps a buyer's promise on its own share. Chances are those of the least safe."""
    network = answers.network
    if not network.buyers:
        return
    count = network.parameters["count"]
    tables = {name: np.full(network.buyer_rates.shape, np.nan) for name in BUYER_COLUMNS}
    for group, part in enumerate(parts):
        rows = [network.buyers.index(buyer) for buyer in part.network.buyers]
        for name, table in tables.items():
            table[rows, group] = part.of_buyers(name)[0]
    rates = network.buyer_rates * count
    answers.set_buyers("fill_rate", np.nansum(tables["fill_rate"] * rates, 1) / rates.sum(axis=1))
    answers.set_buyers("penalty", np.nansum(tables["penalty"] * count, axis=1))
    answers.set_buyers("chance_kept", np.fmin.reduce(tables["chance_kept"], axis=1))
    for name in ("periods_missed", "chance_of_missed_month"):
        answers.set_buyers(name, np.fmax.reduce(tables[name], axis=1))


def _add_outlook(answers: Answers, parts: Sequence[Answers]) -> None:
    """Next year's profits add up. Of several promises, the figures of the least safe are given."""
    answers.unseen_profits[0] = np.vstack([part.unseen_profits[0] for part in parts])
    low, high = np.quantile(answers.unseen_profits[0].sum(axis=0), UNSEEN_RANGE)
    answers.set_total("profit_low", low)
    answers.set_total("profit_high", high)
    promising = [part for part in parts if part.network.external_rate]
    if promising:
        least_safe = min(promising, key=lambda part: part.total("chance_kept")[0])
        for name in ("fill_rate_low", "fill_rate_high", "chance_kept"):
            answers.set_total(name, least_safe.total(name))
        for name in ("quarters_missed", "quarters_missed_in_log"):
            answers.set_total(name, max(part.total(name)[0] for part in promising))
    histories = [part.histories[0] for part in parts]
    answers.histories[0] = History(
        stock=np.hstack([history.stock for history in histories]),
        ordered=np.sum([history.ordered for history in histories], axis=0),
        served=np.sum([history.served for history in histories], axis=0),
    )
