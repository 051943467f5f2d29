"""Which column of an order log is which."""

from collections.abc import Mapping

from coopnet.base.errors import InputError, quoted, suggestion
from coopnet.tables.table import Table
from coopnet.tables.values.headings import is_beside_the_point, squeezed
from coopnet.tables.values.units import SINGLES, parse_unit

IGNORE = "ignore"
# A `date` serves as the time, or joins a column that holds only the time of day.
_OTHER_HEADINGS = {
    "time": ("timestamp", "date time", "order time"),
    "date": ("day", "order date", "invoice date", "ordered", "ordered at", "created at"),
    "member": ("plant", "producer", "site", "factory"),
    "kind": ("channel", "type", "order type", "customer type"),
    "quantity": ("qty", "units", "pieces", "order quantity", "order qty"),
    "product": ("article", "item", "sku", "stock code", "part", "material", "product code"),
}
_GUESSES = {squeezed(h): field for field, others in _OTHER_HEADINGS.items() for h in others}
_HOW = "--column 'HEADING={}' (columns, in a study)"


class OrderColumns:
    """`given` maps the file's headings to fields. It wins over a field's name or a guess."""

    def __init__(self, given: Mapping[str, str]) -> None:
        for heading, field in given.items():
            if field not in (known := (*_OTHER_HEADINGS, IGNORE)):
                raise InputError(
                    f"The column {quoted(heading)} cannot be read as {quoted(field)}. Put the "
                    f"file's heading first. {suggestion(field, known)}"
                )
        self.headings = list(given)
        self.given = {squeezed(heading) or heading: field for heading, field in given.items()}

    def _ranked(self, heading: str) -> tuple[int, str | None]:
        if (plain := squeezed(heading) or heading) in self.given:
            return 0, self.given[plain]
        return (1, plain) if plain in _OTHER_HEADINGS else (2, _GUESSES.get(plain))

    def field_of(self, heading: str) -> str | None:
        return self._ranked(heading)[1]

    def choose(self, table: Table) -> dict[str, int]:
        header, faults, place = table.headings, table.faults, table.header_place
        listed = ", ".join(quoted(heading) for heading in header[:30] if heading)
        for heading in self.headings:
            if not any((squeezed(h) or h) == (squeezed(heading) or heading) for h in header):
                faults.add(place, f"there is no column {quoted(heading)}. It has {listed}.")
        ranked = [self._ranked(heading) for heading in header]
        places, guessed = {}, []
        for field in _OTHER_HEADINGS:
            if rank := min((r + 1 for r, found in ranked if found == field), default=0):
                first, *more = (at for at, pair in enumerate(ranked) if pair == (rank - 1, field))
                places[field] = first
                guessed += [f"{quoted(header[first])} as {field}"] * (rank == 3)
                if more:
                    both = f"{quoted(header[first])} and {quoted(header[more[0]])}"
                    faults.add(
                        place,
                        f"{both} could both be the {field}. Choose with {_HOW.format(field)}.",
                    )
        for field in ("time", "member", "kind"):
            if field not in places and not (field == "time" and "date" in places):
                faults.add(
                    place,
                    f"no column gives the {field}. Add one, or name one of {listed} with "
                    f"{_HOW.format(field)}.",
                )
        faults.raise_any()
        unused = [
            quoted(h)
            for h, (_, f) in zip(header, ranked, strict=True)
            if not is_beside_the_point(h) and f != IGNORE and header.index(h) not in places.values()
        ]
        _say(table, guessed, unused[:30], places)
        return places


def _say(table: Table, guessed: list[str], unused: list[str], places: dict[str, int]) -> None:
    told = [f"Read {', '.join(guessed)}."] * bool(guessed)
    if unused:
        told.append(f"Not used: {', '.join(unused)}.")
        for field, so in (
            ("quantity", "each row counts as one unit"),
            ("product", "all rows count as one product"),
        ):
            if field not in places:
                told.append(
                    f"No column gives the {field}, so {so}; {_HOW.format(field)} names one."
                )
    if (at := places.get("quantity")) is not None:
        unit = parse_unit(f"{table.headings[at]} {table.units[at]}")
        if unit.money or unit.measure not in (None, *SINGLES):
            told.append(
                f"Quantities are in {unit.money or unit.measure}, and are not converted: the "
                "member table must count in the same."
            )
    if told:
        table.warn(" ".join(told))
