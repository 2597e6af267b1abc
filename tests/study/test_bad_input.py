"""Each mistake is refused before any job starts, with the file, the key and the cause."""

import numpy as np
import pytest

from tests.support import box, study, write
from vmspod.cli import main

GRID = {"model": "vms", "eps": 0.01, "r": 3, "R": 1}


def problem(**keys):
    return study(problem=keys)


def grid(**keys):
    return study(GRID | keys)


def refusal(folder, capsys, monkeypatch, command="check"):
    """What the command says of study.yaml, having failed and written nothing."""
    monkeypatch.chdir(folder)
    assert main([command, "study.yaml"]) == 1
    assert not (folder / "results").exists()
    message = capsys.readouterr().err
    assert message.startswith("error: study.yaml: ")
    return message


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (study(sweep_={}), "sweep_: unknown key. Did you mean 'sweeps'?"),
        (problem(reacton=1), "problem.reacton: unknown key. Did you mean 'reaction'?"),
        (
            problem(boundary=[{"dirichet": 0}]),
            "problem.boundary[0].dirichet: unknown key. Did you mean 'dirichlet'?",
        ),
        (grid(alpha_scal=1), "sweeps.s.alpha_scal: unknown key. Did you mean 'alpha_scale'?"),
        (grid(modle="vms"), "sweeps.s.modle: unknown key. Did you mean 'model'?"),
        (
            grid(model="galerkn"),
            "sweeps.s.model: unknown value 'galerkn'. Did you mean 'galerkin'?",
        ),
        (study(pod={"train": {"esp": [1]}}), "pod.train.esp: unknown key. Did you mean 'eps'?"),
        (study(output={"show": GRID | {"rr": 1}}), "output.show.rr: unknown key"),
        (problem(exact="sin(z)"), "problem.exact: unknown symbol 'z'"),
        (
            problem(parameters={"speed": 1}, reaction="sped"),
            "problem.reaction: unknown symbol 'sped'. Did you mean 'speed'?",
        ),
        (problem(parameters={"r": 1}), "problem.parameters.r: this name is reserved"),
        (problem(diffusion="t"), "problem.diffusion: this formula cannot depend on t"),
        (
            problem(boundary=[{"part": "lefft", "flux": 0}]),
            "problem.boundary[0].part: the mesh has no part 'lefft'. Did you mean 'left'?",
        ),
        (
            problem(boundary=[{"where": "x > 2", "flux": 0}]),
            "problem.boundary[0].where: it holds at the midpoint of no facet",
        ),
        (
            problem(boundary=[{"flux": 0, "dirichlet": 0}]),
            "problem.boundary[0]: give either dirichlet or flux",
        ),
        (problem(convection=[1, 0, 0]), "problem.convection: a 2D mesh needs 2 components, not 3"),
        (problem(convection=None), "problem.convection: this key is required"),
        (problem(mesh=box(2, 2) | {"cells": [2]}), "problem.mesh: cells needs 2 numbers"),
        (problem(mesh=box(-2, 2)), "problem.mesh.cells[0]: must be greater than or equal to 1"),
        (
            problem(mesh={"box": [[1, 0], [0, 1]], "cells": [2, 2]}),
            "problem.mesh: the first corner",
        ),
        (problem(mesh={"file": "none.msh"}), "problem.mesh.file: none.msh: no such file"),
        (
            problem(mesh=box(10**6, 10**6)),
            "problem.mesh.cells: 2,000,000,000,000 simplices are more than the limit",
        ),
        (grid(refine=12), "with refine 12: 1,006,632,960 simplices"),
        (problem(end_time=0.605), "problem.end_time: 0.605 is no multiple of dt = 0.01"),
        (grid(dt=0.07), "problem.end_time: 0.6 is no multiple of dt = 0.07"),
        (study(dns={"dt": 1e-300}), "dns.dt: 1e-300 makes more steps than the limit"),
        (study(dns={"dt": -1}), "dns.dt: must be greater than 0"),
        (study(dns={"dt": "0,01"}), "dns.dt: expected a number, not '0,01'"),
        (study(dns={"degree": 3}), "dns.degree: must be less than or equal to 2"),
        (study(dns={"snapshot_every": 99}), "dns.snapshot_every: dt = 0.01 makes only 60 steps"),
        (grid(eps=[1, -1]), "sweeps.s.eps[1]: must be greater than or equal to 0"),
        (grid(eps="nan"), "sweeps.s.eps: expected a finite number"),
        (grid(eps=None), "sweeps.s.eps: this key is required"),
        (grid(r=2.5), "sweeps.s.r: expected a whole number"),
        (grid(r=[]), "sweeps.s.r: the list is empty"),
        (grid(R=3), "sweeps.s: the grid is empty, because R ≥ r"),
        (grid(alpha=1, alpha_scale=1), "sweeps.s.alpha: give alpha or alpha_scale, not both"),
        (grid(alpha="tune"), "sweeps.s.alpha: expected a number or 'tuned'"),
        (grid(model="filter", delta=1, chi=2), "sweeps.s.chi: must be between 0 and 1"),
        (grid(eps={"log": [1, 2, 9999]}, alpha={"log": [1, 2, 9999]}), "the limit is 200,000"),
        (grid(reference=False), "pod.train: a grid with `reference: false` needs cases"),
        (problem(parameters={"point": 1}), "problem.parameters.point: this name is reserved"),
        (
            study(
                GRID | {"eps": [1, 2], "reference": False},
                problem={"parameters": {"k": 1}},
                pod={"train": {"k": 2}},
            ),
            "pod.train.eps: give it",
        ),
        (
            study(
                GRID | {"k": [0.3, 0.9]},
                problem={
                    "parameters": {"k": 0.3},
                    "boundary": [{"where": "x < k", "dirichlet": 0}],
                },
                pod={"train": {"k": 0.3}},
            ),
            "different Dirichlet facets",
        ),
        (study(sweeps={}), "sweeps: give at least one grid"),
        (study(sweeps={"s": {}}), "sweeps.s: the grid is empty"),
        (study(sweeps={"a/b": GRID}), "sweeps.a/b: 'a/b' becomes a file name"),
        (
            study(pod={"train": {"until": 0.001}}),
            "pod.train.until: 0.001 is before the second snapshot",
        ),
        (
            study(output={"probes": [[2, 0]]}),
            "output.probes: the point [2.0, 0.0] is outside the mesh",
        ),
        (study(output={"probes": [[0.5]]}), "output.probes: [0.5] needs 2 coordinates"),
        (study(name="../up"), "name: a name has"),
        (study(name="/etc"), "name: '/etc' becomes a file name"),
        (study(name="cache"), "name: results/cache is taken"),
        (
            problem(forcing="9**9**9**9"),
            "problem.forcing: a constant in the formula is NaN or too large",
        ),
        (problem(forcing="sqrt(x - 0.5)"), "problem.forcing: the value is NaN at x = "),
        (problem(forcing="1/(t - 0.25)"), "problem.forcing: the value is infinite"),
        (problem(initial="log(x - 0.5)"), "problem.initial: the value is"),
        (
            problem(boundary=[{"dirichlet": "1/x"}]),
            "problem.boundary[0].dirichlet: the value is infinite at x = 0",
        ),
        (study(dns={"snapshots": "none.npy"}), "dns.snapshots: none.npy: no such file"),
    ],
)
def test_settings(settings, expected, tmp_path, capsys, monkeypatch):
    write(tmp_path, settings)
    assert expected in refusal(tmp_path, capsys, monkeypatch)


