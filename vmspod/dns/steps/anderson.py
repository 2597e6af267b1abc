"""Anderson's acceleration of an iteration x ← G(x).

It mixes the last results G(x), with the weights that make the same mix of the changes G(x) - x
smallest. So it needs no derivative of G, and often converges where the iteration alone does not.
"""

from collections import deque

import numpy as np

from vmspod.base.arrays import Array

_REMEMBERED_ITERATIONS = 10


class Anderson:
    """The memory of one iteration."""

    def __init__(self) -> None:
        self._results: deque[Array] = deque(maxlen=_REMEMBERED_ITERATIONS)
        self._changes: deque[Array] = deque(maxlen=_REMEMBERED_ITERATIONS)

    def next_guess(self, result: Array, change: Array) -> Array:
        """The next x, from G(x) and G(x) - x. `change` may leave out some of the unknowns."""
        guess = result.copy()
        if self._results:
            differences = change - np.array(self._changes)
            # The normal equations are quicker, and poor weights only cost a further iteration.
            products = differences @ differences.T
            lengths = np.sqrt(products.diagonal()) + np.finfo(float).tiny
            cosines = products / lengths / lengths[:, None]
            weights = np.linalg.lstsq(cosines, differences @ change / lengths)[0] / lengths
            guess -= weights @ (result - np.array(self._results))
        self._results.append(result.copy())
        self._changes.append(change)
        return guess
