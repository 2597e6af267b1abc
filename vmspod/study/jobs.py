"""The numerical jobs, as values. Each writes one store, and holds the jobs that it reads from."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import ClassVar

from vmspod.api.case import Case
from vmspod.api.training import Training
from vmspod.rom.interpolation import Axis
from vmspod.rom.sizes import Size
from vmspod.study.grid import Point, Run


@dataclass(frozen=True)
class Job:
    kind: ClassVar[str]  # its folder in the cache
    stage: ClassVar[str]  # its module in run/stages

    @property
    def inputs(self) -> list[Job]:
        """The jobs among its fields."""
        found: list[Job] = []
        for attribute in fields(self):
            value = getattr(self, attribute.name)
            members = value if isinstance(value, tuple) else (value,)
            found += [member for member in members if isinstance(member, Job)]
        return list(dict.fromkeys(found))


@dataclass(frozen=True)
class IntegralsJob(Job):
    """Compute once what several values of eps share: the `loads`, `lifting` or `exact` solution.

    `case` has the largest of those values. See study/sharing.py for who reads it.
    """

    kind = stage = "integrals"
    what: str
    case: Case


@dataclass(frozen=True)
class DnsJob(Job):
    """Solve one case, or import its snapshots."""

    kind = stage = "dns"
    case: Case


@dataclass(frozen=True)
class PodJob(Job):
    """Build one basis."""

    kind = stage = "pod"
    training: Training
    dns: tuple[DnsJob, ...]

    @classmethod
    def of(cls, training: Training) -> PodJob:
        """Return the job that builds a basis from the DNS of each of its training cases."""
        return cls(training, tuple(map(DnsJob, training.cases)))


@dataclass(frozen=True)
class PartJob(Job):
    """Do one `part` of so many `parts` of a large job. See study/parts.py for who reads it."""

    kind = stage = "parts"
    step: ClassVar[str]
    whole: DnsJob | PodJob
    parts: int
    part: int = 0

    @property
    def inputs(self) -> list[Job]:
        return self.whole.inputs

    @property
    def title(self) -> str:
        return f"{self.step} {self.part + 1} of {self.parts}"


class TimesJob(PartJob):
    """Import the snapshots of some times."""

    step = "times"
    whole: DnsJob


class ShareJob(PartJob):
    """Compute the share of some slabs in the correlation matrix."""

    step = "share"
    whole: PodJob


class EigenvectorsJob(PartJob):
    """Add up the shares, and find the eigenvectors."""

    step = "eigenvectors"
    whole: PodJob

    @property
    def inputs(self) -> list[Job]:
        return [ShareJob(self.whole, self.parts, part) for part in range(self.parts)]

    @property
    def title(self) -> str:
        return self.step


class ModesJob(PartJob):
    """Write the modes and the mean on some slabs."""

    step = "modes"
    whole: PodJob

    @property
    def inputs(self) -> list[Job]:
        return [*self.whole.inputs, EigenvectorsJob(self.whole, self.parts)]


@dataclass(frozen=True)
class Scope:
    """What some runs need of a projection: modes, weak forms beside Galerkin's, and a start."""

    size: Size = field(default_factory=Size)
    forms: tuple[str, ...] = ()
    start_from: str = "prediction"


@dataclass(frozen=True)
class ProjectionJob(Job):
    """Project one case on a basis, and compare with its DNS. With no basis, measure the DNS."""

    kind = "reduced"
    stage = "projection"
    case: Case
    scope: Scope
    dns: DnsJob | None
    pod: PodJob | None
    starts: tuple[DnsJob, ...] = ()  # whose first snapshots a prediction starts from


@dataclass(frozen=True)
class FamilyJob(Job):
    """Interpolate the projections of cases that differ from `case` only along some axes."""

    kind = "families"
    stage = "family"
    case: Case
    axes: tuple[Axis, ...]
    budget: int  # of projections
    landmarks: tuple[tuple[tuple[str, float], ...], ...]  # the values at which it is tried
    scope: Scope
    pod: PodJob
    starts: tuple[DnsJob, ...] = ()


@dataclass(frozen=True)
class FitJob(Job):
    """Let some models, each at some size, prepare their data from the training snapshots."""

    kind = "fits"
    stage = "fit"
    models: tuple[tuple[str, Size], ...]
    pod: PodJob
    dns: tuple[DnsJob, ...]


@dataclass(frozen=True)
class TuningJob(Job):
    """Tune one run on the training cases of its basis."""

    kind = stage = "tuning"
    run: Run
    pod: PodJob
    projections: tuple[ProjectionJob, ...]
    fit: FitJob | None


@dataclass(frozen=True)
class ValidationJob(Job):
    """Predict each training case of a basis from the others, with some runs that start alike."""

    kind = stage = "validation"
    runs: tuple[Run, ...]
    pod: PodJob
    dns: tuple[DnsJob, ...]
    tunings: tuple[TuningJob, ...]


@dataclass(frozen=True)
class RunsJob(Job):
    """Run a batch of ROMs on one basis: on one case with a DNS, or on a family with none."""

    kind = stage = "runs"
    points: tuple[Point, ...]
    pod: PodJob
    models: ProjectionJob | FamilyJob
    tunings: tuple[TuningJob, ...]
    fit: FitJob | None
    starts: tuple[DnsJob, ...] = ()

    def __hash__(self) -> int:
        return hash(self.points[0])  # a batch can have thousands


# The kinds that have a rule. Shared integrals have none: the first job that wants them makes them.
KINDS: tuple[type[Job], ...] = (
    DnsJob,
    PodJob,
    PartJob,
    ProjectionJob,
    FitJob,
    FamilyJob,
    TuningJob,
    ValidationJob,
    RunsJob,
)