def doubling_aliases(times):
    """A short YAML file, each of whose lists holds the one before it twice."""
    lines = ["a0: &a0 [x, x]"]
    lines += [f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]" for k in range(times)]
    return "\n".join(lines).encode()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "a study needs the keys"),
        (b"name: a\ndns: {dt: 1, dt: 2}\n", "dns.dt: duplicate key, on line 2"),
        (b"name: [a\nb: 1", "line 2: not valid YAML"),
        (b"name: caf\xe9", "save the file as UTF-8"),
        (b"a: &a [*a]", "contains itself"),
        (bytes(range(1, 256)), "not a study file"),
        (doubling_aliases(40), "limit of 500,000 values"),
    ],
    ids=range(7),
)
def test_files(content, expected, tmp_path, capsys, monkeypatch):
    (tmp_path / "study.yaml").write_bytes(content)
    assert expected in refusal(tmp_path, capsys, monkeypatch, "run")


@pytest.mark.parametrize(
    ("values", "sweep", "expected"),
    [
        (np.full((21, 42), np.nan), GRID, "NaN"),
        (np.zeros((21, 40)), GRID, "42"),
        (np.zeros((20, 42)), GRID, "the file has 20 snapshots"),
        (np.zeros((21, 42)), GRID | {"eps": [1, 2]}, "they belong to one case"),
    ],
)
def test_snapshots(values, sweep, expected, tmp_path, capsys, monkeypatch):
    np.save(tmp_path / "u.npy", values)
    write(tmp_path, study(sweep, dns={"snapshots": "u.npy"}))
    message = refusal(tmp_path, capsys, monkeypatch)
    assert "dns.snapshots: " in message
    assert expected in message


@pytest.mark.parametrize(("convection", "warned"), [(["3*x", 0], True), (["x", "-y"], False)])
def test_a_warning_where_the_stability_bound_fails(convection, warned, tmp_path, capsys):
    assert main(["check", str(write(tmp_path, problem(convection=convection, reaction=0)))]) == 0
    printed = capsys.readouterr()
    assert ("g - div b / 2 < 0" in printed.err) == warned
    assert "143 unknowns" in printed.out
    assert "Memory: up to" in printed.out


def test_a_warning_for_a_shadowed_boundary_entry(tmp_path, capsys):
    boundary = [{"dirichlet": 0}, {"part": "left", "dirichlet": 1}]
    assert main(["check", str(write(tmp_path, problem(boundary=boundary)))]) == 0
    assert "problem.boundary[1]: it has no effect" in capsys.readouterr().err
