"""Which points are not yet stored, and how they are dealt into batches."""

import heapq
import json
import math
import time
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from coopnet.model.contract import Contracts
from coopnet.study.run.chunks import Chunk
from coopnet.study.run.cost import family_cost
from coopnet.study.run.logs import load_log, save_log
from coopnet.study.run.plan_files import PlannedBatch, Request, families_path, write_batches
from coopnet.study.spec.config_file import Config
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.study_schema import PolicySource, Study
from coopnet.study.store.checked_files import write_table
from coopnet.study.store.code_hash import stored_as
from coopnet.study.store.columns import KEY
from coopnet.study.store.expand import describe, expand
from coopnet.study.store.method_store import MethodStore

_FAMILY_COLUMNS = (*KEY[:2], "max_states")
_CONTRACT_COLUMNS = KEY[2:]
# In a batch's metadata: the user's policy that it measures.
_SOURCE_KEY = b"coopnet.policy"
_BATCH_POINTS = 200_000
# Less work than this does not repay a worker's start.
_SECONDS_PER_THREAD = 2.0
# In a long run, a wrong estimate would cost more than the compiling does.
_SHORT_RUN_SECONDS = 300.0
# Cores are evenly busy if none has more than this times the mean load.
_EVEN_LOAD = 1.1
# On a cluster node a job also holds two Snakemake processes.
_JOB_MB = 900
_WORKER_MB = 400


@dataclass
class Unsolved:
    """One version of one method: the missing keys, each with its family's row in `specs`."""

    keys: list[pa.Table] = field(default_factory=list)
    specs: list[pa.Array] = field(default_factory=list)
    source: PolicySource | None = None

    def add(self, keys: pa.Table, families: np.ndarray, specs: pa.Array, max_states: int) -> None:
        """Add one study's missing keys. `families` holds the row of `specs` for each."""
        earlier_specs = sum(len(part) for part in self.specs)
        keys = keys.append_column("spec", pa.array(families + earlier_specs))
        keys = keys.append_column("max_states", pa.array(np.full(len(keys), max_states)))
        self.keys.append(keys)
        self.specs.append(specs)

    def distinct(self) -> pa.Table:
        """Return each key once, sorted by family. Its row in `specs` is named `spec_min`."""
        keys = pa.concat_tables(self.keys)
        grouped = keys.group_by([*KEY, "max_states"], use_threads=False)
        distinct = grouped.aggregate([("spec", "min")])
        order = (*_FAMILY_COLUMNS, "service_level", "premium")
        return distinct.sort_by([(name, "ascending") for name in order])


def _is_stored(store: MethodStore, keys: pa.Table, max_states: int) -> np.ndarray:
    _, file_of, _ = store.locate(keys, max_states)
    return file_of >= 0


def find_unsolved(
    studies: Sequence[Study], root: Path, again: Container[str], plan: Path | None
) -> tuple[dict[tuple[str, str], Unsolved], dict[str, Counter[str]]]:
    """Return the missing points by method and code, and their numbers by study and method.

    All the points of the methods in `again` count as missing. Without a `plan` to keep the
    families in, nothing is written.
    """
    unsolved: dict[tuple[str, str], Unsolved] = {}
    missing_rows: dict[str, Counter[str]] = {}
    for study in studies:
        grid = Grid(study)
        counts = missing_rows.setdefault(study.name, Counter())
        for method in study.methods:
            families, specs = describe(grid, method)
            if plan:
                families.save(families_path(plan, study, method))
            points = expand(grid, families)
            kind, code = stored_as(study, method)
            keys = points.keys()
            if kind in again:
                missing = np.ones(len(keys), dtype=bool)
            else:
                store = MethodStore(kind, code, root, repair=bool(plan))
                missing = ~_is_stored(store, keys, study.max_states)
            if missing.any():
                counts[method] = int(missing.sum())
                entry = unsolved.setdefault(
                    (kind, code), Unsolved(source=study.policies.get(method))
                )
                entry.add(keys.filter(missing), points.family[missing], specs, study.max_states)
    return unsolved, missing_rows


