"""A problem from another program's matrices."""

import pickle
import runpy

import numpy as np
import pytest
import scipy.sparse as sp

from tests.support import ROOT
from vmspod import Problem, Snapshots, VmspodError, compare, load_model, pod, project, simulate

N = 21
H = 1 / (N - 1)
X = np.linspace(0, 1, N)
ENDS = np.r_[0.5, np.ones(N - 2), 0.5]
M = sp.diags([1, 4 * ENDS, 1], [-1, 0, 1], (N, N)) * H / 6
K = sp.diags([-1, 2 * ENDS, -1], [-1, 0, 1], (N, N)) / H
C = sp.diags([-0.5, 0.5], [-1, 1], (N, N))
START = np.sin(np.pi * X) ** 2
DT = 0.02


def operator(values):
    return 0.05 * K + values["U"] * C


def load(t, values):
    return np.cos(4 * t) * (M @ X)


def boundary(t, values):
    return [values["U"] * np.sin(3 * t), 0]


def line(**changes):
    given = {"mass": M, "operator": operator, "load": load, "stiffness": K, "initial": START}
    given |= {"dirichlet": ([0, -1], boundary), "quantities": {"amount": M @ np.ones(N)}}
    return Problem.from_matrices(**given | {"parameters": {"U": 1}, "end_time": 0.6} | changes)


def trained(problem, dns=None, **keys):
    return pod([simulate(problem, {"U": U}, dt=DT, **dns or {}) for U in (0.5, 1.5)], **keys)


@pytest.fixture(scope="module")
def basis():
    return trained(line())


@pytest.fixture(scope="module")
def on_a_mesh():
    return Problem(
        mesh={"box": [[0], [1]], "cells": [N - 1]},
        convection=["U"],
        forcing="cos(4*t)*x",
        initial="sin(pi*x)^2",
        boundary=[{"part": "left", "dirichlet": "U*sin(3*t)"}, {"part": "right", "dirichlet": 0}],
        quantities={"amount": {"integral": "domain"}},
        parameters={"U": 1, "eps": 0.05},
        end_time=0.6,
    )


def test_the_reference_script_prints_the_values_of_its_comments(capsys):
    runpy.run_path(str(ROOT / "tests/data/own_matrices.py"))
    printed = [f"{float(word):.3g}" for word in capsys.readouterr().out.split()]
    assert printed == ["0.0263", "0.0265", "0.183"]


@pytest.mark.parametrize(
    ("model", "keys", "product"),
    [
        ("galerkin", {}, "l2"),
        ("vms", {"R": 2, "alpha": 0.01}, "h1"),
        ("guermond", {"R": 2}, "h1_semi"),
        ("filter", {"delta": 0.1, "chi": 0.1}, "l2"),
        ("fitted", {"ridge": 1e-3}, "l2"),
        ("calibrated", {"ridge": 1e-3}, "l2"),
        ("opinf", {"ridge": 1e-3}, "l2"),
        ("dmd", {"ridge": 1e-3}, "l2"),
    ],
)
def test_the_matrices_of_a_mesh_give_its_results(on_a_mesh, model, keys, product):
    rows = []
    for problem, dns in ((line(), {}), (on_a_mesh, {"degree": 1})):
        rom = project(problem, trained(problem, dns, inner_product=product), model, r=5, **keys)
        rows.append(compare(rom.solve(), simulate(problem, dt=DT, **dns), "h1"))
    for name in ("error_relative", "error_dns_h1", "error_statistics", "tail", "amount_mean"):
        assert rows[0][name] == pytest.approx(rows[1][name], rel=1e-3)
    assert "e1" not in rows[0]


@pytest.mark.slow
@pytest.mark.parametrize("source", [load, M @ X])
def test_the_fast_paths_give_the_plain_answer(source, monkeypatch, caplog):
    monkeypatch.setattr("vmspod.dns.steps.dns._WORTH_COMPILING", 0)
    caplog.set_level("DEBUG", "vmspod")
    problem = line(load=source)
    fast, plain = (simulate(problem, dt=2e-4, method=m).fields() for m in ("auto", "plain"))
    np.testing.assert_allclose(fast, plain, atol=1e-7)
    assert "strides of" in caplog.text


