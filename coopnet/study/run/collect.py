"""Gathering a study's points from the store into its results file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from coopnet.base.files import replacing
from coopnet.model.answers import BY_GROUP
from coopnet.model.member import WHOLE_RANGES
from coopnet.study.run.plan_files import families_path
from coopnet.study.spec.axes import CHOICES, split_axis
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.study_schema import SAMPLE, Study
from coopnet.study.store.code_hash import method_hash
from coopnet.study.store.columns import (
    ANSWER_FIELDS,
    FAILED,
    FORMAT_VERSION,
    KEY,
    POINT_SCHEMA,
    VERSION_KEY,
)
from coopnet.study.store.expand import Families, Points, expand
from coopnet.study.store.messages import worded_messages
from coopnet.study.store.method_store import MethodStore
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
    return pa.int64() if field in WHOLE_RANGES or axis == SAMPLE else pa.float64()


def _schema(study: Study) -> pa.Schema:
    fields = [pa.field(axis, _axis_type(axis)) for axis in (*study.axes, *study.uncertain)]
    fields += [pa.field("method", pa.string()), *ANSWER_FIELDS[:4]]
    if "service_level" not in (*study.axes, *study.uncertain):
        fields.append(pa.field("service_level", pa.float64()))
    fields += [pa.field("network_size", pa.int64()), pa.field("price_ratio", pa.float64())]
    metadata = {
        VERSION_KEY: str(FORMAT_VERSION),
        STUDY_KEY: study.model_dump_json(),
        FINGERPRINT_KEY: fingerprint(study),
    }
    return pa.schema([*fields, *ANSWER_FIELDS[4:]], metadata=metadata)


def _answers(keys: pa.Table, store: MethodStore, max_states: int) -> tuple[pa.Table, np.ndarray]:
    """The points that were found, and for each key the row that answers it."""
    lost = {"status": FAILED, "message": _LOST, "lacked_memory": False}
    parts, count = [pa.Table.from_pylist([lost], POINT_SCHEMA)], 1
    source = np.zeros(len(keys), dtype=np.int64)
    for rows, part in store.fetch(keys, max_states):
        source[rows] = count + np.arange(len(rows))
        parts.append(part)
        count += len(rows)
    return pa.concat_tables(parts).drop_columns(list(KEY)).combine_chunks(), source


def _by_row(lists: pa.Array, groups: np.ndarray) -> pa.Array:
    """Lists by group, as lists in the order of the study's members."""
    given = pc.fill_null(pc.list_value_length(lists), 0).to_numpy() > 0
    places = (lists.offsets.to_numpy()[:-1, None] + groups)[given]
    offsets = np.append(0, given.cumsum() * groups.shape[1]).astype(np.int32)
    return pa.ListArray.from_arrays(
        offsets, lists.values.take(places.ravel()), mask=pa.array(~given)
    )


def _swapped(state: dict[str, Any]) -> dict[str, Any]:
    """With the two members in each other's places."""
    swap, origin = str.maketrans("12", "21"), state["origin"]
    swapped = {name.translate(swap): value for name, value in state.items()}
    return swapped | {"origin": origin and 3 - origin}


def _policies_by_row(policies: pa.Array, groups: np.ndarray) -> pa.Array:
    if policies.null_count == len(policies):
        return policies
    rows = [
        list(map(_swapped, states)) if states and first_group else states
        for states, first_group in zip(policies.to_pylist(), groups[:, 0], strict=True)
    ]
    return pa.array(rows, policies.type)


def _columns(
    answers: pa.Table, points: Points, rows: slice, names: list[str]
) -> dict[str, pa.Array]:
    family, premium = points.family[rows], points.premium[rows]
    columns = {name: answers[name].combine_chunks() for name in answers.column_names}
    for name in BY_GROUP:
        columns[f"member_{name}"] = _by_row(columns[f"member_{name}"], points.groups[family])
    columns["policy"] = _policies_by_row(columns["policy"], points.groups[family])
    columns["message"] = worded_messages(columns["message"], names, points.groups[family])
    ratio = points.own_prices[family] / np.where(premium > 0, premium, np.nan)
    columns["price_ratio"] = pa.array(ratio, from_pandas=True)
    return {
        **columns,
        "service_level": points.service_level[rows],
        "network_size": points.sizes[family],
    }


def collect(study: Study, plan: Path, store: Path, unsettled: Sequence[Path], output: Path) -> None:
    grid, schema = Grid(study), _schema(study)
    axes = {
        axis: (pa.array(values, _axis_type(axis)), grid.positions([axis]))
        for axis, values in grid.values.items()
    }
    if study.uncertain:
        family = grid.positions(grid.family_axes)
        axes |= {axis: (pa.array(values), family) for axis, values in grid.sampled().items()}
    names = [row.name for row in study.rows]
    failed = starved = 0
    with (
        replacing(output) as draft,
        pq.ParquetWriter(draft, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        for method in study.methods:
            points = expand(grid, Families.load(families_path(plan, study, method)))
            code = method_hash(method, study.policy)
            found = MethodStore(method, code, store, unsettled=tuple(unsettled))
            answers, source = _answers(points.keys(), found, study.max_states)
            for first in range(0, len(source), _ROW_GROUP):
                rows = slice(first, first + _ROW_GROUP)
                columns = _columns(answers.take(source[rows]), points, rows, names)
                columns |= {axis: values.take(at[rows]) for axis, (values, at) in axes.items()}
                columns["method"] = pa.repeat(method, len(source[rows]))
                failed += pc.sum(pc.equal(columns["status"], FAILED)).as_py()
                starved += pc.sum(columns["lacked_memory"]).as_py()
                writer.write_table(
                    pa.table([columns[name] for name in schema.names], schema=schema)
                )
            del answers, points
        writer.add_key_value_metadata({FAILED_KEY: str(failed), STARVED_KEY: str(starved)})
