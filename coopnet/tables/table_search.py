"""Where in a file the table is: on which sheet, below which header, and which way round."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby, islice

from coopnet.base.errors import InputError, listed, quoted
from coopnet.tables.cells import Grid, Row, is_figure, text_of
from coopnet.tables.files.source import Source

MAX_ROWS = 20_000
# A title and notes may stand above the header, within this many rows.
HEADER_WITHIN = 50
# Of a long table, only so many rows are searched for headers.
HEAD_ROWS = 1000
_MAX_COLUMNS = 200
# With this many known headings a row starts a table of its own, however full another's is.
_PLAINLY_A_HEADER = 5
_HOW_TO_CHOOSE = "--sheet chooses (in a study, FILE#SHEET)"

# The field that a heading stands for, if any.
Known = Callable[[str], str | None]


@dataclass(frozen=True)
class Kind:
    """A kind of table. Its header has at least `fewest` headings that are `known`.

    A long one runs down the page for up to `most_rows`. In a sparse one most cells may be empty.
    A known heading that `is_exact` is not a guess.
    """

    known: Known
    fewest: int = 2
    most_rows: int = MAX_ROWS
    most_bytes: int = 10_000_000
    is_sparse: bool = False
    is_exact: Callable[[str], bool] = bool

    @property
    def is_long(self) -> bool:
        return self.most_rows > MAX_ROWS


@dataclass
class Header:
    """`head` is the grid's first rows. The table lies within `columns`, and above the row `end`."""

    grid: Grid
    head: list[Row]
    row: int
    headings: list[str]
    fields: list[str | None]
    columns: slice = field(default_factory=lambda: slice(0, None))
    end: int | None = None

    @property
    def score(self) -> int:
        return len(set(self.fields[self.columns]) - {None})

    def exact_score(self, kind: Kind) -> int:
        return sum(kind.is_exact(self.headings[at]) for at in self.known_columns)

    @property
    def known_columns(self) -> list[int]:
        return [at for at in range(len(self.fields))[self.columns] if self.fields[at]]

    @property
    def corner(self) -> str:
        return self.grid.cell_name(self.row, self.known_columns[0])

    def has_figures_in(self, row: Row) -> bool:
        return any(is_figure(row[at]) for at in self.known_columns if at < len(row))

    def is_beside(self, other: "Header") -> bool:
        mine, theirs = self.known_columns, other.known_columns
        return mine[-1] < theirs[0] or theirs[-1] < mine[0]


def _headings(row: Row, above: Row, known: Known) -> list[str]:
    """A heading may be split over two rows, or stand in the upper one alone."""
    uppers = [text_of(cell) for cell in above] + [""] * len(row)
    found = []
    for upper, own in zip(uppers, map(text_of, row), strict=False):
        if not upper or not own:
            found.append(own or (upper if upper and known(upper) else ""))
            continue
        joined = known(both := f"{upper} {own}")
        is_split = joined and joined != known(upper) and not joined.endswith(str(known(own)))
        found.append(both if is_split else own)
    return found


def _side_by_side(header: Header) -> list[Header]:
    """The tables that share this row, with an empty column between them."""
    runs = groupby(range(len(header.headings)), key=lambda at: bool(header.headings[at]))
    spans = [slice(run[0], run[-1] + 1) for full, places in runs if full and (run := [*places])]
    parts = [replace(header, columns=span) for span in spans]
    tables = [part for part in parts if part.score >= min(header.score, _PLAINLY_A_HEADER)]
    return tables if len(tables) > 1 else [header]


def _headers(grid: Grid, head: list[Row], kind: Kind, known: Known) -> Iterator[Header]:
    for at, row in enumerate(head):
        row = row if kind.is_long else row[:_MAX_COLUMNS]
        words = sum(isinstance(cell, str) and cell[:1].isalpha() for cell in row)
        # Looking up every name and note of a long table would be slow.
        if at >= HEADER_WITHIN and words < _PLAINLY_A_HEADER - 1:
            continue
        headings = _headings(row, head[at - 1] if 0 < at <= HEADER_WITHIN else [], known)
        header = Header(grid, head, at, headings, [known(h) if h else None for h in headings])
        if header.score >= kind.fewest and any(known(text_of(cell)) for cell in row):
            yield from _side_by_side(header)


def _best(headers: list[Header]) -> Header | None:
    near_the_top = (header for header in headers if header.row < HEADER_WITHIN)
    return max(near_the_top, key=lambda header: header.score, default=None)


