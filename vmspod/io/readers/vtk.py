"""Meshes, series and fields in the formats that VTK reads.

ParaView's index files, which list the steps of a series or the pieces of one step, are read here.
VTK reads each file of data in `vtk_process`, and its unstructured grids become a `RawMesh`.
"""

import json
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Indices
from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged, reading
from vmspod.io.meshes.blocks import Block, RawMesh, rows_by_number, segments, shape_of_type
from vmspod.io.meshes.geometry import first_occurrences, has_repeats, positions_in
from vmspod.io.meshes.markers import names_in_field_data, with_markers
from vmspod.io.meshes.pieces import merged, out_of_groups
from vmspod.io.meshes.polyhedra import fanned, mean_matrix, untangled, with_centres
from vmspod.io.meshes.splitting import split_faces
from vmspod.io.readers.vtk_process import (
    EXODUS_SUFFIXES,
    READERS,
    Piece,
    read_with_vtk,
)
from vmspod.io.series.names import Entry
from vmspod.io.series.placement import Unknowns
from vmspod.io.series.snapshots import Series
from vmspod.io.series.steps import (
    NodeValues,
    are_on_cells,
    chosen_entries,
    entries_of,
    step_at,
    stepwise,
)
from vmspod.io.text import without_bom

SERIES_SUFFIXES = (".pvd", ".series")
PIECES_SUFFIXES = (".pvtu", ".pvtp", ".pvts", ".pvtr", ".pvti", ".vtm")
SUFFIXES = (*READERS, *SERIES_SUFFIXES, *PIECES_SUFFIXES)

# Pixels and voxels list their corners row by row. Wedges are turned as all other formats have them.
CORNER_ORDERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6], 13: [0, 2, 1, 3, 5, 4]}
EMPTY_CELL = 0
POLYLINE = 4
POLYHEDRON = 42
WITH_TRIANGLES = (5, 10, 13, 14, POLYHEDRON)  # the cells that have faces of three nodes
HIDDEN_CELL_BIT = 32  # of the cell data `vtkGhostType`


# The field data in which VTK, OpenFOAM and deal.II give the time of a file.
TIME_STAMPS = ("TimeValue", "TIME")


@dataclass(frozen=True)
class Step:
    """One state of a series."""

    time: float | None
    files: dict[Path, str]  # file -> its block's name, or "". An index comes before its pieces

    @property
    def data_files(self) -> dict[Path, str]:
        """Those of `files` that hold data, and are no index."""
        indexes = SERIES_SUFFIXES + PIECES_SUFFIXES
        return {
            file: name for file, name in self.files.items() if file.suffix.lower() not in indexes
        }


def list_steps(path: Path) -> list[Step]:
    """List the steps of a .pvd or .series file. Any other file is one step."""
    if path.suffix.lower() not in SERIES_SUFFIXES:
        return [Step(None, with_pieces(path))]
    entries = pvd_entries(path) if path.suffix.lower() == ".pvd" else series_entries(path)
    if not entries:
        raise VmspodError("it lists no data sets")
    steps = []
    for time, names in entries:
        files: dict[Path, str] = {}
        for name in names:
            file = beside(path, name)
            with reading(file):
                files |= with_pieces(file)
        steps.append(Step(time, files))
    return steps


def first_step_files(path: Path) -> list[Path]:
    return list(list_steps(path)[0].files)


def all_files(path: Path) -> list[Path]:
    return [file for step in list_steps(path) for file in step.files]


def pvd_entries(path: Path) -> list[tuple[float | None, list[str]]]:
    """List each step's time and file names. Entries that differ only in `part` are one step."""
    parts_by_time: dict[float | None, list[dict[str, str]]] = {}
    steps: list[tuple[float | None, dict[str, str]]] = []
    for entry in ElementTree.parse(path).iter("DataSet"):
        time = float(entry.attrib["timestep"]) if entry.get("timestep") else None
        part = entry.get("part", "0")
        at_this_time = parts_by_time.setdefault(time, [])
        if not at_this_time or part in at_this_time[-1]:
            at_this_time.append({})
            steps.append((time, at_this_time[-1]))
        at_this_time[-1][part] = entry.attrib["file"]
    return [(time, list(parts.values())) for time, parts in steps]


