"""Every warning that the source can give has a form that a manager can read.

The warnings are gathered from the source itself, so a new one is tried without being listed here.
"""

import ast
import re

import pytest

from coopnet.model.results import OF_COMPARISON
from coopnet.report.text.reader_wording import caution, cautions, reworded
from tests.support import ROOT

JARGON = re.compile(r"--\w|\w_\w|`|[\u0391-\u03c9]|\.csv|\bSQA\b|\bmethod\b|\(\w+, in a study\)")
PATH = "C:/my exports/2024"
# Their sentences are parts of errors, or only `evaluate` and studies give them.
NOT_WARNINGS = {
    "questions/plant/checks.py": ("Plan ", "Merge ", "it has", "a count", "production_", "a batch"),
    "questions/structure.py": ("",),
    "solvers/scope.py": ("",),
    "model/member.py": ("is ", "must "),
    "model/levels.py": ("",),
}


def sentences(node):
    """The texts under a node, outside errors and docstrings. A 7 stands for each value."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_error = isinstance(node, ast.Call) and re.search("[Ee]rror$", ast.unparse(node.func))
    if is_docstring or is_error or isinstance(node, ast.Raise):
        return
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else "7" for part in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    else:
        for child in ast.iter_child_nodes(node):
            yield from sentences(child)


def modules(*packages):
    for package in packages:
        for path in sorted((ROOT / "coopnet" / package).rglob("*.py")):
            yield path.relative_to(ROOT / "coopnet").as_posix(), ast.parse(path.read_text("utf-8"))


def test_what_is_said_of_a_question_is_kept_without_jargon():
    found = []
    for name, tree in modules("questions", "demand", "solvers", "model", "evaluation/replay"):
        for text in sentences(tree):
            is_sentence = text.rstrip().endswith((".", ".7")) and len(text.split()) > 3
            if is_sentence and not text.startswith(NOT_WARNINGS.get(name, ())):
                found.append(text)
    assert len(found) > 80
    assert [text for text in found if not caution(text)] == [
        "The buyers take the place of the members' external_rate and external_price."
    ]
    assert [text for text in cautions(found) if JARGON.search(text)] == []


def test_what_is_said_of_a_file_is_reworded_or_left_out():
    found = []
    for _, tree in modules("io", "tables"):
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and re.search(
                r"warn(ings.append)?$", ast.unparse(node.func)
            ):
                found += [text for text in sentences(node) if len(text.split()) > 2]
    for name, tree in modules("io/orders"):
        if name.endswith("spans.py"):
            found += [text for text in sentences(tree) if "the rates are too low" in text]
    assert len(found) > 35
    # A path with no ending, which only a warning that is known can be rid of.
    forms = cautions(f"{PATH}: {text.removeprefix('7: ')}" for text in found)
    assert [text for text in forms if JARGON.search(text) or PATH in text] == []


def test_the_terminals_own_sentences_lose_their_options():
    names = ("decision", "levels", "log", "plant", "promise", "review", "share")
    found = []
    for name, tree in modules("report/text"):
        if name.split("/")[-1].removesuffix("_wording.py") in names:
            found += [text for text in sentences(tree) if len(text.split()) > 3]
    assert any(map(JARGON.search, found))
    assert [text for text in map(reworded, found) if JARGON.search(text)] == []


@pytest.mark.parametrize(
    ("warning", "wanted"),
    [
        (
            "a/log.csv: Read 'Qty' as quantity. Not used: 'x'. No column gives the product, so all "
            "rows count as one product; --column 'HEADING=product' (columns, in a study) names "
            "one.",
            "All orders are taken to be for one product.",
        ),
        (
            "log.csv: the rows are totals for a month, and not single orders. Each was spread at "
            "random over its month, as orders of about 2.5 units. Such totals hide busy weeks, so "
            "a promise is less sure than is stated. If they are single orders, give --totals no.",
            "Only totals for each month are known. They are taken as orders of about 2.5 units. "
            "Such totals hide busy weeks, so a promise is less sure than is stated.",
        ),
        (
            "my_plant: own_rate (6) is not below production_rate (5), so it has no spare capacity.",
            "my_plant: own demand (6) is not below capacity (5), so it has no spare capacity.",
        ),
        ("C:/a b/plants.xlsx: Something new is amiss.", "Something new is amiss."),
        ("log.csv: Read 'Qty' as quantity.", None),
        ("p.csv was not written, since there is no policy.", None),
        (f"{OF_COMPARISON}The promise is missed.", None),
    ],
)
def test_a_readers_form(warning, wanted):
    assert caution(warning) == wanted
