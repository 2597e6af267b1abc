"""Read another solver's snapshots, and put their values on the unknowns of a mesh.

To add a format, write a function like `open_npy_series` and list it in `FORMATS`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from vmspod.base.errors import VmspodError
from vmspod.io.failures import reading
from vmspod.io.files import paraview, vtk_process
from vmspod.io.files import xdmf as xdmf_file
from vmspod.io.files.numbered import expanded
from vmspod.io.openfoam import layout
from vmspod.io.series import arrays, openfoam, stored, vtk, xdmf
from vmspod.io.series.placement import Unknowns
from vmspod.io.series.precision import apparent_precision
from vmspod.io.series.snapshots import SnapshotFile, concatenated

__all__ = ["SnapshotFile", "Unknowns", "open_snapshots", "snapshot_files"]


def no_side_files(path: Path) -> list[Path]:
    return []


@dataclass(frozen=True)
class Format:
    """How to open a format, and which other files the values depend on."""

    suffixes: tuple[str, ...]
    open: Callable[[Path, Unknowns, str | None], SnapshotFile]
    side_files: Callable[[Path], list[Path]] = no_side_files


FORMATS = [
    Format((".npy",), arrays.open_npy_series),
    Format((".npz",), arrays.open_npz_series),
    Format((".mat",), arrays.open_mat_series),
    Format((".foam",), openfoam.open_openfoam_series, layout.result_files),
    Format(vtk_process.SUFFIXES + paraview.SUFFIXES, vtk.open_vtk_series, vtk.side_files),
    Format(xdmf_file.SUFFIXES, xdmf.open_xdmf_series, xdmf.side_files),
]


def open_snapshots(
    path: Path,
    unknowns: Unknowns,
    field: str | None = None,
    components: int | None = 1,
    window: tuple[float | None, float | None] = (None, None),
) -> SnapshotFile:
    """The snapshots in `path`, placed on `unknowns`, with their layout and times checked.

    The values are read and checked later, by `SnapshotFile.rows`.

    `path` is a file, or a pattern for numbered files. `field` names the array where there are
    several. The snapshots of a vector field have as many `components` as the mesh has dimensions.
    With None, the file decides, and `SnapshotFile.components` tells what it has.
    If they have times, `window` gives the first and the last to take.
    """
    unknowns = replace(unknowns, components=components)
    files = []
    for file in expanded(path):
        with reading(file):
            files.append(format_of(file).open(file, unknowns, field))
        if unknowns.components is None:
            unknowns = replace(unknowns, components=files[0].components)
    snapshots = files[0] if len(files) == 1 else concatenated(path, files)
    snapshots = snapshots.between(*window)
    return replace(snapshots, precision=apparent_precision(snapshots))


def snapshot_files(path: Path) -> list[Path]:
    """Every file whose bytes decide the snapshots. Store names depend on their order."""
    files = []
    for file in expanded(path):
        with reading(file):
            files += [file, *format_of(file).side_files(file)]
    return list(dict.fromkeys(files))


def format_of(path: Path) -> Format:
    if path.name == "zarr.json":
        return Format((), stored.open_stored_series)
    for candidate in FORMATS:
        if path.suffix.lower() in candidate.suffixes:
            return candidate
    raise VmspodError(
        f"the suffix '{path.suffix}' is of no known snapshot format. "
        "Use .npy, .npz, .mat, .pvd, .vtu, .xdmf, .exo or .foam"
    )
