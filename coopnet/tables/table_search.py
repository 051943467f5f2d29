"""Where in a file the table is: on which sheet, below which header, and which way round."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby, islice, permutations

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
    """A kind of table: how to recognise its header, and how large it may be.

    Its header has at least `fewest` headings that are `known`. A known heading that `is_exact` is
    not a guess. In a table that `is_sparse`, most cells may be empty. One that `is_long` may have
    millions of rows, and always runs down the page. The columns of its `name_fields` hold names,
    which may start like a comment.
    """

    known: Known
    fewest: int = 2
    most_rows: int = MAX_ROWS
    most_bytes: int = 10_000_000
    is_sparse: bool = False
    is_exact: Callable[[str], bool] = bool
    name_fields: tuple[str, ...] = ()

    @property
    def is_long(self) -> bool:
        return self.most_rows > MAX_ROWS


@dataclass
class Header:
    """A row of headings, with the field that each stands for.

    `head` holds the grid's first rows. The table lies within `columns`, and above the row `end`.
    """

    grid: Grid
    head: list[Row]
    row: int
    headings: list[str]
    fields: list[str | None]
    columns: slice = field(default_factory=lambda: slice(0, None))
    end: int | None = None

    @property
    def score(self) -> int:
        """The number of different fields that it names."""
        return len(set(self.fields[self.columns]) - {None})

    def exact_score(self, kind: Kind) -> int:
        """The number of its known headings that are not guesses."""
        return sum(kind.is_exact(self.headings[at]) for at in self.known_columns)

    @property
    def known_columns(self) -> list[int]:
        return [at for at in range(len(self.fields))[self.columns] if self.fields[at]]

    @property
    def corner(self) -> str:
        """The cell of its first known heading, such as A8."""
        return self.grid.cell_name(self.row, self.known_columns[0])

    def has_figures(self, end: int | None = None) -> bool:
        """Whether a figure stands under any known heading, above the row `end`."""
        columns = self.known_columns
        for row in self.head[self.row + 1 : end]:
            if any(is_figure(row[at]) for at in columns if at < len(row)):
                return True
        return False

    def is_beside(self, other: "Header") -> bool:
        mine = self.known_columns
        theirs = other.known_columns
        return mine[-1] < theirs[0] or theirs[-1] < mine[0]


def _heading(upper: str, own: str, known: Known) -> str:
    """A column's heading, which may be split over two rows or stand in the upper one alone."""
    if not upper:
        return own
    if not own:
        return upper if known(upper) else ""
    joined = f"{upper} {own}"
    joined_field = known(joined)
    if not joined_field or joined_field == known(upper):
        return own
    own_field = known(own)
    if own_field and joined_field.endswith(own_field):
        return own
    return joined


def _headings(row: Row, above: Row, known: Known) -> list[str]:
    uppers = [text_of(cell) for cell in above] + [""] * len(row)
    return [_heading(uppers[at], text_of(cell), known) for at, cell in enumerate(row)]


def _rivals(header: Header, score: int) -> bool:
    """Whether the header is full enough to start a table beside one with this score."""
    return header.score >= min(score, _PLAINLY_A_HEADER)


def _side_by_side(header: Header) -> list[Header]:
    """The headers of the tables that share this row, with an empty column between them."""
    parts = []
    start = 0
    for is_filled, run in groupby(header.headings, key=bool):
        stop = start + len(list(run))
        if is_filled:
            parts.append(replace(header, columns=slice(start, stop)))
        start = stop
    tables = [part for part in parts if _rivals(part, header.score)]
    return tables if len(tables) > 1 else [header]


def _possible_headers(grid: Grid, head: list[Row], kind: Kind, known: Known) -> list[Header]:
    """The rows of `head` that have enough known headings."""
    headers = []
    for at, whole_row in enumerate(head):
        row = whole_row if kind.is_long else whole_row[:_MAX_COLUMNS]
        words = sum(isinstance(cell, str) and cell[:1].isalpha() for cell in row)
        # Looking up every name and note of a long table would be slow.
        if at >= HEADER_WITHIN and words < _PLAINLY_A_HEADER - 1:
            continue
        above = head[at - 1] if 0 < at <= HEADER_WITHIN else []
        headings = _headings(row, above, known)
        fields = [known(heading) if heading else None for heading in headings]
        header = Header(grid, head, at, headings, fields)
        if header.score >= kind.fewest and any(known(text_of(cell)) for cell in row):
            headers += _side_by_side(header)
    return headers


def _last_above(header: Header, tables: list[Header]) -> Header | None:
    """The last of the tables that shares columns with this header."""
    for table in reversed(tables):
        if not table.is_beside(header):
            return table
    return None


def _tables(headers: list[Header], kind: Kind) -> list[Header]:
    """The headers that start a table: the best near the top, and its rivals that have figures."""
    near_the_top = [header for header in headers if header.row < HEADER_WITHIN]
    if not near_the_top:
        return []
    best = max(near_the_top, key=lambda header: header.score)
    tables: list[Header] = []
    for header in headers:
        # A long table's header may come again on every page.
        is_repeat = kind.is_long and header.row != best.row and header.fields == best.fields
        if is_repeat or not _rivals(header, best.score):
            continue
        above = _last_above(header, tables)
        if above and not above.has_figures(end=header.row):
            # One header in two rows, such as words over symbols.
            if header.score > above.score:
                tables[tables.index(above)] = header
        elif header is best or header.has_figures():
            tables.append(header)
    for table, other in permutations(tables, 2):
        _keep_clear(table, other)
    return tables


