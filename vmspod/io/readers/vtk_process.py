"""Read a file with VTK, in a second process, since VTK's readers can crash on a damaged file.

The process starts with the first file and serves all the others.
"""

import atexit
import os
import pickle
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged, unreadable
from vmspod.io.readers import vtk_program
from vmspod.io.readers.plain_text import without_mark

EXODUS_SUFFIXES = (".e", ".exo", ".ex2")
# The readers of the files that ParaView's index files can list, by suffix.
READERS = {
    ".vtu": "vtkIOXML.vtkXMLUnstructuredGridReader",
    ".vtp": "vtkIOXML.vtkXMLPolyDataReader",
    ".vts": "vtkIOXML.vtkXMLStructuredGridReader",
    ".vtr": "vtkIOXML.vtkXMLRectilinearGridReader",
    ".vti": "vtkIOXML.vtkXMLImageDataReader",
    ".vtk": "vtkIOLegacy.vtkDataSetReader",
    ".vtkhdf": "vtkIOHDF.vtkHDFReader",
    **dict.fromkeys(EXODUS_SUFFIXES, "vtkIOExodus.vtkExodusIIReader"),
}

_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Piece:
    """An unstructured grid. Cell k has the nodes `connectivity[offsets[k]:offsets[k + 1]]`."""

    name: str  # of its block, in a file that has several
    points: Array  # (nodes, 3)
    types: Indices  # (cells,): VTK's numbers for the kinds of cell
    connectivity: Indices
    offsets: Indices  # (cells + 1,)
    faces: tuple[Indices, Indices]  # the nodes of polyhedra's faces, as connectivity and offsets
    faces_of_cells: tuple[Indices, Indices]  # in the same form; empty if there are no polyhedra
    point_data: dict[str, Array]  # each (nodes,) or (nodes, components)
    cell_data: dict[str, Array]  # each (cells,) or (cells, components)
    field_data: dict[str, Array]
    is_side_set: bool  # of an Exodus file


def read_with_vtk(path: Path, reader: str | None, step: int) -> tuple[list[Piece], list[float]]:
    """Return the pieces of one step of a file, and the times of all its steps, if it has any.

    `reader` is VTK's `module.class`. With None, the file's suffix chooses one of `READERS`.
    """
    suffix = path.suffix.lower()
    if reader is None and suffix not in READERS:
        raise VmspodError("an index can list only VTK or Exodus files. Give a pattern such as u*")
    is_vtks_own = suffix.startswith(".vt")
    with without_mark(path) as plain, _with_guarded_end(plain) as source:
        request = ("read", reader or READERS[suffix], str(source.absolute()), step)
        answer = ask_vtk(*request, knows_format=is_vtks_own)
    return [Piece(**arrays) for arrays in answer["pieces"]], answer["times"]


def ask_vtk(*request: Any, knows_format: bool = False) -> dict[str, Any]:
    """Send one of `vtk_program.REQUESTS`. If VTK `knows_format` fully, a failure means damage."""
    with _ONE_AT_A_TIME:
        answer = _ask(request)
    if "missing" in answer:
        raise VmspodError(
            f"reading it needs VTK, which cannot be imported ({answer['missing']}). "
            "Run `pip install vtk`"
        )
    if "error" in answer:
        if knows_format:
            raise damaged(answer["error"])
        raise unreadable("VTK", answer["error"])
    return answer


@contextmanager
def _with_guarded_end(path: Path) -> Iterator[Path]:
    """Yield `path` or, if it is legacy VTK in text, a copy that ends with an empty section.

    VTK takes the end of such a file for the end of an array, and leaves the rest of the array
    uninitialized. It does report a word in the place of a number.
    """
    with path.open("rb") as file:
        start = file.read(1024)
    if path.suffix.lower() != ".vtk" or not re.search(rb"(?im)^\s*ASCII\s", start):
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(path.read_bytes() + b"\n\nFIELD last 0\n\n")
        yield copy


def _ask(request: tuple[Any, ...]) -> dict[str, Any]:
    """Return the answer of `vtk_program` to one request, or an `error` if the program dies."""
    process = _process(os.getpid())
    assert process.stdin is not None
    assert process.stdout is not None
    try:
        pickle.dump(request, process.stdin, pickle.HIGHEST_PROTOCOL)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except BaseException as error:
        # After a crash or an interrupt, the next file needs a fresh process.
        _process.cache_clear()
        _stop(process)
        if isinstance(error, EOFError | OSError | pickle.UnpicklingError):
            return {"error": "VTK's reader crashed on it, or ran out of memory"}
        raise


@cache
def _process(owner: int) -> subprocess.Popen[bytes]:
    """Start the reader of the process `owner`, once. A fork must not share its parent's."""
    process = subprocess.Popen(
        [sys.executable, "-P", vtk_program.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        # Cluster file systems often have no locks, and reading needs none.
        env=os.environ | {"HDF5_USE_FILE_LOCKING": "FALSE"},
    )
    atexit.register(_stop, process)
    return process


def _stop(process: subprocess.Popen[bytes]) -> None:
    """Close the program's input, at which it removes its temporary files, and then kill it."""
    assert process.stdin is not None
    with suppress(BrokenPipeError, subprocess.TimeoutExpired):
        process.stdin.close()
        process.wait(timeout=2)
    with suppress(BrokenPipeError), process:
        process.kill()
