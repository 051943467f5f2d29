"""The rows of a long table that are labelled as totals, such as 'Total east' or 'Subtotal'."""

import re
from collections.abc import Container, Mapping
from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from coopnet.tables.cells import DATE_FIELDS
from coopnet.tables.totals import SUMMARY_WORDS

# Every label holds one of these, in lower case. Searching for them is quick.
HINT = (
    "tota|sum|somme|gesamt|ergebnis|σ|合计|合計|总计|итого|всего|"
    "average|avg|mean|mittelwert|durchschnitt|moyenne|ø"
)
_WORD = rf"(?:sub-total|{SUMMARY_WORDS}|(?:gesamt|teil)?ergebnis|(?:gesamt|tages|monats)summe)"
_STARTS = re.compile(rf"\W*{_WORD}(?:\b|_)(.*)", re.IGNORECASE)
_ENDS = re.compile(rf"(.*?)(?:\b|_){_WORD}\W*", re.IGNORECASE)
# Words that say what is added up, and are no part of a name.
_SCOPE = re.compile(
    r"\b(for|of|all|net|running|overall|general|page|report|orders?|invoice|"
    r"day|daily|(week|month|quarter|year)(ly)?)\b",
    re.IGNORECASE,
)
# The fields by which a report groups its rows. A product may well be called 'Colgate Total'.
GROUP_FIELDS = ("member", "kind")
# The one bare label that is also a firm's name.
_FIRM = "total"


@lru_cache(maxsize=10_000)
def subject_of(text: str) -> str | None:
    """What the text could label the total of, in lower case: 'east' for 'Total for East'.

    That is '' for a bare label, such as 'Grand total', and None for a text that is no label.
    """
    match = _STARTS.fullmatch(text[:200]) or _ENDS.fullmatch(text[:200])
    if not match:
        return None
    return _SCOPE.sub("", match[1]).strip(" :-_.,()[]*'\"").casefold()


def labels_a_total(text: str, field: str | None, is_first: bool, seen: Container[str]) -> bool:
    """Whether a cell of a row with blanks makes the row a total.

    `field` is that of its column, and `seen` holds the cells of full rows, in lower case.
    """
    subject = subject_of(text)
    if subject is None or text.casefold() in seen:
        return False
    if not subject or subject in seen or field in (*DATE_FIELDS, *GROUP_FIELDS):
        return True
    return is_first and field != "product"


def _labels_among(texts: list[str], field: str, in_full_rows: list[str]) -> list[str]:
    """Those of a column's distinct texts that are labels, whatever else their rows hold."""
    others = {text.casefold() for text in texts}
    labels = []
    for text in texts:
        subject = subject_of(text)
        if subject is None:
            continue
        is_firm = text.casefold() == _FIRM and text in in_full_rows
        if field in DATE_FIELDS or (subject in others if subject else not is_firm):
            labels.append(text)
    return labels


def find_labels(columns: Mapping[str, pa.Array]) -> dict[int, str]:
    """The label of each row that has one for its date, member or kind, by the row's index."""
    searched = {}
    for field in (*DATE_FIELDS, *GROUP_FIELDS):
        if field in columns and pa.types.is_string(columns[field].type):
            searched[field] = columns[field]
    # In a policy, which has only members, any name may stand.
    if list(searched) == ["member"]:
        return {}
    found = {}
    for field, cells in searched.items():
        # A log has few names, but may have a million times.
        texts = cells if field in DATE_FIELDS else cells.unique()
        hinted = texts.filter(pc.match_substring_regex(texts, HINT, ignore_case=True))
        if not len(hinted):
            continue
        is_full = pc.is_in(cells, hinted)
        for other in searched.values():
            is_full = pc.and_(is_full, pc.not_equal(other, ""))
        in_full_rows = cells.filter(is_full).unique().to_pylist()
        candidates = hinted.unique() if field in DATE_FIELDS else texts
        labels = _labels_among(candidates.to_pylist(), field, in_full_rows)
        is_label = pc.is_in(cells, pa.array(labels, pa.string()))
        for at in pc.indices_nonzero(is_label).to_pylist():
            found[at] = cells[at].as_py()
    return dict(sorted(found.items()))
