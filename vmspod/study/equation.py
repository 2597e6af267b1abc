"""A study's formulas and boundary list as the problem of one case."""

from collections.abc import Iterator

import numpy as np

from vmspod.common.arrays import Indices
from vmspod.common.errors import VmspodError, about, suggestion
from vmspod.fem.mesh import Domain
from vmspod.fem.problem import Condition, Problem
from vmspod.fields.field import COORDINATES, Field
from vmspod.fields.formulas.calculus import derivative, polynomial_degree
from vmspod.fields.formulas.expression import ZERO, Expression, number, symbol
from vmspod.fields.formulas.parser import parse
from vmspod.fields.formulas.regrouping import regrouped
from vmspod.study import schema
from vmspod.study.grid import Case


class Formulas:
    """The formulas of a study, with the values of a case put in. With `free_eps`, all but eps."""

    def __init__(self, spec: schema.Problem, dimension: int, case: Case, free_eps: bool = False):
        self._spec, self._axes = spec, COORDINATES[:dimension]
        self._names = {name: symbol(name) for name in [*self._axes, "t"]}
        self._names |= {name: number(value) for name, value in case.parameters}
        self._names["eps"] = symbol("eps") if free_eps else number(case.eps)

        components = spec.convection or ["0"] * dimension
        self.convection = tuple(
            self._steady(text, f"convection[{k}]") for k, text in enumerate(components)
        )
        if len(components) != dimension:
            raise VmspodError(
                f"problem.convection: a {dimension}D mesh needs {dimension} components, "
                f"not {len(components)}"
            )
        self.reaction = self._steady(spec.reaction or "0", "reaction")
        self.exact = None if spec.exact is None else self._field(spec.exact, "exact")
        self.forcing = self._field(spec.forcing or "0", "forcing")
        self.initial = self._field(spec.initial or "0", "initial")
        if self.exact and spec.forcing is None:
            derived = regrouped(self._left_side(self.exact.expression))
            self.forcing = Field(derived, "problem.exact (the forcing derived from it)")
        if self.exact and spec.initial is None:
            self.initial = self.exact

    def _left_side(self, u: Expression) -> Expression:
        """u_t - eps Δu + b·∇u + g u."""
        total = derivative(u, "t") + self.reaction.expression * u
        laplacian = ZERO
        for x, b in zip(self._axes, self.convection, strict=True):
            total += b.expression * derivative(u, x)
            laplacian += derivative(derivative(u, x), x)
        return total - self._names["eps"] * laplacian

    def boundary(self) -> list[tuple[schema.Boundary, Field | None, Field]]:
        """Each entry with its `where` and its data."""
        if self._spec.boundary is None:
            whole = schema.Boundary(dirichlet="0")
            return [(whole, None, self.exact or Field(ZERO))]
        entries = []
        for k, entry in enumerate(self._spec.boundary):
            where = (
                None if entry.where is None else self._steady(entry.where, f"boundary[{k}].where")
            )
            if entry.dirichlet is not None:
                exact = {"exact": self.exact.expression} if self.exact else {}
                data = self._field(entry.dirichlet, f"boundary[{k}].dirichlet", **exact)
            else:
                data = self._field(entry.flux or "", f"boundary[{k}].flux")
            entries.append((entry, where, data))
        return entries

    def _field(self, text: str, key: str, **more: Expression) -> Field:
        with about(f"problem.{key}"):
            expression = parse(text, self._names | more)
            if not all(np.isfinite(n.value) for n in expression.nodes() if not n.symbols):
                raise VmspodError(
                    "a constant in the formula is NaN or too large for floating point"
                )
        return Field(expression, f"problem.{key}")

    def _steady(self, text: str, key: str) -> Field:
        if not (field := self._field(text, key)).steady:
            raise VmspodError(f"problem.{key}: this formula cannot depend on t")
        return field


def assigned_facets(
    formulas: Formulas, domain: Domain
) -> Iterator[tuple[schema.Boundary, Indices, Field]]:
    """Each boundary entry with the facets that it is the first to match, and its data."""
    taken = np.zeros(0, dtype=int)
    for k, (entry, where, data) in enumerate(formulas.boundary()):
        facets = np.setdiff1d(_selected(domain, entry, where, f"problem.boundary[{k}]"), taken)
        taken = np.union1d(taken, facets)
        yield entry, facets, data


def problem_of(spec: schema.Problem, domain: Domain, case: Case) -> Problem:
    formulas = Formulas(spec, domain.dimension, case)
    dirichlet, fluxes = [], []
    for entry, facets, data in assigned_facets(formulas, domain):
        if len(facets) and entry.dirichlet is not None:
            dirichlet.append(Condition(facets, data))
        elif len(facets) and data.expression is not ZERO:
            fluxes.append(Condition(facets, data))
    return Problem(
        case.eps,
        formulas.convection,
        formulas.reaction,
        formulas.forcing,
        formulas.initial,
        tuple(dirichlet),
        tuple(fluxes),
        formulas.exact,
    )


def affine_in_eps(spec: schema.Problem, dimension: int, case: Case) -> bool:
    """Whether the loads are affine in eps, and no other formula depends on it."""
    formulas = Formulas(spec, dimension, case, free_eps=True)
    loads, others = [formulas.forcing], [*formulas.convection, formulas.reaction]
    others += filter(None, [formulas.initial, formulas.exact])
    for entry, where, data in formulas.boundary():
        (loads if entry.dirichlet is None else others).append(data)
        others += filter(None, [where])
    return all(polynomial_degree(field.expression, "eps") <= 1 for field in loads) and all(
        "eps" not in field.expression.symbols for field in others
    )


def _selected(domain: Domain, entry: schema.Boundary, where: Field | None, key: str) -> Indices:
    if entry.part is None:
        facets = domain.mesh.boundary_facets()
    elif entry.part in domain.parts:
        facets = domain.parts[entry.part]
    elif entry.part in domain.other_groups:
        kind = domain.other_groups[entry.part]
        raise VmspodError(f"{key}.part: '{entry.part}' is {kind}, not a set of facets")
    else:
        hint = suggestion(entry.part, domain.parts)
        raise VmspodError(f"{key}.part: the mesh has no part '{entry.part}'. {hint}")
    if where is not None:
        facets = facets[where.at(domain.facet_midpoints(facets)) != 0]
        if not len(facets):
            raise VmspodError(f"{key}.where: it holds at the midpoint of no facet")
    return facets
