"""Rough costs of a family's contracts: for sizing tasks and batches, and for asking a cluster.

The figures in the functions are seconds and gigabytes, read off runs of the example studies.
"""

import json
import math
from dataclasses import dataclass, replace
from typing import Any

from coopnet.demand.lots import in_lots
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.limits.effort import USUAL_LIMIT, USUAL_PLANS, exact_effort, lp_effort
from coopnet.study.points.family import Family
from coopnet.study.spec.methods import OWN_POLICY

# A family's contracts are split so that a chunk takes about this long at most.
_CHUNK_SECONDS = 10.0
_CHUNK_CONTRACTS = 50_000


@dataclass(frozen=True)
class Cost:
    """n contracts take `first` * n ** `growth` seconds. Shared work puts `growth` below 1."""

    first: float
    growth: float = 1.0
    gigabytes: float = 0.0
    # Whether each contract is a chunk of its own, so that none is failed untried.
    one_by_one: bool = False

    def seconds(self, contracts: int) -> float:
        return self.first * contracts**self.growth

    def contracts_per_chunk(self) -> int:
        if self.one_by_one:
            return 1
        if self.growth == 1:
            return max(1, math.floor(1.0 / self.first))
        fitting = (_CHUNK_SECONDS / self.first) ** (1 / self.growth)
        return max(1, min(math.floor(fitting), _CHUNK_CONTRACTS))


def family_cost(method: str, spec: str, max_states: int) -> Cost:
    """Estimate what it costs `method` to solve the family that `spec` describes."""
    fields = json.loads(spec)
    if "workshop" in fields:  # so many rows, with each set of buyers
        rows, buyers = fields["workshop"], {buyer["name"] for buyer in fields["point"]["buyers"]}
        return Cost(1 + 0.3 * rows * 2 ** len(buyers), gigabytes=0.2 + rows / 250)
    settings = fields["settings"]
    log = settings.get("orders")
    if method == "commitment":
        return _commitment_cost(spec, log)
    if method == OWN_POLICY:  # its stocks are not known yet
        producers = sum(group.get("count", 1) for group in fields["groups"])
        return Cost(min(0.001 * 3.0 ** min(producers, 9), 3.0), gigabytes=0.3, one_by_one=True)
    if method == "shares":
        return _shares_cost(spec, fields, max_states)
    if log:
        return _tuning_cost(method, len(fields["groups"]), log["orders"])
    cost = _solving_cost(method, spec, fields, max_states)
    if settings.get("recommend"):
        cost = replace(cost, first=USUAL_PLANS * cost.first)
    if settings.get("finds_levels"):  # each contract is solved again, and its thresholds tuned
        cost = Cost(0.2 + 2 * cost.first, gigabytes=cost.gigabytes)
    if not settings.get("check_variability"):
        return cost
    check = _tuning_cost(method, len(fields["groups"]), orders=0)
    return Cost(
        first=cost.first + check.first,
        growth=max(cost.growth, check.growth),
        gigabytes=cost.gigabytes + check.gigabytes,
    )


def _tuning_cost(method: str, groups: int, orders: int) -> Cost:
    """Estimate the tuning of thresholds, on a log or on generated orders."""
    searches = groups if method == "independent" else groups**2
    seconds = 0.3 * searches * max(1.0, orders / 400_000)
    return Cost(min(seconds, 60.0), growth=0.8, gigabytes=0.2 + orders / 4e6)


def _commitment_cost(spec: str, log: dict[str, Any] | None) -> Cost:
    """Estimate the trial of a rule. Choosing it is not counted, since all samples share that."""
    if log:
        return Cost(0.005 + log["orders"] / 2e6, gigabytes=0.2 + log["orders"] / 4e6)
    network = Family.parse(spec).network
    if network.is_variable or network.is_deep:  # it is simulated
        return Cost(0.3, gigabytes=0.3)
    seconds = 0.0002 * 4.0 ** min(network.size, 9)
    return Cost(min(seconds, 0.3), gigabytes=0.3)


def _shares_cost(spec: str, fields: dict[str, Any], max_states: int) -> Cost:
    """Estimate the advice to every group. Most are far smaller than the whole network."""
    groups = fields["groups"]
    log = fields["settings"].get("orders")
    if log:
        whole = _tuning_cost("auto", len(groups), log["orders"])
    else:
        whole = _solving_cost("auto", spec, fields, max_states)
    return Cost(0.02 + len(groups) * USUAL_PLANS * whole.first, gigabytes=whole.gigabytes)


def _solving_cost(method: str, spec: str, fields: dict[str, Any], max_states: int) -> Cost:
    """Estimate one solve on rates. For quick methods the spec's raw `fields` are enough."""
    if method in ("independent", "sqa", "sqa_evaluation"):
        if fields["settings"].get("check_sqa"):
            # Many contracts share few policies, which each chunk would check again.
            return Cost(0.5, growth=0.25, gigabytes=0.2)
        seconds_per_group = 0.002 if method == "sqa" else 0.0005
        return Cost(seconds_per_group * len(fields["groups"]), growth=0.4)
    family = Family.parse(spec, max_states=max_states)
    network = in_lots(family.network)
    if method in ("auto", "exact", "lp") or family.policy == "exact":
        return _joint_chain_cost(method, network, family.settings)
    if method == "thresholds":
        start = _joint_chain_cost("auto", network, family.settings)
        return Cost(0.05 + 10 * min(start.first, 1.0) + start.first, gigabytes=start.gigabytes)
    seconds = 0.1 if method == "evaluation" else 0.3
    if "index" in (method, family.policy):
        seconds += 0.4 * math.sqrt(network.size)
    return Cost(seconds, gigabytes=0.3)


def _joint_chain_cost(method: str, network: Network, settings: Settings) -> Cost:
    """Estimate an exact solve, at the highest usual stock limit whose chain is small enough."""
    estimate = lp_effort if method == "lp" else exact_effort
    for usual_limit in range(USUAL_LIMIT, 3, -2):
        limits = tuple(
            usual_limit if group.max_stock is None else group.max_stock for group in network.groups
        )
        effort = estimate(network, settings, limits)
        if effort.states > effort.max_states:
            continue
        if method == "auto" and effort.seconds > _CHUNK_SECONDS:
            break
        shares_work = method in ("auto", "exact") and settings.own_service != "protected"
        growth = 0.5 if shares_work else 1.0
        return Cost(0.005 + effort.seconds, growth, effort.gigabytes)
    if method == "auto":  # it turns to the index method, or spends about as long on the exact one
        return Cost(_CHUNK_SECONDS, gigabytes=1.0)
    return Cost(0.01)  # it will be refused
