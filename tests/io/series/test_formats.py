"""The same three snapshots in NumPy's, MATLAB's, ParaView's and XDMF's files."""

import h5py
import meshio
import numpy as np
import pytest
from scipy.io import savemat

from tests.io.support import open_snapshots, unknowns_of
from vmspod.io.formats import mesh_files, read_mesh, snapshot_files

POINTS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], float)
CELLS = [("triangle", np.array([(0, 1, 2), (0, 2, 3)]))]
VALUES = np.arange(12.0).reshape(3, 4)
TIMES = [0.0, 0.5, 2.0]
SQUARE = unknowns_of(POINTS[:, :2], CELLS[0][1])


def assert_holds_the_values(snapshots, times):
    assert (snapshots.count, snapshots.degree) == (3, 1)
    if times is None:
        assert snapshots.times is None
    else:
        assert snapshots.times.tolist() == times
    for start, stop in [(0, 3), (1, 2)]:
        rows = snapshots.rows(start, stop)
        assert np.array_equal(rows, VALUES[start:stop])
        assert type(rows) is np.ndarray
        assert rows.dtype == np.float64
        assert rows.flags.writeable


@pytest.mark.parametrize(
    "array",
    [
        VALUES,
        VALUES.T,
        VALUES.T.copy(),
        np.asfortranarray(VALUES),
        VALUES.astype(">f4"),
        VALUES.astype(np.uint8),
        VALUES[:, :, None],
    ],
)
def test_arrays_in_any_layout(tmp_path, array):
    np.save(tmp_path / "u.npy", array)
    np.savez(tmp_path / "plain.npz", t=TIMES, u=array, eps=0.1, points=POINTS[:, :2])
    np.savez_compressed(tmp_path / "small.npz", array)
    assert_holds_the_values(open_snapshots(tmp_path / "u.npy", SQUARE), None)
    assert_holds_the_values(open_snapshots(tmp_path / "plain.npz", SQUARE), TIMES)
    assert_holds_the_values(open_snapshots(tmp_path / "small.npz", SQUARE), None)
    assert snapshot_files(tmp_path / "u.npy") == [tmp_path / "u.npy"]


@pytest.mark.parametrize("shape", [(4,), (9, 4), (4, 4, 1)])
def test_shapes_that_tell_which_axis_is_the_time(tmp_path, shape):
    array = np.random.default_rng(0).random(shape)
    np.save(tmp_path / "u.npy", array)
    snapshots = open_snapshots(tmp_path / "u.npy", SQUARE)
    assert np.array_equal(snapshots.rows(0, snapshots.count), array.reshape(-1, 4))


@pytest.mark.parametrize("shape", [(4, 4), (4, 9)])
@pytest.mark.parametrize("name", ["u.npy", "u.npz", "u.mat"])
def test_an_array_that_fits_the_mesh_both_ways_is_refused(tmp_path, refused, name, shape):
    np.save(tmp_path / "u.npy", np.ones(shape))
    np.savez(tmp_path / "u.npz", u=np.ones(shape))
    savemat(tmp_path / "u.mat", {"u": np.ones(shape)})
    with refused(tmp_path / name, "unclear which is the time"):
        open_snapshots(tmp_path / name, SQUARE)


def test_times_tell_which_axis_they_belong_to(tmp_path):
    array = np.random.default_rng(0).random((4, 9))
    np.savez(tmp_path / "u.npz", u=array, t=np.arange(9))
    assert np.array_equal(open_snapshots(tmp_path / "u.npz", SQUARE).rows(0, 9), array.T)


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinite")])
def test_bad_values_are_located(tmp_path, refused, value, word):
    path = tmp_path / "u.npy"
    np.save(path, np.where(VALUES == 9, value, VALUES))
    with refused(path, f"snapshot 2 is {word} at node 1"):
        open_snapshots(path, SQUARE).rows(1, 3)


