"""The constant β in a(v, v) ≥ β‖v‖², on which the stability and error bounds rest.

Integrating by parts, a(v, v) = eps‖∇v‖² + ((g - div b/2) v, v) + ½<b·n v, v>.
"""

import numpy as np
import scipy.linalg
import skfem
from skfem.helpers import dot

from vmspod.common.arrays import Array, Indices
from vmspod.fem.patches import cell_patches
from vmspod.fem.problem import Problem
from vmspod.fem.space import Space
from vmspod.fem.system import System
from vmspod.fields.field import COORDINATES, Field
from vmspod.fields.formulas.calculus import derivative


def net_reaction(problem: Problem) -> Field:
    """g - div b / 2."""
    divergence = sum(
        derivative(component.expression, x)
        for component, x in zip(problem.convection, COORDINATES, strict=False)
    )
    label = f"{problem.convection[0].label} (its divergence)"
    return Field(problem.reaction.expression - 0.5 * divergence, label)


def lowest_net_reaction(space: Space, problem: Problem) -> float:
    """The minimum of g - div b / 2 over the quadrature points; zero if it is only rounding."""
    field = net_reaction(problem)
    lowest, rate = np.inf, 0.0
    for patch in cell_patches(space):
        points = patch.points
        lowest = min(lowest, float(field.at(points).min()))
        rate = max(rate, np.abs(problem.velocity(points)).max() / space.h)
    return 0.0 if -1e-13 * rate < lowest < 0 else float(lowest)


def mass_spectrum(space: Space) -> tuple[float, float]:
    """Bounds on the eigenvalues of diag(M)⁻¹M on any mesh: those of the reference cell."""
    shapes = space.shape_values(space.quadrature[0])
    mass = (shapes * space.quadrature[1]) @ shapes.T
    eigenvalues = scipy.linalg.eigvalsh(mass, np.diag(np.diag(mass)))
    return eigenvalues[0], eigenvalues[-1]


def coercivity(system: System) -> float | None:
    """β for the assembled matrices; None if g - div b/2 < 0 or fluid enters by a free facet."""
    space, problem = system.space, system.problem
    lowest = lowest_net_reaction(space, problem)
    if lowest < 0:
        return None
    by_parts = space.assemble(lambda u, v, w: w.net * u * v, net=net_reaction(problem).at)
    if len(facets := _free_facets(system)):
        basis = space.facet_basis(facets)
        velocity = problem.velocity(np.asarray(basis.global_coordinates()))
        outflow: Array = dot(velocity, np.asarray(basis.normals))
        if outflow.min() < -1e-10 * np.abs(problem.velocity(space.nodes[:, system.free])).max():
            return None
        form = skfem.BilinearForm(lambda u, v, w: w.outflow / 2 * u * v)
        by_parts += form.assemble(basis, outflow=np.maximum(outflow, 0))
    # Quadrature spoils the integration by parts a little. Gershgorin's theorem bounds by how much.
    defect = ((system.transport + system.transport.T) / 2 - by_parts)[system.free][:, system.free]
    radii = abs(defect) @ np.ones(len(system.free)) / space.mass.diagonal()[system.free]
    return lowest - float(radii.max()) / mass_spectrum(space)[0]


def _free_facets(system: System) -> Indices:
    facets = system.space.mesh.boundary_facets()
    for condition in system.problem.dirichlet:
        facets = np.setdiff1d(facets, condition.facets)
    return facets
