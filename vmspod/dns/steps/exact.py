"""The distance from an exact solution u, with no quadrature for each snapshot.

With P the L² projection on the elements, ‖u - u_h‖² = ‖u - Pu‖² + ‖Pu - u_h‖². Pu is as smooth in
time as u, so it is interpolated as a load is, from a few hundred vectors.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from vmspod.base.arrays import Array, Sparse, apply, block_rows, dot_rows, slices
from vmspod.base.chebyshev import interpolation_weights, lobatto_points, polynomials
from vmspod.dns.clock import Clock
from vmspod.dns.data import Components, Data
from vmspod.dns.loads import Load, Panel
from vmspod.dns.steps.interpolated_loads import chebyshev_panels
from vmspod.fem.errors import Errors
from vmspod.fem.patches import SampledCells, cell_patches
from vmspod.fem.solvers import definite_solver
from vmspod.fem.space import Space


@dataclass(frozen=True)
class ExactPanel:
    """Pu at consecutive snapshots, as weights @ vectors, and ‖u - Pu‖² at each of them."""

    weights: Array
    vectors: Array
    remainders: Array


def exact_panels(space: Space, exact: Components, clock: Clock) -> Iterator[ExactPanel]:
    """Yield Pu at all snapshot times of `clock`."""
    times = clock.snapshot_times
    # Step n + 1 of this clock is snapshot n, since loads begin at step 1.
    snapshots = Clock(clock.dt * clock.every, len(times), start=float(times[0]), skipped=-1)
    moments = Load(space, Data(forcing=exact, initial=exact, dirichlet=()))  # (u, v)
    solve = definite_solver(space.mass, space.dimension, len(times))
    patches = cell_patches(space)
    sampled = [SampledCells(patches, field) for field in exact]
    for panel in chebyshev_panels(moments, snapshots):
        panel = replace(panel, vectors=solve(panel.vectors))
        own_times = times[panel.steps.start - 1 : panel.steps.stop - 1]
        yield ExactPanel(panel.weights, panel.vectors, _remainders(panel, own_times, sampled))


def _remainders(panel: Panel, times: Array, sampled: list[SampledCells]) -> Array:
    """Return ‖u - Pu‖² at the `times` of a `panel` of Pu. `sampled` has each component of u.

    u - Pu is a polynomial in time too, so its squared norm is a quadratic form in its values at
    a few nodes.
    """
    degree = len(panel.vectors) - 1
    if len(times) == degree + 1:  # a plain panel, with a vector for each time
        nodes = times
        at_nodes = panel.vectors
        weights = panel.weights
    else:
        nodes = lobatto_points(times[0], times[-1], degree)
        at_nodes = polynomials(nodes, times[0], times[-1], degree) @ panel.vectors
        weights = interpolation_weights(nodes, times)
    by_component = at_nodes.reshape(len(nodes), len(sampled), -1)
    gram = np.zeros((len(nodes), len(nodes)))
    for k, cells in enumerate(sampled):
        for patch, exact in cells:
            roots = np.sqrt(patch.weights)
            pairs = zip(exact.each(nodes), by_component[:, k], strict=True)
            differences = np.array(
                [(u - patch.values(projected)) * roots for u, projected in pairs]
            )
            gram += differences @ differences.T
    return np.maximum(dot_rows(weights @ gram, weights), 0)


class ProjectedErrors(Errors):
    """The errors from `exact_panels`. It serves one pass over the snapshots, in their order."""

    def __init__(self, mass: Sparse, panels: Iterable[ExactPanel]) -> None:
        self._mass = mass
        self._rows = _rows(panels)

    def difference(self, functions: Array, times: Array) -> tuple[Array, Array]:
        within = np.empty_like(functions)  # Pu - u_h, the part of the error within the space
        remainders = np.empty(len(functions))
        for n, function in enumerate(functions):
            projected, remainders[n] = next(self._rows)
            within[n] = projected - function
        moments = apply(self._mass, within)
        return remainders + dot_rows(within, moments), moments


def _rows(panels: Iterable[ExactPanel]) -> Iterator[tuple[Array, float]]:
    """Yield Pu and ‖u - Pu‖² at one snapshot after another."""
    for panel in panels:
        for some in slices(len(panel.weights), block_rows(panel.vectors.shape[1])):
            yield from zip(panel.weights[some] @ panel.vectors, panel.remainders[some], strict=True)
