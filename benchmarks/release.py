"""This checkout beside release 1.1, on questions that both can answer. It needs the git history.

Two processes, each with one of them on its path, take turns, since the machine's pace drifts.
"""

import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import release_cases
from benchmarks.release_cases import ROOT
from benchmarks.support import Rows, timed

_RELEASE = "95e628b"


def _timer(site: Path) -> subprocess.Popen:
    """Reads a case's name, and writes its time. `-P` keeps the working directory off the path."""
    words, pipe = [sys.executable, "-P", "-m", "benchmarks.release_cases"], subprocess.PIPE
    environment = {**os.environ, "PYTHONPATH": str(site)}
    return subprocess.Popen(words, env=environment, stdin=pipe, stdout=pipe, text=True)


def _seconds(timer: subprocess.Popen, case: str) -> float:
    print(case, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def _unpack_release(released: Path) -> None:
    words = ["git", "archive", _RELEASE, "--", ".", ":!benchmarks"]
    archive = subprocess.run(words, cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x"], cwd=released, input=archive, check=True)
    (released / "benchmarks").symlink_to(ROOT / "benchmarks")


def _run_studies(site: Path, files: list[Path], compiled: Path) -> float:
    environment = {**os.environ, "PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(compiled)}
    words = [sys.executable, "-m", "coopnet", "run", *map(str, files)]
    with tempfile.TemporaryDirectory() as home:
        run = partial(subprocess.run, words, cwd=home, env=environment, capture_output=True)
        return timed(partial(run, check=True))[0]


def studies() -> Rows:
    yield "studies", "compiled code", "release 1.1 (s)", "this checkout (s)", "ratio"
    with tempfile.TemporaryDirectory() as scratch:
        _unpack_release(released := Path(scratch))
        theirs = sorted(released.glob("config/studies/*.yaml"))
        ours = [ROOT / path.relative_to(released) for path in theirs]
        example = [[site / "config/example/study.yaml"] for site in (released, ROOT)]
        for name, cache, before, now in (
            ("those in config/studies", "none", theirs, ours),
            ("those in config/studies", "cached", theirs, ours),
            ("the example", "cached", *example),
        ):
            old = _run_studies(released, before, released / "compiled-before")
            new = _run_studies(ROOT, now, released / "compiled-now")
            yield name, cache, f"{old:.1f}", f"{new:.1f}", f"{new / old:.2f}"


def against_release() -> Rows:
    yield "case", "release 1.1 (s)", "this checkout (s)", "ratio"
    with tempfile.TemporaryDirectory() as scratch:
        _unpack_release(released := Path(scratch))
        with _timer(released) as before, _timer(ROOT) as now:
            for case, (turns, _) in release_cases.small().items():
                pairs = [(_seconds(before, case), _seconds(now, case)) for _ in range(1 + turns)]
                times = np.array(pairs[1:])  # the first turn compiles
                ratio = np.median(times[:, 1] / times[:, 0])
                yield case, *(f"{each:.3g}" for each in np.median(times, axis=0)), f"{ratio:.2f}"


def _once_each(cases: Iterable[str]) -> Rows:
    """Medians, with the longest in brackets where a row has several cases."""
    yield "case", "release 1.1 (s)", "this checkout (s)", "ratio"
    rows = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        _unpack_release(released := Path(scratch))
        with _timer(released) as before, _timer(ROOT) as now:
            for case in cases:
                rows[case.split(":")[0]].append((_seconds(before, case), _seconds(now, case)))
    del rows["warm-up"]
    for name, pairs in rows.items():
        old, new = np.transpose(pairs)
        yield name, _median_and_most(old), _median_and_most(new), f"{np.median(new / old):.2f}"


def _median_and_most(seconds: np.ndarray) -> str:
    most = f" ({seconds.max():.1f})" if len(seconds) > 1 else ""
    return f"{np.median(seconds):.1f}{most}"


def large_against_release() -> Rows:
    return _once_each(release_cases.large())


def volumes_against_release() -> Rows:
    return _once_each(release_cases.at_real_volumes())


def logs_against_release(folder: Path | None) -> Rows:
    if folder:
        os.environ[release_cases.REAL_LOGS] = str(folder.resolve())
    return _once_each(release_cases.on_logs())


def growth_on_logs() -> Rows:
    yield "members", "rows", "seconds", "for each member"
    for size in (5, 10, 20, 50, 100):
        seconds, _ = timed(partial(release_cases.generated_log, size, 200 * size))
        yield size, f"{200 * size:,}", f"{seconds:.0f}", f"{seconds / size:.2f}"
