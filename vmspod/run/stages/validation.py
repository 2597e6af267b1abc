"""Predict each training case of a basis from the others, with each of some ROMs."""

from time import perf_counter

import numpy as np

from vmspod.api.validation import Trial, validate
from vmspod.base.errors import VmspodError, counted
from vmspod.rom.sizes import modes_for
from vmspod.study.jobs import ValidationJob
from vmspod.study.workspace import Workspace


def run(job: ValidationJob, workspace: Workspace) -> None:
    """Store a row of errors for each run, and why any run that is within the rank has none."""
    basis = workspace.basis(job.pod)
    tunings = {tuning.run: tuning for tuning in job.tunings}
    trials = {}
    for run in job.runs:
        if workspace.can_run(run, job.pod):
            r = modes_for(run.size, basis.eigenvalues)
            trials[run] = Trial(workspace.closure(run, r, None, tunings.get(run)), r)

    started = perf_counter()
    summary = f"{counted(len(trials), 'ROM')} on {len(job.dns)} cases"
    with workspace.cache.create(job, summary) as store:
        spill = store.path / "workspace.partial"
        case = basis.training[0].case
        try:
            if trials:
                validate(basis, case, [*trials.values()], job.runs[0].start_from, spill)
        except VmspodError as error:
            for trial in trials.values():
                trial.failure = str(error)

        rows = [trials[run].columns if run in trials else {} for run in job.runs]
        names = list(dict.fromkeys(name for row in rows for name in row))
        if names:
            table = np.array([[row.get(name, np.nan) for name in names] for row in rows])
            store.put("errors", table, ["run", "column"])
        store.attributes |= {
            "columns": names,
            "failures": [[run.model, each.failure] for run, each in trials.items() if each.failure],
            "seconds": perf_counter() - started,
        }
