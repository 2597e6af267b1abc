"""The load vector F(t) = (f, v) + <q, v>, and with a drift d also (f, d·∇v)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from vmspod.base.arrays import Array, Indices, slices
from vmspod.dns.clock import Clock
from vmspod.dns.data import Data
from vmspod.dns.quadrature import flux_patches, forcing_patches, is_refined
from vmspod.fem.patches import CellPatch, FacetPatch, SampledCells
from vmspod.fem.space import Space
from vmspod.formulas.field import Samples


class Drift(Protocol):
    """The vector d in the test function v + d·∇v of a Petrov-Galerkin method."""

    steady: bool

    def on(self, patch: CellPatch, points: Array, time: float) -> Array:
        """Return d at the `points` of a patch, as `CellPatch.local` gives vectors."""


@dataclass(frozen=True)
class LoadPart:
    """The part of a load that comes from one patch and one component."""

    unknowns: Indices
    samples: Samples
    integrate: Callable[[Array, float], Array]  # takes the samples at one time, and that time

    def __call__(self, times: Array) -> Array:
        """Integrate the part at `times`, and return its entries (times, unknowns)."""
        pairs = zip(self.samples.each(times), times, strict=True)
        return np.array([self.integrate(values, time) for values, time in pairs])


class Load:
    """Called with some times, it gives their load vectors (times, unknowns).

    It takes no `drifts`, or one for each component.
    """

    def __init__(self, space: Space, data: Data, *drifts: Drift) -> None:
        self.space = space
        self._drifts = drifts
        forced = {k: field for k, field in enumerate(data.forcing) if not field.is_zero}
        self.is_refined = is_refined(space, data)
        self._forcing = {
            k: SampledCells(forcing_patches(space, data, field), field)
            for k, field in forced.items()
        }
        on_facets = [field for flux in data.fluxes for field in flux.values]
        self.fields = [*forced.values(), *on_facets]
        self.sinks = dict(data.sinks)
        self._fluxes = []
        for flux in data.fluxes:
            for k, field in enumerate(flux.values):
                for patch in flux_patches(space, data, field, flux.facets):
                    unknowns = k * space.node_count + patch.nodes
                    samples = Samples(field, patch.points)
                    self._fluxes.append(LoadPart(unknowns, samples, partial(_on_facets, patch)))

    def __call__(self, times: Array) -> Array:
        return self.total(len(times), ((part, part(times)) for part in self.parts()))

    def with_data(self, data: Data) -> "Load":
        """Return the load of other `data`, with the same test functions."""
        return Load(self.space, data, *self._drifts)

    @property
    def is_steady(self) -> bool:
        return self.has_steady_tests and all(field.steady for field in self.fields)

    @property
    def has_steady_tests(self) -> bool:
        """Whether the load changes in time through its formulas alone."""
        return not self._drifts or all(self._drifts[k].steady for k in self._forcing)

    def total(self, count: int, parts: Iterable[tuple[LoadPart, Array]]) -> Array:
        """Add up the vectors (rows, its unknowns) of each part, to an array (count, unknowns).

        A part with fewer than `count` rows adds nothing to the last ones.
        """
        loads = np.zeros((count, self.space.size))
        for part, vectors in parts:
            for load, vector in zip(loads, vectors, strict=False):
                load[part.unknowns] += vector
        return loads

    def parts(self) -> Iterator[LoadPart]:
        """Yield the parts of the fluxes, and then those of the forcing."""
        yield from self._fluxes
        for k, cells in self._forcing.items():
            for patch, samples in cells:
                unknowns = k * self.space.node_count + patch.nodes
                yield LoadPart(unknowns, samples, self._integration(k, patch, samples.points))

    def samples(self) -> Iterator[Samples]:
        """Yield the formula of each part, at the points where it is read."""
        for part in self._fluxes:
            yield part.samples
        for cells in self._forcing.values():
            for _, samples in cells:
                yield samples

    def _integration(
        self, component: int, patch: CellPatch, points: Array
    ) -> Callable[[Array, float], Array]:
        drift = self._drifts[component] if self._drifts else None
        if drift is not None and not drift.steady:
            return lambda values, time: patch.integrate(values, drift.on(patch, points, time))
        steady_drift = None if drift is None else drift.on(patch, points, 0.0)
        return lambda values, time: patch.integrate(values, steady_drift)


def _on_facets(patch: FacetPatch, values: Array, time: float) -> Array:
    return patch.integrate(values)


@dataclass(frozen=True)
class Panel:
    """The loads of consecutive steps, as weights (steps, k) @ vectors (k, unknowns).

    Whoever receives a panel may overwrite its vectors, so no two panels share them.
    """

    steps: slice
    weights: Array
    vectors: Array


# A way to get the loads of a clock's steps, from a given step on
PanelSource = Callable[[Load, Clock, int], Iterator[Panel]]


def plain_panels(load: Load, clock: Clock, first_step: int = 1) -> Iterator[Panel]:
    """Yield the loads by their definition, with one integration for each step."""
    for steps in slices(clock.steps + 1, 16, first_step):
        times = clock.times_of(np.arange(steps.start, steps.stop))
        yield Panel(steps, np.eye(len(times)), load(times))


def no_panels(load: Load, clock: Clock, first_step: int = 1) -> Iterator[Panel]:
    """Yield nothing, for equations whose load is added later."""
    return iter(())