def test_the_format_of_an_array_changes_nothing(tmp_path):
    whole = sp.diags([-1, 3, -2], [-1, 0, 1], (4, 4), dtype=int)

    def run(form, vector, **keys):
        mass = form(sp.identity(4, dtype=int))
        problem = Problem.from_matrices(mass=mass, operator=form(whole), load=vector, end_time=1)
        return simulate(problem, dt=0.5, scheme="euler", **keys)

    forms = [sp.coo_array, sp.lil_matrix, sp.dok_array, sp.bsr_matrix, lambda A: A.todense()]
    forms += [lambda A: A.toarray().tolist(), lambda A: A.astype(np.float32)]
    vectors = [np.ones((4, 1)), [1] * 4, sp.csr_matrix(np.ones((4, 1))), np.ones((1, 4), "f4")]
    expected = np.linalg.solve(2 * np.eye(4) + whole, np.ones(4))
    for form, vector in zip(forms, 2 * vectors, strict=False):
        np.testing.assert_allclose(run(form, vector).field(1), expected)
        assert run(form, vector, store=tmp_path / "u.zarr").values == {}  # it is the same case


def test_a_store_goes_by_what_the_functions_give(tmp_path):
    path = tmp_path / "u.zarr"
    first = simulate(line(), {"U": 2}, dt=DT, store=path)
    same = line(operator=lambda values: operator(values).toarray(), parameters={"U": 3})
    np.testing.assert_array_equal(Snapshots.read(path, same).fields(), first.fields())
    solution = project(None, pod(first), r=4).solve()
    assert compare(solution, simulate(same, {"U": 2}, dt=DT))["error_relative"] < 0.1

    for name, function in {
        "operator": lambda values: operator({"U": min(values["U"], 1.5)}),
        "load": lambda t, values: load(t, values) * (abs(t - 0.3) > 1e-3),
    }.items():
        other = line(**{name: function})
        with pytest.raises(VmspodError, match="holds another case"):
            simulate(other, {"U": 2}, dt=DT, store=path)
        with pytest.raises(VmspodError, match=f"differs in problem.{name}"):
            Snapshots.read(path, other)
        with pytest.raises(VmspodError, match=f"differs in problem.{name}"):
            compare(solution, simulate(other, {"U": 2}, dt=DT))


def test_a_changed_array_reaches_no_result():
    source, start = M @ X, START.copy()
    problem = line(load=lambda t, values: t * source, initial=start)
    solution = project(None, trained(problem), r=4).solve(U=1.2)
    start[:] = 7
    np.testing.assert_allclose(simulate(problem, dt=DT).field(0), START, atol=1e-15)
    source *= 2
    with pytest.raises(VmspodError, match=r"load, at t = 0.02, U = 1.2: .* another result"):
        compare(solution, simulate(problem, {"U": 1.2}, dt=DT))


def test_a_file_and_a_pickle_solve_as_the_rom_does(basis, tmp_path):
    rom = project(None, basis, "vms", r=6, R=3, alpha=0.01)
    rom.export(tmp_path / "rom.npz")
    expected = rom.replace(initial=X * (1 - X), end_time=0.4).solve(U=0.8)
    for copy in (load_model(tmp_path / "rom.npz"), pickle.loads(pickle.dumps(rom))):
        found = copy.replace(initial=X * (1 - X), end_time=0.4).solve(U=0.8)
        np.testing.assert_allclose(found.fields(), expected.fields(), atol=1e-6)
        np.testing.assert_allclose(found.quantities["amount"], expected.quantities["amount"], 1e-5)
        assert compare(copy.solve(), simulate(line(), dt=DT))["error_relative"] < 0.02
    level, column = (rom.replace(initial=u).solve().fields() for u in (2, np.full((N, 1), 2)))
    np.testing.assert_array_equal(level, column)
    np.testing.assert_allclose(expected.statistics()[0], expected.fields().mean(axis=0))


def test_a_steady_load_serves_any_end_time(tmp_path):
    def steady(end):
        return line(load=M @ X, dirichlet=(X == 0, 2), end_time=end)

    rom = project(None, pod(simulate(steady(0.6), dt=DT)), r=10).export(tmp_path / "rom.npz")
    row = compare(rom.replace(end_time=0.8).solve(), simulate(steady(0.8), dt=DT))
    assert row["error_relative"] < 0.01


def test_a_steady_system_has_its_closed_form(tmp_path):
    given = {"mass": M, "operator": lambda values: values["k"] * K, "parameters": {"k": 1}}
    problem = Problem.from_matrices(
        **given,
        stiffness=K,
        load=lambda values: M @ np.full(N, 2),
        dirichlet=([0, -1], lambda values: [0, values["k"]]),
        steady=True,
    )
    basis = pod([simulate(problem, {"k": k}, store=tmp_path / f"{k}.zarr") for k in (1, 2, 4)])
    truth = simulate(problem, {"k": 3})
    for modes in (basis, basis.replace(modes=[X * (1 - X)])):
        rom = project(problem, modes, r=1)
        for solution in (rom.solve(k=3), rom.export(tmp_path / "rom.npz").solve(k=3)):
            np.testing.assert_allclose(solution.field(), X * (1 - X) / 3 + 3 * X, atol=1e-7)
            assert compare(solution, truth)["error_relative"] < 1e-6
    with pytest.raises(VmspodError, match="any constant can be added"):
        Problem.from_matrices(**given, steady=True)


