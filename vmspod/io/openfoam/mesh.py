"""The mesh of a case with its ranks joined, and the values of a field on its cells and patches."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, about
from vmspod.io.failures import damaged
from vmspod.io.meshes.blocks import Block, RawMesh, rows_by_number
from vmspod.io.meshes.layers import base_of_faces, thin_axis
from vmspod.io.meshes.pieces import places
from vmspod.io.meshes.polyhedra import untangled
from vmspod.io.openfoam import syntax
from vmspod.io.openfoam.layout import MESH_FILES, Case, Copy
from vmspod.io.readers.vtk import as_raw_mesh
from vmspod.io.readers.vtk_process import Piece, ask_vtk

_BASE = 4096  # of the digits in which a point's number passes through single precision
CELLS = "internalMesh"  # VTK's name for them

Lists = tuple[Indices, Indices]  # the entries of all lists, and the offset of each and of the end


@dataclass(frozen=True)
class Patch:
    """One rank's faces of a boundary."""

    name: str
    rank: int
    entries: dict[str, list[Any]]  # those in the file `boundary`
    faces: Lists  # their nodes in the whole mesh
    owners: Indices  # (faces,): their cells in the whole mesh

    @property
    def kind(self) -> str:
        return self.entries["type"][0]

    @property
    def part(self) -> str:
        """The name before the case was decomposed, which can cut a cyclic patch in pieces."""
        return self.entries.get("referPatch", [self.name])[0]

    @property
    def blocks(self) -> list[Block]:
        nodes, offsets = self.faces
        return [
            Block(
                {3: "triangle", 4: "quad"}.get(size, "polygon"),
                nodes[offsets[rows, None] + np.arange(size)],
                {self.part: np.arange(len(rows))},
                numbers=rows,
            )
            for size, rows in rows_by_number(np.diff(offsets)).items()
        ]


@dataclass(frozen=True)
class Values:
    """A field at one time. Each array has a column for each component."""

    inside: Array  # a row for each cell or, for a field on the points, for each point
    is_on_points: bool
    on_patches: list[Array | None]  # as VTK gives them, for each of the mesh's `patches`
    conditions: list[dict[str, list[Any]]]  # the field's entries for each of those


