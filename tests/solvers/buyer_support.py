"""Networks with buyers, for the solvers' tests."""

import json

import numpy as np

from coopnet import Buyer, Member
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.model.suppliers import supplying
from tests.support import ROOT


def network_of(members, buyers, rates=None, max_stock=None):
    """Without `rates` [member, buyer], each buyer's is split by capacity."""
    if rates is None:
        capacity = np.array([member.production_rate for member in members])
        total = capacity @ [member.count for member in members]
        rates = np.outer(capacity / total, [buyer.rate for buyer in buyers])
    return Network.lumped(supplying(members, buyers, np.array(rates, float)), max_stock)


def solved(solver, network, own_service="free", service_level=None, **options):
    settings = Settings(own_service=own_service, **options)
    return solver(network, settings).solve(Contracts.one(service_level or network.pooled_promise))


def reference_cases():
    """Each case's network, own service and optimal profit."""
    cases = []
    for case in json.loads((ROOT / "tests/data/reference_buyers.json").read_text())["cases"]:
        members = [Member(**fields) for fields in case["members"]]
        buyers = [Buyer(**fields) for fields in case["buyers"]]
        network = network_of(members, buyers, max_stock=case["max_stock"])
        cases.append((network, case["own_service"], case["profit"]))
    return cases


def random_network(seed, max_stock=3):
    """Three producers, of which two may be alike, with costs, and two or three buyers.

    Some buyers pay more than own customers, and some come to only one member.
    """
    rng = np.random.default_rng(seed)
    members = [
        Member(
            name=f"m{index}",
            count=count,
            production_rate=rng.uniform(4, 9),
            own_rate=rng.uniform(1, 3) * (rng.random() < 0.85),
            own_price=rng.uniform(30, 120),
            holding_cost=rng.uniform(3, 20),
            unit_cost=rng.uniform(0, 30),
            transfer_cost=rng.uniform(0, 25) * (seed % 2),
        )
        for index, count in enumerate([(1, 1, 1), (2, 1)][seed // 2 % 2])
    ]
    buyers = [
        Buyer(
            name=f"b{index}",
            price=rng.uniform(5, 100),
            service_level=rng.uniform(0.3, 0.9),
            penalty=rng.choice([0, 15]),
        )
        for index in range(rng.integers(2, 4))
    ]
    shape = (len(members), len(buyers))
    rates = rng.uniform(0.3, 2, shape) * (rng.random(shape) < 0.6)
    rates[-1] += 0.2
    return network_of(members, buyers, rates, max_stock)


MILL = Member(name="mill", production_rate=7, own_rate=3, own_price=100, holding_cost=6)
FORGE = Member(name="forge", production_rate=6, own_rate=2, own_price=90, holding_cost=9)
CHAIN = Buyer(name="chain", rate=3, price=30, service_level=0.93, penalty=5)
OUTLET = Buyer(name="outlet", rate=4, price=20, service_level=0.6)
