"""From the argument of `Basis.replace` to modes that have all that a ROM assumes of the POD's."""

from collections.abc import Mapping

import numpy as np

from vmspod.api.arguments import real_array
from vmspod.api.case import Case
from vmspod.base.arrays import Array, Sparse, apply, dot_rows
from vmspod.base.errors import VmspodError
from vmspod.dns.equations.base import Equation
from vmspod.fem.space import Space

_ROUNDING = 1e-6  # of a mode's largest value, by which it may miss a boundary condition
_MOST_DIVERGENCE = 0.1  # the share of a mode that its projection on the admissible fields may take


def own_modes(given: object, space: Space, case: Case, product: Sparse) -> Array:
    """Return the `given` modes (count, unknowns) for `case`, made orthonormal in `product`."""
    if isinstance(given, Mapping):
        if given.keys() != space.layout.keys():
            raise VmspodError(f"expected each of the fields {', '.join(space.layout)} by its name")
        arrays = [_as_rows(given[name], space.of(name), name) for name in space.layout]
        if len({len(array) for array in arrays}) > 1:
            raise VmspodError("all fields must have the same number of modes")
    else:
        arrays = [_as_rows(given, space, "the array")]
    # A dependent mode keeps about this share of its norm, by rounding.
    least = 1e-5 if any(array.dtype == np.float32 for array in arrays) else 1e-10
    modes = np.hstack(arrays, dtype=float)
    peaks = np.abs(modes * space.by_unknown(np.sqrt(space.weights))).max(axis=1, keepdims=True)
    modes /= np.where(peaks > 0, peaks, 1.0)

    if case.has_equation:
        # The POD's own modes have only those constraints that the snapshots have.
        modes = _admissible(modes, space, case.system(), is_constrained=case.imported is None)
    return _orthonormal(modes, product, least)


def _as_rows(given: object, space: Space, name: str) -> np.ndarray:
    array = real_array(given, name)
    if array.shape[1:] == (space.node_count, space.components):
        array = array.mT.reshape(len(array), space.size)
    if array.shape[1:] != (space.size,) or not len(array):
        hint = ". Transpose it" if array.ndim == 2 and len(array) == space.size else ""
        raise VmspodError(
            f"{name} must have the shape (count, {space.size}), with a row for each mode, not "
            f"{array.shape}{hint}"
        )
    return array


def _admissible(modes: Array, space: Space, system: Equation, is_constrained: bool) -> Array:
    """Make `modes` meet the conditions of `system` exactly. Raise if that changes them much."""
    scales = space.by_unknown(np.sqrt(space.weights))  # with which each mode's peak is 1

    def check(exact: Array, fault: str) -> Array:
        misses = np.abs((exact - modes) * scales)
        k, unknown = np.unravel_index(misses.argmax(), misses.shape)
        if misses[k, unknown] > _ROUNDING:
            raise VmspodError(
                f"row {k} {fault}: at unknown {unknown} it is off by {misses[k, unknown]:.3g} of "
                "its largest value"
            )
        return exact

    exact = modes.copy()
    exact[:, system.fixed] = 0
    modes = check(exact, "must vanish where there are Dirichlet data, which the ROM adds itself")
    if not is_constrained:
        return modes
    exact = modes.copy()
    system.ties.spread(exact)
    modes = check(exact, "breaks a periodic or slip condition")
    if not system.has_pressure:
        return modes

    solve, zeros = system.solver(system.space.mass), np.zeros(len(system.fixed))
    exact = np.array([solve(moments, zeros) for moments in apply(system.space.mass, modes)])
    changes, squares = (dot_rows(u, apply(space.mass, u)) for u in (exact - modes, modes))
    for k in np.flatnonzero(changes > _MOST_DIVERGENCE**2 * squares)[:1]:
        raise VmspodError(
            f"row {k} is far from divergence-free: {np.sqrt(changes[k] / squares[k]):.0%} of it is "
            "a gradient. The pressure would act on it, and a ROM has none"
        )
    return exact


def _orthonormal(modes: Array, product: Sparse, least: float) -> Array:
    """Apply Gram-Schmidt in place. Raise if a mode keeps less than the share `least` of itself."""
    weighted = np.empty_like(modes)
    for k, mode in enumerate(modes):
        before = mode @ (product @ mode)
        for _ in range(2):  # the second pass removes what rounding has left
            mode -= (weighted[:k] @ mode) @ modes[:k]
        weighted[k] = product @ mode
        square = mode @ weighted[k]
        if not square > least**2 * before:
            fault = "is a combination of those before it" if before else "is zero"
            raise VmspodError(f"they must be independent, but row {k} {fault}")
        mode /= np.sqrt(square)
        weighted[k] /= np.sqrt(square)
    return modes
