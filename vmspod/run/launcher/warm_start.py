"""Local jobs start as forks of one process that has already imported their modules.

Importing takes a job one to three seconds, which is longer than most of them work. So a job's
command hands its arguments and output streams to that process, and waits for the fork's exit
status. Where there is no such process, as on a cluster, the command does the job itself.

An empty VMSPOD_WARM_START in the environment switches the forks off.
"""

import json
import os
import signal
import socket
import sys

ADDRESS = "VMSPOD_WARM_START"  # the environment variable with the path of the socket
STARTED = b"s"
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def end_silently_on_ctrl_c() -> None:
    """Let Ctrl-C kill this process at once. That is safe, and the run says how to resume."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def hand_over(arguments: list[str]) -> int | None:
    """Have a fork do the job of `arguments`. Return its exit status, or None if none began it."""
    # A process with threads cannot fork safely, so the forks have one each.
    wants_one_thread = all(os.environ.get(name) == value for name, value in ONE_THREAD.items())
    if not (os.environ.get(ADDRESS) and wants_one_thread):
        return None
    folder = os.getcwd()  # noqa: PTH109, since each job would wait for the import of pathlib
    request = json.dumps({"arguments": arguments, "folder": folder}).encode()
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as connection:
        try:
            connection.connect(os.environ[ADDRESS])
            socket.send_fds(connection, [request], [1, 2])
            if connection.recv(1) != STARTED:
                return None
            status = connection.recv(1)
        except OSError:
            return None
    if not status:
        print(f"error: the job '{arguments[1]}' was killed; is memory short?", file=sys.stderr)
        return 1
    return status[0]
