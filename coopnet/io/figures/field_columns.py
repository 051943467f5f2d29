"""Which column of a table of named rows gives which field."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from difflib import SequenceMatcher, get_close_matches

from coopnet.base.errors import quoted
from coopnet.io.figures.figures import Column, column_at
from coopnet.tables.cells import is_figure
from coopnet.tables.table import Record, Table
from coopnet.tables.values.headings import REMARKS, Meaning, is_beside_the_point, squeezed

# How alike two headings are after a typo of one letter in a short word.
_TYPO_LIKENESS = 0.8
# The least likeness that is worth a hint.
_HINT_LIKENESS = 0.75


def by_heading(headings_of: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """From each field's headings, the field of each squeezed heading."""
    return {squeezed(h): field for field, headings in headings_of.items() for h in headings}


def runs_from_one(records: Sequence[Record], at: int) -> bool:
    """Whether the column holds 1, 2, 3 and so on."""
    texts = [record.texts[at].rstrip(".") for record in records]
    return texts == [str(number) for number in range(1, len(records) + 1)]


def _is_typo(given: str, wanted: str) -> bool:
    """Whether one squeezed heading is likely to be the other, mistyped."""
    if given[0] != wanted[0] or abs(len(given) - len(wanted)) > 1:
        return False
    return SequenceMatcher(None, given, wanted).ratio() >= _TYPO_LIKENESS


class FieldColumns(ABC):
    """A table's columns: `by_field`, and the index `name_at` of the rows' names, if it has any.

    The first of the `fields` is the name. `hints` holds the squeezed headings that may stand for a
    field, but are not read as it.
    """

    def __init__(
        self,
        table: Table,
        records: Sequence[Record],
        fields: Sequence[str],
        meaning_of: Callable[[str], Meaning | None],
        hints: Mapping[str, str],
    ) -> None:
        self._table = table
        self._records = records
        self._fields = fields
        self._hints = hints
        self._meanings: dict[int, Meaning] = {}
        for at, heading in enumerate(table.headings):
            meaning = meaning_of(heading)
            if meaning:
                self._meanings[at] = meaning
        self.by_field: dict[str, Column] = {}
        for field in fields:
            column = self._column_for(field)
            if column:
                self.by_field[field] = column
        names = self.by_field.pop(fields[0], None)
        self.name_at = names.at if names else self._unheaded_names()

    @abstractmethod
    def _could_hold_names(self, at: int) -> bool:
        """Whether a column that is only guessed to hold the names has the texts for that."""

    @abstractmethod
    def _refuses_typo(self, field: str, has_figures: bool) -> bool:
        """Whether a mistyped heading of this optional field is a fault."""

    @abstractmethod
    def _is_worth_a_hint(self, field: str, is_typo: bool, has_figures: bool) -> bool:
        """Whether to offer this field for an unknown heading that is like it."""

    def _column_for(self, field: str) -> Column | None:
        """The column that gives the field. One of the field's own names wins over a guess."""
        table = self._table
        places = [at for at, meaning in self._meanings.items() if meaning.field == field]
        exact = [at for at in places if not self._meanings[at].is_guess]
        if exact:
            places = exact
        elif field == self._fields[0]:
            places = [at for at in places if self._could_hold_names(at)][:1]
        if not places:
            return None
        if len(places) > 1:
            first, second = (quoted(table.headings[at]) for at in places[:2])
            table.faults.add(
                table.header_place, f"{first} and {second} both give {field}. Keep one."
            )
        return column_at(table, places[0], self._meanings[places[0]])

    def _unheaded_names(self) -> int | None:
        """The first column of words before the figures, for a table with no heading for names."""
        first_figure = min((column.at for column in self.by_field.values()), default=0)
        for at in range(first_figure):
            has_words = any(char.isalpha() for record in self._records for char in record.texts[at])
            is_remark = squeezed(self._table.headings[at]) in REMARKS
            if has_words and not is_remark and self._could_hold_names(at):
                return at
        return None

    def _warn_of_guesses(self, field_at: dict[int, str]) -> None:
        guesses = []
        for at, field in sorted(field_at.items()):
            if at not in self._meanings or self._meanings[at].is_guess:
                heading = self._table.headings[at]
                column = quoted(heading) if heading else "the first words"
                guesses.append(f"{column} as {field}")
        if guesses:
            self._table.warn(f"read {', '.join(guesses)}.")

    def _hint_for(self, at: int, absent: dict[str, str], needed: Collection[str]) -> str | None:
        """The field that an unknown heading may stand for, of the `absent` ones by squeezed name.

        A likely typo is also added as a fault, and its field is taken out of `absent`.
        """
        heading = self._table.headings[at]
        key = squeezed(heading)
        close = get_close_matches(key, absent, n=1, cutoff=_HINT_LIKENESS)
        if not close:
            hint = self._hints.get(key)
            return hint if hint in absent.values() else None
        field = absent[close[0]]
        is_typo = _is_typo(key, close[0])
        has_figures = all(is_figure(r.cells[at]) for r in self._records if r.texts[at])
        if field in needed or (is_typo and self._refuses_typo(field, has_figures)):
            del absent[close[0]]
            fault = f"the column {quoted(heading)} is not known. Did you mean {field!r}?"
            self._table.faults.add(self._table.header_place, fault)
        return field if self._is_worth_a_hint(field, is_typo, has_figures) else None

    def report(self, rows: Sequence[Record], needed: Mapping[str, str], used: set[int]) -> None:
        """Say what was guessed, and what is neither a field's column nor otherwise `used`.

        `needed` holds each field whose absence is a fault, with the way to mend that.
        """
        table = self._table
        field_at = {column.at: column.field for column in self.by_field.values()}
        if self.name_at is not None:
            field_at[self.name_at] = self._fields[0]
        self._warn_of_guesses(field_at)

        absent = {squeezed(name): name for name in self._fields if name not in field_at.values()}
        for at, heading in enumerate(table.headings):
            if at in field_at or at in used:
                continue
            # 'No.' heads row numbers, unless its figures say otherwise.
            may_matter = squeezed(heading) in self._hints and not runs_from_one(rows, at)
            if may_matter or not is_beside_the_point(heading):
                hint = self._hint_for(at, absent, needed)
                question = f" Did you mean {hint!r}?" if hint else ""
                table.warn(f"the column {quoted(heading)} is not used.{question}")

        for field in absent.values():
            if field in needed:
                fault = f"the column {field!r} is missing. {needed[field]}"
                table.faults.add(table.header_place, fault)
