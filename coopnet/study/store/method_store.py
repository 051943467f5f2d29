"""Solved points, in Parquet files that are written whole and never changed."""

import sys
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coopnet.study.layout import STORE
from coopnet.study.store.checked_files import DamagedError, reading, write_table
from coopnet.study.store.columns import KEY, POINT_SCHEMA, check_version

DAMAGED_SUFFIX = ".damaged"


def row_numbers(table: pa.Table, name: str = "row") -> pa.Table:
    """Return the table with one more column, which numbers its rows from 0."""
    return table.append_column(name, pa.array(np.arange(len(table))))


@dataclass(frozen=True)
class MethodStore:
    """The points that one version of one method has solved."""

    method: str
    code: str
    root: Path = STORE
    repair: bool = True
    # Whether to check every byte of a file, even to read only its keys.
    verify: bool = True
    # Points from before this time, in microseconds, count as missing: they are to be solved again.
    since: int = 0
    # Files of this run's points that failed or lacked memory, which the store does not keep.
    unsettled: tuple[Path, ...] = ()

    @property
    def directory(self) -> Path:
        return self.root / f"{self.method}-{self.code}"

    def files(self) -> list[Path]:
        return [*sorted(self.directory.glob("*.parquet")), *self.unsettled]

    def add(self, rows: pa.Table) -> None:
        if len(rows):
            write_table(rows, self.directory / f"{uuid.uuid4().hex}.parquet")

    def read(self, path: Path, columns: list[str] | None = None) -> pa.Table:
        """Read one of the store's files.

        A damaged file reads as empty, so that its points are solved again. With `repair`, it is
        also set aside.
        """
        try:
            with reading(path, self.verify) as file:
                check_version(path, file.schema_arrow)
                return file.read(columns, use_threads=False)
        except DamagedError:
            print(f"warning: {path} is damaged, so its points are solved again.", file=sys.stderr)
            if self.repair:
                path.replace(path.with_suffix(DAMAGED_SUFFIX))
            return POINT_SCHEMA.empty_table().select(columns or POINT_SCHEMA.names)

    def locate(self, keys: pa.Table, max_states: int) -> tuple[list[Path], np.ndarray, np.ndarray]:
        """Find the newest usable point for each key.

        Returns the store's files, and for each key the index of its file and its row in that file.
        Both are -1 for a key that has no point.
        """
        files = self.files()
        file_of = np.full(len(keys), -1)
        row_of = np.full(len(keys), -1)
        if not files:
            return files, file_of, row_of

        stored = self._usable_points(files, max_states)
        numbered_keys = row_numbers(keys, "key_index")
        matches = stored.join(numbered_keys, list(KEY), join_type="inner", use_threads=False)
        matches = matches.sort_by([("computed_at", "descending"), ("file", "descending")])
        # `unique` gives each key's first match, which is now its newest.
        matched, newest = np.unique(matches["key_index"].to_numpy(), return_index=True)
        file_of[matched] = matches["file"].to_numpy()[newest]
        row_of[matched] = matches["row"].to_numpy()[newest]
        return files, file_of, row_of

    def _usable_points(self, files: list[Path], max_states: int) -> pa.Table:
        """List the key, time, file and row of each stored point that need not be solved again."""
        parts = []
        for index, path in enumerate(files):
            part = self.read(path, [*KEY, "most_states", "limited_by", "computed_at"])
            part = row_numbers(part)
            part = part.append_column("file", pa.array(np.full(len(part), index)))
            parts.append(part)

        # A point that max_states cut short holds for that limit only, and any other for each
        # limit that leaves it room.
        limited_by = pc.field("limited_by")
        had_this_limit = limited_by == max_states
        fits_this_limit = limited_by.is_null() & (pc.field("most_states") <= max_states)
        is_recent = pc.field("computed_at").cast(pa.int64()) >= self.since
        usable = pa.concat_tables(parts).filter((had_this_limit | fits_this_limit) & is_recent)
        return usable.drop_columns(["most_states", "limited_by"])

    def fetch(
        self, keys: pa.Table, max_states: int, columns: list[str]
    ) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """Yield, file by file, the indices of the keys that it holds, and their `columns`."""
        files, file_of, row_of = self.locate(keys, max_states)
        keys_by_file = np.argsort(file_of, kind="stable")
        starts = np.searchsorted(file_of[keys_by_file], np.arange(len(files) + 1))
        for index, path in enumerate(files):
            key_indices = keys_by_file[starts[index] : starts[index + 1]]
            if len(key_indices) == 0:
                continue
            table = self.read(path, columns)
            if len(table):  # a damaged file is empty
                yield key_indices, table.take(row_of[key_indices])
