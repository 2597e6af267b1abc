"""The inputs of the rules that write a ROM's coefficients and errors over time."""

import sys
from pathlib import Path

from snakemake.iocontainers import Wildcards

from vmspod.keys.derived import eps_is_derived
from vmspod.run.point_files import PointFiles
from vmspod.run.rules.study import OpenStudy
from vmspod.study.jobs import ProjectionJob
from vmspod.study.points import projection_for, single_point


class Points:
    """Single points, and the batches of the sweeps' points."""

    def __init__(self, study: OpenStudy) -> None:
        self._study = study
        self.files = PointFiles(study.plan.results)

    def projection(self, wildcards: Wildcards) -> ProjectionJob:
        """The projection of a single point. One that cannot run ends Snakemake with the reason."""
        plan = self._study.plan
        if int(wildcards.R) >= int(wildcards.r) or not plan.study.has_equation:
            sys.exit(f"error: {plan.source}: a single point needs an equation, and R below r")
        point = single_point(plan.study, float(wildcards.eps), int(wildcards.r))
        formula = point.case.eps_formula
        if formula is not None and point.case.eps != float(wildcards.eps):
            sys.exit(f"error: {plan.source}: {eps_is_derived(formula)} in a sweep")
        if plan.study.dns.snapshots is not None and point.case not in plan.cases:
            sys.exit(f"error: {plan.source}: dns.snapshots: they belong to another eps")
        training = plan.training(point)
        if len(training.cases) > 1 and training not in plan.trainings:
            sys.exit(
                f"error: {plan.source}: pod.train: the study has no basis for a single point at "
                f"eps = {wildcards.eps}; add the point to a sweep"
            )
        return projection_for(self._study.schedule, point)

    def projection_store(self, wildcards: Wildcards) -> str:
        return str(self._study.names.path(self.projection(wildcards)))

    def basis_store(self, wildcards: Wildcards) -> list[str]:
        return self._study.stores([self.projection(wildcards).pod])["basis"]

    def request(self, done: str) -> str:
        """An input that is new if a file has been deleted since its batch was `done`."""
        deleted = not all(path.exists() for path in self.files.written(Path(done)))
        return self._study.request(Path(done).stem, due=deleted)