class FoamMesh:
    """The mesh of a copy, from the `folders` that `Copy.mesh_at` gives."""

    def __init__(self, copy: Copy, folders: tuple[str, ...]) -> None:
        self.copy = copy
        self.folders = folders
        self._key = uuid4().hex
        self.cyclic_pairs: dict[str, str] = {}
        self._places: dict[str, int] = {}  # of the patches, in the file `boundary`
        pieces: list[Piece] = []
        patches: list[Patch] = []
        self._point_counts: list[int] = []
        self._first_cells = [0]  # of each rank, and then their count
        for rank in range(len(copy.ranks)):
            piece, own = self._read_rank(rank, self._first_cells[-1])
            self._first_cells.append(self._first_cells[-1] + len(piece.types))
            self._point_counts.append(len(piece.points))
            pieces.append(piece)
            patches += own
        points = np.concatenate([piece.points for piece in pieces])
        seams = [block for p in patches if p.kind == "processor" for block in p.blocks]
        self._kept, node = np.unique(_first_copies(points, seams), return_inverse=True)
        self.cells = _joined(pieces, points[self._kept], node)
        self.patches = [
            replace(patch, faces=(node[patch.faces[0]], patch.faces[1]))
            for patch in patches
            if patch.kind != "processor"
        ]

    def _read_rank(self, rank: int, first_cell: int) -> tuple[Piece, list[Patch]]:
        """Read a rank's cells and patches. Its nodes are numbered after the earlier ranks'."""
        first_node = sum(self._point_counts)
        files, points = self._files(rank)
        answer = ask_vtk("open_openfoam", self._key, rank, files)
        pieces = {arrays["name"]: Piece(**arrays) for arrays in answer["pieces"]}
        if CELLS not in pieces:
            raise damaged("its mesh has no cells")
        owners = syntax.only_list(files["owner"], "label").ravel()
        patches = []
        for name, entries in syntax.patch_entries(files["boundary"]).items():
            start, count = int(entries["startFace"][0]), int(entries["nFaces"][0])
            self._places.setdefault(name, len(self._places))
            if "neighbourPatch" in entries:
                self.cyclic_pairs[name] = entries["neighbourPatch"][0]
            if count:
                piece = pieces[name]
                numbers: Indices = piece.points[:, :2].astype(np.int64) @ np.array([1, _BASE])
                faces = (first_node + numbers[piece.connectivity], piece.offsets.astype(np.int64))
                cells = first_cell + owners[start : start + count]
                patches.append(Patch(name, rank, entries, faces, cells))
        return replace(pieces[CELLS], points=points), patches

    def _files(self, rank: int) -> tuple[dict[str, bytes], Array]:
        """Return the files of a rank's mesh for VTK, and its exact points.

        VTK rounds points to single precision, which ruins a mesh that is far from the origin. So
        it gets their numbers instead, which also tells which points the patches have.
        """
        files = {
            name: self.copy.ranks[rank].read(f"{folder}/{name}")
            for name, folder in zip(MESH_FILES, self.folders, strict=True)
        }
        points = syntax.only_list(files["points"], "vector")
        high, low = np.divmod(np.arange(len(points)), _BASE)
        header = 'FoamFile{format binary; arch "LSB;label=32;scalar=64"; class vectorField; '
        start = f"{header}object points;}}\n{len(points)}\n(".encode()
        files["points"] = start + np.column_stack([low, high, 0.0 * low]).tobytes() + b")\n"
        return files, points

    def values(self, field: str, time: float, in_double: bool = False) -> Values:
        """Read `field` at one of the copy's times, in single precision unless `in_double`."""
        folder = self.copy.times[time]
        inside = []
        arrays = {}
        entries = []
        for number, rank in enumerate(self.copy.ranks):
            with about(f"{folder}/{field}"):
                content = rank.read(f"{folder}/{field}")
                content = syntax.made_plain(content, rank.folder / folder, rank.case)
                is_on_points = syntax.class_of(content).startswith("point")
                entries.append(syntax.patch_entries(content))
                copied = None
                with suppress(ValueError):  # VTK reads rarer spellings, and names what is damaged
                    copied = self._copy_field(number, content, entries[-1], in_double)
                arrays[number] = copied or self._read_field(number, content)
                inside.append(arrays[number][CELLS])
        values = inside[0] if len(inside) == 1 else np.concatenate(inside)
        return Values(
            values[self._kept] if is_on_points else values,
            is_on_points,
            [arrays[patch.rank].get(patch.name) for patch in self.patches],
            [_condition(entries[patch.rank], patch) for patch in self.patches],
        )

    def _with_values(self, rank: int) -> list[Patch]:
        skipped = ("empty", "processorCyclic", "cyclic")
        return [patch for patch in self.patches if patch.rank == rank and patch.kind not in skipped]

    def _copy_field(
        self, rank: int, content: bytes, entries: dict[str, dict[str, list[Any]]], in_double: bool
    ) -> dict[str, Array] | None:
        """Do as `_read_field` for a plain file, as the solver writes them. Return None for others.

        VTK rounds to single precision, and passing values through its process takes far longer.
        """
        first, stop = self._first_cells[rank : rank + 2]
        inside = syntax.cell_values(content, stop - first)
        if inside is None:
            return None
        inside = inside.astype(np.float64 if in_double else np.float32, copy=False)
        arrays = {CELLS: inside}
        for patch in self._with_values(rank):
            condition = _condition(entries, patch)
            if "type" not in condition:
                return None
            on_faces = inside.take(patch.owners - first, axis=0)
            if value := condition.get("value"):
                if len(value) < 2 or any(
                    word[0] in "$#" for word in value if isinstance(word, str)
                ):
                    return None
                on_faces[:] = np.array(value[1:], dtype=float).reshape(-1, inside.shape[1])
            arrays[patch.name] = on_faces
        return arrays

    def _read_field(self, rank: int, content: bytes) -> dict[str, Array]:
        """Have VTK read a rank's values on its cells and on each patch, in single precision."""
        patches = [patch.name for patch in self._with_values(rank)]
        request = ("read_openfoam", self._key, rank, syntax.without_dimensions(content), patches)
        try:
            answer = ask_vtk(*request)
            if "arrays" not in answer:  # VTK's process has turned to another mesh since
                ask_vtk("open_openfoam", self._key, rank, self._files(rank)[0])
                answer = ask_vtk(*request)
        except VmspodError as error:
            directive = re.search(rb"#(calc|eval|codeStream)\b", content)
            if directive is None:
                raise
            raise VmspodError(
                f"only OpenFOAM can evaluate its {directive[0].decode()}. Begin at a time that the "
                "solver wrote, with dns.start_time, or expand the file with `foamDictionary`"
            ) from error
        if CELLS not in answer["arrays"]:
            raise VmspodError("it is no field on the cells or the points of the mesh")
        return answer["arrays"]

    def undivided_cells(self) -> Indices:
        """Return the number of each cell in the undivided case, or else count through the ranks."""
        count = self._first_cells[-1]
        numbers = np.concatenate(self._addressing("cell") or [np.arange(count)])
        return numbers if np.array_equal(np.sort(numbers), np.arange(count)) else np.arange(count)

    def undivided_faces(self) -> Indices:
        """List the faces, which count through `patches`, in the order of the undivided case."""
        addressing = self._addressing("face")
        keys = [np.zeros((2, 0), int)]
        for patch in self.patches:
            numbers = int(patch.entries["startFace"][0]) + np.arange(len(patch.owners))
            if addressing and numbers[-1] < len(addressing[patch.rank]):
                numbers = np.abs(addressing[patch.rank][numbers])
            else:
                numbers[:] = patch.rank
            keys.append(np.array([numbers, np.full(len(numbers), self._places[patch.part])]))
        return np.lexsort(np.hstack(keys))

    def _addressing(self, kind: str) -> list[Indices]:
        """Read what `decomposePar` has recorded for each rank. A mesh made in parallel has none."""
        name = f"{self.folders[MESH_FILES.index('faces')]}/{kind}ProcAddressing"
        try:
            return [syntax.only_list(rank.read(name), "label").ravel() for rank in self.copy.ranks]
        except VmspodError:
            return []

    @cached_property
    def cell_centres(self) -> Array:
        return centres_of(self.cells.points, (self.cells.connectivity, self.cells.offsets))

    @cached_property
    def thin_axis(self) -> int | None:
        return thin_axis(self.cells.points)

    def grid(self, is_flat: bool) -> tuple[RawMesh, Indices]:
        """Return the mesh with its patches, and the number in `cells` of each of its vertices.

        With `is_flat`, the mesh of a case that is one cell thick is its lower side.
        """
        faces = [block for patch in self.patches for block in patch.blocks]
        if is_flat and self.thin_axis is not None:
            return base_of_faces(RawMesh(self.cells.points, faces), self.thin_axis)
        solid = as_raw_mesh(self.cells, CELLS)
        return untangled(replace(solid, blocks=solid.blocks + faces)), np.arange(
            len(self.cells.points)
        )


