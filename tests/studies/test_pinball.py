"""The example `pinball` in full: tuned by its statistics, VMS keeps an irregular wake alive."""

import pandas as pd
import pytest

from tests.support import ROOT, command

pytestmark = pytest.mark.pinball


def test_tuned_vms_has_the_statistics_of_the_dns(tmp_path):
    command(tmp_path, "vmspod", "run", ROOT / "config/pinball.yaml")
    runs = pd.read_csv(tmp_path / "results/pinball/runs.csv").query("r == 20").set_index("model")
    vms = runs.loc["vms"]
    assert set(runs["judged_by"]) == {"statistics"}
    assert vms["statistics_floor_test"] < vms["error_statistics_test"] < 0.5
    assert 0.7 < vms["energy_ratio_test"] < 1.4
    assert vms["error_relative_test"] > 1  # by its trajectory, a steady field would beat it
    assert "statistics_halves" in (tmp_path / "results/pinball/summary.md").read_text("utf-8")
