"""A brief stands alone, and gives the figures that the command prints."""

import html
import pickle
import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest

import coopnet
from coopnet.report.text import levels_wording, plan_wording, share_wording
from tests.report.test_reader_wording import JARGON
from tests.support import NORTH, SOUTH, TABLE

pytestmark = pytest.mark.usefixtures("scratch")
PAIR = [replace(NORTH, product="valves"), replace(SOUTH, product="valves")]


def words_of(markup):
    markup = re.sub(r"<(style|footer)>.*?</\1>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def brief_of(answer, **options):
    coopnet.write_brief(answer, "brief.html", **options)
    return Path("brief.html").read_text("utf-8")


def solved(members=PAIR, level=0.8, **options):
    """As the command solves it."""
    options = {"simple_rule": True, "terms": "price", **options}
    return coopnet.solve(members, level, max_stock=10, per="week", **options)


def levels_in(result):
    (table,) = levels_wording.to_set(result)
    return " ".join(cell for row in table.rows for cell in row)


def test_it_stands_alone_with_the_levels_first():
    result = solved()
    text = words_of(brief_of(result, nearby=False))
    tender = result.tender
    in_order = [
        "Product: valves",
        str(date.today()),
        plan_wording.lead(result)[0],
        f"Gain over refusing everything +{tender.gain:.2f} a week",
        f"Profit with this plan {result.recommendation.profit:.2f} a week",
        "80% is promised",
        f"Walk-away price {tender.lowest_price_for_these_offers or tender.lowest_price:.2f}",
        levels_in(result),
        "Who pays whom",
        "stock is at the stock limit",
        "north 5 10 3 100.00 5.00 4 50.00",
    ]
    places = [text.index(part) for part in in_order]
    assert places == sorted(places)
    assert not JARGON.search(text)
    assert "paper" not in text


def test_what_a_result_was_solved_without_is_found():
    wanted = brief_of(solved(), nearby=False)
    bare = solved(simple_rule=False, terms=False)
    assert brief_of(bare, nearby=False) == wanted
    assert brief_of(pickle.loads(pickle.dumps(bare)), nearby=False) == wanted
    assert "Walk-away price" in wanted
    assert bare.recommendation.simple_rule is None


def test_a_result_that_does_not_say_what_was_asked():
    result = replace(solved(), problem=None, options=None, tender=None, recall_advice=None)
    assert levels_in(result) in words_of(brief_of(result))


def test_a_refusal_has_levels_and_no_fill_rate():
    result = solved([replace(each, external_price=1) for each in PAIR])
    text = words_of(brief_of(result, nearby=False))
    assert "Refuse the offers." in text
    assert levels_in(result) in text
    assert "fill" not in text


def test_each_offer_nearby_is_as_the_command_gives_it():
    steps = []
    page = brief_of(solved(), progress=steps.append)
    offers = [words_of(part) for part in re.findall("<details>.*?</details>", page, re.DOTALL)]
    page_top = page[: page.index('class="figures"')]
    assert len(offers) >= 3
    assert [step.split(": ")[1] for step in steps] == [
        f"{left} of {len(offers)} left" for left in range(len(offers), 0, -1)
    ]
    for offer in offers:
        price, level = map(float, re.match(r"A price of (\S+), .*? (\S+)%", offer).groups())
        members = [replace(each, external_price=price) for each in PAIR]
        there = solved(members, level / 100, terms=False)
        advice, earnings, *_ = plan_wording.lead(there)
        for part in (
            "The same advice." if advice in page_top else advice,
            earnings,
            levels_in(there),
        ):
            assert part in offer


def test_the_command_can_skip_the_offers_nearby(cli):
    Path("my_table.csv").write_text(
        TABLE.replace("name,", "colour,name,").replace("\n", "\nred,", 2)
    )
    words = ["solve", "my_table.csv", "--service-level", 0.8, "--max-stock", 6]
    assert "my_table.csv" in cli(*words, "--brief", "b.html", "--no-nearby").out
    text = words_of(Path("b.html").read_text("utf-8"))
    assert "If the offer were different" not in text
    assert not JARGON.search(text)


def test_shares_lead_with_the_payments():
    shares = coopnet.share(PAIR, 0.8, max_stock=10, per="week")
    text = words_of(brief_of(shares))
    (payment,) = shares.payments
    in_order = [
        "Product: valves",
        f"{payment.payer} pays {payment.payee} {payment.amount:.2f} a week.",
        f"Profit together {shares.total:.2f}",
        *share_wording.reason(shares),
        "north 5 10 3 100.00 5.00 4 50.00",
    ]
    places = [text.index(part) for part in in_order]
    assert places == sorted(places)
    assert not JARGON.search(text)


def test_shares_that_were_saved_without_payments():
    shares = coopnet.share(PAIR, 0.8, max_stock=10)
    wanted = brief_of(shares)
    del vars(shares)["payments"], vars(shares)["split"]
    assert brief_of(shares) == wanted
