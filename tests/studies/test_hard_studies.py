"""`dns.method: auto` gives what `plain` gives, on studies that are drawn to deceive its guards."""

import numpy as np
import pytest

from tests.support import Case, box, run_here
from vmspod import VmspodError, load_model
from vmspod.study.choice import export

SWITCHES = [
    "(t < 0.5)",
    "(t > 0.3)",
    "(abs(t - 0.41) < 0.012)",
    "exp(-60*t)",
    "(sin(20*t) > 0)",
    "1",
]
SOURCES = ["1", "sin(7*t + x)", "exp(-((t - 0.6)/0.02)^2)", "(x > t)"]


def hard_problem(random):
    """A rod at some offset, with a large coefficient that acts in one place or at some times."""
    offset = random.choice([0, 300, 1e5])
    large = f"1e{random.integers(2, 15)}*{random.choice(SWITCHES)}"
    held = f"({offset} + {random.choice(['0', '1', 'sin(3*t)'])})"
    problem = {
        "mesh": box(12),
        "exact": None,
        "reaction": None,
        "convection": [str(random.choice(["0", "1", "cos(4*t)"]))],
        "initial": float(offset),
        "forcing": str(random.choice(SOURCES)),
        "boundary": [{"part": "left", "dirichlet": held}],
        "end_time": 1,
    }
    if random.random() < 0.5:
        problem["boundary"] = [{"part": "left", "robin": {"coefficient": large, "value": held}}]
    else:
        problem["reaction"] = f"{large}*(x < 0.25)"
        problem["forcing"] += f" + {problem['reaction']}*{held}"
    return problem


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(k, marks=pytest.mark.slow) for k in range(8, 24))]
)
def test_the_dns_is_the_plain_one(seed):
    random = np.random.default_rng(seed)
    problem = hard_problem(random)
    dns = {"dt": 0.005, "snapshot_every": 10, "scheme": str(random.choice(["euler", "bdf2"]))}
    plain = Case(0.05, problem=problem, dns=dns | {"method": "plain"}).solve("plain")
    case = Case(0.05, problem=problem, dns=dns)
    for method in ("auto", "fast"):
        found = case.solve(method)
        np.testing.assert_allclose(found, plain, rtol=0, atol=1e-7 * np.abs(plain).max())


def pump(method="auto", values=(0, 1), **problem):
    """A study of many values of U with no DNS."""
    pipe = {
        "mesh": box(20),
        "parameters": {"eps": 0.05, "U": 0.5},
        "convection": ["U"],
        "boundary": [{"part": "left", "dirichlet": "min(10*t, 1)"}],
        "end_time": 1,
    }
    many = {"model": "galerkin", "r": 8, "U": {"linear": [*values, 41]}, "reference": False}
    return {
        "name": "tiny",
        "problem": pipe | problem,
        "dns": {"dt": 0.05, "method": method},
        "pod": {"train": {"U": [values[0], 0.5, values[1]]}},
        "sweeps": {"s": many},
        "output": {"quantities": {"total": {"integral": "domain"}}},
    }


def inlet(factor):
    return {"boundary": [{"part": "left", "dirichlet": f"{factor}*min(10*t, 1)"}]}


FACTORS = [
    "(U > 0)",
    "(U < 1)",
    "(U != 0.25)",
    "(abs(U - 0.3) > 0.01)",
    "exp(-((U - 0.7)/0.003)^2)",
]


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 7))]
)
def test_runs_with_no_dns_are_the_plain_ones(seed, tmp_path):
    random = np.random.default_rng(seed)
    factor = FACTORS[seed % len(FACTORS)]
    stiff = {"coefficient": f"1e{random.integers(6, 10)}*(t < 0.325)", "value": "t"}
    problem = [
        inlet(f"(1 + {factor})"),
        {"forcing": f"{factor}*x"},
        {"reaction": f"{factor}*(1 + t)"},
        {"boundary": [{"part": "left", "robin": stiff}], "convection": ["sqrt(1.1 + U)"]},
    ][seed % 4]
    values = (random.choice([0, -1]).item(), 1)
    totals = []
    for method in ("auto", "plain"):
        (tmp_path / method).mkdir()
        runs = run_here(tmp_path / method, pump(method, values, **problem), tables=False)
        totals.append(runs.query("model == 'galerkin'")["total_final"])
    np.testing.assert_allclose(*totals, rtol=0, atol=1e-5 * totals[1].abs().max())


def test_a_switch_at_the_end_of_a_range_is_projected_and_is_not_exported(tmp_path):
    runs = run_here(tmp_path, pump(**inlet("(U > 0)"))).query("model == 'galerkin'")
    assert abs(runs.query("U == 0")["total_final"].item()) < 1e-3
    results = tmp_path / "results" / "tiny"
    with pytest.raises(VmspodError, match=r"it jumps.* at U = 0\. Narrow a range"):
        export(results, tmp_path / "rom.npz", ["r=8"])
    export(results, tmp_path / "rom.npz", ["r=8", "U=0.1:1"])
    total = load_model(tmp_path / "rom.npz").solve(U=1).quantities["total"][-1]
    assert total == pytest.approx(runs.query("U == 1")["total_final"].item())


def test_a_range_far_wider_than_a_source_is_not_exported_as_zero(tmp_path):
    run_here(tmp_path, pump(convection=[0.5], forcing="exp(-((x - U)/0.1)^2)"))
    with pytest.raises(VmspodError, match="no interpolant"):
        export(tmp_path / "results" / "tiny", tmp_path / "rom.npz", ["r=8", "U=-300:1000"])


def test_the_rows_of_a_stiff_wall_do_not_hide_the_others_from_the_iterative_solver(monkeypatch):
    wall = {"part": "left", "robin": {"coefficient": 1e12, "value": 300}}
    problem = {"mesh": box(12, 12), "exact": None, "forcing": 1, "initial": 300, "boundary": [wall]}
    case = Case(problem=problem)
    direct = case.solve("plain")
    monkeypatch.setattr("vmspod.fem.solvers.LARGEST_LU", {2: 0})
    np.testing.assert_allclose(case.solve("plain"), direct, rtol=1e-9)


def test_a_window_between_the_swept_values_is_not_interpolated_over(tmp_path):
    """The 41 values are 0.025 apart, and the source is on only around 0.3125."""
    settings = pump(convection=[0.5], forcing="abs(U - 0.3125) < 0.005", initial="U*x")
    run_here(tmp_path, settings)
    rom = load_model(tmp_path / "results" / "tiny", r=8)
    outside, inside = (rom.solve(U=U).quantities["total"][-1] for U in (0.3, 0.3125))
    assert inside > outside + 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("least", "offset"), [(0, 0), (1e-12, 0), (0, 300), (1e-6, 300), (0.1, 300)]
)
def test_a_training_case_that_hardly_moves_has_the_plain_errors(least, offset, tmp_path):
    """Beside cases of size 1, the rounding of the modes is larger than its whole variation."""
    boundary = [{"part": "left", "dirichlet": f"{offset} + U*min(10*t, 1)"}]
    tables = []
    for method in ("auto", "plain"):
        settings = pump(method, (least, 1), convection=[1], initial=offset, boundary=boundary)
        settings["dns"]["dt"] = 0.02
        settings["sweeps"]["s"] = {"model": "galerkin", "r": 4, "U": [least, 1]}
        (tmp_path / method).mkdir()
        runs = run_here(tmp_path / method, settings, tables=False).query("model == 'galerkin'")
        tables.append(runs[["error_dns", "error_relative", "error_projection", "energy_ratio"]])
    np.testing.assert_allclose(*tables, rtol=1e-4)