def _tables(headers: list[Header], kind: Kind) -> list[Header]:
    """The headers that have figures of their own, or else the best."""
    if not (best := _best(headers)):
        return []
    rivals = [h for h in headers if h.score >= min(best.score, _PLAINLY_A_HEADER)]
    if kind.is_long:  # its header may come again on every page
        rivals = [h for h in rivals if h is best or h.row == best.row or h.fields != best.fields]
    tables: list[Header] = []
    for header in rivals:
        last = next((table for table in reversed(tables) if not table.is_beside(header)), None)
        if last and not any(map(last.has_figures_in, last.head[last.row + 1 : header.row])):
            # One header in two rows, such as words over symbols.
            if header.score > last.score:
                tables[tables.index(last)] = header
        elif header is best or any(map(header.has_figures_in, header.head[header.row + 1 :])):
            tables.append(header)
    for table in tables:
        for other in (other for other in tables if other is not table):
            if table.is_beside(other):
                _cut_off(table, other)
            elif other.row > table.row:
                table.end = min(table.end or other.row, other.row)
    return tables


def _cut_off(table: Header, neighbour: Header) -> None:
    start, stop = table.columns.start, table.columns.stop
    if (first := neighbour.known_columns[0]) > table.known_columns[-1]:
        stop = min(stop or first, first)
    else:
        start = max(start, neighbour.known_columns[-1] + 1)
    table.columns = slice(start, stop)


def _tables_in(grid: Grid, kind: Kind, known: Known) -> list[Header]:
    head: list[Row] = []
    try:
        head += islice(grid.rows(), HEAD_ROWS if kind.is_long else MAX_ROWS + HEADER_WITHIN)
    except InputError:  # perhaps the wrong delimiter; with the right one it is met again later
        if not head:
            raise
    tables = _tables(list(_headers(grid, head, kind, known)), kind)
    if kind.is_long:
        return tables
    turned = grid.transposed(head[:_MAX_COLUMNS])
    columns = list(islice(turned.rows(), MAX_ROWS + HEADER_WITHIN))
    across = [
        header
        for header in _tables(list(_headers(turned, columns, kind, known)), kind)
        # A list of the headings with their meanings is no table.
        if any(map(header.has_figures_in, columns[header.row + 1 :]))
    ]
    return max(tables, across, key=_score_of)


def _score_of(tables: list[Header]) -> int:
    return max((table.score for table in tables), default=0)


def tables_by_grid(source: Source, kind: Kind) -> list[list[Header]]:
    known = cache(kind.known)
    return [found for grid in source.grids() if (found := _tables_in(grid, kind, known))]


def _described(table: Header) -> str:
    title = [text for row in table.head[: table.row][-1:] for text in map(text_of, row) if text]
    below = f" (below {quoted(title[0])})" if len(set(title)) == 1 else ""
    return f"at {table.corner}{below}"


def _one_of(tables: list[Header], source: Source, kind: Kind) -> Header:
    chosen = [t for t in tables if source.corner.strip().upper() in ("", t.corner)]
    if len(chosen) == 1:
        return chosen[0]
    # Raw figures often stand beside the table that was made from them for coopnet.
    if len(exact := [t for t in chosen if t.exact_score(kind) >= _PLAINLY_A_HEADER]) == 1:
        others = listed([_described(table) for table in chosen if table is not exact[0]])
        source.warnings.append(
            f"{source.path}: the table {_described(exact[0])} was read, and not that {others}. "
            f"{_HOW_TO_CHOOSE}."
        )
        return exact[0]
    found = f"{len(tables)} tables start" if len(tables) > 1 else "the table starts"
    sheet = tables[0].grid.sheet
    if source.corner and not source.is_workbook:
        found = f"a text file has no sheets, and {found}"
    choices = [repr(f"{sheet}!{table.corner}" if sheet else table.corner) for table in tables[:5]]
    raise InputError(
        f"{source.path}: {found} {' and '.join(map(_described, tables[:5]))}. Say which to read, "
        f"with --sheet {' or --sheet '.join(choices)} (in a study, FILE#{choices[0][1:-1]})."
    )


def best_sheet(found: list[list[Header]], kind: Kind) -> list[Header]:
    """Of several with a full table, the first with the most exact headings."""

    def rank(tables: list[Header]) -> tuple[int, int, int]:
        score, exact = _score_of(tables), max(table.exact_score(kind) for table in tables)
        return min(score, _PLAINLY_A_HEADER), exact, score

    return max(found, key=rank)


def find_header(source: Source, kind: Kind) -> Header | None:
    if not (found := tables_by_grid(source, kind)):
        return None
    header = _one_of(tables := best_sheet(found, kind), source, kind)
    if len(source.sheets) > 1 and source.sheet is None:
        others = [quoted(each[0].grid.sheet) for each in found if each is not tables]
        also = f", and not {listed(others)}. {_HOW_TO_CHOOSE}"
        source.warnings.append(
            f"{source.path}: the sheet {quoted(header.grid.sheet)} was read{also * bool(others)}."
        )
    return header
