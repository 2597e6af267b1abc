"""`output.measures`, against fields that are rebuilt on the mesh."""

import numpy as np
import pytest
import skfem

from tests.support import Case, box, run_here, study, write
from vmspod import load_model
from vmspod.base.errors import VmspodError
from vmspod.rom.measures import extrema
from vmspod.study.loading import load_study

MEASURES = {"measures": ["h1", "worst", "final", "extrema"]}
# Quadrature is exact for this solution, and its Dirichlet data move.
PROBLEM = {"exact": "sin(4*t)*x**3 - cos(9*t)*x*y**2 + t**2*y**3"}


def exact_with_gradient(x, y, t):
    a, b, c = np.sin(4 * t), -np.cos(9 * t), t**2
    u = a * x**3 + b * x * y**2 + c * y**3
    return u, np.array([3 * a * x**2 + b * y**2, 2 * b * x * y + 3 * c * y**2])


def measures_of(case, fields, snapshots=None):
    """The columns for nodal values (times, nodes), by scikit-fem's own quadrature."""
    basis = skfem.Basis(case.space.mesh, case.space.element, intorder=8)
    points = np.asarray(basis.global_coordinates())
    found = {"u_min": fields.min(), "u_max": fields.max()}
    references = {"error": [exact_with_gradient(*points, t) for t in case.clock.snapshot_times]}
    if snapshots is not None:
        references["error_dns"] = [(np.array(u), u.grad) for u in map(basis.interpolate, snapshots)]
    for name, reference in references.items():
        squares = []
        for u, (value, gradient) in zip(map(basis.interpolate, fields), reference, strict=True):
            parts = [np.array(u) - value, u.grad - gradient]
            squares.append([np.sum(part**2 * basis.dx) for part in parts])
        l2 = np.sqrt(np.array(squares)[:, 0])
        h1 = np.sqrt(np.sum(squares, axis=1))
        found |= {f"{name}_h1": h1.mean(), f"{name}_worst": l2.max(), f"{name}_final": l2[-1]}
    return found


def rom_fields(folder, r, eps):
    trajectory = load_model(folder / "results/tiny", r=r).solve(eps)
    return np.array([trajectory.field(n) for n in range(len(trajectory.times))])


def assert_has(row, expected):
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("product", ["l2", "h1"])
def test_the_measures_of_a_dns_and_its_roms(tmp_path, product):
    grid = {"model": "galerkin", "eps": 0.01, "r": [1, 3]}
    sections = {"problem": PROBLEM, "pod": {"inner_product": product}, "output": MEASURES}
    runs = run_here(tmp_path, study(grid, **sections))
    case = Case(problem=PROBLEM)
    snapshots = case.solve()
    assert_has(runs.iloc[0], measures_of(case, snapshots))
    for _, row in runs.iloc[1:].iterrows():
        assert_has(row, measures_of(case, rom_fields(tmp_path, int(row["r"]), 0.01), snapshots))

    # This projection is cut from the larger one.
    smaller = run_here(tmp_path, study(grid | {"r": 1}, **sections))
    names = list(measures_of(case, snapshots, snapshots))
    np.testing.assert_allclose(smaller[names], runs[names][:2], rtol=1e-8)


def test_runs_with_no_dns_have_the_measures_that_need_none(tmp_path):
    grid = {"model": "galerkin", "eps": {"linear": [0.01, 0.02, 41]}, "r": 3, "reference": False}
    settings = study(grid, problem=PROBLEM, pod={"train": {"eps": 0.01}}, output=MEASURES)
    row = run_here(tmp_path, settings).query("model != 'dns'").iloc[17]
    assert_has(row, measures_of(Case(problem=PROBLEM), rom_fields(tmp_path, 3, row["eps"])))
    assert row[["error_dns_h1", "error_dns_worst", "error_dns_final"]].isna().all()


def test_extrema_show_the_overshoot_that_supg_removes(tmp_path):
    problem = {
        "mesh": box(10),
        "convection": [1],
        "reaction": None,
        "exact": None,
        "initial": "x",
        "boundary": [{"dirichlet": "x"}],
        "end_time": 3,
    }
    grid = {"model": "dns", "eps": 1e-3, "stabilization": ["none", "supg"]}
    settings = study(grid, problem=problem, dns={"degree": 1}, output={"measures": "extrema"})
    galerkin, supg = run_here(tmp_path, settings)["u_min"][:2]
    assert galerkin < -0.5
    assert supg > -0.05


def test_the_extrema_of_a_vector_are_those_of_its_length():
    blocks = [np.array([[3.0, -6, 4, 8]]), np.array([[0.0, 2, -1, 0]])]
    assert extrema(np.vstack(blocks), {"u": 2}) == {"u_min": 1, "u_max": 10}


def test_a_study_with_no_measures_has_no_such_columns(tmp_path):
    assert not {"error_h1", "error_worst", "error_final", "u_min"} & set(
        run_here(tmp_path, study())
    )


def test_a_measure_cannot_take_the_column_of_a_parameter(tmp_path):
    settings = study(problem={"parameters": {"u_max": 1}}, output=MEASURES)
    with pytest.raises(VmspodError, match=r"output.measures: .*problem.parameters.u_max"):
        load_study(write(tmp_path, settings), tmp_path)
