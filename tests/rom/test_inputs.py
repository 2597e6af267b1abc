"""Signals as the inputs of opinf and dmd, where the snapshots have no equation."""

import numpy as np
import pytest
from scipy.signal import lsim

from tests.support import box, run_here
from vmspod import Problem, Snapshots, VmspodError, load_model, pod, project

T = 0.1 * np.arange(100)
LONGER = 0.1 * np.arange(150)
A = 0.8 * np.eye(3) + 0.08 * (np.eye(3, k=1) + np.eye(3, k=-1))


def waves(t):
    return np.sin(t) + np.sin(2.7 * t) ** 2


def switched(t):
    return 1.0 * (t % 5 < 2)


def noise(t):
    return np.random.default_rng(0).normal(size=len(t))


def rooms(heater, door=0.0):
    """Three rooms in a row. In gap n, the first gets heater[n] and the last loses door[n]."""
    u = [np.zeros(3)]
    for gain, loss in np.broadcast(heater, door):
        u.append(A @ u[-1] + [gain, 0, -loss])
    return np.array(u[:-1])


def run(heater, **keys):
    return Snapshots(rooms(heater), T, Problem(data={"heater": (T, heater)}), **keys)


def error(rom, truth):
    return np.linalg.norm(rom.solve().fields() - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize(("model", "tolerance"), [("dmd", 1e-9), ("opinf", 5e-3)])
@pytest.mark.parametrize("trained", [waves, noise])
@pytest.mark.parametrize("delay", [0, 0.03, 0.1])
def test_an_input_may_act_at_any_time_of_a_gap(model, tolerance, trained, delay):
    def truth(signal):
        return rooms(np.interp(T + delay, T, signal(T)))

    basis = pod(Snapshots(truth(trained), T, Problem(data={"heater": (T, trained(T))})))
    rom = project(None, basis, model, r=3, ridge=0)
    assert error(rom.replace(signals={"heater": (T, switched(T))}), truth(switched)) < tolerance


@pytest.mark.parametrize("trained", [waves, noise])
def test_dmd_reads_a_signal_between_the_snapshots(trained):
    fine = 0.05 * np.arange(200)
    problem = Problem(data={"heater": (fine, trained(fine))})
    rom = project(None, pod(Snapshots(rooms(trained(fine)[1::2]), T, problem)), "dmd", r=3)
    other = rom.replace(signals={"heater": (fine, switched(fine))})
    assert error(other, rooms(switched(fine)[1::2])) < 1e-8


@pytest.mark.parametrize("model", ["dmd", "opinf"])
def test_a_smooth_training_signal_serves_one_that_jumps_though_modes_are_left_out(model):
    fine = np.linspace(0, T[-1], 8 * 99 + 1)
    K = 160 * (np.eye(40, k=1) + np.eye(40, k=-1) - 2 * np.eye(40))

    def rod(end):
        return lsim((K, 160 * np.eye(40, 1), np.eye(40), np.zeros((40, 1))), end, fine)[1][::8]

    basis = pod(Snapshots(rod(waves(fine)), T, Problem(data={"end": (fine, waves(fine))})))
    rom = project(None, basis, model, r=5).replace(signals={"end": (fine, switched(fine))})
    assert error(rom, rod(switched(fine))) < 0.1


@pytest.mark.parametrize("model", ["dmd", "opinf"])
def test_the_units_offsets_and_order_of_signals_do_not_matter(model):
    def solution(names, scale, offset):
        def signals(heater, door):
            return dict(zip(names, [(T, scale * heater + offset), (T, door / scale)], strict=True))

        problem = Problem(data=signals(waves(T), noise(T)))
        basis = pod(Snapshots(rooms(waves(T), noise(T)), T, problem))
        rom = project(None, basis, model, r=2, ridge=1e-3)
        return rom.replace(signals=signals(switched(T), np.cos(T))).solve().fields()

    np.testing.assert_allclose(solution("ba", 1e4, 3e8), solution("ab", 1, 0), atol=1e-7)


@pytest.mark.parametrize(("model", "tolerance"), [("dmd", 1e-8), ("opinf", 5e-3)])
def test_runs_with_their_own_signals_give_a_rom_and_a_file_for_others(tmp_path, model, tolerance):
    rom = project(None, pod([run(f(T)) for f in (np.sin, np.ones_like, np.zeros_like)]), model, r=3)
    rom.export(tmp_path / "rom.npz")
    for each in (rom, load_model(tmp_path / "rom.npz")):
        assert error(each, rooms(np.sin(T))) < tolerance
        assert error(each.replace(end_time=5), rooms(np.sin(T))[:51]) < tolerance
        longer = each.replace(signals={"heater": (LONGER, switched(LONGER))}, end_time=14.9)
        assert error(longer, rooms(switched(LONGER))) < tolerance
        with pytest.raises(VmspodError, match=r"heater: the signal lasts from t = 0 to 9\.9"):
            each.replace(end_time=14.9)
    other = Problem(data={"heater": (T, switched(T))})
    assert error(project(other, rom.reduction.basis, model, r=3), rooms(switched(T))) < tolerance


def test_tuning_by_statistics_takes_a_run_whose_signal_is_steady():
    rom = project(None, pod([run(waves(T)), run(np.ones(100))]), "dmd", r=3, judge_by="statistics")
    assert error(rom, rooms(waves(T))) < 0.1


def test_opinf_takes_a_signal_at_uneven_times():
    system = ((A - np.eye(3)) * 10, np.eye(3, 1), np.eye(3), np.zeros((3, 1)))
    kept = np.arange(100) % 3 != 1
    old, new = (lsim(system, f(T), T)[1][kept] for f in (waves, switched))
    basis = pod(Snapshots(old, T[kept], Problem(data={"heater": (T, waves(T))})))
    rom = project(None, basis, "opinf", r=3)
    assert error(rom.replace(signals={"heater": (T, switched(T))}), new) < 0.01


def test_signals_that_cannot_be_learned_are_refused():
    steady = project(None, pod(run(np.ones(100))), "dmd", r=3, ridge=0)
    assert error(steady, rooms(np.ones(100))) < 1e-8
    with pytest.raises(VmspodError, match=r"data\.heater: .* it is 1 throughout their training"):
        steady.replace(signals={"heater": (T, switched(T))}).solve()
    with pytest.raises(VmspodError, match="must agree in the names of their signals"):
        pod([run(waves(T)), Snapshots(rooms(noise(T)), T)])
    with pytest.raises(VmspodError, match=r"must name the signals .* which are: heater"):
        project(Problem(), pod(run(waves(T))), "dmd", r=3)
    with pytest.raises(VmspodError, match=r"data\.k: with no equation, data must be signals"):
        Snapshots(rooms(waves(T)), T, Problem(data={"k": np.ones(3)}))
    pulse = Problem(data={"heater": ([0, 1.01, 1.02, 1.03, 10], [0, 0, 1, 0, 0])})
    with pytest.raises(VmspodError, match=r"snapshot_every: .* miss pulses of the signal heater"):
        Snapshots(rooms(waves(T)), T, pulse, snapshot_every=1)


def test_a_study_takes_its_inputs_from_a_csv_file(tmp_path):
    heater = np.where(T < 6, waves(T), switched(T))
    np.save(tmp_path / "u.npy", rooms(heater))
    table = {"delimiter": ",", "header": "t,watts", "comments": ""}
    np.savetxt(tmp_path / "heater.csv", np.column_stack([T, heater]), **table)
    settings = {
        "name": "rooms",
        "problem": {"mesh": box(2), "data": {"heater": {"file": "heater.csv", "column": "watts"}}},
        "dns": {"snapshots": "u.npy", "dt": 0.1},
        "pod": {"train": {"until": 5.9}},
        "sweeps": {"s": {"model": ["dmd", "opinf"], "r": 3}},
    }
    runs = run_here(tmp_path, settings).set_index("model")
    assert runs.loc["dmd", "error_relative_test"] < 1e-8
    assert runs.loc["opinf", "error_relative_test"] < 0.01
    assert runs.loc["opinf", ["opinf_degree", "tuned"]].tolist() == [1, "opinf_degree ridge"]

    np.savetxt(tmp_path / "other.csv", np.column_stack([T, noise(T)]), **table)
    rom = load_model(tmp_path / "results/rooms", "dmd", r=3).export(tmp_path / "rom.npz")
    assert error(rom.replace(signals={"heater": tmp_path / "other.csv"}), rooms(noise(T))) < 1e-8

    np.savetxt(tmp_path / "heater.csv", np.column_stack([T, 1.0 * (T > 7)]), **table)
    with pytest.raises(VmspodError, match="it is 0 throughout their training"):
        run_here(tmp_path, settings)