def _chunks(method: str, keys: pa.Table, specs: pa.Array) -> pa.Table:
    """Split sorted keys into chunks. Returns a row for each: one family's contracts, and a cost."""
    family = np.column_stack([keys[name].to_numpy() for name in _FAMILY_COLUMNS])
    differs_from_previous = (family[1:] != family[:-1]).any(axis=1)
    family_starts = np.flatnonzero(np.append(True, differs_from_previous)).tolist()
    spec_of = keys["spec_min"].to_numpy()
    starts = []
    seconds = []
    gigabytes = []
    for first, end in pairwise([*family_starts, len(keys)]):
        max_states = int(family[first, 2])
        cost = family_cost(method, specs[spec_of[first]].as_py(), max_states)
        contracts = end - first
        parts = math.ceil(contracts / cost.contracts_per_chunk())
        starts += [first + contracts * part // parts for part in range(parts)]
        seconds += [cost.seconds(math.ceil(contracts / parts))] * parts
        gigabytes += [cost.gigabytes] * parts

    offsets = np.array([*starts, len(keys)], dtype=np.int32)
    columns = {name: keys[name].take(starts) for name in _FAMILY_COLUMNS}
    for name in _CONTRACT_COLUMNS:
        columns[name] = pa.ListArray.from_arrays(offsets, keys[name].combine_chunks())
    columns["spec"] = specs.take(spec_of[starts])
    columns["points"] = np.diff(offsets)
    columns["seconds"] = seconds
    columns["gigabytes"] = gigabytes
    return pa.table(columns)


def _deal(chunks: pa.Table, batch_seconds: float) -> Iterator[pa.Table]:
    """Deal the chunks into batches: costliest first, each to the lightest batch so far."""
    seconds = chunks["seconds"].to_numpy()
    points = chunks["points"].to_numpy()
    # A weight of 1 fills a batch.
    weights = np.maximum(seconds / batch_seconds, points / _BATCH_POINTS)
    count = max(1, math.ceil(np.minimum(weights, 1).sum()))
    loads = [(0.0, batch) for batch in range(count)]
    batch_of = np.empty(len(chunks), dtype=int)
    order = np.argsort(-weights, kind="stable")
    for chunk in order.tolist():
        load, lightest = loads[0]
        batch_of[chunk] = lightest
        heapq.heapreplace(loads, (load + weights[chunk], lightest))
    for batch in range(count):
        yield chunks.take(order[batch_of[order] == batch])


def _fills_cores_evenly(seconds: list[float], cores: int) -> bool:
    """Whether batches of one thread each would keep the cores evenly busy, in a short run.

    They are then quicker, since the workers of one batch would each compile the same kernels.
    """
    loads = [0.0] * cores
    for batch in sorted(seconds, reverse=True):
        heapq.heapreplace(loads, loads[0] + batch)
    return max(loads) <= min(_EVEN_LOAD * sum(loads) / cores, _SHORT_RUN_SECONDS)


def _resources(batch: pa.Table, config: Config, one_thread: bool) -> dict[str, Any]:
    """Return what a batch's job asks of a machine."""
    seconds = batch["seconds"].to_numpy()
    points = int(batch["points"].to_numpy().sum())
    if config.dask.is_remote:  # the job only hands out the work
        threads = 1
        solving_gigabytes = 0.0
    else:
        useful_threads = min(len(batch), math.ceil(seconds.sum() / _SECONDS_PER_THREAD))
        threads = 1 if one_thread else min(useful_threads, config.threads_per_job)
        solving_gigabytes = np.sort(batch["gigabytes"].to_numpy())[-threads:].sum()
    megabytes = _JOB_MB + _WORKER_MB * threads + 1000 * solving_gigabytes + points / 500
    elapsed_seconds = max(seconds.sum() / threads, seconds.max())
    return {
        "points": points,
        "seconds": float(seconds.sum()),
        "threads": threads,
        "mem_mb": math.ceil(megabytes),
        "minutes": math.ceil(5 + 3 * elapsed_seconds / 60),
    }


def write_plan(
    request: Request, root: Path, again: Container[str], directory: Path, cores: int | None = None
) -> None:
    """Deal the unsolved points into batches, and write all that their jobs need to `directory`.

    `cores` are those that the batches share, if they run on this machine.
    """
    config = request.config
    now_microseconds = time.time_ns() // 1000
    missing, _ = find_unsolved(request.studies, root, again, directory)
    batch_seconds = math.inf if config.dask.is_remote else config.batch_seconds
    dealt: list[tuple[str, str, pa.Table]] = []
    for (method, code), unsolved in missing.items():
        chunks = _chunks(method, unsolved.distinct(), pa.concat_arrays(unsolved.specs))
        for batch in _deal(chunks, batch_seconds):
            dealt.append((method, code, batch))
    seconds = [batch["seconds"].to_numpy().sum() for _, _, batch in dealt]
    one_thread = bool(cores and _fills_cores_evenly(seconds, cores))

    batches: dict[str, PlannedBatch] = {}
    numbers: Counter[str] = Counter()
    for method, code, batch in dealt:
        name = f"{method}-{numbers[method]}"
        numbers[method] += 1
        source = missing[method, code].source
        metadata = {_SOURCE_KEY: source.model_dump_json()} if source else None
        write_table(batch.replace_schema_metadata(metadata), directory / f"{name}.parquet")
        since = now_microseconds if method in again else 0
        batches[name] = PlannedBatch(method, code, since, **_resources(batch, config, one_thread))
    for study in request.studies:
        if study.log and study.orders and study.orders.found:
            save_log(study.log, study.orders.found.digest, directory)
    request.write(directory)
    write_batches(batches, directory)


def _flattened(batch: pa.Table, name: str) -> np.ndarray:
    # Copied, since kernels would be compiled anew for Arrow's read-only arrays.
    return batch[name].chunk(0).flatten().to_numpy().copy()


def _stored_points(batch: pa.Table, contracts: Contracts, store: MethodStore) -> np.ndarray:
    """Return whether each point of the batch is in the store."""
    counts = batch["points"].to_numpy()
    high, low, limits = (batch[name].to_numpy() for name in _FAMILY_COLUMNS)
    keys = pa.table(
        [high.repeat(counts), low.repeat(counts), contracts.premiums, contracts.service_levels],
        names=KEY,
    )
    stored = np.zeros(len(keys), dtype=bool)
    for max_states in np.unique(limits):
        has_this_limit = (limits == max_states).repeat(counts)
        stored |= has_this_limit & _is_stored(store, keys, int(max_states))
    return stored


def read_chunks(path: Path, store: MethodStore) -> list[Chunk]:
    """Read a batch's chunks, less any points that an earlier attempt has stored."""
    batch = pq.read_table(path).combine_chunks()
    contracts = Contracts(_flattened(batch, "premium"), _flattened(batch, "service_level"))
    stored = _stored_points(batch, contracts, store)
    none_stored = not stored.any()
    columns = [batch[name].to_numpy().tolist() for name in (*_FAMILY_COLUMNS, "seconds", "points")]
    specs = batch["spec"].to_pylist()
    source_text = (batch.schema.metadata or {}).get(_SOURCE_KEY)
    source = PolicySource.model_validate_json(source_text) if source_text else None
    chunks = []
    first = 0
    for spec, high, low, max_states, seconds, count in zip(specs, *columns, strict=True):
        span = slice(first, first + count)
        first += count
        chunk = Chunk(spec, (high, low), max_states, contracts[span], seconds, source=source)
        if '"orders"' in spec:  # quicker than parsing every spec
            found = json.loads(spec)["settings"].get("orders")
            chunk = replace(chunk, log=found and load_log(found["digest"], path.parent))
        if none_stored:
            chunks.append(chunk)
        elif not stored[span].all():
            chunks.append(chunk.part(~stored[span]))
    return chunks
