"""HiGHS keeps to one thread, and shares a program with others who use it."""

import highspy
import numpy as np
import pytest

import coopnet
from coopnet.questions.sharing.game import nucleolus
from coopnet.solvers.mixing import mix
from tests.support import NORTH

USES = {
    "lp": lambda: coopnet.solve([NORTH], 0.6, method="lp", max_stock=3),
    "mix": lambda: mix(np.array([1.0, 2.0]), np.array([[0.1], [-0.1]]), 100.0),
    "shares": lambda: nucleolus(np.array([0.0, 1, 1, 3, 1, 3, 3, 6])),
}


def runs_on(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    return highs.run() == highspy.HighsStatus.kOk


@pytest.mark.parametrize("use", USES)
def test_one_thread_between_two_runs_of_the_callers_own(use, monkeypatch):
    highspy.Highs.resetGlobalScheduler(True)
    assert runs_on(3)
    threads = set()
    run = highspy.Highs.run

    def noting(highs):
        threads.add(highs.getOptions().threads)
        return run(highs)

    with monkeypatch.context() as patch:
        patch.setattr(highspy.Highs, "run", noting)
        USES[use]()
    assert threads == {1}
    assert runs_on(2)
