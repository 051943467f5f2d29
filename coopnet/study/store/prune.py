"""Dropping stored points that no study uses."""

import shutil
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa

from coopnet.base.errors import CoopnetError
from coopnet.study.layout import RESULTS, STORE
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.study_schema import Study
from coopnet.study.store.code_hash import stored_as
from coopnet.study.store.columns import KEY
from coopnet.study.store.expand import describe, expand
from coopnet.study.store.method_store import MethodStore
from coopnet.study.store.results_file import is_damaged, read_metadata, stored_study


def prune(named: Iterable[Study], dry_run: bool) -> tuple[int, int]:
    """Drop the points that neither these studies nor any with results here use.

    Returns the numbers of points kept and dropped.
    """
    users = _studies_by_directory(named)
    kept = 0
    dropped = 0
    for directory in sorted(STORE.glob("*-*")):
        method, code = directory.name.split("-", 1)
        store = MethodStore(method, code, repair=not dry_run)
        studies = users.get(directory.name, [])
        used = _used_points(store, studies)
        for is_used in used.values():
            kept += int(is_used.sum())
            dropped += int((~is_used).sum())
        if dry_run:
            continue
        if studies:
            _drop_unused(store, directory, used)
        else:
            shutil.rmtree(directory)
    return kept, dropped


def _studies_by_directory(named: Iterable[Study]) -> dict[str, list[tuple[Study, str]]]:
    """Return the studies and methods that use each directory. Named ones replace stored ones."""
    studies = {study.name: study for study in named}
    for path in RESULTS.glob("*.parquet"):
        metadata = read_metadata(path)
        if metadata:
            study = stored_study(metadata)
            studies.setdefault(study.name, study)
        elif path.stem not in studies and is_damaged(path):
            raise CoopnetError(
                f"{path} is damaged, so the points that it uses are not known. Run its study "
                "again or delete the file, and then prune."
            )
    users: dict[str, list[tuple[Study, str]]] = {}
    for study in studies.values():
        for method in study.methods:
            directory = MethodStore(*stored_as(study, method)).directory
            users.setdefault(directory.name, []).append((study, method))
    return users


def _used_points(store: MethodStore, studies: list[tuple[Study, str]]) -> dict[Path, np.ndarray]:
    """Return, for each file of the store, whether each of its points is used."""
    used = {}
    for path in store.files():
        points = len(store.read(path, [KEY[0]]))
        used[path] = np.zeros(points, dtype=bool)
    for study, method in studies:
        grid = Grid(study)
        families = describe(grid, method)[0]
        keys = expand(grid, families).keys()
        files, file_of, place_of = store.locate(keys, study.max_states)
        for number, path in enumerate(files):
            used[path][place_of[file_of == number]] = True
    return used


def _drop_unused(store: MethodStore, directory: Path, used: dict[Path, np.ndarray]) -> None:
    """Delete every file that is not wholly used, after storing its used points anew."""
    for path in sorted(directory.iterdir()):
        if path in used:
            if used[path].all():
                continue
            table = store.read(path)
            if len(table):
                store.add(table.filter(pa.array(used[path])))
        path.unlink(missing_ok=True)
