"""Dropping stored points that no study uses."""

import shutil
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from coopnet.study.layout import RESULTS, STORE
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.study_schema import Study
from coopnet.study.store.code_hash import method_hash
from coopnet.study.store.columns import KEY
from coopnet.study.store.expand import describe, expand
from coopnet.study.store.method_store import MethodStore
from coopnet.study.store.results_file import read_metadata, stored_study


def prune(named: Iterable[Study], dry_run: bool) -> tuple[int, int]:
    """Keep what these studies, and any others with results here, use. Returns kept and dropped."""
    found = filter(None, map(read_metadata, RESULTS.glob("*.parquet")))
    studies = {study.name: study for study in (*map(stored_study, found), *named)}
    users: dict[str, list[Study]] = {}
    for study in studies.values():
        for method in study.methods:
            users.setdefault(f"{method}-{method_hash(method, study.policy)}", []).append(study)

    kept = dropped = 0
    for directory in sorted(STORE.glob("*-*")):
        method, code = directory.name.split("-", 1)
        store = MethodStore(method, code, repair=not dry_run)
        used = {
            path: np.zeros(len(store.read(path, [KEY[0]])), dtype=bool) for path in store.files()
        }
        for study in users.get(directory.name, []):
            keys = expand(grid := Grid(study), describe(grid, method)[0]).keys()
            files, file_of, place_of = store.locate(keys, study.max_states)
            for number, path in enumerate(files):
                used[path][place_of[file_of == number]] = True
        kept += sum(int(rows.sum()) for rows in used.values())
        dropped += sum(int((~rows).sum()) for rows in used.values())
        if dry_run:
            continue
        for path in sorted(directory.iterdir()) if directory.name in users else ():
            if path in used and used[path].all():
                continue
            if path in used and len(table := store.read(path)):
                store.add(table.filter(pa.array(used[path])))
            path.unlink(missing_ok=True)
        if directory.name not in users:
            shutil.rmtree(directory)
    return kept, dropped
