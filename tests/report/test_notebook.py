"""How answers show themselves at the prompt and in a notebook."""

from dataclasses import replace
from functools import partial
from html import unescape
from types import SimpleNamespace

import pytest

import coopnet
from coopnet.cli import text
from coopnet.model.results import OF_COMPARISON
from tests.log_support import CLEAN, PLANTS, as_levels, levels_text
from tests.support import NORTH, SOUTH

NAME = "<i>north</i> & $co$\x1b"
MEMBERS = [replace(NORTH, name=NAME[:-1]), SOUTH]
RULE = coopnet.ThresholdPolicy(base_stock=4, rationing_level=1)


def review():
    levels = as_levels(levels_text([(CLEAN.first_day, (60, 60), (5, 5))]))
    return coopnet.review(PLANTS, levels, 0.5, orders=CLEAN, since=CLEAN.first_day)


def pretty(answer, depth=1):
    """What IPython's printer is given, for an answer that is nested so deep."""
    printed = []
    answer._repr_pretty_(SimpleNamespace(stack=[0] * depth, text=printed.append), False)
    return "".join(printed)


@pytest.mark.usefixtures("few_years")
@pytest.mark.parametrize(
    ("ask", "in_a_terminal"),
    [
        (lambda: coopnet.solve(MEMBERS, 0.6, max_stock=6), partial(text.of_result, details=True)),
        (lambda: coopnet.share(MEMBERS, 0.6, max_stock=6), text.of_shares),
        (lambda: coopnet.evaluate(MEMBERS, RULE), text.of_evaluation),
        (lambda: coopnet.fit(CLEAN), text.of_fit),
        (review, text.of_review),
    ],
)
def test_a_notebook_shows_what_the_command_prints(ask, in_a_terminal):
    answer = ask()
    printed = [line for line in in_a_terminal(answer).splitlines() if not line.startswith("Next: ")]
    assert pretty(answer).split() == " ".join(printed).split()
    assert repr(answer).startswith(f"<{type(answer).__name__}: {printed[0]}")
    assert len(repr(answer)) < 500
    assert pretty(answer, depth=2) == repr(answer)
    html = answer._repr_html_()
    assert "<table>" in html
    assert "<i>" not in html
    assert printed[0] in unescape(html)
    assert all(
        warning in unescape(html) for warning in answer.warnings if OF_COMPARISON not in warning
    )


def test_a_name_stays_text():
    evaluation = coopnet.evaluate(MEMBERS, RULE)
    evaluation.members[0] = replace(evaluation.members[0], name=NAME)
    assert "<td>&lt;i&gt;north&lt;/i&gt; &amp; $co$" in evaluation._repr_html_()
    assert "$co$?" in pretty(evaluation)


def test_a_log_shows_each_members_orders():
    east = CLEAN.member == CLEAN.names.index("east")
    units = [CLEAN.quantity[east & (CLEAN.kind == kind)].sum() for kind in (0, 1)]
    (line,) = [line for line in pretty(CLEAN).splitlines() if line.startswith("  east")]
    assert line.split() == ["east", str(east.sum()), *(f"{each:.0f}" for each in units)]
    assert repr(CLEAN) == f"<{len(CLEAN)} orders in {CLEAN.days} days from {CLEAN.first_day}>"


def test_a_structure_shows_its_multipliers_and_no_states():
    structure = coopnet.solve(MEMBERS, 0.7, max_stock=6).network.structure()
    assert "of 49 states" in repr(structure)
    assert f"<td>{structure.multipliers['multiplier'].iloc[0]:,.2f}</td>" in structure._repr_html_()