def series_entries(path: Path) -> list[tuple[float | None, list[str]]]:
    """List each step's time and its one file name, from the JSON of a .series file."""
    files = json.loads(without_bom(path.read_bytes()))["files"]
    return [(float(file["time"]) if "time" in file else None, [file["name"]]) for file in files]


def with_pieces(path: Path, block_name: str = "") -> dict[Path, str]:
    """Map the file and, if it is an index of pieces, all files below it to their blocks' names."""
    files = {path: block_name}
    if path.suffix.lower() not in PIECES_SUFFIXES:
        return files
    for entry in ElementTree.parse(path).iter():
        source = entry.get("Source") or entry.get("file")
        if source:
            file = beside(path, source)
            with reading(file):
                files |= with_pieces(file, entry.get("name", block_name))
    if len(files) == 1:
        raise VmspodError("it lists no pieces")
    return files


def beside(index: Path, name: str) -> Path:
    """Return the path of a file that `index` names. The index may have been written on Windows."""
    return index.parent / name.replace("\\", "/")


def read_vtk_mesh(path: Path, reader: str | None) -> RawMesh:
    """Read the mesh of a file's first step, with its integer cell data as groups."""
    grid, _ = read_step(path, list_steps(path)[0], reader)
    return with_markers(out_of_groups(grid), names_in_field_data(grid))


def read_step(
    source: Path, step: Step, reader: str | None, inner_step: int = 0, for_data: bool = False
) -> tuple[RawMesh, list[float]]:
    """Read a step of the file `source` with all its arrays. Also return the times in its files.

    Exodus, VTKHDF and CGNS hold many times in one file, of which `inner_step` picks one.
    If the cells are only `for_data`, polyhedra get no new nodes.
    """
    pieces = []
    times: list[float] = []
    for file, block_name in step.data_files.items():
        # The caller names `source` in a failure. Any other file must be named here.
        naming_the_file = nullcontext() if file == source else reading(file)
        with naming_the_file:
            found, times = read_with_vtk(file, reader, inner_step)
            # Blocks and zones repeat the nodes between them, except in Exodus.
            in_patches = file.suffix.lower() not in EXODUS_SUFFIXES
            has_no_triangles = not any(map(has_triangular_faces, found))
            for piece in found:
                name = piece.name or block_name
                raw = as_raw_mesh(piece, name, in_patches, for_data)
                if raw.centres is not None:
                    raw = untangled(raw)
                pieces.append(as_edges(raw) if piece.is_side_set and has_no_triangles else raw)
    if not pieces:
        raise VmspodError("it holds no points. It may be truncated, or one piece of a larger mesh")
    return merged(pieces), times


def as_raw_mesh(
    piece: Piece, name: str, in_patches: bool = False, for_data: bool = False
) -> RawMesh:
    """Sort the cells of `piece` into blocks, which are all in the group `name` if there is one."""
    check_lengths(piece)
    is_shown = piece.types != EMPTY_CELL
    if "vtkGhostType" in piece.cell_data:
        flags = piece.cell_data["vtkGhostType"].astype(np.int64)
        is_shown &= (flags & HIDDEN_CELL_BIT) == 0
    is_polyhedron = is_shown & (piece.types == POLYHEDRON)
    blocks = blocks_of(piece, is_shown & ~is_polyhedron)
    centres = None
    notes = []
    if is_polyhedron.any() and for_data:
        blocks.insert(0, cones_of_polyhedra(piece, is_polyhedron))
    elif is_polyhedron.any():
        cones, centres = centred_cones(piece, is_polyhedron)
        blocks += cones
        notes.append("Cut the polyhedra into cones, from a new node at the centre of each.")
    if name and not name.startswith("Unnamed"):  # VTK's name for an Exodus set with none
        blocks = [replace(block, groups={name: np.arange(len(block.nodes))}) for block in blocks]
    raw = RawMesh(piece.points, blocks, tuple(notes), in_patches, centres=centres)
    return replace(
        raw,
        points=with_centres(raw, piece.points.astype(np.float64)),
        point_data={key: with_centres(raw, values) for key, values in piece.point_data.items()},
        field_data=piece.field_data,
    )


def has_triangular_faces(piece: Piece) -> bool:
    return not piece.is_side_set and bool(np.isin(piece.types, WITH_TRIANGLES).any())


