"""`python -m MODULE`, forked from a process that has loaded Snakemake already.

Loading it is a third of a small run. The fork holds nothing of coopnet, so this module must not
import any.
"""

import atexit
import gc
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["snakemake.cli", "numba", "pyarrow.parquet"])


def _as_main(words, directory, environment, outputs):
    assert "coopnet" not in sys.modules
    gc.freeze()  # a collection would copy every page that the server shares
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    os.chdir(directory)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    sys.argv = words
    try:
        runpy.run_module(words[0], run_name="__main__", alter_sys=True)
    finally:
        atexit._run_exitfuncs()  # which multiprocessing would skip


def run_module(words, directory, environment, timeout):
    """Like `subprocess.run` of `python -m *words`, with its output captured as text."""
    with tempfile.NamedTemporaryFile() as out, tempfile.NamedTemporaryFile() as err:
        outputs = out.name, err.name
        process = _SERVER.Process(target=_as_main, args=(words, directory, environment, outputs))
        process.start()
        try:
            process.join(timeout)
            if (status := process.exitcode) is None:
                raise subprocess.TimeoutExpired(words, timeout)
        finally:
            process.kill()
        printed = (Path(path).read_text("utf-8") for path in outputs)
        return subprocess.CompletedProcess(words, status, *printed)