def _keep_clear(table: Header, other: Header) -> None:
    """Narrow or shorten the table, so that it stops where the other starts."""
    if not table.is_beside(other):
        if other.row > table.row:
            table.end = min(table.end or other.row, other.row)
        return
    start, stop = table.columns.start, table.columns.stop
    other_start = other.known_columns[0]
    if other_start > table.known_columns[-1]:
        stop = min(stop or other_start, other_start)
    else:
        start = max(start, other.known_columns[-1] + 1)
    table.columns = slice(start, stop)


def _first_rows(grid: Grid, count: int) -> list[Row]:
    rows: list[Row] = []
    try:
        rows += islice(grid.rows(), count)
    except InputError:  # perhaps the wrong delimiter; with the right one it is met again later
        if not rows:
            raise
    return rows


def _tables_in(grid: Grid, kind: Kind, known: Known) -> list[Header]:
    """The grid's tables: those that run down the page, unless one that runs across is fuller."""
    rows_to_search = HEAD_ROWS if kind.is_long else MAX_ROWS + HEADER_WITHIN
    head = _first_rows(grid, rows_to_search)
    down = _tables(_possible_headers(grid, head, kind, known), kind)
    if kind.is_long:
        return down
    transposed = grid.transposed(head[:_MAX_COLUMNS])
    transposed_head = _first_rows(transposed, rows_to_search)
    across = _tables(_possible_headers(transposed, transposed_head, kind, known), kind)
    # A list of the headings with their meanings is no table.
    across = [header for header in across if header.has_figures()]
    return max(down, across, key=_best_score)


def _best_score(tables: list[Header]) -> int:
    return max((table.score for table in tables), default=0)


def tables_by_grid(source: Source, kind: Kind) -> list[list[Header]]:
    """The tables of this kind, in a list for each grid that has any."""
    known = cache(kind.known)
    by_grid = [_tables_in(grid, kind, known) for grid in source.grids()]
    return [tables for tables in by_grid if tables]


def _described(table: Header) -> str:
    """Where the table is, for a message: its corner, and any title just above it."""
    above = table.head[table.row - 1] if table.row else []
    titles = {text_of(cell) for cell in above} - {""}
    if len(titles) == 1:
        return f"at {table.corner} (below {quoted(titles.pop())})"
    return f"at {table.corner}"


def _choice_needed(tables: list[Header], source: Source) -> InputError:
    """The error that lists a grid's tables, and says how to choose one."""
    lead = f"{len(tables)} tables start" if len(tables) > 1 else "the table starts"
    if source.corner and not source.is_workbook:
        lead = f"a text file has no sheets, and {lead}"
    sheet = tables[0].grid.sheet
    prefix = f"{sheet}!" if sheet else ""
    places = [_described(table) for table in tables[:5]]
    choices = [repr(prefix + table.corner) for table in tables[:5]]
    unquoted_choice = choices[0][1:-1]
    return InputError(
        f"{source.path}: {lead} {' and '.join(places)}. Say which to read, "
        f"with --sheet {' or --sheet '.join(choices)} (in a study, FILE#{unquoted_choice})."
    )


def _choose_table(tables: list[Header], source: Source, kind: Kind) -> Header:
    """The only table, the one at the corner that was asked for, or the only one that is exact."""
    corner = source.corner.strip().upper()
    candidates = [table for table in tables if not corner or table.corner == corner]
    if len(candidates) == 1:
        return candidates[0]
    # Raw figures often stand beside the table that was made from them to be read.
    exact = [table for table in candidates if table.exact_score(kind) >= _PLAINLY_A_HEADER]
    if len(exact) != 1:
        raise _choice_needed(tables, source)
    chosen = exact[0]
    others = listed([_described(table) for table in candidates if table is not chosen])
    source.warnings.append(
        f"{source.path}: the table {_described(chosen)} was read, and not that {others}. "
        f"{_HOW_TO_CHOOSE}."
    )
    return chosen


def best_sheet(found: list[list[Header]], kind: Kind) -> list[Header]:
    """The tables of the best grid, from those that `tables_by_grid` found.

    Of several grids with a full table, that is the first with the most exact headings.
    """

    def rank(tables: list[Header]) -> tuple[int, int, int]:
        score = _best_score(tables)
        exact_score = max(table.exact_score(kind) for table in tables)
        return min(score, _PLAINLY_A_HEADER), exact_score, score

    return max(found, key=rank)


def find_header(source: Source, kind: Kind) -> Header | None:
    """The header of the table to read, if there is one. A choice among sheets gets a warning."""
    by_grid = tables_by_grid(source, kind)
    if not by_grid:
        return None
    best = best_sheet(by_grid, kind)
    header = _choose_table(best, source, kind)
    if len(source.sheets) > 1 and source.sheet is None:
        sentence = f"the sheet {quoted(header.grid.sheet)} was read"
        others = [quoted(tables[0].grid.sheet) for tables in by_grid if tables is not best]
        if others:
            sentence += f", and not {listed(others)}. {_HOW_TO_CHOOSE}"
        source.warnings.append(f"{source.path}: {sentence}.")
    return header
