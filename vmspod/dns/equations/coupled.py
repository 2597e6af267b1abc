"""Several fields as one system: an equation for u, transport for each scalar, and their forcing.

Each field keeps its own equation, with its own boundary conditions. Their matrices stand side by
side, and two kinds of term join them: a flow carries scalars, and a forcing may name any field.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Sparse
from vmspod.base.errors import VmspodError
from vmspod.base.layout import MAIN, component_names
from vmspod.dns.clock import Clock
from vmspod.dns.data import Condition, Data, Dirichlet
from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.formulas import Formulas
from vmspod.dns.equations.incompressible import Incompressible
from vmspod.dns.equations.reactions import AtPoints, Reactions, slope_of
from vmspod.dns.equations.transport import Transport
from vmspod.dns.loads import Load
from vmspod.dns.system import WeakForm, total
from vmspod.dns.terms import LinearTerm, LoadTerm, QuadraticTerm, ScaledTerm, Term, UnsteadyTerm
from vmspod.fem.space import Space, block_diagonal
from vmspod.fem.ties import Ties, periodicity
from vmspod.formulas.expression import ZERO, Expression
from vmspod.formulas.field import Field
from vmspod.formulas.polynomials import degree


class Carried(Transport):
    """The transport of a scalar that moves with a `flow`, but for the term (u·∇c, v) itself.

    That term has no part in div u, so an offset of the scalar changes nothing.
    """

    def __init__(self, flow: Equation, *arguments: Any) -> None:
        self._flow = flow
        super().__init__(*arguments)

    def left_side(self, u: Sequence[Expression]) -> list[Expression]:
        velocity = self._flow.data.exact
        if velocity is None:
            raise VmspodError(
                f"{self.formulas.section}.forcing: this key is required, since the flow has no "
                "exact solution from which to derive it"
            )
        (at_rest,) = super().left_side(u)
        return [at_rest + self.formulas.along([each.expression for each in velocity], u[0])]


class Coupled(Equation):
    """The equations `parts` of all fields of `space`, with the terms that join them."""

    def __init__(self, space: Space, parts: Mapping[str, Equation]) -> None:
        main = parts[MAIN]
        self._parts = dict(parts)
        self.space = space
        self.eps, self.formulas, self.plain = main.eps, main.formulas, main.plain
        self.data = _joined_data(space, [part.data for part in parts.values()])
        self.periodic = periodicity(space, main.data.periodic)
        self.dirichlet = _JoinedDirichlet(space, self._parts)
        self.ties = Ties(block_diagonal([p.ties.matrix for p in parts.values()]).tocsr())
        self.fixed = self.dirichlet.fixed
        self.free = np.concatenate([space.unknowns_of(n).start + p.free for n, p in parts.items()])
        self.walls, self.open_facets = main.walls, main.open_facets

        self.forcing = [f for p in parts.values() for f in p.formulas.forcing(p.space.components)]
        # A name that an entry of `data` has taken stands for no field.
        names = component_names(space.layout)
        self.names = [name if name in main.formulas.fields else f"field {name}" for name in names]
        self.reacts = any(degree(f.expression, self.names) > 1 for f in self.forcing)
        self.is_linear = main.is_linear and not self.reacts
        self.reactions = Reactions(space, self.forcing, self.names)
        self._forms: dict[str, WeakForm] = {}

    @property
    def parts(self) -> dict[str, Equation]:
        return self._parts

    def left_side(self, u: Sequence[Expression]) -> Sequence[Expression]:
        return self._parts[MAIN].left_side(u)

    def data_of(self, formulas: Mapping[str, Formulas]) -> Data:
        return _joined_data(self.space, [part.data_of(formulas) for part in self._parts.values()])

    def speed(self) -> float:
        return max(part.speed() for part in self._parts.values())

    @property
    def has_pressure(self) -> bool:
        return self._parts[MAIN].has_pressure

    @property
    def has_changing_matrices(self) -> bool:
        is_unsteady = not all(c.steady for c in self.reactions.linear.values())
        in_a_part = any(part.has_changing_matrices for part in self._parts.values())
        return self.reacts or is_unsteady or in_a_part

    @cached_property
    def initial_state(self) -> Array:
        return np.concatenate([part.initial_state for part in self._parts.values()])

    def extend(self, boundary_values: Array) -> Array:
        parts = self._parts.values()
        by_part = np.hsplit(boundary_values, np.cumsum([len(part.fixed) for part in parts])[:-1])
        return np.hstack(
            [
                part.extend(values) if values.any() else np.zeros((len(values), part.space.size))
                for part, values in zip(parts, by_part, strict=True)
            ]
        )

    # The weak form

    @property
    def galerkin(self) -> WeakForm:
        return self.form("none")

    def form(self, stabilization: str) -> WeakForm:
        if stabilization not in self._forms:
            self._forms[stabilization] = self._new_form(stabilization)
        return self._forms[stabilization]

    def _new_form(self, stabilization: str) -> WeakForm:
        forms = {name: part.form(stabilization) for name, part in self._parts.items()}
        reactions = self.reactions
        drifts = []
        if stabilization == "supg":
            drifts = [part.supg for part in self._parts.values() if isinstance(part, Transport)]
            if self.reacts and not all(drift.steady for drift in drifts):
                raise VmspodError(
                    "problem.convection: with SUPG and a forcing that is nonlinear in the fields, "
                    "it cannot depend on t"
                )
            reactions = Reactions(self.space, self.forcing, self.names, drifts)

        terms = [*self._own_terms(forms), *reactions.linear_terms()]
        steady = total(term.operator for term in terms if isinstance(term, LinearTerm))
        terms = [LinearTerm(steady), *(term for term in terms if not isinstance(term, LinearTerm))]
        terms += self._quadratic_terms(forms[MAIN].quadratic, reactions)
        if reactions.has_rest:
            terms.append(reactions.rest)
        mass = block_diagonal([form.mass for form in forms.values()])
        return WeakForm(mass, (*terms, LoadTerm(Load(self.space, self.data, *drifts))))

    def _own_terms(self, forms: Mapping[str, WeakForm]) -> Iterator[Term]:
        """Yield the linear terms of each field's own form, on all unknowns."""

        def matrices(name: str, term: Term, time: float) -> tuple[Sparse | None, Sparse]:
            mass = term.mass(time)
            operator = self.widened(name, term.matrix(time, np.zeros(0)))
            return None if mass is None else self.widened(name, mass), operator

        for name, form in forms.items():
            for term in form.terms:
                if isinstance(term, LinearTerm | ScaledTerm):
                    yield replace(term, operator=self.widened(name, term.operator))
                elif isinstance(term, UnsteadyTerm):
                    yield UnsteadyTerm(partial(matrices, name, term))

    def widened(self, name: str, matrix: Sparse) -> Sparse:
        """Return a `matrix` on the unknowns of the field `name` as one on all unknowns."""
        return block_diagonal([matrix if n == name else zero for n, zero in self._zeros.items()])

    @cached_property
    def _zeros(self) -> dict[str, Sparse]:
        return {name: sp.csr_matrix(2 * (part.space.size,)) for name, part in self._parts.items()}

    def _quadratic_terms(self, own: QuadraticTerm | None, reactions: Reactions) -> list[Term]:
        """Join the convection by u and the quadratic part of the forcing, if there are any."""
        reacting = reactions.quadratic_matrix if reactions.quadratic else None
        key = reactions.quadratic_key
        if own is None:
            return [QuadraticTerm(reacting, reacting, reacting, key)] if reacting else []

        def assemble(w: Array) -> Sparse:
            u = w[self.space.unknowns_of(MAIN)]
            blocks = self._zeros | {MAIN: own.assemble(u)} | self._carrying(u)
            convection = block_diagonal(list(blocks.values()))
            return convection + reacting(w) if reacting else convection

        def by_convecting(u: Array) -> Sparse:
            velocity = self.space.unknowns_of(MAIN)
            rows = [own.by_convecting(u[velocity])]
            for name, part in list(self._parts.items())[1:]:
                if isinstance(part, Carried):
                    (slopes,) = part.advection.gradients(u[self.space.unknowns_of(name)])
                    rows.append(sp.hstack(list(map(part.advection.weighted_mass, slopes))))
                else:
                    rows.append(sp.csr_matrix((part.space.size, velocity.stop)))
            convection = sp.vstack(rows, format="csr")
            convection.resize(len(u), len(u))
            return convection + reacting(u) if reacting else convection

        return [QuadraticTerm(assemble, by_convecting, reacting, key and (own.key, key))]

    def _carrying(self, velocity: Array) -> dict[str, Sparse]:
        """Return the matrix of (velocity·∇c, v), by the name of each scalar that it carries."""
        carried = {n: part for n, part in self._parts.items() if isinstance(part, Carried)}
        if not carried:
            return {}
        advection = next(iter(carried.values())).advection
        beta = advection.values(velocity)
        return dict.fromkeys(carried, advection.matrix(beta, np.zeros(beta.shape[1])))

    # Reactions that run away

    @cached_property
    def _growth_rates(self) -> AtPoints:
        """∂f_k/∂u_k at the nodes."""
        pairs = zip(self.forcing, self.names, strict=True)
        rates = [Field(slope_of(f.expression, name), f.label) for f, name in pairs]
        return AtPoints(rates, self.names, self.space.nodes)

    def check_step(self, state: Array, clock: Clock, step: int) -> None:
        """Raise once a field grows so quickly that the next step would flip its sign.

        That is when dt ∂f_k/∂u_k exceeds the scheme's leading weight: 1 for Euler, and 1.5 for
        BDF2.
        """
        if not self.reacts:
            return
        time = clock.time_of(step)
        u = state.reshape(self.space.components, -1)
        if not np.isfinite(u).all():
            self.failed_step(clock, step)
        rates = self._growth_rates(time, u)
        k, node = np.unravel_index(rates.argmax(), rates.shape)
        if rates[k, node] * clock.dt > clock.weights(2)[0]:
            f = self.forcing[k]
            raise VmspodError(
                f"{f.label}: the reaction blows up, or is too quick for steps of {clock.dt:g}. "
                f"{self.names[k]} is {u[k, node]:.3g} at t = {time:g} and "
                f"{Field(ZERO).place(self.space.nodes[:, node], time)}, and grows at the rate "
                f"{rates[k, node]:.3g}. Check its signs, or lower dns.dt"
            )

    def failed_step(self, clock: Clock, step: int) -> None:
        labels = [f.label for f in self.forcing if degree(f.expression, self.names) > 1]
        if labels:
            raise VmspodError(
                f"{', '.join(labels)}: no solution is found at t = {clock.time_of(step):g}. The "
                f"reaction blows up, has no value there, or is too quick for steps of "
                f"{clock.dt:g}. Check its signs, or lower dns.dt"
            )


