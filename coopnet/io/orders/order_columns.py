"""Which column of an order log is which."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from coopnet.base.errors import InputError, quoted, suggestion
from coopnet.io.orders.aside_columns import ASIDES, aside_columns
from coopnet.io.orders.log_options import Condition
from coopnet.io.orders.wide import period_columns, period_key
from coopnet.tables.table import Table
from coopnet.tables.values.headings import is_beside_the_point, squeezed
from coopnet.tables.values.units import SINGLES, parse_unit

IGNORE = "ignore"
# A `date` serves as the time, or joins a column that holds only the time of day.
_OTHER_HEADINGS = {
    "time": ("timestamp", "date time", "order time"),
    "date": ("day", "order date", "invoice date", "ordered", "ordered at", "created at"),
    "period": (
        "week",
        "month",
        "quarter",
        "year week",
        "year month",
        "week starting",
        "week ending",
    ),
    "member": ("plant", "producer", "site", "factory"),
    "kind": ("channel", "type", "order type", "customer type"),
    "quantity": ("qty", "units", "pieces", "order quantity", "order qty"),
    "product": ("article", "item", "sku", "stock code", "part", "material", "product code"),
}
_GUESSES = {squeezed(h): field for field, others in _OTHER_HEADINGS.items() for h in others}
# How a heading came by its field. The lowest rank wins.
_GIVEN, _NAMED, _GUESSED = range(3)
_IF_MISSING = {
    "quantity": "each row counts as one unit",
    "product": "all rows count as one product",
}
_MOST_LISTED = 30
_TIMES = ("time", "date", "period")


class _Match(NamedTuple):
    rank: int
    field: str | None


def where_key(condition: int) -> str:
    return f"where {condition}"


def _key(heading: str) -> str:
    """The heading as it is compared. One that has only signs, such as #, stays as it is."""
    return squeezed(heading) or heading


def _option_for(field: str) -> str:
    return f"--column 'HEADING={field}' (columns, in a study)"


class OrderColumns:
    """Matches a log's headings to its fields.

    `given` is the user's map from headings to fields. It wins over a field's name or a guess.
    """

    def __init__(self, given: Mapping[str, str]) -> None:
        known = (*_OTHER_HEADINGS, *ASIDES, IGNORE)
        for heading, field in given.items():
            if field not in known:
                raise InputError(
                    f"The column {quoted(heading)} cannot be read as {quoted(field)}. Put the "
                    f"file's heading first. {suggestion(field, known)}"
                )
        self._given_headings = list(given)
        self._given = {_key(heading): field for heading, field in given.items()}

    def _match(self, heading: str) -> _Match:
        key = _key(heading)
        if key in self._given:
            return _Match(_GIVEN, self._given[key])
        if key in _OTHER_HEADINGS:
            return _Match(_NAMED, key)
        return _Match(_GUESSED, _GUESSES.get(key))

    def field_of(self, heading: str) -> str | None:
        field = self._match(heading).field
        return None if field in ASIDES else field

    def choose(self, table: Table, conditions: Sequence[Condition]) -> dict[str, int]:
        """The index of each column that is to be read. Raises the table's faults if unclear.

        They are by field; a condition's is under `where_key`, and a period's under `period_key`.
        """
        headings = ", ".join(quoted(text) for text in table.headings[:_MOST_LISTED] if text)
        keys = [_key(heading) for heading in table.headings]
        for heading in (*self._given_headings, *(each.heading for each in conditions)):
            if _key(heading) not in keys:
                fault = f"there is no column {quoted(heading)}. It has {headings}."
                table.faults.add(table.header_place, fault)
        matches = [self._match(heading) for heading in table.headings]
        places = _best_columns(table, matches)
        if "time" in places or "date" in places:
            places.pop("period", None)
        free = [at for at, match in enumerate(matches) if match.field is None]
        by_period = {} if "quantity" in places else period_columns(table, free)
        if not places.keys().isdisjoint(_TIMES):
            by_period = {}
        for field in ("time", "member", "kind"):
            has_times = by_period or not places.keys().isdisjoint(_TIMES)
            is_given = field in places or (field == "time" and has_times)
            if not is_given:
                table.faults.add(
                    table.header_place,
                    f"no column gives the {field}. Add one, or name one of {headings} with "
                    f"{_option_for(field)}.",
                )
        table.faults.raise_any()
        places |= by_period
        given = {match.field: at for at, match in enumerate(matches) if match.field in ASIDES}
        chosen = {where_key(at): keys.index(_key(c.heading)) for at, c in enumerate(conditions)}
        places |= aside_columns(table, [at for at in free if at not in places.values()]) | chosen
        places |= {str(field): at for field, at in given.items()}
        _report(table, matches, places)
        return places


def _best_columns(table: Table, matches: list[_Match]) -> dict[str, int]:
    """For each field that has a column, the index of the best. A tie is a fault."""
    places = {}
    for field in _OTHER_HEADINGS:
        ranks = {at: match.rank for at, match in enumerate(matches) if match.field == field}
        if not ranks:
            continue
        best_rank = min(ranks.values())
        best = [at for at, rank in ranks.items() if rank == best_rank]
        places[field] = best[0]
        if len(best) > 1 and not (field == "period" and ("time" in places or "date" in places)):
            first, second = (quoted(table.headings[at]) for at in best[:2])
            table.faults.add(
                table.header_place,
                f"{first} and {second} could both be the {field}. Choose with "
                f"{_option_for(field)}.",
            )
    return places


def _report(table: Table, matches: list[_Match], places: dict[str, int]) -> None:
    """Give one warning of what was guessed, what is not used, and a unit that is not converted."""
    sentences = []
    guesses = [
        f"{quoted(table.headings[at])} as {field}"
        for field, at in places.items()
        if matches[at].rank == _GUESSED and field in _OTHER_HEADINGS
    ]
    if guesses:
        sentences.append(f"Read {', '.join(guesses)}.")

    unused = []
    for at, heading in enumerate(table.headings):
        is_ignored = matches[at].field == IGNORE or is_beside_the_point(heading)
        if at not in places.values() and not is_ignored:
            unused.append(quoted(heading))
    if unused:
        sentences.append(f"Not used: {', '.join(unused[:_MOST_LISTED])}.")
        for field, consequence in _IF_MISSING.items():
            if field not in places and not (field == "quantity" and period_key(0) in places):
                sentences.append(
                    f"No column gives the {field}, so {consequence}; {_option_for(field)} names "
                    "one."
                )

    if "quantity" in places:
        at = places["quantity"]
        unit = parse_unit(f"{table.headings[at]} {table.units[at]}")
        if unit.money or unit.measure not in (None, *SINGLES):
            sentences.append(
                f"Quantities are in {unit.money or unit.measure}, and are not converted: the "
                "member table must count in the same."
            )
    if sentences:
        table.warn(" ".join(sentences))
