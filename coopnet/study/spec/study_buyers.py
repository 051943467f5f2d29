"""A study's buyers: reading them, and what may go with them."""

from dataclasses import replace
from typing import Any

from coopnet.base.errors import InputError, quoted, suggestion
from coopnet.io.buyers.buyer_table import BUYER_TABLE, load_buyers
from coopnet.io.members.member_table import MemberTable
from coopnet.model.buyer import MEASURED_PER, Buyer, checked_buyers
from coopnet.model.member import OFFER_FIELDS, name_key, tidy_name
from coopnet.study.spec.axes import is_of_a_buyer, split_axis
from coopnet.study.spec.methods import EVALUATING, OWN_POLICY
from coopnet.study.spec.study_schema import FOR_BUYERS, BuyerRow, Study
from coopnet.study.spec.yaml_tree import YamlTree
from coopnet.tables.files.source import Source

# Why each of these methods is refused.
_WITHOUT_BUYERS = {
    "independent": "the other methods' advice holds the members alone at their best",
    **dict.fromkeys(EVALUATING, "`coopnet evaluate` tries a rule on them"),
    OWN_POLICY: "a policy is built for one service level",
}


def _add(tree: YamlTree, error: InputError) -> None:
    """Add a fault that names its buyer's place itself."""
    tree.faults.found.append(str(error))


def _read_table(
    tree: YamlTree, file_name: str, members: MemberTable, per: str | None
) -> list[str] | None:
    """Put the table's rows in place of its path, and return their places in it."""
    try:
        source = Source(tree.faults.path.parent / file_name, BUYER_TABLE.most_bytes)
        buyers = load_buyers(source, per, members if members.members else None)
    except InputError as error:
        tree.unusable("buyers", f"the buyers table {quoted(file_name)}", error)
        return None
    if buyers.per and not per:
        tree.fault(
            ("buyers",),
            "the table's rates name a period, but that of the members is not known. Add it to the "
            f"study, as in `per: {buyers.per}`.",
        )
    tree.warnings += source.warnings
    tree.root["buyers"] = [{key: getattr(b, key) for key in BuyerRow.model_fields} for b in buyers]
    return [buyer.place for buyer in buyers]


def _named(row: dict[str, Any]) -> dict[str, Any]:
    """The row with its name under `name`. A table's heading for that is `buyer`."""
    row = dict(row)
    if "name" not in row and "buyer" in row:
        row["name"] = row.pop("buyer")
    if isinstance(row.get("name"), str):
        row["name"] = tidy_name(row["name"])
    return row


def read_buyer_rows(tree: YamlTree, members: MemberTable, per: str | None) -> list[str] | None:
    """Put the tree's `buyers` in the form of rows.

    Returns where each was written, for messages; or None if they cannot be read.
    """
    given = tree.root.get("buyers")
    if given is None:
        return []
    if isinstance(given, str):
        return _read_table(tree, given, members, per)
    if not isinstance(given, list) or not all(isinstance(row, dict) for row in given):
        return None
    tree.root["buyers"] = [_named(row) for row in given]
    lines = [tree.lines.get(("buyers", at), tree.lines[("buyers",)]) for at in range(len(given))]
    return [f"{tree.faults.path}, line {line}" for line in lines]


def buyers_of(study: Study, places: list[str], tree: YamlTree) -> list[Buyer]:
    """The buyers of all the study's rows. A row that cannot be one is a fault."""
    buyers = []
    for at, (row, place) in enumerate(zip(study.buyer_rows, places, strict=True)):
        try:
            buyers.append(replace(Buyer(**row.model_dump()), place=place))
        except InputError as error:
            tree.fault(("buyers", at), str(error))
    return buyers


def for_product(
    study: Study, buyers: list[Buyer], product: str | None, tree: YamlTree
) -> tuple[Study, tuple[Buyer, ...]]:
    """The study with only those buyers whose terms hold for this product; and they."""
    try:
        kept = checked_buyers(buyers, product)
    except InputError as error:
        _add(tree, error)
        return study, ()
    rows = [study.buyer_rows[buyers.index(buyer)] for buyer in kept]
    return study.model_copy(update={"buyers": rows}), kept


def at_their_most(study: Study, buyers: tuple[Buyer, ...]) -> tuple[Buyer, ...]:
    """The buyers with the terms that ask most of a method, among all that the study gives them."""
    demanding = []
    for buyer in buyers:
        terms: dict[str, Any] = {}
        windows = study.values_of(f"{buyer.name}.window_days", buyer.window_days)
        terms["window_days"] = max(windows)
        periods = study.values_of(f"{buyer.name}.measured_per", buyer.measured_per)
        terms["measured_per"] = max(periods, key=MEASURED_PER.index)
        rates = study.values_of(f"{buyer.name}.rate", buyer.rate)
        terms["rate"] = None if None in rates else max(rates)
        demanding.append(replace(buyer, **terms))
    return tuple(demanding)


def check_buyers(study: Study, buyers: tuple[Buyer, ...], tree: YamlTree) -> None:
    """Add a fault for each key or axis that does not go with these buyers."""
    if study.service_level is not None:
        tree.fault(("service_level",), "each buyer has its own. Remove this key.")
    if study.store_policy:
        tree.fault(("store_policy",), "policies are not kept with buyers. Remove this key.")
    for method in study.kinds:
        if method in _WITHOUT_BUYERS:
            fault = f"{method} does not take buyers. Remove it: {_WITHOUT_BUYERS[method]}."
            tree.fault(("methods",), fault)
    for name in study.report or ():
        if name not in FOR_BUYERS:
            fault = f"{name} does not take buyers. Use some of: {', '.join(FOR_BUYERS)}."
            tree.fault(("report",), fault)
    names = [buyer.name for buyer in buyers]
    for axis in sorted(study.varied):
        owner, _ = split_axis(axis)
        if is_of_a_buyer(axis) and owner not in names:
            fault = f"{quoted(owner)} does not buy this product. Remove it."
            tree.fault(study.place_of(axis), fault)

    members = [row.name for row in study.rows]
    for buyer in at_their_most(study, buyers):
        if buyer.member and name_key(buyer.member) not in map(name_key, members):
            mend = suggestion(buyer.member, members[:20])
            _add(tree, buyer.error(f"no member is named {quoted(buyer.member)}. {mend}"))
        if buyer.rate is None and not study.orders:
            _add(tree, buyer.error("it has no volume. Give its rate, or a log with its orders."))


def buyers_extras(study: Study) -> list[str]:
    """The figures for each buyer that take further solves, and that the study's analyses use."""
    listed = study.report or ()
    extras = []
    if "profit_gain" in listed or (study.report is None and not study.uncertain):
        extras.append("gain")
    if "accept_region" in listed:
        extras.append("lowest_price")
    return extras


def without_offers(
    tree: YamlTree, rows: list[dict[str, Any]], from_table: bool
) -> list[dict[str, Any]]:
    """The members' rows with no offer. Only a table may have one, as it can serve other studies."""
    for at, row in enumerate(rows):
        for field in OFFER_FIELDS:
            if field in row and not from_table:
                fault = "the buyers bring their own rates and prices. Remove this key."
                tree.fault(("members", at, field), fault)
    if from_table and any(row["external_price"] for row in rows):
        tree.warnings.append(
            f"{tree.faults.path}: the buyers take the place of the member table's "
            f"{' and '.join(OFFER_FIELDS)}."
        )
    return [row | dict.fromkeys(OFFER_FIELDS, 0) for row in rows]
