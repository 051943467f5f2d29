"""Member tables as people save them."""

import warnings

import pytest
from openpyxl import Workbook

import coopnet
from tests.support import HEADER, TABLE, member

CLEAN = [member(5, 3, 4, 100, 50, 5, name="north"), member(5.5, 4, 4, 100, 50, 5, name="south")]
BODY = TABLE.partition("\n")[2]
VARIANTS = {
    "bom": TABLE.encode("utf-8-sig"),
    "utf-16": TABLE.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": TABLE.encode("utf-16-le"),
    "semicolons": TABLE.replace(",", ";").replace(".", ","),
    "quoted decimal comma": TABLE.replace("5.5", '"5,5"'),
    "separator hint": "sep=;\n" + TABLE.replace(",", ";"),
    "windows line ends": TABLE.replace("\n", "\r\n"),
    "old mac line ends": TABLE.replace("\n", "\r"),
    "blank rows": TABLE.replace("\n", "\n,,,,,,\n\n"),
    "trailing columns": TABLE.replace("\n", ",,,\n"),
    "notes": TABLE.replace("cost\n", "cost,Notes\n").replace("5\n", '5,"old, but good"\n'),
    "title": "Our plants, 2026\n\n" + TABLE,
    "spaces": TABLE.replace(",", " , "),
    "words": HEADER.replace("_", " ").title() + "\n" + BODY,
    "units": TABLE.replace("own_rate", "Own rate (per day)").replace("100", "$100"),
    "symbols": "name,mu,lambda,lambda_e,p,p_e,h\n" + BODY,
    "greek": "name,µ,λ,λₑ,p,pe,h\n" + BODY,
    "greek code page": ("name,μ,λ,λe,p,pe,h\n" + BODY).encode("cp1253"),
    "another order": "\n".join(",".join(line.split(",")[::-1]) for line in TABLE.splitlines()),
}


def read(tmp_path, content, **options):
    path = tmp_path / "members.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(action="ignore"):
        return coopnet.read_members(path, **options)


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_clean_result(tmp_path, variant):
    assert read(tmp_path, VARIANTS[variant]) == CLEAN


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Zürich Süd", "cp1252"),
        ("Северный завод", "cp1251"),
        ("北工場", "utf-8"),
        ("010", "utf-8"),
        ("NA", "utf-8"),
    ],
)
def test_names_survive(tmp_path, name, encoding):
    assert read(tmp_path, TABLE.replace("north", name).encode(encoding))[0].name == name


def test_a_guessed_code_page_is_said_and_can_be_overruled(tmp_path):
    assert (
        read(tmp_path, TABLE.replace("north", "Łódź").encode("cp1250"), encoding="cp1250")[0].name
        == "Łódź"
    )
    with pytest.warns(UserWarning, match="read as cp1252"):
        coopnet.read_members(tmp_path / "members.csv")


def test_a_stray_byte_spoils_no_other_name(tmp_path):
    content = TABLE.replace("north", "Zürich Süd-Öst").encode().replace(b"south", b"s\xfcd")
    assert read(tmp_path, content)[0].name == "Zürich Süd-Öst"


def test_xlsx(tmp_path):
    book = Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("plants")
    for row in (
        ["Plants"],
        [],
        HEADER.split(","),
        ["north", 5, 3, 4, 100, 50, 5],
        ["south", "5,5", 4, 4, 100, 50, 5],
    ):
        sheet.append(row)
    path = tmp_path / "members.xlsx"
    book.save(path)
    with pytest.warns(UserWarning, match="the sheet 'plants' was read"):
        assert coopnet.read_members(path) == CLEAN
    path.write_bytes(path.read_bytes()[:400])
    with pytest.raises(coopnet.InputError, match="not a readable xlsx"):
        coopnet.read_members(path)


@pytest.mark.parametrize(
    ("row", "price"),
    [
        ("a;5,5;3;4;1,200;50;5", 1.2),
        ("a;5,5;3;4;1.200;50;5", 1200),
        ("a;5;3;4;1.200,5;50;5", 1200.5),
        ("a;5;3;4;1 200;50;5", 1200),
    ],
)
def test_the_rest_of_the_file_settles_the_decimal_mark(tmp_path, row, price):
    assert read(tmp_path, f"{HEADER.replace(',', ';')}\n{row}")[0].own_price == price


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            f'{HEADER}\na,5,3,4,"1,200",50,5',
            r"row 2, own_price: '1,200' could be either.*1200 or 1\.2",
        ),
        (f"{HEADER.replace(',', ';')}\na;5;3;4;1.200;50;5", "could be either"),
        (f"{HEADER}\na,5,5,3,4,100,50,5", "row 2: '5' stands under no heading"),
        (f"{HEADER}\na,5,3,4,100,50,0", "holding_cost: '0' must be above 0"),
        (f"{HEADER},cuont\na,5,3,4,100,50,5,2", "Did you mean 'count'"),
        (f"{HEADER},count\na,5,3,4,100,50,5,2.5", "whole number"),
        (f"{HEADER},mu\na,5,3,4,100,50,5,6", "both give production_rate"),
        (TABLE.replace(",holding_cost", ""), "'holding_cost' is missing"),
        (TABLE + "Total,11,7,8,100,50,5", "row 4, name: 'Total' looks like a summary"),
        (HEADER, "there are no members"),
        ("", "no header row"),
        (b"\x89PNG\0\0\1\2" + b"x" * 99, "not a text file"),
        (HEADER + "\na,5,3,4,100,50,5" * 30_000, "more than 20,000 rows"),
        (b"x" * 10_000_001, "limit of 10 MB"),
    ],
    ids=range(14),
)
def test_faults_name_the_place_and_the_mend(tmp_path, content, message):
    with pytest.raises(coopnet.InputError, match=message):
        read(tmp_path, content)


def test_all_faults_come_in_one_message(cli, tmp_path):
    (tmp_path / "m.csv").write_text(f"{HEADER}\na,5,,4,100,50,5\na,-5,3,NaN,100,50,5\n")
    lines = cli("solve", "m.csv", "--service-level", 0.8, status=2).err.splitlines()
    places = ["row 2, own_rate", "row 3, name", "row 3, production_rate", "row 3, external_rate"]
    assert [line.removeprefix("error: ").split(":")[0] for line in lines] == [
        f"m.csv, {p}" for p in places
    ]
