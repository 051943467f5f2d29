"""A study's log of orders."""

from collections.abc import Sequence
from dataclasses import asdict

from coopnet.base.errors import InputError, quoted
from coopnet.model.buyer import Buyer
from coopnet.model.member import PLANT_LABELS, Member
from coopnet.model.orders import EXTERNAL, OrderLog
from coopnet.model.suppliers import refusing
from coopnet.study.spec.study_schema import MemberRow, Orders, Study
from coopnet.study.spec.yaml_tree import YamlTree


def _add_faults(orders: Orders, error: InputError, tree: YamlTree) -> None:
    tree.unusable("orders", f"the log {quoted(orders.file)}", error)


def read_log(study: Study, buyers: Sequence[Buyer], tree: YamlTree) -> OrderLog | None:
    """Return the log that the study names, if it names one that can be read."""
    if not study.orders:
        return None
    if not study.per:
        tree.fault(("orders",), "a log needs the members' unit of time. Add, say, `per: week`.")
        return None
    from coopnet.io.orders.order_log import read_orders  # slow to load

    path = tree.faults.path.parent / study.orders.file
    options = study.orders.model_dump(exclude={"file", "found"})
    try:
        return read_orders(path, per=study.per, buyers=buyers or None, **options)
    except InputError as error:
        _add_faults(study.orders, error, tree)
        return None


def with_log(study: Study, log: OrderLog, buyers: Sequence[Buyer], tree: YamlTree) -> Study:
    """Return the study with its log, and the log's rates for its members."""
    from coopnet.demand.log_warnings import LOST_DEMAND, about_log  # these are slow to load
    from coopnet.demand.logged_members import matched
    from coopnet.demand.outside_orders import assigned, at_buyers_volumes

    assert study.orders
    try:
        stated_members = [Member(**row.model_dump()) for row in study.rows]
        members, log, warnings = matched(stated_members, log, study.growth, plans=True)
        log.refuse_if_too_short()
        if buyers:  # for what it refuses, since each point has its own volumes
            at_buyers_volumes(assigned(log, buyers), members, buyers)
    except InputError as error:
        _add_faults(study.orders, error, tree)
        return study
    notes = [note.removeprefix(f"{tree.faults.path.parent}/") for note in log.notes]
    notes += [*warnings, *about_log(log, members), LOST_DEMAND]
    if log.later is not None:
        notes.append(f"Orders after {log.last_day} are left out. `solve --until` tests on them.")
    tree.warnings += notes

    summary = {"digest": log.digest, "orders": len(log), "names": log.names, "notes": notes}
    if buyers:
        summary["buyers"] = log.kinds[EXTERNAL:]
        members = [refusing(member) for member in members]
    orders = Orders.model_validate(study.orders.model_dump() | {"found": summary})
    rows = [MemberRow(**asdict(member)) for member in members]
    study = study.model_copy(update={"orders": orders, "members": rows})
    study._log = log
    return study


def with_rows_in_log(study: Study, log: OrderLog, tree: YamlTree) -> Study:
    """For a log of one product, the study with only that product's rows."""
    from coopnet.questions.plant.stating import rows_in_log  # slow to load

    assert study.orders
    try:
        members, warnings = rows_in_log([Member(**row.model_dump()) for row in study.rows], log)
    except InputError as error:
        _add_faults(study.orders, error, tree)
        return study
    tree.warnings += warnings
    return study.model_copy(update={"members": [MemberRow(**asdict(row)) for row in members]})


def without_labels(study: Study) -> Study:
    """With one product, its name and its lines change nothing."""
    rows = [row.model_copy(update=dict.fromkeys(PLANT_LABELS)) for row in study.rows]
    return study.model_copy(update={"members": rows})
