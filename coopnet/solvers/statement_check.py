"""Whether `decision_process.py` still states the model that the fast methods were written for.

Only `lp` is built from that statement. Every other method has the model in its own code, so after
an edit it would answer for the old one. Here the statement is run on one small network, and each
of its parts is compared with what it was when the kernels last followed it.
"""

import hashlib
import re
from collections import defaultdict
from functools import cache

import numpy as np

from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.settings import OWN_SERVICES
from coopnet.solvers.decision_process import DecisionProcess, decision_process

# `stated_parts()`, as of the statement that `tests/solvers/test_kernels.py` holds the kernels to.
FOLLOWED = {
    "states": "e5a5014269a0",
    "running rewards": "5fd6516289d5",
    "promises": "34498f180fa0",
    "action make": "1da942d4e8b5",
    "action own": "4414be6f0d51",
    "action order": "0514177b3425",
}
_LIMITS = (3, 2)
_DECIMALS = 9


def _sample_network(transfer_cost: float) -> Network:
    """Two members in which no two figures are equal, so that none can stand in for another."""
    members = [
        Member(
            production_rate=5.3 * scale,
            own_rate=3.1 * scale,
            external_rate=1.7 * scale,
            own_price=101 * scale,
            external_price=67 * scale,
            holding_cost=4.3 * scale,
            unit_cost=11 * scale,
            lost_sale_cost=7 * scale,
            transfer_cost=transfer_cost * scale,
        )
        for scale in (1.0, 1.25)
    ]
    return Network.by_row(members)


def _describe(process: DecisionProcess, parts: dict[str, list[np.ndarray]]) -> None:
    """Add the numbers that define the process to `parts`, under each part's name."""
    states = len(process.stocks)
    parts["states"].append(process.stocks)
    parts["running rewards"].append(process.running_rewards)
    for measure, groups in process.promises:
        parts["promises"].append(np.array([measure, *groups]))
    for event in process.events:
        rates = np.broadcast_to(event.rate, states)
        for action in event.actions:
            kind = re.sub(r"\d.*", "", action.name)
            terms = [action.producer, action.reward, event.compulsory, *action.counts_as]
            parts[f"action {kind}"] += [rates, action.move.toarray(), np.array(terms)]


def stated_parts() -> dict[str, str]:
    """A digest of each part of the statement. Rewording the statement changes none."""
    parts: dict[str, list[np.ndarray]] = defaultdict(list)
    for own_service in OWN_SERVICES:
        for transfer_cost in (0.0, 2.9):
            _describe(decision_process(_sample_network(transfer_cost), _LIMITS, own_service), parts)
    digests = {}
    for name, arrays in parts.items():
        numbers = np.concatenate(arrays, axis=None).round(_DECIMALS) + 0.0  # without -0.0
        digests[name] = hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()[:12]
    return digests


@cache
def changed_parts() -> tuple[str, ...]:
    """The names of the parts that were added, removed or changed since the kernels followed."""
    stated = stated_parts()
    names = sorted(stated.keys() | FOLLOWED.keys())
    return tuple(name for name in names if stated.get(name) != FOLLOWED.get(name))
