"""With default keys a DNS is right, or it stops and names the cause, in any units and offset."""

import shutil

import numpy as np
import pytest
import skfem

from tests.support import box, run_here, study
from vmspod import Problem, Snapshots, VmspodError, compare, load_model, pod, project, simulate
from vmspod.base.snapshots import SnapshotWriter

SHOCK = {
    "equation": "burgers",
    "mesh": box(64),
    "initial": "-tanh(20*(x - 0.5))",
    "boundary": [{"part": "left", "dirichlet": 1}, {"part": "right", "dirichlet": -1}],
    "end_time": 16,
}
LONG_STEPS = {"dt": 0.2, "scheme": "bdf2", "snapshot_every": 1}
NO_TRANSPORT = {"convection": None, "reaction": None, "exact": None}


def test_a_run_with_a_sawtooth_is_taken_again_with_implicit_steps(tmp_path):
    problem = Problem(**SHOCK)
    implicit = simulate(problem, {"eps": 0.005}, nonlinearity="implicit", **LONG_STEPS)
    in_memory = simulate(problem, {"eps": 0.005}, **LONG_STEPS)
    simulate(problem, {"eps": 0.005}, store=tmp_path / "u.zarr", **LONG_STEPS)
    for run in (in_memory, Snapshots.read(tmp_path / "u.zarr", problem)):
        assert (run.nonlinearity, run.unstable) == ("implicit", False)
        np.testing.assert_array_equal(run.fields(), implicit.fields())


@pytest.mark.slow
def test_a_rom_is_implicit_if_any_training_run_was(tmp_path):
    problem = Problem(**SHOCK)
    smooth, sharp = (simulate(problem, {"eps": eps}, **LONG_STEPS) for eps in (0.1, 0.005))
    assert smooth.nonlinearity == "extrapolated"
    assert not project(problem, pod(smooth), r=2).solve().projection.clock.implicit
    rom = project(problem, pod([smooth, sharp]), r=3)
    assert rom.solve(eps=0.1).projection.clock.implicit

    sweep = {"model": "galerkin", "eps": [0.1, 0.005], "r": 3}
    training = {"train": {"eps": [0.1, 0.005]}}
    settings = study(sweep, problem=NO_TRANSPORT | SHOCK, dns=LONG_STEPS, pod=training)
    runs = run_here(tmp_path, settings).set_index(["model", "eps"])
    assert set(runs["status"]) == {"ok"}
    assert load_model(tmp_path / "results/tiny", r=3).solve(eps=0.1).projection.clock.implicit
    for run in (smooth, sharp):
        error = compare(rom.solve(**run.values), run)["error_dns"]
        assert runs["error_dns"]["galerkin", run.values["eps"]] == pytest.approx(error, rel=1e-6)


def test_an_interrupted_second_run_resumes_with_implicit_steps(tmp_path, monkeypatch, caplog):
    problem = Problem(**SHOCK)
    keys = LONG_STEPS | {"store": tmp_path / "u.zarr"}
    checkpoint = SnapshotWriter.checkpoint

    def interrupt(writer, arrays):
        checkpoint(writer, arrays)
        if arrays["turned_implicit"]:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SnapshotWriter, "checkpoint", interrupt)
        simulate(problem, {"eps": 0.005}, **keys)
    with caplog.at_level("INFO", "vmspod"):
        run = simulate(problem, {"eps": 0.005}, **keys)
    assert "resuming" in caplog.text
    expected = simulate(problem, {"eps": 0.005}, nonlinearity="implicit", **LONG_STEPS)
    np.testing.assert_allclose(run.fields(), expected.fields(), atol=1e-7)


LID = [{"part": "top", "dirichlet": [1, 0]}, {"dirichlet": 0}]
CAVITY = NO_TRANSPORT | {"equation": "navier_stokes", "mesh": box(2, 2)}


@pytest.mark.parametrize(
    ("problem", "is_spoilt"),
    [
        ({"exact": None, "forcing": "exp(-1e4*(x - 0.4)^2)"}, True),
        ({"exact": None, "forcing": "exp(-10*(x - 0.4)^2)"}, False),
        (CAVITY | {"boundary": LID}, True),
        (CAVITY | {"boundary": [LID[1] | {"where": "y < 0.999"}, LID[0]]}, False),
    ],
)
def test_an_earlier_store_is_no_hit_if_it_may_be_wrong(problem, is_spoilt, tmp_path, monkeypatch):
    settings = study({"model": "dns", "eps": 0.1}, problem=problem | {"end_time": 0.06})
    with monkeypatch.context() as patch:
        patch.setattr("vmspod.api.rows.REVISION", 2)
        patch.setattr("vmspod.study.cache.REVISION", 2)
        run_here(tmp_path, settings)
    shutil.rmtree(tmp_path / "results/cache/plans", ignore_errors=True)
    run_here(tmp_path, settings)
    assert len(list(tmp_path.glob("results/cache/dns/*.zarr"))) == 1 + is_spoilt


def test_a_shock_has_its_exact_speed():
    keys = {"initial": "0.5 - 0.5*tanh((x - 0.2)/(4*eps))", "mesh": box(200), "end_time": 1}
    ends = [{"part": "left", "dirichlet": 1}, {"part": "right", "dirichlet": 0}]
    front = {"front": {"integral": "domain"}}
    problem = Problem(**SHOCK | keys | {"boundary": ends}, quantities=front)
    run = simulate(problem, {"eps": 2e-3}, dt=5e-3, scheme="bdf2")
    assert run.quantities["front"][-1] == pytest.approx(0.7, abs=1 / 200)


