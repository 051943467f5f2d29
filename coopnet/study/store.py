"""Solved points, in Parquet files that are written whole and never changed."""

import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from coopnet.model.errors import CoopnetError
from coopnet.model.files import replacing
from coopnet.study.columns import KEY, POINT_SCHEMA, check_version
from coopnet.study.layout import STORE

DAMAGED_SUFFIX = ".damaged"


def write_table(table: pa.Table, path: Path) -> None:
    with replacing(path) as draft:
        pq.write_table(table, draft, compression="zstd", write_page_checksum=True)


def row_numbers(table: pa.Table, name: str = "row") -> pa.Table:
    return table.append_column(name, pa.array(np.arange(len(table))))


class MethodStore:
    """The points that one version of one method has solved."""

    def __init__(self, method: str, code: str, repair: bool = True) -> None:
        self.directory = STORE / f"{method}-{code}"
        self.repair = repair

    def files(self) -> list[Path]:
        return sorted(self.directory.glob("*.parquet"))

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
        """The files, and for each key the file (-1 if none) and row of its oldest stored point."""
        files, parts = self.files(), []
        for number, path in enumerate(files):
            part = row_numbers(self.read(path, [*KEY, "limited_by", "computed_at"]), "place")
            part = part.filter(pc.fill_null(pc.equal(part["limited_by"], max_states), True))
            parts.append(part.append_column("file", pa.array(np.full(len(part), number))))
        found = np.full((2, len(keys)), -1)
        if parts:
            stored = pa.concat_tables(parts).drop_columns("limited_by")
            matches = stored.join(
                row_numbers(keys), list(KEY), join_type="inner", use_threads=False
            )
            matches = matches.sort_by([("computed_at", "ascending"), ("file", "ascending")])
            rows, oldest = np.unique(matches["row"].to_numpy(), return_index=True)
            found[:, rows] = [matches[name].to_numpy()[oldest] for name in ("file", "place")]
        return files, found[0], found[1]

    def fetch(self, keys: pa.Table, max_states: int) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """File by file: which of the keys it holds, and their rows."""
        files, file_of, place_of = self.locate(keys, max_states)
        order = np.argsort(file_of, kind="stable")
        starts = np.searchsorted(file_of[order], np.arange(len(files) + 1))
        for path, first, last in zip(files, starts, starts[1:], strict=False):
            if last > first and len(table := self.read(path)):
                yield order[first:last], table.take(place_of[order[first:last]])
