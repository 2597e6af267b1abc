"""Meshes in the formats that meshio reads. On its own, meshio may print, exit or hang."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from vmspod.base.arrays import Indices
from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged, unreadable
from vmspod.io.meshes.blocks import Block, RawMesh, as_indices, rows_by_number, shape_of
from vmspod.io.meshes.markers import names_in_field_data, with_markers
from vmspod.io.readers.plain_text import without_mark
from vmspod.io.series.names import Entry
from vmspod.io.series.placement import Unknowns
from vmspod.io.series.snapshots import Series
from vmspod.io.series.steps import NodeValues, are_on_cells, chosen_entries, entries_of, stepwise
from vmspod.io.text import without_bom

# The readers that loop for ever on a truncated file, by the kind of open file that they take.
ENDLESS_ON_BYTES = ("ansys", "mdpa", "ply")
ENDLESS_ON_TEXT = ("nastran", "off", "tecplot")


def read_with_meshio(path: Path) -> RawMesh:
    """Read the elements, with their named sets and their integer cell data as groups."""
    mesh = load(path)
    # Files that interleave cell types come as very many short blocks.
    alike = defaultdict(list)
    for index, cells in enumerate(mesh.cells):
        if len(cells.data):
            alike[shape_of(cells.type), cells.data.shape[1]].append(index)
    blocks = [as_one_block(mesh, shape, indices) for (shape, _), indices in alike.items()]
    for name, nodes in mesh.point_sets.items():
        members = as_indices(np.asarray(nodes)).reshape(-1, 1)
        blocks.append(Block("vertex", members, {name: np.arange(len(members))}))
    points = np.asarray(mesh.points, dtype=np.float64)
    raw = RawMesh(points, blocks, point_data=mesh.point_data, field_data=mesh.field_data)
    return with_markers(raw, names_in_field_data(raw))


def read_netgen(path: Path) -> RawMesh:
    """Read a .vol mesh. The format changes between releases, and meshio knows only older ones."""
    try:
        return read_with_meshio(path)
    except VmspodError:
        raise VmspodError(
            "it is in a version of Netgen's .vol format that cannot be read. Convert it in "
            'NGSolve, with `Mesh("mesh.vol").ngmesh.Export("mesh.msh", "Gmsh2 Format")`'
        ) from None


def open_tecplot_series(path: Path, unknowns: Unknowns, field: str | None) -> Series:
    """Open the one step in an ASCII Tecplot file. VTK's reader hangs on one that is cut short."""
    read_grid = unknowns.once("file", lambda: partial(read_tecplot, path))
    node_values = NodeValues(unknowns)
    stamp = re.search(rb"(?i)\bSOLUTIONTIME\s*=\s*([^\s,]+)", path.read_bytes())
    time = float(stamp[1]) if stamp else None

    def read_entry(entry: Entry) -> tuple[np.ndarray, RawMesh]:
        grid = _cached(read_grid)
        return node_values(grid, entry), grid

    unknowns, entries = chosen_entries(entries_of(_cached(read_grid), 0, time), unknowns, field)
    return stepwise(path, entries, read_entry, unknowns)


def has_tecplot_cell_values(path: Path, fields: Sequence[str | None]) -> bool:
    return are_on_cells(entries_of(read_tecplot(path), 0, None), fields)


# All series share this cache. Numbered files are a series each, and must not each keep a grid.
@lru_cache(maxsize=1)
def _cached(read_grid: Callable[[], RawMesh]) -> RawMesh:
    return read_grid()


def read_tecplot(path: Path) -> RawMesh:
    """Read an ASCII Tecplot file of one zone. meshio would silently leave out any others."""
    content = without_bom(path.read_bytes())
    if len(re.findall(rb"(?im)^[ \t]*ZONE\b", content)) > 1:
        raise VmspodError(
            "it is a Tecplot file of several zones, and only one can be read. Write a file for "
            "each step, or convert it to VTU with ParaView"
        )
    with TemporaryDirectory() as folder:
        # meshio fails on the keys that place a zone in time.
        copy = Path(folder, path.name)
        copy.write_bytes(re.sub(rb"(?i)\s*\b(SOLUTIONTIME|STRANDID)\s*=\s*[^\s,]+,?", b"", content))
        return read_with_meshio(copy)


