"""Which rows of a long table are data, and what its Parquet columns hold."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import coopnet
from coopnet.tables.files.source import Source
from coopnet.tables.long_table import as_text, read_columns
from coopnet.tables.row_kinds import RowKinds
from coopnet.tables.table import read_table
from coopnet.tables.table_search import HEAD_ROWS, Kind
from coopnet.tables.values.numbers import parse_figure
from tests.table_support import PAIR, ROWS, read, saved

pytestmark = pytest.mark.usefixtures("scratch")
FIELDS = ("time", "member", "kind", "product", "quantity")
LOG = Kind(lambda heading: heading if heading in FIELDS else None, most_rows=10**6)
HEADER = "order,time,member,kind,product,quantity"
ORDER = "SO1,2024-01-05 09:00,east,own,A-17,3"
CONTINUATION = "SO1,,,,A-17,2"


def columns_of(path):
    """The log's columns as lists of text, and all that was said of the reading."""
    source = Source(path, 10**7)
    table = read_table(source, LOG, "")
    places = {field: table.headings.index(field) for field in FIELDS if field in table.headings}
    cells = read_columns(source, table, places)
    table.finish()
    columns = {field: as_text(column).to_pylist() for field, column in cells.columns.items()}
    return columns, " ".join(source.warnings)


def quantities(*lines):
    columns, said = columns_of(saved("\n".join(lines)))
    return columns["quantity"], said


@pytest.mark.parametrize("before", [0, 1, HEAD_ROWS + 5])
@pytest.mark.parametrize("number", ["#WEB1003", "# 1003", "//web/7", "#"])
def test_an_order_is_no_comment(before, number):
    order = f'{number},"Friday, 5 January 2024",west,external,B,7'
    assert quantities(HEADER, *[ORDER] * before, order, ORDER) == (["3"] * before + ["7", "3"], "")


@pytest.mark.parametrize("heading", ["member", "product"])
def test_a_name_may_start_like_a_comment(heading):
    header = f"{heading},time,kind,quantity"
    assert quantities(header, "17,2024-01-05,own,3", "#b,2024-01-05,own,7")[0] == ["3", "7"]


def test_comments_stay_comments():
    comments = ["# exported,2024-02-01", "# rows,,,,,300", f"#{HEADER}", "// a, b, c, d, e, f"]
    assert quantities(HEADER, ORDER, *comments, ORDER)[0] == ["3", "3"]
    for header, order in (("time,member", "2024-01-05,east"), ("member,time", "east,2024-01-05")):
        found, said = quantities(f"{header},quantity", f"{order},3", f"# {order},900")
        assert found == ["3"]
        assert "left out as comments: row 3" in said


@pytest.mark.parametrize(
    "line",
    [
        CONTINUATION,
        ",,,,,2",
        ",,,,,2 boxes",
        "#WEB7,,,,,2",
        "SO1,,east,own,B,2",
        ",,,,Colgate Total,2",
        "Total Oil,,,,B,2",
        ",,Total Oil,own,B,2",
    ],
)
def test_a_continuation_line_is_data(line):
    found, said = quantities(HEADER, "Total Oil,2024-01-05,Total Oil,own,A-17,3", line, line, ORDER)
    assert (len(found), said) == (4, "")


def test_usual_rows_are_not_looked_at_closely(monkeypatch):
    monkeypatch.delattr(RowKinds, "if_not_data")
    lines = [ORDER, CONTINUATION, f"#{ORDER}", f"#{CONTINUATION}"]
    assert quantities(HEADER, *lines)[0] == ["3", "2", "3", "2"]


@pytest.mark.parametrize(
    "label", ["Total east", "Subtotal", "Sum", "Zwischensumme", "Grand total", "east Total"]
)
@pytest.mark.parametrize(
    "form",
    [
        "{},,,,,500",
        ",{},,,,500",
        ",,{},,,500",
        ",,,,{},500",
        ",{},east,own,A-17,500",
        ",2024-01-31,{},own,A-17,500",
    ],
)
def test_a_labelled_total_is_left_out(label, form):
    total = form.format(label)
    found, said = quantities(HEADER, total, ORDER, *[CONTINUATION] * 5, total, ORDER)
    assert "500" not in found
    assert len(found) == 7
    assert f"left out as totals: row 2 ('{label}'), row 9" in said


