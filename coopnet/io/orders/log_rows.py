"""A log's rows on their way to an `OrderLog`. Each step drops, mends or checks some of them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from coopnet.base.errors import InputError, counted
from coopnet.model.member import name_key, tidy_name
from coopnet.tables.faults import Faults
from coopnet.tables.long_table import LongTable, distinct


class LogRows:
    """`table` has the cells as text, and `values` the arrays that have been made from them.

    `headings` are the file's own, for the table's columns.
    """

    def __init__(
        self,
        path: Path,
        table: LongTable,
        headings: Mapping[str, str],
        labels: Mapping[str, str],
        warnings: list[str],
    ) -> None:
        self.path = path
        self.table = table
        self.headings = headings
        self.labels = {name_key(theirs): ours for theirs, ours in labels.items()}
        self.warnings = warnings
        self.values: dict[str, np.ndarray] = {}
        self.faults = Faults(path)

    def __len__(self) -> int:
        return len(self.table.rows)

    def has(self, column: str) -> bool:
        return column in self.table.columns

    def is_blank(self, column: str) -> np.ndarray:
        return pc.equal(self.table.columns[column], "").to_numpy(zero_copy_only=False)

    def distinct(self, column: str) -> tuple[list[str], np.ndarray]:
        return distinct(self.table.columns[column])

    def labelled(self, column: str) -> tuple[list[str], np.ndarray]:
        """As `distinct`, with the user's labels in place of the file's."""
        texts, text_of_row = self.distinct(column)
        return [self.labels.get(name_key(text), tidy_name(text)) for text in texts], text_of_row

    def streams(self) -> tuple[np.ndarray, np.ndarray]:
        """Each distinct item, member and kind, as [stream, 3]; and each row's stream."""
        item = self.values.get("item", np.zeros(len(self), dtype=int))
        keys = item, self.values["member"], self.values["kind"]
        shape = [key.max() + 1 for key in keys]
        cells, stream = np.unique(np.ravel_multi_index(keys, shape), return_inverse=True)
        return np.column_stack(np.unravel_index(cells, shape)), stream

    def keep(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.table = self.table.only(kept)
            self.values = {name: values[kept] for name, values in self.values.items()}

    def warn(self, sentence: str) -> None:
        self.warnings.append(f"{self.path}: {sentence}")

    def fault(self, is_wrong: np.ndarray, field: str, text: str) -> None:
        """Add a fault for the first row that `is_wrong`, with a count of the others."""
        first = int(is_wrong.argmax())
        more = int(is_wrong.sum()) - 1
        if more:
            text += f" ({counted(more, 'more row')} likewise.)"
        self.faults.add(f"row {self.table.rows[first]}, {field}", text)

    def places(self, marked: np.ndarray) -> list[str]:
        return [f"row {row}" for row in self.table.rows[marked].tolist()]

    def refuse_if_empty(self) -> None:
        if not len(self):
            raise InputError(
                f"{self.path}: no order is left. Check the quantities, the labels and --where."
            )
