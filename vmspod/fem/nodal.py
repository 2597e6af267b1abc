"""Scalars on the nodes that are derived from a flow, for pictures of it."""

from collections.abc import Callable

import numpy as np

from vmspod.base.arrays import Array
from vmspod.fem.space import Space


def vorticity_on(space: Space) -> Callable[[Array], Array]:
    """Return the map from a velocity (unknowns) to ∂v/∂x - ∂u/∂y, in 3D the curl's z component."""
    d_dx, d_dy = space.derivative(0), space.derivative(1)

    def vorticity(velocity: Array) -> Array:
        u, v, *_ = np.split(velocity, space.components)
        return np.asarray(d_dx @ v - d_dy @ u)

    return vorticity


def from_vertices(space: Space, values: Array) -> Array:
    """Interpolate `values` (vertices) linearly to the nodes of a quadratic `space`."""
    return np.concatenate([values, values[space.domain.edges].mean(axis=0)])
