"""Run a command beside a one-node Slurm of its own: python private_slurm.py COMMAND...

The daemons live in new network and mount namespaces, so they see only loopback, and the
machine's own Slurm configuration is untouched. This needs root.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

PROGRAMS = ("unshare", "ip", "munged", "slurmctld", "slurmd", "sbatch")


def why_unavailable():
    if missing := [name for name in PROGRAMS if not shutil.which(name)]:
        return f"Slurm is not installed (no {', '.join(missing)})"
    if subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode:
        return "a private Slurm needs root"
    return None


def configuration(home):
    node = socket.gethostname().partition(".")[0]
    settings = {
        "ClusterName": "coopnet-test",
        "SlurmctldHost": f"{node}(127.0.0.1)",
        "SlurmUser": "root",
        "AuthInfo": f"socket={home}/auth",
        "StateSaveLocation": home,
        "SlurmdSpoolDir": home / "spool",
        "SlurmctldPidFile": home / "controller.pid",
        "SlurmdPidFile": home / "node.pid",
        # No control groups and no MPI in a container.
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "MpiDefault": "none",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SchedulerParameters": "batch_sched_delay=0",
        "NodeName": f"{node} NodeAddr=127.0.0.1 CPUs={os.cpu_count()} RealMemory=4000",
        "PartitionName": "test Nodes=ALL Default=YES MaxTime=INFINITE",
    }
    return "".join(f"{key}={value}\n" for key, value in settings.items())


def wait_until(ready, what):
    for _ in range(300):
        if ready():
            return
        time.sleep(0.2)
    sys.exit(f"{what} did not start")


def node_is_idle():
    return "idle" in subprocess.run(["sinfo"], capture_output=True, text=True).stdout


def run_inside(command):
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def daemon(*words):
            log = stack.enter_context((home / f"{words[0]}.log").open("w"))
            process = stack.enter_context(subprocess.Popen(words, stdout=log, stderr=log))
            stack.callback(process.terminate)

        (home / "conf").mkdir()
        (home / "conf" / "slurm.conf").write_text(configuration(home))
        (home / "key").write_bytes(os.urandom(128))
        (home / "key").chmod(0o600)
        # Name look-ups need an address besides 127.0.0.1, and job steps ignore SLURM_CONF.
        for step in ("ip link set lo up", "ip address add 127.0.0.2/8 dev lo"):
            subprocess.run(step.split(), check=True)
        subprocess.run(["mount", "--bind", home / "conf", "/etc/slurm"], check=True)
        files = [f"--{kind}-file={home / kind}" for kind in ("key", "pid", "seed")]
        daemon("munged", "--foreground", "--force", f"--socket={home}/auth", *files)
        wait_until((home / "auth").exists, "munged")
        daemon("slurmctld", "-D")
        daemon("slurmd", "-D")
        wait_until(node_is_idle, "Slurm")
        return subprocess.run(command).returncode


if __name__ == "__main__":
    if sys.argv[1] == "--inside":
        sys.exit(run_inside(sys.argv[2:]))
    inside = [sys.executable, __file__, "--inside", *sys.argv[1:]]
    os.execvp("unshare", ["unshare", "--net", "--mount", *inside])
