"""Default keys give the right answer in physical units, and say how far the DNS can be trusted."""

import numpy as np
import pytest

from tests.support import run_here
from vmspod import Problem, Snapshots, VmspodError, compare, pod, project, simulate

RIVER = {
    "mesh": {"box": [[0], [10_000]], "cells": [200]},
    "convection": [0.5],
    "parameters": {"eps": 5},
    "initial": "20*exp(-((x - 1500)/300)^2)",
    "boundary": [{"part": "left", "dirichlet": 0}],
    "end_time": 14_400,
}
LINE = {"mesh": {"box": [[0], [1]], "cells": [16]}}


def test_a_plume_in_a_river_keeps_its_peak():
    peak = 20 / np.sqrt(1 + 4 * 5 * 14_400 / 300**2)
    run = simulate(Problem(**RIVER, probes=[[8700]]), dt=60)
    assert run.probes[-1].item() == pytest.approx(peak, rel=0.01)


@pytest.mark.parametrize(("scheme", "every"), [("euler", 1), ("bdf2", 1), ("bdf2", 3), ("bdf2", 4)])
def test_error_dt_is_near_the_true_error_and_bars_a_tolerance_below_it(scheme, every, tmp_path):
    problem = Problem(**RIVER)
    keys = {"dt": 60, "scheme": scheme, "snapshot_every": every}
    coarse = simulate(problem, **keys).fields()
    fine = simulate(problem, dt=3, snapshot_every=20 * every).fields()
    variation = np.linalg.norm(coarse - coarse.mean(axis=0), axis=1).mean()
    true = np.linalg.norm(coarse - fine, axis=1).mean() / variation

    settings = {
        "name": "river",
        "problem": RIVER,
        "dns": keys,
        "sweeps": {"s": {"model": "galerkin", "r": 24}},
        "output": {"relative_tolerance": 0.05},
    }
    (estimate,) = run_here(tmp_path, settings)["error_dt"].dropna()
    assert 0.5 < estimate / true < 1.5
    summary = (tmp_path / "results/river/summary.md").read_text("utf-8")
    assert ("Lower `dns.dt`" in summary) == (scheme == "euler")


def test_error_dt_is_the_same_where_cases_share_their_loads(tmp_path):
    problem = LINE | {"convection": [1], "exact": "sin(pi*x)*sin(9*t*x)", "end_time": 1}
    estimates = []
    for eps in ([0.1], [0.1, 0.2, 0.4]):
        folder = tmp_path / str(len(eps))
        folder.mkdir()
        sweeps = {"s": {"model": "dns", "eps": eps}}
        runs = run_here(
            folder, {"name": "s", "problem": problem, "dns": {"dt": 0.02}, "sweeps": sweeps}
        )
        estimates.append(runs.query("eps == 0.1")["error_dt"].dropna().iloc[0])
    assert estimates[1] == pytest.approx(estimates[0], rel=1e-6)


def test_a_predicted_start_lies_between_those_of_the_training_in_any_order():
    keys = {"convection": ["U"], "forcing": "1 + sin(6*t)", "parameters": {"U": 1, "eps": 0.05}}
    problem = Problem(**LINE, **keys, end_time=2.5)
    slow, fast = (simulate(problem, {"U": U}, dt=0.05, start_time=2) for U in (1, 2))
    for runs in ([slow, fast], [fast, slow]):
        basis = pod(runs)
        start = project(problem, basis, r=basis.rank).solve(U=1.25).fields()[0]
        expected = 0.75 * slow.fields()[0] + 0.25 * fast.fields()[0]
        np.testing.assert_allclose(start, expected, atol=1e-5)


@pytest.mark.parametrize("order", [1, -1])
def test_a_start_between_oscillations_of_opposite_phase_keeps_their_amplitude(order, tmp_path):
    x, t = np.linspace(0, 2 * np.pi, 30, endpoint=False), np.linspace(0, 8, 81)
    waves = {1: np.sin(x - t[:, None]), 2: -np.sin(x - 2 * t[:, None])}
    runs = [Snapshots(u, t, values={"c": c}) for c, u in waves.items()][::order]
    rom = project(None, pod(runs), "dmd", r=2, ridge=0)
    for each in (rom, rom.export(tmp_path / "rom.npz")):
        for c, nearest in [(1.4, 1), (1.5, 1), (1.6, 2)]:
            np.testing.assert_allclose(each.solve(c=c).fields()[0], waves[nearest][0], atol=1e-8)