@pytest.mark.parametrize(
    ("arrays", "field", "cause"),
    [
        ({"u": VALUES, "v": VALUES}, None, r"several arrays \(u, v\). Set `dns.field`"),
        ({"speed": VALUES}, "sped", "Did you mean 'speed'"),
        ({"u": VALUES[:, :2]}, None, r"shape \(3, 2\), but the mesh needs 4 or 9 values"),
        ({"u": VALUES[:0]}, None, "no snapshots"),
        ({"u": VALUES + 0j}, None, "complex numbers"),
        ({"u": VALUES.astype(object)}, None, "pickled"),
        ({"u": VALUES, "time": [0, 1]}, None, "2 times for 3 snapshots"),
        ({"u": VALUES, "times": [0, 1, 1]}, None, "must increase, but snapshot 2"),
        ({"u": VALUES, "t": [0, 1, np.nan]}, None, "a time is NaN"),
    ],
)
def test_bad_archives(tmp_path, refused, arrays, field, cause):
    np.savez(tmp_path / "u.npz", **arrays)
    with refused(tmp_path / "u.npz", cause):
        open_snapshots(tmp_path / "u.npz", SQUARE, field)


@pytest.mark.parametrize(("name", "save"), [("u.npy", np.save), ("u.npz", np.savez)])
def test_truncated_arrays(tmp_path, refused, name, save):
    path = tmp_path / name
    save(path, VALUES)
    path.write_bytes(path.read_bytes()[:-8])
    with refused(path, "truncated"):
        open_snapshots(path, SQUARE)


