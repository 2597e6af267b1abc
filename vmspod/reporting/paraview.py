"""A time series for ParaView: an XDMF file that names the HDF5 file beside it."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import h5py
import meshio

from vmspod.common.arrays import Array
from vmspod.fem.space import Space

# scikit-fem orders the nodes of these cells as VTK does.
_CELLS = {(2, 1): "triangle", (2, 2): "triangle6", (3, 1): "tetra", (3, 2): "tetra10"}


def write_series(path: Path, space: Space, times: Array, blocks: Iterable[Array]) -> None:
    """Write the array `u` at each time. Each block holds some times, with shape (time, node)."""
    writer = meshio.xdmf.TimeSeriesWriter(path)
    # meshio itself would open the HDF5 file in the working folder, and lock it.
    writer.h5_filename = path.with_suffix(".h5").name
    writer.h5_file = h5py.File(path.with_suffix(".h5"), "w", locking=False)
    try:
        cells = [(_CELLS[space.dimension, space.degree], space.cells)]
        writer.write_points_cells(space.nodes.T, cells)
        for time, values in zip(times, chain.from_iterable(blocks), strict=True):
            writer.write_data(float(time), point_data={"u": values})
    finally:
        writer.__exit__()
