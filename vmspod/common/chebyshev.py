"""Polynomial interpolation on Chebyshev points."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from vmspod.common.arrays import Array


def lobatto_points(low: float, high: float, degree: int) -> Array:
    """The degree + 1 extrema of the Chebyshev polynomial on [low, high], in increasing order."""
    unit = -np.cos(np.pi * np.arange(degree + 1) / degree) if degree else np.zeros(1)
    return (low + high) / 2 + (high - low) / 2 * unit


def polynomials(points: Array, low: float, high: float, degree: int) -> Array:
    """The Chebyshev polynomials (points, degree + 1) of [low, high]."""
    return chebvander((points - (high + low) / 2) / ((high - low) / 2 or 1.0), degree)


def interpolation_weights(nodes: Array, points: Array) -> Array:
    """W (points, nodes) such that W @ p(nodes) = p(points) if p has a degree below len(nodes)."""
    basis = nodes[0], nodes[-1], len(nodes) - 1
    return np.linalg.solve(polynomials(nodes, *basis).T, polynomials(points, *basis).T).T
