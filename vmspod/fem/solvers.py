"""Sparse linear solves: LU where its factors fit in memory, else a preconditioned iteration.

The saddle point problem A u - Bᵀp = f, B u = g of a flow is always solved directly.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, SuperLU, bicgstab, gmres, spilu, splu

from vmspod.base.arrays import Array, Indices, Sparse, largest
from vmspod.base.errors import VmspodError
from vmspod.fem.limits import LARGEST_LU, LARGEST_SYMMETRIC_LU

Solver = Callable[[Array], Array]

_RESIDUAL = 1e-13  # what the iteration aims at, relative to the right side
_TRUE_RESIDUAL = 1e-11  # what its result must then have

_PIVOT_THRESHOLD = 1e-3


class Singular(VmspodError):
    """A matrix has no inverse."""


def solver(matrix: Sparse, dimension: int) -> Solver:
    """Return a function that solves matrix @ x = b, for a matrix from a mesh of this dimension.

    A `dimension` of 0 stands for an unknown mesh.
    """
    dimension = dimension or _likely_dimension(matrix)
    if matrix.shape[0] > LARGEST_LU[dimension]:
        return KrylovSolver(matrix)
    order = banded_order(matrix)  # from which minimum degree finds sparser factors
    position = np.argsort(order)
    matrix = matrix.tocsr()[order][:, order].tocsc()
    try:
        # In the plane, an order for pivots on the diagonal halves the factors. In 3D it may not.
        if dimension == 2 and _has_strong_diagonal(matrix):
            factors = splu(
                matrix, "MMD_AT_PLUS_A", 0.1, panel_size=4, options={"SymmetricMode": True}
            )
        else:
            factors = splu(matrix, "MMD_ATA")
    except RuntimeError:
        raise Singular("the matrix of a time step is singular; try another dns.dt") from None
    return lambda right_side: factors.solve(right_side.take(order)).take(position)


def _has_strong_diagonal(matrix: Sparse) -> bool:
    """Return True if no entry of a CSC `matrix` exceeds twice the diagonal one of its column."""
    diagonal = np.repeat(matrix.diagonal(), np.diff(matrix.indptr))
    return bool((np.abs(matrix.data) <= 2 * diagonal).all())


def definite_solver(matrix: Sparse, dimension: int, solves: int) -> Solver:
    """Return a solver for a positive definite `matrix` and rows of right sides, `solves` in all.

    Its factors need no pivoting, so they are half the size. Large ones pay only for many solves.
    """
    limits = LARGEST_SYMMETRIC_LU if solves > 3 else LARGEST_LU
    if matrix.shape[0] > limits[dimension or _likely_dimension(matrix)]:
        solve_one = KrylovSolver(matrix)
        return lambda rows: np.array([solve_one(row) for row in rows])
    return unpivoted_solver(matrix)


def _likely_dimension(matrix: Sparse) -> int:
    """Guess the dimension d of a matrix's mesh from its bandwidth, which is about n^(1 - 1/d)."""
    position = np.argsort(banded_order(matrix))
    rows, columns = matrix.nonzero()
    width = np.abs(position[rows] - position[columns]).max(initial=0)
    return 1 if width < 30 else 2 if width < 5 * np.sqrt(len(position)) else 3


