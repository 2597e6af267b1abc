"""Projecting cases on the leading modes of a basis: all the work of a ROM that needs the mesh."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter

import numpy as np

from vmspod.api.basis import Basis
from vmspod.api.checks import check_fixed_unknowns
from vmspod.api.discrete import DiscreteProblem
from vmspod.api.quantities import outputs_of
from vmspod.api.snapshots import Snapshots
from vmspod.api.source import nearest
from vmspod.base.arrays import Array
from vmspod.dns.equations.base import Equation
from vmspod.dns.loads import plain_panels
from vmspod.dns.outputs import Output, Readings
from vmspod.dns.quantities import Discretization
from vmspod.dns.reduced import Offset, ReducedSpace
from vmspod.rom.measures import distance_between_halves, periods
from vmspod.rom.projecting import project
from vmspod.rom.projection import Projection, Reference, Target, held, shortened
from vmspod.rom.targets import MOST_VALUES, Expansion, Splitter, variation
from vmspod.rom.training import TrainingData, TrainingRun


@dataclass(frozen=True)
class Projected:
    """A case on the modes, with what it was made from."""

    projection: Projection
    discrete: DiscreteProblem
    system: Equation | None
    offset: Offset  # E d(t) + ū at the snapshot times
    outputs: list[Output]  # of the problem's quantities, if they were made for all those times
    seconds: float


class Projector:
    """Projects on the first r modes of a basis. `forms` are the weak forms beside Galerkin's."""

    def __init__(self, basis: Basis, r: int, forms: Collection[str] = ()) -> None:
        self.basis = basis
        self.modes = basis._leading(r)
        self._forms = forms
        self._first_snapshots: list[Array] = []

    def project(self, discrete: DiscreteProblem, own: Snapshots | None = None) -> Projected:
        """The reduced equations and outputs of a case: all that one more case costs.

        Where ROMs start from a snapshot, it is the first of the case's `own`. With none, the
        projection has that of each training case, to choose among.
        """
        started = perf_counter()
        system = discrete.system_if_any()
        check_fixed_unknowns(system, self.basis._fixed)
        # With steady data every step has the same equations, so two steps show them all.
        is_steady = discrete.setup.is_steady and discrete.dns.method != "plain"
        case = discrete.changed(clock=discrete.clock.keeping_all(2)) if is_steady else discrete
        offset = case.lifting(system).plus(self.basis.mean)
        panels = plain_panels if system is None else case.panels(system)
        space = ReducedSpace(self.modes, offset, case.clock, panels)

        # The bound is on the distance from vmspod's own Galerkin DNS, whose start must be known.
        own_dns = case.dns.stabilization == "none" and not case.imported
        with_bound = own_dns and (own is not None or not case.starts_from_a_snapshot)
        initial = self.initial(case, system, offset, own)
        projection = project(
            case.space, system, space, self.basis.eigenvalues, initial, self._forms, with_bound
        )
        outputs = []
        if system is not None and case.setup.quantity_kinds:
            # The offset less ū. The lifting itself is not kept, since it can take 500 MB.
            lifted = Offset(offset.amplitudes[:, :-1], offset.shapes[:-1])
            run = Discretization(system.form(case.dns.stabilization), case.clock, lifted)
            outputs = outputs_of(case.setup, system, run)
            projection = replace(projection, quantities=Readings.of_outputs(outputs, space))
        if case.probes is not None:
            projection = replace(projection, probes=Readings.of_matrix(case.probes, space))
        projection = replace(projection, values=discrete.values)

        if is_steady:
            projection = held(projection, discrete.clock)
            offset = offset.held(len(discrete.times))
            outputs = []
        else:
            offset = offset.at_snapshots(case.clock)
        return Projected(projection, discrete, system, offset, outputs, perf_counter() - started)

    def initial(
        self,
        discrete: DiscreteProblem,
        system: Equation | None,
        offset: Offset,
        own: Snapshots | None = None,
    ) -> Target:
        """The states that a ROM may start from, less the offset, split on the modes."""
        if not discrete.starts_from_a_snapshot:
            assert system is not None
            states = system.initial_state[None]
        else:
            states = np.array(self._training_starts() if own is None else [*own.states([0])])
            if system is not None:
                states[:, system.fixed] = system.dirichlet.values(discrete.times[:1])
        return Splitter(discrete.space, self.modes).split(states - offset.at(slice(0, 1)))

    def _training_starts(self) -> list[Array]:
        if not self._first_snapshots:
            self._first_snapshots = [next(run.states([0])) for run in self.basis.training]
        return self._first_snapshots

    def offset(self, discrete: DiscreteProblem) -> Offset:
        """E d(t) + ū at the snapshot times."""
        lifted = discrete.lifting(discrete.system_if_any())
        return lifted.at_snapshots(discrete.clock).plus(self.basis.mean)

    def compared(
        self, projected: Projected, own: Snapshots | None, measures: Collection[str] = ()
    ) -> tuple[Projection, Array | None]:
        """The projection with what its errors are measured against, and any errors of the DNS."""
        training = [run.values for run in self.basis.training]
        is_trained = own is not None and own.values in training
        # If the offset is the mean of these very snapshots, their variation needs no further pass.
        own_mean = is_trained and len(training) == 1 and self.basis._is_centred_on_all_times
        projection, dns_errors = with_targets(
            projected.projection,
            self.modes,
            projected.offset,
            projected.discrete,
            own,
            measures,
            own_mean,
            self.basis._seen(own) if own is not None and is_trained else None,
            self._expansion(own, projected.offset) if own is not None else None,
        )
        if own is not None and not is_trained and projected.discrete.starts_from_a_snapshot:
            starts = self.initial(projected.discrete, projected.system, projected.offset)
            row = nearest(own.values, training)
            projection = replace(projection, predicted_start=starts.rows(slice(row, row + 1)))
        return projection, dns_errors

    def _expansion(self, run: Snapshots, offset: Offset) -> Expansion | None:
        """A training run in all modes, if that is known, and is less work than its snapshots."""
        count = self.basis.rank + len(offset.shapes)
        pays = count <= len(run) and count * run.space.size <= MOST_VALUES
        if not pays or run.case.dns.method == "plain":
            return None
        coefficients = self.basis._expansion(run)
        if coefficients is None:
            return None
        modes = self.basis._leading(self.basis.rank)
        return Expansion(run.space.mass, modes, coefficients, offset)

    def of_training_run(self, run: Snapshots) -> Projection:
        """The projection of a training case over its training times, with its DNS as the target."""
        projection, _ = self.compared(self.project(run.case, run), run)
        return shortened(projection, self.basis._seen(run))

    def training_data(self) -> TrainingData:
        """What `Model.prepare` gets."""
        first = self.basis.training[0].case
        plain = first.dns.method == "plain"
        return TrainingData(self.modes, self.basis.mean, plain, first.space, self._training_runs)

    def _training_runs(self) -> Iterator[TrainingRun]:
        for run in self.basis.training:
            case = run.case
            seen = self.basis._seen(run)
            yield TrainingRun(
                dict(run.values),
                case.clock.lasting(seen),
                run.times[:seen],
                self.modes,
                case.space.mass,
                self.offset(case),
                partial(run.blocks, seen),
                case.system_if_any(),
                partial(self.of_training_run, run),
            )


