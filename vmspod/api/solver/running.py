"""Starting a solver's command in its copy, on its ranks."""

import os
import re
import subprocess
from collections import deque
from pathlib import Path
from typing import IO

from vmspod.base.errors import VmspodError

LOG = "solver.log"
AUTOMATIC = "auto"
_LINES_SHOWN = 20
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Open MPI 4 and 5 would pin the ranks of all cases that run at once to the same cores.
_BINDINGS = ("OMPI_MCA_hwloc_base_binding_policy", "PRTE_MCA_hwloc_default_binding_policy")


def launcher(ranks: int, program: str = AUTOMATIC) -> str:
    """The words that start a program on `ranks` MPI ranks. One rank needs none."""
    if ranks == 1:
        return ""
    if program == AUTOMATIC:
        program = "srun" if _srun_starts_mpi() else "mpiexec"
    return f"{program} -n {ranks}"


def _srun_starts_mpi() -> bool:
    """With no MPI plugin as its default, srun would start each rank as a run of its own."""
    if "SLURM_JOB_ID" not in os.environ:
        return False
    settings = subprocess.getoutput("scontrol show config")
    return bool(re.search(r"(?m)^MpiDefault *= *(pmi|cray)", settings))


def _allocation(ranks: int) -> dict[str, str]:
    """Where mpiexec finds a Slurm job's nodes. Snakemake clears these, but a job step has them."""
    names = ["SLURM_NODELIST", "SLURM_TASKS_PER_NODE"]
    if "SLURM_JOB_ID" not in os.environ or names[0] in os.environ:
        return {}
    step = ["srun", "-n", str(ranks), "sh", "-c", f"echo ${names[0]} ${names[1]}"]
    answer = subprocess.run(step, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    return dict(zip(names, answer.stdout.split(), strict=False))


def run_command(command: str, copy: Path, ranks: int, guard: IO[str]) -> None:
    """Run a shell command in `copy`, with its output added to the log there. Raise if it fails.

    The command shares the lock `guard`, so one that outlives this process keeps others out.
    """
    environment = dict.fromkeys(_BINDINGS, "none") | os.environ
    if ranks > 1:
        environment |= dict.fromkeys(_THREADS, "1") | _allocation(ranks)
    with (copy / LOG).open("ab") as log:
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
    if status:
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        raise failure(f"`{command.strip()}` {how}", copy)


def failure(cause: str, copy: Path) -> VmspodError:
    """The error of a run, with the end of its log."""
    with (copy / LOG).open("rb") as log:
        log.seek(max(0, os.fstat(log.fileno()).st_size - 65536))
        lines = deque((line.rstrip() for line in log if line.strip()), _LINES_SHOWN)
    end = "".join(f"\n  | {line.decode(errors='replace')[:300]}" for line in lines)
    return VmspodError(
        f"dns.solver: {cause}. Nothing was imported, and the next run goes on in the same copy. "
        f"{copy / LOG} {'ends with:' if end else 'is empty'}{end}"
    )
