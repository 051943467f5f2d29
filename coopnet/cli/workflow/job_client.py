"""Hand a job to the job server and wait for its exit status: job_client.py SOCKET STEP ARGUMENT...

It runs as a script, and loads next to nothing, so as to start in a hundredth of a second.
"""

import marshal
import os
import signal
import socket
import sys


def main(address: str, *words: str) -> int:
    server = socket.socket(socket.AF_UNIX)
    try:
        server.connect(address)
    except OSError:
        os.execv(sys.executable, [sys.executable, "-m", "coopnet.cli.workflow.jobs", *words])
    socket.send_fds(server, [b"."], [1, 2])
    server.sendall(marshal.dumps((os.getcwd(), dict(os.environ), words)))  # noqa: PTH109
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: server.shutdown(socket.SHUT_WR))
    if status := server.recv(1):
        return status[0]
    print("error: A job's process was killed, perhaps for lack of memory.", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
