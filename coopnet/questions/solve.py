"""Should these members take the offer, alone or as a network?"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial

from coopnet.base.errors import InputError
from coopnet.base.machine import allowed_threads
from coopnet.model import results
from coopnet.model.member import Member, check_number, named, period_of
from coopnet.model.network import Network
from coopnet.model.orders import OrderLog
from coopnet.model.settings import (
    DEFAULT_CONFIDENCE,
    DEFAULT_MAX_STATES,
    DEFAULT_PRECISION,
    DEFAULT_TOLERANCE,
    Progress,
    Settings,
    silent,
)
from coopnet.questions.from_rates import Wanted, solve_on_rates
from coopnet.questions.nearby import nearby_offers


def checked_network(
    members: Iterable[Member], service_level: float, max_stock: int | None
) -> Network:
    check_number("service_level", service_level)
    if max_stock is not None:
        check_number("max_stock", max_stock)
    return Network.lumped(named(members), None if max_stock is None else int(max_stock))


def solve(
    members: Iterable[Member],
    service_level: float,
    *,
    method: str = "auto",
    own_service: str = "free",
    max_stock: int | None = None,
    offers: Iterable[str] | None = None,
    orders: OrderLog | None = None,
    confidence: float | None = None,
    seasonal: bool = False,
    terms: bool | None = False,
    simple_rule: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    max_states: int = DEFAULT_MAX_STATES,
    lp_solver: str = "HiGHS",
    seed: int = 0,
    precision: float = DEFAULT_PRECISION,
    threads: int | None = None,
    progress: Progress = silent,
) -> results.Result:
    """Recommend the best plan: to reject the offers, to take them alone, or to pool some or all.

    Beside it stands the paper's comparison (eq. 22), for the network that takes every offer. With
    `offers`, the network takes those members' offers and no others.

    `terms` adds the offer's break-even terms (None: only where that is quick), and `simple_rule`
    a threshold rule that meets the service level. An offer that cannot be met is an answer, with
    `network.status` "infeasible". Bad input raises `InputError`.

    With a log of `orders` from `read_orders`, demand is the log's. Thresholds are then tuned to
    keep the promise on unseen weeks with this `confidence`, 0.9 by default; if `seasonal`, also
    where the log's busy weeks come again in the same places.

    >>> members = coopnet.read_members("members.csv")
    >>> result = coopnet.solve(members, 0.8, max_stock=20)
    >>> round(result.network.profit, 2), round(result.independent.profit, 2)
    (667.2, 628.77)
    >>> result.recommendation.action, result.recommendation.offers
    ('network', ['north'])
    """
    network, per = checked_network(members, service_level, max_stock), period_of(members, orders)
    service_level = float(service_level)
    settings = Settings(
        own_service=own_service,
        tolerance=tolerance,
        time_limit=time_limit,
        max_states=max_states,
        lp_solver=lp_solver,
        seed=seed,
        precision=precision,
        threads=allowed_threads() if threads is None else threads,
        progress=progress,
        orders=orders,
        confidence=DEFAULT_CONFIDENCE if confidence is None else confidence,
        seasonal=bool(seasonal),
        check_sqa=True,
        store_policy=True,
    )
    if orders is not None and method not in ("auto", "replay"):
        raise InputError(f"A log is solved by replay, not by {method}. Leave the method out.")
    if orders is None and (confidence is not None or seasonal):
        raise InputError("confidence and seasonal go with a log. Add one, or leave them out.")
    offers = offers if offers is None or isinstance(offers, str) else list(offers)

    def answer(network: Network, level: float, wanted: Wanted) -> results.Result:
        if orders is None:
            return solve_on_rates(network, level, method, settings, wanted)
        from coopnet.questions.from_orders import solve_on_log

        return solve_on_log(network.members, level, max_stock, wanted, settings)

    def plainly(rows: Sequence[Member], level: float) -> results.Result:
        return answer(checked_network(rows, level, max_stock), level, Wanted(offers, terms=False))

    result = answer(network, service_level, Wanted(offers, terms, simple_rule))
    nearby = cache(partial(nearby_offers, result, network, method, settings, plainly))
    kept = results.attachments(result) | {"members": network.members, "nearby": nearby}
    kept["sought_rule"] = simple_rule or orders is not None
    return results.attach(replace(result, per=per), **kept)
