"""Solved points, in Parquet files that are written whole and never changed."""

import sys
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from coopnet.base.errors import CoopnetError
from coopnet.base.files import replacing
from coopnet.study.layout import STORE
from coopnet.study.store.columns import KEY, POINT_SCHEMA, check_version

DAMAGED_SUFFIX = ".damaged"


def write_table(table: pa.Table, path: Path) -> None:
    with replacing(path) as draft:
        pq.write_table(table, draft, compression="zstd", write_page_checksum=True)


def row_numbers(table: pa.Table, name: str = "row") -> pa.Table:
    return table.append_column(name, pa.array(np.arange(len(table))))


@dataclass(frozen=True)
class MethodStore:
    """The points that one version of one method has solved."""

    method: str
    code: str
    root: Path = STORE
    repair: bool = True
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
        """A damaged file is set aside and reads as empty, so that its points are solved again."""
        try:
            with pq.ParquetFile(path, page_checksum_verification=True) as file:
                check_version(path, file.schema_arrow)
                return file.read(columns, use_threads=False)
        except (pa.ArrowInvalid, OSError) as error:
            if getattr(error, "errno", None):
                raise CoopnetError(f"Cannot read {path}: {error}") from None
            print(f"warning: {path} is damaged, so its points are solved again.", file=sys.stderr)
            if self.repair:
                path.replace(path.with_suffix(DAMAGED_SUFFIX))
            return POINT_SCHEMA.empty_table().select(columns or POINT_SCHEMA.names)

    def locate(self, keys: pa.Table, max_states: int) -> tuple[list[Path], np.ndarray, np.ndarray]:
        """The files, and for each key the file (-1 if none) and row of its newest point."""
        files, parts = self.files(), []
        limited_by = pc.field("limited_by")
        holds = (limited_by == max_states) | (
            limited_by.is_null() & (pc.field("most_states") <= max_states)
        )
        holds &= pc.field("computed_at").cast(pa.int64()) >= self.since
        for number, path in enumerate(files):
            part = self.read(path, [*KEY, "most_states", "limited_by", "computed_at"])
            part = row_numbers(part, "place")
            parts.append(part.append_column("file", pa.array(np.full(len(part), number))))
        found = np.full((2, len(keys)), -1)
        if parts:
            stored = pa.concat_tables(parts).filter(holds)
            matches = stored.drop_columns(["most_states", "limited_by"]).join(
                row_numbers(keys), list(KEY), join_type="inner", use_threads=False
            )
            matches = matches.sort_by([("computed_at", "descending"), ("file", "descending")])
            rows, newest = np.unique(matches["row"].to_numpy(), return_index=True)
            found[:, rows] = [matches[name].to_numpy()[newest] for name in ("file", "place")]
        return files, found[0], found[1]

    def fetch(self, keys: pa.Table, max_states: int) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """File by file: which of the keys it holds, and their rows."""
        files, file_of, place_of = self.locate(keys, max_states)
        order = np.argsort(file_of, kind="stable")
        starts = np.searchsorted(file_of[order], np.arange(len(files) + 1))
        for path, first, last in zip(files, starts, starts[1:], strict=False):
            if last > first and len(table := self.read(path)):
                yield order[first:last], table.take(place_of[order[first:last]])
