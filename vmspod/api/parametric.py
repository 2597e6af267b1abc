"""Projections at new values of the parameters, with as little work on the mesh as possible.

Most formulas are sums of a function θ_j of the parameters times one of space and time. A problem is
then projected once for each θ_j, and new values take a `Combination` of those projections. A load
that has no such form, as a source whose place is a parameter, is integrated anew and added.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.linalg import qr

from vmspod.api.arguments import Values
from vmspod.api.case import Case
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.base.progress import tracked
from vmspod.dns.dependence import Dependence, dependence_of
from vmspod.dns.equations.base import Equation
from vmspod.dns.outputs import Output
from vmspod.dns.reduced import ReducedSpace
from vmspod.dns.steps.interpolated_loads import fewest_panels
from vmspod.rom.bound import ResidualBuilder, residual_builder
from vmspod.rom.combination import Combination, Factors
from vmspod.rom.family import scales_of
from vmspod.rom.interpolation import CHECKED_TOLERANCE, KEPT_VALUES
from vmspod.rom.projection import Projection, arrays_of

_MOST_POINTS = 64
_CANDIDATES = 200
_INDEPENDENT = 1e-9  # the least pivot of a θ_j that is no combination of the others
_UNKNOWNS_KEPT = 200_000  # in all the cases that wait for a load


@dataclass(frozen=True)
class Draft:
    """A projection on the steps of `space`, with what it was made from.

    With steady data, `space` has only two steps, which stand for all.
    """

    projection: Projection
    system: Equation | None
    space: ReducedSpace
    outputs: list[Output]


class Unloaded:
    """The `draft` of a `case` without its load, to which the load at any values can be added."""

    def __init__(self, case: Case, draft: Draft) -> None:
        assert draft.system is not None
        self.projection = draft.projection
        self._case = case
        self._system = draft.system
        self._space = replace(draft.space, panels=fewest_panels)
        on_load = [output.on_load for output in draft.outputs]
        self._readers = [k for k, weights in enumerate(on_load) if weights is not None]
        self._on_load = np.array([on_load[k] for k in self._readers])

    @cached_property
    def _builder(self) -> ResidualBuilder | None:
        return residual_builder(self._system, self._space)

    def loaded(self, projection: Projection, values: Values, with_bound: bool) -> Projection:
        """Add the load at `values` to the equations and the quantities of `projection`."""
        case, clock = self._case, self._space.clock
        data = self._system.data_of(case.problem.formulas(case.refine, values))
        builder = self._builder if with_bound else None
        changes: dict[str, Any] = {}
        for name, stabilization in (("galerkin", "none"), ("supg", "supg")):
            equations = getattr(projection, name)
            is_read = bool(self._readers) and stabilization == case.dns.stabilization
            if equations is None and not is_read:
                continue
            load = self._system.form(stabilization).load.with_data(data)
            panels = builder.panels if builder and name == "galerkin" else fewest_panels
            tests = [self._space.tests, self._on_load] if is_read else [self._space.tests]
            rows = [
                panel.weights @ np.hstack([panel.vectors @ some.T for some in tests])
                for panel in panels(load, clock, 1)
            ]
            loads, read = np.hsplit(np.vstack(rows), [projection.r])
            if equations is not None:
                changes[name] = replace(equations, loads=equations.loads + loads)
            if is_read and projection.quantities is not None:
                first = read[:1] if load.is_steady else load(clock.times[:1]) @ self._on_load.T
                constant = projection.quantities.constant.copy()
                constant[:, self._readers] += clock.at_snapshots(np.vstack([first, read]))
                changes["quantities"] = replace(projection.quantities, constant=constant)
        return replace(projection, residual=builder.finish() if builder else None, **changes)


class Parametric:
    """The projections of `case` at other values of the `varied` parameters.

    `draft(case, with_load)` projects on the mesh, with SUPG's terms if `with_supg`. The points at
    which it is called lie around the `usual` values, and do not depend on what has been asked for.
    """

    def __init__(
        self,
        case: Case,
        varied: Collection[str],
        usual: Sequence[Values],
        with_supg: bool,
        draft: Callable[[Case, bool], Draft],
    ) -> None:
        self._case = case
        self._varied = varied
        self._usual = usual
        self._with_supg = with_supg
        self._draft = draft
        self._system = case.system()
        self._dependence = self._dependence_of(without_load=False)
        kept = int(np.clip(_UNKNOWNS_KEPT // case.space.size, 1, 32))
        self._unloaded = lru_cache(maxsize=kept)(self._new_unloaded)

    def at(self, values: Values, with_bound: bool) -> Projection | None:
        """Return the draft's projection at valid `values`, or None if it must be made anew."""
        dependence = self._dependence
        if self._differ(values, self._case.values.keys() - self._varied):
            return None
        if not with_bound and not self._differ(values, dependence.frozen) and self._combined:
            projection = self._from_combination(*self._combined, values)
            if projection is not None:
                return projection
        if not dependence.has_moving_load:
            return None
        others = values | {name: self._case.values[name] for name in dependence.only_in_load}
        unloaded = self._unloaded(tuple(others.items()))
        return unloaded.loaded(unloaded.projection, values, with_bound) if unloaded else None

    def combination_for(self, columns: Mapping[str, Array]) -> Combination | None:
        """Return the combination, if it alone gives the projections at the values `columns`."""
        if self._differ(columns, self._dependence.frozen) or not self._combined:
            return None
        dependence, combination = self._combined
        is_whole = not (dependence.has_moving_load or dependence.has_switching_corners)
        return combination if is_whole else None

    def _differ(self, values: Mapping[str, float | Array], names: Collection[str]) -> bool:
        return any(np.any(values[name] != self._case.values[name]) for name in names)

    def _dependence_of(self, without_load: bool) -> Dependence:
        quantities = self._case.problem.output.quantities
        return dependence_of(self._system, self._varied, quantities, self._with_supg, without_load)

    def _new_unloaded(self, values: tuple[tuple[str, float], ...]) -> Unloaded | None:
        case = self._case.unchecked_at(dict(values))
        try:
            return Unloaded(case, self._draft(case, False))
        except VmspodError:  # at this mix of values, which nobody has asked for
            return None

    def _from_combination(
        self, dependence: Dependence, combination: Combination, values: Values
    ) -> Projection | None:
        if dependence.has_switching_corners and not self._has_usual_corners(values):
            return None
        projection = combination.at(values)
        if projection is None or not dependence.has_moving_load:
            return projection
        unloaded = self._unloaded(tuple(self._case.values.items()))
        return unloaded.loaded(projection, values, False) if unloaded else None

    def _has_usual_corners(self, values: Values) -> bool:
        systems = (self._system, self._case.unchecked_at(values).system())
        own, other = (next(iter(system.parts.values())).dirichlet.stopped for system in systems)
        return np.array_equal(own, other)

    @cached_property
    def _combined(self) -> tuple[Dependence, Combination] | None:
        """The combination. A source that separates is left out if its quadrature does not."""
        choices = [self._dependence]
        without_load = self._dependence_of(without_load=True)
        if without_load.has_moving_load and not self._dependence.has_moving_load:
            choices += [without_load] if without_load.frozen == self._dependence.frozen else []
        for dependence in choices:
            try:
                combination = self._new_combination(dependence)
            except VmspodError:  # at one of the points, which nobody has asked for
                return None
            if combination is not None:
                return dependence, combination
        return None

    def _new_combination(self, dependence: Dependence) -> Combination | None:
        """Project at as many points as there are independent θ_j, and check at one more."""
        factors = Factors(dependence.factors)
        candidates = self._candidates(dependence)
        columns = {name: np.array([c[name] for c in candidates]) for name in self._case.values}
        table = factors(columns, len(candidates))
        finite = np.flatnonzero(np.isfinite(table).all(axis=1))
        if len(finite) <= _MOST_POINTS:
            return None
        sizes = np.abs(table[finite]).max(axis=0).clip(min=1e-300)
        triangle, order = qr((table[finite] / sizes).T, mode="r", pivoting=True)
        count = int((np.abs(triangle.diagonal()) > _INDEPENDENT).sum())
        if count > _MOST_POINTS:
            return None
        *points, checked = finite[order[: count + 1]]

        def projected(k: int) -> Projection:
            case = self._case.unchecked_at(candidates[k])
            return self._draft(case, not dependence.has_moving_load).projection

        true = projected(checked)
        expected = arrays_of(true)
        shapes = {name: array.shape for name, array in expected.items()}
        if count * sum(array.size for array in expected.values()) > KEPT_VALUES:
            return None
        projections = [projected(k) for k in tracked(points, count, "terms projected")]
        if any({n: a.shape for n, a in arrays_of(p).items()} != shapes for p in projections):
            return None
        combination = Combination(factors, table[points], projections)
        found = combination.arrays(combination.weights(table[[checked]])[0])
        scales = scales_of(true)
        for name, array in expected.items():
            if not (np.abs(found[name] - array) <= CHECKED_TOLERANCE * scales[name]).all():
                return None
        return combination

    def _candidates(self, dependence: Dependence) -> list[Values]:
        """Draw points at which each free parameter is within a factor of two of a usual value."""
        random = np.random.default_rng(0)
        own = self._case.values
        columns = {}
        for name in sorted(set(self._varied) - dependence.frozen - dependence.only_in_load):
            usual = sorted({values.get(name, 0.0) for values in [own, *self._usual]} - {0.0})
            spread = 2 ** random.uniform(-1, 1, _CANDIDATES)
            columns[name] = (random.choice(usual or [1.0], _CANDIDATES) * spread).tolist()
        return [own | {name: x[k] for name, x in columns.items()} for k in range(_CANDIDATES)]
