"""The full-size study against the printed tables and an independent solver: make check-paper."""

from decimal import Decimal

import pandas as pd
import pytest

from tests.support import DATA, ROOT, assert_matches, command

pytestmark = pytest.mark.paper
RESULTS = ROOT / "results" / "paper"


def test_all_62_printed_rom_errors_reproduce():
    printed = pd.read_csv(ROOT / "config/paper_published.csv", dtype={"published": str})
    printed = printed.query("quantity == 'error' and model != 'dns'")
    keys = ["sweep", "model", "eps", "r", "R", "alpha_scale"]
    both = printed.merge(pd.read_csv(RESULTS / "runs.csv"), on=keys, validate="one_to_one")
    assert len(both) == len(printed) == 62
    for row in both.itertuples():
        last_digit = 10.0 ** Decimal(row.published).as_tuple().exponent
        assert row.error == pytest.approx(float(row.published), rel=0.005, abs=last_digit), row


def test_the_slope_of_table_2_is_the_printed_one():
    (rate,) = pd.read_csv(RESULTS / "rates.csv").query("sweep == 'table2'").itertuples()
    assert (round(rate.slope, 1), rate.theory) == (0.9, 1)


def test_every_printed_value_has_a_computed_one():
    comparison = pd.read_csv(RESULTS / "comparison.csv")
    assert comparison["ratio"].count() == len(pd.read_csv(ROOT / "config/paper_published.csv"))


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