def read_stl(path: Path) -> RawMesh:
    """Read an STL file. meshio would take one that is cut short for a smaller mesh."""
    content = without_bom(path.read_bytes())
    declared = int.from_bytes(content[80:84], "little")
    is_whole_binary = len(content) == 84 + 50 * declared
    last_line = content.rstrip(b" \t\r\n\0\x1a").rpartition(b"\n")[2]
    if not is_whole_binary and b"endsolid" not in last_line.lower():
        raise damaged("it has neither the size that it declares as binary, nor a last `endsolid`")
    return read_with_meshio(path)


def as_one_block(mesh: Any, shape: str, indices: list[int]) -> Block:
    """Join the cell blocks `indices` of a `meshio.Mesh`, with their sets and data."""
    pieces = [mesh.cells[index].data for index in indices]
    offsets = np.cumsum([0, *map(len, pieces)])
    groups = {}
    for name, sets in mesh.cell_sets.items():
        members = [
            np.asarray(sets[index], dtype=np.int64) + offset
            for index, offset in zip(indices, offsets, strict=False)
            if index < len(sets) and sets[index] is not None
        ]
        if members:
            groups[name] = np.concatenate(members)
    data = {
        name: np.concatenate([values[index] for index in indices])
        for name, values in mesh.cell_data.items()
    }
    if "cell_tags" in data:
        groups |= med_groups(data["cell_tags"], getattr(mesh, "cell_tags", {}))
    return Block(shape, as_indices(np.concatenate(pieces)), groups, data)


def med_groups(families: Indices, names: dict[int, list[str]]) -> dict[str, Indices]:
    """Map MED's groups to rows. Each element has a family, which lists the groups that it is in."""
    members = defaultdict(list)
    for family, rows in rows_by_number(families).items():
        for name in names.get(family, []):
            members[name].append(rows)
    return {name: np.concatenate(rows) for name, rows in members.items()}


class FiniteFile(io.FileIO):
    """A file that fails when its reader keeps asking for more at its end."""

    reads_at_end = 0

    def readinto(self, buffer: Any) -> int | None:
        size = super().readinto(buffer)
        self.reads_at_end = 0 if size else self.reads_at_end + 1
        if self.reads_at_end > 100:
            raise EOFError("it ends early")
        return size


def load(path: Path) -> Any:
    """Read the file as a `meshio.Mesh`, silently, and turn any failure into a `VmspodError`."""
    import meshio

    formats = [
        names[0]
        for suffix, names in meshio.extension_to_filetypes.items()
        if path.name.lower().endswith(suffix)
    ]
    if not formats:
        raise VmspodError(
            f"the suffix '{path.suffix}' is of no known mesh format. "
            "Use .msh, .vtk, .vtu, .xdmf or another that meshio reads"
        )
    printed = io.StringIO()
    with (
        without_mark(path) as source,
        redirect_stdout(printed),
        redirect_stderr(printed),
        warnings.catch_warnings(action="ignore"),
    ):
        try:
            return read_as(source, formats[0])
        except SystemExit:
            cause = printed.getvalue().partition("Error:")[0].strip()
        except (OSError, MemoryError):
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
    raise unreadable("meshio", cause or f"as {formats[0]}")


def read_as(path: Path, file_format: str) -> Any:
    """Call meshio's reader. One that could loop for ever gets a `FiniteFile`."""
    import meshio

    if file_format in ENDLESS_ON_BYTES:
        with io.BufferedReader(FiniteFile(path)) as binary:
            return meshio.read(binary, file_format)
    if file_format in ENDLESS_ON_TEXT:
        with io.TextIOWrapper(io.BufferedReader(FiniteFile(path)), "utf-8") as text:
            return meshio.read(text, file_format)
    return meshio.read(path)
