"""Which names a parameter can have, and how its value names a DNS."""

import re

import pandas as pd
import pytest

from tests.support import ROOT, run_here, study, write
from vmspod import VmspodError, load_results
from vmspod.keys.models import BUILT_IN
from vmspod.keys.reserved import RESERVED_FOR, check_parameter_name
from vmspod.keys.schema import Grid
from vmspod.plot import labels, style
from vmspod.study.loading import load_study

Q_DOT = "q\N{COMBINING DOT ABOVE}"


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("z", "reserved for a coordinate; choose another, such as z_"),
        ("t", "reserved for the time"),
        ("sign", "reserved for a function"),
        ("alpha", "reserved for a grid key of the model vms"),
        ("h", "reserved for the mesh size, a column of runs.csv"),
        ("lambda", "reserved as a keyword of Python"),
        ("wind speed", "one word"),
        ("2k", "starts with no digit"),
    ],
)
def test_a_refused_name_gets_its_reason(name, reason, tmp_path):
    with pytest.raises(VmspodError, match=f"problem.parameters.{name}: .*{reason}"):
        load_study(write(tmp_path, study(problem={"parameters": {name: 1}})))


def test_no_more_names_are_reserved_than_in_the_first_release():
    assert len(RESERVED_FOR) == 66
    for name in ["eps", "mean_term", "error_relative", "degree", "scheme", "center", "energy"]:
        check_parameter_name(name)


def test_the_manual_lists_the_reserved_names():
    manual = (ROOT / "docs" / "study-file.md").read_text("utf-8")
    listed = " ".join(re.findall(r"`([\w ]+)`", manual)).split()
    assert RESERVED_FOR.keys() <= set(listed)


def results_with(folder, name, grid, values, figures=False, **problem):
    """The results folder of a study whose reaction is a parameter `name` with these values."""
    folder = folder / name
    folder.mkdir()
    problem |= {"parameters": {name: 1}, "reaction": name}
    run_here(folder, study(grid | {name: values}, problem=problem), figures=figures)
    return folder / "results/tiny"


def assert_same_table(found, usual, table, renamed):
    """`found` has the table of `usual`, but for the timings and the `renamed` columns."""
    expected = load_results(usual, table)
    expected = expected.drop(columns=expected.filter(like="seconds")).rename(columns=renamed)
    assert len(expected)
    pd.testing.assert_frame_equal(load_results(found, table)[expected.columns], expected)


PARTLY_ABOVE_THE_RANK = {"model": "galerkin", "eps": 0.01, "r": [3, 90]}


@pytest.mark.parametrize("name", ["rank", "error_relative", "seconds_projection"])
def test_a_constant_with_the_name_of_a_result_leaves_it_its_column(name, tmp_path):
    usual = results_with(tmp_path, "k", PARTLY_ABOVE_THE_RANK, 0.5)
    found = results_with(tmp_path, name, PARTLY_ABOVE_THE_RANK, 0.5)
    assert list(load_results(found)) == list(load_results(usual))
    assert_same_table(found, usual, "runs", {})


@pytest.mark.parametrize("name", ["rank", "error_relative"])
def test_a_varied_parameter_keeps_its_column_and_the_result_gets_another(name, tmp_path):
    usual = results_with(tmp_path, "k", PARTLY_ABOVE_THE_RANK, [0.5, 1.5])
    found = results_with(tmp_path, name, PARTLY_ABOVE_THE_RANK, [0.5, 1.5])
    assert_same_table(found, usual, "runs", {"k": name, name: f"{name}_"})
    warning = re.search("Warning: 2 of 4 runs .*", (usual / "summary.md").read_text())[0]
    assert warning in (found / "summary.md").read_text()


def tables_with(folder, names, **sections):
    """The results of a study with all of `names` as parameters, which vary together."""
    folder.mkdir()
    grid = {"model": ["galerkin", "vms"], "eps": 0.01, "r": [2, 3, 4, 90], "R": 1}
    grids = [grid | dict.fromkeys(names, value) for value in (0.5, 1.5)]
    (folder / "printed.csv").write_text(
        f"sweep,model,r,{','.join(names)},quantity,published\n"
        f"s,vms,2,{'1.5,' * len(names)}error_relative,1\n"
    )
    problem = {"parameters": dict.fromkeys(names, 0.5), "reaction": names[0]}
    output = {"tolerance": 1, "probes": [[0.5, 0.5]], "published": "printed.csv"}
    run_here(folder, study(grids, problem=problem, output=output, **sections))
    return folder / "results/tiny"


# Those that only the summary, the fits or some other studies have
FURTHER_NAMES = "offline remark case cases rom most_modes partial flaw suffix u_x parameter__k"


@pytest.mark.slow
@pytest.mark.parametrize(
    "sections",
    [
        {"pod": {"train": {"until": 0.4}}},
        {"pod": {"train": {"eps": 0.01}}, "dns": {"start_time": 0.12}},
    ],
    ids=["later times", "other cases"],
)
def test_every_name_of_a_key_or_a_result_serves_as_a_parameter(sections, tmp_path):
    tables = ["runs", "rates", "spectrum", "probes", "comparison"]
    usual = tables_with(tmp_path / "usual", ["k"], **sections)
    names = {column for table in tables for column in load_results(usual, table)}
    names |= {*Grid.model_fields, *labels.SYMBOLS, *BUILT_IN.labels, *FURTHER_NAMES.split()}
    names = sorted(names - RESERVED_FOR.keys() - {"eps", "k"})
    found = tables_with(tmp_path / "found", names, **sections)

    for table in tables:
        renamed = {name: f"{name}_" for name in names} | {"k": names[0]}
        assert_same_table(found, usual, table, renamed)
    assert load_results(found)[names].eq(load_results(usual)["k"], axis=0).all(axis=None)
    summaries = [(folder / "summary.md").read_text() for folder in (usual, found)]
    verdicts = [re.search("Tolerance 1: the smallest.*", text)[0] for text in summaries]
    assert verdicts[0] == verdicts[1]
    assert re.search(r"\| +offline .* offline\\_ ", summaries[1])
    for path in usual.glob("**/*.*"):
        if path.suffix in (".csv", ".md", ".tex"):
            assert not re.search(r"parameter\\?_", path.read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["caveat", "difference_to_next"])
@pytest.mark.parametrize("problem", [{}, {"exact": None, "forcing": "x"}], ids=["errors", "levels"])
def test_rates_are_fitted_for_a_parameter_with_the_name_of_their_column(
    name, problem, tmp_path, monkeypatch
):
    monkeypatch.setattr(style, "save", lambda figure, paths: None)
    grid = {"model": "dns", "eps": 0.1, "dt": [0.04, 0.02, 0.01]}
    usual = results_with(tmp_path, "k", grid, [0.5, 1.5], **problem)
    found = results_with(tmp_path, name, grid, [0.5, 1.5], figures=True, **problem)
    assert load_results(found, "rates")[name].tolist() == [0.5, 1.5]
    renamed = {"k": name, name: f"{name}_"}
    assert_same_table(found, usual, "rates", renamed)
    if problem:
        assert_same_table(found, usual, "differences", renamed)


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
    run_here(folder, study(grid, problem=problem))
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
