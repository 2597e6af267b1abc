"""The constant β in a(v, v) ≥ β‖v‖², on which the stability and error bounds rest.

Integrating by parts, a(v, v) = eps (κ∇v, ∇v) + ((g - div b/2) v, v) + <(b·n/2 + H) v, v>.
"""

import numpy as np
from skfem.helpers import dot

from vmspod.common.arrays import Array, Sparse, largest
from vmspod.equations.transport.coefficients import Coefficients, weighted_mass
from vmspod.fem.patches import cell_patches
from vmspod.fem.space import Space
from vmspod.fields.field import COORDINATES, Field
from vmspod.fields.formulas.calculus import derivative
from vmspod.systems.system import System


def divergence(coefficients: Coefficients) -> Field:
    """div b."""
    pairs = zip(coefficients.convection, COORDINATES, strict=False)
    first, *others = [derivative(component.expression, x) for component, x in pairs]
    return Field(sum(others, first), f"{coefficients.convection[0].label} (its divergence)")


def net_reaction(coefficients: Coefficients) -> Field:
    """g - div b / 2."""
    div_b = divergence(coefficients)
    return Field(coefficients.reaction.expression - 0.5 * div_b.expression, div_b.label)


def lowest_net_reaction(space: Space, coefficients: Coefficients) -> float:
    """The minimum of g - div b / 2 over the quadrature points; zero if it is only rounding."""
    field = net_reaction(coefficients)
    lowest = np.inf
    rate = 0.0
    for patch in cell_patches(space):
        points = patch.points
        lowest = min(lowest, float(field.at(points).min()))
        rate = max(rate, largest(coefficients.velocity(points)) / space.h)
    return 0.0 if -1e-13 * rate < lowest < 0 else float(lowest)


def coercivity(system: System, coefficients: Coefficients, matrix: Sparse) -> float | None:
    """β for steady coefficients and their `matrix`; None if a term above can be negative."""
    space = system.space
    lowest = lowest_net_reaction(space, coefficients)
    if lowest < 0:
        return None
    on_boundary = _boundary_terms(system, coefficients)
    if on_boundary is None:
        return None
    by_parts = sum(on_boundary, space.assemble(weighted_mass, weight=net_reaction(coefficients).at))
    # Quadrature spoils the integration by parts a little. Gershgorin's theorem bounds by how much.
    defect = ((matrix + matrix.T) / 2 - by_parts)[system.free][:, system.free]
    radii = abs(defect) @ np.ones(len(system.free)) / space.mass.diagonal()[system.free]
    return lowest - float(radii.max()) / space.mass_spectrum[0]


def _boundary_terms(system: System, coefficients: Coefficients) -> list[Sparse] | None:
    """The matrices of <(b·n/2 + H) v, v>. None if that weight is negative somewhere."""
    space = system.space
    boundary = space.mesh.boundary_facets()
    groups: list[tuple[np.ndarray, Field | None]] = [
        (wall.facets, wall.coefficient) for wall in coefficients.robin
    ]
    taken = np.concatenate([system.dirichlet.facets, *(facets for facets, _ in groups)])
    groups.append((np.setdiff1d(boundary, taken), None))
    rounding = 1e-10 * largest(coefficients.velocity(space.nodes[:, system.free]))

    matrices = []
    for facets, robin in groups:
        if not len(facets):
            continue
        basis = space.facet_basis(facets)
        x = np.asarray(basis.global_coordinates())
        outflow: Array = dot(coefficients.velocity(x), np.asarray(basis.normals))
        weight = np.isin(facets, boundary)[:, None] * outflow / 2
        if robin is not None:
            weight += robin.at(x)
        if weight.min() < -rounding:
            return None
        matrices.append(weighted_mass.assemble(basis, weight=np.maximum(weight, 0)))
    return matrices
