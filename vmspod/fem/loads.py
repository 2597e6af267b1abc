"""The load vector F(t) = (f, v) + <q, v>, and for SUPG also Σ_K τ_K (f, b·∇v)_K."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from vmspod.common.arrays import Array, Indices, slices
from vmspod.fem.patches import FacetPatch, SampledCells, cell_patches
from vmspod.fem.problem import Clock, Problem
from vmspod.fem.space import Space
from vmspod.fields.field import Samples
from vmspod.fields.formulas.expression import ZERO


@dataclass(frozen=True)
class Term:
    """The part of a load that comes from one patch. It touches the unknowns `dofs`."""

    dofs: Indices
    samples: Samples
    integrate: Callable[[Array], Array]

    def __call__(self, times: Array) -> Array:
        return np.array([self.integrate(values) for values in self.samples.each(times)])


class Load:
    """Called with some times, it gives their load vectors (times, unknowns)."""

    def __init__(self, space: Space, problem: Problem, tau: Array | None = None) -> None:
        self.space, self._problem, self._tau = space, problem, tau
        patches = []
        if problem.forcing.expression is not ZERO:
            patches = cell_patches(space, problem.load_points)
        self._cells = SampledCells(patches, problem.forcing)
        self._fluxes = []
        for flux in problem.fluxes:
            patch = FacetPatch(space, flux.facets, problem.load_points)
            self._fluxes.append(Term(patch.dofs, Samples(flux.data, patch.points), patch.integrate))

    def __call__(self, times: Array) -> Array:
        return self.total(len(times), ((term, term(times)) for term in self.terms()))

    def total(self, count: int, parts: Iterable[tuple[Term, Array]]) -> Array:
        """`count` sums, of the vectors from each term. A term may lack the last few."""
        loads = np.zeros((count, self.space.size))
        for term, vectors in parts:
            for load, vector in zip(loads, vectors, strict=False):
                load[term.dofs] += vector
        return loads

    def terms(self) -> Iterator[Term]:
        yield from self._fluxes
        for patch, forcing in self._cells:
            drift = None
            if self._tau is not None:
                drift = self._tau[patch.cells] * patch.local(self._problem.velocity(forcing.points))
            yield Term(patch.dofs, forcing, partial(patch.integrate, drift=drift))

    def samples(self) -> Iterator[Samples]:
        """The formula of each term, at the points where it is read."""
        yield from (term.samples for term in self._fluxes)
        yield from (forcing for _, forcing in self._cells)


@dataclass(frozen=True)
class Panel:
    """The loads of consecutive steps, as weights (steps, k) @ vectors (k, unknowns)."""

    steps: slice
    weights: Array
    vectors: Array


def plain_panels(load: Load, clock: Clock, steps: slice) -> Iterator[Panel]:
    """The definition: one load for each step."""
    for some in slices(steps.stop, 16, steps.start):
        times = clock.times_of(np.arange(some.start, some.stop))
        yield Panel(some, np.eye(len(times)), load(times))
