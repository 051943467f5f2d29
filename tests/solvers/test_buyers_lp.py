"""The method `lp` with buyers."""

import pytest

from coopnet.solvers.lp import Lp
from tests.solvers.buyer_support import reference_cases, solved

QUICK = [case for case in reference_cases() if case[0].size < 3]


@pytest.mark.parametrize(("network", "own_service", "profit"), QUICK)
def test_reference(network, own_service, profit):
    answers = solved(Lp, network, own_service)
    assert answers.total("profit")[0] == pytest.approx(profit, rel=1e-6)
    assert (answers.of_buyers("fill_rate")[0] >= network.promises(0) - 1e-8).all()
