"""`load_model` on a results folder: where its solves get their reduced models."""

import pickle

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tests.online.studies import STUDIES, assert_same, projected, transport
from tests.support import run_here
from vmspod import VmspodError, load_model, load_results
from vmspod.api import closure


def finished(folder, settings):
    run_here(folder, settings, tables=False)
    return folder / "results" / "tiny"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    many = {"model": "galerkin", "r": 6, "U": {"linear": [1, 2, 21]}, "reference": False}
    return finished(tmp_path_factory.mktemp("rom"), transport() | {"sweeps": {"s": many}})


def test_the_stored_interpolant_serves_what_it_covers(results, projections):
    rom = load_model(results, r=6, eps=0.03, A=0.2)
    found = rom.solve(U=1.25)
    smaller = load_model(results, "vms", r=4, R=2, alpha_scale=1, A=0.2).solve(U=1.77)
    assert not projections
    row = load_results(results, "quantities").query("model == 'galerkin' and U == 1.25")
    np.testing.assert_allclose(found.quantities["out"], row["out"], atol=1e-9)
    keys = {"model": "vms", "r": 4, "R": 2, "alpha_scale": 1}
    assert_same(smaller, projected(results, {"U": 1.77, "A": 0.2 + 1e-12}, **keys))

    for keys in [{"r": 7}, {"r": 6, "model": "supg"}, {"r": 6, "eps": 0.031}, {"r": 6, "U": 2.1}]:
        projections.clear()
        load_model(results, A=0.2, **keys).solve()
        assert len(projections) == 1


def test_keys_that_the_study_did_not_tune_are_tuned_as_it_would(results, tmp_path):
    grid = {"model": "vms", "r": 4, "R": 2}
    other = finished(tmp_path, transport() | {"sweeps": {"s": grid}})
    expected = load_results(other).query("model == 'vms'")["alpha"].item()
    assert load_model(results, **grid).keys["alpha"] == pytest.approx(expected, rel=1e-6)


def test_an_answer_does_not_depend_on_earlier_solves(tmp_path):
    """The outfall is narrow beside any range that the earlier values could suggest."""
    river = {
        "mesh": {"box": [[1], [2]], "cells": [40]},
        "parameters": {"eps": 0.05, "x0": 1.4},
        "convection": [0.5],
        "forcing": "exp(-((x - x0)/0.1)^2)",
        "boundary": [{"part": "left", "dirichlet": 0}],
        "end_time": 1,
    }
    settings = {
        "name": "tiny",
        "problem": river,
        "dns": {"dt": 0.02, "scheme": "euler"},
        "pod": {"train": {"x0": [1.3, 1.4, 1.5, 1.6]}},
        "sweeps": {"s": {"model": "galerkin", "r": 12, "x0": 1.4}},
        "output": {"quantities": {"total": {"integral": "domain"}}},
    }
    results = finished(tmp_path, settings)
    rom = load_model(results, r=12)
    rom.solve(x0=1.4)
    second = rom.solve(x0=1.5)
    assert_same(second, projected(results, {"x0": 1.5}, r=12), 0)
    assert second.quantities["total"][-1] == pytest.approx(0.146, abs=1e-3)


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
    solve = closure.solve

    def watched_solve(*arguments):
        during.append(threads())
        return solve(*arguments)

    monkeypatch.setattr(closure, "solve", watched_solve)
    rom = load_model(results, r=3)
    with threadpool_limits(2):
        before = threads()
        rom.solve()
        assert during == [{1}] and threads() == before
