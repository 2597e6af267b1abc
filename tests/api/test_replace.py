"""A ROM for another time, start or signal is the ROM that a fresh projection gives."""

import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from tests.api.problems import STEADY, TIMES, TODAY, TOMORROW, assert_same_solution, keys_of
from tests.support import ROOT, run_here
from vmspod import Problem, VmspodError, load_model, pod, project, simulate

STEPPINGS = [
    ("transport", "vms", {}),
    ("transport", "galerkin", {"scheme": "bdf2", "start_time": 0.12}),
    ("burgers", "vms", {"scheme": "bdf2"}),
    ("burgers", "leray", {"nonlinearity": "implicit", "start_time": 0.04}),
    ("navier_stokes", "galerkin", {}),
    ("navier_stokes", "vms", {"scheme": "bdf2", "start_time": 0.12}),
    ("navier_stokes", "galerkin", {"scheme": "bdf2", "nonlinearity": "implicit"}),
]
MODEL_KEYS = {"galerkin": {}, "vms": {"R": 2, "alpha": 0.01}, "leray": {"delta": 0.05}}


def basis_of(problem, **dns):
    return pod(simulate(problem, **{"dt": 0.02, "snapshot_every": 2} | dns), inner_product="l2")


def with_its_file(rom, folder, **ranges):
    rom.export(folder / "rom.npz", **ranges)
    return [rom, load_model(folder / "rom.npz")]


@pytest.mark.parametrize(("equation", "model", "dns"), STEPPINGS)
def test_other_signals_and_end_times(tmp_path, equation, model, dns):
    keys = keys_of(equation)
    basis = basis_of(Problem(**keys, data=TODAY), **dns)

    def fresh(data, end_time):
        problem = Problem(**keys | {"end_time": end_time}, data=data)
        return project(problem, basis, model, r=4, **MODEL_KEYS[model])

    roms = with_its_file(fresh(TODAY, 0.6), tmp_path)
    for signals, end_time in [(TOMORROW, 1.2), ({"b": TOMORROW["b"]}, 0.4), ({}, 0.8), ({}, 0.2)]:
        expected = fresh(TODAY | signals, end_time).solve()
        for rom in roms:
            assert_same_solution(rom.replace(signals=signals, end_time=end_time).solve(), expected)
    today, tomorrow = fresh(TODAY, 0.6).solve(), fresh(TOMORROW, 1).solve()
    for rom in roms:  # each is as it was, and its changes add up
        assert_same_solution(rom.solve(), today)
        changed = rom.replace(signals={"a": TOMORROW["a"]}).replace(end_time=1)
        changed = changed.replace(signals={"b": TOMORROW["b"]})
        assert_same_solution(changed.solve(), tomorrow)


@pytest.mark.parametrize(("equation", "model", "dns"), STEPPINGS)
def test_steady_data_for_longer(tmp_path, equation, model, dns):
    """Data that switch later on are projected at every step, so they show what is right."""
    keys = keys_of(equation, **STEADY)
    basis = basis_of(Problem(**keys), **dns)
    rom = project(None, basis, model, r=4, **MODEL_KEYS[model])
    unsteady = keys_of(equation, "(1.5 + (t > 9))", "(0.5 + (t > 9))") | {"end_time": 1.2}
    expected = project(Problem(**unsteady), basis, model, r=4, **MODEL_KEYS[model]).solve()
    for each in with_its_file(rom, tmp_path):
        assert_same_solution(each.replace(end_time=1.2).solve(), expected)


@pytest.mark.parametrize("equation", ["transport", "burgers", "navier_stokes"])
def test_another_start(tmp_path, equation):
    keys = keys_of(equation)
    basis = basis_of(Problem(**keys, data=TODAY))
    initial = ["y*(1 - y)", "x*y*(1 - y)"] if equation == "navier_stokes" else "eps + cos(2*x)"
    other = Problem(**keys | {"initial": initial}, data=TOMORROW)
    expected = project(other, basis, r=4).solve()
    rom = project(None, basis, r=4)
    roms = with_its_file(rom, tmp_path)
    for each in roms:
        for start in (initial, expected.field(0)):
            assert_same_solution(each.replace(initial=start, signals=TOMORROW).solve(), expected)
    exported = rom.replace(initial=initial).export(tmp_path / "started.npz")
    assert_same_solution(exported.replace(signals=TOMORROW).solve(), expected)


def test_a_file_takes_signals_over_its_range_of_eps(tmp_path):
    keys = keys_of("burgers")
    basis = basis_of(Problem(**keys, data=TODAY), scheme="bdf2")
    exported = project(None, basis, r=4).export(tmp_path / "rom.npz", eps=(0.02, 0.1))
    expected = project(Problem(**keys, data=TOMORROW), basis, r=4).solve(eps=0.07)
    assert_same_solution(exported.replace(signals=TOMORROW).solve(eps=0.07), expected, 1e-6)


