"""The memory that a study asks for."""

from dataclasses import replace

import pytest

from tests.support import box, study, write
from vmspod.study.loading import load_study
from vmspod.study.resources import memory_mb


@pytest.mark.parametrize(
    ("dimension", "unknowns", "r", "peak_mb"),
    [
        (2, 40_401, 30, 697),
        (2, 400_689, 30, 1888),
        (3, 226_981, 30, 1660),
        (2, 14_310, 12, 378),
        (2, 198_450, 12, 1925),
        (3, 22_743, 12, 899),
        (3, 2_021_184, 20, 3316),
    ],
)
def test_the_request_is_above_the_peaks_in_the_manual(dimension, unknowns, r, peak_mb, tmp_path):
    plan = load_study(write(tmp_path, study({"model": "galerkin", "eps": 0.1, "r": r})), tmp_path)
    findings = replace(plan.findings, dimension=dimension, unknowns={(0, 2): unknowns})
    assert peak_mb < memory_mb(replace(plan, findings=findings)) < 4 * peak_mb


def test_a_long_flow_asks_for_a_matrix_at_each_step_only_if_its_data_move(tmp_path):
    """Too large a request would keep a laptop's tunings from running side by side."""
    requests = []
    for inflow in ("1", "1 + sin(t)/2"):
        settings = {
            "name": "long",
            "problem": {
                "equation": "burgers",
                "mesh": box(12, 12),
                "boundary": [{"dirichlet": inflow}],
                "end_time": 24,
            },
            "dns": {"dt": 1e-3, "snapshot_every": 100},
            "sweeps": {"s": {"model": "vms", "eps": 0.01, "r": 100, "R": 0, "alpha": "tuned"}},
        }
        plan = load_study(write(tmp_path, settings), tmp_path)
        requests.append(memory_mb(plan))
    matrices_mb = 24_000 * 100**2 * 8e-6
    assert requests[0] < matrices_mb < requests[1]