class Results:
    """The fields of a case, each time from the copy that the solver used."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._holders = cache(case.holders)
        # A reconstructed mesh and a decomposed one may take turns.
        self._mesh = lru_cache(maxsize=2)(FoamMesh)

    def read(self, field: str, time: float, in_double: bool = False) -> tuple[FoamMesh, Values]:
        """Read `field` at one of its times, and return it with the mesh that it is on.

        A parallel run starts from the ranks' own files, which `setFields -parallel` may have
        changed, and which are never reconstructed. They count if the next time is of their run.
        """
        holders = self._holders(field)
        for copy, later in self._case.parallel_starts(field, time):
            if holders[later] is copy or self._agree(copy, holders[later], field, later):
                return self._read(copy, field, time, in_double)
        return self._read(holders[time], field, time, in_double)

    def _read(
        self, copy: Copy, field: str, time: float, in_double: bool = False
    ) -> tuple[FoamMesh, Values]:
        mesh = self._mesh(copy, copy.mesh_at(time))
        return mesh, mesh.values(field, time, in_double)

    def _agree(self, one: Copy, other: Copy, field: str, time: float) -> bool:
        """Return True if two copies have the same values, in any order of their cells."""
        try:
            a, b = (np.sort(self._read(c, field, time)[1].inside, axis=0) for c in (one, other))
        except VmspodError:  # what a decomposition of another run has left need not be whole
            return False
        return a.shape == b.shape and np.allclose(a, b, rtol=0, atol=1e-5 * np.abs(b).max())


def read_openfoam_mesh(marker: Path, is_flat: bool = True) -> RawMesh:
    """Read the first mesh of a case."""
    copy = Case(marker).copies[0]
    return FoamMesh(copy, copy.mesh_at()).grid(is_flat)[0]


def centres_of(points: Array, lists: Lists) -> Array:
    """Return the mean of the `points` in each of the `lists`."""
    nodes, offsets = lists
    return np.add.reduceat(points[nodes], offsets[:-1]) / np.diff(offsets)[:, None]


def _condition(entries: dict[str, dict[str, list[Any]]], patch: Patch) -> dict[str, list[Any]]:
    """Find a field's entries for `patch`: by its name, by one of its groups, or by a pattern."""
    for name in (patch.name, *patch.entries.get("inGroups", ()), patch.kind):
        if name in entries:
            return entries[name]
    for pattern in reversed(entries):
        if pattern.startswith('"') and re.fullmatch(pattern.strip('"'), patch.name):
            return entries[pattern]
    return {}


