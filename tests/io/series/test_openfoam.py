"""Runs of OpenFOAM 1912's icoFoam on two ranks, in every form in which they can be left."""

import re
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

import vmspod
from tests.io.support import open_snapshots, unknowns_on
from vmspod.base.errors import VmspodError
from vmspod.io.formats import mesh_files, read_field, read_mesh, snapshot_files
from vmspod.io.openfoam.numbers import plain_numbers

DATA = Path(__file__).parents[2] / "data"
TIMES = [0, 0.2, 0.4, 0.6]
RECONSTRUCTED = ["0.2", "0.4", "0.6"]
RANKS = ["processor0", "processor1"]


@pytest.fixture
def runs(tmp_path):
    """`flat` is reconstructed, decomposed and collated. `cyclic` is cut across its cyclic span."""
    with tarfile.open(DATA / "openfoam_runs.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def example(name, tmp_path):
    return shutil.copytree(DATA / "imports" / name, tmp_path / name)


def remove(case, names):
    for name in names:
        shutil.rmtree(case / name)


def imported(case, field="U", dimension=None, **options):
    """The mesh, the times, and the values (times, vertices, components)."""
    mesh = read_mesh(case / "case.foam", dimension)
    components = mesh.points.shape[1] if field == "U" else 1
    file = open_snapshots(case / "case.foam", unknowns_on(mesh), field, components, **options)
    values = file.rows(0, file.count).reshape(file.count, components, -1).mT
    return mesh, file.times.tolist(), values


@pytest.mark.parametrize(
    ("name", "removed"),
    [
        ("flat", [*RECONSTRUCTED, "processors2"]),
        ("flat", [*RECONSTRUCTED, *RANKS]),  # collated
        ("flat", ["0", *RECONSTRUCTED, "constant", *RANKS]),  # with no undivided mesh
        ("flat", ["0.2", "0.4", "processors2"]),  # reconstructPar -latestTime
        ("flat", ["0.4", "0.6", "processors2/0", "processors2/0.2", *RANKS]),  # purgeWrite
        ("cyclic", RECONSTRUCTED),
        ("cyclic", ["0", *RECONSTRUCTED, "constant"]),
    ],
)
def test_every_form_of_a_run_gives_the_reconstructed_values(runs, name, removed):
    case = runs / name
    whole, _, expected = imported(case)
    last = read_field(case / "case.foam", "p", None, 3)
    remove(case, removed)
    mesh, times, values = imported(case)
    assert times == TIMES
    distances, order = KDTree(mesh.points).query(whole.points)
    assert len(mesh.points) == len(whole.points)
    assert distances.max() == 0
    np.testing.assert_allclose(values[:, order], expected, atol=1e-12)
    assert {part: len(facets) for part, facets in mesh.parts.items()} == {
        part: len(facets) for part, facets in whole.parts.items()
    }
    field = read_field(case / "case.foam", "p", None, 3)
    assert field.description == "the cell data 'p' at t = 0.6"
    assert set(field.values.ravel()) == set(last.values.ravel())


@pytest.mark.parametrize(("name", "field"), [("flat", "U"), ("flat", "p"), ("cyclic", "U")])
def test_plain_files_are_read_as_vtk_reads_them(runs, monkeypatch, name, field):
    """`flat` is binary. `cyclic` is text, which is here given to the compiled reader."""
    remove(runs / "flat", ["0.4", *RANKS])
    monkeypatch.setattr("vmspod.io.openfoam.syntax._LONG", 0)
    with monkeypatch.context() as without_vtk:
        without_vtk.delattr("vmspod.io.openfoam.mesh.FoamMesh._read_field")
        copied = imported(runs / name, field, window=(0.2, None))[2]
    monkeypatch.setattr("vmspod.io.openfoam.syntax.cell_values", lambda *_: None)
    np.testing.assert_array_equal(copied, imported(runs / name, field)[2][1:])


def test_the_ranks_files_name_a_store_only_if_they_are_read(runs):
    marker = runs / "flat" / "case.foam"
    assert not any("processor" in str(file.relative_to(runs)) for file in snapshot_files(marker))
    remove(runs / "flat", ["0.4"])
    assert runs / "flat/processor1/0.4/U" in snapshot_files(marker)


def test_a_case_one_cell_thick_is_flat_unless_the_vectors_have_three_components(runs):
    flat, _, in_plane = imported(runs / "flat")
    solid, _, in_space = imported(runs / "flat", dimension=3)
    assert set(flat.parts) == {"cylinder", "inlet", "outlet"}
    assert "one cell thick" in flat.other_groups["front"]
    np.testing.assert_array_equal(in_plane, in_space[:, solid.points[:, 2] == 0, :2])


def test_prescribed_values_reach_the_rim_and_cyclic_sides_agree(runs):
    mesh, _, values = imported(runs / "cyclic")
    assert np.all(values[:, mesh.parts["cylinder"]] == 0)
    assert np.all(values[:, mesh.parts["inlet"]] == [1, 0, 0])
    front = np.unique(mesh.parts["front"])
    back = KDTree(mesh.points).query(mesh.points[front] + [0, 0, 1])[1]
    np.testing.assert_array_equal(values[:, front], values[:, back])


@pytest.mark.parametrize("gradient", ["uniform 1", "nonuniform List<scalar> 1(1)"])
def test_a_wall_with_a_fixed_gradient_has_its_own_value(tmp_path, gradient):
    case = example("foam_fixed_gradient", tmp_path)
    (case / "1/T").write_text((case / "1/T").read_text().replace("uniform 1;", f"{gradient};"))
    mesh, _, values = imported(case, "T")
    np.testing.assert_allclose(values[-1, :, 0], mesh.points[:, 0], atol=1e-6)


def edit(files, old, new):
    for file in files:
        text, count = re.subn(old, new, file.read_text())
        assert count
        file.write_text(text)


@pytest.mark.parametrize("removed", [RECONSTRUCTED, []])
def test_a_parallel_run_starts_from_the_files_of_its_ranks(runs, removed):
    case = runs / "flat"
    remove(case, [*removed, "processors2"])
    (case / "system").mkdir(exist_ok=True)
    (case / "system/values").write_text("start 7;")
    included = '#include "<system>/values"\ninternalField uniform $start;'
    edit(case.glob("processor?/0/p"), r"internalField\s+uniform 0;", included)
    assert np.median(imported(case, "p")[2][0]) == 7


def test_the_ranks_of_another_run_do_not_give_the_start(runs):
    case = runs / "flat"
    remove(case, ["processors2"])
    edit(case.glob("processor?/0/p"), r"internalField\s+uniform 0;", "internalField uniform 7;")
    shutil.copy(case / "0.6/p", case / "0.2/p")
    assert np.all(imported(case, "p")[2][0] == 0)


@pytest.mark.parametrize(
    ("start", "condition", "expected"),
    [
        ("a 3; b ${a}; internalField uniform $b;", "type zeroGradient;", 3),
        ("/* a 1; */ a 3; a 3; internalField uniform $a;", "type zeroGradient;", 3),
        ("internalField uniform 3;", "type zeroGradient; value uniform 9;", 3),
        ("internalField uniform 3;", "type fixedValue; value $internalField;", 3),
        ("hot {type fixedValue; value uniform 5;} internalField uniform 3;", "$hot;", 5),
        ("a 3; a 4; internalField uniform $a;", "type slip;", "defines a in more than one way"),
        ("internalField uniform 3; internalField uniform 4;", "type slip;", "defines internalF"),
        ("a 3; a #eval{4}; internalField uniform $a;", "type slip;", "defines a in more"),
        ("d {a 3;} internalField uniform $d.a;", "type slip;", r"evaluate its \$d.a"),
        ("internalField uniform 3 [bar];", "type slip;", r"evaluate its \[bar\]"),
        (
            "internalField uniform 3;",
            "type mixed; refValue uniform 1;",
            "cylinder has the .* mixed",
        ),
    ],
)
def test_a_field_written_by_hand_is_read_or_refused_by_name(runs, start, condition, expected):
    case = runs / "flat"
    remove(case, [*RANKS, "processors2"])
    edit([case / "0/p"], r"dimensions.*uniform 0;\n", f"dimensions [kinematicPressure];\n{start}\n")
    edit([case / "0/p"], r"cylinder \{.*?\}", f"cylinder {{{condition}}}")
    if isinstance(expected, str):
        with pytest.raises(VmspodError, match=f"at t = 0: .*{expected}.*dns.start_time"):
            imported(case, "p", window=(0, 0))
    else:
        mesh, _, values = imported(case, "p", window=(0, 0))
        assert np.all(values[0, mesh.parts["cylinder"]] == expected)


def test_partial_slip_lies_between_slip_and_no_slip(runs):
    case = runs / "flat"
    remove(case, [*RANKS, "processors2"])
    edit([case / "0/U"], "noSlip", "slip")
    mesh, _, slipping = imported(case, window=(0, 0))
    edit([case / "0/U"], "slip", "partialSlip; valueFraction uniform 0.75")
    wall = mesh.parts["cylinder"]
    values = imported(case, window=(0, 0))[2]
    np.testing.assert_allclose(values[0, wall], slipping[0, wall] / 4, atol=1e-7)


@pytest.mark.parametrize(("digits", "precision"), [(6, 1e-5), (12, 2.0**-23)])
def test_the_rounding_of_text_is_known_although_the_values_are_averaged(runs, digits, precision):
    case = runs / "flat"
    remove(case, [*RANKS, "processors2"])
    count = int(re.search(rb"nCells: *(\d+)", (case / "constant/polyMesh/owner").read_bytes())[1])
    numbers = " ".join(f"{value:.{digits}g}" for value in np.sin(np.arange(count)) / 300)
    listed = f"internalField nonuniform List<scalar> {count}({numbers});"
    shutil.copy(case / "0/p", case / "0.6/p")
    edit([case / "0.6/p"], "internalField uniform 0;", listed)
    mesh = read_mesh(case / "case.foam")
    assert open_snapshots(case / "case.foam", unknowns_on(mesh), "p", 1).precision == precision


@pytest.mark.parametrize(("name", "dimension"), [("flat", 2), ("flat", 3), ("cyclic", 3)])
def test_a_velocity_as_data_carries_nothing_through_a_wall(runs, name, dimension):
    case = str(runs / name / "case.foam")
    data = {f"v{k}": {"file": case, "field": "U", "component": k} for k in range(dimension)}
    problem = vmspod.Problem(
        mesh={"file": case},
        data=data,
        convection=list(data),
        parameters={"eps": 1},
        initial=293,
        boundary=[{"part": "inlet", "dirichlet": 293}],
        end_time=1,
        quantities={part: {"flux": part} for part in ("cylinder", "inlet")},
    )
    fluxes = vmspod.simulate(problem, dt=1, degree=1).quantities
    mesh = read_mesh(runs / name / "case.foam", 3)
    _, height, depth = np.ptp(mesh.points[np.unique(mesh.parts["outlet"])], axis=0)
    assert abs(fluxes["cylinder"][-1]) < 1e-6
    assert fluxes["inlet"][-1] == pytest.approx(-293 * height * depth ** (dimension - 2))


def test_nothing_flows_through_a_slip_wall(runs):
    remove(runs / "flat", [*RANKS, "processors2"])
    file = runs / "flat/0/U"
    file.write_text(file.read_text().replace("noSlip", "slip"))
    mesh, _, values = imported(runs / "flat")
    wall = np.unique(mesh.parts["cylinder"])
    assert np.abs(values[0, wall]).max() > 0.5
    assert np.abs(np.sum(values[0, wall] * mesh.points[wall], axis=1)).max() < 0.04


def test_directives_matter_only_in_what_is_read(runs):
    case = runs / "flat"
    remove(case, [*RANKS, "processors2"])
    _, _, expected = imported(case)
    text = (case / "0/U").read_text()
    (case / "0/speeds").write_text("start (1 0.3 0);\n")
    text = text.replace("internalField", '\n#include "speeds"\ninternalField')
    text = text.replace("(1 0.3 0)", "$start")
    constraints = '\n#includeEtc "caseDicts/setConstraintTypes"\n'
    (case / "0/U").write_text(text.replace('"(front|back)" {type empty;}', constraints))
    (case / "0/p").write_text((case / "0/p").read_text().replace("uniform 0", 'uniform #calc "0"'))
    np.testing.assert_array_equal(imported(case)[2], expected)
    with pytest.raises(VmspodError, match=r"0/p: only OpenFOAM can evaluate its #calc"):
        imported(case, "p")
    assert imported(case, "p", window=(0.2, 0.4))[1] == [0.2, 0.4]


def test_a_time_that_one_rank_lacks_is_refused(runs):
    remove(runs / "flat", [*RECONSTRUCTED, "processors2", "processor1/0.6"])
    with pytest.raises(VmspodError, match=r"processor1/0.6/U is missing"):
        imported(runs / "flat")


def test_the_mesh_of_a_time_folder_is_read_exactly_and_names_the_store(tmp_path):
    case = example("foam_mesh_in_time_folder", tmp_path)
    before = read_mesh(case / "case.foam", 3).points
    file = case / "0/polyMesh/points"
    assert file in mesh_files(case / "case.foam")
    moved = before + np.array([512345.678, 5412345.678, 0])
    listed = "".join(f"({x!r} {y!r} {z!r})" for x, y, z in moved.tolist())
    file.write_text(re.sub(r"(?s)\(.*\)", f"({listed})", file.read_text()))
    mesh = read_mesh(case / "case.foam", 3)
    np.testing.assert_array_equal(mesh.points, moved)
    assert len(mesh.parts["inlet"]) == 8


def test_snapped_polyhedra_fill_the_domain_and_keep_their_patches(tmp_path):
    mesh, _, values = imported(example("foam_snappy_snapshots", tmp_path), "p")
    facets = np.sort(mesh.cells[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]]).reshape(-1, 3)
    distinct, counts = np.unique(facets, axis=0, return_counts=True)
    named = np.sort(np.concatenate(list(mesh.parts.values())))
    np.testing.assert_array_equal(distinct[counts == 1], np.unique(named, axis=0))
    assert np.all(values[:, mesh.parts["outlet"]] == 0)


def test_the_compiled_reader_gives_pythons_numbers_or_none():
    random = np.random.default_rng(0)
    usual = random.normal(size=900) * 10.0 ** random.integers(-6, 12, 900)
    words = [f"{x:.{1 + k % 15}g}" for k, x in enumerate(usual)] + ["0", "-0", "12.", "1e5"]
    found = plain_numbers(f"({') ('.join(words)})\n".encode())
    assert found.tobytes() == np.array(list(map(float, words))).tobytes()
    extreme = ["-2.61797e-20", "1.5e-300", "7e+200", "1e-99999999999999999999"]
    found = plain_numbers(" ".join(extreme).encode())
    np.testing.assert_allclose(found, list(map(float, extreme)), rtol=2e-15)
    for other in ("nan", "-", "1e", "1e-", "1-2", "1.2.3", ".5", "0.12345678901234567", "1 // 2"):
        assert plain_numbers(f"1 {other}".encode()) is None
