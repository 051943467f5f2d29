"""Telling a table's rows of data from its units, comments, notes and labelled totals."""

import re
from collections.abc import Sequence

from coopnet.tables.cells import Row, fault_of, is_figure
from coopnet.tables.table_search import Kind
from coopnet.tables.totals import names_a_summary
from coopnet.tables.values.headings import REMARKS, squeezed
from coopnet.tables.values.numbers import split_unit
from coopnet.tables.values.units import parse_unit

COMMENT_SIGNS = ("#", "//")
# What a row may be instead of data, in the words of the warning that lists such rows.
NOTE = "notes"
_COMMENT = "comments"
_TOTAL = "totals"
_REPEATED_HEADER = "repeated headers"
# A line of dashes, or a comment with no figures, is passed over without a warning.
ASIDE = "asides"
_NUMBERED = re.compile(r"#\s*\d")
_FOOTNOTE = re.compile(r"[*†‡¹²³]|\(?\d\) |(sources?|notes?|n\.?b\.?|quelle) ?:", re.IGNORECASE)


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
    """

    def __init__(
        self, kind: Kind, headings: list[str], known: list[int], sample: Sequence[list[str]]
    ) -> None:
        self._kind = kind
        self._headings = headings
        self._known = known
        self._sample = [texts for texts in sample if _has_figures(texts)]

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

    def _is_comment(self, texts: list[str]) -> bool:
        first = first_text(texts)
        if not first.startswith(COMMENT_SIGNS) or fault_of(first):
            return False
        at = texts.index(first)
        is_data = self._may_be_a_value(first, at) and _has_figures(texts[at + 1 :])
        return not is_data

    def if_not_data(self, row: Row, texts: list[str], after_gap: bool) -> str | None:
        """What the row is instead of data, such as `NOTE`, or None if it is data.

        A row that only lacks figures is data, so that its faults are reported.
        """
        kind = self._kind
        known = self._known
        first = first_text(texts)
        if not _has_letters_or_digits(texts):
            return ASIDE
        if self._is_comment(texts):
            return _COMMENT if _has_figures(texts[1:]) else ASIDE
        if any(fault_of(row[at]) for at in known if at < len(row)):
            return _TOTAL if names_a_summary(first) else None
        if kind.is_long and all(texts[at] == self._headings[at] for at in known):
            return _REPEATED_HEADER

        filled = [texts[at] for at in known if texts[at]]
        # A note that is merged across the table has the same text in every cell.
        is_short = len(set(filled)) == 1 or len(filled) <= len(known) / 2
        is_remark = squeezed(first) in (*REMARKS, "source") and not _has_figures(filled)
        is_footnote = is_short and _FOOTNOTE.match(first)
        if not filled or is_remark or is_footnote:
            return NOTE
        if is_short and not _has_figures(filled):
            # In a sparse table a name alone is data. Only a sentence that is set apart is a note.
            is_sentence = after_gap and first.count(" ") > 1
            return NOTE if is_sentence or not kind.is_sparse else None
        if kind.is_long and len(filled) < len(known) and any(map(names_a_summary, texts)):
            return _TOTAL
        return None
