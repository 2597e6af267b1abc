"""The arguments of `Problem.from_matrices`: their checks, their evaluation and their digests.

An array is copied. A function cannot be, so each of its results is checked as it comes, and a case
is identified by these results.
"""

import hashlib
import inspect
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any
from zlib import crc32

import numpy as np
import scipy.sparse as sp

from vmspod.api.arguments import Values, real_array
from vmspod.base.arrays import Array, Indices, Sparse, largest
from vmspod.base.errors import VmspodError, described
from vmspod.base.layout import MAIN
from vmspod.dns.clock import Clock
from vmspod.dns.equations.matrices import InTime, MatrixEquation
from vmspod.fem.solvers import is_definite, search_for_negative_curvature
from vmspod.fem.space import Vectors

_ROUNDING = 1e-6  # of an entry in single precision, relative to the diagonal
_OTHER_DATA = 1e-3  # a mismatch of snapshots with Dirichlet data, relative to their range
_MOST_REMEMBERED = 200_000  # results of functions, whose checksums then take about 40 MB
_AS_ASSEMBLED = (
    "If rows were changed for Dirichlet conditions, give the matrices as they were before, and "
    "name those unknowns in `dirichlet`"
)


class Matrices:
    """The checked arguments of `Problem.from_matrices`."""

    def __init__(
        self,
        mass: Any,
        operator: Any,
        load: Any,
        stiffness: Any,
        initial: Any,
        dirichlet: Any,
        quantities: Any,
        steady: bool,
    ) -> None:
        self._is_steady = steady
        M = _mass(mass)
        size = M.shape[0]
        K = None if stiffness is None else _stiffness(stiffness, size)
        self.space = Vectors(size, 1, M, K)
        self.has_stiffness = K is not None
        self.fixed, boundary_values = _dirichlet(dirichlet, size)
        if not isinstance(quantities, Mapping) or not all(isinstance(n, str) for n in quantities):
            raise VmspodError("quantities: expected a vector c for each name, which stands for c·u")
        self.quantities = {n: _vector(c, f"quantities.{n}", size) for n, c in quantities.items()}

        given = {"operator": operator, "initial": initial}
        given |= {"load": load, "dirichlet": boundary_values}
        timed = set() if steady else {"load", "dirichlet"}
        self._functions = {n: f for n, f in given.items() if _is_function(f, n, n in timed)}
        self._in_time = timed & self._functions.keys()  # the functions that take t
        self._arrays = {
            name: self._read(name, array, name)
            for name, array in given.items()
            if name not in self._functions
        }
        self._checksums: dict[tuple[Any, ...], int] = {}
        self.products = {"mass": _digest([M]), "stiffness": _digest([self.space.stiffness])}
        self.definition = self.products | {"dirichlet_unknowns": _digest([self.fixed])}
        self.definition |= {name: _digest([array]) for name, array in self._arrays.items()}

    @property
    def has_steady_data(self) -> bool:
        return not self._in_time

    def system(self, values: Values) -> MatrixEquation:
        """Return the equation at `values`. It calls the functions when it needs their results."""

        def in_time(name: str) -> InTime:
            return self._arrays[name] if name in self._arrays else partial(self._at, name, values)

        return MatrixEquation(
            self.space,
            partial(self._at, "operator", values),
            in_time("load"),
            partial(self._at, "initial", values),
            self.fixed,
            in_time("dirichlet"),
            self.quantities,
        )

    def evaluations(self, values: Values, clock: Clock) -> dict[str, str]:
        """Hash all that each function gives in a run at `values`. Raise if a result is invalid."""
        digests = {}
        for name in self._functions:
            times: Iterable[float | None] = [None]
            if name in self._in_time:  # no step reads the load at the start
                times = clock.with_skipped_steps().times[1 if name == "load" else 0 :]
            digests[name] = _digest(self._at(name, values, time) for time in times)
        return digests

    def check_snapshots(self, arrays: Mapping[str, Array], times: Array, values: Values) -> None:
        """Raise unless another solver's snapshots have these unknowns and these Dirichlet data."""
        size = self.space.size
        if list(arrays) != [MAIN] or arrays[MAIN].shape[1:] not in ((size,), (size, 1)):
            raise VmspodError(f"array: expected one array, with the {size} unknowns in each row")
        later = slice(0 if self._is_steady else 1, None)  # a start need not meet the data
        u = arrays[MAIN].reshape(-1, size)
        miss = largest(u[later, self.fixed] - self.system(values).dirichlet.values(times[later]))
        if miss > _OTHER_DATA * np.ptp(u) + _ROUNDING * largest(u):
            raise VmspodError(
                f"array: the snapshots differ from `dirichlet` by {miss:.3g}, so they solve "
                "another problem. Check their times and the values of the parameters"
            )

    def _at(self, name: str, values: Values, time: float | None = None) -> Any:
        """Return the argument `name` at `values`. Raise if it has given something else before."""
        if name in self._arrays:
            return self._arrays[name]
        when = {"t": float(time or 0)} if name in self._in_time else {}
        place = ", at ".join(filter(None, [name, described(when | values)]))
        result = self._read(name, self._functions[name](*when.values(), dict(values)), place)

        key = (name, *when.values(), *values.values())
        checksum = crc32(_as_bytes(result))
        if self._checksums.get(key, checksum) != checksum:
            raise VmspodError(
                f"{place}: the function gives another result than before, so it no longer goes "
                "with this problem's results. Restore the arrays that it uses, or make a new "
                "problem with `from_matrices`"
            )
        if len(self._checksums) < _MOST_REMEMBERED:
            self._checksums[key] = checksum
        return result

    def _read(self, name: str, given: Any, place: str) -> Any:
        if name == "operator":
            A = _matrix(given, place, self.space.size)
            if self._is_steady and not len(self.fixed):
                _check_level(A, place)
            return A
        if name != "load" and np.isscalar(given):
            given = np.full(len(self.fixed) if name == "dirichlet" else self.space.size, given)
        if name == "dirichlet":
            return _vector(given, place, len(self.fixed))
        if given is None and name not in self._functions:
            return np.zeros(self.space.size)
        return _vector(given, place, self.space.size)


