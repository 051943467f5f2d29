"""One process that loads the libraries, and forks for each of a run's local jobs.

Loading takes a job longer than most jobs' work. The server listens on a socket in a private
directory, and ends with the run. Without it, each job starts a Python of its own.
"""

import atexit
import gc
import marshal
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
from contextlib import suppress
from functools import cache
from pathlib import Path

from coopnet.cli.workflow import jobs, preload


def job_command(served: bool) -> list[str]:
    """The words that go before a job's step and arguments."""
    if served and (address := start()):
        return [sys.executable, "-I", "-S", str(Path(__file__).with_name("job_client.py")), address]
    return [sys.executable, "-m", "coopnet.cli.workflow.jobs"]


@cache
def start() -> str | None:
    """The socket's path. Only on Linux is it safe to fork with these libraries loaded."""
    if sys.platform != "linux":
        return None
    try:
        atexit.register(shutil.rmtree, home := tempfile.mkdtemp(prefix="coopnet-"), True)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address := str(Path(home, "jobs")))
            listener.listen(socket.SOMAXCONN)
            server = subprocess.Popen(
                [sys.executable, "-m", __name__, str(listener.fileno())],
                pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    except OSError:
        return None
    atexit.register(server.wait)
    atexit.register(server.kill)
    return address


def _run_job(client: socket.socket) -> None:
    import resource

    from coopnet.cli.workflow.job_logs import usage_line

    for ours, theirs in enumerate(socket.recv_fds(client, 1, 2)[1], start=1):
        os.dup2(theirs, ours)
    directory, environment, words = marshal.load(client.makefile("rb"))
    os.chdir(directory)
    os.environ.update(environment)
    jobs.stop_after(lambda: client.recv(1))
    try:
        status = jobs.run(*words)
    except BaseException:
        traceback.print_exc()
        status = 1
    used = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    seconds = sum(each.ru_utime + each.ru_stime for each in used)
    with suppress(OSError):  # a full disk
        print(usage_line(seconds, max(each.ru_maxrss for each in used) / 1024), flush=True)
    client.sendall(bytes([status]))


def _serve(listener: socket.socket) -> None:
    """Early jobs are served between two steps of loading. Standard input ends with the run."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    jobs.use_one_thread()
    gc.disable()
    unloaded = list(preload.STEPS)
    while True:
        ready = select.select([listener, sys.stdin], [], [], 0 if unloaded else None)[0]
        if sys.stdin in ready:
            shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)
            return
        if not ready:
            with suppress(Exception):  # the job that needs it will say what is wrong
                unloaded.pop(0)()
            continue
        with listener.accept()[0] as client:
            gc.freeze()
            if os.fork():
                continue
            try:
                listener.close()
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                gc.enable()
                _run_job(client)
            finally:
                os._exit(0)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
