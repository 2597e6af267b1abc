"""A study's formulas as the fields of one case, and its boundary list as sets of facets."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vmspod.base.arrays import Indices
from vmspod.base.errors import VmspodError, about, suggestion
from vmspod.dns.data import Components, Condition, Data
from vmspod.fem.mesh import Domain
from vmspod.fem.space import Space
from vmspod.fem.ties import Pairs, Wall, flat_walls
from vmspod.formulas.calculus import derivative
from vmspod.formulas.expression import ZERO, Expression, leaf, number, symbol
from vmspod.formulas.field import COORDINATES, Field
from vmspod.formulas.parser import parse
from vmspod.formulas.polynomials import expanded
from vmspod.formulas.separation import Parameter, regrouped
from vmspod.formulas.signal import Signal
from vmspod.keys import schema
from vmspod.keys.formulas import formulas_of, key_of

# Multiples of the golden ratio, of which the first few are spread over the run already
_SURVEY_SHARES = np.arange(1, 13) * (5**0.5 - 1) / 2 % 1

# The left side of an equation: from the components of a solution, those of its forcing
LeftSide = Callable[[Sequence[Expression]], Sequence[Expression]]


@dataclass(frozen=True)
class Assigned:
    """A boundary entry, its key in messages, and the facets that it is the first to match."""

    entry: schema.Boundary
    key: str
    facets: Indices


class Formulas:
    """The formulas of one field's `problem` on a domain.

    `constants` has the values of a case. `data` has an expression for each name of
    `problem.data`. The forcing may also name the `fields`. Keys in messages begin with `section`.
    """

    def __init__(
        self,
        problem: schema.Problem,
        domain: Domain,
        constants: Mapping[str, float],
        data: Mapping[str, Expression],
        fields: Sequence[str] = (),
        section: str = "problem",
    ) -> None:
        self.problem = problem
        self.section = section
        self.fields = {name: symbol(name) for name in fields if name not in data}
        self.domain = domain
        self.constants = problem.with_eps(constants)
        self.eps = self.constants["eps"]
        self.axes = COORDINATES[: domain.dimension]
        self.names = {name: symbol(name) for name in [*self.axes, "t"]}
        self.names |= {name: number(value) for name, value in self.constants.items()}
        self.names |= data

    def field(self, text: str, key: str, **more: Expression) -> Field:
        """Return the field of one formula, whose place within `problem` is `key`.

        `more` has any names that only this formula may use.
        """
        names = self.names | more | (self.fields if key_of(key) == "forcing" else {})
        with about(f"{self.section}.{key}"):
            expression = parse(text, names)
            if not all(np.isfinite(node.value) for node in expression.nodes() if not node.symbols):
                raise VmspodError(
                    "a constant in the formula is NaN or too large for floating point"
                )
        return Field(expression, f"{self.section}.{key}")

    def with_open(self, parameters: Collection[str]) -> dict[str, Expression]:
        """Return the `names`, with a leaf in place of the value of each of `parameters`."""
        names = self.names | {name: leaf(Parameter(name)) for name in parameters}
        if self.problem.eps_formula is not None:
            names["eps"] = parse(self.problem.eps_formula, names)
        return names

    def check_constants(self) -> None:
        """Read every formula, with no work on the mesh, to find a constant that is NaN."""
        for key, text in formulas_of(self.problem).items():
            if ".dirichlet" in key and self.problem.exact:
                self.field(text, key, exact=symbol("exact"))
            elif not key.endswith(".where"):  # which is read when its facets are chosen
                self.field(text, key)

    def steady(self, text: str, key: str) -> Field:
        """Return the field of a formula that may not depend on t."""
        field = self.field(text, key)
        if not field.steady:
            raise VmspodError(f"{self.section}.{key}: this formula cannot depend on t")
        return field

    def vector(self, texts: Sequence[str], key: str) -> Components:
        """Return a field for each coordinate."""
        fields = tuple(self.field(text, f"{key}[{k}]") for k, text in enumerate(texts))
        self._check_length(len(fields), key)
        return fields

    def gradient(self, u: Expression) -> list[Expression]:
        return [derivative(u, x) for x in self.axes]

    def divergence(self, vector: Sequence[Expression]) -> Expression:
        return sum((derivative(v, x) for v, x in zip(vector, self.axes, strict=True)), ZERO)

    def along(self, vector: Sequence[Expression], u: Expression) -> Expression:
        """Return vector·∇u."""
        return sum((v * slope for v, slope in zip(vector, self.gradient(u), strict=True)), ZERO)

    def forcing(self, components: int) -> Components:
        """Return the forcing as it is written, with the fields as symbols."""
        return self._components(self.problem.forcing, "forcing", components)

    def data(self, space: Space, left_side: LeftSide, load_points: int | None) -> Data:
        """Return the data as given, or else as `left_side` derives them from an exact solution.

        Of the forcing they have the part that names no field.
        """
        problem = self.problem
        components = space.components
        exact = None
        if problem.exact is not None:
            exact = self._components(problem.exact, "exact", components)
        forcing = tuple(
            Field(expanded(f.expression, self.fields).terms.get((), ZERO), f.label)
            for f in self.forcing(components)
        )
        initial = self._components(problem.initial, "initial", components)
        if exact is not None and problem.forcing is None:
            derived = left_side([field.expression for field in exact])
            label = f"{self.section}.exact (the forcing derived from it)"
            forcing = tuple(Field(regrouped(f), label) for f in derived)
        if exact is not None and problem.initial is None:
            initial = exact

        dirichlet = []
        fluxes = []
        if problem.boundary is None:
            zero = self._components(None, "boundary", components)
            dirichlet.append(
                Condition(self._not_periodic(self.domain.mesh.boundary_facets()), exact or zero)
            )
        for assigned in self.boundary():
            entry = assigned.entry
            if entry.dirichlet is not None:
                values = self._components(
                    entry.dirichlet, f"{assigned.key}.dirichlet", components, exact
                )
                dirichlet.append(Condition(assigned.facets, values))
            elif entry.flux is not None:
                values = self._components(entry.flux, f"{assigned.key}.flux", components)
                if not all(field.is_zero for field in values):
                    fluxes.append(Condition(assigned.facets, values))
        return Data(
            forcing,
            initial,
            _in_effect(dirichlet),
            _in_effect(fluxes),
            exact,
            load_points,
            survey_times=self._survey_times(),
            periodic=self.periodic,
            slip=tuple(self._slip_walls(space)),
        )

    def _survey_times(self) -> tuple[float, ...]:
        """Return times that no period divides, and those at which each signal is extreme."""
        times = list((self.problem.end_time or 1.0) * _SURVEY_SHARES)
        for expression in self.names.values():
            if isinstance(signal := expression.source, Signal):
                times += list(signal.times[[signal.heights.argmin(), signal.heights.argmax()]])
        return tuple(times)

    @cached_property
    def periodic(self) -> Pairs:
        """The pairs of `problem.periodic`, whose parts are known to exist."""
        pairs = tuple((first, second) for first, second in self.problem.periodic or [])
        for k, pair in enumerate(pairs):
            for name in pair:
                if name not in self.domain.parts:
                    raise VmspodError(f"problem.periodic[{k}]: {no_such_part(name, self.domain)}")
        return pairs

    def _not_periodic(self, facets: Indices) -> Indices:
        for pair in self.periodic:
            for name in pair:
                facets = np.setdiff1d(facets, self.domain.parts[name])
        return facets

    def _slip_walls(self, space: Space) -> Iterator[Wall]:
        for assigned in self.boundary():
            if assigned.entry.slip:
                with about(f"{self.section}.{assigned.key}.slip"):
                    if space.components == 1:
                        raise VmspodError(
                            f"this key does not apply to {self.problem.equation}; for a wall that "
                            "nothing diffuses through, write `flux: 0`"
                        )
                    if len(assigned.facets):
                        yield from flat_walls(space, assigned.facets)

    def boundary(self) -> Iterator[Assigned]:
        """Yield each entry of `problem.boundary` with its facets, in order."""
        taken = np.zeros(0, dtype=int)
        for k, entry in enumerate(self.problem.boundary or []):
            key = f"boundary[{k}]"
            facets = np.setdiff1d(self._selected(entry, key), taken)
            taken = np.union1d(taken, facets)
            yield Assigned(entry, key, facets)

    def _components(
        self, texts: str | list[str] | None, key: str, count: int, exact: Components | None = None
    ) -> Components:
        """Return a field for each of the solution's `count` components. No formula means zero.

        For a vector, a single `0` or `exact` stands for all its components.
        """
        if texts is None:
            texts = "0"
        if isinstance(texts, list):
            if count == 1:
                raise VmspodError(
                    f"{self.section}.{key}: this equation takes one formula here, not a list"
                )
        elif texts in ("0", "exact"):
            texts = count * [texts]
        else:
            texts = [texts]
        if count > 1:
            self._check_length(len(texts), key)

        fields = []
        for k, text in enumerate(texts):
            names = {} if exact is None else {"exact": exact[k].expression}
            fields.append(self.field(text, key if count == 1 else f"{key}[{k}]", **names))
        return tuple(fields)

    def _check_length(self, length: int, key: str) -> None:
        dimension = len(self.axes)
        if length != dimension:
            needed = "1 component" if dimension == 1 else f"{dimension} components"
            raise VmspodError(
                f"{self.section}.{key}: a {dimension}D mesh needs {needed}, not {length}"
            )

    def _selected(self, entry: schema.Boundary, key: str) -> Indices:
        """Return the facets that match an entry's `part` and `where`, but for the periodic ones."""
        domain = self.domain
        if entry.part is None:
            facets = domain.mesh.boundary_facets()
        elif entry.part in domain.parts:
            facets = domain.parts[entry.part]
        else:
            raise VmspodError(f"{self.section}.{key}.part: {no_such_part(entry.part, domain)}")
        if entry.where is not None:
            where = self.steady(entry.where, f"{key}.where")
            facets = facets[where.at(domain.facet_midpoints(facets)) != 0]
            if not len(facets):
                raise VmspodError(
                    f"{self.section}.{key}.where: it holds at the midpoint of no facet"
                )
        if len(facets) and not len(self._not_periodic(facets)) and (entry.part or entry.where):
            raise VmspodError(
                f"{self.section}.{key}: its facets are in problem.periodic, so they take no "
                "condition"
            )
        return self._not_periodic(facets)


def no_such_part(name: str, domain: Domain) -> str:
    """Explain why `name` is no set of facets of `domain`."""
    if name in domain.other_groups:
        return f"'{name}' is {domain.other_groups[name]}, not a set of facets"
    return f"the mesh has no part '{name}'. {suggestion(name, domain.parts)}"


def _in_effect(conditions: list[Condition]) -> tuple[Condition, ...]:
    """Return the conditions to which earlier entries have left some facets."""
    return tuple(condition for condition in conditions if len(condition.facets))
