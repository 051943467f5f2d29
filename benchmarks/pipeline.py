"""Whole studies, through Snakemake and Dask."""

import csv
import itertools
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.support import DIFFERENT, Rows, timed
from coopnet.model.contract import Contract, Contracts
from coopnet.model.member import RATES_AND_PRICES
from coopnet.model.problem import Problem, Rates
from coopnet.model.settings import Options
from coopnet.study.layout import bundle
from coopnet.study.points.answering import answer
from coopnet.study.points.family import Family

# One that every pair can meet.
_EASY_LEVEL = 0.5
_LIMIT = 4
_WITHOUT_SERVER = """
from coopnet.cli.main import main
from coopnet.cli.workflow import job_server
job_server.start = lambda: None
raise SystemExit(main())
"""


def _write_study(home: Path, members: list[object], rest: str) -> None:
    rows = [
        {field: getattr(row, field) for field in (*RATES_AND_PRICES, "count")} for row in members
    ]
    (home / "study.yaml").write_text(f"name: benchmark\nmembers: {rows}\n{rest}")


def run_study(home: Path, cores: int) -> tuple[int, float]:
    """The jobs that ran, and the peak memory of the largest process in MB."""
    shutil.rmtree(home / "logs", ignore_errors=True)
    words = [sys.executable, "-m", "coopnet", "run", "study.yaml", "--cores", str(cores)]
    subprocess.run(words, cwd=home, check=True, capture_output=True)
    tables = [path.read_text().splitlines() for path in home.glob("logs/**/*.benchmark.tsv")]
    peaks = [float(next(csv.DictReader(lines, delimiter="\t"))["max_rss"]) for lines in tables]
    return len(peaks), max(peaks, default=0)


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
            seconds, (jobs, peak) = timed(partial(run_study, home, 2))
            files = sum(path.is_file() for path in (home / "data").rglob("*"))
            again, (rerun, _) = timed(partial(run_study, home, 2), 3)
            assert rerun == 0
            (home / "Snakefile").write_text("rule all:\n    input: 'study.yaml'\n")
            bare = [sys.executable, "-m", "snakemake", "--cores", "2"]
            start, _ = timed(
                partial(subprocess.run, bare, cwd=home, check=True, capture_output=True), 3
            )
        sizes = (f"{seconds:.0f}", f"{1e6 * seconds / points / 2:.0f}", f"{peak:.0f}", jobs, files)
        yield f"{points:,}", f"{rates:,}", *sizes, f"{again:.1f}", f"{again / start:.1f}"


def _bare_loop(method: str, rates: list[list[float]], max_stock: int) -> None:
    """The study's own figures for each pair, with nothing planned, stored or reported."""
    contract = Contracts.one(_EASY_LEVEL, DIFFERENT[0].external_price)
    options = Options(method=method)
    limit = {"max_stock": max_stock} if method == "exact" else {}
    for pair in itertools.product(*rates):
        members = [
            replace(member, own_rate=rate, external_price=0, **limit)
            for member, rate in zip(DIFFERENT, pair, strict=False)
        ]
        answer(Family("", Problem(tuple(members), Rates(), Contract(0)), options), contract)


def _pipeline(method: str, rates: list[list[float]], max_stock: int, cores: int) -> float:
    members = [replace(m, external_price=DIFFERENT[0].external_price) for m in DIFFERENT[:2]]
    grid = {f"member {at}.own_rate": values for at, values in enumerate(rates, 1)}
    rest = f"methods: [{method}]\nservice_level: {_EASY_LEVEL}\nmax_stock: {max_stock}\n"
    with tempfile.TemporaryDirectory() as scratch:
        _write_study(Path(scratch), members, f"{rest}recommend: false\ngrid: {grid}")
        return timed(partial(run_study, Path(scratch), cores))[0]


def distinct() -> Rows:
    """The loop and the pipeline run side by side, a core each, since the machine's pace drifts."""
    yield "method", "bare loop (s)", "one core (s)", "pipeline adds", "two cores (s)"
    rates = [(2 + np.arange(100) / 100).tolist(), (3 + np.arange(1000) / 1000).tolist()]
    for method in ("independent", "exact"):
        _bare_loop(method, [[2.0], [3.0]], _LIMIT)
        with ThreadPoolExecutor(1) as pool:
            beside = pool.submit(_pipeline, method, rates, _LIMIT, 1)
            loop = timed(partial(_bare_loop, method, rates, _LIMIT))[0]
        one, two = beside.result(), _pipeline(method, rates, _LIMIT, 2)
        yield method, f"{loop:.0f}", f"{one:.0f}", f"{one / loop - 1:.0%}", f"{two:.0f}"


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _first_run(study: Path, served: bool) -> tuple[float, float]:
    """The elapsed and processor seconds of a study on two cores, from an empty directory."""
    start = ["-m", "coopnet"] if served else ["-c", _WITHOUT_SERVER]
    words = [sys.executable, *start, "run", str(study), "--cores", "2"]
    with tempfile.TemporaryDirectory() as scratch:
        before = _processor_seconds()
        elapsed, _ = timed(
            partial(subprocess.run, words, cwd=scratch, check=True, capture_output=True)
        )
        processor = _processor_seconds() - before
        # Nothing waits for a served job, so only its log has its time.
        logs = "".join(path.read_text() for path in Path(scratch).glob("logs/**/*.log"))
    jobs = [float(seconds) for seconds in re.findall(r"Used ([\d.]+) s", logs)]
    assert bool(jobs) == served
    return elapsed, processor + sum(jobs)


def job_server() -> Rows:
    """Runs with the server and without it take turns. A ratio is the median of the turns'."""
    yield "studies", "measure", "with (s)", "without (s)", "ratio", "range"
    for name, turns in (("example/study.yaml", 5), ("studies", 3)):
        study = bundle() / "config" / name
        _first_run(study, served=True)  # to compile the kernels
        # [turn, with or without, measure]
        times = np.array(
            [[_first_run(study, served) for served in (True, False)] for _ in range(turns)]
        )
        for at, measure in enumerate(("elapsed", "processor")):
            served, alone = times[:, :, at].T
            ratios = alone / served
            medians = (f"{np.median(values):.1f}" for values in (served, alone))
            spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
            yield name, measure, *medians, f"{np.median(ratios):.2f}", spread
