"""Tune one run on the training cases of its basis."""

import logging
from time import perf_counter

import numpy as np

from vmspod.rom.projection import shortened
from vmspod.rom.sizes import modes_for
from vmspod.study.cache import read_projection
from vmspod.study.jobs import TuningJob
from vmspod.study.workspace import Workspace

logger = logging.getLogger(__name__)


def run(job: TuningJob, workspace: Workspace) -> None:
    """Store the best values, and the errors on the grid that was searched."""
    run = job.run
    cache = workspace.cache
    training = job.pod.training
    r = modes_for(run.size, workspace.eigenvalues(job.pod))
    title = f"{run.model} at r = {r}"
    if not workspace.can_run(run, job.pod):
        with cache.create(job, f"{title}: it cannot run"):
            return
    started = perf_counter()
    closure = workspace.closure(run, r, job.fit, None)
    projections = [
        shortened(
            read_projection(cache.open(each), each.case.values).leading(r),
            training.count(each.case),
        )
        for each in job.projections
    ]
    tuning = closure.tuning(projections, run.tuned, workspace.plan.judge_by)
    chosen = ", ".join(f"{name} = {value:.3g}" for name, value in tuning.best.items())
    logger.info("%s: %s", title, chosen)

    with cache.create(job, f"{title}: {chosen}") as store:
        store.attributes |= {"best": tuning.best, "seconds": perf_counter() - started}
        store.put("lowest", np.array([tuning.error]))
        store.put("errors", tuning.errors, run.tuned)
        for name, values in tuning.axes.items():
            store.put(f"axis_{run.tuned.index(name)}", values, [name])
        if tuning.defaults is not None:
            store.put("default", tuning.defaults)
