"""Polynomial interpolation on Chebyshev points."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from vmspod.base.arrays import Array


def lobatto_points(low: float, high: float, degree: int) -> Array:
    """The degree + 1 extrema of the Chebyshev polynomial on [low, high], in increasing order."""
    unit = -np.cos(np.pi * np.arange(degree + 1) / degree) if degree else np.zeros(1)
    return (low + high) / 2 + (high - low) / 2 * unit


def polynomials(points: Array, low: float, high: float, degree: int) -> Array:
    """The Chebyshev polynomials (points, degree + 1) of [low, high]."""
    centre = (high + low) / 2
    half_length = (high - low) / 2 or 1.0  # the interval may be a single point
    return chebvander((points - centre) / half_length, degree)


def interpolation_weights(nodes: Array, points: Array) -> Array:
    """W (points, nodes) such that W @ p(nodes) = p(points) if p has a degree below len(nodes)."""
    degree = len(nodes) - 1
    at_nodes = polynomials(nodes, nodes[0], nodes[-1], degree)
    at_points = polynomials(points, nodes[0], nodes[-1], degree)
    return np.linalg.solve(at_nodes.T, at_points.T).T
