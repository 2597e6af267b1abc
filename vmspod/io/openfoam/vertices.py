"""From a field's values on the cells and on the boundary's faces to those at the vertices.

A vertex takes the mean of the faces around it whose values are prescribed. If it has none, it takes
that of the boundary's other faces around it, and else that of its cells. Vertices that cyclic
patches pair count as one.

OpenFOAM writes no values for some conditions. Those that follow from the file are worked out here,
and any other is refused.
"""

import re
from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.meshes.pieces import first_connected
from vmspod.io.openfoam.mesh import FoamMesh, Patch, Values, centres_of

_PRESCRIBED = re.compile(r"(?i).*fixed(Value|Profile|Mean$)|noSlip|.*(Wall|Inlet)Velocity|total.*")
_SLIPPING = ("slip", "symmetry", "symmetryPlane", "partialSlip")
# The faces have their cells' values or, where a patch lies within the flow, nearly so.
_AS_THE_CELLS = re.compile(r"zeroGradient|wedge|empty|cyclic\w*|nonConformal\w*|overset")
_CELL, _FACE, _PRESCRIBED_FACE = 1, 2, 3  # the higher rank decides a vertex


class VertexValues:
    """Gives fields at the `nodes` of a mesh. If it `is_flat`, its two flat sides do not count."""

    def __init__(self, mesh: FoamMesh, nodes: Indices, is_flat: bool) -> None:
        self._mesh = mesh
        self._points = mesh.cells.points
        self._nodes = nodes
        self._axis = mesh.thin_axis if is_flat else None
        self._matrices: dict[tuple[tuple[int, int], ...], sp.csr_array] = {}

    def __call__(self, values: Values) -> Array:
        """Return the field (nodes, components) at the vertices."""
        if values.is_on_points:
            return values.inside[self._nodes]
        sources = [values.inside]
        ranks = []
        for number, on_faces in faces_values(self._mesh, values).items():
            sources.append(on_faces)
            kind = values.conditions[number].get("type", [""])[0]
            ranks.append((number, _PRESCRIBED_FACE if _PRESCRIBED.fullmatch(kind) else _FACE))
        key = tuple(ranks)
        if key not in self._matrices:
            self._matrices[key] = self._means(key)
        return self._matrices[key] @ np.concatenate(sources, dtype=np.float64)

    def _means(self, patches: tuple[tuple[int, int], ...]) -> sp.csr_array:
        """Build the matrix that averages the cells and the faces of `patches` to the nodes."""
        cells = self._mesh.cells
        lists = [(cells.connectivity, cells.offsets)]
        ranks = [np.full(len(cells.types), _CELL)]
        for number, rank in patches:
            patch = self._mesh.patches[number]
            lists.append(patch.faces)
            ranks.append(np.full(len(patch.owners), rank))
            if self._axis is not None:
                ranks[-1][np.abs(_normals(self._points, patch)[:, self._axis]) > 0.5] = 0
        vertices = self._periodic_twins[np.concatenate([nodes for nodes, _ in lists])]
        sizes = np.concatenate([np.diff(offsets) for _, offsets in lists])
        sources = np.repeat(np.arange(len(sizes)), sizes)
        rank_of_source = np.concatenate(ranks)[sources]
        highest = np.zeros(len(self._points), np.int64)
        np.maximum.at(highest, vertices, rank_of_source)
        counts = rank_of_source == highest[vertices]
        vertices, sources = vertices[counts], sources[counts]
        weights = 1 / np.bincount(vertices)[vertices]
        matrix = sp.csr_array((weights, (vertices, sources)), (len(self._points), len(sizes)))
        return matrix[self._periodic_twins[self._nodes]]

    @cached_property
    def _periodic_twins(self) -> Indices:
        """(points,): the first point that cyclic patches pair each with, by a translation."""
        from scipy.spatial import KDTree

        patches = [p for p in self._mesh.patches if p.kind in ("cyclic", "processorCyclic")]
        sides = {
            part: np.unique(np.concatenate([p.faces[0] for p in patches if p.part == part]))
            for part in {patch.part for patch in patches}
        }
        links = [np.empty((0, 2), np.int64)]
        for one, other in self._mesh.cyclic_pairs.items():
            if one in sides and len(sides[one]) == len(sides.get(other, ())):
                here, there = self._points[sides[one]], self._points[sides[other]]
                tree = KDTree(there - there.mean(axis=0))
                distances, nearest = tree.query(here - here.mean(axis=0), k=2)
                if np.all(distances[:, 0] < distances[:, 1] / 10):
                    links.append(np.column_stack([sides[one], sides[other][nearest[:, 0]]]))
        return first_connected(np.concatenate(links), len(self._points))


def faces_values(
    mesh: FoamMesh, values: Values, only: Collection[int] | None = None
) -> dict[int, Array]:
    """Return the values (faces, components) on each patch that has any, by the patch's number."""
    return {
        number: _on_patch(mesh, mesh.patches[number], values.conditions[number], values, written)
        for number, written in enumerate(values.on_patches)
        if written is not None and (only is None or number in only)
    }


def _on_patch(
    mesh: FoamMesh, patch: Patch, condition: dict[str, list[Any]], values: Values, written: Array
) -> Array:
    """Return the values on `patch`. Those `written` count unless OpenFOAM would ignore them."""
    kind = condition.get("type", [patch.kind])[0]
    points = mesh.cells.points
    in_cells = values.inside.take(patch.owners, axis=0)
    width = in_cells.shape[1]

    def entry(name: str, columns: int = width) -> Array:
        words = condition.get(name, ["uniform"] + [0] * columns)
        return np.array(words[1:], dtype=float).reshape(-1, columns)

    if kind == "noSlip":
        return np.zeros_like(in_cells)
    if "value" in condition and kind not in ("zeroGradient", "slip"):
        return written
    if _AS_THE_CELLS.fullmatch(kind):
        return in_cells
    if kind in _SLIPPING:
        sliding = in_cells
        if width == 3:
            normals = _normals(points, patch)
            sliding = in_cells - normals * np.sum(in_cells * normals, axis=1, keepdims=True)
        if kind != "partialSlip":
            return sliding
        held = entry("valueFraction", 1)
        return held * entry("refValue") + (1 - held) * sliding
    if kind == "fixedGradient" and "gradient" in condition:
        outward = centres_of(points, patch.faces) - mesh.cell_centres[patch.owners]
        distances = np.abs(np.sum(outward * _normals(points, patch), axis=1, keepdims=True))
        return in_cells + distances * entry("gradient")
    what = f"the condition {kind}" if "type" in condition else "a condition that is not in the file"
    raise VmspodError(
        f"the patch {patch.name} has {what} and no `value`, so only OpenFOAM knows its values. If "
        "the solver writes them at later times, begin there with dns.start_time"
    )


def _normals(points: Array, patch: Patch) -> Array:
    """Return the unit normals (faces, 3) of `patch`."""
    nodes, offsets = patch.faces
    centres = np.repeat(centres_of(points, patch.faces), np.diff(offsets), axis=0)
    spokes = points[nodes] - centres
    following = np.arange(1, len(nodes) + 1)
    following[offsets[1:] - 1] = offsets[:-1]
    areas = np.add.reduceat(np.cross(spokes, spokes[following]), offsets[:-1])
    return areas / np.linalg.norm(areas, axis=1, keepdims=True)
