"""Rules in vector lanes, against the replay of one rule at a time."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from coopnet.demand.timeline import generated
from coopnet.evaluation.replay.promises import Months
from coopnet.evaluation.replay.runs import ThresholdRun
from coopnet.evaluation.replay.side_by_side import SideBySide
from coopnet.model.network import AVAILABLE
from tests.solvers.buyer_support import CHAIN, MILL, OUTLET, network_of


def random_case(seed, size, buyers):
    """Equal rates and whole levels make many ties. Some production comes in batches."""
    rng = np.random.default_rng(seed)
    members = [
        replace(
            MILL,
            name=f"mill {at}",
            own_price=90 + at,
            demand_variability=float(rng.choice([1, 9, 40])),
            production_variability=float(rng.choice([0, 0, 3])),
        )
        for at in range(size)
    ]
    network = network_of(members, buyers)
    timeline = replace(generated(network, 240, 12, rng), day=1.0, grains=10.0 ** (seed % 2))
    base = rng.integers(0, 30, (rng.integers(2, 17), 1, size))
    others = rng.integers(0, 8, (len(base), len(buyers) + 1, size))
    rules = np.hstack([base, np.minimum(others, base)])
    return network, timeline, rules, base[:, 0] * rng.random(base[:, 0].shape)


@pytest.mark.parametrize("routing", ["highest_stock", "origin_first"])
@pytest.mark.parametrize("buyers", [[CHAIN], [CHAIN, OUTLET]])
@pytest.mark.parametrize(("seed", "size"), list(enumerate([1, 2, 2, 3, 7, 20])))
def test_each_lane_does_just_what_its_rule_does_alone(seed, size, buyers, routing):
    network, timeline, rules, stocks = random_case(seed, size, buyers)
    stretches = np.arange(12).reshape(6, 2)
    months = Months(date(2024, 1, 20), 120)
    ran = SideBySide(network, rules, routing, stocks).run(timeline, stretches, 3, months=months)
    assert np.isnan(ran.tallies[:, :, AVAILABLE]).all()  # so they did run in lanes

    for at, rule in enumerate(rules):
        alone = ThresholdRun(network, rule, routing, False, months=months)
        alone.stock[:] = stocks[at]
        tallies = alone.run(timeline, stretches, restart_every=3)
        tallies[:, AVAILABLE] = np.nan
        np.testing.assert_array_equal(ran.tallies[at], tallies)
        np.testing.assert_array_equal(ran.ledger.units[at], alone.ledger.units)
        np.testing.assert_array_equal(ran.closing_stock[at], alone.stock)
