"""VTK integrates the ParaView files to the right values, and writing them loses no other file."""

from contextlib import chdir

import h5py
import meshio
import numpy as np
import pytest
from vtkmodules.vtkFiltersGeneral import vtkDataSetTriangleFilter
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import vmspod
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


PROBLEM = {"mesh": {"box": [[0, 0], [1, 1]], "cells": [2, 2]}}


def snapshots(scale):
    problem = vmspod.Problem(**PROBLEM)
    return vmspod.Snapshots(scale * np.outer([1, 2, 3, 4], problem.points[:, 0]), range(4), problem)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("method", ["save", "save_statistics"])
def test_saving_leaves_a_users_files_alone(tmp_path, method):
    with h5py.File(tmp_path / "wake.h5", "w") as file:
        file["data0"] = np.arange(5)
    (tmp_path / "notes.xdmf").write_text("mine")
    with chdir(tmp_path), meshio.xdmf.TimeSeriesWriter("solver.xdmf") as writer:
        writer.write_points_cells(np.eye(3), [("triangle", np.array([[0, 1, 2]]))])
        writer.write_data(0, point_data={"u": np.ones(3)})
    before = contents(tmp_path)
    save = getattr(snapshots(1), method)
    for name in ("notes.xdmf", "solver.xdmf"):
        with pytest.raises(vmspod.VmspodError, match=f"{name}: vmspod did not write this file"):
            save(tmp_path / name)
    save(tmp_path / "wake.xdmf")
    save(tmp_path / "wake.xdmf")
    after = contents(tmp_path)
    assert after.items() >= before.items()
    assert after.keys() - before.keys() == {"wake.xdmf", "wake.vmspod.h5"}


def test_saving_replaces_its_own_series_unless_a_user_has_added_to_it(tmp_path):
    path = tmp_path / "u.xdmf"
    snapshots(1).save(path)
    snapshots(2).save(path)
    assert contents(tmp_path).keys() == {"u.xdmf", "u.h5"}
    with h5py.File(tmp_path / "u.h5", "a") as file:
        file["measurements"] = np.arange(5)
    edited = contents(tmp_path)["u.h5"]
    snapshots(3).save(path)
    assert contents(tmp_path)["u.h5"] == edited
    read = vmspod.Snapshots.read(path, vmspod.Problem(**PROBLEM))
    np.testing.assert_array_equal(read.fields(), snapshots(3).fields())


@pytest.mark.parametrize("method", ["save", "save_statistics"])
def test_saving_never_replaces_the_series_that_is_being_read(tmp_path, method):
    snapshots(1).save(tmp_path / "u.xdmf")
    (tmp_path / "copy.xdmf").write_bytes((tmp_path / "u.xdmf").read_bytes())  # it names u.h5
    before = contents(tmp_path)
    for name in ("u.xdmf", "copy.xdmf"):
        problem = vmspod.Problem(**PROBLEM)
        read = vmspod.Snapshots.read(tmp_path / name, problem)
        rom = vmspod.project(problem, vmspod.pod(read, inner_product="l2"), "dmd", r=1, ridge=0)
        for solution in (read, rom.solve()):
            with pytest.raises(vmspod.VmspodError, match="depends on that series"):
                getattr(solution, method)(tmp_path / "u.xdmf")
    assert contents(tmp_path) == before


def test_a_save_that_fails_leaves_the_earlier_series_whole(tmp_path):
    def interrupted():
        yield np.zeros(9)
        raise KeyboardInterrupt

    run = snapshots(1)
    run.save(tmp_path / "u.xdmf")
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        write_series(tmp_path / "u.xdmf", run.space, run.times, {"u": interrupted()})
    assert contents(tmp_path) == before
