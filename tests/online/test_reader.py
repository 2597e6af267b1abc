"""The reader that needs NumPy alone gives what `load_model` does, or says why it cannot."""

import json
import subprocess
import sys
import warnings
from functools import cache

import numpy as np
import pytest

from tests.support import DATA, box
from vmspod import Problem, Snapshots, VmspodError, load_model, pod, project, simulate
from vmspod.api.read_rom import Rom
from vmspod.cli import main

LINE = {"mesh": box(12), "probes": [[0.3], [0.8]], "quantities": {"out": {"flux": "right"}}}
LINE["parameters"] = {"eps": 0.1, "U": 1.4}
INLET = [{"part": "left", "dirichlet": "U"}, {"dirichlet": 0}]
LID = [{"part": "top", "dirichlet": ["4*U*x*(1 - x)", 0]}, {"dirichlet": 0}]
KEYS = {
    "transport": LINE | {"convection": ["U + t"], "forcing": "sin(9*x*t)", "end_time": 0.4},
    "burgers": LINE | {"equation": "burgers", "boundary": INLET, "end_time": 0.4},
    "steady": LINE | {"convection": ["U"], "forcing": 1, "steady": True},
    "shock": LINE | {"equation": "burgers", "boundary": INLET, "steady": True},
    "bratu": LINE | {"convection": [0], "forcing": "U*(1 + u^2)/10", "steady": True},
    "flow": {
        "equation": "navier_stokes",
        "mesh": box(3, 3),
        "parameters": LINE["parameters"],
        "boundary": LID,
        "forcing": [0, "T"],
        "scalars": {"T": {"boundary": [{"part": "left", "dirichlet": 1}]}},
        "probes": [[0.3, 0.6], [0.7, 0.8]],
        "quantities": {"drag": {"force": "top", "direction": [1, 0]}},
        "end_time": 0.4,
    },
}


@cache
def basis_of(name, **dns):
    problem = Problem(**KEYS[name])
    dns |= {} if problem.keys.steady else {"dt": 0.05, "snapshot_every": 2}
    return pod([simulate(problem, {"U": U}, **dns) for U in (1, 1.3, 1.6, 2)])


def exported(folder, name, model="galerkin", dns=None, **keys):
    project(None, basis_of(name, **dns or {}), model, r=3, **keys).export(folder / "rom.npz")
    return folder / "rom.npz"


def assert_same(path, **values):
    found, expected = Rom(path).solve(**values), load_model(path).solve(**values)
    np.testing.assert_allclose(found.times, expected.times)
    pairs = [(found.quantities, expected.quantities), (found.probes, expected.probes)]
    for own, true in pairs:
        own, true = (x if isinstance(x, dict) else {"u": x} for x in (own, true))
        assert own.keys() == true.keys()
        for name, array in true.items():
            if array is not None:
                limit = 1e-6 * np.abs(array).max()
                np.testing.assert_allclose(own[name], array, rtol=0, atol=limit, strict=True)


@pytest.mark.parametrize(
    ("name", "model", "keys"),
    [
        ("transport", "galerkin", {}),
        ("transport", "galerkin", {"mean_term": "projected"}),
        ("transport", "supg", {}),
        ("transport", "vms", {"R": 1, "alpha_scale": 1}),
        ("transport", "filter", {"delta": 0.1, "chi": 0.2}),
        ("transport", "interpolated", {}),
        ("burgers", "guermond", {"R": 1, "alpha": 0.02, "dns": {"scheme": "euler"}}),
        ("burgers", "leray", {"delta": 0.1, "dns": {"nonlinearity": "implicit"}}),
        ("burgers", "galerkin", {"dns": {"start_time": 0.1}}),
        ("burgers", "fitted", {"ridge": 0.01}),
        ("burgers", "calibrated", {"ridge": 0.01}),
        ("burgers", "opinf", {"ridge": 0.01}),
        ("steady", "vms", {"R": 1, "alpha": 0.02}),
        ("steady", "interpolated", {}),
        ("shock", "galerkin", {}),
        pytest.param("flow", "galerkin", {}, marks=pytest.mark.slow),
    ],
)
def test_it_gives_the_answers_of_load_model(tmp_path, name, model, keys):
    assert_same(exported(tmp_path, name, model, **keys), U=1.85)


def test_it_follows_uneven_times_with_no_equation(tmp_path):
    problem = Problem(mesh=box(12), parameters={"U": 1}, probes=[[0.3]])
    times, x = np.array([0, 1, 2, 4, 5, 8, 9]) / 10, np.linspace(0, 1, 13)
    states = {U: np.exp(-U * np.outer(times, x)) * (U + x) for U in (1, 1.5, 2)}
    runs = [Snapshots(u, times, problem, {"U": U}) for U, u in states.items()]
    project(None, pod(runs), "opinf", r=2, ridge=1e-6, opinf_degree=1).export(tmp_path / "rom.npz")
    assert_same(tmp_path / "rom.npz", U=1.2)


def test_it_finds_a_far_steady_state_and_says_where_there_is_none(tmp_path):
    rom = project(None, basis_of("bratu"), r=2)
    rom.export(tmp_path / "rom.npz", U=(1, 9))
    with pytest.warns(UserWarning, match="U is outside the training range, 1 to 2"):
        Rom(tmp_path / "rom.npz").solve(U=4.5)
    with warnings.catch_warnings(action="ignore"):
        assert_same(tmp_path / "rom.npz", U=4.5)
        with pytest.raises(VmspodError, match="no steady state"):
            rom.solve(U=9)
        with pytest.raises(ValueError, match="no steady state"):
            Rom(tmp_path / "rom.npz").solve(U=9)


def test_it_refuses_what_it_cannot_solve(tmp_path):
    rom = Rom(exported(tmp_path, "steady"))
    for values, message in [
        ({"U": 2.1}, "U: 2.1 is outside the file's range, 1.0 to 2.0"),
        ({"U": np.inf}, "outside"),
        ({"U": np.nan}, "outside"),
        ({"eps": 0.2}, "eps: 0.2 is outside"),
        ({"V": 1}, "V: the ROM has only the parameters"),
    ]:
        with pytest.raises(ValueError, match=message):
            rom.solve(**values)
    with pytest.raises(ValueError, match="this dmd, since it takes its own steps"):
        Rom(exported(tmp_path, "burgers", "dmd", ridge=0.01))
    with pytest.raises(ValueError, match="neither linear nor quadratic"):
        Rom(exported(tmp_path, "burgers", "smagorinsky", R=1, delta=0.1))
    with pytest.raises(ValueError, match="export it again"):
        Rom(DATA / "exported_1/transport.npz")
    np.savez(tmp_path / "other.npz", x=[1])
    with pytest.raises(ValueError, match="vmspod did not export it"):
        Rom(tmp_path / "other.npz")


def test_a_copy_runs_where_only_numpy_can_be_imported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "--reader"]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["read_rom.py"]
    path = exported(tmp_path, "shock", "vms", R=1, alpha=0.02)
    (tmp_path / "numpy").symlink_to(np.__path__[0])
    script = "from read_rom import Rom; print(Rom('rom.npz').solve(U=1.2).probes.tolist())"
    # These options leave out the installed packages and PYTHONPATH.
    printed = subprocess.check_output([sys.executable, "-S", "-E", "-c", script])
    np.testing.assert_allclose(json.loads(printed), load_model(path).solve(U=1.2).probes, 1e-6)
