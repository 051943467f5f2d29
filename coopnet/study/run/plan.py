"""Which points are not yet stored, and how they are dealt into batches."""

import heapq
import json
import math
import time
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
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
from coopnet.study.spec.study_schema import Study
from coopnet.study.store.code_hash import method_hash
from coopnet.study.store.columns import KEY
from coopnet.study.store.expand import describe, expand
from coopnet.study.store.method_store import MethodStore, write_table

_BATCH_OFFERS = 200_000
# Less work than this does not repay a worker's start.
_SECONDS_PER_THREAD = 2.0
# In a long run, a wrong estimate would cost more than the compiling does.
_EVEN, _SHORT_RUN_SECONDS = 1.1, 300.0
# On a cluster node a job also holds two Snakemake processes.
_JOB_MB = 900
_WORKER_MB = 400


@dataclass
class Unsolved:
    """One version of one method: the missing keys, each with its family's row in `specs`."""

    keys: list[pa.Table] = field(default_factory=list)
    specs: list[pa.Array] = field(default_factory=list)

    def distinct(self) -> pa.Table:
        keys = pa.concat_tables(self.keys)
        grouped = keys.group_by([*KEY, "max_states"], use_threads=False).aggregate(
            [("spec", "min")]
        )
        order = (*KEY[:2], "max_states", "service_level", "premium")
        return grouped.sort_by([(name, "ascending") for name in order])


def find_unsolved(
    studies: Sequence[Study], root: Path, again: Container[str], plan: Path | None
) -> tuple[dict[tuple[str, str], Unsolved], dict[str, Counter[str]]]:
    """The missing points by method and code; and by study, how many rows lack their point.

    All the points of the methods in `again` count as missing. Without a `plan` to keep the
    families in, nothing is written.
    """
    unsolved: dict[tuple[str, str], Unsolved] = {}
    missing_rows: dict[str, Counter[str]] = {}
    for study in studies:
        grid, counts = Grid(study), missing_rows.setdefault(study.name, Counter())
        for method in study.methods:
            families, specs = describe(grid, method)
            if plan:
                families.save(families_path(plan, study, method))
            points, code = expand(grid, families), method_hash(method, study.policy)
            keys = points.keys()
            missing = np.ones(len(keys), dtype=bool)
            if method not in again:
                store = MethodStore(method, code, root, repair=bool(plan))
                missing = store.locate(keys, study.max_states)[1] < 0
            if not missing.any():
                continue
            counts[method] = int(missing.sum())
            entry = unsolved.setdefault((method, code), Unsolved())
            spec = points.family[missing] + sum(map(len, entry.specs))
            keys = keys.filter(missing).append_column("spec", pa.array(spec))
            limit = pa.array(np.full(len(keys), study.max_states))
            entry.keys.append(keys.append_column("max_states", limit))
            entry.specs.append(specs)
    return unsolved, missing_rows


