"""A case on the leading modes of a basis: all the work of a ROM that needs the mesh."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from math import ceil
from time import perf_counter
from typing import Any

import numpy as np

from vmspod.api.arguments import Values, warn
from vmspod.api.basis import Basis
from vmspod.api.case import Case, Integrals
from vmspod.api.parametric import Draft, Parametric
from vmspod.api.references import reference_of
from vmspod.api.signals import GivenSignal
from vmspod.api.snapshots import Snapshots
from vmspod.api.starts import are_out_of_phase, place_of, with_one_start
from vmspod.base.arrays import Array, Indices, sandwich
from vmspod.base.errors import VmspodError
from vmspod.base.layout import Layout
from vmspod.dns.clock import Clock
from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.coupled import Coupled
from vmspod.dns.equations.reactions import RestTerm
from vmspod.dns.loads import no_panels, plain_panels
from vmspod.dns.outputs import Output, Readings
from vmspod.dns.reduced import Offset, ReducedSpace
from vmspod.dns.terms import LoadTerm
from vmspod.fem.space import Space
from vmspod.rom.cubature import reaction_rule
from vmspod.rom.models import faults
from vmspod.rom.models.base import Model, prepares
from vmspod.rom.models.inputs import by_step, sampled
from vmspod.rom.pod import tails
from vmspod.rom.projecting import OfTheModes, project
from vmspod.rom.projection import Projection, Reference, Target, held, shortened
from vmspod.rom.slabs import Miniature
from vmspod.rom.targets import MOST_VALUES, Expansion, Splitter
from vmspod.rom.training import TrainingData, TrainingRun, projected_coefficients

# From some values to the projection that a cache has for them, and the seconds that it took
Stored = Callable[[Values], tuple[Projection, float] | None]

_CUBATURE_STATES = 300


@dataclass(frozen=True)
class Projected:
    """A case on the modes, with what it was made from."""

    projection: Projection
    case: Case
    offset: Offset  # E d(t) + ū at the snapshot times
    outputs: list[Output]  # of the problem's quantities, if they were made for all those times
    seconds: float


@dataclass(frozen=True, eq=False)
class Reduction:
    """`case`, at its own values or at any others, on the first r modes of a `basis`.

    Attributes:
        forms: The weak forms to project beside Galerkin's.
        start_from: Whether a ROM starts as a `prediction`, or from its case's `dns`.
        stored: Where to look for a projection before making it on the mesh.
        measures: If given, projections have the exact solution as a target for these measures.
        study: The name of the study that it comes from, if any.
        varied: The parameters that will get other values, if they are known.
    """

    basis: Basis
    case: Case
    r: int
    forms: Collection[str] = ()
    start_from: str = "prediction"
    stored: tuple[Stored, ...] = ()
    measures: Collection[str] | None = None
    study: str = ""
    varied: Collection[str] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "case", self._stepping(self.case))

    def _stepping(self, case: Case) -> Case:
        """Return `case` with the steps of a ROM, which are implicit if any training run's were."""
        if not case.chooses_its_steps or case.turned_implicit == self.basis.turned_implicit:
            return case
        return replace(case, turned_implicit=self.basis.turned_implicit, check=False)

    def __getstate__(self) -> dict[str, Any]:
        return {member.name: getattr(self, member.name) for member in fields(self)}

    # What a `Rom` reads. An exported file has the same members.

    @property
    def equation(self) -> str:
        return self.case.problem.keys.equation if self.case.has_equation else ""

    @property
    def clock(self) -> Clock:
        return self.case.clock

    @property
    def space(self) -> Space:
        """The case's space, with the basis's weights for its fields."""
        return self.basis.space if self.case.space.has_several_fields else self.case.space

    @property
    def spread(self) -> Array | None:
        return self.basis.spread

    @property
    def weights(self) -> Array:
        return self.space.weights

    @property
    def layout(self) -> Layout:
        return self.case.layout

    @property
    def points(self) -> Array:
        return self.space.nodes.T

    @property
    def cells(self) -> Indices:
        return self.space.cells

    @cached_property
    def modes(self) -> Array:
        return self.basis.leading_on_demand(self.r)

    @cached_property
    def uncovered(self) -> Indices:
        """The unknowns at which all modes vanish, though no condition holds them."""
        free = self.case.system().free if self.case.has_equation else np.zeros(0, dtype=int)
        return np.setdiff1d(free, np.flatnonzero(self.modes.any(axis=0))) if len(free) else free

    @cached_property
    def mean(self) -> Array:
        return self.basis.mean

    @property
    def probes(self) -> list[list[float]]:
        return self.case.problem.output.probes

    @property
    def quantities(self) -> list[str]:
        return list(self.case.problem.quantity_kinds)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The values that it serves, of the parameters that it limits."""
        return {"eps": (0.0, np.inf)}

    @property
    def training_ranges(self) -> Mapping[str, tuple[float, float]]:
        return self.basis.trained_on.ranges

    @cached_property
    def starts(self) -> list[Values]:
        """The places of the training cases, if a prediction starts from their snapshots."""
        cases = self.basis.trained_on.cases if self.case.starts_from_a_snapshot else ()
        return [place_of(case.problem.keys, case.values) for case in cases]

    @property
    def signal_columns(self) -> Mapping[str, Mapping[str, str]]:
        """Each signal by its name, with the keys `column` and `time` that its file was read by."""
        problem = self.case.problem
        data = problem.keys.data or {}
        keys = {"column", "time"}
        return {
            n: data[n].model_dump(include=keys, exclude_none=True) for n in problem.data.signals
        }

    def case_at(self, values: Values) -> Case:
        """Return the case at `values`. Raise if it is invalid there."""
        return self.case.at(values)

    def projection(self, values: Values, r: int, with_bound: bool = True) -> Projection:
        """Return the projection on r modes, with its start. Successive runs share it."""
        last = self._last
        with_bound = with_bound and self._may_have_bound(self.case)
        if last.get("values") != values or last["with_bound"] != with_bound:
            last.clear()  # it can be large
            whole, seconds = self._stored_or_made(values, with_bound)
            last["with_bound"] = with_bound
            whole = with_one_start(replace(whole, values=dict(values)), self.starts)
            last.update(values=dict(values), whole=whole, leading=whole, seconds=seconds)
        if last["leading"].r != r:
            last["leading"] = last["whole"].leading(r)
        projection: Projection = last["leading"]
        return projection

    @property
    def seconds(self) -> float:
        """The time that the last projection took."""
        return float(self._last["seconds"])

    @cached_property
    def _last(self) -> dict[str, Any]:
        return {}

    def _stored_or_made(self, values: Values, with_bound: bool) -> tuple[Projection, float]:
        for stored in self.stored:
            if (found := stored(values)) is not None:
                return found
        began = perf_counter()
        return self.predicted(values, with_bound, from_runs=True), perf_counter() - began

    def predicted(
        self, values: Values, with_bound: bool = True, from_runs: bool = False
    ) -> Projection:
        """Return the projection at checked `values`, by the quickest way.

        With `from_runs`, the DNS of a training case may give its start.
        """
        case = self.case
        if values != case.values:
            case = case.unchecked_at(values)
        needs_run = from_runs and (case.starts_from_a_snapshot or case.imported is not None)
        dns = self.basis.run_of(case) if needs_run else None
        found = None
        if case is not self.case and self._own_start(case, dns) is None:
            if self.parametric is not None:
                found = self.parametric.at(values, with_bound and self._may_have_bound(case))
            elif not case.has_equation and case.dns.method != "plain":
                found = self._with_no_equation
        if found is not None:
            found = found if found.clock == self.clock else held(found, self.clock)
            eps = None if found.eps is None else np.array([case.eps])
            return replace(found, values=values, eps=eps, reference=self._no_targets)
        return self.measured(self.project(case, dns, with_bound))

    @cached_property
    def parametric(self) -> Parametric | None:
        """The source of projections at new values, or None if each is made on the mesh."""
        case = self.case
        has_targets = self.measures is not None and case.problem.keys.has_exact
        has_formulas = case.has_equation and case.problem.matrices is None
        if case.dns.method == "plain" or has_targets or not has_formulas:
            return None

        def draft(other: Case, with_load: bool) -> Draft:
            found = self._draft(other, None, False, with_load)
            eps = None if found.projection.eps is None else np.zeros(1)  # which `predicted` sets
            return replace(found, projection=replace(found.projection, eps=eps))

        varied = case.values.keys() if self.varied is None else self.varied
        usual = [trained.values for trained in self.basis.trained_on.cases]
        with_supg = "supg" in (*self.forms, case.dns.stabilization)
        return Parametric(case, set(varied), usual, with_supg, draft)

    @cached_property
    def _with_no_equation(self) -> Projection:
        return self.project(self.case).projection

    @cached_property
    def _no_targets(self) -> Reference:
        """The reference of a case that has no DNS and no exact solution."""
        if self.measures is None:
            return Reference()
        offset = Offset(np.ones((1, 1)), self.mean[None]).held(self.clock.snapshots)
        given = (self.case, self.space, None, self.modes, offset, self.measures, None)
        return reference_of(*given, basis=self.basis)[0]

    def offset(self, values: Values) -> Offset:
        """Return E d(t) + ū at the snapshot times."""
        return self._offset(self.case_at(values))

    def replaced(self, clock: Clock, signals: Mapping[str, GivenSignal]) -> Reduction:
        """Return the reduction for a run that ends with `clock`, and has some other signals."""
        case = self.case
        other = replace(
            case,
            problem=case.problem.with_signals(signals) if signals else case.problem,
            end_time=case.end_time if clock == case.clock else clock.end,
            needs_dns=False,
            integrals=Integrals(),
            check=False,
        )
        if not case.problem.has_steady_data:  # steady data that are valid stay so
            warn(warning for warning in other.warnings if warning not in case.warnings)
        return replace(self, case=other, stored=())

    # The work on the mesh

    def project(
        self, case: Case, dns: Snapshots | None = None, with_bound: bool = True
    ) -> Projected:
        """Project the equations and outputs of `case` on the mesh.

        Where a ROM starts from a snapshot but not from the case's `dns`, the projection has the
        first state of each training run, from which `with_one_start` finds its own.
        """
        started = perf_counter()
        case = self._stepping(case)
        own = self._own_start(case, dns)
        knows_start = own is not None or not case.starts_from_a_snapshot
        draft = self._draft(case, own, with_bound and knows_start and self._may_have_bound(case))
        projection, offset = _on_clock(draft.projection, draft.space, case.clock)
        outputs = draft.outputs if draft.space.clock is case.clock else []
        return Projected(projection, case, offset, outputs, perf_counter() - started)

    def _may_have_bound(self, case: Case) -> bool:
        """The bound is on the distance from vmspod's own Galerkin DNS of a linear equation."""
        is_own_dns = case.dns.stabilization == "none" and case.imported is None
        return is_own_dns and not case.is_steady and case.problem.is_linear

    def _draft(
        self, case: Case, own: Snapshots | None, with_bound: bool, with_load: bool = True
    ) -> Draft:
        system = case.system_if_any()
        self.basis.trained_on.check_dirichlet(system)
        space = self._reduced_space(case, system)
        space = space if with_load else replace(space, panels=no_panels)
        projection = self._projected(case, system, space, own, with_bound)

        outputs = []
        if case.problem.quantity_kinds:
            without_mean = Offset(space.offset.amplitudes[:, :-1], space.offset.shapes[:-1])
            outputs = case.outputs(system, space.clock, without_mean, with_load)
            projection = replace(projection, quantities=Readings.of_outputs(outputs, space))
        if case.probes is not None:
            projection = replace(projection, probes=Readings.of_matrix(case.probes, space))
        return Draft(projection, system, space, outputs)

    def at_two_steps(self, doubled: Clock, dns: Snapshots) -> tuple[Projection, Projection, Offset]:
        """Project the equations from the start of `dns`: on its clock, and on the `doubled` one.

        The offset is that of the first. The second takes every other load and lifting from it.
        """
        case = self.case
        system = case.system()
        fine = self._reduced_space(case, system)
        if fine.clock is case.clock:
            amplitudes = fine.offset.amplitudes[::2][: doubled.steps + 1]
            coarse = replace(fine, clock=doubled, offset=Offset(amplitudes, fine.offset.shapes))
            shared = slice(1, 2 * doubled.steps, 2)
        else:
            coarse, shared = replace(fine, clock=doubled.keeping_all(2)), slice(None)
        forms = {"galerkin": system.galerkin} | {name: system.form(name) for name in self.forms}
        loads = {name: LoadTerm(form.load).project(fine).loads for name, form in forms.items()}

        def projected(space: ReducedSpace, rows: slice, clock: Clock) -> tuple[Projection, Offset]:
            found = self._projected(case, system, replace(space, panels=no_panels), dns, False)
            loaded = {name: getattr(found, name).plus(loads=loads[name][rows]) for name in forms}
            return _on_clock(replace(found, **loaded), space, clock)

        projection, offset = projected(fine, slice(None), case.clock)
        return projection, projected(coarse, shared, doubled)[0], offset

    def _reduced_space(self, case: Case, system: Equation | None) -> ReducedSpace:
        clock, integrals = case.clock, case.integrals
        # With steady data every step has the same equations, so two steps show them all.
        if case.problem.has_steady_data and not clock.is_steady and case.dns.method != "plain":
            clock, integrals = clock.keeping_all(2), Integrals()
        offset = integrals.lifting(case.space, system, clock).plus(self.mean)
        panels = plain_panels if system is None else integrals.panels(case.dns.method, system)
        space = ReducedSpace(self.modes, offset, clock, panels, self._weights, None, self._tensors)
        if _rest_of(system) is None or case.dns.method == "plain":
            return space
        return replace(space, rule=self._reaction_rule)

    @cached_property
    def _tensors(self) -> dict[Hashable, tuple[Array, Array]]:
        return {}

    @cached_property
    def _of_the_modes(self) -> OfTheModes:
        own = self._smallest
        stiffness = sandwich(own.modes, own.space.stiffness, own.modes)
        mean = Splitter(own.space, own.modes).split(own.mean[None].copy())
        return OfTheModes(tails(self.basis.energies), stiffness, mean)

    @property
    def _smallest(self) -> Miniature | Reduction:
        """The space, the modes and the mean in the fewest unknowns that keep their products."""
        return self.basis.miniature_of(None, 0, self.r) or self

    @property
    def _weights(self) -> Array | None:
        space = self.space
        return space.by_unknown(space.weights) if space.has_several_fields else None

    @cached_property
    def _reaction_rule(self) -> tuple[Indices, Array] | None:
        """The cubature for a reaction, fitted to the training snapshots' projections.

        Half of them keep only some leading modes, since smaller ROMs share the rule.
        """
        runs = list(self._training_runs())
        random = np.random.default_rng(0)
        states = []
        for run, snapshots in zip(runs, self.basis.training, strict=True):
            term = _rest_of(snapshots.case.system_if_any())
            for n in random.integers(len(run.times), size=ceil(_CUBATURE_STATES / len(runs))):
                r = random.integers(1, len(self.modes) + 1) if random.random() < 0.5 else None
                u = run.offset(n) + run.coefficients[n, :r] @ self.modes[:r]
                states += [] if term is None else [(term, run.times[n], u)]
        if not states:
            return None
        tests = self.modes if self._weights is None else self._weights * self.modes
        return reaction_rule(states[0][0], tests, states)

    def _projected(
        self,
        case: Case,
        system: Equation | None,
        space: ReducedSpace,
        own: Snapshots | None,
        with_bound: bool,
    ) -> Projection:
        initial = self.initial(case, system, space.offset, own)
        small = self._smallest
        space = space if small is self else replace(space, modes=small.modes)
        projection = project(
            small.space, system, space, initial, self._of_the_modes, self.forms, with_bound
        )
        projection = replace(
            projection, values=case.values, signals=by_step(case.inputs, space.clock)
        )
        if len(initial.coordinates) == 1:
            return projection
        return replace(projection, eps=np.array([case.eps]), blends_starts=self._blends_starts)

    @cached_property
    def _blends_starts(self) -> bool:
        return self.case.is_steady or not are_out_of_phase(self.basis)

    def _own_start(self, case: Case, dns: Snapshots | None) -> Snapshots | None:
        """Return `dns` if the ROM starts from it. A prediction knows only the training runs."""
        if self.start_from == "prediction":
            has_start = dns is not None and case.starts_from_a_snapshot
            return dns if has_start and self.basis.trained_on.has_run(case) else None
        if case.imported is None and not case.starts_from_a_snapshot:
            return None  # the DNS starts from the same formula
        if dns is None:
            raise VmspodError(
                f"start_from: the basis has no DNS at {case.description} to start from. "
                "Give its first field to `replace(initial=...)` instead"
            )
        return dns

    def initial(
        self, case: Case, system: Equation | None, offset: Offset, own: Snapshots | None = None
    ) -> Target:
        """Split the states that a ROM may start from, less the `offset`, on the modes."""
        if small := self.basis.miniature_of(own, 1, self.r):
            return Splitter(small.space, small.modes).split(np.array([u[0] for u in small.runs]))
        first = offset.at(slice(0, 1))
        if own is None and not case.starts_from_a_snapshot:
            assert system is not None
            return Splitter(self.space, self.modes).split(system.initial_state - first)

        def split(starts: list[Array]) -> Target:
            states = np.array(starts)
            if system is not None:
                states[:, system.fixed] = system.dirichlet.values(case.times[:1])
            return Splitter(self.space, self.modes).split(states - first)

        if own is not None:
            return split([*own.states([0])])
        last = self._last_starts  # which serve all values that give the same Dirichlet data
        if not np.array_equal(last.get("offset", ()), first):
            last.update(offset=first, target=split(self._training_starts))
        target: Target = last["target"]
        return target

    @cached_property
    def _last_starts(self) -> dict[str, Any]:
        return {}

    @cached_property
    def _training_starts(self) -> list[Array]:
        return [next(run.states([0])) for run in self.basis.training]

    def _offset(self, case: Case) -> Offset:
        lifted = case.lifting(case.system_if_any())
        return lifted.at_snapshots(case.clock).plus(self.mean)

    def measured(self, projected: Projected) -> Projection:
        """Return the projection, with the exact solution as a target if there are `measures`."""
        if self.measures is None:
            return projected.projection
        return self.compared(projected, None, self.measures)[0]

    def compared(
        self, projected: Projected, dns: Snapshots | None, measures: Collection[str] = ()
    ) -> tuple[Projection, Array | None]:
        """Give a projection what its errors are measured against, as `reference_of` does."""
        trained_on = self.basis.trained_on
        case, offset = projected.case, projected.offset
        # If the offset is the mean of these very snapshots, their variation needs no further pass.
        is_their_mean = trained_on.cases == (case,) and trained_on.pod.center
        reference, dns_errors = reference_of(
            case,
            self.space,
            dns,
            self.modes,
            offset,
            measures,
            trained_on.seen(case),
            is_their_mean and trained_on.until is None,
            None if dns is None else self._expansion(dns, offset),
            self.spread,
            self.basis,
        )
        return replace(projected.projection, reference=reference), dns_errors

    def _expansion(self, run: Snapshots, offset: Offset) -> Expansion | None:
        """Return a training run in all modes, if that is known and less work than its snapshots."""
        count = self.basis.rank + len(offset.shapes)
        pays = count <= len(run) and count * run.space.size <= MOST_VALUES
        if not pays or run.case.dns.method == "plain":
            return None
        coefficients = self.basis.coefficients_of(run)
        if coefficients is None:
            return None
        return Expansion(self.space.mass, self.basis.leading(self.basis.rank), coefficients, offset)

    # What models learn from

    def of_training_run(self, run: Snapshots) -> Projection:
        """Project a training case over its training times, with its DNS as the target."""
        projection, _ = self.compared(self.project(run.case, run), run)
        return shortened(projection, self.basis.trained_on.count(run.case))

    def prepared(self, model: Model) -> dict[str, Array]:
        """Return what `model` computes from the modes and their training runs."""
        if not prepares(model):
            return {}
        is_plain = self.case.dns.method == "plain"
        names = tuple(self.training_ranges)
        small = self._smallest
        mass = partial(sandwich, small.modes, small.space.mass, small.modes)
        data = TrainingData(
            self.mean, is_plain, names, self.modes, mass, self.space, self._training_runs
        )
        return faults.checked_arrays(model, model.prepare(data))

    def _training_runs(self) -> Iterator[TrainingRun]:
        for run in self.basis.training:
            case = self._stepping(run.case)
            seen = self.basis.trained_on.count(case)
            offset = self._offset(case)
            yield TrainingRun(
                run.values,
                case.clock.lasting(seen),
                run.times[:seen],
                sampled(case.inputs, case.clock.lasting(seen)),
                partial(self._coefficients, run, seen, offset),
                self.space,
                offset,
                partial(run.blocks, seen),
                case.system_if_any(),
                partial(self.of_training_run, run),
            )

    def _coefficients(self, run: Snapshots, count: int, offset: Offset) -> Array:
        """Project the first `count` snapshots of a training run, less their `offset`, in L²."""
        small = self.basis.miniature_of(run, count, self.r)
        if small is None:
            return projected_coefficients(self.space.mass, self.modes, offset, run.blocks(count))
        splitter = Splitter(small.space, small.modes)
        return splitter.coefficients(splitter.split(small.runs[0].copy()).coordinates)


def _rest_of(system: Equation | None) -> RestTerm | None:
    """Return the term of a forcing that is neither linear nor quadratic, if there is one."""
    has_rest = isinstance(system, Coupled) and system.reactions.has_rest
    return system.reactions.rest if has_rest else None  # type: ignore[union-attr]


def _on_clock(
    projection: Projection, space: ReducedSpace, clock: Clock
) -> tuple[Projection, Offset]:
    """Return a projection on `space` for all steps of `clock`, and its offset at the snapshots."""
    if space.clock is clock:
        return projection, space.offset.at_snapshots(clock)
    return held(projection, clock), space.offset.held(clock.snapshots)
