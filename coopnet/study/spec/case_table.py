"""A study's cases as a table: a row for each case, and a column for each value that it sets."""

from collections.abc import Collection

from coopnet.base.errors import quoted
from coopnet.io.figures.figures import Column, Figures, column_at, without_totals
from coopnet.io.members.member_columns import check_row_numbers, field_of, member_meaning
from coopnet.io.members.member_table import row_names
from coopnet.model.member import name_key
from coopnet.study.spec.axes import (
    BUYER_AXES,
    CHOICES,
    PLAIN_AXES,
    ROW_AXES,
    Names,
    Value,
    check_axis,
    parse_value,
)
from coopnet.tables.cells import is_figure
from coopnet.tables.files.source import Source
from coopnet.tables.table import Record, Table, read_table
from coopnet.tables.table_search import Kind
from coopnet.tables.values.headings import Meaning, is_beside_the_point, meaning_of, squeezed

NAME = "case"
_NAME_HEADINGS = ("case", "casename", "scenario", "name")
_AXIS_OF = {squeezed(axis): axis for axis in PLAIN_AXES} | dict.fromkeys(_NAME_HEADINGS, NAME)
_BUYER_AXIS_OF = {squeezed(axis): axis for axis in BUYER_AXES}


def _field_meaning(text: str) -> Meaning | None:
    """Match the text to an axis, and failing a sure match, to a member table's headings."""
    as_axis = meaning_of(text, _AXIS_OF, {})
    if as_axis and not as_axis.is_guess:
        return as_axis
    return member_meaning(text) or as_axis


def _parse_heading(
    heading: str, buyer_keys: Collection[str] = ()
) -> tuple[str | None, Meaning | None]:
    """Return the member or buyer that a heading names, if any, and the meaning of the rest.

    Names and units may hold dots too, so each dot is tried from the right, and then none.
    """
    dots = [index for index, character in enumerate(heading[:200]) if character == "."]
    for dot in (*reversed(dots), -1):
        owner = heading[:dot].strip() if dot > 0 else None
        meaning = _field_meaning(heading[dot + 1 :])
        # After a member's name, 'price' is its own_price.
        if owner and (meaning is None or name_key(owner) in buyer_keys):
            meaning = meaning_of(heading[dot + 1 :], _BUYER_AXIS_OF, {}) or meaning
        if meaning and meaning.field != "name":
            return owner, meaning
    return None, None


def axis_of(heading: str) -> str | None:
    """Return the axis that a heading names, or None."""
    member, meaning = _parse_heading(heading)
    if meaning is None:
        return None
    return f"{member}.{meaning.field}" if member else meaning.field


CASE_TABLE = Kind(axis_of, fewest=1, is_sparse=True, name_fields=("case",))


def _holds_values(records: list[Record], at: int) -> bool:
    """Whether any cell of a column is a choice or a number."""
    for choices in CHOICES.values():
        if any(record.texts[at] in choices for record in records):
            return True
    return any(is_figure(record.cells[at]) for record in records)


def _columns(table: Table, records: list[Record], names: Names) -> dict[str, Column]:
    """Return the table's columns by axis.

    An unknown column that holds values is a fault, since skipping it would leave cases alike.
    """
    columns: dict[str, Column] = {}
    name_by_key = {name_key(name): name for name in names.members or ()}
    buyer_by_key = {name_key(name): name for name in names.buyers or ()}
    for at, heading in enumerate(table.headings):
        member, meaning = _parse_heading(heading, buyer_by_key)
        if not member and name_key(table.above[at]) in buyer_by_key:
            member, meaning = _parse_heading(f"{table.above[at]}.{heading}", buyer_by_key)
        if meaning is None:
            if is_beside_the_point(heading):
                continue
            if not _holds_values(records, at):
                table.warn(f"the column {quoted(heading)} is not used.")
                continue

        axis = meaning.field if meaning else heading
        if not member and axis in ROW_AXES:
            # A member's name may head several columns.
            member = name_by_key.get(name_key(table.above[at]))
        if member:
            spellings = buyer_by_key if axis in BUYER_AXES else name_by_key
            member = spellings.get(name_key(member), member)
            axis = f"{member}.{axis}"

        try:
            if axis != NAME:
                check_axis(axis, names)
            assert meaning  # check_axis refuses a heading that has none
            if axis in columns:
                raise ValueError(f"{quoted(columns[axis].heading)} gives {axis}. Keep one.")
            columns[axis] = column_at(table, at, meaning)
            if meaning.is_guess:
                table.warn(f"read {quoted(heading)} as {axis}.")
        except ValueError as error:
            table.faults.add(f"{table.header_place}, {quoted(heading)}", str(error))
    return columns


def _read_case(
    table: Table, record: Record, columns: dict[str, Column], figures: Figures
) -> dict[str, Value]:
    """Return the values that one row sets, by axis. Bad cells go to the table's faults."""
    case: dict[str, Value] = {}
    for axis, column in columns.items():
        text = record.texts[column.at]
        if not text:
            continue
        try:
            if column.field in CHOICES:
                case[axis] = parse_value(column.field, text)
            else:
                case[axis] = figures.value(column, record)
        except ValueError as error:
            table.faults.add(f"{record.place}, {axis}", str(error))
    return case


def load_cases(source: Source, names: Names, per: str | None) -> dict[str, dict[str, Value]]:
    """Read a case table: for each case's name, the values that it sets, by axis.

    An empty cell sets nothing. `per` is the members' period, if it is known.
    """
    table = read_table(
        source,
        CASE_TABLE,
        "Give the table a column `case`, and one for each value to set, such as external_price or "
        "north.own_rate.",
    )
    records = table.records()
    columns = _columns(table, records, names)
    name_at = columns.pop(NAME).at if NAME in columns else None
    if "count" in columns and name_at is not None:
        check_row_numbers(table, records, columns["count"].at, name_at)

    numeric = [column for column in columns.values() if column.field not in CHOICES]
    records = without_totals(table, records, numeric, name_at, named_only=True)
    figures = Figures(table, records, numeric, field_of, per)
    if figures.per and not per and names.members is not None:
        table.faults.add(
            table.header_place,
            "a heading names a period, but that of the members is not known. Add it to the study, "
            f"as in `per: {figures.per}`.",
        )

    case_names = row_names(table, records, name_at, "case")
    cases = {}
    for name, record in zip(case_names, records, strict=True):
        cases[name] = _read_case(table, record, columns, figures)
    figures.report()
    table.finish()
    return cases
