"""A log's buyers as one, for what is said of members and not of contracts."""

from dataclasses import replace

from coopnet.model.orders import EXTERNAL, KINDS, OrderLog


def as_external(log: OrderLog) -> OrderLog:
    """The log with every buyer's orders as the one external kind."""
    # What is no log at all is refused where it is matched to the members.
    if not isinstance(log, OrderLog) or log.kinds == KINDS:
        return log
    later = None if log.later is None else as_external(log.later)
    return replace(log, kind=log.kind.clip(max=EXTERNAL), kinds=KINDS, later=later)
