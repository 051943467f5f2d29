"""What demand does a log show?"""

from collections.abc import Iterable

import numpy as np

from coopnet.demand.estimates import estimates
from coopnet.demand.gaps import without_gaps
from coopnet.demand.log_warnings import LOST_DEMAND, about_log
from coopnet.demand.logged_members import matched
from coopnet.demand.patterns import trend_line
from coopnet.model.member import Member, named, period_of
from coopnet.model.orders import OrderLog
from coopnet.model.results import Fit, FittedMember
from coopnet.questions.plant.stating import rows_in_log
from coopnet.questions.records import log_facts


def _fitted_member(log: OrderLog, name: str) -> FittedMember:
    at = log.names.index(name)
    figures = {}
    for field, estimate in estimates(log, at).items():
        figures[field] = float(estimate.value)
        figures[f"{field}_low"] = float(estimate.low)
        figures[f"{field}_high"] = float(estimate.high)
    return FittedMember(name, int(np.sum(log.member == at)), **figures)


def fit(orders: OrderLog, members: Iterable[Member] | None = None) -> Fit:
    """Each member's rates and variability with 95% intervals, and what in the log would mislead.

    With `members`, the rows are theirs, and demand is also compared with their capacity.

    >>> log = coopnet.read_orders("from-orders/orders-2024.csv", per="week")
    >>> east = coopnet.fit(log).members[0]
    >>> round(east.own_rate), round(east.demand_variability)
    (110, 44)
    """
    period_of(members, orders)  # which refuses two periods
    rows = None
    if members is not None and isinstance(orders, OrderLog):
        orders.refuse_several_products()
        rows, _ = rows_in_log(list(named(members)), orders)
    rows, log, warnings = matched(rows, orders)
    log.refuse_if_too_short()
    names = [str(row.name) for row in rows] or log.names
    by_member = log.demand.sum(axis=1).T
    return Fit(
        log=log_facts(log),
        members=[_fitted_member(log, name) for name in names],
        assumes=LOST_DEMAND,
        warnings=[*log.notes, *warnings, *about_log(without_gaps(log), rows)],
        orders=log,
        plants=tuple(rows),
        trends=np.array([trend_line(units) for units in by_member]),
    )
