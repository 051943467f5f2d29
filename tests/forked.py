"""`coopnet` or Snakemake, and the job server, forked from a process that holds their libraries.

Loading those is most of a small run. That process holds nothing of coopnet, so this module must
not import any.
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
from types import SimpleNamespace

_LOADED = multiprocessing.get_context("forkserver")
_LOADED.set_forkserver_preload(["tests.libraries"])
_JOB_SERVER = "coopnet.cli.workflow.job_server"


def _run_as_main(module, *words):
    sys.argv = [module, *words]
    if module == _JOB_SERVER:  # which the command has imported
        del sys.modules[module]
    runpy.run_module(module, run_name="__main__", alter_sys=True)


def _fork_job_server(words, **_):
    """In place of its `subprocess.Popen`. Its standard input ends when this process does."""
    assert words[3] == _JOB_SERVER
    theirs, ours = os.pipe()
    if pid := os.fork():
        os.close(theirs)
        return SimpleNamespace(kill=lambda: os.kill(pid, 9), wait=lambda: os.waitpid(pid, 0))
    try:
        os.close(ours)
        sys.stdin = os.fdopen(theirs)
        for descriptor in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        if custom := os.environ.get("CUSTOMISED"):
            runpy.run_path(custom, run_name="job_server")
        _run_as_main(*words[3:])
    finally:
        os._exit(0)


def _command(words, directory, environment, outputs):
    assert "coopnet" not in sys.modules
    gc.freeze()  # a collection would copy every shared page
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    os.chdir(directory)
    os.environ.clear()
    os.environ.update(environment)

    from coopnet.cli.workflow import job_server

    job_server.subprocess = SimpleNamespace(**vars(subprocess) | {"Popen": _fork_job_server})
    try:
        _run_as_main(*words)
    finally:
        atexit._run_exitfuncs()  # which multiprocessing would skip


def run(words, directory, environment, timeout):
    """Like `subprocess.run` of `python -m *words`, with its output captured as text."""
    with tempfile.NamedTemporaryFile() as out, tempfile.NamedTemporaryFile() as err:
        outputs = out.name, err.name
        process = _LOADED.Process(target=_command, args=(words, directory, environment, outputs))
        process.start()
        try:
            process.join(timeout)
            if (status := process.exitcode) is None:
                raise subprocess.TimeoutExpired(words, timeout)
        finally:
            process.kill()
        printed = (Path(path).read_text("utf-8") for path in outputs)
        return subprocess.CompletedProcess(words, status, *printed)
