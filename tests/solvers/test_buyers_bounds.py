"""Upper bounds with several buyers."""

from dataclasses import replace

import numpy as np
import pytest

from coopnet.model.contract import Contracts
from coopnet.solvers.bounds.fluid import fluid_bounds
from coopnet.solvers.bounds.pooled import Pooled
from coopnet.solvers.exact.solver import Exact
from coopnet.solvers.index.relaxation import relax, upper_bound
from tests.solvers.buyer_support import CHAIN, MILL, OUTLET, network_of, random_network, solved


@pytest.mark.parametrize("own_service", ["free", "always", "protected"])
@pytest.mark.parametrize("seed", range(8))
def test_no_policy_beats_a_bound(seed, own_service):
    network = random_network(seed, max_stock=5)
    level = network.pooled_promise
    bounds = [
        fluid_bounds(network, own_service, Contracts.one(level))[0],
        Pooled(network, own_service).bound(level),
        relax(network, own_service, level)[0],
        upper_bound(network, own_service, level),
    ]
    assert np.min(bounds) >= solved(Exact, network, own_service).total("profit")[0]


def test_the_fluid_bound_gives_each_buyer_its_promise_and_the_rest_to_the_best():
    network = network_of([replace(MILL, production_rate=8.3)], [CHAIN, OUTLET])
    to_chain = 8.3 - 3 - 4 * 0.6
    by_hand = 3 * 100 + 4 * 0.6 * 20 + to_chain * 30 - (3 - to_chain) * 5
    bounds = fluid_bounds(network, "free", Contracts.one(network.pooled_promise))
    assert bounds[0] == pytest.approx(by_hand)


def test_one_member_is_its_own_pool():
    network = network_of([replace(MILL, unit_cost=28)], [CHAIN, OUTLET])
    optimum = solved(Exact, network).total("profit")[0]
    assert Pooled(network, "free").bound(network.pooled_promise) == pytest.approx(optimum)
