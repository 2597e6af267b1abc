"""Which names a parameter can have, and how its value names a DNS."""

import re

import pandas as pd
import pytest

from tests.support import run_here, study, write
from vmspod import Problem, VmspodError, load_results
from vmspod.study.loading import load_study
from vmspod.study.schema import Grid

Q_DOT = "q\N{COMBINING DOT ABOVE}"


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("z", "reserved for a coordinate; choose another, such as z_"),
        ("t", "reserved for the time"),
        ("sign", "reserved for a function"),
        ("alpha", "reserved for a key of a built-in model"),
        ("h", "reserved for the mesh size, a column of runs.csv"),
        ("lambda", "reserved as a keyword of Python"),
        ("wind speed", "one word"),
        ("2k", "starts with no digit"),
    ],
)
def test_a_refused_name_gets_its_reason(name, reason, tmp_path):
    with pytest.raises(VmspodError, match=f"problem.parameters.{name}: .*{reason}"):
        load_study(write(tmp_path, study(problem={"parameters": {name: 1}})))


def test_no_parameter_can_have_the_name_of_a_grid_key_or_of_a_column(tmp_path):
    grid = {"model": ["galerkin", "vms"], "eps": 0.01, "r": [2, 3, 4, 90], "R": 1, "alpha": 0.01}
    output = {"probes": [[0.5, 0.5]], "measures": ["h1", "worst", "final", "extrema", "halves"]}
    run_here(tmp_path, study(grid, pod={"train": {"until": 0.4}}, output=output))
    tables = ["runs", "rates", "spectrum", "probes"]
    names = {name for table in tables for name in load_results(tmp_path / "results/tiny", table)}
    for name in sorted((names | set(Grid.model_fields)) - {"eps", "u_min", "u_max"}):
        with pytest.raises(VmspodError, match=f"problem.parameters.{name}: .* is reserved for"):
            Problem(parameters={name: 1})


def test_a_name_that_ends_in_scale_is_not_the_scale_of_another(tmp_path):
    grid = {"model": "filter", "eps": 0.01, "r": [2, 3], "delta": 0.1, "chi": 0.1, "delta_scale": 2}
    parameters = {"U": 1, "U_scale": 2, "delta_scale": 1}
    runs = run_here(tmp_path, study(grid, problem={"parameters": parameters}))
    table = pd.read_csv(tmp_path / "results/tiny/tables/s.csv")
    assert list(table) == ["r", "2", "3"]
    assert table.iloc[0, 1:].tolist() == runs.loc[runs["model"] == "filter", "error"].tolist()


def dns_stores(folder, name, **problem):
    """The names of the DNS stores of a study in which the parameter `name` is 1 and 2."""
    grid = {"model": "dns", "eps": 1, name: [1, 2]}
    problem |= {"parameters": {name: 1}, "end_time": 0.06}
    run_here(folder, study(grid, problem=problem, dns={"scheme": "euler"}))
    return sorted(path.stem for path in folder.glob("results/cache/dns/*.zarr"))


@pytest.mark.parametrize(
    "problem",
    [
        {"forcing": Q_DOT},
        {"convection": [1, f"2*{Q_DOT}"]},
        {"boundary": [{"part": "left", "flux": Q_DOT}]},
    ],
)
def test_each_value_of_a_name_with_a_combining_mark_gets_its_own_dns(problem, tmp_path):
    assert len(dns_stores(tmp_path, Q_DOT, **problem)) == 2


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("unused", ["eps1.0_8e69411581270554"]),
        ("box", ["eps1.0_4f9ed3b5e4f5fd73", "eps1.0_aedf569ac10a7695"]),
    ],
)
def test_an_unused_parameter_names_stores_as_in_the_first_release(name, expected, tmp_path):
    assert dns_stores(tmp_path, name) == expected


def test_the_summary_reserves_no_name_for_its_own_work(tmp_path):
    names = [
        "offline",
        "remark",
        "case",
        "cases",
        "rom",
        "most_modes",
        "partial",
        "flaw",
        "verdict",
    ]
    grid = {"model": "galerkin", "eps": 0.01, "r": 3}
    sweeps = {"s": [grid | dict.fromkeys(names, value) for value in (17, 18)]}
    problem = {"parameters": dict.fromkeys(names, 1)}
    output = {"relative_tolerance": 0.9, "judge_by": "statistics"}
    run_here(tmp_path, study(sweeps=sweeps, problem=problem, output=output))
    text = (tmp_path / "results/tiny/summary.md").read_text()
    assert "meets it in all 2 cases" in text
    assert re.search(r"( +18 \|){9} +3 \| POD-G +\| best", text)
