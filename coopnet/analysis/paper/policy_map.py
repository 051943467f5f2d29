"""The optimal policy of two members, drawn over their stocks."""

import numpy as np
import pandas as pd

from coopnet.analysis.charts import sliced
from coopnet.analysis.parts import Cells, Panel, Section
from coopnet.analysis.phrases import sentence
from coopnet.analysis.places import Part
from coopnet.analysis.study_results import StudyResults

_MOST_MAPS = 4
_DECISIONS = {
    "produce": "who produces",
    "serve_own": "who serves own customers",
    "take_order": "who takes the next order",
}
_PURE = 1e-9


def _randomised(first: np.ndarray, second: np.ndarray, decision: str) -> np.ndarray:
    def mixed(chance: np.ndarray) -> np.ndarray:
        return (chance > _PURE) & (chance < 1 - _PURE)

    if decision != "take_order":
        return mixed(first) | mixed(second)
    # An even split between two identical members is a tie, not a response to the service level.
    return mixed(first + second) | (mixed(first) & (abs(first - second) > _PURE))


def _decisions(states: pd.DataFrame, names: list[str]) -> list[tuple[str, str, pd.DataFrame]]:
    """Each map's decision, heading and states. Orders have a map for each origin that is heeded."""
    if "origin" not in states:
        return [(decision, heading, states) for decision, heading in _DECISIONS.items()]
    parts = [part.drop(columns="origin") for _, part in states.groupby("origin")]
    orders = [
        ("take_order", f"who takes an order to {name}", part)
        for name, part in zip(names, parts, strict=True)
    ]
    return [*_decisions(parts[0], names)[:-1], *orders]


def _map_panels(states: pd.DataFrame, names: list[str], title: str) -> list[Panel]:
    """`states` has the columns of a stored policy."""
    edge = states.loc[states["visited"], ["stock_1", "stock_2"]].to_numpy().max() + 1
    states = states[(states["stock_1"] <= edge) & (states["stock_2"] <= edge)]
    categories = (names[0], names[1], "both (for an order: either)", "nobody")
    panels = []
    for decision, heading, part in _decisions(states, names):
        first, second, visited = (
            part.pivot(index="stock_2", columns="stock_1", values=name).to_numpy()
            for name in (f"{decision}_1", f"{decision}_2", "visited")
        )
        x, y = np.arange(visited.shape[1]), np.arange(visited.shape[0])
        codes = np.array([3.0, 0.0, 1.0, 2.0])[(first > _PURE) + 2 * (second > _PURE)]
        marked = _randomised(first, second, decision) & visited
        cells = Cells(
            x, y, np.where(visited, codes, np.nan), "", categories, "never visited", marked
        )
        heading = f"{title}: {heading}" if title else heading
        panels.append(Panel(heading, f"stock of {names[0]}", f"stock of {names[1]}", cells=cells))
    return panels


def _thresholds(states: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """For each member and each visited stock of the other: where it stops and where it starts.

    If the policy heeds origin, the orders are those that came to the other.
    """
    rows, visited = [], states[states["visited"]]
    for (me, other), name in zip(((1, 2), (2, 1)), names, strict=True):
        moving = visited[visited["origin"] == other] if "origin" in visited else visited
        for held, line in moving.groupby(f"stock_{other}"):
            stock, takes = line[f"stock_{me}"], line[f"take_order_{me}"] > _PURE
            rows.append(
                {
                    "member": name,
                    "other_stock": held,
                    "stops_producing_at": stock[line[f"produce_{me}"] <= _PURE].min(),
                    "takes_orders_from": stock[takes].min(),
                    "takes_with_less_stock": int((takes & (stock < held)).sum()),
                }
            )
    return pd.DataFrame(rows)


def _finding(thresholds: pd.DataFrame, heeds_origin: bool) -> str:
    stops, less = thresholds["stops_producing_at"], thresholds["takes_with_less_stock"].sum()
    which = f"in {less} states an order" if less else "no order"
    return (
        f"production stops at a stock of {stops.min():.0f} to {stops.max():.0f}, depending on the "
        f"other member's, and {which} {'moves' if heeds_origin else 'goes'} to the member with less"
    )


def policy_map(results: StudyResults) -> Section | None:
    if not results.study.store_policy:
        return None
    names = [str(row.name) for row in results.study.rows]
    names = names if len(names) == 2 else [f"{names[0]} #1", f"{names[0]} #2"]
    policies, findings = dict(results.policies()), list[str]()
    if not policies:
        return None
    maps, thresholds = list[pd.DataFrame](), list[pd.DataFrame]()
    for point, states in policies.items():
        turning = _thresholds(states, names)
        for tables, table in ((maps, states), (thresholds, turning)):
            place = pd.DataFrame(results.place(point), index=table.index)
            tables.append(pd.concat([place, table], axis=1))
        if len(findings) < _MOST_MAPS:
            lead = results.lead(point, results.varied)
            findings.append(sentence(lead + _finding(turning, "origin" in states)))

    def draw(parts: list[Part]) -> list[Panel]:
        drawn = [(title, policies[at]) for title, (at,) in parts if at in policies]
        panels = [panel for title, states in drawn for panel in _map_panels(states, names, title)]
        return panels or [Panel("no policy meets the offer", "", "")]

    caption = "The optimal action in each state. A dot marks a randomised one."
    chart = sliced(results, results.varied, "policy_map", caption, draw, _MOST_MAPS)
    chart.columns = 2 if any("origin" in table for table in maps) else 3
    found = {
        "policy_thresholds": pd.concat(thresholds, ignore_index=True),
        "policy_map": pd.concat(maps, ignore_index=True),
    }
    return Section(
        "Policy map", "What should each member do in each state?", findings, found, [chart]
    )
