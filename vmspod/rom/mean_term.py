"""How the snapshots' mean ū enters the reduced equation. With u_r = ū + Φ a,

    full:       M_r a' + A_r a = Φᵀ F - Φᵀ A ū
    projected:  M_r a' + A_r a = Φᵀ F - A_r M_r⁻¹ Φᵀ M ū

The first is the Galerkin projection. The second puts the L² projection of ū on the modes in place
of ū, and gives the errors that Iliescu and Wang print (docs/paper.md). In both, ū is the mean of
the snapshots less the lifting of their Dirichlet data, and the lifting enters in full.
"""

from dataclasses import replace

from vmspod.base.arrays import Array
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.projection import Projection

FULL = "full"


def with_mean_term(model: Projection, mean_term: str) -> Projection:
    """The model whose equations treat the mean as `mean_term` says. Closures start from these."""
    if mean_term == FULL:
        return model
    projection = model.coefficients(model.mean.coordinates[0])
    supg = None if model.supg is None else _with_projected_mean(model.supg, projection)
    return replace(model, galerkin=_with_projected_mean(model.galerkin, projection), supg=supg)


def _with_projected_mean(equations: ReducedEquations, projection: Array) -> ReducedEquations:
    """Give Φᵀ A ū back to the loads, and take A_r times the projection's coefficients instead."""
    assert equations.operator_on_mean is not None
    force = equations.operator_on_mean - equations.operator @ projection
    if equations.more_operator is not None:
        force = force - equations.more_operator @ projection
    return replace(equations, loads=equations.loads + force)
