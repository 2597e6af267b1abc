"""Interpolate the projection over the parameters of the runs that have no DNS."""

import logging
from dataclasses import replace
from time import perf_counter

from vmspod.base.errors import VmspodError
from vmspod.rom.family import Family
from vmspod.rom.interpolation import NoInterpolant, fewest_values
from vmspod.rom.projection import Projection
from vmspod.study.jobs import FamilyJob
from vmspod.study.workspace import Workspace

logger = logging.getLogger(__name__)


def run(job: FamilyJob, workspace: Workspace) -> None:
    """Store the interpolant. If there is none, each run projects its case on the mesh."""
    plan = workspace.plan
    ranges = ", ".join(map(str, job.axes))
    has_modes = len(workspace.eigenvalues(job.pod)) > 0
    worth_trying = job.budget >= fewest_values(job.axes) and plan.study.dns.method != "plain"
    with workspace.cache.create(job, ranges or plan.describe(job.case)) as store:
        if not (has_modes and worth_trying):
            return
        started = perf_counter()
        varied = [axis.name for axis in job.axes]
        reduction = replace(workspace.reduction(job, is_stored=False), varied=varied)

        def projection_at(values: dict[str, float]) -> Projection:
            try:
                case = reduction.case_at(job.case.values | values)
            except VmspodError as error:  # between the cases of the sweep, which are valid
                raise NoInterpolant(
                    f"not all values between its cases are valid ({error})"
                ) from None
            return reduction.predicted(case.values)

        landmarks = [dict(values) for values in job.landmarks]
        try:
            family = Family.build(projection_at, job.axes, job.budget, landmarks)
        except NoInterpolant as reason:
            store.attributes["fallback"] = (
                f"For {ranges}, each case is projected on the mesh, since the reduced model has no "
                f"interpolant: {reason}."
            )
            logger.warning("warning: %s", store.attributes["fallback"])
        else:
            logger.info("%d projections serve %s", family.numbers["projections"], ranges)
            store.attributes["family"] = family.attributes()
            for name, coefficients in family.interpolant.coefficients.items():
                store.put(name, coefficients)
        store.attributes["seconds"] = perf_counter() - started
