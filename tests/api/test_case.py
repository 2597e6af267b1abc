"""Every entry point checks its case, and every result stays tied to its case and its files."""

import json
import pickle

import numpy as np
import pytest

from tests.support import box, run_here, write
from vmspod import Problem, Snapshots, VmspodError, compare, load_model, pod, project, simulate
from vmspod.base.digests import digest
from vmspod.base.snapshots import SnapshotWriter
from vmspod.study.loading import load_study

ROD = {
    "mesh": box(12),
    "convection": [1],
    "initial": "sin(pi*x)",
    "parameters": {"eps": 0.05, "k": 1},
    "end_time": 0.2,
}
NEGATIVE = "problem.diffusion: .*negative"


def test_every_entry_point_refuses_an_invalid_value_in_the_same_words(tmp_path):
    problem = Problem(**ROD, diffusion="k")
    basis = pod(simulate(problem, dt=0.02))
    rom = project(problem, basis, r=3)
    attempts = [
        lambda: simulate(problem, {"k": -1}, dt=0.02),
        lambda: Snapshots(np.ones((3, 13)), [0, 0.1, 0.2], problem, {"k": -1}, degree=2),
        lambda: project(problem, basis, r=3, k=-1),
        lambda: rom.solve(k=-1),
        lambda: rom.equations(k=-1),
        lambda: rom.export(tmp_path / "rom.npz", k=(-1, 1)),
    ]
    messages = set()
    for attempt in attempts:
        with pytest.raises(VmspodError, match=NEGATIVE) as refusal:
            attempt()
        messages.add(str(refusal.value))
    alone, among_others = sorted(messages)
    assert among_others == f"{alone} (the case eps = 0.05, k = -1)"


def test_an_export_refuses_a_range_that_is_invalid_inside(tmp_path):
    problem = Problem(**ROD, diffusion="(k - 2)^2 - 0.01")
    rom = project(problem, pod(simulate(problem, dt=0.02)), r=3)
    with pytest.raises(VmspodError, match=NEGATIVE):
        rom.export(tmp_path / "rom.npz", k=(1, 3.5))


@pytest.mark.parametrize(
    "grid",
    [
        {"model": "dns", "k": {"linear": [1, 20, 20]}},
        {"model": "galerkin", "r": 2, "k": {"linear": [1, 10_000, 10_000]}, "reference": False},
    ],
)
def test_a_study_checks_each_of_its_cases(grid, tmp_path):
    settings = {
        "name": "rod",
        "problem": ROD | {"diffusion": "abs(k - 2) - 0.5"},
        "dns": {"dt": 0.02},
        "pod": {"train": {"k": [1, 3]}},
        "sweeps": {"s": grid},
    }
    with pytest.raises(VmspodError, match=NEGATIVE):
        load_study(write(tmp_path, settings), tmp_path)


def test_a_loaded_rom_refuses_an_invalid_value_that_its_interpolant_covers(tmp_path):
    values = [*np.linspace(1, 1.8, 20).tolist(), *np.linspace(2.2, 3, 20).tolist()]
    grid = {"model": "galerkin", "r": 2, "k": values, "reference": False}
    settings = {
        "name": "rod",
        "problem": ROD | {"diffusion": "(k - 2)^2 - 0.001"},
        "dns": {"dt": 0.02},
        "pod": {"train": {"k": [1, 3]}},
        "sweeps": {"s": grid},
    }
    assert (run_here(tmp_path, settings)["status"] == "ok").all()
    with pytest.raises(VmspodError, match=NEGATIVE):
        load_model(tmp_path / "results/rod", r=2).solve(k=2)


def test_a_vector_with_no_equation_is_predicted():
    problem = Problem(mesh=box(2, 2), probes=[[0.5, 0.5]])
    x, y = problem.points.T
    velocities = np.array([np.c_[y * 0.8**n, x * 0.6**n] for n in range(8)])
    basis = pod(Snapshots(velocities, np.arange(8.0), problem), center=False)
    found = project(problem, basis, "dmd", r=2, ridge=0).solve()
    np.testing.assert_allclose(found.probes[-1], [[0.5 * 0.8**7, 0.5 * 0.6**7]], rtol=1e-6)


@pytest.mark.parametrize("problem", [None, Problem(parameters={"k": 1})])
def test_arrays_with_no_mesh_have_named_parameters(problem):
    times = np.arange(9.0)

    def decay(k):
        return Snapshots(np.outer((1 - k / 10) ** times, [1, 2, 3]), times, problem, {"k": k})

    basis = pod([decay(1), decay(2), decay(3)], center=False)
    solution = project(problem, basis, "dmd", r=1, ridge=0).solve(k=1.5)
    assert compare(solution, decay(1.5))["error_relative"] < 1e-8


def test_runs_with_their_own_adaptive_times_share_a_basis_and_are_compared():
    problem = Problem(mesh=box(16), convection=[0], parameters={"eps": 1})

    def heat(eps, times):
        decay = np.exp(-eps * np.pi**2 * np.array(times))
        u = np.outer(decay, np.sin(np.pi * problem.points[:, 0]))
        return Snapshots(u, times, problem, {"eps": eps}, scheme="bdf2")

    runs = [heat(0.1, [0, 0.1, 0.3, 0.6, 1]), heat(0.2, [0, 0.25, 0.5, 1])]
    rom = project(problem, pod(runs), r=1)
    for run in [*runs, heat(0.15, [0, 0.12, 0.44, 0.8])]:
        assert compare(rom.solve(**run.values), run)["error_relative"] < 0.02


