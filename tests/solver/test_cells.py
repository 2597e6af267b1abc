"""A solver that writes values on cells, and the runs that were imported as averages."""

import shutil

import numpy as np
import pytest

from tests.solver.support import SCRIPT, starts
from tests.solver.test_runs import settings, solve  # noqa: F401 (a fixture)
from tests.support import run_here

ON_CELLS = SCRIPT.replace("POINT_DATA 18", "CELL_DATA 8").replace("u + u", "u[1:]")


@pytest.mark.parametrize("has_copies", [True, False])
def test_no_run_is_repeated_to_get_its_cells(tmp_path, settings, has_copies):  # noqa: F811
    """A study with an equation stores averages, under the names that earlier releases gave them."""
    (tmp_path / "case/solve.py").write_text(ON_CELLS)
    settings["output"] = {"probes": [[0.3, 0.5]]}
    settings["sweeps"]["one"]["model"] = "dmd"
    solve(tmp_path, settings | {"problem": settings["problem"] | {"boundary": []}})
    for copy in [] if has_copies else tmp_path.glob("results/cache/solver/*.copy"):
        shutil.rmtree(copy)

    settings["problem"] = {"end_time": 1}
    settings["sweeps"]["one"] |= {"eps": [0.1, 0.2], "ridge": 0}
    plan = solve(tmp_path, settings)
    assert starts(tmp_path) == ["0.1 0", "0.2 0"]
    assert plan.problem.is_on_cells == has_copies
    assert any("averages at the vertices" in w for w in plan.findings.warnings) != has_copies
    if has_copies:
        run_here(tmp_path, settings)
        probes = np.genfromtxt(tmp_path / "results/decay/probes.csv", delimiter=",", names=True)
        assert probes["u"].max() == pytest.approx(np.sin(3 / 8 * np.pi))
