"""How the snapshots' mean ū enters the reduced equation. With u_r = ū + Φ a,

    full:       M_r a' + A_r a = Φᵀ F - Φᵀ A ū
    projected:  M_r a' + A_r a = Φᵀ F - A_r M_r⁻¹ Φᵀ M ū

The first is the Galerkin projection. The second puts the L² projection of ū on the modes in place
of ū, and gives the errors that Iliescu and Wang print (docs/paper.md). In both, ū is the mean of
the snapshots less the lifting of their Dirichlet data, and the lifting enters in full.

Without centring the two agree. For `supg`, A has the SUPG terms.
"""

from dataclasses import replace

from vmspod.base.arrays import Array
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.projection import Projection

FULL = "full"


def with_mean_term(projection: Projection, mean_term: str) -> Projection:
    """Return the projection whose equations treat the mean as `mean_term` says."""
    if mean_term == FULL:
        return projection
    mean = projection.coefficients(projection.mean.coordinates[0])
    supg = None if projection.supg is None else _with_projected_mean(projection.supg, mean)
    return replace(projection, galerkin=_with_projected_mean(projection.galerkin, mean), supg=supg)


def _with_projected_mean(equations: ReducedEquations, mean: Array) -> ReducedEquations:
    """Give Φᵀ A ū back to the loads, and subtract A_r times the coefficients `mean` instead."""
    assert equations.operator_on_mean is not None
    force = equations.operator_on_mean - equations.operator @ mean
    if equations.more_operator is not None:
        force = force - equations.more_operator @ mean
    return replace(equations, loads=equations.loads + force)
