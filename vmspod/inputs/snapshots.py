"""Read another solver's snapshots: values at the nodes, in the mesh file's node order."""

from collections.abc import Collection
from pathlib import Path

from vmspod.errors import VmspodError
from vmspod.inputs import paraview, xdmf_data
from vmspod.inputs.array_series import open_npy_series, open_npz_series
from vmspod.inputs.failures import reading
from vmspod.inputs.grid_series import open_vtk_series, open_xdmf_series
from vmspod.inputs.series import SnapshotFile

__all__ = ["SnapshotFile", "open_snapshots", "snapshot_files"]


def open_snapshots(
    path: Path, node_counts: Collection[int], field: str | None = None
) -> SnapshotFile:
    """Check the file's layout and times. `SnapshotFile.rows` reads and checks the values.

    `node_counts` are the acceptable numbers of values in a snapshot. `field` names the array
    in a file that has several.
    """
    suffix = path.suffix.lower()
    with reading(path):
        if suffix == ".npy":
            return open_npy_series(path, node_counts)
        if suffix == ".npz":
            return open_npz_series(path, node_counts, field)
        if suffix in (*paraview.SUFFIXES, ".vtu", ".vtk"):
            return open_vtk_series(path, node_counts, field)
        if suffix in xdmf_data.SUFFIXES:
            return open_xdmf_series(path, node_counts, field)
        raise VmspodError(
            f"the suffix '{path.suffix}' is of no known snapshot format. "
            "Use .npy, .npz, .pvd, .vtu or .xdmf"
        )


def snapshot_files(path: Path) -> list[Path]:
    """The file and every other whose bytes decide the snapshots."""
    with reading(path):
        if path.suffix.lower() in xdmf_data.SUFFIXES:
            file = xdmf_data.XdmfFile(path)
            sides = file.side_files([file.root])
        else:
            sides = [side for step in paraview.list_steps(path) for side in step.files]
        return list(dict.fromkeys([path, *sides]))
