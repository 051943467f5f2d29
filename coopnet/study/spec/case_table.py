"""A study's cases as a table: a row for each case, and a column for each value that it sets."""

from coopnet.base.errors import quoted
from coopnet.io.members.figures import Column, Figures, column_at, without_totals
from coopnet.io.members.member_columns import check_row_numbers, field_of, member_meaning
from coopnet.io.members.member_table import row_names
from coopnet.model.member import MEMBER_FIELDS, name_key
from coopnet.study.spec.axes import CHOICES, PLAIN_AXES, Value, check_axis, parse_value
from coopnet.tables.cells import is_figure
from coopnet.tables.files.source import Source
from coopnet.tables.table import Record, Table, read_table
from coopnet.tables.table_search import Kind
from coopnet.tables.values.headings import Meaning, is_beside_the_point, meaning_of, squeezed

NAME = "case"
_AXIS_OF = {squeezed(axis): axis for axis in PLAIN_AXES} | dict.fromkeys(
    ("case", "casename", "scenario", "name"), NAME
)


def _meaning(heading: str) -> tuple[str | None, Meaning | None]:
    """The member that a heading names, if any, and the rest. Names and units may hold dots."""
    dots = [at for at, sign in enumerate(heading[:200]) if sign == "."]
    for at in (*reversed(dots), -1):
        rest = heading[at + 1 :]
        own = meaning_of(rest, _AXIS_OF, {})
        found = own if own and not own.is_guess else member_meaning(rest) or own
        if found and found.field != "name":
            return heading[:at].strip() if at > 0 else None, found
    return None, None


def axis_of(heading: str) -> str | None:
    member, found = _meaning(heading)
    return found and (f"{member}.{found.field}" if member else found.field)


CASE_TABLE = Kind(axis_of, fewest=1, is_sparse=True)


def _columns(table: Table, records: list[Record], names: list[str] | None) -> dict[str, Column]:
    """By axis. Figures that are passed over would leave cases alike, so they must be known."""
    columns: dict[str, Column] = {}
    spelled = {name_key(name): name for name in names or ()}
    for at, heading in enumerate(table.headings):
        member, found = _meaning(heading)
        axis = found.field if found else heading
        if axis in MEMBER_FIELDS:  # a member's name may head several columns
            member = member or spelled.get(name_key(table.above[at]))
        axis = f"{spelled.get(name_key(member), member)}.{axis}" if member else axis
        is_chosen = any(r.texts[at] in choices for r in records for choices in CHOICES.values())
        if not found and is_beside_the_point(heading):
            continue
        if not found and not is_chosen and not any(is_figure(r.cells[at]) for r in records):
            table.warn(f"the column {quoted(heading)} is not used.")
            continue
        try:
            if axis != NAME:
                check_axis(axis, names)
            assert found
            if columns.setdefault(axis, column_at(table, at, found)).at != at:
                raise ValueError(f"{quoted(columns[axis].heading)} gives {axis}. Keep one.")
            if found.is_guess:
                table.warn(f"read {quoted(heading)} as {axis}.")
        except ValueError as error:
            table.faults.add(f"{table.header_place}, {quoted(heading)}", str(error))
    return columns


def load_cases(
    source: Source, names: list[str] | None, per: str | None
) -> dict[str, dict[str, Value]]:
    """An empty cell leaves the value as it is. `names` and `per` are the members', if known."""
    table = read_table(
        source,
        CASE_TABLE,
        "Give the table a column `case`, and one for each value to set, such as external_price or "
        "north.own_rate.",
    )
    columns = _columns(table, records := table.records(), names)
    name_at = columns.pop(NAME).at if NAME in columns else None
    if "count" in columns and name_at is not None:
        check_row_numbers(table, records, columns["count"].at, name_at)
    numeric = [column for column in columns.values() if column.field not in CHOICES]
    records = without_totals(table, records, numeric, name_at, named_only=True)
    figures = Figures(table, records, numeric, field_of, per)
    if figures.per and not per and names is not None:
        table.faults.add(
            table.header_place,
            "a heading names a period, but that of the members is not known. Add it to the study, "
            f"as in `per: {figures.per}`.",
        )
    cases: dict[str, dict[str, Value]] = {}
    for name, record in zip(row_names(table, records, name_at, "case"), records, strict=True):
        cases[name] = {}
        for axis, column in columns.items():
            try:
                if (text := record.texts[column.at]) and column.field in CHOICES:
                    cases[name][axis] = parse_value(column.field, text)
                elif text:
                    cases[name][axis] = figures.value(column, record)
            except ValueError as error:
                table.faults.add(f"{record.place}, {axis}", str(error))
    figures.report()
    table.finish()
    return cases
