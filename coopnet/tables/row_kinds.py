"""Telling a table's rows of data from its units, comments, notes and labelled totals."""

import re
from collections import ChainMap
from collections.abc import Sequence

from coopnet.tables.cells import DATE_FIELDS, Row, fault_of, is_figure, text_of
from coopnet.tables.subtotals import GROUP_FIELDS, HINT, labels_a_total
from coopnet.tables.table_search import Kind
from coopnet.tables.totals import names_a_summary
from coopnet.tables.values.headings import REMARKS, squeezed
from coopnet.tables.values.numbers import split_unit
from coopnet.tables.values.units import parse_unit

COMMENT_SIGNS = ("#", "//")
# What a row may be instead of data, in the words of the warning that lists such rows.
NOTE = "notes"
_COMMENT = "comments"
TOTAL = "totals"
_REPEATED_HEADER = "repeated headers"
# A line of dashes, or a comment with no figures, is passed over without a warning.
ASIDE = "asides"
_NUMBERED = re.compile(r"#\s*\d")
_FOOTNOTE = re.compile(r"[*†‡¹²³]|\(?\d\) |(sources?|notes?|n\.?b\.?|quelle) ?:", re.IGNORECASE)
_HINT = re.compile(HINT)
_DIGIT = re.compile(r"\d")
# An order's number, such as #WEB1003.
_REFERENCE = re.compile(r"\S*\d\S*|(#|//) \d+")
# A row that starts with none of these is neither a comment nor a footnote.
_ASIDE_STARTS = re.compile(rf"#|//|{_FOOTNOTE.pattern}", re.IGNORECASE)


def first_text(texts: list[str]) -> str:
    """The first text that is not empty. The row must have one."""
    return next(filter(None, texts))


def _has_figures(texts: list[str]) -> bool:
    return any(map(is_figure, texts))


def _has_letters_or_digits(texts: list[str]) -> bool:
    return any(map(str.isalnum, "".join(texts)))


def _could_be_a_unit(text: str) -> bool:
    """Whether the text could stand in a row of units. 1/h and €/1000 kg could, but not 9/h."""
    if not is_figure(text):
        return True
    number, _ = split_unit(text)
    is_number = re.fullmatch(r"[\d\W]+", number) and not re.match(r"1 ?/\D", text)
    return parse_unit(text).is_understood and not is_number


