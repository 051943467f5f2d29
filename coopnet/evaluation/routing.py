"""Who takes an external order under a given policy.

Under a local policy the members bid. The highest priority among those who would take the order
wins, at random among equals. If the policy heeds origin, the member to which the order came has a
bid of its own for it, and wins a tie. The winner then takes the order with its chance.

Under a joint policy the table itself says where the order goes.

The rule is stated here twice: in NumPy, for all lumped states at once, and for kernels, in one
state at a time. Kernels read `ranks` by cell, which is a group's stock level.
"""

from functools import reduce

import numpy as np

from coopnet.base.compiled import inlined
from coopnet.evaluation.markov.state_space import Cohorts
from coopnet.model.policies import KEEP_ORDER, ORDER_CHANCES, PRIORITIES, JointPolicy, LocalPolicy

# A bid's key has its rank above this bit, and its producer below.
_RANK_SHIFT = np.uint64(32)


def route_locally(
    policy: LocalPolicy, cohorts: Cohorts, cell: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The chance that an order goes to each cohort, and that it moves there from another member.

    Both are [state, cohort], as is `cell`, the cohort's place in the policy's flattened tables.
    """
    has_stock = cohorts.down > 0
    take_order = policy.take_order.take(cell)
    bids = (take_order > 0) & has_stock
    priority = np.where(bids, policy.priority.take(cell), -np.inf)
    highest = reduce(np.maximum, priority.T)[:, None]  # quicker than max() along so short an axis
    leaders = np.where(bids & (priority == highest), cohorts.members, 0)
    # Where an order goes if its origin does not claim it.
    sent = leaders / np.maximum(leaders.sum(axis=1, keepdims=True), 1) * take_order
    origin_share = policy.network.origin_shares[cohorts.group]  # of one member
    if not policy.heeds_origin:
        return sent, sent * (1 - origin_share)

    keep_order, keep_priority = (table.take(cell) for table in policy.tables[KEEP_ORDER:])
    claims = (keep_order > 0) & has_stock & (keep_priority >= highest)
    claimed = np.where(claims, origin_share * cohorts.members, 0.0)
    unclaimed = np.maximum(1 - claimed.sum(axis=1, keepdims=True), 0.0)
    unclaimed_of_others = unclaimed - np.where(claims, 0.0, origin_share)
    taken = claimed * keep_order + unclaimed * sent
    moved = unclaimed_of_others * sent
    return taken, moved


def route_jointly(policy: JointPolicy, cohorts: Cohorts) -> tuple[np.ndarray, np.ndarray]:
    """As `route_locally`: the policy's routes, averaged over the origins of orders."""
    network = policy.network
    routes = policy.take_order
    origin_share = network.origin_shares[cohorts.group]  # of one member
    if not policy.heeds_origin:
        return routes[:, 0], routes[:, 0] * (1 - origin_share)

    cohort_share = origin_share * cohorts.members
    # The members that never hold stock have no cohort. They are the last origin.
    stockless = np.array(policy.limits) == 0
    stockless_share = (network.origin_shares * network.parameters["count"]) @ stockless
    taken = np.einsum("so,soc->sc", cohort_share, routes[:, :-1]) + stockless_share * routes[:, -1]
    kept = cohort_share * routes.diagonal(axis1=1, axis2=2)
    return taken, taken - kept


def ranks(policy: LocalPolicy) -> tuple[np.ndarray, np.ndarray]:
    """[cell]: the rank of a member's bid for another member's order, and for its own.

    The highest priority has rank 0, and those who do not bid share the last. A bid for one's own
    order has the rank of the best that it ties with or beats; no such bid ranks after the last.
    """
    tables = policy.tables
    bids = tables[ORDER_CHANCES] > 0
    bids[:, :, 0] = False  # no stock
    keys = np.where(bids, -tables[PRIORITIES], np.inf).reshape(len(bids), -1)
    sorted_keys, rank_of = np.unique(keys[0], return_inverse=True)
    keep_rank_of = np.full(len(rank_of), len(sorted_keys))
    if policy.heeds_origin:
        claims = bids[1].ravel()
        keep_rank_of[claims] = sorted_keys.searchsorted(keys[1, claims])
    return rank_of.astype(np.uint64), keep_rank_of.astype(np.uint64)


@inlined
def best_bid(rank_of: np.ndarray, cells: np.ndarray, producers: int) -> tuple[np.uint64, int, int]:
    """The best rank in `cells` [producer], the first producer that has it, and how many do."""
    # Plain minima and sums, since who leads cannot be predicted.
    best_key = rank_of[np.uint64(cells[0])] << _RANK_SHIFT
    for producer in range(1, producers):
        key = (rank_of[np.uint64(cells[producer])] << _RANK_SHIFT) + np.uint64(producer)
        best_key = min(key, best_key)
    best_rank = best_key >> _RANK_SHIFT
    tied = 0
    for producer in range(producers):
        tied += rank_of[np.uint64(cells[producer])] == best_rank
    return best_rank, int(np.int64(np.uint32(best_key))), tied


@inlined
def tied_bidder(rank_of: np.ndarray, cells: np.ndarray, first: int, place: int) -> int:
    """The producer at this `place`, from 0, among those whose rank is that of `first`."""
    rank = rank_of[cells[first]]
    producer = first
    for _ in range(place):
        producer += 1
        while rank_of[cells[producer]] != rank:
            producer += 1
    return producer


@inlined
def origin_wins(keep_rank: np.uint64, best_rank: np.uint64) -> np.bool_:
    """Whether the member to which an order came has the first say on it."""
    return keep_rank <= best_rank
