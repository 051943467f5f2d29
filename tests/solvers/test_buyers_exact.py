"""The method `exact` with buyers, and what is built on it."""

from dataclasses import replace

import numpy as np
import pytest

from coopnet.model.network import Network
from coopnet.solvers.alone import by_itself
from coopnet.solvers.auto import Auto
from coopnet.solvers.birth_death.independent import Independent
from coopnet.solvers.birth_death.sqa import Sqa
from coopnet.solvers.exact.solver import Exact
from coopnet.solvers.index.solver import Index
from coopnet.solvers.limits.stock_limits import out_of_reach
from coopnet.solvers.lp import Lp
from coopnet.solvers.methods import METHODS
from tests.solvers.buyer_support import (
    CHAIN,
    FORGE,
    MILL,
    OUTLET,
    network_of,
    random_network,
    reference_cases,
    solved,
)

OWN_SERVICES = ["free", "always", "protected"]


def profit_of(*arguments, **options):
    return solved(*arguments, **options).total("profit")[0]


def close(value):
    return pytest.approx(value, rel=1e-6, nan_ok=True)


@pytest.mark.parametrize(("network", "own_service", "profit"), reference_cases())
def test_reference(network, own_service, profit):
    answers = solved(Exact, network, own_service)
    assert answers.status[0] == "optimal"
    assert answers.total("profit")[0] == close(profit)
    assert (answers.of_buyers("fill_rate")[0] >= network.promises(0) - 1e-8).all()


@pytest.mark.parametrize("own_service", OWN_SERVICES)
@pytest.mark.parametrize("seed", range(8))
def test_exact_and_lp_agree(seed, own_service):
    network = random_network(seed, max_stock=2)
    exact, lp = (solved(solver, network, own_service) for solver in (Exact, Lp))
    assert exact.status[0] == lp.status[0]
    assert exact.total("profit") == close(lp.total("profit"))
    assert exact.total("shortfall") == pytest.approx(lp.total("shortfall"), rel=0.01)


@pytest.mark.parametrize("own_service", OWN_SERVICES)
def test_two_buyers_with_the_same_terms_earn_what_one_does(own_service):
    members = [replace(MILL, transfer_cost=4), FORGE]
    halves = [replace(CHAIN, rate=1), replace(CHAIN, name="twin", rate=2)]
    two, one = (solved(Exact, network_of(members, b), own_service) for b in (halves, [CHAIN]))
    assert two.status[0] == "optimal"
    assert two.total("profit") == close(one.total("profit"))


@pytest.mark.parametrize("solver", [Exact, Lp, Sqa, Index, Independent])
def test_one_buyers_penalty_is_a_higher_price_less_a_constant(solver):
    plants = replace(MILL, count=2, max_stock=6)
    buyer = replace(CHAIN, service_level=0.8)
    papers = Network.lumped([replace(plants, external_rate=1.5, external_price=35)])
    expected = profit_of(solver, papers, service_level=0.8) - 3 * 5
    assert profit_of(solver, network_of([plants], [buyer])) == close(expected)


def test_open_limits_rise_until_every_promise_is_kept():
    buyers = [replace(CHAIN, service_level=0.9999), replace(OUTLET, service_level=0.85)]
    members = [replace(MILL, production_rate=7.6)]
    answers = solved(Auto, network_of(members, buyers), "free")
    assert answers.status[0] == "optimal"
    assert answers.total("profit")[0] == close(profit_of(Lp, network_of(members, buyers, None, 60)))


@pytest.mark.parametrize(
    ("own_service", "capacity"), [("free", 5.19), ("always", 7.98), ("protected", 7.98)]
)
def test_capacity_must_cover_every_promise(own_service, capacity):
    """The buyers need 3 × 0.93 + 4 × 0.6, and own customers 3 × 0.93 unless they can be refused."""
    for change, status in ((-0.01, "infeasible"), (0.1, "optimal")):
        network = network_of([replace(MILL, production_rate=capacity + change)], [CHAIN, OUTLET])
        hopeless = out_of_reach(network, own_service, np.array([network.pooled_promise]))
        assert hopeless[0] == (status == "infeasible")
        assert solved(Exact, network, own_service).status[0] == status


def test_no_stock_keeps_a_promise_of_everything():
    network = network_of([MILL, FORGE], [replace(CHAIN, service_level=1), OUTLET])
    assert solved(Exact, network).status[0] == "infeasible"


def test_a_lone_member_has_only_the_buyers_that_come_to_it():
    network = network_of([MILL, FORGE], [CHAIN, OUTLET], [[1, 2], [0, 2]])
    mill, forge = (profit_of(Exact, by_itself(member)) for member in network.members)
    assert mill == close(profit_of(Lp, network_of([MILL], [CHAIN, OUTLET], [[1, 2]], 40)))
    assert forge == close(profit_of(Lp, network_of([FORGE], [OUTLET], [[2]], 40)))


def test_lots_of_two_are_the_papers_model_with_half_the_rates():
    def scaled(figures, rates, prices):
        changes = {name: getattr(figures, name) / 2 for name in rates}
        return replace(figures, **changes, **{name: 2 * getattr(figures, name) for name in prices})

    lumpy = replace(MILL, demand_variability=2, production_variability=2)
    halved = scaled(MILL, ("production_rate", "own_rate"), ("own_price", "holding_cost"))
    buyers = [scaled(buyer, ("rate",), ("price", "penalty")) for buyer in (CHAIN, OUTLET)]
    in_units = solved(METHODS["exact"].open, network_of([lumpy], [CHAIN, OUTLET]))
    in_lots = solved(Exact, network_of([halved], buyers))
    assert in_units.total("profit") == close(in_lots.total("profit"))
    assert in_units.of_buyers("penalty") == close(in_lots.of_buyers("penalty"))