def _first_copies(points: Array, seams: list[Block]) -> Indices:
    """Map each node to the first node at its place. The faces `seams` lie between ranks."""
    first = np.arange(len(points))
    if seams:
        shared = np.unique(np.concatenate([block.nodes.ravel() for block in seams]))
        local = [Block(block.shape, np.searchsorted(shared, block.nodes)) for block in seams]
        first[shared] = shared[places(points[shared], local)]
    return first


def _joined(pieces: list[Piece], points: Array, node: Indices) -> Piece:
    """Join `pieces`. Their node k, counted through all of them, becomes `node[k]`."""
    node_counts = [len(piece.points) for piece in pieces]
    connectivity, offsets = _chained([(p.connectivity, p.offsets) for p in pieces], node_counts)
    face_nodes, face_offsets = _chained([piece.faces for piece in pieces], node_counts)
    # A piece with no polyhedra has no lists of faces at all.
    faces_of_cells = [
        (p.faces_of_cells[0], np.resize(p.faces_of_cells[1], len(p.offsets))) for p in pieces
    ]
    return replace(
        pieces[0],
        points=points,
        types=np.concatenate([piece.types for piece in pieces]),
        connectivity=node[connectivity],
        offsets=offsets,
        faces=(node[face_nodes], face_offsets),
        faces_of_cells=_chained(faces_of_cells, [len(piece.faces[1]) - 1 for piece in pieces]),
        point_data={},
        cell_data={},
    )


def _chained(lists: list[Lists], counts: list[int]) -> Lists:
    """Concatenate the pieces' lists, shifting the entries by the earlier pieces' `counts`."""
    shifts = np.cumsum([0, *counts[:-1]])
    entries = [own + shift for (own, _), shift in zip(lists, shifts, strict=True)]
    sizes = np.concatenate([np.diff(offsets) for _, offsets in lists])
    return np.concatenate(entries), np.concatenate([[0], np.cumsum(sizes)])
