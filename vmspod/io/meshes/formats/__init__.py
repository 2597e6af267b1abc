"""The mesh formats. To add one, write a function from a path to a `RawMesh` and list it below."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from vmspod.base.errors import VmspodError
from vmspod.io.files import paraview, vtk_process
from vmspod.io.files import xdmf as xdmf_file
from vmspod.io.meshes.blocks import RawMesh
from vmspod.io.meshes.formats import abaqus, dolfin, freefem, medit, su2, triangle, vtk, xdmf
from vmspod.io.meshes.formats.gmsh import read_gmsh
from vmspod.io.meshes.formats.meshio_files import read_netgen, read_with_meshio
from vmspod.io.text import without_bom


def no_side_files(path: Path) -> list[Path]:
    return []


@dataclass(frozen=True)
class Format:
    """How to know a format, how to read it, and which other files the reading depends on."""

    suffixes: tuple[str, ...]
    read: Callable[[Path], RawMesh]
    side_files: Callable[[Path], list[Path]] = no_side_files
    start: bytes = b""  # a pattern for the first bytes, where programs share a suffix


def refused(advice: str) -> Callable[[Path], RawMesh]:
    """The reader of a format that is known, but not read."""

    def refuse(path: Path) -> RawMesh:
        raise VmspodError(advice)

    return refuse


FLUENT = (
    "it is a Fluent mesh, which is not read. Export it from ANSYS as an Abaqus file, or convert "
    "it with OpenFOAM's `fluentMeshToFoam` and give the case's .foam file"
)

# The first that fits is taken. What none fits is left to meshio.
FORMATS = [
    Format(("",), read_gmsh, start=rb"\$MeshFormat|\$Comments"),
    Format(vtk_process.SUFFIXES + paraview.SUFFIXES, vtk.read_vtk_mesh, vtk.first_step_files),
    Format(xdmf_file.SUFFIXES, xdmf.read_xdmf_mesh, xdmf.side_files),
    Format((".inp",), refused("it is an AVS UCD mesh. Write it as VTU"), start=rb"(#.*\n)*\d+ \d"),
    Format((".inp",), abaqus.read_abaqus, abaqus.included_files),
    Format((".xml", ".xml.gz"), dolfin.read_dolfin, dolfin.facet_files),
    Format((".msh",), freefem.read_freefem, start=rb"\d+[ \t]+\d+[ \t]+\d+[ \t\r]*\n"),
    Format((".msh",), refused("it is in Gmsh's format 1. Save it as 4.1 or 2.2"), start=rb"\$NOD"),
    # Fluent describes cells by their faces. Only meshio's own files of this format list the cells.
    Format((".msh",), refused(FLUENT), start=rb'\((?!1 "meshio)\s*\d'),
    Format((".cas", ".cas.gz", ".cas.h5", ".msh.h5"), refused(FLUENT)),
    Format((".mesh",), refused("it is an MFEM mesh. Write it with `PrintVTU`"), start=b"MFEM"),
    Format((".mesh",), medit.read_medit),
    Format((".su2",), su2.read_su2),
    Format((".node", ".ele"), triangle.read_triangle, triangle.both_files),
    Format((".vol", ".vol.gz"), read_netgen),
    Format((".mphtxt", ".mphbin", ".mph"), refused("it is a COMSOL file. Export its data as VTU")),
    Format(
        (".npy", ".npz", ".mat"),
        refused("a mesh in arrays is given as {points: PATH.npy, cells: PATH.npy}"),
    ),
    Format(
        (".geo",),
        refused("it is a Gmsh geometry, not a mesh. Mesh it with `gmsh -2` or `gmsh -3`"),
    ),
]


def format_of(path: Path) -> Format:
    """The format that a file's name and first bytes show it to have."""
    with path.open("rb") as file:
        start = without_bom(file.read(4096)).lstrip()
    for candidate in FORMATS:
        if path.name.lower().endswith(candidate.suffixes) and re.match(candidate.start, start):
            return candidate
    return Format((), read_with_meshio)
