import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from tests.support import Case
from vmspod.base.arrays import sandwich, slices
from vmspod.base.spill import SpillingList
from vmspod.rom.estimates import error_terms
from vmspod.rom.pod import decompose, inner_product, tails

CASE = Case(dns={"snapshot_every": 1})
SNAPSHOTS = CASE.solve()
TIMES = CASE.clock.snapshot_times
products = st.sampled_from(["h1", "h1_semi", "l2"])


def in_blocks(rows, length=7):
    return (rows[some].copy() for some in slices(len(rows), length))


@given(products, st.booleans(), st.booleans(), st.integers(0, 9), st.integers(1, 70))
def test_error_formula(name, center, quotients, r, block):
    product = inner_product(CASE.space, name)
    pod = decompose(in_blocks(SNAPSHOTS, block), product, center, [TIMES], quotients)
    samples = SNAPSHOTS - SNAPSHOTS.mean(axis=0) if center else SNAPSHOTS
    if quotients:
        samples = np.vstack([samples, np.diff(SNAPSHOTS, axis=0) / CASE.clock.dt])
    modes = pod.modes(slice(r))
    rest = samples - sandwich(samples, product, modes) @ modes
    mean_square = np.trace(sandwich(rest, product, rest)) / len(samples)
    assert np.sqrt(mean_square) == pytest.approx(tails(pod.eigenvalues)[r], rel=1e-7)


@given(products, st.integers(0, 1000), st.integers(1, 40))
def test_modes_are_orthonormal_over_nine_decades_of_singular_values(name, seed, rank):
    random = np.random.default_rng(seed)
    product = inner_product(CASE.space, name)
    free = CASE.system.free
    factor = scipy.linalg.cholesky(product.toarray()[np.ix_(free, free)])
    modes = np.zeros((rank, CASE.space.size))
    modes[:, free] = np.linalg.solve(
        factor, np.linalg.qr(random.normal(size=(len(free), rank)))[0]
    ).T
    singular_values = np.logspace(0, -9, rank)
    snapshots = np.linalg.qr(random.normal(size=(50, rank)))[0] * singular_values @ modes

    pod = decompose(in_blocks(snapshots), product, center=False)
    assert pod.rank == rank
    np.testing.assert_allclose(
        np.sqrt(50 * pod.eigenvalues), singular_values, rtol=1e-6, atol=1e-11
    )
    assert np.abs(sandwich(pod.modes(), product, pod.modes()) - np.eye(rank)).max() < 1e-10


@pytest.mark.parametrize("name", ["h1", "h1_semi", "l2"])
@pytest.mark.parametrize("r", [1, 8])
def test_the_inverse_estimate_has_the_constant_of_the_error_terms(name, r):
    """‖v‖ in the POD's inner product is at most ‖M_r⁻¹‖^½ ‖v‖ in L², and some v attains that."""
    reduced = CASE.reduce(r, product=name)
    model = reduced.model
    constant = error_terms(model, 0, 0.0)["e2"] / model.tails[r]
    modes = reduced.modes
    in_product = sandwich(modes, inner_product(CASE.space, name), modes)
    in_l2 = sandwich(modes, CASE.space.mass, modes)
    assert constant**2 == pytest.approx(scipy.linalg.eigvalsh(in_product, in_l2)[-1])


@given(products, st.integers(1, 12), st.integers(0, 1000))
def test_the_three_inverse_estimates(name, r, seed):
    modes = decompose(in_blocks(SNAPSHOTS), inner_product(CASE.space, name)).modes(slice(r))
    v = np.random.default_rng(seed).normal(size=r) @ modes
    l2 = np.sqrt(v @ CASE.space.mass @ v)
    semi = np.sqrt(v @ CASE.space.stiffness @ v)
    M = sandwich(modes, CASE.space.mass, modes)
    H = sandwich(modes, CASE.space.stiffness, modes)

    def constant(first, second):
        square = np.linalg.norm(first, 2) * np.linalg.norm(np.linalg.inv(second), 2)
        return (1 + 1e-10) * np.sqrt(square)

    assert l2 <= constant(M, M + H) * np.hypot(l2, semi)
    assert np.hypot(l2, semi) <= constant(M + H, M) * l2
    assert semi <= constant(H, M) * l2


def test_quotients_do_not_cross_from_one_trajectory_to_the_next():
    twice = decompose(
        in_blocks(np.vstack([SNAPSHOTS] * 2)), CASE.space.mass, True, [TIMES] * 2, True
    )
    once = decompose(in_blocks(SNAPSHOTS), CASE.space.mass, True, [TIMES], True)
    np.testing.assert_allclose(twice.eigenvalues[:10], once.eigenvalues[:10], rtol=1e-8)


@pytest.mark.parametrize(
    ("amplitudes", "center", "rank"),
    [([0, 0], False, 0), ([0.1] * 3, True, 0), ([0, 1, 3], True, 1), ([1], False, 1)],
)
def test_degenerate_snapshots(amplitudes, center, rank):
    pod = decompose([np.outer(amplitudes, SNAPSHOTS[5])], CASE.space.mass, center)
    assert pod.modes().shape == (rank, CASE.space.size)


def test_a_workspace_on_disk_gives_the_same_modes(tmp_path):
    snapshots = np.random.default_rng(0).normal(size=(100, CASE.space.size))
    spilled = decompose(
        in_blocks(snapshots), CASE.space.mass, workspace=SpillingList(tmp_path, 1000)
    )
    assert len(list(tmp_path.iterdir())) > 1
    np.testing.assert_array_equal(
        spilled.modes(), decompose(in_blocks(snapshots), CASE.space.mass).modes()
    )
