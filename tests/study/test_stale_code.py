"""Neither compiled kernels nor stored points outlive the code that made them."""

import os
import shutil
import subprocess
import sys

import pytest

from coopnet.study.store import code_hash
from tests.support import ROOT


def python(site, program):
    # Python's own bytecode goes by whole seconds, which these edits are too quick for.
    environment = {**os.environ, "PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
    words = [sys.executable, "-c", program]
    done = subprocess.run(words, cwd=site, env=environment, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return done.stdout.split()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


SHARED = """
import numpy as np
from coopnet.base.compiled import kernel
LEVEL, COUNT = range(2)
STEP, DEEP, TABLE = 3, 5, np.array([7])
@kernel
def helper(): return 11
@kernel
def deep(): return DEEP
"""
KERNELS = """
from coopnet import shared
from coopnet.base.lanes import any_above, zeros
from coopnet.shared import COUNT, LEVEL, TABLE, deep, helper
from coopnet.base.compiled import kernel
@kernel
def by_name(): return LEVEL
@kernel
def by_module(): return shared.STEP
@kernel
def by_array(): return TABLE[0]
@kernel
def by_call(): return helper()
@kernel
def by_callee(): return deep()
@kernel
def by_later(): return LATER
@kernel
def by_operator(): return int(any_above(zeros() + 1.0, zeros()))
@kernel
def untouched(): return 1
LATER = 2 * COUNT
ALL = by_name, by_module, by_array, by_call, by_callee, by_later, by_operator, untouched
"""


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_anything_that_it_froze_changes(tmp_path):
    (package := tmp_path / "coopnet").joinpath("base").mkdir(parents=True)
    for name in ("compiled.py", "lanes.py"):
        shutil.copy(ROOT / "coopnet/base" / name, package / "base")
    for name, text in (("__init__", ""), ("shared", SHARED), ("kernels", KERNELS)):
        (package / f"{name}.py").write_text(text)
    program = (
        "from coopnet.kernels import ALL\n"
        "print(*(f() for f in ALL), sum(len(f.stats.cache_hits) for f in ALL))"
    )
    assert python(tmp_path, program) == ["0", "3", "7", "11", "5", "2", "1", "1", "0"]
    assert python(tmp_path, program)[-1] == "8"
    edit(package / "shared.py", "LEVEL, COUNT", "COUNT, LEVEL")
    edit(package / "shared.py", "3, 5, np.array([7])", "4, 6, np.array([8])")
    edit(package / "shared.py", "11", "12")
    edit(package / "base/lanes.py", "IRBuilder.fadd", "IRBuilder.fsub")
    assert python(tmp_path, program) == ["1", "4", "8", "12", "6", "0", "0", "1", "1"]


def test_nothing_is_compiled_in_any_other_way():
    users = [p.name for p in (ROOT / "coopnet").rglob("*.py") if "jit" in p.read_text("utf-8")]
    assert users == ["compiled.py"]


@pytest.fixture
def hash_of(tmp_path, monkeypatch):
    """Writes modules of a small package, and returns the hash of its module `top`."""
    monkeypatch.setattr(code_hash, "_ROOT", tmp_path)

    def written(**sources):
        for name, source in sources.items():
            (path := tmp_path / "coopnet/part" / f"{name}.py").parent.mkdir(0o777, True, True)
            path.write_text(source)
        for cached in (code_hash._file, code_hash._scan):
            cached.cache_clear()
        return code_hash.modules_hash(["coopnet.part.top"])

    yield written
    code_hash._file.cache_clear()


@pytest.mark.parametrize(
    ("statement", "edited"),
    [
        ("import coopnet.part.low", "low"),
        ("import os, coopnet.part.low as low", "low"),
        ("from coopnet.part import low", "low"),
        ("from coopnet.part.low import (  # (why)\n X,\n)", "low"),
        ("def f():\n if True: from coopnet.part.low import X", "low"),
        ("from .low import X", "low"),
        ("from coopnet.part import X", "__init__"),
    ],
)
def test_the_code_hash_follows_every_form_of_import(hash_of, statement, edited):
    before = hash_of(top=statement, low="X = 1", __init__="X = 1", other="X = 1")
    assert hash_of(other="X = 2") == before != hash_of(**{edited: "X = 2"})


def test_the_code_hash_sees_code_and_not_prose(hash_of):
    before = hash_of(top="def f(x):\n    if x:\n        x = g('a', 1)\n    return x")
    prose = '"""Top."""\ndef f(x):  # why\n  "Doc."\n  if (x):\n    x = g("a",\n 1)\n\n  return x'
    assert hash_of(top=prose) == before
    for old, new in (("1", "1.0"), ('"a"', '"b"'), ("\n  return", "\n    return")):
        assert hash_of(top=prose.replace(old, new)) != before


@pytest.mark.parametrize(
    "module", ["solvers/methods", "solvers/decision_process", "model/results", "study/spec/methods"]
)
def test_a_methods_hash_covers_the_tables_that_choose_its_code(module, monkeypatch):
    before, scan = code_hash.method_hash("exact"), code_hash._scan

    def as_if_edited(path, changed_at):
        digest, imports = scan(path, changed_at)
        return digest + "!" * (path == ROOT / f"coopnet/{module}.py"), imports

    monkeypatch.setattr(code_hash, "_scan", as_if_edited)
    assert code_hash.method_hash("exact") != before