def layer(cells, length=1, time=1, unit=1, offset=0, eps=1e-5):
    """A source in a flow along x, whose layer at the outlet is `eps` thick."""
    return Problem(
        mesh={"box": [len(cells) * [0], len(cells) * [length]], "cells": cells},
        convection=[length / time, 0][: len(cells)],
        forcing=unit / time,
        initial=offset,
        boundary=[{"dirichlet": offset}],
        parameters={"eps": eps * length**2 / time},
        end_time=5 * time,
    )


@pytest.mark.parametrize("cells", [[32], [12, 7]])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("units", [(1, 1, 1, 0), (1e-3, 3600, 1e-4, 293)])
def test_gross_wiggles_stop_a_run_and_name_supg(cells, degree, units):
    keys = {"dt": 0.1 * units[1], "degree": degree}
    with pytest.raises(VmspodError, match=r"gross wiggles .* dns\.stabilization: supg"):
        simulate(layer(cells, *units), **keys)
    with pytest.warns(UserWarning, match="gross wiggles"):
        assert simulate(layer(cells, *units), stabilization="none", **keys).unstable
    assert not simulate(layer(cells, *units), stabilization="supg", **keys).unstable


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    "keys",
    [
        {"initial": "0.2 < x < 0.4"},
        {"initial": "sin(10*pi*x)"},
        {"boundary": [{"part": "left", "dirichlet": 1}]},
        {"forcing": 1, "boundary": [{"dirichlet": 0}], "parameters": {"eps": 0.01}},
    ],
)
def test_fronts_waves_and_mild_layers_are_no_gross_wiggles(keys, degree):
    usual = {"boundary": [{"part": "left", "dirichlet": 0}], "parameters": {"eps": 1e-5}}
    problem = Problem(mesh=box(40), convection=[1], end_time=0.5, **usual | keys)
    assert not simulate(problem, dt=0.005, scheme="bdf2", degree=degree).unstable


def test_a_study_keeps_wiggles_only_with_none_written_out(tmp_path):
    problem = NO_TRANSPORT | {"mesh": box(32), "convection": [1], "forcing": 1, "end_time": 3}
    sweep = {"model": "dns", "eps": 1e-5}
    with pytest.raises(VmspodError, match="gross wiggles"):
        run_here(tmp_path, study(sweep, problem=problem))
    runs = run_here(tmp_path, study(sweep, problem=problem, dns={"stabilization": "none"}))
    assert set(runs["status"]) == {"unstable"}


@pytest.mark.parametrize("offset", [0, 101325])
def test_snapshots_that_break_the_dirichlet_data_are_refused(offset):
    def with_inlet(inlet):
        boundary = [{"part": "left", "dirichlet": offset + inlet}]
        keys = {"initial": offset, "boundary": boundary, "parameters": {"eps": 0.1}}
        return Problem(mesh=box(10), convection=[1], end_time=1, **keys)

    run = simulate(with_inlet(1), dt=0.1)
    Snapshots(run.fields(), run.times, with_inlet(1))
    with pytest.warns(UserWarning, match="differ from the Dirichlet data by up to 0.01"):
        Snapshots(run.fields(), run.times, with_inlet(1.01))
    with pytest.raises(VmspodError, match=r"data of problem\.boundary\[0\]\.dirichlet by 1 on av"):
        Snapshots(run.fields(), run.times, with_inlet(0))


def test_the_mean_flux_does_not_grow_with_the_mesh():
    """A sudden wall value 1 lets in 2 sqrt(eps t / π)."""
    for cells in (20, 2000):
        problem = Problem(
            mesh=box(cells),
            convection=[0],
            boundary=[{"part": "left", "dirichlet": 1}],
            parameters={"eps": 0.1},
            end_time=1,
            quantities={"q": {"flux": "left"}},
        )
        row = compare(simulate(problem, dt=0.005, snapshot_every=10))
        assert row["q_mean"] == pytest.approx(-2 * np.sqrt(0.1 / np.pi), rel=0.16)
        assert row["q_min"] > -1


def test_an_offset_changes_no_flux_through_a_wall_or_out_of_the_domain():
    """The velocity is an eddy with values on cells, which cross the walls a little."""
    mesh = skfem.MeshTri.init_tensor(*2 * [np.linspace(0, 1, 17) ** 1.2])
    mesh = mesh.with_boundaries({"floor": lambda x: x[1] == 0, "lid": lambda x: x[1] == 1})
    x, y = np.pi * mesh.p[:, mesh.t].mean(axis=1)
    problem = Problem(
        mesh=mesh,
        data={"vx": np.sin(x) * np.cos(y) * (1 + x / 20), "vy": -np.cos(x) * np.sin(y)},
        convection=["vx", "vy"],
        initial="T0",
        boundary=[{"part": "floor", "dirichlet": "T0 + 1"}],
        parameters={"eps": 0.05, "T0": 0},
        end_time=1,
        quantities={part: {"flux": part} for part in ("floor", "lid", "domain")},
    )
    celsius, kelvin = (simulate(problem, {"T0": T0}, dt=0.1).quantities for T0 in (0, 293))
    assert celsius["floor"][-1] < -0.1
    for part, flux in celsius.items():
        np.testing.assert_allclose(kelvin[part], flux, atol=1e-8)


@pytest.mark.parametrize("offset", [0, 293])
def test_a_hill_that_reaches_a_wall_is_sound_until_it_overshoots(offset):
    keys = {"mesh": box(10, 10), "convection": [1, 0], "parameters": {"eps": 0.01}}
    keys |= {"initial": f"{offset} + sin(pi*x)*sin(pi*y)", "boundary": [{"dirichlet": offset}]}
    assert simulate(Problem(**keys, end_time=0.2), dt=0.01, degree=1).fields().max() < offset + 1.1
    with pytest.raises(VmspodError, match="gross wiggles"):
        simulate(Problem(**keys, end_time=0.6), dt=0.01, degree=1)
