"""Which POD modes stand out from the errors of storing and lifting the snapshots.

Mode j adds sqrt(λ_j) |φ_j| to the snapshots at a node, in the root mean square. It is noise if
that is nowhere above the errors of the values themselves.
"""

from collections.abc import Callable

import numpy as np

from vmspod.base.arrays import Array, largest, thinned
from vmspod.dns.clock import Clock
from vmspod.dns.system import System

_LIFTING_ERROR = 1e-6  # `System.extend` adds this share of the mass matrix to the Laplacian
_ROUNDING = 1e-13


def lifting_noise(system: System, clock: Clock) -> float:
    """How much the lifting's own error can leave of snapshots that are nothing but a lifting."""
    data = system.dirichlet.values(np.array(thinned(list(clock.snapshot_times), 200)))
    return _LIFTING_ERROR * largest(data - data[0]) + _ROUNDING * largest(data)


def significant_rank(
    eigenvalues: Array, modes: Callable[[slice], Array], rounding: float, lifting: float
) -> int:
    """The number of leading modes above `rounding`; 0 if the first is not above `lifting`.

    Both are errors in a nodal value: that of storing it, and that from `lifting_noise`. `modes`
    gives some rows of the modes (modes, unknowns).
    """

    def amplitude(j: int) -> float:
        return float(np.sqrt(eigenvalues[j])) * largest(modes(slice(j, j + 1)))

    if not len(eigenvalues) or amplitude(0) <= lifting:
        return 0
    if rounding:
        for j in range(len(eigenvalues)):
            if amplitude(j) <= rounding:
                return j
    return len(eigenvalues)
