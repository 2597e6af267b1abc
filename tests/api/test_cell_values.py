"""With no equation, values stay on the solver's cells, and count by their volumes."""

import shutil
import tarfile

import meshio
import numpy as np
import pytest

import vmspod
from tests.io.support import foam_file
from tests.support import DATA, run_here
from vmspod import Problem, Snapshots, VmspodError
from vmspod.fem.nodal import vorticity_on

# From OpenFOAM 1912's postProcess at the last time: areaAverage on patches, and volIntegrate
BY_OPENFOAM = {
    "flat": {"inlet": 0.128906264565, "cylinder": -0.271103762403, "domain": 58.7213084099},
    "cyclic": {"cylinder": -0.274503789583, "front": 0.0764071279583, "domain": 52.0347323188},
    "snapped": {"ball": 1.03097376267, "inlet": 2.06001908261, "domain": 1.81813485814},
}
TIMES = np.linspace(0, 1, 6)
# A quad of area 1, a triangle of area 1/2 and a quad of area 3, in this order
POINTS = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 2], [4, 0], [4, 1.0]])
ELEMENTS = [("quad", [[0, 1, 2, 3]]), ("triangle", [[3, 2, 4]]), ("quad", [[1, 2, 6, 5]])]
AREAS = np.array([1, 0.5, 3])
VALUES = np.cos(np.outer(TIMES, [1, 4, 7])).astype(np.float32)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    with tarfile.open(DATA / "openfoam_runs.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    shutil.copytree(DATA / "imports/foam_snappy_snapshots", folder / "snapped")
    return folder


def write_steps(folder, suffix, last_points=POINTS):
    """Write a file for each time. The last lists its cells backwards, as after a restart."""
    for n, values in enumerate(VALUES):
        points, order = (POINTS, 1) if n < len(TIMES) - 1 else (last_points, -1)
        data = {"c": list(values[::order, None])}
        mesh = meshio.Mesh(np.pad(points, [(0, 0), (0, 1)]), ELEMENTS[::order], cell_data=data)
        mesh.write(folder / f"c{n}.{suffix}")
    return folder / f"c*.{suffix}"


@pytest.mark.parametrize("name", BY_OPENFOAM)
def test_means_and_integrals_are_those_of_openfoam(runs, name):
    expected = BY_OPENFOAM[name]
    kinds = {part: {"integral" if part == "domain" else "mean": part} for part in expected}
    found = Snapshots.read(runs / name / "case.foam", Problem(quantities=kinds), field="p")
    last = {part: values[-1] for part, values in found.quantities.items()}
    # Text is read in single precision, and the volume under a warped polygon is a convention.
    assert last == pytest.approx(expected, rel={"flat": 1e-10, "cyclic": 1e-6}.get(name, 1e-5))
    assert found.case.imported.is_single == (name != "flat")  # which is binary, in double


def test_the_ranks_give_the_values_in_the_order_of_the_undivided_file(runs, tmp_path):
    whole = Snapshots.read(runs / "flat/case.foam", field=["p", "U"])
    content = (runs / "flat/0.6/p").read_bytes()
    written = np.frombuffer(content, float, 48, content.index(b"48\n(") + 4)
    np.testing.assert_array_equal(whole.field()[: len(whole.cells)], written)

    shutil.copytree(runs / "flat", tmp_path / "flat", ignore=shutil.ignore_patterns("processors2"))
    for name in ("0", "0.2", "0.4", "0.6", "constant"):
        shutil.rmtree(tmp_path / "flat" / name)
    split = Snapshots.read(tmp_path / "flat/case.foam", field=["p", "U"])
    np.testing.assert_allclose(split.points, whole.points, atol=1e-12)
    np.testing.assert_array_equal(split.fields(of="U"), whole.fields(of="U"))

    x, y = whole.points.T
    curl = vorticity_on(whole.space.of("U"))(np.concatenate([x - 2 * y, 5 * x + y]))
    np.testing.assert_allclose(curl, 7)


def test_long_text_keeps_its_digits_and_patches_follow_the_modes(runs, tmp_path):
    """The first two states differ on a patch alone, which the cells' volumes do not see."""
    shutil.copytree(runs / "flat/constant", tmp_path / "constant")
    (tmp_path / "case.foam").touch()
    inside = np.random.default_rng(0).random((5, 48))[[0, 0, 1, 2, 3, 4]]
    inlets = [1.1, 7.1, 3.3, 9.7, 2.9, 5.3]
    for n, (values, inlet) in enumerate(zip(inside.tolist(), inlets, strict=True)):
        body = f"internalField nonuniform List<scalar> 48({' '.join(map(repr, values))});"
        patches = f'".*" {{type zeroGradient;}} inlet {{type fixedValue; value uniform {inlet};}}'
        foam_file(tmp_path / f"{n}/T", "volScalarField", f"{body} boundaryField {{{patches}}}")
    snapshots = Snapshots.read(tmp_path / "case.foam", Problem(quantities={"q": {"mean": "inlet"}}))
    np.testing.assert_array_equal(snapshots.fields()[:, :48], inside)
    np.testing.assert_allclose(snapshots.quantities["q"], inlets, rtol=1e-14)

    basis = vmspod.pod(snapshots)
    changes = snapshots.fields()[2:] - basis.mean
    projected = changes * snapshots.volumes @ basis.modes.T @ basis.modes
    np.testing.assert_allclose(projected, changes, atol=1e-9)


@pytest.mark.parametrize("suffix", ["vtu", "xdmf"])
def test_cell_data_keep_their_order_and_count_by_their_areas(tmp_path, suffix):
    problem = Problem(probes=[[0.1, 1.8], [4, 0.5]], quantities={"total": {"integral": "domain"}})
    snapshots = Snapshots.read(write_steps(tmp_path, suffix), problem)
    np.testing.assert_array_equal(snapshots.fields(), VALUES)
    np.testing.assert_allclose(snapshots.volumes, AREAS)
    np.testing.assert_array_equal(snapshots.probes, VALUES[:, 1:])
    np.testing.assert_allclose(snapshots.quantities["total"], VALUES @ AREAS)
    mean, _ = snapshots.statistics([[0.5, 0.5], [3, 1.5]])
    np.testing.assert_allclose(mean, [VALUES[:, 0].mean(), np.nan], rtol=1e-6)

    basis = vmspod.pod(snapshots, center=False)
    expected = np.linalg.svd(VALUES * np.sqrt(AREAS), compute_uv=False) ** 2 / len(TIMES)
    np.testing.assert_allclose(basis.eigenvalues, expected, rtol=1e-6)
    with pytest.raises(VmspodError, match=r"pod.inner_product: h1 needs gradients"):
        vmspod.pod(snapshots, inner_product="h1")

    vmspod.project(None, basis, "dmd", r=3, ridge=0).export(tmp_path / "rom.npz")
    solution = vmspod.load_model(tmp_path / "rom.npz").solve()
    solution.save(tmp_path / "rom.xdmf")
    again = Snapshots.read(tmp_path / "rom.xdmf")
    np.testing.assert_array_equal(again.fields(), solution.fields())
    np.testing.assert_allclose(again.points, snapshots.points)
    picture = solution.plot().axes[0].images[0].get_array()
    np.testing.assert_array_equal(np.unique(picture.compressed()), np.sort(solution.field()))


def test_a_problem_on_the_files_own_mesh_keeps_its_cells(runs):
    path = runs / "flat/case.foam"
    problem = Problem(mesh=path, probes=[[2, 1]])
    snapshots = Snapshots.read(path, problem, field="p")
    basis = vmspod.pod(snapshots)
    solution = vmspod.project(problem, basis, "dmd", r=3, ridge=0).solve()
    assert len(snapshots.cells) == 48
    np.testing.assert_allclose(solution.probes, snapshots.probes, atol=1e-8)
    with pytest.raises(VmspodError, match="basis: its values lie on a solver's cells"):
        vmspod.project(Problem(mesh=path, convection=[1, 0], parameters={"eps": 1}), basis, r=2)


def test_ghosts_count_once_and_a_named_boundary_has_its_cells_values(tmp_path):
    points = np.pad(POINTS, [(0, 0), (0, 1)])
    for name, elements, values, ghosts in [
        ("one", ELEMENTS[:2], [2.0, -1.0], [0, 1]),
        ("two", ELEMENTS[1:], [3.0, 5.0], [0, 0]),
    ]:
        data = {"c": np.c_[values], "vtkGhostType": np.c_[ghosts].astype(np.uint8)}
        mesh = meshio.Mesh(points, elements, cell_data={k: list(v) for k, v in data.items()})
        mesh.write(tmp_path / f"{name}.vtu")
    meshio.Mesh(points, [("line", [[0, 1], [1, 5]])]).write(tmp_path / "floor.vtu")
    blocks = "".join(f'<DataSet name="{n}" file="{n}.vtu"/>' for n in ("one", "two", "floor"))
    (tmp_path / "c.vtm").write_text(f"<VTKFile>{blocks}</VTKFile>")
    quantities = {"bottom": {"mean": "floor"}, "right": {"integral": "two"}}
    state = Snapshots.read(tmp_path / "c.vtm", Problem(steady=True, quantities=quantities))
    np.testing.assert_array_equal(state.field(), [2, 3, 5])
    assert state.quantities == pytest.approx({"bottom": (2 + 3 * 5) / 4, "right": 3 / 2 + 5 * 3})


def test_cells_that_move_are_refused(tmp_path):
    with pytest.raises(VmspodError, match="moving or adaptive mesh"):
        Snapshots.read(write_steps(tmp_path, "vtu", 1.1 * POINTS))


def test_paraview_gets_right_handed_cells_that_fill_the_domain(runs, tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    Snapshots.read(runs / "snapped/case.foam").save(tmp_path / "p.xdmf")
    reader, sizes = vtkXdmfReader(), vtkCellSizeFilter()
    reader.SetFileName(str(tmp_path / "p.xdmf"))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.UpdateTimeStep(0.3)
    volumes, p = (
        vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray(n)) for n in ("Volume", "u")
    )
    assert volumes.min() > 0
    assert volumes @ p == pytest.approx(BY_OPENFOAM["snapped"]["domain"], rel=1e-3)


def test_a_layer_of_cells_has_other_stores_in_3d_than_in_2d(runs, tmp_path):
    settings = {
        "name": "tiny",
        "dns": {"snapshots": str(runs / "flat/case.foam"), "field": "p"},
        "sweeps": {"s": {"model": "dns"}},
    }
    for probe in ([0.5, 0.2], [0.5, 0.2, 0.005]):
        run_here(tmp_path, settings | {"output": {"probes": [probe]}}, tables=False)
    assert len([*tmp_path.glob("results/cache/dns/*.zarr")]) == 2
