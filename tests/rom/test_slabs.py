"""The POD by slabs gives what the streaming factorization does, down to the data's precision."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from vmspod import Problem, Snapshots, compare, pod, project
from vmspod.api import slabs as api_slabs
from vmspod.fem.space import Vectors
from vmspod.rom import slabs

SINGLE = np.finfo(np.float32).eps / 2
EVEN = 0.1 * np.arange(30)
UNEVEN = np.cumsum(np.resize([0.01, 0.2, 0.05], 30))


@pytest.fixture(autouse=True)
def _narrow_slabs(monkeypatch):
    """Cut even small data into slabs and panels that straddle the fields."""
    monkeypatch.setattr("vmspod.base.arrays._WIDEST_SLAB", 170)
    monkeypatch.setattr(slabs, "_MOST_READ", 3000)


def waves(times=EVEN, decay=0.3, speed=1.0, nodes=400):
    x = np.linspace(0, 6, nodes)
    return sum(decay**k * np.sin((k + 1) * (x - speed * times[:, None]) + k) for k in range(20))


def with_fill(values, fill=9.96921e36):
    return np.where(np.arange(values.shape[1]) % 7 == 0, fill, values)


def single(values):
    if isinstance(values, dict):
        return {name: single(u) for name, u in values.items()}
    return values.astype("float32")


FIELDS = {
    "p": with_fill(101325 + 40 * waves()),
    "U": np.stack([waves(speed=2), waves(decay=0.5)], axis=2),
    "Y": 1e-9 * waves(speed=3),
    "rho": np.full((30, 400), 1.2),
}
HARD = {
    "falling spectrum": ([waves()], EVEN, {}),
    "full rank": ([np.random.default_rng(0).normal(size=(30, 400))], EVEN, {}),
    "kelvin": ([293.15 + waves()], EVEN, {}),
    "kelvin, not centred": ([293.15 + waves()], EVEN, {"center": False}),
    "start from rest": ([(1e5 + 100 * waves()) * (EVEN > 0)[:, None]], EVEN, {}),
    "fill values": ([with_fill(waves())], EVEN, {}),
    "uneven": ([waves(UNEVEN)], UNEVEN, {}),
    "quotients": ([waves(UNEVEN), waves(UNEVEN, speed=2)], UNEVEN, {"difference_quotients": True}),
    "until": ([waves() * np.where(EVEN > 2, 1e3, 1)[:, None]], EVEN, {"until": 1.55}),
    "unlike runs": ([5 + waves(), 1e-4 * waves(speed=2), -waves(speed=3)], EVEN, {}),
    "fields": ([FIELDS], EVEN, {}),
}


def both_ways(arrays, times, **keys):
    """Return a basis by slabs and one by the streaming factorization."""
    return [
        pod([Snapshots(u, times, values={"a": k}, method=m) for k, u in enumerate(arrays)], **keys)
        for m in ("auto", "plain")
    ]


@pytest.mark.parametrize("name", HARD)
def test_the_basis_is_the_streaming_factorizations(name):
    arrays, times, keys = HARD[name]
    fast, plain = both_ways(list(map(single, arrays)), times, **keys)
    assert fast.miniature is not None and plain.miniature is None
    assert fast.weights == pytest.approx(plain.weights, rel=1e-9)
    found, expected = np.sqrt(fast.eigenvalues), np.sqrt(plain.eigenvalues)
    assert np.count_nonzero(expected > 1e-6 * expected[0]) <= fast.rank <= plain.rank
    np.testing.assert_allclose(found, expected[: fast.rank], rtol=0, atol=SINGLE * expected[0])
    np.testing.assert_allclose(fast.mean, plain.mean, rtol=1e-10, atol=1e-10)
    products = fast.leading(4) @ (fast.space.mass @ plain.leading(4).T)
    np.testing.assert_allclose(np.abs(products), np.eye(4), atol=1e-6)


@pytest.mark.parametrize("name", HARD)
def test_large_precise_data_keep_all_their_modes(name, monkeypatch):
    monkeypatch.setattr(api_slabs, "LARGE", 0)
    arrays, times, keys = HARD[name]
    fast, plain = both_ways(arrays, times, **keys)
    assert fast.miniature is not None
    found, expected = np.sqrt(fast.eigenvalues), np.sqrt(plain.eigenvalues)
    count = np.count_nonzero(expected > 1e-9 * expected[0])
    np.testing.assert_allclose(found[:count], expected[:count], rtol=1e-9, atol=1e-11 * expected[0])
    modes = fast.leading(count)
    np.testing.assert_allclose(modes @ (fast.space.mass @ modes.T), np.eye(count), atol=1e-5)


def test_small_precise_data_and_long_series_are_streamed():
    assert pod(Snapshots(waves())).miniature is None
    assert pod(Snapshots(single(waves(nodes=20)))).miniature is None


def test_a_field_with_fill_values_counts_by_its_variance():
    expected = 1 / (40 * waves()[:, np.arange(400) % 7 > 0]).var(axis=0).sum()
    for basis in both_ways([single(FIELDS)], EVEN):
        assert basis.weights["p"] == pytest.approx(expected, rel=1e-3)


def test_a_weak_mode_in_one_cell_is_no_rounding():
    values = 300 + waves(decay=0)
    values[:, 7] += 4e-4 * np.sin(5 * EVEN)
    fast, plain = both_ways([single(values)], EVEN)
    assert fast.rank == plain.rank == 3


def test_snapshots_at_rest_have_no_modes():
    basis = pod(Snapshots(single(np.full((5, 400), 0.1))))
    assert basis.rank == 0 and basis.modes.shape == (0, 400)
    np.testing.assert_array_equal(basis.mean, np.float32(0.1))


@pytest.mark.parametrize("is_factored", [False, True])
def test_volumes_weigh_the_unknowns_in_any_number_of_parts(is_factored):
    volumes = np.append(np.logspace(-9, 0, 190), np.zeros(10))  # as on a boundary
    space = Vectors(200, 2, sp.diags_array(volumes).tocsr())
    values = waves(decay=0.7)
    z = slabs.Differences(space, [slabs.Stack(lambda unknowns: values[:, unknowns], 30)])
    weighted = (values - values.mean(axis=0)) * np.sqrt(np.tile(volumes, 2) / 30)
    expected = np.linalg.svd(weighted, compute_uv=False)[:8] ** 2
    whole = slabs.eigenvectors(z, z.share(z.slabs(), is_factored), [EVEN], True, False)
    first, second, third = (z.share(z.slabs(k, 3), is_factored) for k in range(3))
    split = slabs.eigenvectors(z, first + second + third, [EVEN], True, False)
    np.testing.assert_allclose(whole.eigenvalues[:8], expected, rtol=1e-8)
    modes = [z.combined(each.modes_in_z[:8], slice(0, 400)) for each in (whole, split)]
    np.testing.assert_allclose(*modes, atol=1e-6)
    assert Vectors(3, 1, sp.csr_array(np.ones((3, 3)))).diagonal is None


def assert_rows_agree(fast, plain, tolerance=1e-6):
    del fast["seconds"], plain["seconds"]
    assert fast == pytest.approx(plain, rel=tolerance, abs=1e-12)


@pytest.mark.parametrize("name", ["kelvin, not centred", "until", "unlike runs", "fields"])
def test_the_errors_of_a_training_run_are_the_plain_ones(name):
    arrays, times, keys = HARD[name]

    def row(basis):
        run = basis.training[len(arrays) // 2]
        rom = project(None, basis, "dmd", r=4, ridge=1e-3)
        return compare(rom.solve(**run.values), run, ["halves", "worst", "extrema"])

    fast, plain = map(row, both_ways(list(map(single, arrays)), times, **keys))
    if name == "fields":  # the constant field's errors are only rounding
        fast, plain = ({k: x for k, x in row.items() if "rho" not in k} for row in (fast, plain))
    assert_rows_agree(fast, plain, 1e-5)


@pytest.mark.parametrize("start_from", ["prediction", "dns"])
def test_so_are_those_of_a_test_case_in_files(start_from, tmp_path, monkeypatch):
    monkeypatch.setattr(api_slabs, "POD_WORKSPACE_MB", 0)  # so that the files are copied to a store
    for a in (1, 2, 3):
        np.save(tmp_path / f"{a}.npy", single(with_fill(290 + waves(speed=a, decay=0.2 * a))))

    def row(method):
        problem = Problem(parameters={"a": 1})
        runs = [
            Snapshots.read(tmp_path / f"{a}.npy", problem, {"a": a}, method=method)
            for a in (1, 2, 3)
        ]
        basis = pod(runs[::2])
        rom = project(None, basis, "opinf", r=3, ridge=1e-2, opinf_degree=1, start_from=start_from)
        tested = runs[1] if start_from == "prediction" else runs[2]
        return compare(pickle.loads(pickle.dumps(rom)).solve(**tested.values), tested, "halves")

    assert_rows_agree(row("auto"), row("plain"))


def test_steady_states_have_the_plain_errors_and_validation():
    problem = Problem(steady=True, parameters={"a": 0})

    def row(method):
        states = [
            Snapshots(
                single({"T": 300 + u, "c": 1e-6 * u**2}), None, problem, {"a": a}, method=method
            )
            for a, u in zip(EVEN[:7], waves(), strict=False)
        ]
        rom = project(None, pod(states[:3] + states[4:]), "interpolated", r=3)
        return compare(rom.solve(a=EVEN[3]), states[3]) | rom.validate()

    assert_rows_agree(row("auto"), row("plain"))