def as_edges(side_set: RawMesh) -> RawMesh:
    """Turn the three-node sides of an Exodus side set into edges. VTK takes them for triangles."""
    blocks = [
        replace(block, shape="line") if block.shape == "triangle" else block
        for block in side_set.blocks
    ]
    return replace(side_set, blocks=blocks)


def check_lengths(piece: Piece) -> None:
    offsets = piece.offsets
    if len(offsets) != len(piece.types) + 1:
        raise damaged(f"it has {len(piece.types)} cell types for {len(offsets) - 1} cells")
    if offsets[0] < 0 or np.any(np.diff(offsets) < 0) or offsets[-1] > len(piece.connectivity):
        raise damaged("the offsets of its cells do not fit their nodes")
    for name, values in piece.point_data.items():
        if len(values) != len(piece.points):
            raise damaged(f"'{name}' has {len(values)} values for {len(piece.points)} points")


def blocks_of(piece: Piece, is_shown: np.ndarray) -> list[Block]:
    """Make a block for each type and size of cell, in the order in which they first occur."""
    sizes = np.diff(piece.offsets).astype(np.int64)
    blocks = []
    shown = np.flatnonzero(is_shown)
    kinds = rows_by_number(256 * sizes[shown] + piece.types[shown])  # a type is below 256
    for rows in sorted((shown[rows] for rows in kinds.values()), key=lambda rows: rows[0]):
        cell_type = int(piece.types[rows[0]])
        shape = shape_of_type(cell_type)
        nodes = piece.connectivity[piece.offsets[rows, None] + np.arange(sizes[rows[0]])]
        if cell_type in CORNER_ORDERS:
            nodes = nodes[:, CORNER_ORDERS[cell_type]]
        data = {name: values[rows] for name, values in piece.cell_data.items()}
        block = Block(shape, nodes.astype(np.int64), data=data, numbers=rows)
        blocks.append(segments(block) if cell_type == POLYLINE else block)
    return blocks


def faces_by_size(piece: Piece, is_wanted: np.ndarray) -> list[tuple[Indices, Indices]]:
    """List for each size the faces (faces, size) of the wanted polyhedra, and the cell of each."""
    face_nodes, face_offsets = piece.faces
    faces, cell_offsets = piece.faces_of_cells
    owners = np.repeat(np.arange(len(cell_offsets) - 1), np.diff(cell_offsets))
    faces = faces[is_wanted[owners]]
    owners = owners[is_wanted[owners]]
    found = []
    for size, rows in rows_by_number(np.diff(face_offsets)[faces]).items():
        nodes = face_nodes[face_offsets[faces[rows], None] + np.arange(size)]
        found.append((nodes.astype(np.int64), owners[rows]))
    return found


def centred_cones(piece: Piece, is_wanted: np.ndarray) -> tuple[list[Block], sp.csr_array]:
    """Cut polyhedra into cones. Return those, and the matrix from the old nodes to the new ones."""
    count = len(piece.points)
    ones = np.ones(len(piece.connectivity))
    nodes_of_cells = sp.csr_array(
        (ones, piece.connectivity, piece.offsets), (len(is_wanted), count)
    )
    members = [nodes_of_cells[np.flatnonzero(is_wanted)]]
    centre_of_cell = count + np.cumsum(is_wanted) - 1
    blocks = []
    for faces, cells in faces_by_size(piece, is_wanted):
        size = faces.shape[1]
        if size > 4:
            distinct = faces[first_occurrences(faces)]
            first = count + sum(rows.shape[0] for rows in members)
            members.append(mean_matrix(distinct, count))
            faces = fanned(faces, first + positions_in(faces, distinct))
            cells = np.repeat(cells, size)
        data = {name: values[cells] for name, values in piece.cell_data.items()}
        cones = np.column_stack([faces, centre_of_cell[cells]])
        blocks.append(Block("pyramid" if size == 4 else "tetra", cones, data=data, numbers=cells))
    sums = sp.vstack(members, format="csr")
    return blocks, sp.csr_array(sp.diags_array(1 / sums.sum(axis=1)) @ sums)


