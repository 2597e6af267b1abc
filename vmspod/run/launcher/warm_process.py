"""The process that forks the local jobs, for warm_start.py. It lives as long as its run."""

import atexit
import json
import os
import select
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from vmspod.base.process import tune_process
from vmspod.run.launcher.warm_start import ADDRESS, ONE_THREAD, STARTED, end_silently_on_ctrl_c

# What the figures' jobs import, in steps short enough not to keep a job waiting
_FOR_FIGURES = (
    "vmspod.run.stages.projection",
    "pandas",
    "vmspod.report.overviews",
    "matplotlib.figure",
    "vmspod.report.figures.painter",
    "matplotlib.backends.backend_pdf",
    "fontTools.subset",
)
_address: str | None = None  # of the process, once there is one


def start() -> None:
    """Start the warm process if need be, and let all jobs from now on find it.

    There is none if the environment variable ADDRESS is set but empty.
    """
    prepare(for_figures=False)
    if _address is not None:
        os.environ[ADDRESS] = _address


def prepare(for_figures: bool) -> None:
    """Have the process begin its imports, before it is known whether any job will use it."""
    global _address
    if _address is not None or sys.platform != "linux" or os.environ.get(ADDRESS) == "":
        return
    ahead = _FOR_FIGURES if for_figures else ()
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        folder = tempfile.mkdtemp(prefix="vmspod-")  # which no other user can enter
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        path = f"{folder}/socket"
        listener.bind(path)
        listener.listen(socket.SOMAXCONN)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno()), *ahead],
            stdin=subprocess.PIPE,  # its end tells of our death, however we die
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=os.environ | ONE_THREAD,
        )
        atexit.register(process.communicate)
        _address = path


def _serve(listener: socket.socket, ahead: list[str]) -> None:
    """Fork for each job until the run ends, and import the modules `ahead` while none waits."""
    import_module("vmspod.run.program")
    # A fork names what it imported as it worked, such as Numba's kernels, to spare the next one.
    reports, reporter = socket.socketpair(type=socket.SOCK_DGRAM)
    while True:
        patience = 0 if ahead else None
        ready, _, _ = select.select([sys.stdin, reports, listener], [], [], patience)
        _collect_finished_forks()
        if sys.stdin in ready:
            return
        if reports in ready:
            for name in reports.recv(1 << 16).decode().split():
                import_module(name)
        elif listener in ready:
            _fork_for_a_job(listener, reporter)
        else:
            import_module(ahead.pop(0))


def _fork_for_a_job(listener: socket.socket, reporter: socket.socket) -> None:
    with listener.accept()[0] as connection:
        message, streams, *_ = socket.recv_fds(connection, 1 << 16, 2)
        request = json.loads(message)
        import_module("vmspod.run.program").stage_function(request["arguments"][1])
        if os.fork() == 0:
            listener.close()
            _work(connection, request["folder"], request["arguments"], streams, reporter)
        for stream in streams:
            os.close(stream)


def _collect_finished_forks() -> None:
    """Wait for the forks that have ended, so that their time and memory count as the run's."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _work(
    connection: socket.socket,
    folder: str,
    arguments: list[str],
    streams: list[int],
    reporter: socket.socket,
) -> NoReturn:
    """Do one job in a fork, as its command would have. Killing the command kills the job."""

    def end_with_the_command() -> None:
        with suppress(OSError):
            connection.recv(1)
        os._exit(1)

    try:
        os.chdir(folder)
        for number, stream in enumerate(streams, start=1):
            os.dup2(stream, number)
        connection.send(STARTED)
        threading.Thread(target=end_with_the_command, daemon=True).start()
        status = import_module("vmspod.run.program").main(*arguments)
        imported = " ".join(name for name in sys.modules if name.startswith("vmspod."))
        with suppress(OSError):
            reporter.send(imported.encode(), socket.MSG_DONTWAIT)
        connection.send(bytes([status]))
    finally:
        os._exit(0)


if __name__ == "__main__":
    end_silently_on_ctrl_c()
    tune_process()
    _serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:])
    os._exit(0)  # the run is waiting, and there is nothing to save
