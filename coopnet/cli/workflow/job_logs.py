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
    """Return the line with which a served job ends its log, and which `review` reads."""
    return f"Used {seconds:.2f} s of processor time and {megabytes:.2f} MB in one process."


def find(place: Callable[[Path], Path]) -> Iterator[Path]:
    """Yield the paths of the jobs' logs. The first two may not exist."""
    yield place(LOGS / "expand_grids.log")
    yield place(LOGS / "index_page.log")
    for folder in _FOLDERS:
        yield from sorted(place(LOGS / folder).glob("*.log"))


def review(logs: Iterable[Path]) -> None:
    """Print each warning and error once, and put served jobs' own usage in their benchmarks."""
    messages = []
    for log in logs:
        text = log.read_text(encoding="utf-8", errors="replace")
        usage = _USAGE.search(text)
        if usage:
            seconds, megabytes = usage.groups()
            with suppress(OSError):  # a job that failed has no benchmark
                _correct_benchmark(log.with_suffix(".benchmark.tsv"), seconds, megabytes)
            text = text[: usage.start()]
        messages += [message.strip() for message in _FOR_THE_USER.findall(text)]
    for message in dict.fromkeys(messages):
        print(message, file=sys.stderr)


def _correct_benchmark(benchmark: Path, seconds: str, megabytes: str) -> None:
    """Write in the job's own usage: Snakemake measured only the client that waited for it."""
    corrections = dict.fromkeys(_MEASURES, "NA") | {"max_rss": megabytes, "cpu_time": seconds}
    header, *rows = benchmark.read_text().splitlines()
    names = header.split("\t")
    lines = [header]
    for row in rows:
        cells = zip(names, row.split("\t"), strict=True)
        lines.append("\t".join(corrections.get(name, value) for name, value in cells))
    benchmark.write_text("\n".join(lines) + "\n")
