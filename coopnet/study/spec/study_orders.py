"""A study's log of orders: reading it, and what may go with it."""

from dataclasses import asdict
from pathlib import Path

from coopnet.base.errors import InputError, quoted
from coopnet.model.member import LOGGED_FIELDS, Member
from coopnet.study.spec.axes import split_axis
from coopnet.study.spec.study_schema import MemberRow, Orders, Study
from coopnet.study.spec.yaml_tree import YamlTree

_FROM_THE_LOG = (*LOGGED_FIELDS, "demand_variability", "count")


def check_log_keys(study: Study, tree: YamlTree) -> None:
    if not study.orders:
        for key in ("confidence", "seasonal"):
            if key in tree.root:
                tree.fault((key,), "this applies only to a log. Add `orders`, or remove it.")
        return
    if not study.per:
        tree.fault(("orders",), "a log needs the members' unit of time. Add, say, `per: week`.")
    for axis in sorted(study.varied):
        if split_axis(axis)[1] in _FROM_THE_LOG:
            key = next((k for k in ("grid", "uncertain") if axis in getattr(study, k)), "cases")
            tree.fault(
                (key, axis), f"{axis} comes from the log, so it cannot be varied. Remove it."
            )


def with_log(study: Study, tree: YamlTree, folder: Path) -> Study:
    """The study with its log read in, and the log's rates for its members."""
    from coopnet.demand.log_warnings import LOST_DEMAND, about_log  # these are slow to load
    from coopnet.demand.logged_members import matched
    from coopnet.io.orders.order_log import read_orders

    assert study.orders and study.per
    given, path = study.orders, folder / study.orders.file
    try:
        log = read_orders(path, per=study.per, **given.model_dump(exclude={"file", "found"}))
        members, log, warnings = matched([Member(**row.model_dump()) for row in study.rows], log)
        log.refuse_if_too_short()
    except InputError as error:
        tree.unusable("orders", f"the log {quoted(given.file)}", error)
        return study
    notes = [note.removeprefix(f"{folder}/") for note in log.notes]
    notes += [*warnings, *about_log(log, members), LOST_DEMAND]
    tree.warnings += notes
    found = {"digest": log.digest, "orders": len(log), "names": log.names, "notes": notes}
    orders = Orders.model_validate(given.model_dump() | {"found": found})
    rows = [MemberRow(**asdict(member)) for member in members]
    study = study.model_copy(update={"orders": orders, "members": rows})
    study._log = log
    return study