def with_targets(
    projection: Projection,
    modes: Array,
    offset: Offset,
    discrete: DiscreteProblem,
    snapshots: Snapshots | None,
    measures: Collection[str],
    offset_is_their_mean: bool = False,
    seen: int | None = None,
    expansion: Expansion | None = None,
) -> tuple[Projection, Array | None]:
    """A projection with the `snapshots` and any exact solution of a case as its targets.

    The basis has `seen` so many of them, and may know their `expansion`. The second result has the
    distance of each snapshot from the exact solution.
    """
    system = discrete.system_if_any()
    exact = None if system is None else system.data.exact
    times = discrete.times

    def blocks() -> Iterator[Array] | None:
        return None if snapshots is None else snapshots.blocks(len(times))

    errors = None if snapshots is None or system is None else discrete.errors(system)
    spans = periods(len(times), seen)
    if expansion is None:
        splitter = Splitter(discrete.space, modes)
        in_l2 = splitter.compare(times, offset, blocks(), exact, errors, spans)
    else:
        in_l2 = expansion.compare(len(modes), times, blocks() or (), errors, spans)
    reference = Reference(in_l2.exact, in_l2.dns)
    if "h1" in measures:
        in_h1 = Splitter(discrete.space, modes, in_h1=True).compare(times, offset, blocks(), exact)
        reference = replace(reference, exact_h1=in_h1.exact, dns_h1=in_h1.dns)
    if snapshots is not None and in_l2.dns is not None:
        amplitudes = offset.amplitudes
        if expansion is not None:
            distances = expansion.variation()
        elif offset_is_their_mean and np.allclose(amplitudes, amplitudes[0], rtol=1e-13, atol=0):
            distances = in_l2.dns.distances(np.zeros_like(in_l2.dns.coordinates))
        else:
            distances = variation(discrete.space.mass, partial(snapshots.blocks, len(times)))
        reference = replace(reference, variation=distances, dns_variances=in_l2.dns_variances)
        if "halves" in measures:
            halves = distance_between_halves(
                discrete.space.mass,
                lambda rows: snapshots.rows.read("snapshots", rows) - offset.at(rows),
                in_l2.dns.squares,
                spans[1].stop,
            )
            reference = replace(reference, halves=np.array([halves]))
    return replace(projection, reference=reference), in_l2.dns_errors
