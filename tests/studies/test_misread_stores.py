"""A store of release 0.1.0 is replaced if that release misread one of its files, and else kept."""

import meshio
import pytest

from tests.io.meshes.test_corners import LEGACY, POINTS, TRIANGLES
from tests.support import run_here

BOX = {"box": [[0, 0], [1, 1]], "cells": [2, 2]}
LEFT = [{"where": "x < 1e-9", "dirichlet": 1}]


def stores_after_upgrade(folder, monkeypatch, **problem):
    """The number of DNS stores, once a study that has one of revision 1 has been run again."""
    study = {
        "name": "s",
        "problem": {"mesh": BOX, "convection": [1, 0], "boundary": LEFT, "end_time": 1} | problem,
        "dns": {"dt": 0.5},
        "sweeps": {"s": {"model": "dns", "eps": 0.5}},
    }
    with monkeypatch.context() as old:
        old.setattr("vmspod.study.cache.REVISION", 1)
        run_here(folder, study)
    run_here(folder, study)
    return len(list(folder.glob("results/cache/dns/*.zarr")))


@pytest.mark.parametrize(("time", "stores"), [({}, 2), ({"time": "Time"}, 1)])
def test_a_signal_beside_a_row_counter(tmp_path, monkeypatch, time, stores):
    (tmp_path / "s.csv").write_text("Record,Time,v\n0,0,0\n1,0.5,1\n2,1,2\n")
    data = {"v": {"file": "s.csv", "column": "v"} | time}
    assert stores_after_upgrade(tmp_path, monkeypatch, data=data, forcing="v") == stores


@pytest.mark.parametrize(("boundary", "stores"), [([{"part": 7, "dirichlet": 1}], 2), (LEFT, 1)])
def test_a_mesh_with_polylines(tmp_path, monkeypatch, boundary, stores):
    (tmp_path / "a.vtk").write_text(LEGACY)
    mesh = {"file": "a.vtk"}
    assert stores_after_upgrade(tmp_path, monkeypatch, mesh=mesh, boundary=boundary) == stores


@pytest.mark.parametrize(("ghost_value", "stores"), [(0.0, 2), (3.0, 1)])
def test_a_field_with_a_ghost_cell(tmp_path, monkeypatch, ghost_value, stores):
    cells = [("triangle", [TRIANGLES[0], *TRIANGLES])]
    arrays = {"k": [[ghost_value, 3.0, 5.0]], "vtkGhostType": [[1, 0, 0]]}
    meshio.write_points_cells(tmp_path / "k.vtu", POINTS, cells, cell_data=arrays)
    data = {"k": {"file": "k.vtu", "field": "k"}}
    assert stores_after_upgrade(tmp_path, monkeypatch, data=data, forcing="k") == stores
