"""Plain dense calculations on the statement of the model, to hold the fast code to."""

import numpy as np
import pandas as pd

from coopnet.io.policies.policy_export import joint_columns, local_columns
from coopnet.model.member import producer_names
from coopnet.model.network import MEAN_STOCK, MOVED_SHARE, ORDER_SHARE, OWN_FILL, Network
from coopnet.model.policies import LocalPolicy
from coopnet.solvers.decision_process import decision_process


def best_drift(process, values):
    """In each state, the most that r + Qv can be."""
    drift = process.running_rewards.sum(axis=1)
    for event in process.events:
        gains = [
            np.where(a.move.sum(axis=1), a.reward + a.move @ values - values, -np.inf)
            for a in event.actions
        ]
        best = np.max(gains, axis=0)
        drift += event.rate * np.where(event.compulsory & (best > -np.inf), best, best.clip(0))
    return drift


def long_run(process, chance):
    """Profit, fill rate, moved share, own sales and stock. `chance` takes an action's name."""
    states, rewards = len(process.stocks), process.running_rewards.sum(axis=1)
    rates, flows = np.zeros((states, states)), np.zeros((MEAN_STOCK, states))
    for event in process.events:
        for action in event.actions:
            flow = event.rate * chance(action.name) * action.move.sum(axis=1)
            rates += flow[:, None] * action.move.toarray()
            rewards = rewards + flow * action.reward
            flows[list(action.counts_as)] += flow
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(states)])
    # One recurrent class, so the long run is the same from any start.
    assert np.linalg.matrix_rank(balance[:-1]) == states - 1
    mass = np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0]
    shares = flows[[ORDER_SHARE, MOVED_SHARE]] @ mass / process.network.external_rate
    return mass @ rewards, *shares, flows[OWN_FILL] @ mass, mass @ process.stocks.sum(axis=1)


def figures_of(network, measures):
    """As `long_run`, from a solver's measures."""
    count, own = network.parameters["count"], network.parameters["own_rate"]
    return (
        network.member_profits(measures) @ count,
        network.fill_rate(measures),
        network.moved_share(measures),
        measures[OWN_FILL] @ (count * own),
        measures[MEAN_STOCK] @ count,
    )


def _joint_from_local(table, names, stocks):
    """A table for each origin, by the routing that the manual describes."""

    def column(name, origin):
        rows = table[table["origin"] == origin] if "origin" in table else table
        cells = rows.set_index(["member", "stock"])[name]
        return np.array([[cells[cell] for cell in zip(names, s, strict=True)] for s in stocks])

    take, keep = (column("take_order", origin) for origin in ("other", "self"))
    priority = np.where(take > 0, column("priority", "other"), -np.inf)
    leaders = (take > 0) & (priority == priority.max(axis=1, keepdims=True))
    sent = take * leaders / leaders.sum(axis=1, keepdims=True).clip(1)
    claims = (keep > 0) & (column("priority", "self") >= priority.max(axis=1, keepdims=True))
    kept = keep[:, :, None] * np.eye(len(names))
    routes = np.where(claims[:, :, None] & ("origin" in table), kept, sent[:, None])
    return column("produce", "other"), column("serve_own", "other"), routes


def stated_figures(policy, table=None):
    """The long run of the policy's exported table. Its members' counts must be 1 if it is local."""
    members, local = policy.network.members, isinstance(policy, LocalPolicy)
    if table is None:
        table = pd.DataFrame(local_columns(policy) if local else joint_columns(policy))
    names = [name for member in members for name in producer_names(member)]
    limits = policy.network.per_row(np.array(policy.limits)).astype(int)
    # With a cost of moving, however small, the statement has an event for each origin.
    network = Network.by_row(members)
    vars(network)["has_transfer_cost"] = True
    process = decision_process(network, limits, "free")
    if local:
        produce, serve, routes = _joint_from_local(table, names, process.stocks)
    else:
        shape = (len(process.stocks), -1, len(names))
        produce, serve, routes = (
            table.filter(like=f"{action}:").to_numpy().reshape(shape)
            for action in ("produce", "serve_own", "take_order")
        )
        produce, serve = produce[:, 0], serve[:, 0]
        routes = np.broadcast_to(routes, (len(routes), len(names), len(names)))
    chances = {}
    for i in range(len(names)):
        chances |= {f"make{i}": produce[:, i], f"own{i}": serve[:, i]}
        chances |= {f"order{i}from{o}": routes[:, o, i] for o in range(len(names))}
    return long_run(process, chances.get)
