"""A problem on a basis, projected on the mesh at whatever values are asked for."""

from __future__ import annotations

from collections.abc import Mapping

from vmspod.api.arguments import Values, warn
from vmspod.api.discrete import DiscreteProblem
from vmspod.api.projector import Projector
from vmspod.api.signals import GivenSignal
from vmspod.api.source import Description, Fields, Source
from vmspod.dns.clock import Clock
from vmspod.dns.reduced import Offset
from vmspod.fem.space import Space
from vmspod.rom.projection import Projection


class MeshSource(Source, Fields):
    """The case `discrete` at other values, on the modes of a projector."""

    def __init__(self, projector: Projector, discrete: DiscreteProblem, study: str = "") -> None:
        self.projector = projector
        self.discrete = discrete
        self.clock = discrete.clock
        self.modes = projector.modes
        self.mean = projector.basis.mean
        self.points = discrete.space.nodes.T
        self.cells = discrete.space.cells
        setup = discrete.setup
        starts = projector.basis.training if discrete.starts_from_a_snapshot else ()
        self.description = Description(
            study=study,
            equation=setup.problem.equation if discrete.has_equation else "",
            starts=[run.values for run in starts],
            probes=setup.output.probes,
            quantities=list(setup.quantity_kinds),
        )

    def at(self, values: Values) -> DiscreteProblem:
        if values == self.discrete.values:
            return self.discrete  # which may know its lifting already
        return self.discrete.changed(values=values)

    def projection(self, values: Values) -> Projection:
        return self.projector.project(self.at(values)).projection

    def offset(self, values: Values) -> Offset:
        return self.projector.offset(self.at(values))

    @property
    def on_mesh(self) -> MeshSource:
        return self

    @property
    def fields(self) -> Fields:
        return self

    @property
    def space(self) -> Space:
        return self.discrete.space

    @property
    def signal_columns(self) -> Mapping[str, Mapping[str, str]]:
        if not self.discrete.has_equation:
            return {}
        setup = self.discrete.setup
        data = setup.problem.data or {}
        keys = {"column", "time"}
        return {
            name: data[name].model_dump(include=keys, exclude_none=True)
            for name in setup.data.signals
        }

    def replaced(self, clock: Clock, signals: Mapping[str, GivenSignal]) -> MeshSource:
        setup = self.discrete.setup
        if signals:
            setup = setup.replaced(signals)
        if self.discrete.has_equation:
            warn(setup.data.check_times(clock.time_of(0), clock.end))
        discrete = self.discrete.changed(clock=clock, setup=setup)
        return MeshSource(self.projector, discrete, self.description.study)
