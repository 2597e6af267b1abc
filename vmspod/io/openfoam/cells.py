"""A case's cells and the faces of its patches, as the places of its values.

They are in the order of the undivided case, also if only its ranks are left.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.meshes.blocks import Block, RawMesh
from vmspod.io.meshes.cells import Cells, Part, cells_of, measured
from vmspod.io.meshes.geometry import varying_axes
from vmspod.io.meshes.layers import base_of_faces
from vmspod.io.openfoam.layout import Case
from vmspod.io.openfoam.mesh import FoamMesh, Values
from vmspod.io.openfoam.vertices import faces_values
from vmspod.io.readers.vtk import as_raw_mesh

# These patches are no real boundary, so their faces stand for their cells.
_WITHOUT_VALUES = re.compile(r"empty|wedge|cyclic\w*|processorCyclic|nonConformal\w*|overset")


class CellValues:
    """Gives fields on the `cells` of a mesh. If it `is_flat`, those are their lower sides."""

    def __init__(self, mesh: FoamMesh, is_flat: bool) -> None:
        self._mesh = mesh
        counts = [len(patch.owners) for patch in mesh.patches]
        self._starts = np.cumsum([0, *counts])  # of each patch among all faces
        owners = np.concatenate([np.zeros(0, int), *(patch.owners for patch in mesh.patches)])
        places = mesh.undivided_cells()
        raw = self._elements(places, owners, is_flat and mesh.thin_axis is not None)
        cells, _ = cells_of(replace(raw, blocks=raw.cells))

        points = raw.points[:, varying_axes(raw.points, raw.dimension)]
        areas, centres = np.zeros(len(owners)), np.zeros((len(owners), raw.dimension))
        for block in raw.blocks:
            if block.dimension < raw.dimension:
                areas[block.numbers], centres[block.numbers] = measured(points, block)
        has_values = [not _WITHOUT_VALUES.fullmatch(patch.kind) for patch in mesh.patches]
        order = mesh.undivided_faces()
        order = order[areas[order] > 0]  # which leaves out the flat sides of a 2D case
        faces = order[np.repeat(np.array(has_values, bool), counts)[order]]
        nodes = places[owners]
        face_cells = nodes[faces]
        nodes[faces] = len(places) + np.arange(len(faces))

        names = np.repeat([patch.part for patch in mesh.patches], counts)[order]
        members = {str(name): order[names == name] for name in dict.fromkeys(names)}
        parts = {name: (nodes[own], areas[own]) for name, own in members.items()}
        for name, other in mesh.cyclic_pairs.items():
            if name in members and len(members[name]) == len(members.get(other, ())):
                pairs = np.array([members[name], members[other]])
                parts[name] = _across(parts[name], centres[pairs], nodes[pairs], cells)
        self.cells = replace(
            cells,
            centres=np.concatenate([cells.centres, centres[faces]]),
            face_cells=face_cells,
            parts=parts,
        )
        is_in_order = np.array_equal(places, np.arange(len(places)))
        self._cells = slice(None) if is_in_order else np.argsort(places)
        self._faces = faces
        self._patches = set(np.searchsorted(self._starts, faces, "right") - 1)

    def _elements(self, places: Indices, owners: Indices, is_flat: bool) -> RawMesh:
        """Return the cells, numbered by their `places`, and the faces, numbered in turn."""
        mesh = self._mesh
        faces = [
            replace(block, groups={}, numbers=start + _numbers(block))
            for patch, start in zip(mesh.patches, self._starts, strict=False)
            for block in patch.blocks
        ]
        if is_flat:
            assert mesh.thin_axis is not None
            raw, _ = base_of_faces(RawMesh(mesh.cells.points, faces), mesh.thin_axis)
            faces = [block for block in raw.blocks if block.dimension == 1]
            places = places[owners]
        else:
            raw = as_raw_mesh(mesh.cells, "")
        cells = [replace(block, numbers=places[_numbers(block)]) for block in raw.cells]
        return replace(raw, blocks=cells + faces, notes=raw.notes if is_flat else ())

    def __call__(self, values: Values) -> Array:
        """Return the field (nodes, components) on the cells, and then on the faces."""
        on_faces = np.empty((self._starts[-1], values.inside.shape[1]), values.inside.dtype)
        by_patch = faces_values(self._mesh, values, self._patches)
        if missing := self._patches - by_patch.keys():
            raise VmspodError(
                f"it has no values on the patch {self._mesh.patches[min(missing)].name}"
            )
        for number, own in by_patch.items():
            on_faces[self._starts[number] : self._starts[number + 1]] = own
        # A snapshot has one component after another, so this order spares it a copy.
        whole = np.empty((len(self.cells.centres), on_faces.shape[1]), on_faces.dtype, order="F")
        count = len(values.inside)
        whole[:count], whole[count:] = (
            values.inside[self._cells],
            on_faces.take(self._faces, axis=0),
        )
        return whole


def _across(part: Part, faces: Array, behind: Indices, cells: Cells) -> Part:
    """Interpolate between the cells `behind` (2, faces) a cyclic `part` and its translated twin.

    `faces` (2, faces, d) has the centres on both sides. Any other part keeps its own cells.
    """
    depths = np.linalg.norm(faces - cells.centres[behind], axis=2)
    if np.ptp(faces[1] - faces[0], axis=0).max() > depths.min() / 10:
        return part
    return behind.ravel(), (part[1] * depths[::-1] / depths.sum(axis=0)).ravel()


def _numbers(block: Block) -> Indices:
    assert block.numbers is not None
    return block.numbers


def read_openfoam_cells(marker: Path, is_flat: bool) -> Cells:
    """Read the cells of a case's first mesh."""
    copy = Case(marker).copies[0]
    return CellValues(FoamMesh(copy, copy.mesh_at()), is_flat).cells
