"""Call meshio, which on its own may print, exit, hang, or skip cells with only a warning."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from vmspod.errors import VmspodError
from vmspod.inputs.failures import damaged
from vmspod.inputs.text import without_bom

# VTK cell types that meshio names but lacks in its tables: (dimension, nodes).
MISSING_TYPES = {"pixel": (2, 4), "triangle7": (2, 7), "wedge15": (3, 15), "pyramid13": (3, 13)}
# Readers that loop for ever on a truncated file, and whether each takes text.
ENDLESS_READERS = {
    "ansys": False,
    "mdpa": False,
    "ply": False,
    "nastran": True,
    "off": True,
    "tecplot": True,
}


class FiniteFile(io.FileIO):
    """A file that fails when its reader keeps asking for more at its end."""

    reads_at_end = 0

    def readinto(self, buffer: Any) -> int | None:
        size = super().readinto(buffer)
        self.reads_at_end = 0 if size else self.reads_at_end + 1
        if self.reads_at_end > 100:
            raise damaged("it ends early")
        return size


def load(path: Path) -> Any:
    """The file as a `meshio.Mesh`."""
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
    for name, (dimension, nodes) in MISSING_TYPES.items():
        meshio._mesh.topological_dimension.setdefault(name, dimension)
        meshio._common.num_nodes_per_cell.setdefault(name, nodes)
    printed = io.StringIO()
    with (
        digestible(path) as source,
        redirect_stdout(printed),
        redirect_stderr(printed),
        warnings.catch_warnings(action="ignore"),
    ):
        try:
            mesh = read_as(source, formats[0])
        except (SystemExit, meshio.ReadError) as error:
            exited = isinstance(error, SystemExit)
            cause = printed.getvalue().partition("Error:")[0].strip() if exited else str(error)
            raise damaged(cause or f"meshio cannot read it as {path.suffix}") from None
    if skipped := re.search(r"cannot\s+handle\s+\(type\s+(\d+)", printed.getvalue()):
        raise VmspodError(f"cells of VTK type {skipped[1]} are not supported")
    return mesh


def read_as(path: Path, file_format: str) -> Any:
    import meshio

    if file_format not in ENDLESS_READERS:
        return meshio.read(path)
    binary = io.BufferedReader(FiniteFile(path))
    with io.TextIOWrapper(binary, "utf-8") if ENDLESS_READERS[file_format] else binary as file:
        return meshio.read(file, file_format)


@contextmanager
def digestible(path: Path) -> Iterator[Path]:
    """The file, or a temporary copy without the harmless details that meshio rejects."""
    original = path.read_bytes()
    content = without_bom(original)
    if path.suffix.lower() == ".vtu":
        # meshio would keep the last piece's cells only.
        if original.count(b"<Piece ") > 1:
            raise VmspodError("it holds several pieces. Merge them into one, as ParaView can")
        # Version 2 changes only higher-order hexahedra's inner nodes and polyhedra.
        content = re.sub(rb'(<VTKFile[^>]*\sversion=")2\.\d"', rb'\g<1>1.0"', original, count=1)
    elif path.suffix.lower() == ".vtk" and b"\nBINARY" in content[:512]:
        # Gmsh leaves out the newline after the last array.
        content += b"\n"
    if content == original:
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(content)
        yield copy
