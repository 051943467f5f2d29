"""The question as a value, and what each method says that it can solve."""

import pickle
from dataclasses import replace

import numpy as np

from coopnet.model.contract import Contract, Contracts
from coopnet.model.notes import MEMBERS, NAME, MemberNote, worded
from coopnet.model.problem import LoggedOrders, Problem, demand_from_rates
from tests.log_support import PLANTS, as_log, lumpy
from tests.support import NORTH, SOUTH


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
