"""A run that reuses stored points gives what a fresh one would."""

import json
import tempfile
from contextlib import chdir
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import coopnet
from coopnet.solvers.limits import effort
from tests.in_process import solve_study
from tests.support import STUDY

PLANT = {"production_rate": 5, "own_rate": 3, "external_rate": 3, "own_price": 100}
PLANT |= {"external_price": 50, "holding_cost": 20, "count": 2}
START = {"name": "small", "members": [PLANT], "service_level": 0.7, "max_stock": 4}
THRESHOLDS = ["evaluation", "simulation", "sqa_evaluation"]
METHODS = [
    {"methods": ["independent", "exact"], "policy": None},
    {"methods": ["sqa", "lp"], "policy": None},
    *({"methods": ["evaluation"], "policy": name} for name in ("exact", "sqa")),
    *(
        {"methods": THRESHOLDS, "policy": {"base_stock": 5, level: 1}, "precision": 0.05}
        for level in ("rationing_level", "own_rationing_level")
    ),
]
MEMBERS = [{}, {"own_rate": 2}, {"max_stock": 3}, {"unit_cost": 20}, {"transfer_cost": 5}]
CHOICES = {
    "members": [[PLANT | change] for change in MEMBERS],
    "service_level": [0.7, 0.9],
    "own_service": ["free", "always"],
    "max_stock": [None, 4, 6],
    "max_states": [10, 300, 3000],
    "grid": [{}, {"external_price": [50, 80]}, {"holding_cost": [20, 30]}, {"count": [1, 2]}],
    "routing": ["random", "highest_stock"],
    "recommend": [True, False],
    "check_sqa": [True, False],
    "seed": [0, 1],
}
SETTINGS = [{key: value} for key, values in CHOICES.items() for value in values]
EXACT_POLICY = METHODS[2] | {"max_stock": None}


def rows(study):
    return coopnet.load_results(solve_study(json.dumps(study))[0]).drop(
        columns=["computed_at", "seconds"]
    )


@cache
def fresh_rows(text):
    with tempfile.TemporaryDirectory() as empty, chdir(empty):
        return rows(json.loads(text))


@pytest.mark.slow
@settings(max_examples=15)
@given(st.sampled_from(METHODS), st.lists(st.sampled_from(SETTINGS + METHODS), max_size=6))
@example(EXACT_POLICY, [{"max_states": n} for n in (3, 12, 3000, 12, 3)])
@example(METHODS[0] | {"max_stock": None}, [{"max_states": n} for n in (3000, 20, 10, 3000)])
def test_after_any_edits_a_run_equals_a_fresh_one(methods, edits):
    study = START | methods
    with tempfile.TemporaryDirectory() as kept:
        for edit in [{}, *edits]:
            study = study | edit
            with chdir(kept):
                reused = rows(study)
            fresh = fresh_rows(json.dumps(study, sort_keys=True))
            pd.testing.assert_frame_equal(reused, fresh, rtol=1e-5, atol=1e-4)


def test_a_higher_max_states_solves_only_what_it_cut_short(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = STUDY + "  max_stock: [5, 20]\nmax_states: "
    assert [solve_study(text + limit)[1] for limit in ("100", "500", "900")] == [12, 4, 0]


@pytest.mark.parametrize("method", [{"methods": ["exact"]}, EXACT_POLICY])
def test_a_solve_that_lacked_memory_is_not_reused(tmp_path, monkeypatch, method):
    monkeypatch.chdir(tmp_path)
    study = START | method | {"members": [PLANT | {"holding_cost": 0.3}], "max_stock": None}
    with monkeypatch.context() as small_machine:
        small_machine.setattr(effort, "_LITTLE_GIGABYTES", 0)
        free = SimpleNamespace(available=160_000)
        small_machine.setattr(effort.psutil, "virtual_memory", lambda: free)
        starved = rows(study)
    assert "GB that are free" in starved["message"].item()
    assert np.isfinite(starved["profit"].item())
    assert rows(study)["profit"].item() > starved["profit"].item()
