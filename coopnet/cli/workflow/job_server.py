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
from typing import NoReturn

from coopnet.base.processes import can_fork
from coopnet.cli.workflow import jobs, preload


def _module_command(module: str) -> list[str]:
    return [sys.executable, "-P", str(Path(__file__).with_name("run_module.py")), module]


def job_command(served: bool) -> list[str]:
    """Return the command that runs a job, up to the arguments of `jobs.run`.

    With `served`, the job goes through the server, if there can be one.
    """
    address = start() if served else None
    if address is None:
        return _module_command(jobs.__name__)
    client = Path(__file__).with_name("job_client.py")
    return [sys.executable, "-I", "-S", str(client), address]


@cache
def start() -> str | None:
    """Start the server, once, and return its socket's path, or None if it cannot be started."""
    if not can_fork():
        return None
    try:
        directory = tempfile.mkdtemp(prefix="coopnet-")
        atexit.register(shutil.rmtree, directory, ignore_errors=True)
        address = str(Path(directory, "jobs"))
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address)
            listener.listen(socket.SOMAXCONN)
            server = subprocess.Popen(
                [*_module_command(__name__), str(listener.fileno())],
                pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    except OSError:
        return None
    # These run in reverse: kill, and then wait.
    atexit.register(server.wait)
    atexit.register(server.kill)
    return address


def _run_job(client: socket.socket) -> None:
    """Run the job that `job_client` sends, as if in that process, and send back its status."""
    from coopnet.cli.workflow.job_logs import usage_line

    _, descriptors, _, _ = socket.recv_fds(client, 1, 2)
    # The client's standard output and error become ours.
    for ours, theirs in enumerate(descriptors, start=1):
        os.dup2(theirs, ours)
    directory, environment, arguments = marshal.load(client.makefile("rb"))
    os.chdir(directory)
    os.environ.update(environment)
    client.sendall(b".")  # the job is taken

    # The client sends nothing more, so this returns when it is interrupted or dies.
    jobs.stop_after(lambda: client.recv(1))
    try:
        status = jobs.run(*arguments)
    except BaseException:
        traceback.print_exc()
        status = 1
    seconds, megabytes = _usage()
    with suppress(OSError):  # a full disk
        print(usage_line(seconds, megabytes), flush=True)
    client.sendall(bytes([status]))


def _usage() -> tuple[float, float]:
    """Return the processor seconds and peak megabytes of this job and its workers."""
    import resource

    usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    seconds = sum(usage.ru_utime + usage.ru_stime for usage in usages)
    megabytes = max(usage.ru_maxrss for usage in usages) / 1024
    return seconds, megabytes


def _become_job(listener: socket.socket, client: socket.socket) -> NoReturn:
    """In a forked child: undo the server's own settings, run the job, and exit."""
    try:
        listener.close()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        gc.enable()
        _run_job(client)
    finally:
        os._exit(0)


def _serve(listener: socket.socket) -> None:
    """Fork for each client until the run ends. While none waits, preload one more library."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that ended jobs leave no zombies
    jobs.use_one_thread()
    gc.disable()
    steps_left = list(preload.STEPS)
    while True:
        timeout = 0 if steps_left else None
        ready, _, _ = select.select([listener, sys.stdin], [], [], timeout)
        if sys.stdin in ready:  # the run holds its other end, and has ended
            shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)
            return
        if listener in ready:
            client, _ = listener.accept()
            # If the fork fails, the client finds its connection closed, and runs the job itself.
            with client, suppress(OSError):
                gc.freeze()
                if os.fork() == 0:
                    _become_job(listener, client)
        else:
            step = steps_left.pop(0)
            with suppress(Exception):  # the job that needs it will say what is wrong
                step()


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
