"""What demand does a log show?"""

from collections.abc import Iterable
from dataclasses import asdict

import numpy as np

from coopnet.demand.estimates import estimates
from coopnet.demand.log_warnings import LOST_DEMAND, about_log
from coopnet.demand.logged_members import matched
from coopnet.demand.patterns import trend_line
from coopnet.model.member import Member, named, period_of
from coopnet.model.orders import OrderLog
from coopnet.model.results import Fit, FittedMember, LogFacts, attach


def log_facts(log: OrderLog) -> LogFacts:
    return LogFacts(str(log.first_day), log.days, len(log), log.per)


def fit(orders: OrderLog, members: Iterable[Member] | None = None) -> Fit:
    """Each member's rates and variability with 95% intervals, and what in the log would mislead.

    With `members`, the rows are theirs, and demand is also compared with their capacity.

    >>> log = coopnet.read_orders("from-orders/orders-2024.csv", per="week")
    >>> east = coopnet.fit(log).members[0]
    >>> round(east.own_rate), round(east.demand_variability)
    (110, 44)
    """
    period_of(members, orders)
    rows, log, warnings = matched(named(members) if members is not None else None, orders)
    log.refuse_if_too_short()
    found = []
    for name in [str(row.name) for row in rows] or log.names:
        at, figures = log.names.index(name), dict[str, float]()
        for field, estimate in estimates(log, at).items():
            value, low, high = map(float, asdict(estimate).values())
            figures |= {field: value, f"{field}_low": low, f"{field}_high": high}
        found.append(FittedMember(name, int(np.sum(log.member == at)), **figures))
    result = Fit(log_facts(log), found, LOST_DEMAND, [*log.notes, *warnings, *about_log(log, rows)])
    trends = [trend_line(units) for units in log.demand.sum(axis=1).T]
    return attach(result, log=log, members=rows, trends=np.array(trends))