def stored(folder, **keys):
    return simulate(Problem(**ROD | keys), dt=0.02, store=folder / "run.zarr")


@pytest.mark.parametrize(
    ("keys", "differing"),
    [({"convection": [-1]}, "problem.convection"), ({"forcing": 7}, "problem.forcing")],
)
def test_a_store_and_a_reference_of_another_problem_are_refused(keys, differing, tmp_path):
    run = stored(tmp_path)
    other = Problem(**ROD | keys)
    with pytest.raises(VmspodError, match=f"another case, which differs in {differing}"):
        Snapshots.read(tmp_path / "run.zarr", other)
    with pytest.raises(VmspodError, match="holds another case"):
        stored(tmp_path, **keys)
    rom = project(other, pod(run), r=3)
    with pytest.raises(VmspodError, match=f"another problem .* differs in {differing}"):
        compare(rom.solve(), run)
    with pytest.raises(VmspodError, match="another problem"):
        compare(rom.export(tmp_path / "rom.npz").solve(), run)


def test_a_reference_at_other_values_is_refused():
    run = simulate(Problem(**ROD), dt=0.02)
    with pytest.raises(VmspodError, match=r"it is at eps = 0.05, k = 1, but .* at eps = 0.1"):
        compare(project(None, pod(run), r=3).solve(eps=0.1), run)


def test_a_store_serves_another_spelling_of_its_problem(tmp_path):
    run = stored(tmp_path)
    same = Problem(**ROD | {"initial": "sin( pi * x )", "end_time": 5}, probes=[[0.5]])
    again = Snapshots.read(tmp_path / "run.zarr", same)
    np.testing.assert_array_equal(again.fields(), run.fields())
    assert "error_bound" in compare(project(None, pod(again), r=3).solve(), again)


def test_a_store_with_no_fingerprint_opens_as_imported_snapshots(tmp_path):
    fields = stored(tmp_path).fields()
    file = tmp_path / "run.zarr" / "zarr.json"
    group = json.loads(file.read_text())
    attributes = group["attributes"]
    for name in ("checksum", "fingerprint", "values", "revision", "numerics"):
        del attributes[name]
    del attributes["settings"]["problem"]  # as release 0.2.0's `simulate` wrote it
    attributes["checksum"] = digest(attributes)
    file.write_text(json.dumps(group))

    run = Snapshots.read(tmp_path / "run.zarr", Problem(**ROD | {"convection": [-1]}))
    np.testing.assert_array_equal(run.fields(), fields)
    assert "error_bound" not in compare(project(None, pod(run), r=3).solve(), run)


def test_an_interrupted_store_resumes(tmp_path, monkeypatch, caplog):
    checkpoint = SnapshotWriter.checkpoint

    def interrupt(writer, arrays):
        checkpoint(writer, arrays)
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(SnapshotWriter, "checkpoint", interrupt)
        stored(tmp_path)
    with pytest.raises(VmspodError, match=r"run\.partial holds another case"):
        stored(tmp_path, forcing=1)
    with caplog.at_level("INFO"):
        resumed = stored(tmp_path)
    assert "resuming" in caplog.text
    np.testing.assert_allclose(resumed.fields(), simulate(Problem(**ROD), dt=0.02).fields())


def test_objects_keep_their_data_or_refuse_once_a_file_changes(tmp_path):
    signal = tmp_path / "s.csv"
    signal.write_text("time,v\n0,0\n2,1\n")
    still = ([0, 2], [0, 0])
    data = {"s": {"file": signal, "column": "v"}, "g": still}
    problem = Problem(**ROD, data=data, forcing="s + g")
    run = simulate(problem, dt=0.02)
    rom = project(problem, pod(run), r=3)
    pickled = pickle.dumps(rom)
    before = rom.solve(eps=0.1).field()
    np.save(tmp_path / "u.npy", run.fields())
    imported = Snapshots.read(tmp_path / "u.npy", problem, dt=0.02)

    signal.write_text("time,v\n0,0\n2,10\n")
    np.testing.assert_allclose(rom.replace(signals={"g": still}).solve(eps=0.1).field(), before)
    with pytest.raises(VmspodError, match=r"problem\.data\.s: the file has changed"):
        pickle.loads(pickled).solve()
    np.save(tmp_path / "u.npy", 2 * run.fields())
    with pytest.raises(VmspodError, match=r"dns\.snapshots: the file has changed.*u\.npy"):
        imported.field()


def test_results_cannot_be_assigned_to():
    run = simulate(Problem(**ROD), dt=0.02)
    basis = pod(run)
    rom = project(None, basis, r=3)
    members = {
        run: ["times", "values", "probes"],
        basis: ["modes", "mean", "eigenvalues", "training"],
        rom: ["modes", "mean", "keys", "values", "r"],
        rom.solve(): ["coefficients", "times", "quantities"],
    }
    for result, names in members.items():
        for name in names:
            with pytest.raises(AttributeError):
                setattr(result, name, getattr(result, name))
