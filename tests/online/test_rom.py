"""`load_model` on a results folder: where its solves get their reduced models."""

import pickle

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tests.online.studies import STUDIES, assert_same, projected, transport
from tests.support import run_here
from vmspod import VmspodError, load_model, load_results
from vmspod.online import source


def finished(folder, settings):
    run_here(folder, settings)
    return folder / "results" / "tiny"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    many = {"model": "galerkin", "r": 6, "U": {"linear": [1, 2, 21]}, "reference": False}
    return finished(tmp_path_factory.mktemp("rom"), transport() | {"sweeps": {"s": many}})


def test_the_stored_interpolant_serves_what_it_covers(results, projections):
    rom = load_model(results, r=6, eps=0.03, A=0.2)
    found = rom.solve(U=1.25)
    smaller = load_model(results, "vms", r=4, R=2, A=0.2).solve(U=1.77)
    assert not projections
    row = load_results(results, "quantities").query("model == 'galerkin' and U == 1.25")
    np.testing.assert_allclose(found.quantities["out"], row["out"], atol=1e-9)
    assert_same(smaller, projected(results, {"U": 1.77, "A": 0.2 + 1e-12}, model="vms", r=4, R=2))

    for keys in [{"r": 7}, {"r": 6, "model": "supg"}, {"r": 6, "eps": 0.031}, {"r": 6, "U": 2.1}]:
        projections.clear()
        load_model(results, A=0.2, **keys).solve()
        assert len(projections) == 1


@pytest.mark.parametrize(
    ("name", "values"), [("eps", [0.5, 1e-4, 0.0]), ("U", [9.0, 0.1]), ("A", [1.5, 0.0])]
)
def test_the_second_value_prepares_for_others(name, values, results, projections):
    rom = load_model(results, r=5, A=0.3)
    rom.solve()
    rom.solve()
    assert len(projections) == 1
    rom.solve(**{name: 1.1 if name == "U" else 0.25})
    assert len(projections) < 12
    for value in values:
        projections.clear()
        found = rom.solve(**{name: value})
        assert not projections
        expected = projected(results, {name: value}, r=5, A=0.3)
        assert_same(found, expected, 1e-9)
        np.testing.assert_allclose(found.error_bound, expected.error_bound, rtol=1e-4, atol=1e-6)


def test_supg_is_prepared_near_its_values_and_anew_beyond(tmp_path, projections):
    results = finished(tmp_path, STUDIES["supg"][0])
    rom = load_model(results, "supg", r=5)
    rom.solve(eps=0.02)
    rom.solve(eps=0.03)
    projections.clear()
    near = rom.solve(eps=0.045)
    assert not projections
    assert_same(near, projected(results, {"eps": 0.045}, model="supg", r=5))
    assert_same(rom.solve(eps=0.3), projected(results, {"eps": 0.3}, model="supg", r=5))


def test_with_no_interpolant_any_value_is_still_solved(tmp_path, projections):
    results = finished(tmp_path, transport(reaction="abs(A - 0.2)"))
    rom = load_model(results, r=3)
    projections.clear()
    found = {A: rom.solve(A=A) for A in np.linspace(0.15, 0.3, 20)}
    assert len(projections) < 20 + 70  # one failed attempt, and not one for each value
    assert_same(found[0.3], projected(results, {"A": 0.3}, r=3), 0)


def test_settings_and_energy_choose_the_basis(tmp_path):
    grid = {"model": "galerkin", "energy": 0.999, "inner_product": ["l2", "h1"], "degree": [1, 2]}
    results = finished(tmp_path, transport() | {"pod": {}, "sweeps": {"s": grid}})
    rows = load_results(results).query("model == 'galerkin'")
    assert len(rows) == 4
    for _, row in rows.iterrows():
        keys = {key: row[key] for key in ("energy", "inner_product", "degree")}
        solution = load_model(results, **keys).solve()
        assert solution.coefficients.shape[1] == row["r"]
        assert solution.error_bound.mean() == pytest.approx(row["error_bound"], rel=1e-6)
    with pytest.raises(VmspodError, match="no basis for"):
        load_model(results, r=2, center=False)
    with pytest.raises(VmspodError, match="energy: it gives r = 1, and R must be below r"):
        load_model(results, "vms", energy=0.01, R=3)


@pytest.mark.parametrize("name", ["burgers", "navier_stokes"])
def test_flows_give_the_probes_of_the_study_and_pickle(name, tmp_path):
    results = finished(tmp_path, STUDIES[name][0])
    rom = pickle.loads(pickle.dumps(load_model(results, r=5)))
    found = rom.solve(eps=0.04, U=1.5, A=0.5)
    rows = load_results(results, "probes").query("r == 5 and eps == 0.04 and U == 1.5 and A == 0.5")
    expected = rows[["u"] if name == "burgers" else ["u_x", "u_y"]].to_numpy()
    np.testing.assert_allclose(found.probes.reshape(expected.shape), expected, atol=1e-7)
    assert found.field().shape == ((31,) if name == "burgers" else (49, 2))


def test_a_solve_has_one_blas_thread_and_gives_the_others_back(results, monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    during = []
    solve = source.solve

    def watched_solve(*arguments):
        during.append(threads())
        return solve(*arguments)

    monkeypatch.setattr(source, "solve", watched_solve)
    rom = load_model(results, r=3)
    with threadpool_limits(2):
        before = threads()
        rom.solve()
        assert during == [{1}] and threads() == before
