"""A theoretical order is stated only where its term dominates the error."""

import numpy as np
import pandas as pd
import pytest

from tests.support import box, run_here, slope, study
from vmspod.keys.schema import Dns
from vmspod.report.orders import LACKS_SUPG, OTHER_TERM
from vmspod.report.rates import PLATEAU, TOO_FEW_POINTS, rate_of

H = 0.1 / 2 ** np.arange(4)
P2_EULER = Dns(degree=2, scheme="euler", stabilization="none", snapshot_every=1)


def caveat(key, quantity="error", **columns):
    series = pd.DataFrame({"model": "dns", "error_dns": np.nan, "split": "training"} | columns)
    return rate_of(series, key, quantity, P2_EULER).caveat


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        (H**3, None),
        (H**1.2, None),  # a low order is a finding
        (H**3 + 1e-4, PLATEAU),
        (1 / H, PLATEAU),
        (H[:2] ** 3, TOO_FEW_POINTS),
        (H[:3] ** 3 * [1, 1.8, 1], TOO_FEW_POINTS),
    ],
)
def test_the_order_in_h(errors, expected):
    assert caveat("refine", h=H[: len(errors)], error=errors) == expected


def test_a_rom_far_from_its_dns_does_not_show_the_order_in_h():
    assert caveat("refine", h=H, error=H**3, error_dns=H**3 / 10) is None
    assert caveat("refine", h=H, error=H**3, error_dns=H**3 * 0.9) == OTHER_TERM


def test_e3_must_exceed_the_other_terms_at_one_alpha():
    series = {"e3": H, "error": H, "e1": 1e-3}
    assert caveat("R", e2=1e-3, alpha=0.1, **series) is None
    assert caveat("R", e2=0.02, alpha=0.1, **series) == OTHER_TERM
    assert caveat("R", e2=1e-3, alpha=H, **series) == OTHER_TERM


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, None),
        ({"model": "vms"}, OTHER_TERM),
        ({"mean_term": "projected"}, OTHER_TERM),
        ({"split": "test"}, OTHER_TERM),
    ],
)
def test_only_a_plain_projection_follows_the_tail(change, expected):
    columns = {"model": "galerkin", "tail": H, "error_dns": H} | change
    assert caveat("r", "error_dns", **columns) == expected


def test_a_rom_given_by_r_and_one_given_by_energy_are_two_series(tmp_path):
    grid = {"model": "galerkin", "eps": 0.01, "refine": [0, 1, 2]}
    grids = [grid | {"r": 1}, grid | {"energy": 0.9999}]
    runs = run_here(tmp_path, study(grids, problem={"mesh": box(3, 3)}, dns={"degree": 1}))
    by_r = runs.query("sweep == 's' and energy.isna()")
    by_energy = runs.query("sweep == 's' and energy.notna()")
    rates = pd.read_csv(tmp_path / "results/tiny/rates.csv")
    expected = [slope(series["h"], series["error"]) for series in (by_r, by_energy)]
    np.testing.assert_allclose(rates["slope"], expected, rtol=1e-6)
    assert "energy =" not in (tmp_path / "results/tiny/tables/s.tex").read_text()


def test_a_degree_that_only_one_sweep_varies_prints_as_a_whole_number(tmp_path):
    grid = {"model": "dns", "eps": 1, "refine": [0, 1, 2]}
    problem = {"mesh": box(4), "convection": [1], "reaction": 1, "exact": "t*sin(3*x)"}
    run_here(tmp_path, study(sweeps={"a": grid | {"degree": [1, 2]}, "b": grid}, problem=problem))
    header, _, *rows = (tmp_path / "results/tiny/rates.md").read_text().splitlines()
    column = header.replace(" ", "").split("|").index("degree")
    assert [row.split("|")[column].strip() for row in rows] == ["1", "2", ""]


def test_meaningless_fits_are_marked_and_claim_no_theory(tmp_path):
    sweeps = {
        "modes": {"model": "galerkin", "eps": 0.1, "r": [1, 2, 3]},
        "mesh": {"model": "dns", "eps": 0.1, "refine": [0, 1, 2]},  # Euler's error dominates
    }
    problem = {"exact": "sin(x + y + 9*t)"}
    run_here(tmp_path, study(sweeps=sweeps, problem=problem, dns={"stabilization": "supg"}))
    rates = pd.read_csv(tmp_path / "results/tiny/rates.csv")
    assert rates["caveat"].tolist() == [LACKS_SUPG, PLATEAU]
    assert rates["slope"].notna().all() and rates["theory"].isna().all()
    for suffix in ("md", "tex"):
        text = (tmp_path / f"results/tiny/rates.{suffix}").read_text()
        assert "No fit of this study tests a theoretical order" in text
        assert "slope" not in text