def _chunks(method: str, keys: pa.Table, specs: pa.Array) -> pa.Table:
    """A row for each chunk: a run of one family's offers, with its estimated cost."""
    family = np.column_stack([keys[name].to_numpy() for name in (*KEY[:2], "max_states")])
    firsts = np.flatnonzero(np.append(True, (family[1:] != family[:-1]).any(axis=1)))
    spec_of = keys["spec_min"].to_numpy()
    starts, seconds, gigabytes = [], [], []
    for first, end in zip(firsts.tolist(), [*firsts[1:].tolist(), len(keys)], strict=True):
        cost = family_cost(method, specs[spec_of[first]].as_py(), int(family[first, 2]))
        parts = math.ceil((end - first) / cost.offers_per_chunk())
        starts += [first + (end - first) * part // parts for part in range(parts)]
        seconds += [cost.seconds(math.ceil((end - first) / parts))] * parts
        gigabytes += [cost.gigabytes] * parts
    offsets = np.array([*starts, len(keys)], dtype=np.int32)
    columns = {name: keys[name].take(starts) for name in (*KEY[:2], "max_states")}
    for name in KEY[2:]:
        columns[name] = pa.ListArray.from_arrays(offsets, keys[name].combine_chunks())
    columns |= {"spec": specs.take(spec_of[starts]), "offers": np.diff(offsets)}
    return pa.table({**columns, "seconds": seconds, "gigabytes": gigabytes})


def _deal(chunks: pa.Table, batch_seconds: float) -> Iterator[pa.Table]:
    """Costliest chunk first, each to the lightest batch."""
    seconds, offers = chunks["seconds"].to_numpy(), chunks["offers"].to_numpy()
    weights = np.maximum(seconds / batch_seconds, offers / _BATCH_OFFERS)
    count = max(1, math.ceil(np.minimum(weights, 1).sum()))
    loads = [(0.0, batch) for batch in range(count)]
    batch_of = np.empty(len(chunks), dtype=int)
    order = np.argsort(-weights, kind="stable")
    for chunk in order.tolist():
        load, batch_of[chunk] = loads[0]
        heapq.heapreplace(loads, (load + weights[chunk], loads[0][1]))
    for batch in range(count):
        yield chunks.take(order[batch_of[order] == batch])


def _fill_the_cores(seconds: list[float], cores: int) -> bool:
    """Whether batches of one thread each would keep the cores evenly busy, in a short run.

    They are then quicker, since the workers of one batch would each compile the same kernels.
    """
    loads = [0.0] * cores
    for batch in sorted(seconds, reverse=True):
        heapq.heapreplace(loads, loads[0] + batch)
    return max(loads) <= min(_EVEN * sum(loads) / cores, _SHORT_RUN_SECONDS)


def _demands(batch: pa.Table, config: Config, one_thread: bool) -> dict[str, Any]:
    """What a batch's job asks of a machine. With a Dask cluster, it only hands out the work."""
    seconds, gigabytes = batch["seconds"].to_numpy(), batch["gigabytes"].to_numpy()
    points, remote = int(batch["offers"].to_numpy().sum()), config.dask.is_remote
    useful = min(len(batch), math.ceil(seconds.sum() / _SECONDS_PER_THREAD))
    threads = 1 if remote or one_thread else min(useful, config.threads_per_job)
    working = 0 if remote else np.sort(gigabytes)[-threads:].sum()
    return {
        "points": points,
        "seconds": float(seconds.sum()),
        "threads": threads,
        "mem_mb": math.ceil(_JOB_MB + _WORKER_MB * threads + 1000 * working + points / 500),
        "minutes": math.ceil(5 + 3 * max(seconds.sum() / threads, seconds.max()) / 60),
    }


def write_plan(
    request: Request, root: Path, again: Container[str], directory: Path, cores: int | None = None
) -> None:
    """`cores` are those that the batches share, if they run on this machine."""
    config, now = request.config, time.time_ns() // 1000
    dealt: list[tuple[str, str, pa.Table]] = []
    missing, _ = find_unsolved(request.studies, root, again, directory)
    size = math.inf if config.dask.is_remote else config.batch_seconds
    for (method, code), unsolved in missing.items():
        chunks = _chunks(method, unsolved.distinct(), pa.concat_arrays(unsolved.specs))
        dealt += [(method, code, batch) for batch in _deal(chunks, size)]
    seconds = [batch["seconds"].to_numpy().sum() for *_, batch in dealt]
    one_thread = bool(cores and _fill_the_cores(seconds, cores))
    batches, numbers = dict[str, PlannedBatch](), Counter[str]()
    for method, code, batch in dealt:
        name, since = f"{method}-{numbers[method]}", now if method in again else 0
        numbers[method] += 1
        write_table(batch, directory / f"{name}.parquet")
        batches[name] = PlannedBatch(method, code, since, **_demands(batch, config, one_thread))
    for log in (study.log for study in request.studies if study.log):
        save_log(log, directory)
    request.write(directory)
    write_batches(batches, directory)


def read_chunks(path: Path, store: MethodStore) -> list[Chunk]:
    """A batch's chunks, less any offers that an earlier attempt has stored."""
    batch = pq.read_table(path).combine_chunks()
    offers = batch["offers"].to_numpy()
    family = [batch[name].to_numpy() for name in (*KEY[:2], "max_states")]
    # Copied, since kernels would be compiled anew for Arrow's read-only arrays.
    premiums, service_levels = (
        batch[name].chunk(0).flatten().to_numpy().copy() for name in KEY[2:]
    )
    keys = pa.table(
        [family[0].repeat(offers), family[1].repeat(offers), premiums, service_levels], names=KEY
    )
    stored = np.zeros(len(keys), dtype=bool)
    for limit in np.unique(family[2]):
        stored |= (store.locate(keys, int(limit))[1] >= 0) & (family[2] == limit).repeat(offers)
    chunks, first, none_stored = [], 0, not stored.any()
    columns = (
        *(part.tolist() for part in family),
        batch["spec"].to_pylist(),
        batch["seconds"].to_pylist(),
    )
    for high, low, limit, spec, seconds, count in zip(*columns, offers.tolist(), strict=True):
        span, first = slice(first, first + count), first + count
        chunk = Chunk(
            spec, (high, low), limit, Contracts(premiums[span], service_levels[span]), seconds
        )
        if '"orders"' in spec:
            digest = json.loads(spec)["settings"]["orders"]["digest"]
            chunk = replace(chunk, log=load_log(digest, path.parent))
        if none_stored:
            chunks.append(chunk)
        elif not stored[span].all():
            chunks.append(chunk.part(~stored[span]))
    return chunks
