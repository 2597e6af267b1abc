"""Quadrature rules with many points, for data that are far narrower than a cell.

A Gauss rule, even on subdivided cells, has its points in rows, and a thin front passes between
them. The points of a Kronecker sequence fill a cell evenly as seen from any direction.
"""

from itertools import product
from math import factorial, prod

import numpy as np

from vmspod.base.arrays import Array

Rule = tuple[Array, Array]  # points (dimension, count) of the reference simplex, and their weights

_IRRATIONALS = np.sqrt([2.0, 3.0, 5.0])


def dense_rule(dimension: int, count: int, degree: int) -> Rule:
    """A rule with `count` nearly equal weights that is exact for polynomials up to `degree`."""
    in_cube = np.outer(_IRRATIONALS[:dimension], np.arange(count) + 0.5) % 1
    # The gaps between sorted uniform numbers are uniform on the simplex.
    points = np.diff(np.sort(in_cube, axis=0), axis=0, prepend=0)

    powers = [p for p in product(range(degree + 1), repeat=dimension) if sum(p) <= degree]
    monomials = np.array([np.prod(points.T**p, axis=1) for p in powers])
    integrals = np.array([prod(map(factorial, p)) / factorial(sum(p) + dimension) for p in powers])
    equal = np.full(count, 1 / (factorial(dimension) * count))
    least_change = np.linalg.lstsq(monomials, integrals - monomials @ equal)[0]
    return points, equal + least_change
