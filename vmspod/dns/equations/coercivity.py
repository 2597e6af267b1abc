"""The constant β in a(v, v) ≥ β‖v‖², on which the stability and error bounds rest.

Integrating by parts, a(v, v) = eps (κ∇v, ∇v) + ((g - div b/2) v, v) + <(b·n/2 + H) v, v>.
For coefficients Σ_k g_k(t) c_k(x), each of these terms is such a sum too.
"""

from collections.abc import Sequence

import numpy as np
import skfem
from skfem.helpers import dot

from vmspod.base.arrays import Array, Indices, Sparse, largest, slices
from vmspod.dns.equations.coefficients import Coefficients, divergence, weighted_mass
from vmspod.dns.system import System
from vmspod.fem.patches import cell_patches
from vmspod.fem.space import Space
from vmspod.formulas.field import Field


def net_reaction(coefficients: Coefficients) -> Field:
    """Return g - div b / 2."""
    div_b = divergence(coefficients)
    return Field(coefficients.reaction.expression - 0.5 * div_b.expression, div_b.label)


def lowest_net_reaction(space: Space, parts: Sequence[Coefficients], factors: Array) -> float:
    """Return a lower bound on g - div b / 2 at the quadrature points; zero if it is only rounding.

    The coefficients are Σ_k factors[n, k] parts[k] at time n. For one part, it is the minimum.
    """
    lowest = np.zeros(len(factors))
    rates = np.zeros(len(factors))  # ‖b‖/h, which rounding in div b is proportional to
    patches = cell_patches(space)
    for part, factor in zip(parts, factors.T, strict=True):
        field = net_reaction(part)
        extremes = []
        speed = 0.0
        for patch in patches:
            points = patch.points
            values = field.at(points)
            extremes += [values.min(), values.max()]
            speed = max(speed, largest(part.velocity(points)))
        lowest += np.minimum(factor * min(extremes), factor * max(extremes))
        rates += np.abs(factor) * speed / space.h
    return 0.0 if -1e-13 * rates.max() < lowest.min() < 0 else float(lowest.min())


def coercivity(
    system: System, parts: Sequence[Coefficients], matrices: Sequence[Sparse], factors: Array
) -> float | None:
    """Return β, or None if one of the last two terms of a(v, v) can be negative.

    The coefficients are Σ_k factors[n, k] parts[k] at time n, and parts[k] has matrices[k].
    """
    space = system.space
    lowest = lowest_net_reaction(space, parts, factors)
    if lowest < 0 or not all(_is_periodic(system, part) for part in parts):
        return None
    # For each part, the matrix of those two terms.
    integrated = [space.assemble(weighted_mass, weight=net_reaction(part).at) for part in parts]
    for facets, wall in _open_facets(system, parts[0]):
        basis = space.facet_basis(facets)
        weights = np.array([_boundary_weight(system, part, basis, wall) for part in parts])
        if _is_ever_negative(weights, factors):
            return None
        for k, weight in enumerate(weights):
            integrated[k] += weighted_mass.assemble(basis, weight=weight)

    # Quadrature spoils the integration by parts a little. Gershgorin's theorem bounds by how much.
    free = system.free
    radii = []
    for matrix, expected in zip(matrices, integrated, strict=True):
        defect = system.ties.folded((matrix + matrix.T) / 2 - expected)[free][:, free]
        radii.append(largest(abs(defect) @ np.ones(len(free)) / system.mass_diagonal))
    return lowest - largest(np.abs(factors) @ np.array(radii)) / space.mass_spectrum[0]


def _is_periodic(system: System, part: Coefficients) -> bool:
    """Return whether b·n cancels across the periodic pairs, so that they leave no boundary term."""
    facets = system.periodic.facets
    if not len(facets):
        return True
    space = system.space
    here = part.velocity(space.domain.facet_midpoints(facets))
    there = part.velocity(space.domain.facet_midpoints(system.periodic.images[facets]))
    speed = largest(part.velocity(space.domain.centroids))
    return largest(np.vecdot((here - there).T, space.normals(facets))) <= 1e-6 * speed


def _open_facets(system: System, coefficients: Coefficients) -> list[tuple[Indices, int | None]]:
    """Return the open facets: each Robin wall with its number, then the rest."""
    groups: list[tuple[Indices, int | None]] = [
        (wall.facets, k) for k, wall in enumerate(coefficients.robin)
    ]
    rest = system.open_facets
    for facets, _ in groups:
        rest = np.setdiff1d(rest, facets)
    if len(rest):
        groups.append((rest, None))
    return groups


def _boundary_weight(
    system: System, part: Coefficients, basis: skfem.FacetBasis, wall: int | None
) -> Array:
    """Return b·n/2 + H at the points of `basis`. A b·n that is only rounding counts as 0."""
    space = system.space
    x = np.asarray(basis.global_coordinates())
    outflow: Array = dot(part.velocity(x), np.asarray(basis.normals))
    speed = largest(part.velocity(space.nodes[:, system.dirichlet.free_nodes]))
    outflow[np.abs(outflow) <= 1e-10 * speed] = 0
    outflow[~np.isin(basis.find, space.mesh.boundary_facets())] = 0
    return outflow / 2 if wall is None else outflow / 2 + part.robin[wall].coefficient.at(x)


def _is_ever_negative(weights: Array, factors: Array) -> bool:
    """Return True if Σ_k factors[n, k] weights[k] is negative anywhere, beyond rounding."""
    by_point = weights.reshape(len(weights), -1)
    rounding = 1e-14 * np.abs(factors).max(axis=0) @ np.abs(by_point)
    return any((factors[some] @ by_point < -rounding).any() for some in slices(len(factors), 64))
