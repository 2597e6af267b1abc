"""Polynomial interpolation on Chebyshev points."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from vmspod.arrays import Array


def lobatto_points(low: float, high: float, degree: int) -> Array:
    """The degree + 1 extrema of the Chebyshev polynomial on [low, high], in increasing order."""
    unit = -np.cos(np.pi * np.arange(degree + 1) / degree) if degree else np.zeros(1)
    return (low + high) / 2 + (high - low) / 2 * unit


def interpolation_weights(nodes: Array, points: Array) -> Array:
    """W (points, nodes) such that W @ p(nodes) = p(points) if p has a degree below len(nodes)."""
    centre, half = (nodes[-1] + nodes[0]) / 2, (nodes[-1] - nodes[0]) / 2 or 1.0
    at_nodes, at_points = (chebvander((x - centre) / half, len(nodes) - 1) for x in (nodes, points))
    return np.linalg.solve(at_nodes.T, at_points.T).T
