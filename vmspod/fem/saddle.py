"""Direct solution of A u - Bᵀp = f, B u = g."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from vmspod.common.arrays import Array, Sparse
from vmspod.common.errors import VmspodError
from vmspod.fem.solvers import banded_order

_PIVOT_THRESHOLD = 1e-3


class SaddleSolver:
    """B must have full row rank."""

    def __init__(self, matrix: Sparse, constraint: Sparse) -> None:
        self._count = matrix.shape[0]
        # Scaled so that A and its Schur complement have diagonals near 1, the pivots can stay on
        # the diagonal, and a symmetric ordering keeps the factors sparse.
        on_u = 1 / np.sqrt(abs(matrix).max(axis=1).toarray().ravel())
        on_p = 1 / np.sqrt(constraint.power(2) @ on_u**2)
        self._scales = np.concatenate([on_u, on_p])
        whole = sp.bmat([[matrix, -constraint.T], [constraint, None]], format="csr")
        whole = sp.diags(self._scales) @ whole @ sp.diags(self._scales)
        self._order = banded_order(whole)
        self._position = np.argsort(self._order)
        try:
            self._factors = splu(
                whole[self._order][:, self._order].tocsc(),
                "MMD_AT_PLUS_A",
                _PIVOT_THRESHOLD,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise VmspodError(
                "problem.mesh: the pressure is not determined on it. Refine it, and see that it "
                "is in one piece"
            ) from None

    def __call__(self, f: Array, g: Array) -> tuple[Array, Array]:
        """u and p."""
        right_side = (self._scales * np.concatenate([f, g])).take(self._order)
        solution = self._scales * self._factors.solve(right_side).take(self._position)
        return solution[: self._count], solution[self._count :]
