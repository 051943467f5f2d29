"""Rough costs of a family's offers: for sizing tasks and batches, and for asking a cluster.

The figures in the functions are seconds and gigabytes, read off runs of the example studies.
"""

import json
import math
from dataclasses import dataclass, replace
from typing import Any

from coopnet.demand.lots import in_lots
from coopnet.solvers.limits.effort import USUAL_LIMIT, USUAL_PLANS, exact_effort, lp_effort
from coopnet.study.points.family import Family

# A family's offers are split so that a chunk takes about this long at most.
_CHUNK_SECONDS = 10.0
_CHUNK_OFFERS = 50_000


@dataclass(frozen=True)
class Cost:
    """n offers take `first` times n ** `growth` seconds. Shared work makes `growth` less than 1."""

    first: float
    growth: float = 1.0
    gigabytes: float = 0.0

    def seconds(self, offers: int) -> float:
        return self.first * offers**self.growth

    def offers_per_chunk(self) -> int:
        if self.growth == 1:
            return max(1, math.floor(1.0 / self.first))
        fitting = (_CHUNK_SECONDS / self.first) ** (1 / self.growth)
        return max(1, min(math.floor(fitting), _CHUNK_OFFERS))


def _tuning_cost(groups: int, alone: bool, orders: int) -> Cost:
    """Of thresholds, on a log or on generated orders."""
    seconds = 0.3 * groups ** (1 if alone else 2) * max(1.0, orders / 400_000)
    return Cost(min(seconds, 60.0), 0.8, 0.2 + orders / 4e6)


def _commitment_cost(spec: str, log: dict[str, Any] | None) -> Cost:
    """Of trying a rule. To choose it is not counted, since all the samples share that."""
    if log:
        return Cost(0.005 + log["orders"] / 2e6, gigabytes=0.2 + log["orders"] / 4e6)
    network = Family.parse(spec).network
    simulated = network.is_variable or network.is_deep
    return Cost(0.3 if simulated else min(0.0002 * 4.0 ** min(network.size, 9), 0.3), gigabytes=0.3)


def family_cost(method: str, spec: str, max_states: int) -> Cost:
    fields = json.loads(spec)
    log, checked = (fields["settings"].get(key) for key in ("orders", "check_variability"))
    if method == "commitment":
        return _commitment_cost(spec, log)
    if log:
        return _tuning_cost(len(fields["groups"]), method == "independent", log["orders"])
    cost = _solving_cost(method, spec, fields, max_states)
    if fields["settings"].get("recommend"):
        cost = replace(cost, first=USUAL_PLANS * cost.first)
    if not checked:
        return cost
    check = _tuning_cost(len(fields["groups"]), method == "independent", 0)
    return Cost(
        cost.first + check.first, max(cost.growth, check.growth), cost.gigabytes + check.gigabytes
    )


def _solving_cost(method: str, spec: str, fields: dict[str, Any], max_states: int) -> Cost:
    if method in ("independent", "sqa", "sqa_evaluation"):
        if fields["settings"].get("check_sqa"):
            return Cost(0.5, 0.5, 0.2)
        return Cost((0.002 if method == "sqa" else 0.0005) * len(fields["groups"]), 0.4)
    family = Family.parse(spec, max_states=max_states)
    network, settings = in_lots(family.network), family.settings
    if method not in ("auto", "exact", "lp") and family.policy != "exact":
        tuned = "index" in (method, family.policy)
        return Cost(
            (0.1 if method == "evaluation" else 0.3) + tuned * 0.4 * math.sqrt(network.size),
            gigabytes=0.3,
        )

    estimate = lp_effort if method == "lp" else exact_effort
    for usual in range(USUAL_LIMIT, 3, -2):
        limits = tuple(usual if g.max_stock is None else g.max_stock for g in network.groups)
        if (effort := estimate(network, settings, limits)).states <= effort.max_states:
            if method == "auto" and effort.seconds > _CHUNK_SECONDS:
                break
            is_shared = method in ("auto", "exact") and settings.own_service != "protected"
            return Cost(0.005 + effort.seconds, 0.5 if is_shared else 1.0, effort.gigabytes)
    if method == "auto":  # it turns to the index method, or spends about as long on the exact one
        return Cost(_CHUNK_SECONDS, gigabytes=1.0)
    return Cost(0.01)  # it will be refused