class CoupledFlow(Coupled, Incompressible):
    """The same where u is a velocity, so that every solve keeps it divergence-free."""


def coupled(space: Space, parts: Mapping[str, Equation]) -> Coupled:
    """Join the equations `parts` of the fields of `space`."""
    return (CoupledFlow if parts[MAIN].is_vector else Coupled)(space, parts)


class _JoinedDirichlet(Dirichlet):
    """The fixed unknowns of all fields, and their values."""

    def __init__(self, space: Space, parts: Mapping[str, Equation]) -> None:
        self._own = [part.dirichlet for part in parts.values()]
        self.fixed = np.concatenate(
            [space.unknowns_of(n).start + p.fixed for n, p in parts.items()]
        )

    def values(self, times: Array) -> Array:
        return np.hstack([dirichlet.values(times) for dirichlet in self._own])


def _joined_data(space: Space, each: Sequence[Data]) -> Data:
    """Join what the load of all fields needs. Their Dirichlet data stay with `each`."""
    fluxes = []
    before = 0
    for data in each:
        after = space.components - before - len(data.forcing)
        for flux in data.fluxes:
            values = before * (Field(ZERO),) + flux.values + after * (Field(ZERO),)
            fluxes.append(Condition(flux.facets, values))
        before += len(data.forcing)
    exact = tuple(field for data in each for field in data.exact or ())
    return replace(
        each[0],
        forcing=tuple(field for data in each for field in data.forcing),
        initial=tuple(field for data in each for field in data.initial),
        dirichlet=(),
        fluxes=tuple(fluxes),
        exact=exact if len(exact) == space.components else None,
        sinks=tuple(sink for data in each for sink in data.sinks),
    )
