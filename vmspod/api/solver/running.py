"""Starting a solver's command in its copy, on its ranks."""

import os
import re
import subprocess
from pathlib import Path
from typing import IO

from vmspod.base.copies import FINISHED, LOG
from vmspod.base.errors import VmspodError

AUTOMATIC = "auto"
_LINES_SHOWN = 20
_NEW_ATTEMPT = b"\n==== vmspod starts the command again ====\n"
# How OpenFOAM, PETSc, Python, compilers and shells begin to tell why they stop
_CAUSE = re.compile(r"FATAL|ERROR|Error\b|\berror:|(command|:) not found|Segmentation fault")
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Open MPI 4 and 5 would pin the ranks of all cases that run at once to the same cores.
_BINDINGS = ("OMPI_MCA_hwloc_base_binding_policy", "PRTE_MCA_hwloc_default_binding_policy")


def launcher(ranks: int, program: str = AUTOMATIC) -> str:
    """Return the words that start a program on `ranks` MPI ranks. One rank needs none."""
    if ranks == 1:
        return ""
    if program == AUTOMATIC:
        program = "srun" if _srun_starts_mpi() else "mpiexec"
    return f"{program} -n {ranks}"


def _srun_starts_mpi() -> bool:
    """Return True in a job of a Slurm whose srun speaks PMIx, or is a Cray's.

    With no plugin, srun would start each rank as a run of its own. With PMI-2 it does so for
    Open MPI 5.
    """
    if "SLURM_JOB_ID" not in os.environ:
        return False
    settings = subprocess.getoutput("scontrol show config")
    return bool(re.search(r"(?m)^MpiDefault *= *(pmix|cray)", settings))


def _allocation(ranks: int) -> dict[str, str]:
    """Return the variables by which mpiexec finds a Slurm job's nodes. MPICH's needs all three.

    Snakemake clears them, but a job step has them.
    """
    names = ["SLURM_NODELIST", "SLURM_TASKS_PER_NODE", "SLURM_NNODES"]
    if "SLURM_JOB_ID" not in os.environ or all(name in os.environ for name in names):
        return {}
    step = ["srun", "-n", str(ranks), "sh", "-c", "echo $" + " $".join(names)]
    answer = subprocess.run(step, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    return dict(zip(names, answer.stdout.split(), strict=False))


def run_command(command: str, copy: Path, ranks: int, guard: IO[str]) -> None:
    """Run a shell command in `copy`, with its output added to the log there. Raise if it fails.

    The command shares the lock `guard`, so one that outlives this process keeps others out.
    """
    environment = dict.fromkeys(_BINDINGS, "none") | os.environ
    if ranks > 1:
        environment |= dict.fromkeys(_THREADS, "1") | _allocation(ranks)
    (copy / FINISHED).unlink(missing_ok=True)
    with (copy / LOG).open("ab", buffering=0) as log:
        if log.tell():
            log.write(_NEW_ATTEMPT)
        status = subprocess.call(
            command,
            shell=True,
            cwd=copy,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=[guard.fileno()],
        )
    if not status:
        (copy / FINISHED).touch()
    (copy / LOG).touch()  # whatever is newer than this, the user has put there
    if status:
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        raise failure(f"`{command.strip()}` {how}", copy)


def failure(fault: str, copy: Path) -> VmspodError:
    """Build the error of a run, with the end of its log and the lines that tell the cause.

    A stack trace can push those far from the end. OpenFOAM's `runApplication` even sends them to
    a file log.NAME.
    """
    lines = _last_attempt(copy / LOG)
    shown = lines[-_LINES_SHOWN:]
    others = sorted(filter(Path.is_file, copy.glob("log.*")), key=os.path.getmtime)
    for log in [copy / LOG, *others]:
        own = _last_attempt(log)
        first = next((row for row, line in enumerate(own) if _CAUSE.search(line)), None)
        if first is None:
            continue
        if log.name != LOG:
            shown += [f"... and {log.name} has:", *own[first : first + 8]]
        elif first < len(lines) - _LINES_SHOWN:
            shown = [*own[first : first + 8], "...", *own[first + 8 :][-12:]]
        break
    quoted = "".join(f"\n  | {line[:300]}" for line in shown)
    return VmspodError(
        f"dns.solver: {fault}. Nothing was imported, and the next run goes on in the same copy. "
        f"{copy / LOG} {'ends with:' if shown else 'is empty'}{quoted}"
    )


def _last_attempt(log: Path) -> list[str]:
    """Read the lines that the last attempt wrote to `log`, or the last 200 kB of them."""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - 200_000))
        text = file.read().rpartition(_NEW_ATTEMPT)[2].decode(errors="replace")
    return [line.rstrip() for line in text.splitlines() if line.strip()]
