"""Hand a job to the job server and wait for its exit status: job_client.py SOCKET ARGUMENT...

It runs as a script, and loads next to nothing, so as to start in a hundredth of a second.
"""

import marshal
import os
import signal
import socket
import sys


def _hand_over(server: socket.socket, address: str, arguments: tuple[str, ...]) -> bool:
    """Send the job, and return whether the server has taken it."""
    try:
        server.connect(address)
        # The job gets this process's standard output and error, directory and environment.
        socket.send_fds(server, [b"."], [1, 2])
        server.sendall(marshal.dumps((os.getcwd(), dict(os.environ), arguments)))  # noqa: PTH109
        return bool(server.recv(1))
    except OSError:
        return False


def main(address: str, *arguments: str) -> int:
    server = socket.socket(socket.AF_UNIX)
    if not _hand_over(server, address, arguments):
        # The server is gone, or could not fork, so this process becomes the job.
        script = os.path.join(os.path.dirname(__file__), "run_module.py")  # noqa: PTH118, PTH120
        command = [sys.executable, "-P", script, "coopnet.cli.workflow.jobs", *arguments]
        os.execv(sys.executable, command)

    # Closing our side of the connection tells the job to stop.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: server.shutdown(socket.SHUT_WR))

    status = server.recv(1)
    if status:
        return status[0]
    print("error: A job's process was killed, perhaps for lack of memory.", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
