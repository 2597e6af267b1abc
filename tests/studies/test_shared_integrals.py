"""Integrals that several values of eps share give what each job would have computed itself."""

import numpy as np
import pytest

from tests.support import box, run_here, study
from vmspod.base.store import Store

GRID = {"model": ["galerkin", "supg"], "eps": [0, 1e-3, 0.05], "r": 4}
FINE_STEPS = {"dt": 1e-3, "snapshot_every": 2}
FLUX = [{"part": "left", "dirichlet": 0}, {"part": "top", "flux": "x*sin(3*t)"}]
COLUMNS = ["error", "error_dns", "error_projection", "error_relative", "error_bound"]


def shared(folder):
    """What the stores hold that are of use."""
    stores = [Store(path) for path in folder.glob("results/cache/integrals/*.zarr")]
    return sorted(s.attributes["settings"]["what"] for s in stores if s.attributes["panels"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        ({}, ["exact", "loads"]),
        ({"exact": "tanh((x + y - 2*t)/0.2)"}, ["exact", "lifting", "loads"]),
        ({"exact": None, "forcing": "(t > 0.3)*y", "boundary": FLUX}, ["loads"]),
        (
            {"exact": "x*(1 - x)*sin(900*t)", "mesh": box(9), "convection": [1], "reaction": 0},
            ["exact"],
        ),
        ({"exact": "sin(x + eps*t)"}, []),
    ],
)
def test_shared_integrals_give_the_plain_results(problem, expected, tmp_path, monkeypatch):
    monkeypatch.setattr("vmspod.study.sharing.WORTH_SHARING", 0)
    settings = study(GRID | {"r": 2}, problem=problem, dns=FINE_STEPS)
    fast = run_here(tmp_path, settings)
    assert shared(tmp_path) == expected
    settings["dns"]["method"] = "plain"
    plain = run_here(tmp_path, settings)
    np.testing.assert_allclose(fast[COLUMNS], plain[COLUMNS], rtol=1e-5, atol=1e-9)


def test_a_small_study_and_a_single_eps_share_nothing(tmp_path, monkeypatch):
    run_here(tmp_path, study(GRID))
    monkeypatch.setattr("vmspod.study.sharing.WORTH_SHARING", 0)
    run_here(tmp_path, study(GRID | {"eps": 0.02}))
    assert not (tmp_path / "results/cache/integrals").exists()
