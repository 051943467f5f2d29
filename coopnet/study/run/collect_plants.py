"""The rows of a study of plants. Each is the advice of `solve`, from its stored workshops."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from coopnet.base.errors import CoopnetError
from coopnet.model.answers import Answers
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.orders import OrderLog
from coopnet.model.settings import Options, Sizes
from coopnet.questions.engines.plant import PlantEngine
from coopnet.questions.plant_facts import plant_facts_of
from coopnet.questions.recommend import Advice, recommend
from coopnet.study.points.advised import of_advice
from coopnet.study.points.family import Family
from coopnet.study.points.plan_levels import rule_columns
from coopnet.study.points.workshops import runs_from
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.study_buyers import buyers_extras
from coopnet.study.spec.study_plant import statement_at
from coopnet.study.store.columns import (
    BY_LINE,
    BY_PRODUCT,
    FAILED,
    LEVELS_FIELDS,
    PLANT_FIELDS,
    TUNED,
)
from coopnet.study.store.expand import Points
from coopnet.study.store.point_rows import Rows, Solved


class Collected(NamedTuple):
    """A row of `answers` for each of the `points`, with the fields of plants and of levels too."""

    answers: pa.Table
    points: Points


def _plant_columns(advice: Advice) -> dict[str, Any]:
    facts = plant_facts_of(advice)
    columns: dict[str, Any] = {
        "chance_all_kept": facts.chance_all_kept,
        "limiting_line": facts.limiting_line.name if facts.limiting_line else None,
        "product_name": [each.product for each in facts.products],
        "line_name": [line.name for line in facts.lines],
    }
    for name in BY_LINE:
        columns[f"line_{name}"] = [getattr(line, name) for line in facts.lines]
    for name in BY_PRODUCT:  # of several promises, the worst
        holders = [[each] if hasattr(each, name) else each.promises for each in facts.products]
        figures = [[getattr(holder, name) for holder in of_product] for of_product in holders]
        columns[f"product_{name}"] = [min(each, default=None) for each in figures]
    return columns | rule_columns(advice)


def _advised(
    grid: Grid, point: dict[str, Any], log: OrderLog | None, workshops: list[dict[str, Any]]
) -> tuple[Answers, dict[str, Any]]:
    """Raises CoopnetError if any of the point's `workshops` has failed."""
    for workshop in workshops:
        if workshop["status"] == FAILED:
            raise CoopnetError(workshop["message"])
    problem, _ = statement_at(point, log).problem(refuses_overloads=True)
    options = Options(method="replay", seed=grid.study.seed)
    engine = PlantEngine(problem, options)
    engine.tunings.runs = [runs_from(workshop[TUNED]) for workshop in workshops]
    advice = recommend(problem, options, like=engine)
    columns = _plant_columns(advice)
    extras = tuple(buyers_extras(grid.study))
    answers = of_advice(advice, Family("", problem, options, recommend=True, extras=extras))
    answers.set_total("reject_profit", engine.reject_profit(problem.network))
    return answers, columns


def collected(grid: Grid, log: OrderLog | None, stored: pa.Table, row_of: np.ndarray) -> Collected:
    """`row_of` has the row in `stored` of each workshop at each point."""
    study = grid.study
    names = [row.name for row in study.rows]
    rows = Rows()
    plant_rows = []
    groups = np.zeros((study.points, len(names)), dtype=int)
    service_levels = np.zeros(study.points)
    by_point = row_of.reshape(study.points, -1)
    for at, point in enumerate(grid.plants()):
        workshops = stored.take(by_point[at]).select(["status", "message", TUNED]).to_pylist()
        try:
            answers, columns = _advised(grid, point, log, workshops)
            in_answers = [group.name for group in answers.network.groups]
            groups[at] = [in_answers.index(name) for name in names]
        except CoopnetError as error:
            answers, columns = Answers.blank(Network.by_row([]), 1, FAILED), {}
            answers.note(0, str(error))
        service_levels[at] = point["settings"]["service_level"] or 0
        rows.add(Solved((0, 0), Contracts.one(0), answers, study.max_states, Sizes()))
        plant_rows.append(columns)

    table = rows.table()
    solved_at = stored["computed_at"].fill_null(table["computed_at"][0]).to_numpy()[by_point]
    when = table.schema.field("computed_at")
    table = table.drop_columns(when.name).append_column(when, pa.array(solved_at.max(1), when.type))
    for field in (*PLANT_FIELDS, *LEVELS_FIELDS):
        values = pa.array([row.get(field.name) for row in plant_rows], field.type)
        table = table.append_column(field, values)
    points = Points(
        premium=np.zeros(study.points),
        service_level=service_levels,
        family=np.arange(study.points),
        hashes=np.zeros((study.points, 2)),
        groups=groups,
        sizes=np.full(study.points, len(names)),
        own_prices=np.full(study.points, np.nan),
    )
    return Collected(table, points)
