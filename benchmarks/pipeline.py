"""Whole studies, through Snakemake and Dask."""

import os
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.exact import solve
from benchmarks.support import DIFFERENT, LEVEL, Rows, timed
from coopnet.model.member import RATES_AND_PRICES


def _write_study(home: Path, members: list[object], rest: str) -> None:
    rows = [
        {field: getattr(row, field) for field in (*RATES_AND_PRICES, "count")} for row in members
    ]
    (home / "study.yaml").write_text(f"name: benchmark\nmembers: {rows}\n{rest}")


def _run(home: Path, cores: int) -> tuple[int, float]:
    """The jobs that ran, and the peak memory of the largest process in MB."""
    words = [sys.executable, "-m", "coopnet", "run", "study.yaml", "--cores", str(cores)]
    with subprocess.Popen(
        words, cwd=home, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as run:
        printed = run.stdout.read()
        _, status, usage = os.wait4(run.pid, 0)
    assert status == 0, printed
    return len(re.findall("Finished jobid", printed)), usage.ru_maxrss / 1024


def scale() -> Rows:
    yield (
        "points",
        "families",
        "seconds",
        "µs a row",
        "peak MB",
        "jobs",
        "files",
        "no change (s)",
        "in start-ups",
    )
    for rates, prices, levels in (
        (10, 100, 100),
        (100, 100, 100),
        (1000, 10, 10),
        (10_000, 10, 10),
    ):
        with tempfile.TemporaryDirectory() as scratch:
            home, points = Path(scratch), rates * prices * levels
            grid = {
                "own_rate": {"from": 1, "to": round(4 - 3 / rates, 6), "step": round(3 / rates, 6)},
                "external_price": list(range(0, 100, 100 // prices)),
                "service_level": (np.arange(levels) / levels).tolist(),
            }
            _write_study(
                home,
                [replace(DIFFERENT[0], count=10)],
                f"methods: [independent, sqa]\ngrid: {grid}",
            )
            seconds, (jobs, peak) = timed(partial(_run, home, 2))
            files = sum(path.is_file() for path in (home / "data").rglob("*"))
            again, (rerun, _) = timed(partial(_run, home, 2), 3)
            assert rerun == 0
            (home / "Snakefile").write_text("rule all:\n    input: 'study.yaml'\n")
            bare = [sys.executable, "-m", "snakemake", "--cores", "2"]
            start, _ = timed(
                partial(subprocess.run, bare, cwd=home, check=True, capture_output=True), 3
            )
        sizes = (f"{seconds:.0f}", f"{1e6 * seconds / points / 2:.0f}", f"{peak:.0f}", jobs, files)
        yield f"{points:,}", f"{rates:,}", *sizes, f"{again:.1f}", f"{again / start:.1f}"


def cores() -> Rows:
    rates, members = (3 + np.arange(96) / 100).tolist(), DIFFERENT[:5]
    solve(members[:3], 7)
    loop, _ = timed(
        lambda: [solve([replace(members[0], own_rate=r), *members[1:]], 8) for r in rates]
    )
    seconds = {}
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as scratch:
            rest = f"methods: [exact]\nservice_level: {LEVEL}\nmax_stock: 8\n"
            rest += f"grid: {{member 1.own_rate: {rates}}}"
            _write_study(Path(scratch), members, rest)
            seconds[count], _ = timed(partial(_run, Path(scratch), count))
    yield "bare loop (s)", "one core (s)", "two cores (s)", "pipeline adds", "speed-up"
    yield (
        f"{loop:.0f}",
        f"{seconds[1]:.0f}",
        f"{seconds[2]:.0f}",
        f"{seconds[1] / loop - 1:.0%}",
        f"{seconds[1] / seconds[2]:.2f}",
    )
