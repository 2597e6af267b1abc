"""The terms of the paper's error estimate e ≤ C (e1 + e2 + e3), and the α that it suggests.

The paper is Iliescu and Wang, arXiv 1103.2729. Here h is the mesh size, m the degree of the
elements, and tail(k) = sqrt(Σ_{j>k} λ_j) for the POD's eigenvalues λ_j.

The estimate is for backward Euler and an H¹ basis. α* adds up terms of different dimensions, so it
depends on the problem's units.
"""

import numpy as np

from vmspod.rom.projection import Projection


def alpha_star(projection: Projection, R: int) -> float:
    """α* = max((h^(m+1) + tail(r)) / (2 h^m + tail(r) + tail(R)), h/2)."""
    h = projection.h
    m = projection.degree
    tail = projection.tails
    balanced = (h ** (m + 1) + tail[projection.r]) / (2 * h**m + tail[projection.r] + tail[R])
    return float(max(balanced, h / 2))


def error_terms(projection: Projection, R: int, alpha: float) -> dict[str, float]:
    """e1 = ‖M_r⁻¹‖^½ h^(m+1), e2 = ‖M_r⁻¹‖^½ tail(r) and e3 = √α tail(R)."""
    inverse_constant = np.linalg.eigvalsh(projection.mass)[0] ** -0.5
    e1 = float(inverse_constant * projection.h ** (projection.degree + 1))
    return {
        **({"e1": e1} if projection.degree else {}),  # with no mesh there is no h
        "e2": float(inverse_constant * projection.tails[projection.r]),
        "e3": float(np.sqrt(alpha) * projection.tails[R]),
    }
