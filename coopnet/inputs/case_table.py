"""A study's cases as a table: a row for each case, and a column for each value that it sets."""

from pathlib import Path

from coopnet.inputs.axes import CHOICES, PLAIN_AXES, Value, check_axis, parse_value, split_axis
from coopnet.inputs.faults import Faults, quoted
from coopnet.inputs.member_table import field_of
from coopnet.inputs.sheet import REMARKS, Sheet, read_sheet, squeezed
from coopnet.model.errors import InputError
from coopnet.model.member import name_key, tidy_name

_NAME = "case"
_AXIS_OF = {squeezed(axis): axis for axis in PLAIN_AXES} | dict.fromkeys(
    ("case", "casename", "scenario", "name"), _NAME
)


def _axis_of(heading: str) -> str | None:
    member, field = split_axis(heading)
    found = _AXIS_OF.get(squeezed(field)) or field_of(field)
    return f"{member}.{found}" if found and member else found


def _columns(sheet: Sheet, names: list[str] | None, faults: Faults) -> dict[str, int]:
    """A column that is passed over would leave cases alike, so each must be known."""
    columns: dict[str, int] = {}
    spelled = {name_key(name): name for name in names or ()}
    for at, heading in enumerate(sheet.header):
        if not heading or squeezed(heading) in REMARKS:
            continue
        member, field = split_axis(_axis_of(heading) or heading)
        axis = f"{spelled.get(name_key(member), member)}.{field}" if member else field
        try:
            if axis != _NAME:
                check_axis(axis, names)
            if columns.setdefault(axis, at) != at:
                raise ValueError(f"{quoted(sheet.header[columns[axis]])} gives {axis}. Keep one.")
        except ValueError as error:
            faults.add(f"row {sheet.header_row}, {quoted(heading)}", str(error))
    return columns


def load_cases(
    path: Path, names: list[str] | None, warnings: list[str]
) -> dict[str, dict[str, Value]]:
    """An empty cell leaves the value as it is. `names` are the members', if they could be read."""
    if not (sheet := read_sheet(path, _axis_of, None, warnings, fewest=1)):
        raise InputError(
            f"{path}: no header row was found. Give the table a column `case`, and one for each "
            "value to set, such as external_price or north.own_rate."
        )
    faults = Faults(path)
    columns = _columns(sheet, names, faults)
    name_at = columns.pop(_NAME, None)
    mark = sheet.mark_in(columns.values())
    cases: dict[str, dict[str, Value]] = {}
    first_use: dict[str, int] = {}
    for number, row, texts in sheet.records():
        name = f"case {len(cases) + 1}" if name_at is None else tidy_name(texts[name_at])
        if fault := sheet.stray_number(texts):
            faults.add(f"row {number}", fault)
        elif not name:
            faults.add(f"row {number}, case", "the cell is empty. Give the case a name.")
        elif first_use.setdefault(name, number) != number:
            faults.add(
                f"row {number}, case",
                f"{quoted(name)} is also in row {first_use[name]}. Rename one.",
            )
        cases[name] = {}
        for axis, at in columns.items():
            field = split_axis(axis)[1]
            try:
                if texts[at]:
                    cell = texts[at] if field in CHOICES else row[at]
                    cases[name][axis] = parse_value(field, cell, mark)
            except ValueError as error:
                faults.add(f"row {number}, {axis}", str(error))
    if not cases:
        faults.add(f"row {sheet.header_row + 1}", "there are no cases. Add a row for each.")
    faults.raise_any()
    return cases
