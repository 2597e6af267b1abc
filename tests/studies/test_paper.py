"""The full-size study against the printed tables and an independent solver: make check-paper."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tests.support import DATA, ROOT, assert_matches, command

pytestmark = pytest.mark.paper
RESULTS = ROOT / "results" / "paper"
# The printed values that docs/paper.md lists as different, with computed over printed.
KNOWN_RATIOS = {
    ("table2", "vms", 1e-4, "e1"): 0.187,
    ("table2", "vms", 1e-4, "e2"): 0.351,
    ("table4", "dns", 1e-2, "error"): 1.061,
    ("table4", "dns", 1e-6, "error"): 1.276,
    ("table4", "vms", 1e-6, "alpha"): 0.9935,
}


def as_printed(text):
    """Equal to any number within 0.5% or one unit of the last digit of `text`."""
    last_digit = 10.0 ** Decimal(text).as_tuple().exponent
    return pytest.approx(float(text), rel=0.005, abs=last_digit)


def test_all_62_printed_rom_errors_reproduce():
    printed = pd.read_csv(ROOT / "config/paper_published.csv", dtype={"published": str})
    printed = printed.query("quantity == 'error' and model != 'dns'")
    keys = ["sweep", "model", "eps", "r", "R", "alpha_scale"]
    both = printed.merge(pd.read_csv(RESULTS / "runs.csv"), on=keys, validate="one_to_one")
    assert len(both) == len(printed) == 62
    for row in both.itertuples():
        assert row.error == as_printed(row.published), row


def test_the_slope_of_table_2_is_the_printed_one():
    (rate,) = pd.read_csv(RESULTS / "rates.csv").query("sweep == 'table2'").itertuples()
    assert (round(rate.slope, 1), rate.theory) == (0.9, 1)


def test_all_123_printed_values_agree_but_for_the_five_known_ones():
    printed = pd.read_csv(ROOT / "config/paper_published.csv", dtype=str)["published"]
    comparison = pd.read_csv(RESULTS / "comparison.csv")
    assert comparison["ratio"].count() == len(printed) == 123
    np.testing.assert_allclose(comparison["ratio"], comparison["computed"] / printed.astype(float))
    differing = {}
    for text, row in zip(printed, comparison.itertuples(), strict=True):
        if row.computed != as_printed(text):
            differing[row.sweep, row.model, row.eps, row.quantity] = row.ratio
    assert differing == pytest.approx(KNOWN_RATIOS, rel=0.005)


def test_the_sweeps_with_the_full_mean_match_an_independent_solver():
    runs = pd.read_csv(RESULTS / "runs.csv").query("mean_term != 'projected'")
    runs["sweep"] = runs["sweep"].str.removesuffix("_full")
    assert_matches(runs, "paper_expected.csv", 0.01)


def test_the_reference_study_matches_an_independent_solver(tmp_path):
    """It has the shipped study's name, so it gets a folder of its own, with the same cache."""
    (tmp_path / "results").mkdir()
    (tmp_path / "results/cache").symlink_to(ROOT / "results/cache")
    printed = command(tmp_path, "vmspod", "run", DATA / "paper.yaml", "tables")
    assert "solve_dns" not in printed
    assert_matches(pd.read_csv(tmp_path / "results/paper/runs.csv"), "paper_expected.csv", 0.01)
