"""The load vector F(t) = (f, v) + <q, v>, and for SUPG also Σ_K τ_K (f, b·∇v)_K."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vmspod.arrays import Array, slices
from vmspod.fem.patches import FacetPatch, SampledCells, cell_patches
from vmspod.fem.problem import Problem
from vmspod.fem.space import Space
from vmspod.formulas.expression import ZERO
from vmspod.formulas.field import Samples


class Load:
    """Called with some times, it gives their load vectors (times, unknowns)."""

    def __init__(self, space: Space, problem: Problem, tau: Array | None = None) -> None:
        self.space, self._problem, self._tau = space, problem, tau
        patches = [] if problem.forcing.expression is ZERO else cell_patches(space)
        self._cells = SampledCells(patches, problem.forcing)
        self._facets = [
            (patch := FacetPatch(space, flux.facets), Samples(flux.data, patch.points))
            for flux in problem.fluxes
        ]

    def __call__(self, times: Array) -> Array:
        loads = np.zeros((self.space.size, len(times)))  # so that a patch adds to whole rows
        for cells, forcing in self._cells:
            drift = None
            if self._tau is not None:
                tau = np.repeat(self._tau[cells.cells], len(self.space.quadrature[1]))
                drift = tau * self._problem.velocity(forcing.points)
            loads[cells.dofs] += cells.integrate(forcing(times), drift).T
        for facets, flux in self._facets:
            loads[facets.dofs] += facets.integrate(flux(times)).T
        return np.ascontiguousarray(loads.T)

    def samples(self) -> Iterator[Samples]:
        """Each formula in the load, at the points where it is read, patch by patch."""
        yield from (flux for _, flux in self._facets)
        yield from (forcing for _, forcing in self._cells)


@dataclass(frozen=True)
class Panel:
    """The loads of consecutive steps, as weights (steps, k) @ vectors (k, unknowns)."""

    steps: slice
    weights: Array
    vectors: Array


def plain_panels(load: Load, dt: float, steps: slice) -> Iterator[Panel]:
    """The definition: one load for each step."""
    for some in slices(steps.stop, 16, steps.start):
        times = dt * np.arange(some.start, some.stop)
        yield Panel(some, np.eye(len(times)), load(times))
