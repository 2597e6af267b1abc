"""The terms of a forcing f(x, t, u) that names the fields, such as a reaction or buoyancy.

The part of f that is linear in u becomes a matrix, and the quadratic part a symmetric N(w, u). Any
rest is linearized about the convecting state, as f(w) + f'(w) (u - w).
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.dns.loads import Drift
from vmspod.dns.reduced import Cubature, ReducedEquations, ReducedSpace
from vmspod.dns.terms import LinearTerm, ScaledTerm, Term, UnsteadyTerm
from vmspod.fem.advection import Advection
from vmspod.fem.space import Space
from vmspod.formulas.calculus import derivative
from vmspod.formulas.expression import ONE, ZERO, Expression, call, symbol
from vmspod.formulas.field import Field
from vmspod.formulas.polynomials import expanded
from vmspod.formulas.program import known_parts, program_of, run
from vmspod.formulas.separation import separated

Block = tuple[int, int]  # the component of the test function, and that of u


class Reactions:
    """A `forcing` for each component of `space`, in the symbols `names` of these components.

    With `drifts`, each component's equation is tested with v + d·∇v.
    """

    def __init__(
        self,
        space: Space,
        forcing: Sequence[Field],
        names: Sequence[str],
        drifts: Sequence[Drift] = (),
    ) -> None:
        self.space = space
        self.names = names
        self._drifts = drifts
        self.linear: dict[Block, Field] = {}
        self.quadratic: dict[tuple[int, int, int], Field] = {}  # of u_i u_j in f_k, by (k, i, j)
        self.rests: list[Field] = []
        for k, f in enumerate(forcing):
            terms, rest = expanded(f.expression, names)
            for monomial, c in terms.items():
                factors = [names.index(name) for name in monomial]
                if len(factors) == 1:
                    self.linear[k, factors[0]] = Field(c, f.label)
                elif factors and "t" in c.symbols:  # a ROM's tensor does not change in time
                    rest += c * symbol(monomial[0]) * symbol(monomial[1])
                elif factors:
                    self.quadratic[k, factors[0], factors[1]] = Field(c, f.label)
            self.rests.append(Field(rest, f.label))

    @property
    def has_rest(self) -> bool:
        return not all(rest.is_zero for rest in self.rests)

    @property
    def coefficients(self) -> list[Field]:
        """The parts of all these terms that name no field."""
        fields = [*self.linear.values(), *self.quadratic.values()]
        for rest in self.rests:
            fields += [Field(c, rest.label) for c in known_parts([rest.expression], self.names)]
        return fields

    @cached_property
    def assembly(self) -> Advection:
        """The quadrature of all these terms."""
        space = self.space
        return Advection(Space(space.domain, space.degree), space.quadrature)

    @cached_property
    def points(self) -> Array:
        return self.assembly.patch.points

    def drift(self, component: int, time: float) -> Array | None:
        if not self._drifts:
            return None
        drift = self._drifts[component]
        if drift.steady:
            return self._steady_drifts[component]
        return drift.on(self.assembly.patch, self.points, time)

    @cached_property
    def _steady_drifts(self) -> list[Array]:
        return [drift.on(self.assembly.patch, self.points, 0.0) for drift in self._drifts]

    def matrix(self, coefficients: Mapping[Block, Array], time: float = 0.0) -> Sparse:
        """Assemble -Σ (c_kj u_j, v_k), from the `coefficients` c_kj at the points."""
        count, nodes = self.space.components, self.space.node_count
        blocks = [count * [sp.csr_matrix((nodes, nodes))] for _ in range(count)]
        for (k, j), c in coefficients.items():
            blocks[k][j] = self.assembly.weighted_mass(-c, self.drift(k, time))
        return sp.bmat(blocks, format="csr")

    def linear_terms(self) -> Iterator[Term]:
        """Yield the linear part. Coefficients Σ_k g_k(t) c_k(x) are assembled only once."""

        def matrix_of(fields: Mapping[Block, Field], time: float = 0.0) -> Sparse:
            return self.matrix({b: c.at(self.points, time) for b, c in fields.items()}, time)

        by_factor: dict[Expression, dict[Block, Field]] = {}
        unsteady = {}
        for block, field in self.linear.items():
            terms = separated(field.expression)
            if terms is None or (self._drifts and not self._drifts[block[0]].steady):
                unsteady[block] = field
                continue
            for g, c in terms.items():
                by_factor.setdefault(g, {})[block] = replace(field, expression=c)

        for g, fields in by_factor.items():
            factor = replace(next(iter(fields.values())), expression=g)
            matrix = matrix_of(fields)
            yield LinearTerm(matrix) if g is ONE else ScaledTerm(matrix, factor.in_time)
        if unsteady:
            yield UnsteadyTerm(lambda time: (None, matrix_of(unsteady, time)))

    @property
    def quadratic_key(self) -> Hashable | None:
        """What decides `quadratic_matrix`. With drifts that is too much to tell."""
        return None if self._drifts else ("reaction", *self.quadratic.items())

    def quadratic_matrix(self, w: Array) -> Sparse:
        """Return the matrix of N(w, u), in which c u_i u_j is c (w_i u_j + w_j u_i) / 2."""
        values = self.assembly.values(w)
        coefficients: dict[Block, Array] = {}
        for (k, i, j), c in self._quadratic_coefficients.items():
            for own, other in ((i, j), (j, i)):
                coefficients[k, own] = coefficients.get((k, own), 0.0) + c * values[other] / 2
        return self.matrix(coefficients)

    @cached_property
    def _quadratic_coefficients(self) -> dict[tuple[int, int, int], Array]:
        return {indices: c.at(self.points) for indices, c in self.quadratic.items()}

    @cached_property
    def rest(self) -> "RestTerm":
        return RestTerm(self)


class AtPoints:
    """Some `formulas` in the symbols `names` of the components, at fixed `points`."""

    def __init__(self, formulas: Sequence[Field], names: Sequence[str], points: Array) -> None:
        expressions = [formula.expression for formula in formulas]
        parts = known_parts(expressions, names)
        self.program = program_of(expressions, [*map(symbol, names), *parts])
        label = next((f.label for f in formulas if not f.is_zero), "")
        self._parts = [Field(part, label) for part in parts]
        self._points = points
        self.steady = all(part.steady for part in self._parts)
        self._last: tuple[float, Array] | None = None

    def known(self, time: float) -> Array:
        """Return the parts (parts, points) of the formulas that name no field."""
        time = 0.0 if self.steady else time
        if self._last is None or self._last[0] != time:
            rows = [part.at(self._points, time) for part in self._parts]
            self._last = time, np.reshape(rows, (-1, self._points.shape[1]))
        return self._last[1]

    def __call__(self, time: float, u: Array) -> Array:
        """Return the values (formulas, points), from u (components, points)."""
        results = run(self.program, [*u, *self.known(time)])
        return np.array([np.broadcast_to(result, u.shape[1:]) for result in results])


class RestTerm(Term):
    """-f(w) - f'(w) (u - w), for the part f of a forcing that is neither linear nor quadratic."""

    changes = is_nonlinear = True

    def __init__(self, reactions: Reactions) -> None:
        self._reactions = reactions
        rests = reactions.rests
        self._slopes = {
            (k, j): Field(slope_of(f.expression, name), f.label)
            for k, f in enumerate(rests)
            for j, name in enumerate(reactions.names)
        }
        self._formulas = partial(AtPoints, [*rests, *self._slopes.values()], reactions.names)
        self._everywhere = self._formulas(reactions.points)

    def _evaluated(self, time: float, w: Array) -> tuple[Array, Array, Array]:
        """Return w, f(w) (components, points) and f'(w) (components, components, points)."""
        values = self._reactions.assembly.values(w)
        results = self._everywhere(time, values).reshape(-1, *values.shape)
        return values, results[0], results[1:]

    def matrix(self, time: float, convecting: Array) -> Sparse:
        slopes = self._evaluated(time, convecting)[2]
        blocks = [block for block, slope in self._slopes.items() if not slope.is_zero]
        return self._reactions.matrix({block: slopes[block] for block in blocks}, time)

    def vector(self, time: float, convecting: Array) -> Array:
        w, f, slopes = self._evaluated(time, convecting)
        reactions = self._reactions
        integrate = reactions.assembly.patch.integrate
        with np.errstate(all="ignore"):  # the step that meets an overflow reports it
            left = (slopes * w).sum(axis=1) - f
            loads = [integrate(v, reactions.drift(k, time)) for k, v in enumerate(left)]
        return np.concatenate(loads)

    def project(self, space: ReducedSpace) -> ReducedEquations:
        reactions = self._reactions
        some, weights = space.rule or (slice(None), self.weights)
        formulas = self._formulas(reactions.points[:, some])
        shapes = self.at_points(space.offset.shapes, some)
        amplitudes, times = space.offset.amplitudes[1:], space.clock.times[1:]
        convecting = space.clock.extrapolations(space.offset.amplitudes)[1:]
        if formulas.steady and np.allclose(convecting, amplitudes[-1], rtol=1e-13, atol=0):
            amplitudes, convecting, times = amplitudes[:1], convecting[:1], times[:1]
        known = [
            np.vstack([shapes @ a, formulas.known(t)])
            for a, t in zip(convecting, times, strict=True)
        ]
        tests = self.at_points(space.tests, some, as_tests=True) * weights[:, None]
        modes = self.at_points(space.modes, some)
        lag = np.einsum("kps,ns->nkp", shapes, amplitudes - convecting)
        cubature = Cubature(formulas.program, np.array(known), lag, modes, tests)
        return replace(ReducedEquations.zero(space), reaction=cubature)

    # What a cubature is fitted to

    @property
    def weights(self) -> Array:
        """(points) The weights of the full quadrature."""
        return self._reactions.assembly.patch.weights

    def values(self, time: float, u: Array) -> Array:
        """Return f(u) (components, points)."""
        return self._evaluated(time, u)[1]

    def at_points(self, functions: Array, some: Indices | slice, as_tests: bool = False) -> Array:
        """Evaluate `functions` (functions, unknowns) as (components, points, functions)."""
        reactions = self._reactions
        assembly = reactions.assembly
        columns = []
        for function in functions:
            values = assembly.values(function)
            for k, v in enumerate(function.reshape(len(values), -1)) if as_tests else ():
                if (drift := reactions.drift(k, 0.0)) is not None:
                    values[k] += assembly.patch.along(drift, v)
            columns.append(values[:, some])
        return np.stack(columns, axis=-1)


def slope_of(f: Expression, name: str) -> Expression:
    """Return ∂f/∂name, or zero where that is not finite, as that of sqrt(u) is at u = 0."""
    slope = derivative(f, name)
    return ZERO if slope is ZERO else call("finite", slope)
