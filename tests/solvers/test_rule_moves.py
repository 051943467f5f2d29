import numpy as np

from coopnet.solvers.tuning.rule_moves import allowed, steps
from tests.solvers.buyer_support import CHAIN, MILL, OUTLET, network_of


def test_buyers_levels_move_together_and_alone():
    one = steps(network_of([MILL], [CHAIN])).tolist()
    two = steps(network_of([MILL], [CHAIN, OUTLET])).tolist()
    assert one == [[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1], [0, 1, -1], [1, 1, 1]]
    together = [[base, level, level, own] for base, level, own in one]
    assert two == [*together, [0, 1, 0, 0], [0, 0, 1, 0]]


def test_each_buyers_level_is_kept_within_the_base_stock():
    network = network_of([MILL], [CHAIN, OUTLET], max_stock=5)
    levels = allowed(np.array([[9], [-1], [7], [2]]), network, "always")
    assert levels.ravel().tolist() == [5, 0, 5, 0]
