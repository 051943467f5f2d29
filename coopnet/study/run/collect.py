"""Gathering a study's points from the store into its results file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coopnet.model.answers import BY_GROUP
from coopnet.model.member import WHOLE_RANGES
from coopnet.study.run.collect_instances import instance_columns, instance_fields
from coopnet.study.run.logs import load_log
from coopnet.study.run.plan_files import families_path
from coopnet.study.spec.axes import CHOICES, split_axis
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.instances.schema import INSTANCE
from coopnet.study.spec.study_schema import SAMPLE, Study
from coopnet.study.store.checked_files import writing
from coopnet.study.store.code_hash import stored_as
from coopnet.study.store.columns import (
    ABSENT,
    ANSWER_FIELDS,
    BY_BUYER,
    FAILED,
    FORMAT_VERSION,
    KEY,
    LEVELS_FIELDS,
    OF_SHARES,
    PLANT_FIELDS,
    POINT_SCHEMA,
    RULE,
    TUNED,
    VERSION_KEY,
    VERSIONS,
)
from coopnet.study.store.expand import Families, Points, expand
from coopnet.study.store.level_rows import level_columns
from coopnet.study.store.messages import with_buyers_names, worded_messages
from coopnet.study.store.method_store import MethodStore
from coopnet.study.store.provenance import PROVENANCE_KEY, provenance
from coopnet.study.store.results_file import (
    FAILED_KEY,
    FINGERPRINT_KEY,
    STARVED_KEY,
    STUDY_KEY,
    fingerprint,
)

_ROW_GROUP = 200_000
_LOST = "Its stored result was damaged, or the code changed during the run. Run again."


def _axis_type(axis: str) -> pa.DataType:
    field = split_axis(axis)[1]
    if field == "case" or field in CHOICES:
        return pa.string()
    return pa.int64() if field in WHOLE_RANGES or axis in (SAMPLE, INSTANCE) else pa.float64()


def _left_out(study: Study) -> list[str]:
    """Even empty lists take time to read and write, in a study of a million points."""
    of_buyers = [] if study.buyers else [f"buyer_{name}" for name in BY_BUYER]
    unused = of_buyers if "shares" in study.methods else [*of_buyers, *OF_SHARES]
    if study.plant:  # whose levels are found as its points are collected
        return [*unused, RULE]
    return [*unused, TUNED] if study.finds_levels else [*unused, TUNED, RULE]


def _schema(study: Study) -> pa.Schema:
    fields = [pa.field(axis, _axis_type(axis)) for axis in (*study.axes, *study.uncertain)]
    if study.test_bed:
        fields += instance_fields(study.test_bed)
    fields += [pa.field("method", pa.string()), *ANSWER_FIELDS[:4]]
    if "service_level" not in [field.name for field in fields]:
        fields.append(pa.field("service_level", pa.float64()))
    fields += [pa.field("network_size", pa.int64()), pa.field("price_ratio", pa.float64())]
    metadata = {
        VERSION_KEY: str(FORMAT_VERSION),
        STUDY_KEY: study.model_dump_json(exclude={"text"}),
        FINGERPRINT_KEY: fingerprint(study),
    }
    fields += [field for field in ANSWER_FIELDS[4:] if field.name not in _left_out(study)]
    if study.plant:
        fields += PLANT_FIELDS
    if study.finds_levels:
        fields += LEVELS_FIELDS
    return pa.schema(fields, metadata=metadata)


def _answers(keys: pa.Table, store: MethodStore, study: Study) -> tuple[pa.Table, np.ndarray]:
    """Return the stored answers, and the row of each key. Row 0 stands for any that is lost."""
    lost = {"status": FAILED, "message": _LOST, "lacked_memory": False}
    columns = [name for name in POINT_SCHEMA.names if name not in (*KEY, *_left_out(study))]
    parts = [pa.Table.from_pylist([lost], POINT_SCHEMA).select(columns)]
    count = 1
    row_of = np.zeros(len(keys), dtype=np.int64)
    for rows, part in store.fetch(keys, study.max_states, columns):
        row_of[rows] = count + np.arange(len(rows))
        parts.append(part)
        count += len(rows)
    return pa.concat_tables(parts).combine_chunks(), row_of


def _by_row(lists: pa.Array, groups: np.ndarray) -> pa.Array:
    """Turn lists with a value for each group into lists with one for each member row."""
    given = pc.fill_null(pc.list_value_length(lists), 0).to_numpy() > 0
    is_wanted = given[:, None] & (groups != ABSENT)
    places = (lists.offsets.to_numpy()[:-1, None] + groups)[is_wanted]
    offsets = np.append(0, is_wanted.sum(axis=1).cumsum()).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, lists.values.take(places), mask=pa.array(~given))


def _swapped(state: dict[str, Any]) -> dict[str, Any]:
    """Return a policy's state with members 1 and 2 in each other's places."""
    swap = str.maketrans("12", "21")
    swapped = {name.translate(swap): value for name, value in state.items()}
    if state["origin"]:
        swapped["origin"] = 3 - state["origin"]
    return swapped


def _policies_by_row(policies: pa.Array, groups: np.ndarray) -> pa.Array:
    """Put the two members of each policy in the study's order."""
    if policies.null_count == len(policies):
        return policies
    rows = []
    for states, first_group in zip(policies.to_pylist(), groups[:, 0], strict=True):
        if states and first_group != 0:
            rows.append([_swapped(state) for state in states])
        else:
            rows.append(states)
    return pa.array(rows, policies.type)


