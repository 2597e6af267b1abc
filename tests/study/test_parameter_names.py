"""Which names a parameter can have, and how its value names a DNS."""

import re

import pytest

from tests.support import ROOT, run_here, study, write
from vmspod import VmspodError
from vmspod.cases.loading import load_study
from vmspod.study.reserved import RESERVED_FOR, check_parameter_name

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
    manual = (ROOT / "config" / "README.md").read_text("utf-8")
    listed = " ".join(re.findall(r"`([\w ]+)`", manual)).split()
    assert RESERVED_FOR.keys() <= set(listed)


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
