"""The library as a user meets it: what it takes, what it gives, and what it refuses."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import skfem
from matplotlib.text import Text

from tests.api.problems import TODAY, assert_same_solution, keys_of
from tests.support import DATA, box
from vmspod import Problem, Snapshots, VmspodError, compare, pod, project, simulate

KEYS = keys_of("transport")


@pytest.fixture(scope="module")
def problem():
    return Problem(**KEYS, data=TODAY)


@pytest.fixture(scope="module")
def truth(problem):
    return simulate(problem, dt=0.02, snapshot_every=2)


@pytest.fixture(scope="module")
def basis(truth):
    return pod(truth, inner_product="l2")


def test_a_script_needs_no_snakemake_and_writes_no_file(tmp_path):
    check = "\nimport sys\nassert 'snakemake' not in sys.modules"
    script = (DATA / "library.py").read_text() + check
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    errors, later = done.stdout.splitlines()
    assert float(errors.split()[-1]) < 0.03
    assert float(later.split()[0]) == 30
    assert not list(tmp_path.iterdir())


def test_a_scikit_fem_mesh_with_its_names_and_arrays_as_data():
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 1, 5), np.linspace(0, 1, 4))
    mesh = mesh.with_boundaries({"inlet": lambda x: x[0] == 0})
    mesh = mesh.with_subdomains({"half": lambda x: x[0] < 0.5})
    centres = mesh.p[:, mesh.t].mean(axis=1)
    arrays = {"speed": 1 + mesh.p[1], "source": 2.0 * (centres[0] < 0.5)}
    common = {
        "mesh": mesh,
        "boundary": [{"part": "inlet", "dirichlet": 1}],
        "quantities": {"level": {"mean": "half"}},
        "end_time": 0.2,
    }
    given = Problem(**common, data=arrays, convection=["speed", 0], forcing="source")
    written = Problem(**common, convection=["1 + y", 0], forcing="2*(x < 0.5)")
    found, expected = (simulate(each, {"eps": 0.1}, dt=0.05) for each in (given, written))
    np.testing.assert_allclose(found.fields(), expected.fields(), atol=1e-10)
    np.testing.assert_allclose(found.quantities["level"], expected.quantities["level"])


@pytest.mark.parametrize("equation", ["transport", "navier_stokes"])
def test_snapshots_from_an_array_a_store_and_a_file_give_one_rom(tmp_path, equation):
    problem = Problem(**keys_of(equation), data=TODAY)
    steps = {"dt": 0.02, "snapshot_every": 2}
    own = simulate(problem, {"eps": 0.1}, **steps)
    own.save(tmp_path / "u.xdmf")
    others = [
        simulate(problem, {"eps": 0.1}, store=tmp_path / "u.zarr", **steps),
        Snapshots.read(tmp_path / "u.zarr", problem),
        Snapshots(own.fields(), own.times, problem, {"eps": 0.1}, **steps),
        Snapshots.read(tmp_path / "u.xdmf", problem, {"eps": 0.1}, field="u", **steps),
    ]
    expected = project(problem, pod(own, inner_product="l2"), r=3).solve()
    for snapshots in others:
        np.testing.assert_allclose(snapshots.fields(), own.fields(), atol=1e-12)
        rom = project(problem, pod(snapshots, inner_product="l2"), r=3)
        assert_same_solution(rom.solve(), expected)
    with pytest.raises(VmspodError, match="holds another case"):
        simulate(problem, store=tmp_path / "u.zarr", **steps)


def test_with_no_mesh_the_pod_is_the_svd_and_changes_no_argument():
    array = np.random.default_rng(0).normal(size=(9, 30))
    before = array.copy()
    basis = pod(Snapshots(array, np.arange(9.0)), inner_product="l2")
    np.testing.assert_array_equal(array, before)
    _, singular, vectors = np.linalg.svd(array - array.mean(axis=0))
    np.testing.assert_allclose(basis.eigenvalues, singular[:8] ** 2 / 9)
    np.testing.assert_allclose(np.abs(basis.modes @ vectors[:8].T), np.eye(8), atol=1e-10)
    np.testing.assert_allclose(basis.mean, array.mean(axis=0))
    with pytest.raises(VmspodError, match="equation"):
        project(None, basis, r=2)


def test_what_is_given_out_can_be_overwritten(problem):
    truth = simulate(problem, dt=0.05)
    basis = pod(truth, inner_product="l2")
    rom = project(problem, basis, r=3)
    before = compare(rom.solve(), truth)["error_dns"]
    arrays = [truth.field(), truth.fields(), truth.points, rom.points, rom.modes, rom.mean]
    for array in [*arrays, basis.modes, rom.equations().operator, rom.solve().coefficients]:
        array[:] = 7
    assert compare(rom.solve(eps=0.05), truth)["error_dns"] == before
    assert compare(project(problem, basis, r=3).solve(), truth)["error_dns"] == before


@pytest.mark.slow
def test_a_store_is_written_and_read_in_blocks(tmp_path):
    problem = Problem(mesh=box(4000), convection=[1], initial="sin(pi*x)", end_time=1)
    simulate(problem, {"eps": 0.1}, dt=0.5, store=tmp_path / "first.zarr")  # for its imports
    tracemalloc.start()
    snapshots = simulate(problem, {"eps": 0.1}, dt=2.5e-4, store=tmp_path / "u.zarr")
    basis = pod(snapshots, inner_product="l2")
    errors = compare(project(problem, basis, r=basis.rank).solve(), snapshots)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert errors["error_relative"] < 1e-4
    assert peak < 8 * len(snapshots) * len(snapshots.points) / 2


@pytest.mark.parametrize("equation", ["transport", "burgers", "navier_stokes"])
def test_the_arrays_give_the_solution_by_their_documented_equation(equation):
    problem = Problem(**keys_of(equation, "0", "0") | {"forcing": forcing_of(equation)})
    dt = 0.02
    basis = pod(simulate(problem, dt=dt, scheme="euler"))
    rom = project(problem, basis, "vms", r=4, R=1, alpha=0.01)
    solution = rom.solve(eps=0.03)
    equations = rom.equations(eps=0.03)

    def at(term, n):
        return 0 * equations.mass if term is None else term[n % len(term)]

    a = solution.coefficients[0]
    for n, expected in enumerate(solution.coefficients[1:]):
        mass = equations.mass + at(equations.more_mass, n)
        matrix = mass / dt + equations.operator + at(equations.more_operator, n)
        if equations.tensor is not None:
            matrix += np.einsum("jik,j->ik", equations.tensor, a)
        right = at(equations.loads, n) + mass @ a / dt - at(equations.on_convecting, n) @ a
        a = np.linalg.solve(matrix, right)
        np.testing.assert_allclose(a, expected, atol=1e-11)
    np.testing.assert_allclose(rom.mean + a @ rom.modes, solution.field().T.ravel(), atol=1e-10)


def forcing_of(equation):
    return ["y*sin(9*t)", "9*x*t"] if equation == "navier_stokes" else "x*sin(9*t)"


def test_everything_can_be_pickled(problem, truth, basis):
    rom = project(problem, basis, "vms", r=3, R=1).replace(end_time=1, initial="x")
    solution = rom.solve()
    originals = [problem, truth, basis, rom, solution]
    copies = pickle.loads(pickle.dumps(originals))
    assert list(map(repr, copies)) == list(map(repr, originals))
    assert_same_solution(copies[3].solve(), solution, 1e-13)
    assert_same_solution(copies[4], solution, 1e-13)
    np.testing.assert_array_equal(copies[2].modes, basis.modes)


def test_objects_print_what_they_are(problem, truth, basis):
    rom = project(problem, basis, "vms", r=3, R=1, alpha=0.01)
    assert "transport on 24 cells in 2D" in repr(problem)
    assert "16 of 63 unknowns, from t = 0 to 0.6, at eps = 0.05" in repr(truth)
    assert "from 16 snapshots of 1 run" in repr(basis)
    assert "vms with r = 3, R = 1, alpha = 0.01" in repr(rom)
    assert "signals: a, b" in repr(rom)
    assert "16 times from t = 0 to 0.6" in repr(rom.solve())


def test_a_rom_draws_its_last_field(problem, basis):
    figure = project(problem, basis, r=3).plot(eps=0.1)
    assert "0.6" in " ".join(text.get_text() for text in figure.findobj(Text))


REFUSALS = {
    "problem.convektion: unknown key.*convection": lambda p, s, b: Problem(
        mesh=box(2, 2), convektion=[1, 0]
    ),
    "problem.mesh": lambda p, s, b: simulate(
        Problem(convection=[1, 0], end_time=1), {"eps": 1}, dt=1
    ),
    "problem.convection: a 2D mesh": lambda p, s, b: simulate(
        Problem(mesh=box(2, 2), convection=[1, 0, 0], end_time=1), {"eps": 1}, dt=1
    ),
    "problem.data.a: .*7": lambda p, s, b: Problem(**KEYS, data=TODAY | {"a": np.ones(7)}),
    "dns.dt: this key is required": lambda p, s, b: simulate(p),
    "dns.dt": lambda p, s, b: simulate(p, dt=-1),
    "dns.scheme.*bdf2": lambda p, s, b: simulate(p, dt=0.1, scheme="bdf"),
    r"values.*\{'eps'": lambda p, s, b: simulate(p, dt=0.1, eps=0.1),
    "unknown parameter 'U'": lambda p, s, b: simulate(p, {"U": 1}, dt=0.1),
    "problem: expected vmspod.Problem": lambda p, s, b: simulate(KEYS, dt=0.1),
    "snapshots: expected vmspod.Snapshots": lambda p, s, b: pod(s.fields()),
    "must agree in dt": lambda p, s, b: pod([s, simulate(p, dt=0.1)]),
    "before the second snapshot": lambda p, s, b: pod(s, until=0.01),
    "basis: expected vmspod.Basis": lambda p, s, b: project(p, s, r=2),
    "project.model: unknown value.*vms": lambda p, s, b: project(p, b, "vsm", r=2),
    "give r or energy": lambda p, s, b: project(p, b),
    "rank": lambda p, s, b: project(p, b, r=99),
    "project.R: it must be below r": lambda p, s, b: project(p, b, "vms", r=2, R=2),
    "project.alpha: galerkin has no such key": lambda p, s, b: project(p, b, r=2, alpha=1),
    "project.alpha: ": lambda p, s, b: project(p, b, "vms", r=2, R=1, alpha=-1),
    "not on the mesh": lambda p, s, b: project(
        Problem(**KEYS | {"mesh": box(3, 4)}, data=TODAY), b
    ),
    "not at the ROM's times": lambda p, s, b: compare(
        project(p, b, r=2).solve(), simulate(p, dt=0.1)
    ),
    "solution: expected vmspod.Trajectory": lambda p, s, b: compare(project(p, b, r=2), s),
    "measures.*worst": lambda p, s, b: compare(s, measures="worts"),
    "index: 99": lambda p, s, b: s.field(99),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_arguments_are_refused_by_name(problem, truth, basis, message):
    with pytest.raises(VmspodError, match=message):
        REFUSALS[message](problem, truth, basis)
