"""VTK integrates the ParaView files to the right values."""

import meshio
import numpy as np
import pytest
from vtkmodules.vtkFiltersGeneral import vtkDataSetTriangleFilter
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

from vmspod.fem import mesh
from vmspod.fem.space import Space
from vmspod.plot.paraview import write_series


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("dimension", "measure"), [(1, "Length"), (2, "Area"), (3, "Volume")])
def test_vtk_finds_the_volume_and_the_integral(tmp_path, dimension, measure, degree):
    sides = [2.0, 3.0, 0.5][:dimension]
    space = Space(mesh.box([0] * dimension, sides, [2] * dimension), degree)
    u = space.nodes.sum(axis=0)
    write_series(tmp_path / "u.xdmf", space, np.array([0.0, 1.0]), {"u": [u, 3 * u]})

    reader = vtkXdmfReader(file_name=str(tmp_path / "u.xdmf"))
    reader.UpdateTimeStep(1.0)
    grid = reader.GetOutputDataObject(0)
    if (dimension, degree) == (1, 2):  # VTK's integrator skips quadratic edges
        grid = vtkDataSetTriangleFilter()(grid)
    integrator = vtkIntegrateAttributes()
    integrator.SetInputDataObject(grid)
    integrator.Update()
    integrals = integrator.GetOutput()
    volume = np.prod(sides)
    assert integrals.GetCellData().GetArray(measure).GetValue(0) == pytest.approx(volume)
    expected = 3 * volume * sum(sides) / 2
    assert integrals.GetPointData().GetArray("u").GetValue(0) == pytest.approx(expected)


@pytest.mark.parametrize("dimension", [2, 3])
def test_cells_are_right_handed_and_keep_their_middle_nodes(tmp_path, dimension):
    space = Space(mesh.box([0] * dimension, [1] * dimension, [2] * dimension), 2)
    write_series(tmp_path / "u.xdmf", space, np.zeros(1), {"u": [space.nodes[0]]})
    with meshio.xdmf.TimeSeriesReader(tmp_path / "u.xdmf") as series:
        points, (cells,) = series.read_points_cells()
    nodes = points[cells.data]
    assert (np.linalg.det(nodes[:, 1 : dimension + 1] - nodes[:, :1]) > 0).all()
    edges = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)][: 3 * (dimension - 1)]
    np.testing.assert_allclose(nodes[:, dimension + 1 :], nodes[:, edges].mean(axis=2))