@pytest.fixture
def pvd(tmp_path):
    entries = ""
    for step, (time, row) in enumerate(zip(TIMES, VALUES, strict=True)):
        data = {"u": row, "velocity": POINTS}
        meshio.Mesh(POINTS, CELLS, point_data=data).write(tmp_path / f"u {step}.vtu")
        entries += f'<DataSet timestep="{time}" part="0" file="u {step}.vtu"/>'
    path = tmp_path / "u.PVD"
    path.write_text(f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>')
    return path


def test_paraview_series(pvd):
    steps = [pvd.with_name(f"u {step}.vtu") for step in range(3)]
    assert_holds_the_values(open_snapshots(pvd, SQUARE), TIMES)
    assert snapshot_files(pvd) == [pvd, *steps]
    assert open_snapshots(steps[1], SQUARE).rows(0, 1).tolist() == [[4, 5, 6, 7]]
    assert np.array_equal(read_mesh(pvd).cells, CELLS[0][1])
    assert mesh_files(pvd) == [pvd, steps[0]]


def test_parallel_index_of_one_piece(pvd):
    pvd.write_text(pvd.read_text().replace("u 1.vtu", "u.pvtu"))
    pvd.with_name("u.pvtu").write_text('<VTKFile><Piece Source="u 1.vtu"/></VTKFile>')
    assert_holds_the_values(open_snapshots(pvd, SQUARE), TIMES)


def test_bad_paraview_series(pvd, refused):
    with refused(pvd, "'velocity' has 3 components"):
        open_snapshots(pvd, SQUARE, "velocity")
    with refused(pvd, "no node at 3 of the mesh's 4 vertices"):
        open_snapshots(pvd, unknowns_of(2 * POINTS[:, :2], CELLS[0][1]))
    pvd.with_name("u 2.vtu").write_text("<VTKFile")
    with refused(pvd, "u 2.vtu: the file is truncated"):
        open_snapshots(pvd, SQUARE).rows(0, 3)
    pvd.with_name("u 2.vtu").unlink()
    with refused(pvd, "u 2.vtu: no such file"):
        snapshot_files(pvd)


@pytest.mark.parametrize("data_format", ["HDF", "XML"])
def test_meshio_xdmf_series(tmp_path, monkeypatch, refused, data_format):
    monkeypatch.chdir(tmp_path)  # meshio writes the .h5 file to the working directory
    path = tmp_path / "u.xdmf"
    with meshio.xdmf.TimeSeriesWriter(path, data_format) as writer:
        writer.write_points_cells(POINTS, CELLS)
        for time, row in zip(TIMES, VALUES, strict=True):
            writer.write_data(time, point_data={"u": row, "v": -row})
    assert_holds_the_values(open_snapshots(path, SQUARE, "u"), TIMES)
    assert np.array_equal(read_mesh(path).cells, CELLS[0][1])
    with refused(path, r"several arrays \(u, v\)"):
        open_snapshots(path, SQUARE)


MESH = """<Topology TopologyType="Triangle">
  <DataItem Dimensions="2 3" NumberType="UInt">0 1 2 0 2 3</DataItem></Topology>
  <Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 1 0 1 1 0 1</DataItem></Geometry>"""
DATASET = '<DataItem Dimensions="4 1" Format="HDF">u.h5:/{name}/{step}</DataItem>'
SLICE = """<DataItem ItemType="HyperSlab" Dimensions="4">
  <DataItem Dimensions="3 2">{step} 0 1 1 1 4</DataItem>
  <DataItem Dimensions="3 4" Format="HDF">u.h5:/{name}/all</DataItem></DataItem>"""


@pytest.mark.parametrize("item", [DATASET, SLICE], ids=["datasets", "slices"])
@pytest.mark.parametrize("times_are_listed", [False, True])
def test_fenics_series_for_each_field(tmp_path, refused, item, times_are_listed):
    text = ""
    with h5py.File(tmp_path / "u.h5", "w") as store:
        for name, values in {"u2": -VALUES, "u": VALUES}.items():
            store[f"{name}/all"] = values
            text += '<Grid GridType="Collection" CollectionType="Temporal">'
            if times_are_listed:
                text += '<Time TimeType="List"><DataItem Dimensions="3">0 0.5 2</DataItem></Time>'
            for step, time in enumerate(TIMES):
                store[f"{name}/{step}"] = values[step, :, None]
                text += f"<Grid>{MESH}"
                if not times_are_listed:
                    text += f'<Time Value="{time}"/>'
                data = item.format(name=name, step=step)
                text += f'<Attribute Name="{name}" Center="Node">{data}</Attribute></Grid>'
            text += "</Grid>"
    path = tmp_path / "u.xdmf"
    path.write_text(f'<Xdmf Version="3.0"><Domain>{text}</Domain></Xdmf>')
    assert_holds_the_values(open_snapshots(path, SQUARE, "u"), TIMES)
    with refused(path, r"several arrays \(u, u2\)"):
        open_snapshots(path, SQUARE)
    assert snapshot_files(path) == [path, tmp_path / "u.h5"]
    assert np.array_equal(read_mesh(path).cells, CELLS[0][1])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ('Center="Grid"', "no values at nodes or on cells"),
        ('Center="Other" ItemType="FiniteElementFunction"', "FEniCS checkpoint"),
    ],
)
def test_values_that_are_not_nodal(tmp_path, refused, settings, cause):
    attribute = f'<Attribute Name="u" {settings}><DataItem>1 2</DataItem></Attribute>'
    path = tmp_path / "u.xdmf"
    path.write_text(f"<Xdmf><Domain><Grid>{MESH}{attribute}</Grid></Domain></Xdmf>")
    with refused(path, cause):
        open_snapshots(path, SQUARE)


def test_values_on_the_cells_of_an_xdmf_file_are_averaged(tmp_path):
    attribute = '<Attribute Name="u" Center="Cell"><DataItem>1 2</DataItem></Attribute>'
    path = tmp_path / "u.xdmf"
    path.write_text(f"<Xdmf><Domain><Grid>{MESH}{attribute}</Grid></Domain></Xdmf>")
    assert sorted(open_snapshots(path, SQUARE).rows(0, 1)[0]) == [1, 1.5, 1.5, 2]


def test_matlab_version_7_3(tmp_path):
    with h5py.File(tmp_path / "u.mat", "w", userblock_size=512) as store:
        store.update({"result/U": VALUES, "result/t": np.array([TIMES]).T, "eps": [[0.1]]})
    assert_holds_the_values(open_snapshots(tmp_path / "u.mat", SQUARE), TIMES)


def test_numbered_arrays_in_one_file(tmp_path):
    data = {"u_10": VALUES[2], "u_2": VALUES[1], "u_1": VALUES[0], "p": -VALUES[0]}
    meshio.Mesh(POINTS, CELLS, point_data=data).write(tmp_path / "u.vtu")
    assert_holds_the_values(open_snapshots(tmp_path / "u.vtu", SQUARE, "u_*"), None)
