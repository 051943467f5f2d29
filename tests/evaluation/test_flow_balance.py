from unittest.mock import Mock

import numpy as np
import pytest
from scipy.stats import linregress

import coopnet
from coopnet.evaluation.simulation import simulate
from coopnet.evaluation.simulation.flow_balance import balanced
from coopnet.model.network import Network
from coopnet.model.policies import LocalPolicy
from coopnet.model.settings import Settings
from tests.support import member


def test_the_mean_and_its_error_are_those_of_a_regressions_intercept():
    rng = np.random.default_rng(0)
    net_flows = rng.normal(0.3, 1, 16)
    fill_rates = 0.8 + 0.02 * net_flows + rng.normal(0, 0.003, 16)
    by_run = balanced(fill_rates[:, None, None], net_flows).ravel()
    fit = linregress(net_flows, fill_rates)
    assert by_run.mean() == pytest.approx(fit.intercept)
    assert by_run.std(ddof=1) / 4 == pytest.approx(fit.intercept_stderr)


def test_a_busy_network_is_measured_truly_in_a_fraction_of_the_events(monkeypatch):
    members = [member(5, 2, 6, 100, 70, 5, count=8)]
    rule = coopnet.ThresholdPolicy(base_stock=6, rationing_level=1)
    exact = coopnet.evaluate(members, rule, method="exact")
    quick = coopnet.evaluate(members, rule, method="simulation", precision=0.002)
    assert abs(quick.profit - exact.profit) < quick.profit_error
    assert abs(quick.fill_rate - exact.fill_rate) < quick.fill_rate_error
    monkeypatch.setattr(simulate, "balanced", lambda measures, _: measures)
    plain = coopnet.evaluate(members, rule, method="simulation", precision=0.002)
    assert quick.events < plain.events / 4


def test_runs_are_not_cut_short_where_own_customers_have_a_promise(monkeypatch):
    balancing = Mock(wraps=balanced)
    monkeypatch.setattr(simulate, "balanced", balancing)
    network = Network.lumped([member(5, 2, 6, 100, 70, 5, count=8)])
    policy = LocalPolicy.from_thresholds(network, np.array([[6], [1], [0]]), "random")
    for own_service in ("protected", "free"):
        simulate.simulate(policy, Settings(own_service=own_service, precision=0.01))
        assert balancing.called == (own_service == "free")
