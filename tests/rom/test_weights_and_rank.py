"""Denser output in a part of a run favours no part of it, and rounding is no mode."""

import numpy as np
import pytest

from tests.support import box
from vmspod import Problem, Snapshots, compare, pod, project, simulate
from vmspod.base.weights import time_weights


def test_a_snapshot_weighs_half_the_distance_between_its_neighbours():
    weights = time_weights(np.array([0.0, 1, 2, 6]), np.array([0.0, 2]))
    np.testing.assert_allclose(weights * 12.5 / 6, [1, 1, 2.5, 4, 2, 2])


def test_even_times_keep_equal_weights_when_a_file_rounds_them():
    assert (time_weights((np.arange(50) / 3).round(4), np.zeros(1)) == 1).all()


@pytest.fixture(scope="module")
def twins():
    """One run, with every step, and with only every fifth after its first fifth."""
    problem = Problem(
        mesh=box(30),
        convection=[0.7],
        initial="exp(-100*(x - 0.2)^2)",
        forcing="t*x*(1 - x)",
        parameters={"eps": 5e-3},
        end_time=1,
        quantities={"m": {"mean": "domain"}},
    )
    run = simulate(problem, dt=0.002, degree=1)
    kept = [np.r_[0:501], np.r_[0:100, 100:501:5]]
    return [Snapshots(run.fields()[n], run.times[n], problem, dt=0.002) for n in kept]


@pytest.mark.parametrize("keys", [{}, {"difference_quotients": True}])
def test_the_basis_does_not_follow_the_density_of_the_output(twins, keys):
    even, dense = (pod(each, inner_product="l2", **keys) for each in twins)
    np.testing.assert_allclose(dense.eigenvalues[:5], even.eigenvalues[:5], rtol=0.05)
    np.testing.assert_allclose(dense.mean, even.mean, atol=0.02 * even.mean.max())


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("galerkin", {}),
        ("vms", {"R": 1, "alpha": "tuned"}),
        ("fitted", {"ridge": 1e-2}),
        ("calibrated", {"ridge": 1e-2}),
        ("opinf", {"ridge": 1e-2}),
    ],
)
def test_nor_do_the_fits_errors_statistics_and_means(twins, model, keys):
    def row(snapshots):
        basis = pod(snapshots, inner_product="l2")
        return compare(project(None, basis, model, r=3, **keys).solve(), snapshots)

    even, dense = map(row, twins)
    for name in (
        "error_relative",
        "error_projection",
        "error_statistics",
        "energy_ratio",
        "m_mean",
    ):
        assert dense[name] == pytest.approx(even[name], rel=0.06), name


def test_nor_do_the_columns_of_training_and_test_times(twins):
    def row(snapshots):
        basis = pod(snapshots, inner_product="l2", until=0.6)
        return compare(project(None, basis, r=3).solve(), snapshots, "halves")

    even, dense = map(row, twins)
    for name in ("error_dns_training", "error_relative_test", "statistics_halves"):
        assert dense[name] == pytest.approx(even[name], rel=0.04), name


def sea():
    t, x = np.arange(80.0), np.linspace(0, 1, 61)
    return np.outer(np.sin(0.7 * t), np.sin(np.pi * x)) + 0.4 * np.outer(np.cos(0.7 * t), x)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(("fill", "offset"), [(0, 0), (-999, 0), (1e20, 273.15), (9.96921e36, 0)])
@pytest.mark.parametrize("has_mesh", [False, True])
def test_a_fill_value_hides_no_mode_and_rounding_adds_none(fill, offset, dtype, has_mesh):
    def snapshots(fill, offset, dtype):
        values = np.hstack([sea() + offset, np.full((80, 10), fill)]).astype(dtype)
        return Snapshots(values, np.arange(80.0), Problem(mesh=box(70)) if has_mesh else None)

    filled = snapshots(fill, offset, dtype)
    basis = pod(filled, inner_product="l2")
    expected = pod(snapshots(0, 0, "float64"), inner_product="l2").eigenvalues
    assert basis.rank == 2
    np.testing.assert_allclose(basis.eigenvalues, expected, rtol=1e-4)
    solution = project(None, basis, "dmd", r=2, ridge=0).solve()
    assert compare(solution, filled)["error_relative"] < 1e-3