def test_a_firm_may_be_called_total():
    lines = ["SO2,2024-01-05,Total,own,B,4", "SO3,2024-01-05,east,Total Oil,,5"]
    assert quantities(HEADER, ORDER, *lines) == (["3", "4", "5"], "")


def parquet(*more, **changed):
    """A log of two orders, with `more` columns, each a heading and its cells."""
    usual = {"time": ["2024-01-05"] * 2, "member": ["east", "west"], "quantity": [3, 4]}
    headings, columns = zip(*(usual | changed).items(), *more, strict=True)
    pq.write_table(pa.table(list(columns), names=headings), "log.parquet")
    return "log.parquet"


NOT_UTF8 = pa.array([b"\xff", b"b"])
ODD = {
    "lists": pa.array([[1], [2]]),
    "records": pa.array([{"a": 1}, {"a": 2}]),
    "bytes": NOT_UTF8,
    "broken text": NOT_UTF8.view(pa.string()),
    "unknown zone": pa.array([1, 2], pa.timestamp("s", "Mars/Olympus")),
}


@pytest.mark.parametrize("odd", ODD)
def test_an_odd_parquet_column_matters_only_if_it_is_used(odd):
    assert columns_of(parquet(("extra", ODD[odd])))[0]["quantity"] == ["3", "4"]
    with pytest.raises(coopnet.InputError, match=r"log.parquet, column 'member': .* Export it"):
        columns_of(parquet(member=ODD[odd]))


@pytest.mark.parametrize(
    ("cells", "texts"),
    [
        (pa.array([b"a", b"b"]), ["a", "b"]),
        (pa.array(["a", None]).dictionary_encode(), ["a", ""]),
        (pa.nulls(2), ["", ""]),
        (pa.array([123456789012.0, float("nan")]), ["123456789012", ""]),
    ],
)
def test_parquet_types_as_text(cells, texts):
    assert columns_of(parquet(product=cells))[0]["product"] == texts


def test_parquet_columns_with_one_heading():
    assert columns_of(parquet(("quantity", [8, 9])))[0]["quantity"] == ["3", "4"]


def test_a_total_in_parquet():
    columns, said = columns_of(parquet(time=["2024-01-05", None], member=["east", "Total"]))
    assert columns["quantity"] == ["3"]
    assert "left out as totals: row 2 ('Total')" in said


@pytest.mark.parametrize(
    "stored", [pa.decimal128(9, 3), pa.decimal128(30, 12), pa.float64(), pa.float32()]
)
def test_a_parquet_number_reads_back_the_same(stored):
    numbers = ["4", "1.125", "-12.375", "0", "100", "1200", "0.5"]
    cells = pa.array(numbers).cast(stored)
    for mark in (None, ",", "."):
        read_back = [parse_figure(text, mark)[0] for text in as_text(cells).to_pylist()]
        assert read_back == list(map(float, numbers))


def test_members_with_parquet_decimals():
    names, *figures = zip(*ROWS[1:], strict=True)
    columns = [pa.array(column, pa.float64()).cast(pa.decimal128(9, 3)) for column in figures]
    pq.write_table(pa.table([pa.array(names), *columns], names=ROWS[0]), "members.parquet")
    assert read(Path("members.parquet")) == (PAIR, "")


def test_damaged_parquet_gives_no_traceback():
    path = Path(parquet())
    content = path.read_bytes()
    refusals = 0
    for at in range(4, len(content), 7):
        path.write_bytes(content[:at] + b"\xff" + content[at + 1 :])
        try:
            columns_of(path)
        except coopnet.InputError:
            refusals += 1
    assert refusals
