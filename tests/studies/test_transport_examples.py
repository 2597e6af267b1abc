"""The shipped studies of a front, a layered wall and a swirl, against their closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import erfc, erfcx

from tests.support import ROOT, run_here
from vmspod import load_model


def run_example(name, folder):
    """The folder of its results."""
    run_here(folder, ROOT / "config" / f"{name}.yaml")
    return folder / "results" / name


@pytest.mark.slow
def test_the_front_is_that_of_ogata_and_banks(tmp_path):
    results = run_example("ogata_banks", tmp_path)
    probes = pd.read_csv(results / "probes.csv").query("t > 0")
    x = probes["x"]
    t = probes["t"]
    s = 2 * np.sqrt(probes["eps"] * t)
    # exp(x/eps) erfc((x + t)/s), in a form that does not overflow
    reflected = np.exp(-(((x - t) / s) ** 2)) * erfcx((x + t) / s)
    assert set(probes["model"]) == {"dns", "galerkin"}
    np.testing.assert_allclose(probes["u"], (erfc((x - t) / s) + reflected) / 2, atol=3e-3)

    # Once the front has left the inlet, the flow alone brings tracer. Diffusion has added eps.
    last = pd.read_csv(results / "quantities.csv").query("t == 1")
    np.testing.assert_allclose(last["inlet"], -1, atol=5e-3)
    np.testing.assert_allclose(last["tracer"], 1 + last["eps"], atol=5e-4)


@pytest.mark.slow
def test_the_resistances_of_two_materials_and_the_air_add_up(tmp_path):
    last = pd.read_csv(run_example("two_materials", tmp_path) / "quantities.csv").query("t == 8")
    per_area = 1 / (0.5 + 0.5 / last["k"] + 1 / 2)
    assert set(last["model"]) == {"dns", "galerkin"}
    assert last["k"].nunique() >= 7
    np.testing.assert_allclose(last["cooled"], 0.25 * per_area, rtol=1e-3)
    np.testing.assert_allclose(last["heated"], -0.25 * per_area, rtol=1e-3)
    np.testing.assert_allclose(last["surface"], per_area / 2, rtol=1e-3)


@pytest.mark.slow
def test_the_swirl_returns_to_its_start(tmp_path):
    results = run_example("swirl", tmp_path)
    top = pd.read_csv(results / "probes.csv").pivot_table(index="t", columns="model", values="u")
    np.testing.assert_allclose(top.loc[0.75], 0, atol=0.05)
    np.testing.assert_allclose(top.loc[1.5], 1, atol=5e-3)
    amounts = pd.read_csv(results / "quantities.csv")["amount"]
    np.testing.assert_allclose(amounts, np.pi * 0.01, rtol=1e-3)

    model = load_model(results, r=12)
    x, y = model.points.T
    hill = np.exp(-((x - 0.5) ** 2 + (y - 0.3) ** 2) / 0.01)
    np.testing.assert_allclose(model.solve().field(-1), hill, atol=0.01)