def is_definite(matrix: Sparse) -> bool:
    """Return True if a symmetric `matrix` is positive definite, by more than rounding."""
    if matrix.diagonal().min() <= 0:
        return False
    found = search_for_negative_curvature(matrix)
    if found is not None:
        return not found
    try:
        factors = splu(
            _with_unit_diagonal(matrix).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return False
    is_unpivoted = np.array_equal(factors.perm_r, factors.perm_c)
    return is_unpivoted and bool(factors.U.diagonal().min() > 1e-10)


def search_for_negative_curvature(matrix: Sparse) -> bool | None:
    """Look for p with pᵀ A p ≤ 0 by conjugate gradients. A is symmetric, with a positive diagonal.

    While the curvature is positive, the residual keeps its part along any eigenvalue that is not.
    So if a random residual vanishes, there is none. The result is None if neither happens soon.
    """
    A = _with_unit_diagonal(matrix)
    residual = direction = np.random.default_rng(0).standard_normal(A.shape[0])
    for _ in range(300):
        image = A @ direction
        curvature, square = direction @ image, residual @ residual
        if curvature <= 1e-13 * (direction @ direction):
            return True
        residual = residual - square / curvature * image
        if residual @ residual < 1e-16:
            return False
        direction = residual + (residual @ residual) / square * direction
    return None


def _with_unit_diagonal(matrix: Sparse) -> Sparse:
    scaling = sp.diags(matrix.diagonal() ** -0.5)
    return scaling @ matrix @ scaling


def unpivoted_solver(matrix: Sparse) -> Solver:
    """Factor a symmetric `matrix` that needs no pivoting, to solve for rows of right sides."""
    # From a banded order, minimum degree fills in a third less. Narrow panels need less workspace.
    order = banded_order(matrix)
    position = np.argsort(order)
    matrix = matrix[order][:, order].tocsc()
    factors = splu(matrix, "MMD_AT_PLUS_A", 0, panel_size=4, options={"SymmetricMode": True})
    return lambda rows: factors.solve(rows.take(order, axis=1).T).T.take(position, axis=1)


def banded_order(matrix: Sparse) -> Indices:
    """Find an order with a narrow band, in which incomplete factors are better and quicker."""
    return reverse_cuthill_mckee(matrix.tocsr(), symmetric_mode=False)


def incomplete_lu(matrix: Sparse, drop: float, fill: float = 10) -> SuperLU | None:
    """Find SuperLU's incomplete factors without reordering, or None if they break down."""
    try:
        return spilu(
            matrix.tocsc(),
            drop_tol=drop,
            fill_factor=fill,
            drop_rule="basic,area",
            permc_spec="NATURAL",
            diag_pivot_thresh=0,
            options={"Equil": False},
        )
    except RuntimeError:
        return None


class KrylovSolver:
    """BiCGStab, then GMRES, on incomplete LU factors that are made denser until one converges.

    Each row is divided by its largest entry. Otherwise a few large rows, such as those of a stiff
    Robin wall, would make up the whole residual, and the others would go unsolved.
    """

    def __init__(self, matrix: Sparse) -> None:
        self._order = banded_order(matrix)
        self._matrix = matrix.tocsr()[self._order][:, self._order]
        self._row_sizes = abs(self._matrix).max(axis=1).toarray().ravel()
        self._matrix.data /= np.repeat(self._row_sizes, np.diff(self._matrix.indptr))
        self._drops = [1e-2, 1e-3, 1e-4, 1e-5]
        self._factors: SuperLU | None = None
        self._last = np.zeros(matrix.shape[0])

    def __call__(self, right_side: Array) -> Array:
        banded_side = right_side[self._order] / self._row_sizes
        found = self._attempt(banded_side)
        while found is None:
            if not self._drops:
                raise VmspodError(
                    "the iterative solver does not converge on this mesh; "
                    "try a smaller dns.dt or dns.stabilization: supg"
                )
            self._factors = incomplete_lu(self._matrix, self._drops.pop(0))
            found = self._attempt(banded_side)
        self._last = found
        solution = np.empty_like(found)
        solution[self._order] = found
        return solution

    def _attempt(self, right_side: Array) -> Array | None:
        """Solve in the banded order. Return None if the present factors do not suffice."""
        if self._factors is None:
            return None
        size = largest(right_side)
        if size == 0:
            return np.zeros_like(right_side)
        right_side = right_side / size  # SciPy's breakdown tests are absolute
        inverse = LinearOperator(self._matrix.shape, self._factors.solve, dtype=float)
        with np.errstate(all="ignore"):
            # The last solution is a good start, unless the right side has shrunk since.
            start = self._last / size
            if not self._residual(start, right_side) < 1:
                start = np.zeros_like(start)
            for method, limit in ((bicgstab, 2000), (gmres, 50)):
                found, _ = method(
                    self._matrix, right_side, start, M=inverse, rtol=_RESIDUAL, maxiter=limit
                )
                # BiCGStab judges itself by a recurrence, which drifts from the true residual.
                if self._residual(found, right_side) <= self._attainable(found, right_side):
                    return found * size
        return None

    def _residual(self, x: Array, right_side: Array) -> float:
        return float(np.linalg.norm(right_side - self._matrix @ x) / np.linalg.norm(right_side))

    def _attainable(self, x: Array, right_side: Array) -> float:
        """Return the residual to accept. It is larger where rounding in A x allows no less."""
        rounding = 1e-14 * np.linalg.norm(x) / np.linalg.norm(right_side)
        return float(np.clip(rounding, _TRUE_RESIDUAL, 1e-8))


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
            raise Singular(
                "problem.mesh: the pressure is not determined on it. Refine it, and see that it "
                "is in one piece"
            ) from None
        self._solve: Callable[[Array], Array] = partial(lu.solve, trans="T")
        if rough:
            from vmspod.fem.kernels import BandedFactors  # Numba is slow to import

            self._solve = BandedFactors(lu)

    def __call__(self, f: Array, g: Array) -> tuple[Array, Array]:
        """Return the solution u and p, for the right sides f and g."""
        solution = self._scales * np.concatenate([f, g])
        solution[self._order] = self._solve(solution.take(self._order))
        solution *= self._scales
        return solution[: self._count], solution[self._count :]
