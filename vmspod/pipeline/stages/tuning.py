"""Tune one run on the training cases of its basis."""

import logging
from time import perf_counter

import numpy as np

from vmspod.pipeline.stages.common import new_store, rank_of
from vmspod.planning.job_kinds import Search
from vmspod.planning.jobs import Jobs
from vmspod.reduction.closures import CLOSURES
from vmspod.reduction.mean_term import with_mean_term
from vmspod.reduction.tuning import TrainingCase, tune
from vmspod.storage.models import read_model
from vmspod.storage.store import Store

logger = logging.getLogger(__name__)


def run(jobs: Jobs, search: Search) -> None:
    plan, run, closure = jobs.plan, search.run, CLOSURES[search.run.model]
    if run.r > rank_of(jobs, search.training.cases[0]):
        with new_store(jobs, search, f"{run.model}, r = {run.r}: above the rank"):
            return
    started = perf_counter()
    cases = [
        TrainingCase(
            with_mean_term(
                read_model(Store(jobs.path(jobs.reductions[case, True]))).leading(run.r),
                run.mean_term,
            ),
            plan.seen_snapshots(case, search.training),
        )
        for case in search.training.cases
    ]
    fixed = {name: value for name, value in run.options if name not in run.tuned}
    tuning = tune(cases, closure, fixed, run.tuned)
    chosen = ", ".join(f"{name} = {value:.3g}" for name, value in tuning.best.items())
    logger.info("%s at r = %d: %s", run.model, run.r, chosen)
    with new_store(jobs, search, f"{run.model}, r = {run.r}: {chosen}") as store:
        store.attributes["best"] = tuning.best
        store.attributes["seconds"] = perf_counter() - started
        store.put("lowest", np.array([tuning.error]))
        store.put("errors", tuning.errors, run.tuned)
        for name, values in tuning.axes.items():
            store.put(name, values, [name])
        # The default of the last parameter, such as α*, for each candidate of the first.
        if unit := closure.parameter(run.tuned[-1]).unit:
            first = [{run.tuned[0]: value} for value in tuning.axes[run.tuned[0]]]
            store.put("default", np.array([unit(cases[0].model, fixed | value) for value in first]))
