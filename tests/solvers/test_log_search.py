"""The short cuts of the search on a log, each against the search without it."""

import math
from dataclasses import replace
from functools import partial
from unittest.mock import Mock

import pytest

import coopnet
from coopnet.model.settings import Options, Settings
from coopnet.questions.engines.engine import Engine
from coopnet.questions.engines.log import LogEngine
from coopnet.questions.stating import contract_of, state_problem
from coopnet.solvers.tuning import log_trials, search
from coopnet.solvers.tuning.log_rules import LogRules
from tests.log_support import PLANTS, as_log, lumpy
from tests.support import member

pytestmark = pytest.mark.usefixtures("few_years")

LOG = as_log(lumpy())
# Some have busy customers of their own and little capacity, and some the reverse.
RATES = {"a": (3, 1), "b": (0.5, 1), "c": (2, 0.5), "d": (1, 2), "e": (2.5, 1), "f": (0.5, 2)}
CROWD = [
    member(capacity, 0, 0, 12, 7, holding, name=name)
    for name, capacity, holding in zip(
        RATES, (45, 50, 35, 45, 40, 25), (0.2, 0.4, 0.3, 0.2, 0.4, 0.3), strict=True
    )
]


def best_rule(members, log, level, own_service="free", threads=1):
    """As it fares in the fresh years."""
    contract = contract_of(level, own_service, offers=None, buyers=None)
    problem = state_problem(members, contract, orders=log).problem
    trials = log_trials.LogTrials(problem.network, problem.demand, seed=0)
    settings = Settings.of(Options(threads=threads), own_service)
    return LogRules(problem.network, settings, trials, "highest_stock").best(0, level, math.inf)


def test_a_crowds_moves_do_about_as_well_as_each_members_own(monkeypatch):
    best = partial(best_rule, CROWD, as_log(lumpy(orders_a_week=RATES)), 0.9)
    singly = best().profit
    monkeypatch.setattr(search, "_FEW_GROUPS", 2)
    as_a_crowd = best().profit
    monkeypatch.setattr(search, "_MANY_GROUPS", 2)
    as_many = best().profit
    monkeypatch.setattr(search._Search, "_by_those_who_gain", lambda *_: [])
    monkeypatch.setattr(search._Search, "_evening_out", lambda *_: [])
    all_alike = best().profit
    assert as_a_crowd > 0.9995 * singly
    assert as_many > 0.998 * singly
    assert as_many > 1.01 * all_alike


def test_a_crowd_protects_the_own_customers_that_need_it(monkeypatch):
    best = partial(best_rule, CROWD, as_log(lumpy(orders_a_week=RATES)), 0.75, "protected")
    monkeypatch.setattr(search, "_FEW_GROUPS", 2)
    monkeypatch.setattr(search, "_MANY_GROUPS", 2)
    as_a_crowd = best()
    monkeypatch.setattr(search._Search, "_by_those_who_gain", lambda *_: [])
    monkeypatch.setattr(search._Search, "_evening_out", lambda *_: [])
    assert as_a_crowd.keeps
    assert as_a_crowd.profit > 1.01 * best().profit


def test_batches_of_moves_end_about_where_single_moves_do(monkeypatch):
    in_batches = best_rule(PLANTS, LOG, 0.9)
    monkeypatch.setattr(log_trials, "rules_in_a_pass", lambda *_: 1)
    assert in_batches.profit == pytest.approx(best_rule(PLANTS, LOG, 0.9).profit, rel=1e-3)


def test_a_promise_is_slack_only_where_it_costs_nothing():
    unbound, easy, hard = (best_rule(PLANTS, LOG, level) for level in (0, 0.5, 0.99))
    assert easy.is_slack
    assert easy.profit == pytest.approx(unbound.profit, rel=1e-4)
    assert not hard.is_slack
    assert hard.profit < 0.995 * unbound.profit


def test_with_a_slack_promise_no_plan_with_fewer_offers_is_solved_or_better(monkeypatch):
    dear_stock = [replace(plant, holding_cost=2) for plant in PLANTS]
    solve = partial(coopnet.solve, dear_stock, 0.2, orders=LOG)
    rival = Mock(wraps=LogEngine.solve_rival)
    monkeypatch.setattr(LogEngine, "solve_rival", lambda *arguments: rival(*arguments))
    profit = solve().recommendation.profit
    assert not rival.called
    monkeypatch.setattr(LogEngine, "is_slack", Engine.is_slack)
    assert solve().recommendation.profit == profit
    assert rival.called


def test_the_threads_change_nothing(monkeypatch):
    monkeypatch.setattr(log_trials, "_EVENTS_PER_THREAD", 100)
    one, two = (best_rule(PLANTS, LOG, 0.99, threads=count) for count in (1, 2))
    assert one.thresholds.tolist() == two.thresholds.tolist()
    assert (one.profit, one.assured) == (two.profit, two.assured)