def test_another_solvers_snapshots_take_the_norm_and_the_equation(basis):
    problem = line()
    runs = [Snapshots(run.fields(), run.times, problem, run.values) for run in basis.training]
    np.testing.assert_allclose(pod(runs).eigenvalues[:6], basis.eigenvalues[:6], 1e-8)
    own, imported = (project(problem, each, r=6).solve().fields() for each in (basis, pod(runs)))
    assert np.abs(own - imported).max() < 0.02
    with pytest.raises(VmspodError, match="differ from `dirichlet`"):
        Snapshots(runs[0].fields(), runs[0].times, problem)
    with pytest.raises(VmspodError, match="the 21 unknowns"):
        Snapshots(np.eye(5), np.arange(5) * 0.15, problem)
    with pytest.raises(VmspodError, match="same `mass`"):
        project(problem, pod(Snapshots(runs[0].fields(), runs[0].times)), r=2)


def with_a_row_of_the_identity(matrix):
    changed = matrix.toarray()
    changed[0] = np.eye(N)[0]
    return changed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mass": np.ones((2, 3))}, "mass: expected a square matrix"),
        ({"mass": -M}, "mass: it must be positive definite"),
        ({"mass": K}, "mass: .* singular or indefinite"),
        ({"mass": K - M}, "mass: .* singular or indefinite"),
        ({"mass": with_a_row_of_the_identity(M)}, "mass: it must be symmetric.*`dirichlet`"),
        ({"mass": M * np.nan}, "mass: a value is NaN"),
        ({"mass": 1j * M}, "mass: expected real numbers"),
        ({"mass": object()}, "mass: expected a NumPy array or a SciPy"),
        ({"stiffness": -K}, "stiffness: it must be positive semidefinite"),
        ({"stiffness": K - 5 * M}, "stiffness: it must be positive semidefinite"),
        ({"operator": np.eye(3)}, r"operator: expected the shape \(21, 21\)"),
        ({"operator": lambda t, values: K}, r"operator: .* the arguments \(values\)"),
        ({"operator": lambda v: K * (np.nan if v["U"] > 1 else 1)}, "operator, at U = 2: .* NaN"),
        ({"load": lambda t, v: X * (np.nan if t == 0.5 else 1)}, "load, at t = 0.5, U = 2: .* NaN"),
        ({"load": lambda t, values: None}, "load, at t = .*: expected an array"),
        ({"initial": X[1:]}, "initial: expected a vector of 21"),
        ({"dirichlet": ([0, 21], 0)}, "dirichlet: its unknowns must be whole numbers below 21"),
        ({"dirichlet": [0, 20]}, r"dirichlet: expected \(unknowns, values\)"),
        ({"quantities": {"q": [1]}}, "quantities.q: expected a vector"),
        ({"end_time": None}, "end_time: this key is required"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(VmspodError, match=message):
        simulate(line(**changes), {"U": 2}, dt=DT)


def test_what_needs_a_mesh_or_a_stiffness_is_refused(basis):
    run = simulate(line(stiffness=None), dt=DT)
    rom = project(None, pod(run), r=8)
    assert compare(rom.solve(), run)["error_relative"] < 0.01
    for call, message in [
        (lambda: project(None, pod(run), "vms", r=3), "vms needs gradients, so give `stiffness`"),
        (lambda: project(None, pod(run), "filter", r=3), "give `stiffness`"),
        (lambda: pod(run, inner_product="h1"), "give `stiffness`"),
        (lambda: compare(rom.solve(), run, "h1"), "give `stiffness`"),
        (lambda: trained(line(dirichlet=None), inner_product="h1_semi"), "no norm"),
        (lambda: project(None, basis, "smagorinsky", r=3), "does not apply to matrices"),
        (lambda: project(None, basis, "supg", r=3), "does not apply to matrices"),
        (lambda: project(None, basis, "vms", r=3, R=1, alpha_scale=1).solve(), "needs a mesh"),
        (lambda: project(line(mass=2 * M), basis, r=3), "same `mass`"),
        (lambda: simulate(line(), dt=DT, refine=1), "refine: it needs a mesh"),
        (lambda: rom.solve(eps=1), "there is none"),
        (run.plot, "needs a mesh"),
        (line().plot, "needs a mesh"),
    ]:
        with pytest.raises(VmspodError, match=message):
            call()
