"""Whether a velocity from data conserves mass, judged so that a solver's own errors pass.

The derivatives of such a velocity say little: they are zero for cell data, and noise for point
data. So the mesh is cut into a few boxes, and the net outflow of each, ∮ q b·n - ∫ b·∇q with q
the sum of the hat functions in the box, is compared with the flow through it.
"""

from collections.abc import Sequence

import numpy as np
import skfem
from skfem import DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from vmspod.base.arrays import Array
from vmspod.formulas.field import Field
from vmspod.formulas.piecewise import Piecewise
from vmspod.io.meshes.geometry import place

_BOXES_PER_SIDE = (1, 2, 4, 8)
_FAR = 0.15  # the share of its flow that a box may gain or lose, beyond what coarse cells explain


@skfem.LinearForm
def _across_boundary(q: DiscreteField, w: FormExtraParams) -> Array:
    return dot(w.b, w.n) * q


@skfem.LinearForm
def _along_gradient(q: DiscreteField, w: FormExtraParams) -> Array:
    return dot(w.b, grad(q))


@skfem.LinearForm
def _weighted(q: DiscreteField, w: FormExtraParams) -> Array:
    return w.weight * q


def fields_from_files(velocity: Sequence[Field]) -> list[Piecewise]:
    """The fields and regions that the components of a velocity use."""
    sources = [source for field in velocity for source in field.expression.sources()]
    return [source for source in sources if isinstance(source, Piecewise)]


def divergence_warnings(mesh: skfem.Mesh, velocity: Sequence[Field], times: Array) -> list[str]:
    """A warning if a velocity that uses data is far from divergence-free at one of the times."""
    fields = fields_from_files(velocity)
    if not fields:
        return []
    corners = [mesh.p.T[mesh.t.T]]
    corners += [field.overlay.data.vertices[field.overlay.data.cells] for field in fields]
    cell_sizes = np.max([np.median(np.ptp(some, axis=1), axis=0) for some in corners], axis=0)
    is_steady = all(field.steady for field in velocity)
    for time in times[:1] if is_steady else times:
        outflows, speeds = _nodal_integrals(mesh, velocity, time)
        found = _worst_box(mesh.p.T, outflows, speeds, cell_sizes)
        if found is not None:
            share, nodes = found
            when = "" if is_steady else f" at t = {time:g}"
            return [
                f"problem.convection: the velocity is far from divergence-free{when}. Between "
                f"{place(nodes.min(axis=0)[None])} and {place(nodes.max(axis=0)[None])}, the flow "
                f"{'gains' if share > 0 else 'loses'} {abs(share):.0%} of what passes through, so "
                "the amount of u is not conserved. Check the field, and the order of its components"
            ]
    return []


def _nodal_integrals(
    mesh: skfem.Mesh, velocity: Sequence[Field], time: float
) -> tuple[Array, Array]:
    """For each hat function q, the weak ∫ q div b (vertices) and ∫ q |b_k| (k, vertices)."""

    def at_points_of(basis: skfem.AbstractBasis) -> Array:
        points = np.asarray(basis.global_coordinates())
        return np.array([component.at(points, time) for component in velocity])

    cells = skfem.Basis(mesh, mesh.elem(), intorder=2)
    boundary = skfem.FacetBasis(mesh, mesh.elem(), intorder=2)
    b = at_points_of(cells)
    outflows = _across_boundary.assemble(boundary, b=at_points_of(boundary))
    outflows -= _along_gradient.assemble(cells, b=b)
    speeds = [_weighted.assemble(cells, weight=np.abs(component)) for component in b]
    return outflows, np.array(speeds)


def _worst_box(
    vertices: Array, outflows: Array, speeds: Array, cell_sizes: Array
) -> tuple[float, Array] | None:
    """The share that the worst of the largest faulty boxes gains, and its vertices."""
    for count in _BOXES_PER_SIDE:
        sides = np.ptp(vertices, axis=0) / count
        positions = np.minimum((vertices - vertices.min(axis=0)) // sides, count - 1).astype(int)
        boxes = np.unique(positions, axis=0, return_inverse=True)[1].ravel()
        through = np.bincount(boxes, (1 / sides) @ speeds)
        if not through.any():
            return None
        # A box that is nearly at rest, or nearly empty, is measured against a usual one.
        shares = np.bincount(boxes, outflows) / np.maximum(through, through.mean())
        worst = np.abs(shares).argmax()
        if abs(shares[worst]) > _FAR + np.max(cell_sizes / sides):
            return float(shares[worst]), vertices[boxes == worst]
    return None
