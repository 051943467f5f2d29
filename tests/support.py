"""What several test files share."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import strategies as st

from coopnet import Member, load_results
from coopnet.model.member import RATES_AND_PRICES
from tests import forked
from tests.compiling import compile_for

ROOT = Path(__file__).parents[1]
REFERENCE = json.loads((ROOT / "tests/data/reference_cases.json").read_text())
COSTS = ("unit_cost", "lost_sale_cost", "transfer_cost")
HEADER = "name,production_rate,own_rate,external_rate,own_price,external_price,holding_cost"
TABLE = f"{HEADER}\nnorth,5,3,4,100,50,5\nsouth,5.5,4,4,100,50,5\n"


def member(*figures, **more):
    """μ, λ, λe, p, pe, h."""
    return Member(**dict(zip(RATES_AND_PRICES, figures, strict=True)), **more)


def members_of(case):
    return [Member(**fields) for fields in case["members"]]


NORTH = member(5, 3, 4, 100, 50, 5, name="north")
SOUTH = member(5, 4, 4, 100, 50, 5, name="south")
EAST = member(7, 3.5, 3, 110, 60, 9, name="east")
FIGURE_6 = member(5, 3, 4, 100, 100, 5, count=2, name="plant")


def slow_except(quick, cases):
    """The cases of a test with one parameter, marked slow but for those at the places `quick`."""
    return [
        case if at in quick else pytest.param(case, marks=pytest.mark.slow)
        for at, case in enumerate(cases)
    ]


def tenths(low, high):
    return st.integers(round(10 * low), round(10 * high)).map(lambda n: n / 10)


_FIGURES = tenths(1, 9), tenths(0, 9), tenths(0, 7), tenths(20, 150), tenths(0, 120), tenths(1, 25)
any_member = st.builds(member, *_FIGURES)
# A unit cost can be above either price.
costly_member = st.builds(member, *_FIGURES, **{name: st.just(0) | tenths(0, 90) for name in COSTS})
any_level = st.integers(0, 97).map(lambda n: n / 100 + 0.003)
any_rule = st.sampled_from(["free", "always", "protected"])

STUDY = """\
name: small
members:
  - {name: north, production_rate: 5, own_rate: 3, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 5}
  - {name: south, production_rate: 5, own_rate: 4, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 5}
max_stock: 20
methods: [independent, exact]
report: []
grid:
  external_price: [30, 50]
  service_level: [0.6, 0.8]
"""  # noqa: E501
REPORTED = STUDY.replace("report: []", "report: [fill_rate]")
COOPNET = [sys.executable, "-m", "coopnet"]


def _run_module(words, directory, fresh, before=(), environment=()):
    compile_for(STUDY)
    words = list(map(str, words))
    environment = os.environ | dict(environment)
    if not fresh:
        return forked.run(words, directory or Path.cwd(), environment, timeout=600)
    words = [*before, sys.executable, "-m", *words]
    return subprocess.run(
        words, cwd=directory, env=environment, capture_output=True, text=True, timeout=600
    )


def command(*words, cwd=None, status=0, before=(), fresh=False, **environment):
    """Run `coopnet` as a user does, and return what it printed.

    It is forked, to save time, unless it is to be `fresh` or runs under a command `before` it.
    """
    done = _run_module(["coopnet", *words], cwd, fresh or before, before, environment)
    printed = done.stdout + done.stderr
    assert done.returncode == status, printed
    assert "Traceback" not in printed
    return printed


def run_study(directory, text=None, *options, **more):
    if text is not None:
        (directory / "study.yaml").write_text(text, encoding="utf-8")
    return command("run", "study.yaml", *options, cwd=directory, **more)


def snakemake(directory, *words, status=0, snakefile=ROOT / "Snakefile", fresh=False):
    """Plain Snakemake; returns the finished process."""
    done = _run_module(["snakemake", "--snakefile", snakefile, *words], directory, fresh)
    assert done.returncode == status, done.stdout + done.stderr
    return done


# Whatever will solve points imports this at its start.
_SABOTAGE = """
import os, sys, time
solving = ("coopnet.cli.workflow.job", "--multiprocessing-fork")
if __name__ == "job_server" or any(word.startswith(solving) for word in sys.orig_argv):
    from coopnet.study.run import batch, job_queue, worker
    # So that no test waits long for a save, or for word of a lost worker.
    batch._SAVE_SECONDS = job_queue._SQUEUE_SECONDS = 0.5
    honest = worker.answer
    def answer(family, contracts):
        rate = max(group.own_rate for group in family.network.groups)
        if family.method == "exact" and {rate} in (None, rate):
            {deed}
        return honest(family, contracts)
    worker.answer = answer
"""


def customised(directory, source):
    """An environment in which each new Python, or else a forked job server, first runs `source`."""
    (folder := directory / "custom").mkdir(exist_ok=True)
    (file := folder / "sitecustomize.py").write_text(source)
    path = os.pathsep.join(filter(None, [str(folder), os.getenv("PYTHONPATH")]))
    return {"PYTHONPATH": path, "CUSTOMISED": str(file)}


def sabotaged(directory, deed, rate=None):
    """An environment in which `exact` first does the deed, for families with this highest rate."""
    return customised(directory, _SABOTAGE.format(deed=deed, rate=rate))


def add_decoys(directory):
    """Write files of the user's that have libraries' names, and that nothing may import."""
    for name in ("argparse", "json", "multiprocessing", "numpy", "random", "distributed", "yaml"):
        (directory / f"{name}.py").write_text(f"raise SystemExit('{name}.py was imported')")


def flip_bit(path, at):
    content = bytearray(path.read_bytes())
    content[at] ^= 1 << (at % 8)
    path.write_bytes(content)


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def stored_rows(directory):
    return load_results("small", directory).drop(columns=["computed_at", "seconds"])


def counts(printed):
    """Points solved, reused and failed."""
    found = re.search(r"Points: ([\d,]+) solved, ([\d,]+) reused, ([\d,]+) failed", printed)
    return tuple(int(number.replace(",", "")) for number in found.groups())
