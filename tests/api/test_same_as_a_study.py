"""The library and a study agree: in the numbers of runs.csv, in refusals and in warnings."""

import warnings

import numpy as np
import pytest

from tests.api.problems import keys_of
from tests.support import TINY, box, run_here
from vmspod import Problem, Snapshots, VmspodError, compare, pod, project, simulate

MEASURES = ["h1", "worst", "final", "extrema", "halves"]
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
        {"scheme": "bdf2", "degree": 1, "start_time": 0.08},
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
        [VMS | {"start_from": "dns"}, {"model": "filter", "delta": 0.05, "chi": 0.1}],
    ),
}
LABELS = (
    "sweep",
    "model",
    "eps",
    "alpha_scale",
    "mean_term",
    "start_from",
    "split",
    "extrapolates",
    "judged_by",
    "status",
    "tuned",
)


def assert_same_row(numbers, row):
    row = row.dropna()
    wanted = [name for name in row.index if name not in LABELS]
    wanted = [name for name in wanted if "seconds" not in name]
    for name in wanted:
        assert numbers[name] == pytest.approx(row[name], rel=1e-6, abs=1e-10), name
    assert all(name in row or np.isnan(numbers[name]) for name in numbers)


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
        whole = row.drop("error_test", errors="ignore")  # snapshots alone know no training time
        assert_same_row(compare(truths[row["eps"]], measures=MEASURES), whole)
    for k, grid in enumerate(grids):
        rom = project(problem, basis, r=3, **grid)
        for _, row in runs[runs["sweep"] == f"s{k}"].iterrows():
            truth = truths[row["eps"]]
            started = rom
            if grid.get("start_from") == "dns" and row["eps"] != 0.05:
                started = project(problem, basis, r=3, **grid | {"start_from": "prediction"})
                started = started.replace(initial=truth.field(0))
            assert_same_row(compare(started.solve(eps=row["eps"]), truth, MEASURES), row)


def test_an_unseen_case_is_predicted_unless_its_grid_starts_from_the_dns(tmp_path):
    problem = {"mesh": box(20), "parameters": {"k": 2}}
    x = np.linspace(0, 1, 21)
    for k in (1, 2, 2.4, 3, 4):
        np.save(tmp_path / f"k{k}.npy", np.tile(np.cosh(k * (1 - x)) / np.cosh(k), (5, 1)))
    grid = {"model": "opinf", "r": 3, "ridge": 1e-3}
    settings = {
        "name": "fin",
        "problem": problem,
        "dns": {"snapshots": "k{k}.npy", "dt": 1},
        "pod": {"train": {"k": [1, 2, 3, 4]}},
        "sweeps": {"s": grid | {"k": 2.4, "start_from": ["prediction", "dns"]}},
    }
    errors = run_here(tmp_path, settings).set_index("start_from")["error_dns"]

    fin = Problem(**problem)
    runs = {k: Snapshots.read(tmp_path / "k{k}.npy", fin, {"k": k}) for k in (1, 2, 2.4, 3, 4)}
    truth = runs.pop(2.4)
    rom = project(fin, pod(runs.values()), **grid, k=2.4)
    assert errors["prediction"] == pytest.approx(compare(rom.solve(), truth)["error_dns"])
    seeing = compare(rom.replace(initial=truth.field(0)).solve(), truth)
    assert errors["dns"] == pytest.approx(seeing["error_dns"])
    assert errors["dns"] < errors["prediction"] / 10


ROD = {"mesh": box(8), "convection": [1], "initial": "sin(pi*x)", "end_time": 0.2}
ROD |= {"parameters": {"eps": 0.1, "k": 1}}
BURGERS = {"equation": "burgers", "convection": None}


def both_ways(folder, problem, dns, pod_keys, grid):
    """Functions that run a small problem as a study and in Python, and return their warnings."""
    problem = {key: value for key, value in (ROD | problem).items() if value is not None}
    dns = {"dt": 0.02} | dns
    grid = {"model": "galerkin", "r": 2} | grid

    def as_a_study():
        settings = {"name": "rod", "problem": problem, "dns": dns, "pod": pod_keys}
        run_here(folder, settings | {"sweeps": {"s": grid}})
        summary = (folder / "results/rod/summary.md").read_text("utf-8").replace("\\", "")
        return [line for line in summary.splitlines() if line.startswith("Warning")]

    def in_python():
        keys = {key: value for key, value in pod_keys.items() if key != "train"}
        train = dict(pod_keys.get("train", {}))
        until = train.pop("until", None)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            own = Problem(**problem)
            values = [{"k": k} for k in train.get("k", [grid.get("k", 1)])]
            basis = pod([simulate(own, each, **dns) for each in values], until=until, **keys)
            project(own, basis, **grid).solve()
        return list(dict.fromkeys(str(warning.message) for warning in caught))

    return as_a_study, in_python


REFUSED = {
    "a negative diffusion": ({"diffusion": "k"}, {}, {"train": {"k": [1]}}, {"k": -1}),
    "a NaN": ({"forcing": "log(x - 2*t)"}, {}, {}, {}),
    "a step that does not divide": ({}, {"dt": 0.03}, {}, {}),
    "no end": ({"end_time": None}, {}, {}, {}),
    "a setting of another equation": ({}, {"grad_div": 1}, {}, {}),
    "a model of another equation": ({}, {}, {}, {"model": "leray", "delta": 0.1}),
    "a key out of range": ({}, {}, {}, {"model": "filter", "delta": 0.1, "chi": 2}),
    "a mean term": (BURGERS, {}, {}, {"mean_term": "projected"}),
    "a seminorm": ({"boundary": [{"flux": 0}]}, {}, {"inner_product": "h1_semi"}, {}),
    "too short a training": ({}, {}, {"train": {"until": 0.01}}, {}),
    "a reserved name": ({"parameters": {"eps": 1, "rank": 1}}, {}, {}, {}),
    "other Dirichlet facets": (
        {"boundary": [{"where": "x < k - 0.5", "dirichlet": 0}]},
        {},
        {"train": {"k": [1]}},
        {"k": 2},
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(name, tmp_path):
    causes = []
    for run in both_ways(tmp_path, *REFUSED[name]):
        with pytest.raises(VmspodError) as refusal:
            run()
        # Each names the key as its user wrote it.
        message = str(refusal.value).removeprefix(f"{tmp_path / 'study.yaml'}: ")
        for place in ("sweeps.s.", "project.", "pod.train."):
            message = message.removeprefix(place)
        causes.append(message.partition(" (the case ")[0])  # which only a sweep must say
    assert causes[0] == causes[1]


DOUBTFUL = {
    "an early last snapshot": ({}, {"snapshot_every": 3}, {}, {}),
    "a needless entry": ({"boundary": [{"dirichlet": 0}, {"part": "left", "flux": 1}]}, {}, {}, {}),
    "a kink": ({"exact": "abs(x - 0.5)*t", "initial": None}, {}, {}, {}),
    "a coarse mesh": (BURGERS | {"parameters": {"eps": 1e-4, "k": 1}, "end_time": 0.6}, {}, {}, {}),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_warnings(name, tmp_path):
    of_the_study, of_python = (run() for run in both_ways(tmp_path, *DOUBTFUL[name]))
    assert len(of_the_study) == len(of_python) > 0
    for warning in of_python:
        cause = warning.partition(": ")[2]  # a study names a case by the keys that vary
        assert any(cause in line for line in of_the_study)