def _is_function(given: Any, name: str, takes_time: bool) -> bool:
    """Return True if the argument `name` is a function. Raise if it takes the wrong arguments."""
    if not callable(given) or hasattr(given, "shape"):  # SciPy's linear operators are callable
        return False
    arguments = ["t", "values"] if takes_time else ["values"]
    try:
        inspect.signature(given).bind(*arguments)
    except TypeError:
        raise VmspodError(
            f"{name}: its function must take the arguments ({', '.join(arguments)})"
        ) from None
    return True


def _vector(given: Any, name: str, size: int) -> Array:
    """Copy a vector of `size` numbers, which may be a row or a column, and dense or sparse."""
    shape = given.shape if sp.issparse(given) else real_array(given, name).shape
    if shape not in ((size,), (size, 1), (1, size)):
        raise VmspodError(f"{name}: expected a vector of {size} numbers, not the shape {shape}")
    dense = real_array(given.toarray(), name) if sp.issparse(given) else np.asarray(given)
    return dense.astype(float).ravel()


def _matrix(given: Any, name: str, size: int | None = None) -> Sparse:
    """Copy a square matrix into one canonical form, so that its format changes no digest."""
    if not sp.issparse(given):
        if np.asarray(given, dtype=None if hasattr(given, "shape") else object).ndim == 0:
            raise VmspodError(
                f"{name}: expected a NumPy array or a SciPy sparse matrix, not "
                f"{type(given).__name__}"
            )
        given = real_array(given, name)
    shape = given.shape
    if shape != 2 * (size or max(shape[0], 1),):
        wanted = "a square matrix" if size is None else f"the shape {(size, size)} of `mass`"
        raise VmspodError(f"{name}: expected {wanted}, not the shape {shape}")
    if given.dtype.kind == "c":
        raise VmspodError(f"{name}: expected real numbers, not complex ones")
    matrix = sp.csr_matrix(given.astype(float), copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    real_array(matrix.data, name)
    return matrix


def _symmetric(matrix: Sparse, name: str) -> Sparse:
    """Return the symmetric part of `matrix`. Raise if more than rounding is left."""
    roots = np.sqrt(np.abs(matrix.diagonal()))
    skew = sp.coo_matrix(matrix - matrix.T)
    for k in np.flatnonzero(np.abs(skew.data) > _ROUNDING * roots[skew.row] * roots[skew.col])[:1]:
        i, j = skew.row[k], skew.col[k]
        raise VmspodError(
            f"{name}: it must be symmetric, but has {matrix[i, j]:g} at ({i}, {j}) and "
            f"{matrix[j, i]:g} at ({j}, {i}). {_AS_ASSEMBLED}"
        )
    return _matrix((matrix + matrix.T) / 2, name)


def _mass(given: Any) -> Sparse:
    M = _matrix(given, "mass")
    diagonal = M.diagonal()
    for i in np.flatnonzero(diagonal <= 0)[:1]:
        raise VmspodError(
            f"mass: it must be positive definite, but has {diagonal[i]:g} at ({i}, {i}). "
            f"{_AS_ASSEMBLED}"
        )
    M = _symmetric(M, "mass")
    if not is_definite(M):
        raise VmspodError("mass: it must be positive definite, but is singular or indefinite")
    return M


def _stiffness(given: Any, size: int) -> Sparse:
    K = _symmetric(_matrix(given, "stiffness", size), "stiffness")
    diagonal = K.diagonal()
    # Constants may have no gradient, and rounding then leaves an eigenvalue of either sign.
    shifted = K + sp.diags(10 * _ROUNDING * np.where(diagonal > 0, diagonal, diagonal.max()))
    if diagonal.min() < 0 or not diagonal.any() or search_for_negative_curvature(shifted):
        raise VmspodError(
            "stiffness: it must be positive semidefinite and not zero, as the matrix of (∇u, ∇v) "
            "is. Check its sign"
        )
    return K


def _check_level(A: Sparse, name: str) -> None:
    """Raise if A annihilates constants. Rounding would hide that from its factorization."""
    ones = np.ones(A.shape[0])
    if np.all(np.abs(A @ ones) <= 1e-14 * (abs(A) @ ones)):
        raise VmspodError(
            f"{name}: its rows add up to zero, so any constant can be added to a steady state. "
            "Give `dirichlet`, or add a Robin term or a reaction"
        )


def _dirichlet(given: Any, size: int) -> tuple[Indices, Any]:
    """Split the argument `dirichlet` into the numbers of its unknowns and their unread values."""
    if given is None:
        return np.zeros(0, dtype=int), 0.0
    if not isinstance(given, tuple | list) or len(given) != 2 or np.ndim(given[0]) != 1:
        raise VmspodError("dirichlet: expected (unknowns, values), such as ([0, 99], [1.0, 0.0])")
    fixed = real_array(given[0], "dirichlet")
    if fixed.dtype == bool and len(fixed) == size:
        fixed = np.flatnonzero(fixed)
    if fixed.size and (fixed.dtype.kind not in "iu" or fixed.min() < -size or fixed.max() >= size):
        raise VmspodError(
            f"dirichlet: its unknowns must be whole numbers below {size}, or a mask of that length"
        )
    fixed = fixed.astype(int) % size
    if len(np.unique(fixed)) < len(fixed):
        raise VmspodError("dirichlet: it names an unknown twice")
    if len(fixed) == size:
        raise VmspodError("dirichlet: it fixes every unknown, so no equation is left")
    return fixed, given[1]


def _as_bytes(array: Any) -> bytes:
    if not sp.issparse(array):
        return bytes((array + 0).tobytes())  # which makes -0.0 and 0.0 the same
    return b"".join(map(_as_bytes, [array.data, *map(np.int64, (array.indices, array.indptr))]))


def _digest(arrays: Iterable[Any]) -> str:
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(_as_bytes(array))
    return hashed.hexdigest()[:16]
