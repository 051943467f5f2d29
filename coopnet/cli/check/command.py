"""Printing how a file is read."""

import json
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from coopnet.cli import text
from coopnet.cli.check.reading import cell_text
from coopnet.cli.check.studies import check_yaml
from coopnet.cli.check.tables import check_table
from coopnet.report.text.wording import Table

_MOST_ROWS_SHOWN = 30


def check_command(arguments: Namespace) -> None:
    is_yaml = arguments.file.suffix.lower() in (".yaml", ".yml")
    reading = check_yaml(arguments.file) if is_yaml else check_table(arguments)
    if arguments.json:
        print(json.dumps(reading._asdict(), indent=2))
        return
    article = "an" if reading.kind[0] in "aeiou" else "a"
    first_line, *other_lines = reading.summary
    lead = [f"This is {article} {reading.kind}. {first_line}", *other_lines]
    table: Table | list[str] = _table_of(reading.rows) if reading.rows else []
    print(text.joined([lead, table], reading.warnings))


def _table_of(rows: Sequence[Mapping[str, Any]]) -> Table:
    """Lay out the first rows, under every heading that any row has."""
    headings = list(dict.fromkeys(name for row in rows for name in row))
    title = f"The first {_MOST_ROWS_SHOWN}, as read" if len(rows) > _MOST_ROWS_SHOWN else "As read"
    cells = []
    for row in rows[:_MOST_ROWS_SHOWN]:
        cells.append([cell_text(row.get(name)) for name in headings])
    return Table(title, headings, cells)
