"""Finding, among many parameter values of one problem, those that may be refused.

Checking a case builds its equation on the mesh, which is too slow for each of 10,000 ROMs. So the
formulas that use a parameter are evaluated for all cases at once, on a few hundred points and
times. The screen words no refusal itself: it names the suspects, and the caller checks them in
full. A fault between the sampled points can escape it.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vmspod.base.arrays import Array, Indices, slices, thinned
from vmspod.base.layout import component_names
from vmspod.dns.checks import IMBALANCE, load_times
from vmspod.dns.clock import Clock
from vmspod.dns.equations.base import Equation
from vmspod.dns.pulses import fine_times, functions_of_time, misses
from vmspod.fem.patches import FacetPatch, cell_patches
from vmspod.formulas.expression import CASE, Expression
from vmspod.formulas.field import COORDINATES, node_values
from vmspod.formulas.parser import parse
from vmspod.formulas.separation import parameters_in
from vmspod.keys import schema
from vmspod.keys.formulas import formulas_of

_POINTS = 96
_TIMES = 48
_FINE_TIMES = 1000
_BALANCE_TIMES = 6
_VALUES_AT_ONCE = 50_000

Columns = Mapping[str, Array]  # the values (cases, 1) of each parameter


class _Sampled:
    """A formula at some places, each with its coordinates and time, for any parameter values."""

    def __init__(self, expression: Expression, places: Mapping[str, Array]) -> None:
        self._expression = expression
        self.size = len(places["t"])
        nodes = expression.nodes()
        self._varying = [node for node in nodes if CASE in node.symbols]
        self._known = node_values([node for node in nodes if CASE not in node.symbols], places)
        self.names = parameters_in(expression)
        # A case folds these into numbers, and refuses one that is not finite wherever it stands.
        inner = (part for node in nodes if node.symbols - {CASE} for part in node.arguments)
        self._constants = {part for part in inner if part.symbols == {CASE}}

    def __call__(self, columns: Columns) -> Array:
        """Return the values (cases, places). A case with a constant that is not finite gets NaN."""
        values = node_values(self._varying, columns, self._known)
        with np.errstate(all="ignore"):
            result = values[self._expression] + sum(0 * values[c] for c in self._constants)
        cases = max(map(len, columns.values()), default=1)
        return np.broadcast_to(result, (cases, self.size))


@dataclass(frozen=True)
class _Test:
    """A condition on some `formulas`. From their values, `fails` gives a flag for each case."""

    formulas: Sequence[_Sampled]
    fails: Callable[..., np.ndarray]


def screens_of(
    system: Equation, clock: Clock, quantities: Mapping[str, schema.Quantity]
) -> list["Screen"]:
    """Return a screen for each field, which reads its forcing at the initial values."""
    starts = zip(component_names(system.space.layout), system.data.initial, strict=True)
    usual = {name: start.expression for name, start in starts if name in system.formulas.fields}
    return [Screen(part, clock, quantities, usual) for part in system.parts.values()]


class Screen:
    """The tests of `check_equation` that depend on parameter values, for many values at once.

    `system` is one field's equation in any valid case of the problem, on the mesh that the others
    share. A forcing is read where the fields have their `usual` values.
    """

    def __init__(
        self,
        system: Equation,
        clock: Clock,
        quantities: Mapping[str, schema.Quantity],
        usual: Mapping[str, Expression] | None = None,
    ) -> None:
        self._system = system
        self._clock = clock.with_skipped_steps()
        self._times = self._clock.times
        self._load_times = load_times(clock, quantities)
        formulas = system.formulas
        self._names = formulas.with_open(formulas.constants) | dict(usual or {})
        self._texts = formulas_of(formulas.problem)
        self._facets = {assigned.key: assigned.facets for assigned in formulas.boundary()}

        anywhere = {"t": np.zeros(1)}
        # A flow needs a viscosity above 0.
        is_valid_eps = np.greater if system.is_vector else np.greater_equal
        eps = _Sampled(self._names["eps"], anywhere)
        tests = [_Test([eps], lambda eps: _not_finite(eps) | ~is_valid_eps(eps[:, 0], 0))]
        for entry in quantities.values():
            for text in entry.direction or []:
                direction = _Sampled(parse(str(text), self._names), anywhere)
                tests.append(_Test([direction], _not_finite))
        tests += [*self._formula_tests(), *self._derived_forcing_tests(), *self._balance_tests()]
        self._tests = tests

    def suspects(self, cases: Sequence[Mapping[str, float]]) -> list[int]:
        """Return the rising indices of those `cases` that need a full check.

        A case maps parameters to values, and has the values of `system` for any that it leaves out.
        Of the cases that fail a test with the same values, only the first is named.
        """
        own = self._system.formulas.constants
        columns = {
            name: np.array([case.get(name, value) for case in cases], dtype=float)
            for name, value in own.items()
        }
        changed = {name for name, column in columns.items() if (column != own[name]).any()}
        found: set[int] = set()
        for test in self._tests:
            names = sorted(set().union(*(formula.names for formula in test.formulas)))
            if changed.isdisjoint(names):
                continue
            table = np.column_stack([columns[name] for name in names])
            rows, first = table, np.zeros(1, dtype=int)
            if len(table) > 1:
                rows, first = np.unique(table, axis=0, return_index=True)
            size = sum(formula.size for formula in test.formulas)
            for some in slices(len(rows), max(1, _VALUES_AT_ONCE // size)):
                block = dict(zip(names, rows[some].T[:, :, None], strict=True))
                with np.errstate(all="ignore"):
                    fails = test.fails(*(formula(block) for formula in test.formulas))
                found.update(first[some][fails].tolist())
        return sorted(found)

    def _expression(self, key: str) -> Expression:
        """Parse the formula at `key`. In Dirichlet data, `exact` is the component of that index."""
        names = self._names
        if ".dirichlet" in key and self._system.data.exact is not None:
            index = re.search(r"\[\d+\]$", key)
            choices = [f"exact{index[0]}"] if index else []
            own = next(k for k in [*choices, "exact", "exact[0]"] if k in self._texts)
            names = names | {"exact": self._expression(own)}
        return parse(self._texts[key], names)

    def _formula_tests(self) -> Iterator[_Test]:
        for key in self._texts:
            expression = self._expression(key)
            if CASE not in expression.symbols:
                continue
            if key.endswith(".where"):
                yield self._facet_test(expression)
                continue
            points, times = self._where_read(key)
            if points.size:
                is_signed = key == "diffusion" or key.endswith(".coefficient")
                fails = _negative if is_signed else _not_finite
                yield _Test([_sampled(expression, points, times)], fails)
                if self._system.data.exact is None and not key.startswith("initial"):
                    is_source = key.startswith("forcing") or ".flux" in key or ".value" in key
                    for g in functions_of_time(expression):
                        yield self._pulse_test(g, is_source)

    def _pulse_test(self, g: Expression, is_source: bool) -> _Test:
        clock = self._clock
        times = fine_times(g, clock, _FINE_TIMES)
        formulas = [_Sampled(g, {"t": times}), _Sampled(g, {"t": self._times})]
        return _Test(formulas, lambda fine, seen: misses(fine, times, seen, clock, is_source))

    def _where_read(self, key: str) -> tuple[Array, Array]:
        """Return the points and the times at which the solver reads the formula at `key`."""
        system = self._system
        space = system.space
        entry, _, condition = key.partition(".")
        if condition:
            facets = self._facets[entry]
            if not len(facets):
                return np.zeros((space.dimension, 0)), self._times
            if condition.startswith("dirichlet"):
                return space.nodes[:, space.facet_nodes(facets)], self._times
            times = self._times if condition == "robin.coefficient" else self._load_times
            return FacetPatch(space, facets).points, times
        if key.startswith(("initial", "exact")):
            points = space.nodes[
                :, slice(None) if system.is_vector else system.dirichlet.free_nodes
            ]
            return points, self._times[:1] if key.startswith("initial") else self._times
        points = np.hstack([patch.points for patch in thinned(cell_patches(space), 50)])
        return points, self._load_times if key.startswith("forcing") else self._times

    def _facet_test(self, where: Expression) -> _Test:
        """Suspect each choice of facets but that of `system`, since all else depends on it."""
        domain = self._system.space.domain
        facets = np.unique(np.concatenate([domain.mesh.boundary_facets(), *domain.parts.values()]))
        sampled = _Sampled(where, _places(domain.facet_midpoints(facets), self._times[:1]))
        constants = self._system.formulas.constants
        own = sampled({name: np.array([[value]]) for name, value in constants.items()}) != 0

        def fails(values: Array) -> np.ndarray:
            chosen = values != 0
            is_first = np.zeros(len(values), dtype=bool)
            is_first[np.unique(np.packbits(chosen, axis=1), axis=0, return_index=True)[1]] = True
            return _not_finite(values) | (is_first & (chosen != own).any(axis=1))

        return _Test([sampled], fails)

    def _components(self, key: str) -> list[Expression]:
        """Parse each component of a vector's formula. One formula may stand for all of them."""
        if key not in self._texts:
            return [self._expression(f"{key}[{k}]") for k in range(self._system.space.components)]
        if self._texts[key] == "exact":
            return self._components("exact")
        return self._system.space.components * [self._expression(key)]

    def _derived_forcing_tests(self) -> Iterator[_Test]:
        system = self._system
        if system.data.exact is not None and system.formulas.problem.forcing is None:
            exact = self._components("exact")
            if any(CASE in component.symbols for component in exact):
                for forcing in system.left_side(exact):
                    yield _Test([_sampled(forcing, *self._where_read("forcing"))], _not_finite)

    def _balance_tests(self) -> Iterator[_Test]:
        """Suspect a net inflow into an enclosed flow."""
        system = self._system
        if not system.is_vector or len(system.open_facets):
            return
        boundary = system.space.mesh.boundary_facets()
        conditions = [
            (np.intersect1d(a.facets, boundary), self._components(f"{a.key}.dirichlet"))
            for a in system.formulas.boundary()
            if a.entry.dirichlet is not None
        ]
        if system.formulas.problem.boundary is None and system.data.exact is not None:
            conditions = [(system.dirichlet.facets, self._components("exact"))]
        symbols = {name for _, velocity in conditions for u in velocity for name in u.symbols}
        if CASE not in symbols:
            return
        # Uneven shares of the run, so that a periodic inflow does not vanish at all of them
        shares = np.sqrt(np.linspace(0, 1, _BALANCE_TIMES if "t" in symbols else 1))
        times = self._times[(shares * (len(self._times) - 1)).astype(int)]
        patches = [(FacetPatch(system.space, f), velocity) for f, velocity in conditions if len(f)]
        formulas = [
            _Sampled(u, _places(p.points, times)) for p, velocity in patches for u in velocity
        ]
        weights = np.concatenate([patch.weights for patch, _ in patches])
        normals = np.hstack([patch.normals for patch, _ in patches])
        count = system.space.components

        def fails(*values: Array) -> np.ndarray:
            by_time = [each.reshape(len(each), len(times), -1) for each in values]
            u = np.array([np.concatenate(by_time[k::count], axis=2) for k in range(count)])
            net = np.einsum("kctp,kp->ct", u, normals * weights)
            gross = np.linalg.norm(u, axis=0) @ weights
            return np.abs(net).max(axis=1) > IMBALANCE * gross.max(axis=1)

        yield _Test(formulas, fails)