def test_a_rom_of_imported_snapshots_starts_from_the_problems_initial_state():
    keys = {"convection": [0], "initial": "A*sin(pi*x)", "parameters": {"A": 1, "eps": 0.05}}
    problem = Problem(**LINE, **keys, end_time=1)
    own = [simulate(problem, {"A": A}, dt=0.05) for A in (1, 2)]
    basis = pod([Snapshots(run.fields(), run.times, problem, run.values) for run in own])
    solution = project(problem, basis, r=basis.rank).solve(A=3)
    assert compare(solution, simulate(problem, {"A": 3}, dt=0.05))["error_relative"] < 1e-3


@pytest.mark.parametrize("known", ["equation", "mesh", "nothing"])
def test_identical_snapshots_for_different_values_are_refused(known):
    keys = {"convection": ["U"], "initial": "sin(pi*x)", "parameters": {"U": 1, "eps": 0.05}}
    problem = Problem(**LINE, **keys, end_time=1)
    run = simulate(problem, dt=0.1)
    problem = {"equation": problem, "mesh": Problem(**LINE, parameters={"U": 1})}.get(known)
    with pytest.raises(VmspodError, match=r"U = 1.* and with .*U = 2.* identical snapshots"):
        pod([Snapshots(run.fields(), run.times, problem, {"U": U}) for U in (1, 2)])


def test_an_array_with_no_mesh_whose_columns_may_be_the_snapshots_is_refused(tmp_path):
    np.save(tmp_path / "u.npy", np.random.default_rng(0).random((50, 8)))
    with pytest.raises(VmspodError, match=r"u\.npy"):
        Snapshots.read(tmp_path / "u.npy")


def test_the_rounding_of_single_precision_gives_no_modes_where_there_is_no_mesh():
    x, t = np.linspace(0, 1, 300), np.linspace(0, 1, 40)[:, None]
    array = 300 + np.sin(5 * t) * x + np.cos(3 * t) * x**2
    assert pod(Snapshots(array.astype(np.float32), t.ravel())).rank == 2


def wall(surface="293 + sin(t)", **keys):
    """A wall at 293 K, whose `surface` has a given temperature."""
    keys = {"convection": [0], "parameters": {"eps": 0.05}, "initial": 293} | keys
    return Problem(**LINE, boundary=[{"part": "left", "dirichlet": surface}], **keys)


@pytest.mark.parametrize("end", [5, 12])
@pytest.mark.parametrize("is_adaptive", [False, True])
def test_rounded_or_adaptive_times_take_any_end_time(is_adaptive, end, tmp_path):
    dns = simulate(wall(end_time=12), dt=1 / 30)
    kept = np.cumsum([0, *np.tile([3, 5, 4], 18)]) if is_adaptive else np.arange(0, 223, 6)
    times = dns.times[kept] * (1 + 3e-6 * is_adaptive)
    basis = pod(Snapshots(dns.fields()[kept], times.astype(np.float32), wall()))
    rom = project(None, basis, r=8)
    others = [project(wall(end_time=end), basis, r=8), rom.replace(end_time=end)]
    if end == 5 and not is_adaptive:
        others.append(rom.export(tmp_path / "rom.npz").replace(end_time=end))
    for other in others:
        solution = other.solve()
        assert solution.times[-1] == pytest.approx(end, abs=0.034 if is_adaptive else 1e-5)
        at_the_end = dns.fields()[round(30 * solution.times[-1])]
        np.testing.assert_allclose(solution.field(), at_the_end, atol=0.01)


@pytest.mark.parametrize("origin", [1, 1.7e9])
def test_a_window_of_times_does_not_depend_on_their_origin(origin):
    array = np.random.default_rng(0).random((40, 50))
    times = origin + 0.1 * np.arange(40)
    assert pod(Snapshots(array, times), until=origin + 1, center=False).rank == 11
    window = Snapshots(array, times, Problem(end_time=origin + 3), start_time=origin + 2)
    np.testing.assert_array_equal(window.fields(), array[20:31])


@pytest.mark.parametrize("surface", ["293 + 5*sin(2*pi*t)", "293 + 10*(2.07 < t <= 2.19)"])
def test_the_default_step_of_imports_resolves_the_data_between_their_times(surface):
    problem = wall(surface, end_time=6)
    dns = simulate(problem, dt=1 / 256, snapshot_every=64)
    imported = Snapshots(dns.fields(), dns.times, problem)
    solution = project(problem, pod(imported), r=8).solve()
    assert compare(solution, imported)["error_relative"] < 0.1
    with pytest.raises(VmspodError, match=r"steps of 0\.25 are too long"):
        Snapshots(dns.fields(), dns.times, problem, dt=0.25)
