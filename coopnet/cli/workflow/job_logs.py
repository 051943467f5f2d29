"""The logs of the workflow's jobs: what a job notes in its own, and what the user is shown."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from coopnet.study.layout import LOGS
from coopnet.study.spec.methods import STUDY_METHODS

_FOLDERS = (*(f"solve_{method}" for method in STUDY_METHODS), "gather", "collect", "aggregate")
_USAGE = re.compile(r"^Used ([\d.]+) s of processor time and ([\d.]+) MB", re.MULTILINE)
# An error is the last thing that a job prints, and may take several lines.
_FOR_THE_USER = re.compile(r"^warning: .*|^error: (?s:.*)", re.MULTILINE)
_MEASURES = ("max_rss", "max_vms", "max_uss", "max_pss", "io_in", "io_out", "mean_load", "cpu_time")


def usage_line(seconds: float, megabytes: float) -> str:
    return f"Used {seconds:.2f} s of processor time and {megabytes:.2f} MB in one process."


def find(place: Callable[[Path], Path]) -> Iterator[Path]:
    yield from (place(LOGS / f"{rule}.log") for rule in ("expand_grids", "index_page"))
    for folder in _FOLDERS:
        yield from sorted(place(LOGS / folder).glob("*.log"))


def review(logs: Iterable[Path]) -> None:
    """Print each warning and error once, and put served jobs' own usage in their benchmarks."""
    said: dict[str, None] = {}
    for log in logs:
        text = log.read_text(encoding="utf-8", errors="replace")
        if usage := _USAGE.search(text):
            with suppress(OSError):  # a job that failed has none
                _correct(log.with_suffix(".benchmark.tsv"), *usage.groups())
            text = text[: usage.start()]
        said |= dict.fromkeys(map(str.strip, _FOR_THE_USER.findall(text)))
    for message in said:
        print(message, file=sys.stderr)


def _correct(benchmark: Path, seconds: str, megabytes: str) -> None:
    """Snakemake measured only the small process that waited for the job."""
    names, *rows = (line.split("\t") for line in benchmark.read_text().splitlines())
    true = dict.fromkeys(_MEASURES, "NA") | {"max_rss": megabytes, "cpu_time": seconds}
    rows = [[true.get(name, value) for name, value in zip(names, row, strict=True)] for row in rows]
    benchmark.write_text("".join("\t".join(line) + "\n" for line in (names, *rows)))
