"""The iterative solver's true residual, the compiled solves, and the dense quadrature rules."""

from math import factorial

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from tests.support import Case, box
from vmspod.base.errors import VmspodError
from vmspod.dns.quadrature import dense_rule
from vmspod.fem import solvers
from vmspod.fem.kernels import BandedFactors, Chunks, RoughFactors
from vmspod.fem.solvers import KrylovSolver


def step_matrix():
    case = Case(problem={"mesh": box(12, 12)})
    free = case.system.free
    return (case.form.mass / case.clock.dt + case.form.operator)[free][:, free]


@pytest.mark.parametrize("factor", [1e-12, 1e-200, 1e12])
def test_the_true_residual_is_small_after_the_right_side_changes_size(factor):
    matrix = step_matrix()
    first, second = np.random.default_rng(0).normal(size=(2, matrix.shape[0]))
    solve = KrylovSolver(matrix)
    solve(first)
    np.testing.assert_allclose(matrix @ solve(factor * second) / factor, second, atol=1e-10)


@pytest.mark.parametrize(("eps", "reaction"), [(1, 0), (1e-2, 0), (1e-6, 0), (1, -900)])
def test_factors_are_accurate_whether_or_not_the_diagonal_can_be_the_pivots(eps, reaction):
    keys = {"mesh": box(12, 12), "convection": ["1 - 2*y", "2*x - 0.7"], "reaction": reaction}
    case = Case(eps, problem=keys)
    matrix = case.form.operator[case.system.free][:, case.system.free]
    right_side = np.random.default_rng(0).normal(size=matrix.shape[0])
    x = solvers.solver(matrix, 2)(right_side)
    assert np.abs(matrix @ x - right_side).max() <= 1e-13 * abs(matrix).max() * np.abs(x).max()


def test_rough_factors_solve_to_single_precision():
    matrix = step_matrix()
    factors = splu(matrix.tocsc(), "NATURAL", 0, options={"SymmetricMode": True})
    exact = np.random.default_rng(0).normal(size=matrix.shape[0])
    x = matrix @ exact
    RoughFactors(factors).solve_in_place(x)
    np.testing.assert_allclose(x, exact, atol=1e-5)


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 102, 103])
def test_banded_factors_solve_with_pivoting_and_a_last_band_of_any_height(size):
    random = np.random.default_rng(size)
    entries = sp.random(size, size, density=min(1, 4 / size), rng=random)
    matrix = (entries + 5 * sp.identity(size)).tocsr()[random.permutation(size)]
    exact = random.normal(size=size)
    solve = BandedFactors(splu(matrix.T.tocsc().astype(np.float32)))
    np.testing.assert_allclose(solve(matrix @ exact), exact, atol=1e-5)


@pytest.mark.parametrize("columns", [40, 70_000])
def test_chunks_give_the_product_with_empty_rows_and_long_indices(columns):
    random = np.random.default_rng(0)
    matrix = sp.random(1100, columns, density=3 / columns, format="lil", rng=random)
    matrix[7, -1] = 1
    x = random.normal(size=columns)
    y = np.ones(1100)
    Chunks(matrix).subtract(x, y)
    np.testing.assert_allclose(y, 1 - matrix @ x, atol=1e-14)


def test_a_false_report_of_success_is_not_believed(monkeypatch):
    for method in ("bicgstab", "gmres"):
        monkeypatch.setattr(f"vmspod.fem.solvers.{method}", lambda _, b, *more, **keys: (b, 0))
    matrix = step_matrix()
    with pytest.raises(VmspodError, match="does not converge"):
        KrylovSolver(matrix)(np.ones(matrix.shape[0]))


@pytest.mark.parametrize("eps", [1.0, 1e-5])
def test_the_iterative_solver_gives_lus_solution(monkeypatch, eps):
    front = "sin(pi*x)*(1 + y)*tanh((x + y - t - 0.5)/0.1)"
    case = Case(eps, problem={"mesh": box(16, 16), "exact": front}, dns={"dt": 0.05})
    direct = case.solve("plain")
    monkeypatch.setitem(solvers.LARGEST_LU, 2, 0)
    assert isinstance(solvers.solver(case.space.mass, 2), KrylovSolver)
    np.testing.assert_allclose(case.solve("plain"), direct, atol=1e-9)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_dense_rule_integrates_polynomials_and_a_thin_slab(dimension):
    points, weights = dense_rule(dimension, 20_000, 4)
    assert points[0] ** 4 @ weights == pytest.approx(24 / factorial(4 + dimension))
    total = points.sum(axis=0)
    volume = (0.71**dimension - 0.7**dimension) / factorial(dimension)
    assert ((total > 0.7) & (total < 0.71)) @ weights == pytest.approx(volume, rel=0.05)