def _sampled(expression: Expression, points: Array, times: Array) -> _Sampled:
    """Sample `expression` on a few of `points` at three times, and on a few of `times` at three."""
    points = points[:, _telling(expression, dict(zip(COORDINATES, points, strict=False)), _POINTS)]
    if "t" not in expression.symbols:
        return _Sampled(expression, _places(points, times[:1]))
    times = times[_telling(expression, {"t": times}, _TIMES)]
    at_few_times = _places(points, times[_spread(len(times), 3)])
    at_few_points = _places(points[:, _spread(points.shape[1], 3)], times)
    places = {name: np.append(at_few_times[name], at_few_points[name]) for name in at_few_times}
    return _Sampled(expression, places)


def _telling(expression: Expression, axes: Mapping[str, Array], count: int) -> Indices:
    """Choose `count` evenly spread indices into `axes`, and those at which a subformula is extreme.

    The extremes find a small region, a narrow peak or a corner, where a formula first turns bad.
    """
    nodes = [node for node in expression.nodes() if node.symbols <= axes.keys()]
    chosen = list(
        _spread(len(next(iter(axes.values()))), count if any(n.symbols for n in nodes) else 1)
    )
    for node, values in node_values(nodes, axes).items():
        if node.symbols:
            chosen += [values.argmin(), values.argmax()]
    return np.unique(chosen)


def _spread(size: int, count: int) -> Indices:
    return np.unique(np.linspace(0, size - 1, count).round().astype(int))


def _places(points: Array, times: Array) -> dict[str, Array]:
    """Pair each of `points` (dimension, points) with the first time, then with the second, ..."""
    coordinates = dict(zip(COORDINATES, np.tile(points, len(times)), strict=False))
    return coordinates | {"t": np.repeat(times, points.shape[1])}


def _not_finite(values: Array) -> np.ndarray:
    return np.asarray(~np.isfinite(values).all(axis=1))


def _negative(values: Array) -> np.ndarray:
    return _not_finite(values) | (values.min(axis=1) < -1e-14 * values.max(axis=1))
