"""A time series for ParaView: an XDMF file that names the HDF5 file beside it."""

from collections.abc import Iterable
from contextlib import chdir
from itertools import chain
from pathlib import Path

import meshio

from vmspod.arrays import Array
from vmspod.fem.space import Space

# scikit-fem orders the nodes of these cells as VTK does.
_CELLS = {(2, 1): "triangle", (2, 2): "triangle6", (3, 1): "tetra", (3, 2): "tetra10"}


def write_series(path: Path, space: Space, times: Array, blocks: Iterable[Array]) -> None:
    writer = meshio.xdmf.TimeSeriesWriter(path.resolve())
    with chdir(path.parent):  # meshio opens the HDF5 file in the working folder
        writer.__enter__()
    try:
        cells = [(_CELLS[space.dimension, space.degree], space.cells)]
        writer.write_points_cells(space.nodes.T, cells)
        for time, values in zip(times, chain.from_iterable(blocks), strict=True):
            writer.write_data(float(time), point_data={"u": values})
    finally:
        writer.__exit__()
