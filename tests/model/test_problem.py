"""The question as a value, and what each method says that it can solve."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import coopnet
from coopnet.cli import text
from coopnet.model.contract import Contract, Contracts
from coopnet.model.notes import MEMBERS, NAME, MemberNote, worded
from coopnet.model.problem import LoggedOrders, Problem, demand_from_rates
from coopnet.solvers import lp, scope, statement_check
from coopnet.solvers.decision_process import Action, Event, decision_process, step
from tests.in_process import solve_study
from tests.log_support import PLANTS, as_log, lumpy
from tests.support import NORTH, SOUTH, STUDY


def test_a_problem_is_a_value():
    def on_log(seed, level=0.9, **more):
        return Problem(tuple(PLANTS), LoggedOrders(as_log(lumpy(seed)), **more), Contract(level))

    problem = on_log(0)
    assert len({problem, on_log(0), pickle.loads(pickle.dumps(problem))}) == 1
    assert len({problem, on_log(1), on_log(0, 0.8), on_log(0, seasonal=True)}) == 4


def test_any_members_variability_makes_the_demand_variable():
    steady = replace(SOUTH, production_variability=0)
    kinds = [demand_from_rates(members).kind for members in ([NORTH, SOUTH], [NORTH, steady])]
    assert kinds == ["rates", "variability"]


def test_a_family_of_contracts_is_cut_like_an_array():
    family = Contracts(np.array([1.0, 2, 3]), np.array([0.5, 0.6, 0.7]))
    assert list(family[[2, 0]]) == [(3, 0.7), (1, 0.5)]


def test_a_note_names_every_row_of_its_groups_and_keeps_names_as_text():
    note = MemberNote(f"Short: {MEMBERS}.", ((0, f"{NAME} (5%)"), (2, f"{NAME} (7%)")))
    found = worded(["Plain.", note], ["{name}", "b", "{members}", "d"], [2, 1, 0, 0])
    assert found == ["Plain.", "Short: {name} (7%), {members} (5%), d (5%)."]


def test_a_pickled_result_remembers_what_was_asked():
    result = coopnet.solve([NORTH, SOUTH], 0.8, max_stock=5, offers=["north"], progress=lambda _: 0)
    copied = pickle.loads(pickle.dumps(result))
    assert text.of_result(copied) == text.of_result(result)
    assert "between pooling the named offers" in text.of_result(copied, paper=True)
    assert (copied.problem, copied.build_policy) == (result.problem, None)


def test_the_kernels_follow_the_statement_as_it_stands():
    assert statement_check.stated_parts() == statement_check.FOLLOWED


def with_spoilage(process):
    spoiling = [
        Event(0.1 * stock, [Action(f"spoil{i}", i, step(process.stocks, i, -1), -15)], True)
        for i, stock in enumerate(process.stocks.T)
    ]
    return replace(process, events=process.events + spoiling)


def with_dearer_stock(process):
    return replace(process, running_rewards=1.5 * process.running_rewards)


def with_slower_production(process):
    first, *others = process.events
    return replace(process, events=[replace(first, rate=0.9 * first.rate), *others])


@pytest.fixture
def edit_the_statement(monkeypatch):
    def edit(change):
        for module in (lp, statement_check):
            monkeypatch.setattr(module, "decision_process", lambda *a: change(decision_process(*a)))
        statement_check.changed_parts.cache_clear()

    yield edit
    statement_check.changed_parts.cache_clear()


@pytest.mark.parametrize(
    ("change", "part"),
    [
        (with_spoilage, "action spoil"),
        (with_dearer_stock, "running rewards"),
        (with_slower_production, "action make"),
    ],
)
def test_after_an_edit_to_the_statement_only_lp_answers(change, part, edit_the_statement):
    pair = [replace(NORTH, count=2)]
    before = coopnet.solve(pair, 0.6, max_stock=4, method="lp")
    edit_the_statement(change)
    questions = [
        *(
            lambda m=m: coopnet.solve(pair, 0.6, method=m)
            for m in ("auto", "exact", "index", "sqa")
        ),
        lambda: coopnet.share(pair, 0.6),
        lambda: coopnet.evaluate(pair, coopnet.ThresholdPolicy(base_stock=3)),
        lambda: coopnet.solve(PLANTS, 0.6, orders=as_log(lumpy())),
    ]
    for question in questions:
        with pytest.raises(coopnet.InputError, match=rf"decision_process.py \({part}\). Use lp"):
            question()
    after = coopnet.solve(pair, 0.6, max_stock=4, method="lp", terms=True, simple_rule=True)
    assert after.network.profit < before.network.profit
    assert after.decision == after.recommendation.action == "undecided"
    assert (after.gain_percent, after.recommendation.gain, after.terms) == (None, None, None)
    assert part in " ".join(after.warnings)
    assert text.of_result(after).startswith("Not decided")


def test_after_an_edit_a_studys_other_methods_fail_by_name(edit_the_statement, scratch):
    edit_the_statement(with_spoilage)
    study = STUDY.replace("exact]", "exact, lp]").replace("max_stock: 20", "max_stock: 6")
    rows = coopnet.load_results(solve_study(study)[0]).set_index("method")
    assert rows.drop(index="lp")["message"].str.contains("action spoil").all()
    assert set(rows.loc["lp", "status"]) == {"optimal"}
    assert rows.loc["lp", ["reject_profit", "recommended_gain"]].isna().all(axis=None)


def test_a_field_that_the_kernels_do_not_heed_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(scope, "HEEDED_FIELDS", set(scope.HEEDED_FIELDS) - {"unit_cost"})
    assert coopnet.solve([NORTH], 0.6, method="exact").network.status == "optimal"
    with pytest.raises(coopnet.InputError, match="exact does not heed unit_cost"):
        coopnet.solve([replace(NORTH, unit_cost=1)], 0.6, method="exact")


@pytest.mark.parametrize(
    ("method", "more", "message"),
    [
        ("replay", {}, "replay needs a log"),
        ("sqa", {}, "sqa needs identical members, but these differ in own_rate"),
        ("sqa", {"own_service": "protected"}, "sqa cannot honour own_service 'protected'"),
    ],
)
def test_solve_and_a_study_refuse_in_the_same_words(method, more, message, scratch):
    with pytest.raises(coopnet.InputError, match=message):
        coopnet.solve([NORTH, SOUTH], 0.6, method=method, **more)
    keys = "".join(f"{key}: {value}\n" for key, value in more.items())
    with pytest.raises(coopnet.InputError, match=message):
        solve_study(STUDY.replace("independent, exact", method) + keys)


def test_a_method_that_cannot_stop_says_that_it_passed_the_time_limit():
    result = coopnet.solve([NORTH, SOUTH], 0.6, method="index", max_stock=4, time_limit=1e-6)
    assert "index cannot stop early" in " ".join(result.warnings)