def _answer_columns(
    answers: pa.Table, points: Points, rows: slice, study: Study
) -> dict[str, pa.Array]:
    """Return the results of the points in `rows`, by member where the store has them by group."""
    family = points.family[rows]
    groups = points.groups[family]
    columns = {name: answers[name].combine_chunks() for name in answers.column_names}
    for name in BY_GROUP:
        if f"member_{name}" in columns:
            columns[f"member_{name}"] = _by_row(columns[f"member_{name}"], groups)
    columns["policy"] = _policies_by_row(columns["policy"], groups)
    names = [row.name for row in study.rows]
    if study.finds_levels and not study.plant:
        columns |= level_columns(columns[RULE], names, groups)
    messages = worded_messages(columns["message"], names, groups)
    columns["message"] = with_buyers_names(messages, [row.name for row in study.buyer_rows])
    premium = points.premium[rows]
    ratio = points.own_prices[family] / np.where(premium > 0, premium, np.nan)
    columns["price_ratio"] = pa.array(ratio, from_pandas=True)
    levels = points.service_level[rows]
    # Buyers have their own.
    columns["service_level"] = pa.nulls(len(levels), pa.float64()) if study.buyers else levels
    columns["network_size"] = points.sizes[family]
    return columns


def _axis_columns(grid: Grid) -> dict[str, tuple[pa.Array, np.ndarray]]:
    """Return the values of each axis and uncertain input, and each point's position in them."""
    axes = {}
    for axis, values in grid.values.items():
        axes[axis] = pa.array(values, _axis_type(axis)), grid.positions([axis])
    if grid.study.uncertain:
        family = grid.positions(grid.family_axes)
        for axis, samples in grid.sampled().items():
            axes[axis] = pa.array(samples), family
    if grid.study.test_bed:
        family = grid.positions(grid.family_axes)
        for name, column in instance_columns(grid).items():
            axes[name] = column, family
    return axes


def _of_plants(
    grid: Grid, plan: Path, workshops: pa.Table, row_of: np.ndarray
) -> tuple[pa.Table, Points]:
    from coopnet.study.run.collect_plants import collected  # the replay is slow to load

    found = grid.study.orders.found if grid.study.orders else None
    return collected(grid, load_log(found.digest, plan) if found else None, workshops, row_of)


def collect(study: Study, plan: Path, store: Path, unsettled: Sequence[Path], output: Path) -> None:
    """Write the study's results file, from the store and the batches' `unsettled` points."""
    grid = Grid(study)
    schema = _schema(study)
    axes = _axis_columns(grid)
    failed = 0
    lacked_memory = 0
    versions: set[str] = set()
    with writing(output, schema) as writer:
        for method in study.methods:
            points = expand(grid, Families.load(families_path(plan, study, method)))
            method_store = MethodStore(*stored_as(study, method), store, unsettled=tuple(unsettled))
            answers, row_of = _answers(points.keys(), method_store, study)
            versions.update(answers[VERSIONS].unique().drop_null().to_pylist())
            if study.plant:
                answers, points = _of_plants(grid, plan, answers, row_of)
                row_of = np.arange(study.points)
            for first in range(0, len(row_of), _ROW_GROUP):
                rows = slice(first, first + _ROW_GROUP)
                columns = _answer_columns(answers.take(row_of[rows]), points, rows, study)
                for axis, (values, positions) in axes.items():
                    columns[axis] = values.take(positions[rows])
                columns["method"] = pa.repeat(method, len(row_of[rows]))
                failed += pc.sum(pc.equal(columns["status"], FAILED)).as_py()
                lacked_memory += pc.sum(columns["lacked_memory"]).as_py()
                writer.write_table(
                    pa.table([columns[name] for name in schema.names], schema=schema)
                )
            del answers, points  # to free their memory before the next method's are read
        counts = {FAILED_KEY: str(failed), STARVED_KEY: str(lacked_memory)}
        writer.add_key_value_metadata(counts | {PROVENANCE_KEY: provenance(study, versions)})
