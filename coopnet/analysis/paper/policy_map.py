"""The optimal policy of two members who pool every offer, drawn over their stocks."""

import numpy as np
import pandas as pd

from coopnet.analysis.advice import advice_of
from coopnet.analysis.charts import sliced
from coopnet.analysis.parts import Cells, Panel, Section
from coopnet.analysis.phrases import sentence
from coopnet.analysis.places import Part
from coopnet.analysis.plan_names import NO_ANSWER, POOL_ALL
from coopnet.analysis.study_results import StudyResults

_MOST_MAPS = 4
_DECISIONS = {
    "produce": "who produces",
    "serve_own": "who serves own customers",
    "take_order": "who takes the next order",
}
# A probability this close to 0 or 1 is a pure action.
_PURE = 1e-9


def _randomised(first: np.ndarray, second: np.ndarray, decision: str) -> np.ndarray:
    """Return where a decision is randomised, from the two members' probabilities."""

    def mixed(probability: np.ndarray) -> np.ndarray:
        return (probability > _PURE) & (probability < 1 - _PURE)

    if decision != "take_order":
        return mixed(first) | mixed(second)
    # An even split between two identical members is a tie, not a response to the service level.
    return mixed(first + second) | (mixed(first) & (abs(first - second) > _PURE))


def _maps(states: pd.DataFrame, names: list[str]) -> list[tuple[str, str, pd.DataFrame]]:
    """Return each map's decision, heading and states.

    If the policy heeds where an order came from, orders have a map for each origin.
    """
    if "origin" not in states:
        return [(decision, heading, states) for decision, heading in _DECISIONS.items()]
    by_origin = [part.drop(columns="origin") for _, part in states.groupby("origin")]
    maps = [(decision, _DECISIONS[decision], by_origin[0]) for decision in ("produce", "serve_own")]
    for name, part in zip(names, by_origin, strict=True):
        maps.append(("take_order", f"who takes an order to {name}", part))
    return maps


def _cells(states: pd.DataFrame, decision: str, names: list[str]) -> Cells:
    """Return who acts on one decision, over the two members' stocks."""

    def on_grid(column: str) -> np.ndarray:
        return states.pivot(index="stock_2", columns="stock_1", values=column).to_numpy()

    first = on_grid(f"{decision}_1")
    second = on_grid(f"{decision}_2")
    visited = on_grid("visited")
    first_acts = first > _PURE
    second_acts = second > _PURE
    categories = (names[0], names[1], "both (for an order: either)", "nobody")
    codes = np.select(
        [first_acts & second_acts, first_acts, second_acts], [2.0, 0.0, 1.0], default=3.0
    )
    return Cells(
        x=np.arange(visited.shape[1]),
        y=np.arange(visited.shape[0]),
        z=np.where(visited, codes, np.nan),
        categories=categories,
        missing="never visited",
        marked=_randomised(first, second, decision) & visited,
    )


def _map_panels(states: pd.DataFrame, names: list[str], title: str) -> list[Panel]:
    """Return the maps of a stored policy, up to one unit past the highest stock that it visits."""
    edge = states.loc[states["visited"], ["stock_1", "stock_2"]].to_numpy().max() + 1
    states = states[(states["stock_1"] <= edge) & (states["stock_2"] <= edge)]
    panels = []
    for decision, heading, part in _maps(states, names):
        cells = _cells(part, decision, names)
        heading = f"{title}: {heading}"
        panels.append(Panel(heading, f"stock of {names[0]}", f"stock of {names[1]}", cells=cells))
    return panels


def _thresholds(states: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Tabulate where each member stops producing and starts taking orders, by the other's stock.

    Only visited states count. If the policy heeds origin, the orders are those that came to the
    other member.
    """
    visited = states[states["visited"]]
    rows = []
    for name, member, other in ((names[0], 1, 2), (names[1], 2, 1)):
        relevant = visited[visited["origin"] == other] if "origin" in visited else visited
        for other_stock, line in relevant.groupby(f"stock_{other}"):
            stock = line[f"stock_{member}"]
            is_idle = line[f"produce_{member}"] <= _PURE
            takes = line[f"take_order_{member}"] > _PURE
            rows.append(
                {
                    "member": name,
                    "other_stock": other_stock,
                    "stops_producing_at": stock[is_idle].min(),
                    "takes_orders_from": stock[takes].min(),
                    "takes_with_less_stock": int((takes & (stock < other_stock)).sum()),
                }
            )
    return pd.DataFrame(rows)


def _finding(thresholds: pd.DataFrame, heeds_origin: bool) -> str:
    stops = thresholds["stops_producing_at"]
    states_with_less = thresholds["takes_with_less_stock"].sum()
    which = f"in {states_with_less} states an order" if states_with_less else "no order"
    verb = "moves" if heeds_origin else "goes"
    stock = f"{stops.min():.0f}"
    if stops.min() < stops.max():
        stock += f" to {stops.max():.0f}, depending on the other member's"
    return f"production stops at a stock of {stock}, and {which} {verb} to the member with less"


def _stacked(results: StudyResults, tables: dict[int, pd.DataFrame]) -> pd.DataFrame:
    """Join the tables of some points into one, with each point's axes in front."""
    placed = []
    for point, table in tables.items():
        place = pd.DataFrame(results.place(point), index=table.index)
        placed.append(pd.concat([place, table], axis=1))
    return pd.concat(placed, ignore_index=True)


def _other_plan(results: StudyResults, point: int) -> str | None:
    """Return the recommended plan at a point, if that is not the one that the map draws."""
    advice = advice_of(results)
    if not (advice and results.recommending) or advice.kind[point] in (POOL_ALL, NO_ANSWER):
        return None
    return advice.plans[advice.plan[point]]


def policy_map(results: StudyResults) -> Section | None:
    """Report the optimal policy at each point, if the study stored it."""
    if not results.study.store_policy:
        return None
    policies = dict(results.policies())
    if not policies:
        return None
    names = [str(row.name) for row in results.study.rows]
    if len(names) != 2:  # one row of two identical members
        names = [f"{names[0]} #1", f"{names[0]} #2"]

    thresholds = {point: _thresholds(states, names) for point, states in policies.items()}
    findings = []
    # The study's own offer comes first.
    told = sorted(policies, key=lambda point: point != results.stated_point)[:_MOST_MAPS]
    for point in told:
        text = _finding(thresholds[point], heeds_origin="origin" in policies[point])
        finding = sentence(f"{results.lead(point, results.varied)}when pooling every offer, {text}")
        other_plan = _other_plan(results, point)
        if other_plan:
            finding += f" That is not the recommended plan, which is to {other_plan}."
        findings.append(finding)

    def draw(parts: list[Part]) -> list[Panel]:
        panels = []
        for title, (point,) in parts:
            if point in policies:
                plan = "pooling every offer"
                if _other_plan(results, point):
                    plan += " (not recommended)"
                panels += _map_panels(policies[point], names, f"{title}, {plan}" if title else plan)
        return panels or [Panel("no policy meets the offer", "", "")]

    caption = "The best action at each pair of stocks, when pooling every offer."
    caption += " A dot marks one that is left to chance."
    chart = sliced(results, results.varied, "policy_map", caption, draw, _MOST_MAPS)
    chart.columns = 2 if any("origin" in states for states in policies.values()) else 3
    tables = {
        "policy_thresholds": _stacked(results, thresholds),
        "policy_map": _stacked(results, policies),
    }
    question = "If the members pool every offer, what should each do at each pair of stocks?"
    quoted = results.place(told[0])
    return Section("Policy map", question, findings, tables, [chart], quoted=quoted)
