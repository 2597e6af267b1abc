"""Direct solution of A u - Bᵀp = f, B u = g."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from vmspod.base.arrays import Array, Sparse
from vmspod.base.errors import VmspodError

_PIVOT_THRESHOLD = 1e-3


class SaddleSolver:
    """The factors for A = `matrix` and B = `constraint`, which must have full row rank.

    The unknowns (u, p) are eliminated in the order of their `ranks`. A `rough` solver works in
    single precision, which takes less time and half the memory.
    """

    def __init__(self, matrix: Sparse, constraint: Sparse, ranks: Array, rough: bool) -> None:
        self._count = matrix.shape[0]
        # Scaled so that A and its Schur complement have diagonals near 1, nearly all pivots can
        # stay on the diagonal, and the factors as sparse as the order makes them.
        on_u = 1 / np.sqrt(abs(matrix).max(axis=1).toarray().ravel())
        on_p = 1 / np.sqrt(constraint.power(2) @ on_u**2)
        self._scales = np.concatenate([on_u, on_p])
        whole = sp.bmat([[matrix, -constraint.T], [constraint, None]], format="csr")
        whole = sp.diags(self._scales) @ whole @ sp.diags(self._scales)
        self._order = np.argsort(ranks, kind="stable")
        transpose = whole[self._order][:, self._order].T.tocsc()
        if rough:
            transpose = transpose.astype(np.float32)
        try:
            lu = splu(transpose, "NATURAL", _PIVOT_THRESHOLD, options={"SymmetricMode": True})
        except RuntimeError:
            raise VmspodError(
                "problem.mesh: the pressure is not determined on it. Refine it, and see that it "
                "is in one piece"
            ) from None
        self._solve: Callable[[Array], Array] = partial(lu.solve, trans="T")
        if rough:
            from vmspod.fem.bands import BandedFactors  # Numba is slow to import

            self._solve = BandedFactors(lu)

    def __call__(self, f: Array, g: Array) -> tuple[Array, Array]:
        """The solution u and p, for the right sides f and g."""
        solution = self._scales * np.concatenate([f, g])
        solution[self._order] = self._solve(solution.take(self._order))
        solution *= self._scales
        return solution[: self._count], solution[self._count :]
