"""CGNS and Tecplot, and the formats that need a conversion."""

import shutil

import h5py
import meshio
import numpy as np
import pytest

import vmspod
from tests.io.support import open_snapshots, unknowns_on
from tests.support import DATA
from vmspod.io.formats import read_field, read_mesh

POINTS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], float)
TRIANGLES = [("triangle", np.array([(0, 1, 2), (0, 2, 3)]))]


def volume(mesh):
    edges = mesh.points[mesh.cells[:, 1:]] - mesh.points[mesh.cells[:, :1]]
    return np.abs(np.linalg.det(edges)).sum() / (2 if edges.shape[1] == 2 else 6)


@pytest.mark.parametrize("name", ["cube.cgns", "cube_hdf5.cgns"])
def test_a_cgns_cube(tmp_path, refused, name):
    mesh = read_mesh(DATA / "cgns" / name)
    assert (len(mesh.cells), volume(mesh)) == (40, pytest.approx(1))
    (tmp_path / name).write_bytes((DATA / "cgns" / name).read_bytes()[:5000])
    with refused(tmp_path / name, "truncated"):
        read_mesh(tmp_path / name)


def cgns_node(parent, name, label, data=None):
    if isinstance(data, str):
        data = np.frombuffer(data.encode(), np.int8)
    types = {"int8": "C1", "int32": "I4", "float64": "R8"}
    node = parent.create_group(name, track_order=True)
    node.attrs["name"] = np.array(name, "S33")
    node.attrs["label"] = np.array(label, "S33")
    node.attrs["type"] = np.array("MT" if data is None else types[data.dtype.name], "S3")
    if data is not None:
        node[" data"] = data
    return node


def test_cgns_boundaries_and_steps(tmp_path):
    path = shutil.copy(DATA / "cgns/cube_hdf5.cgns", tmp_path / "flow.cgns")
    plain = read_mesh(path)
    facets = plain.cells[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]].reshape(-1, 3)
    inlet = facets[np.all(plain.points[facets, 0] == 0, axis=1)]
    numbers = np.int32([41, 40 + len(inlet)])
    with h5py.File(path, "r+") as file:
        zone = file["Base/cube"]
        faces = cgns_node(zone, "Faces", "Elements_t", np.int32([5, 0]))
        cgns_node(faces, "ElementRange", "IndexRange_t", numbers)
        cgns_node(faces, "ElementConnectivity", "DataArray_t", np.int32(inlet.ravel() + 1))
        cgns_node(file["Base"], "inflow", "Family_t")
        conditions = cgns_node(zone, "ZoneBC", "ZoneBC_t")
        condition = cgns_node(conditions, "inlet", "BC_t", "FamilySpecified")
        cgns_node(condition, "FamilyName", "FamilyName_t", "inflow")
        cgns_node(condition, "GridLocation", "GridLocation_t", "FaceCenter")
        cgns_node(condition, "PointRange", "IndexRange_t", numbers[:, None])
        steps = cgns_node(file["Base"], "Steps", "BaseIterativeData_t", np.int32([2]))
        cgns_node(steps, "TimeValues", "DataArray_t", np.array([0.5, 1.5]))
        names = [f"Solution{step}" for step in (1, 2)]
        for factor, name in enumerate(names, start=1):
            solution = cgns_node(zone, name, "FlowSolution_t")
            cgns_node(solution, "Temperature", "DataArray_t", factor * plain.points[:, 0])
        pointers = np.array(names, "S32").view(np.int8).reshape(2, 32)
        iterations = cgns_node(zone, "ZoneIterativeData", "ZoneIterativeData_t")
        cgns_node(iterations, "FlowSolutionPointers", "DataArray_t", pointers)
    mesh = read_mesh(path)
    assert sorted(np.sort(mesh.parts["inlet"]).tolist()) == sorted(np.sort(inlet).tolist())
    series = open_snapshots(path, unknowns_on(mesh))
    assert series.times.tolist() == [0.5, 1.5]
    np.testing.assert_array_equal(series.rows(0, 2), np.outer([1, 2], mesh.points[:, 0]))
    field = read_field(path, "Temperature", 0.5, 3)
    np.testing.assert_array_equal(field.component(None), field.points[field.cells, 0])


def test_the_cgns_that_meshio_writes(tmp_path):
    meshio.write_points_cells(tmp_path / "a.cgns", np.eye(4, 3), [("tetra", np.arange(4)[None])])
    assert volume(read_mesh(tmp_path / "a.cgns")) == pytest.approx(1 / 6)


def test_a_tecplot_file_for_each_step(tmp_path, refused):
    for step in range(5):
        values = np.sin(step) * POINTS[:, 0] + np.exp(step / 7) * POINTS[:, 1]
        meshio.Mesh(POINTS, TRIANGLES, {"T": values}).write(tmp_path / f"step{step}.dat")
    snapshots = vmspod.Snapshots.read(tmp_path / "step*.dat", field="T", dt=0.1)
    assert vmspod.pod(snapshots, inner_product="l2").rank == 2

    path = tmp_path / "step4.dat"
    unknowns = unknowns_on(read_mesh(path))
    np.testing.assert_array_equal(open_snapshots(path, unknowns).rows(0, 1)[0], values)
    text = path.read_text()
    path.write_text(text.replace("DATAPACKING", "STRANDID=1, SOLUTIONTIME = 2.5\nDATAPACKING"))
    assert open_snapshots(path, unknowns).times.tolist() == [2.5]
    path.write_text(text + text[text.index("ZONE") :])
    with refused(path, "several zones.*Write a file for each step"):
        open_snapshots(path, unknowns)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a.plt", "binary Tecplot file, from which vmspod reads no snapshots. Write it as ASCII"),
        ("a.cas.h5", "Fluent file.*CGNS"),
        ("a.case", "EnSight case.*ParaView"),
        ("a.su2", "SU2 mesh.*Convert it to VTU"),
        ("a.med", "'.med' file.*Convert it to VTU"),
    ],
)
def test_a_format_with_no_reader_is_named_with_a_conversion(tmp_path, refused, name, cause):
    (tmp_path / name).write_text("some content")
    with refused(tmp_path / name, cause):
        open_snapshots(tmp_path / name, unknowns_on(read_mesh(DATA / "cgns/cube.cgns")))