def test_a_study_and_its_file_read_a_signal_by_the_old_columns(tmp_path):
    for name, signals in {"today": TODAY, "tomorrow": TOMORROW}.items():
        table = pd.DataFrame({"other": -TIMES, "s": TIMES, "level": signals["a"][1]})
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    keys = keys_of("transport", b="0.5")
    output = {key: keys[key] for key in ("probes", "quantities")}
    problem = {key: value for key, value in keys.items() if key not in output}
    settings = {
        "name": "signal",
        "problem": problem | {"data": {"a": {"file": "today.csv", "column": "level", "time": "s"}}},
        "dns": {"dt": 0.02, "snapshot_every": 2},
        "pod": {"inner_product": "l2"},
        "sweeps": {"s": {"model": "galerkin", "r": 4}},
        "output": output,
    }
    run_here(tmp_path, settings)
    basis = basis_of(Problem(**keys, data={"a": TODAY["a"]}))
    changed = Problem(**keys | {"end_time": 1, "initial": "x"}, data={"a": TOMORROW["a"]})
    expected = project(changed, basis, r=4).solve()
    for rom in with_its_file(load_model(tmp_path / "results/signal", r=4), tmp_path):
        other = rom.replace(end_time=1, initial="x", signals={"a": tmp_path / "tomorrow.csv"})
        assert_same_solution(other.solve(), expected)


@pytest.mark.parametrize(
    ("a", "b", "model", "reason"),
    [
        ("a", "sin(t)", "galerkin", "depends on t"),
        ("a", "(t > 5)", "galerkin", "depends on t"),
        ("a^2", "b", "galerkin", "not linear in a signal"),
        ("a*b", "b", "galerkin", "not linear in a signal"),
        ("a", "b", "supg", "not linear in its signals"),
    ],
)
def test_a_file_says_why_it_takes_no_other_signal(tmp_path, a, b, model, reason):
    problem = Problem(**keys_of("transport", a, b), data=TODAY)
    rom, exported = with_its_file(project(problem, basis_of(problem), model, r=3), tmp_path)
    for change in ({"signals": {"a": TOMORROW["a"]}}, {"end_time": 1}):
        with pytest.raises(VmspodError, match=reason):
            exported.replace(**change)
        rom.replace(**change).solve()
    assert_same_solution(exported.replace(end_time=0.2).solve(), rom.replace(end_time=0.2).solve())


@pytest.fixture(scope="module")
def roms(tmp_path_factory):
    basis = basis_of(Problem(**keys_of("burgers"), data=TODAY), start_time=0.12)
    return with_its_file(project(None, basis, r=3), tmp_path_factory.mktemp("roms"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"end_time": 0.1}, "end_time: it must lie between 0.16"),
        ({"end_time": 0.505}, "end_time: 0.505 is no multiple of dt"),
        ({"end_time": 0.14}, "end_time"),
        ({"end_time": 1e9}, "end_time"),
        ({"end_time": "soon"}, "end_time"),
        ({"end_time": 3}, "the signal lasts from t = 0 to 2"),
        ({"signals": {"aa": TODAY["a"]}}, "signals.aa: the ROM has no such signal"),
        ({"signals": {"a": (TIMES[:5], TIMES[:5])}}, "the signal lasts from t = 0 to 0.2"),
        ({"signals": {"a": (TIMES[::-1], TIMES)}}, "signals.a: the times must increase"),
        ({"signals": {"a": (TIMES, np.nan * TIMES)}}, "signals.a: values: a value is NaN"),
        ({"signals": {"a": TIMES}}, r"signals.a: expected \(times, values\)"),
        ({"signals": {"a": {"file": "absent.csv", "column": "a"}}}, "absent.csv"),
        ({"initial": np.zeros(3)}, r"initial: expected values of the shape \(25,\)"),
        ({"initial": "sin(q)"}, "initial: .*q"),
        ({"initial": "1/x"}, "initial: .*finite"),
    ],
)
def test_bad_changes_are_refused(roms, change, message):
    for rom in roms:
        with pytest.raises(VmspodError, match=message):
            rom.replace(**change)


@pytest.mark.parametrize("equation", ["transport", pytest.param("burgers", marks=pytest.mark.slow)])
def test_a_million_steps_take_the_memory_of_the_kept_states(tmp_path, equation):
    problem = Problem(**keys_of(equation, **STEADY) | {"end_time": 0.5})
    rom = project(problem, basis_of(problem, dt=1e-4, snapshot_every=1000), r=3)
    settled = rom.replace(end_time=20).solve().field()
    for each in with_its_file(rom, tmp_path):
        each.solve().field()  # what is loaded once does not count
        tracemalloc.start()
        solution = each.replace(end_time=100).solve()
        field = solution.field()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert solution.coefficients.shape == (1001, 3)
        assert peak < 2e6  # one number for each step would take 8 MB
        np.testing.assert_allclose(field, settled, atol=1e-6)


def test_a_file_of_version_1_takes_an_earlier_end_and_a_start_but_goes_no_further(tmp_path):
    shutil.unpack_archive(ROOT / "tests/releases/6387edd.tar.xz", tmp_path, filter="data")
    paths = sorted(tmp_path.glob("*/*.npz"))
    assert paths
    for path in paths:
        rom = load_model(path)
        whole = rom.solve()
        early = rom.replace(end_time=whole.times[2], initial=whole.field(0)).solve()
        np.testing.assert_allclose(early.fields(), whole.fields()[:3], atol=1e-9)
        with pytest.raises(VmspodError, match="export it again"):
            rom.replace(end_time=2 * whole.times[-1])


def test_a_masked_value_is_no_number(roms):
    times, values = TODAY["a"]
    with pytest.raises(VmspodError, match="a value is masked"):
        roms[0].replace(signals={"a": (times, np.ma.masked_greater(values, 1.5))})
