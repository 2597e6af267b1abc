"""The library gives the numbers of a study's runs.csv, for every equation and closure."""

import numpy as np
import pytest

from tests.api.problems import keys_of
from tests.support import TINY, run_here
from vmspod import Problem, compare, pod, project, simulate

MEASURES = ["h1", "worst", "final", "extrema"]
VMS = {"model": "vms", "R": 1, "alpha": 0.01}
STUDIES = {
    "exact": (
        TINY["problem"] | {"parameters": {"eps": 0.05}},
        {"stabilization": "supg"},
        {"difference_quotients": True},
        [{"model": "supg"}, {"model": "vms", "R": 1}, VMS | {"mean_term": "projected"}],
    ),
    "transport": (
        keys_of("transport", "sin(5*t)", "t"),
        {"scheme": "bdf2", "degree": 1},
        {"inner_product": "l2", "center": False},
        [{"model": "galerkin"}, VMS | {"R": "tuned", "alpha": "tuned"}],
    ),
    "burgers": (
        keys_of("burgers", "sin(5*t)", "t"),
        {"nonlinearity": "implicit"},
        {"inner_product": "l2"},
        [{"model": "leray", "delta": "tuned"}, {"model": "fitted", "ridge": 1e-3}],
    ),
    "navier_stokes": (
        keys_of("navier_stokes", "sin(5*t)", "t"),
        {"scheme": "bdf2", "start_time": 0.12},
        {"inner_product": "l2"},
        [VMS, {"model": "filter", "delta": 0.05, "chi": 0.1}],
    ),
}
LABELS = ("sweep", "model", "eps", "alpha_scale", "mean_term", "split", "status", "tuned")


def assert_same_row(numbers, row):
    row = row.dropna()
    wanted = [name for name in row.index if name not in LABELS]
    wanted = [name for name in wanted if "seconds" not in name and "predicted" not in name]
    for name in wanted:
        assert numbers[name] == pytest.approx(row[name], rel=1e-6, abs=1e-10), name
    assert all(name in row or np.isnan(numbers[name]) for name in numbers)


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_rows(tmp_path, name):
    keys, dns, pod_keys, grids = STUDIES[name]
    dns = {"dt": 0.02, "snapshot_every": 2} | dns
    output = {key: keys[key] for key in ("probes", "quantities") if key in keys}
    settings = {
        "name": name,
        "problem": {key: value for key, value in keys.items() if key not in output},
        "dns": dns,
        "pod": pod_keys | {"train": {"eps": 0.05, "until": 0.4}},
        "sweeps": {f"s{k}": grid | {"r": 3, "eps": [0.05, 0.08]} for k, grid in enumerate(grids)},
        "output": output | {"measures": MEASURES},
    }
    runs = run_here(tmp_path, settings)

    problem = Problem(**keys)
    truths = {eps: simulate(problem, {"eps": eps}, **dns) for eps in (0.05, 0.08)}
    basis = pod(truths[0.05], until=0.4, **pod_keys)
    for _, row in runs[runs["model"] == "dns"].iterrows():
        assert_same_row(compare(truths[row["eps"]], measures=MEASURES), row)
    for k, grid in enumerate(grids):
        rom = project(problem, basis, r=3, **grid)
        for _, row in runs[runs["sweep"] == f"s{k}"].iterrows():
            truth = truths[row["eps"]]
            # With a start_time, a study starts a case that has a DNS from its own snapshot.
            started = rom.replace(initial=truth.field(0)) if "start_time" in dns else rom
            assert_same_row(compare(started.solve(eps=row["eps"]), truth, MEASURES), row)