class RowKinds:
    """Classifies the rows of one table.

    `known` holds the indices of the known headings, and `sample` the texts of the first rows.
    `usual_blanks` is the fewest blanks that any of those has in the known columns.
    """

    def __init__(
        self, kind: Kind, headings: list[str], known: list[int], sample: Sequence[list[str]]
    ) -> None:
        self._kind = kind
        self._headings = headings
        self._known = known
        self._sample = [texts for texts in sample if _has_figures(texts)]
        self._fields = {at: kind.known(headings[at]) for at in known}
        self.date_columns = [at for at in known if self._fields[at] in DATE_FIELDS]
        self.usual_blanks = min(map(self._count_blanks, self._sample), default=0)
        self._seen: dict[str, None] = {}
        if kind.is_long:
            for texts in self._sample:
                if self._is_full(texts):
                    self._seen |= dict.fromkeys(text.casefold() for text in texts)

    def _count_blanks(self, texts: list[str]) -> int:
        return sum(not texts[at] for at in self._known)

    def _is_full(self, texts: list[str]) -> bool:
        """Whether the row has as few blanks as any, or else a date, a member and a kind."""
        if self._count_blanks(texts) <= self.usual_blanks:
            return True
        groups = [texts[at] for at in self._known if self._fields[at] in GROUP_FIELDS]
        return all(groups) and self._is_dated(texts)

    def is_of_units(self, texts: list[str]) -> bool:
        """Whether the row holds units, or dashes, or symbols that say the headings again."""
        # A heading that is merged over two rows stands in both.
        cells = ["" if texts[at] == self._headings[at] else texts[at] for at in self._known]
        if any(cells) and not _has_letters_or_digits(cells):
            return True
        if not all(map(_could_be_a_unit, cells)):
            return False
        has_units = any(parse_unit(text).is_stated for text in cells[1:])
        repeated_headings = sum(self._kind.known(texts[at]) is not None for at in self._known)
        return has_units or repeated_headings > len(cells) / 2 + 1

    def _may_be_a_value(self, text: str, at: int) -> bool:
        """Whether a text that starts like a comment could be a value of the column `at`.

        Names, serial numbers and remarks may start with # too.
        """
        heading = self._headings[at] if at < len(self._headings) else ""
        column = [row[at] for row in self._sample if at < len(row) and row[at]]
        uncommented = [other for other in column if not other.startswith(COMMENT_SIGNS)]
        if not uncommented or squeezed(heading) in REMARKS:
            return True
        holds_names = self._kind.known(heading) in self._kind.name_fields
        holds_words = holds_names or not all(other[0].isdigit() for other in uncommented)
        return holds_words and bool(_NUMBERED.match(text))

    def _is_dated(self, row: Row) -> bool:
        """Whether the row has a date, and so does not merely start like a comment."""
        dates = [str(row[at]) for at in self.date_columns]
        return bool(_DIGIT.search("".join(dates))) and not dates[0].startswith(COMMENT_SIGNS)

    def _is_struck_out(self, text: str, at: int) -> bool:
        """Whether the cell is a value of a known column with a comment's sign put before it."""
        field = self._fields.get(at)
        if field in (*DATE_FIELDS, "quantity"):
            return True
        is_name = field in GROUP_FIELDS and not _NUMBERED.match(text)
        return is_name and text.lstrip("#/ ").casefold() in self._seen

    def _reads_as_an_order(self, texts: list[str], at: int) -> bool:
        """Whether a log's row that starts like a comment, in the column `at`, is data."""
        if self._is_struck_out(texts[at], at):
            return False
        cells = [texts[other] for other in self._known if other != at]
        if self._is_dated(texts) and self._count_blanks(texts) <= len(self._known) / 2:
            return True
        is_a_value = at in self._known or _REFERENCE.fullmatch(texts[at])
        return bool(is_a_value) and _has_figures(cells)

    def is_plain_order(self, row: Row) -> bool:
        """Whether a full row whose first cell starts like a comment is data beyond doubt."""
        return self._is_dated(row) and not self._is_struck_out(row[0], 0)

    def is_plain_continuation(self, row: Row) -> bool:
        """Whether a long table's row with blanks is data beyond doubt. This test is quick."""
        for at in reversed(self._known):
            if row[at] != "" and is_figure(row[at]):
                break
        else:
            return False
        line = " ".join(map(str, row)).lstrip()
        if _HINT.search(line.lower()):
            return False
        if not _ASIDE_STARTS.match(line):
            return True
        is_numbered = 0 not in self._fields and line.startswith(COMMENT_SIGNS)
        return is_numbered and bool(_REFERENCE.fullmatch(str(row[0])))

    def _is_labelled_total(self, texts: list[str], last_full: Row) -> bool:
        """Whether a long table's row has blanks, and a label such as 'Total east'."""
        if self._is_full(texts):
            return False
        if not _HINT.search(" ".join(texts).lower()):
            return False
        # An order's later lines may repeat its customer's name, which may be 'Total Oil'.
        seen = ChainMap(self._seen, dict.fromkeys(text_of(cell).casefold() for cell in last_full))
        first = first_text(texts)
        for at, text in enumerate(texts):
            if labels_a_total(text, self._fields.get(at), text == first, seen):
                return True
        return False

    def _has_amount(self, texts: list[str]) -> bool:
        """Whether the row has a quantity, even one with a word in it, such as '5 boxes'."""
        return any(self._fields[at] == "quantity" and texts[at][:1].isdigit() for at in self._known)

    def _is_comment(self, texts: list[str]) -> bool:
        first = first_text(texts)
        if not first.startswith(COMMENT_SIGNS) or fault_of(first):
            return False
        at = texts.index(first)
        if self._kind.is_long and self.date_columns:
            return not self._reads_as_an_order(texts, at)
        is_data = self._may_be_a_value(first, at) and _has_figures(texts[at + 1 :])
        return not is_data

    def if_not_data(
        self, row: Row, texts: list[str], after_gap: bool, last_full: Row
    ) -> str | None:
        """What the row is instead of data, such as `NOTE`, or None if it is data.

        A row that only lacks figures is data, so that its faults are reported. In a long table,
        `last_full` is the last full row of data.
        """
        kind = self._kind
        known = self._known
        first = first_text(texts)
        if not _has_letters_or_digits(texts):
            return ASIDE
        if self._is_comment(texts):
            return _COMMENT if _has_figures(texts[1:]) else ASIDE
        if any(fault_of(row[at]) for at in known if at < len(row)):
            return TOTAL if names_a_summary(first) else None
        if kind.is_long and all(texts[at] == self._headings[at] for at in known):
            return _REPEATED_HEADER

        filled = [texts[at] for at in known if texts[at]]
        # A note that is merged across the table has the same text in every cell.
        is_short = len(set(filled)) == 1 or len(filled) <= len(known) / 2
        is_remark = squeezed(first) in (*REMARKS, "source") and not _has_figures(filled)
        is_footnote = is_short and _FOOTNOTE.match(first)
        if not filled or is_remark or is_footnote:
            return NOTE
        if is_short and not _has_figures(filled) and not self._has_amount(texts):
            # In a sparse table a name alone is data. Only a sentence that is set apart is a note.
            is_sentence = after_gap and first.count(" ") > 1
            return NOTE if is_sentence or not kind.is_sparse else None
        if kind.is_long and self._is_labelled_total(texts, last_full):
            return TOTAL
        return None