def cones_of_polyhedra(piece: Piece, is_wanted: np.ndarray) -> Block:
    """Cut each polyhedron into tetrahedra from its first node, each with its cell's data.

    They cover the cell, and reach beyond it where it is not convex.
    """
    cones = []
    parents = []
    for faces, owners in faces_by_size(piece, is_wanted):
        triangles = split_faces(faces)
        cells = np.repeat(owners, faces.shape[1] - 2)
        apexes = piece.connectivity[piece.offsets[cells]]
        tetrahedra = np.column_stack([apexes, triangles.reshape(-1, 3)])
        kept = ~has_repeats(tetrahedra)
        cones.append(tetrahedra[kept])
        parents.append(cells[kept])
    data = {name: values[np.concatenate(parents)] for name, values in piece.cell_data.items()}
    return Block("tetra", np.concatenate(cones).astype(np.int64), data=data)


class VtkSeries:
    """The steps that an index file lists, or those within one file."""

    def __init__(self, path: Path, reader: str | None, for_data: bool = False) -> None:
        self.path = path
        self.reader = reader
        self.for_data = for_data
        self.steps = list_steps(path)
        self.is_index = path.suffix.lower() in SERIES_SUFFIXES
        self.times = [step.time for step in self.steps]
        if not self.is_index:
            grid, inner_times = _read(self, 0)
            # The legacy reader invents a time of 0, so a lone time counts only if it is stated.
            self.times = [*inner_times] if len(inner_times) > 1 else [time_stamp(grid)]

    def grid(self, step: int) -> RawMesh:
        """Read the mesh of a step, with its point and cell data."""
        return _read(self, step)[0]

    def entries(self, step: int) -> list[Entry]:
        """List the arrays of a step."""
        return entries_of(self.grid(step), step, self.times[step])


# All series share this cache. Numbered files are a series each, and must not each keep a grid.
@lru_cache(maxsize=1)
def _read(series: VtkSeries, step: int) -> tuple[RawMesh, list[float]]:
    if series.is_index:
        return read_step(series.path, series.steps[step], series.reader, 0, series.for_data)
    return read_step(series.path, series.steps[0], series.reader, step, series.for_data)


def time_stamp(grid: RawMesh) -> float | None:
    stamps = [grid.field_data[name] for name in TIME_STAMPS if name in grid.field_data]
    return float(stamps[0].flat[0]) if stamps else None


def open_vtk_series(
    path: Path, unknowns: Unknowns, field: str | None, reader: str | None
) -> Series:
    """Open the array `field` of every step."""
    series = unknowns.once("file", lambda: VtkSeries(path, reader))
    entries = unknowns.once("entries", lambda: all_entries(series))
    unknowns, entries = chosen_entries(entries, unknowns, field)
    # A solver may have no initial value of a field, but a later gap would pass unseen.
    missing = set(range(1, len(series.times))) - {entry.step for entry in entries}
    if missing:
        raise VmspodError(f"its step {min(missing)} (counting from 0) has no '{entries[0].name}'")
    node_values = unknowns.once("values", lambda: NodeValues(unknowns))

    def read_entry(entry: Entry) -> tuple[np.ndarray, RawMesh]:
        grid = series.grid(entry.step)
        return node_values(grid, entry), grid

    return stepwise(path, entries, read_entry, unknowns)


def has_cell_values(path: Path, fields: Sequence[str | None], reader: str | None) -> bool:
    return are_on_cells(all_entries(VtkSeries(path, reader)), fields)


def all_entries(series: VtkSeries) -> list[Entry]:
    """List the arrays of every step. If the first and the last agree, skip reading the others."""
    count = len(series.times)
    last = series.entries(count - 1)
    first = series.entries(0)
    has_first_arrays = {entry.name for entry in first} <= {entry.name for entry in last}
    if has_first_arrays and len(first) == len(last):
        return [
            replace(entry, step=step, time=time)
            for step, time in enumerate(series.times)
            for entry in first
        ]
    return [entry for step in range(count) for entry in series.entries(step)]


def read_vtk_field(
    path: Path, name: str, time: float | None, reader: str | None
) -> tuple[RawMesh, float | None]:
    """Return the grid, with all its arrays, at `time` or else at the last step, and that time."""
    series = VtkSeries(path, reader, for_data=True)
    step = step_at(series.times, time)
    return series.grid(step), series.times[step]
