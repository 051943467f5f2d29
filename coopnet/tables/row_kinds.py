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
# A line of dashes, or a comment with no figures, is passed over without a word.
ASIDE, NOTE = "asides", "notes"
_NUMBERED = re.compile(r"#\s*\d")
_FOOTNOTE = re.compile(r"[*†‡¹²³]|\(?\d\) |(sources?|notes?|n\.?b\.?|quelle) ?:", re.IGNORECASE)


def _could_be_a_unit(text: str) -> bool:
    """1/h could, and so could €/1000 kg, but not 9/h."""
    is_number = re.fullmatch(r"[\d\W]+", split_unit(text)[0]) and not re.match(r"1 ?/\D", text)
    return not is_figure(text) or (parse_unit(text).is_understood and not is_number)


class RowKinds:
    """`known` holds the places of the known headings, and `sample` the texts of the first rows."""

    def __init__(
        self, kind: Kind, headings: list[str], known: list[int], sample: Sequence[list[str]]
    ) -> None:
        self._kind, self._headings, self._known = kind, headings, known
        self._sample = [texts for texts in sample if any(map(is_figure, texts))]

    def is_of_units(self, texts: list[str]) -> bool:
        """Or of dashes, or of symbols that say the headings again."""
        cells = [texts[at] * (texts[at] != self._headings[at]) for at in self._known]
        repeats = sum(self._kind.known(texts[at]) is not None for at in self._known)
        if any(cells) and not any(map(str.isalnum, "".join(cells))):
            return True
        has_units = any(parse_unit(text).is_stated for text in cells[1:])
        return all(map(_could_be_a_unit, cells)) and (has_units or repeats > len(cells) / 2 + 1)

    def _is_comment(self, texts: list[str]) -> bool:
        at, first = next((at, text) for at, text in enumerate(texts) if text)
        if not first.startswith(COMMENT_SIGNS) or fault_of(first):
            return False
        heading = "".join(self._headings[at : at + 1])
        others = (row[at] for row in self._sample if at < len(row))
        plain = [text for text in others if text and not text.startswith(COMMENT_SIGNS)]
        # Names, order numbers and remarks may start with # too.
        holds_names = self._kind.known(heading) in ("name", "case")
        has_words = holds_names or not all(text[:1].isdigit() for text in plain)
        is_text = (
            not plain or squeezed(heading) in REMARKS or (_NUMBERED.match(first) and has_words)
        )
        return not is_text or not any(map(is_figure, texts[at + 1 :]))

    def if_not_data(self, row: Row, texts: list[str], after_gap: bool) -> str | None:
        """What the row is instead. One that only lacks figures is data, and gets its faults."""
        known, kind = self._known, self._kind
        filled, first = [texts[at] for at in known if texts[at]], next(filter(None, texts))
        if not any(map(str.isalnum, "".join(texts))):
            return ASIDE
        if self._is_comment(texts):
            return "comments" if any(map(is_figure, texts[1:])) else ASIDE
        if any(fault_of(row[at]) for at in known if at < len(row)):
            return "totals" if names_a_summary(first) else None
        if kind.is_long and all(texts[at] == self._headings[at] for at in known):
            return "repeated headers"
        is_short = len(set(filled)) == 1 or len(filled) <= len(known) / 2
        is_remark = squeezed(first) in (*REMARKS, "source") and not any(map(is_figure, filled))
        if not filled or is_remark or (is_short and _FOOTNOTE.match(first)):
            return NOTE
        if is_short and not any(map(is_figure, filled)):
            return NOTE if not kind.is_sparse or (after_gap and first.count(" ") > 1) else None
        is_total = kind.is_long and len(filled) < len(known) and any(map(names_a_summary, texts))
        return "totals" if is_total else None
