"""Several fields from other solvers' files and from arrays, and their means and integrals."""

import meshio
import numpy as np
import pytest

import vmspod
from vmspod import Problem, Snapshots, VmspodError

BOX = {"box": [[0, 0], [2, 1]], "cells": [4, 3]}
MESH = Problem(mesh=BOX)
X, Y = MESH.points.T
TIMES = np.linspace(0, 2, 9)
DECAY = np.exp(-TIMES)[:, None]
VELOCITY = np.stack([DECAY * Y, np.cos(TIMES)[:, None] * X], axis=-1)
PRESSURE = 1e5 + np.sin(TIMES)[:, None] * X


def write_pvd(folder, steps):
    """Write a series whose snapshot n has the point data and the cell data `steps[n]`."""
    entries = []
    for n, (at_points, on_cells) in enumerate(steps):
        points = np.column_stack([X, Y, 0 * X])
        on_cells = {name: [values] for name, values in on_cells.items()}
        meshio.Mesh(points, [("triangle", MESH.cells)], at_points, on_cells).write(
            folder / f"u{n}.vtu"
        )
        entries.append(f'<DataSet timestep="{TIMES[n]}" file="u{n}.vtu"/>')
    (folder / "u.pvd").write_text(f"<VTKFile><Collection>{''.join(entries)}</Collection></VTKFile>")
    return folder / "u.pvd"


def flow_steps():
    alpha = [np.full(len(MESH.cells), t, np.float32) for t in TIMES]
    return [
        ({"U": np.column_stack([u, 0 * X]), "p_rgh": p}, {"alpha.water": a})
        for u, p, a in zip(VELOCITY, PRESSURE, alpha, strict=True)
    ]


def test_fields_in_other_units_are_all_kept_and_a_lost_one_shows():
    t = np.linspace(0, 10, 200)[:, None]
    x = np.linspace(0, 2 * np.pi, 80, endpoint=False)
    fields = {
        "p": 1e5 + 2e3 * np.sin(x - 3 * t) + 3e2 * np.sin(2 * x - 6 * t),
        "Y": 0.2 + 0.05 * np.sin(3 * x - 1.3 * t),
    }
    snapshots = Snapshots(fields, t[:, 0])
    basis = vmspod.pod(snapshots)
    solution = vmspod.project(None, basis, "dmd", energy=0.9999).solve()
    for name, values in fields.items():
        np.testing.assert_allclose(solution.fields(of=name), values, atol=1e-6 * np.ptp(values))
    errors = vmspod.compare(vmspod.project(None, basis, "dmd", r=2).solve(), snapshots)
    assert errors["error_relative"] == max(errors["error_relative_p"], errors["error_relative_Y"])
    assert errors["error_relative"] > 0.5


@pytest.mark.parametrize("file", ["u.pvd", "u*.vtu"])
def test_point_and_cell_data_keep_their_names(tmp_path, file):
    write_pvd(tmp_path, flow_steps())
    snapshots = Snapshots.read(tmp_path / file, field=["p_rgh", "U", "alpha.water"])
    assert snapshots.layout == {"p_rgh": 1, "U": 2, "alpha.water": 1}
    np.testing.assert_array_equal(snapshots.fields(of="U"), VELOCITY)
    np.testing.assert_array_equal(snapshots.fields(), PRESSURE)
    np.testing.assert_allclose(snapshots.fields(of="alpha.water"), np.outer(TIMES, 1 + 0 * X))


def test_the_times_are_those_that_all_fields_have(tmp_path):
    steps = flow_steps()
    del steps[0][0]["p_rgh"]
    snapshots = Snapshots.read(write_pvd(tmp_path, steps), field=["U", "p_rgh"])
    np.testing.assert_array_equal(snapshots.times, TIMES[1:])
    np.testing.assert_array_equal(snapshots.fields(of="U"), VELOCITY[1:])
    np.testing.assert_array_equal(snapshots.fields(of="p_rgh"), PRESSURE[1:])


def test_each_field_has_its_own_degree_and_rounding(tmp_path):
    x, y = MESH.space(0, 2, 1).nodes
    quadratic, linear = DECAY * x * y, (np.pi * PRESSURE).astype(np.float32)
    np.savez(tmp_path / "u.npz", t=TIMES, c=quadratic, p=linear)
    snapshots = Snapshots.read(tmp_path / "u.npz", MESH, field=["p", "c"])
    np.testing.assert_array_equal(snapshots.fields(of="c"), quadratic)
    expected = np.pi * (1e5 + np.sin(TIMES)[:, None] * x)
    np.testing.assert_allclose(snapshots.fields(of="p"), expected, rtol=2e-7)
    rounding = snapshots.case.imported.rounding
    assert rounding["c"] == 0 and 0.015 < rounding["p"] < 0.04  # floats near 3e5 are 1/32 apart


def test_means_and_integrals_need_no_equation(tmp_path):
    quantities = {
        "outlet": {"mean": "right", "of": "p"},
        "momentum": {"integral": "domain", "direction": [2, 0]},
    }
    problem = Problem(mesh=BOX, quantities=quantities)
    snapshots = Snapshots({"U": VELOCITY, "p": PRESSURE}, TIMES, problem)
    rom = vmspod.project(None, vmspod.pod(snapshots), "dmd", r=3, ridge=0)
    rom.export(tmp_path / "rom.npz")
    for solution in (snapshots, rom.solve(), vmspod.load_model(tmp_path / "rom.npz").solve()):
        found = solution.quantities
        np.testing.assert_allclose(found["outlet"] - 1e5, 2 * np.sin(TIMES), atol=1e-6)
        np.testing.assert_allclose(found["momentum"], 2 * np.exp(-TIMES), atol=1e-6)


def heated(floor=300):
    walls = [{"part": "top", "dirichlet": [1, 0]}, {"part": "bottom", "dirichlet": [0, 0]}]
    temperature = {"initial": 300, "boundary": [{"part": "bottom", "dirichlet": floor}]}
    temperature["boundary"].append({"part": "top", "dirichlet": "300 + t"})
    return Problem(
        mesh=BOX,
        equation="navier_stokes",
        boundary=walls,
        initial=["y**2", 0],
        scalars={"T": temperature},
        parameters={"eps": 0.1},
        end_time=0.5,
        quantities={"heat": {"flux": "bottom", "of": "T"}, "p": {"pressure": [1, 0.5]}},
    )


def test_with_an_equation_the_fields_are_u_and_the_scalars(tmp_path):
    problem = heated()
    own = vmspod.simulate(problem, dt=0.1, store=tmp_path / "own.zarr")
    u, temperature = own.fields(), own.fields(of="T")
    np.savez(tmp_path / "u.npz", t=own.times, U=u, theta=temperature)
    for other in (
        Snapshots.read(tmp_path / "own.zarr", problem),
        Snapshots.read(tmp_path / "u.npz", problem, field=["U", "theta"]),
        Snapshots({"T": temperature, "u": u}, own.times, problem),
    ):
        assert other.layout == {"u": 2, "T": 1}
        np.testing.assert_array_equal(other.fields(of="T"), temperature)
        np.testing.assert_array_equal(other.fields(), u)
        assert other.quantities.keys() == own.quantities.keys()
    solution = vmspod.project(problem, vmspod.pod(other), r=5).solve()
    assert vmspod.compare(solution, other)["error_relative"] < 1e-3

    # The mismatch is small beside the velocity, but not beside the range of T.
    with pytest.raises(VmspodError, match=r"Dirichlet data of problem.scalars.T.boundary\[0\]"):
        Snapshots({"u": u, "T": temperature}, own.times, heated(300.08))
    for field in ("U", ["T", "U"], ["U", "theta", "p"]):
        with pytest.raises(VmspodError, match=r"dns.field: the equation has 2 fields: u, T"):
            Snapshots.read(tmp_path / "u.npz", problem, field=field)


@pytest.mark.parametrize(
    ("arrays", "problem", "message"),
    [
        ({}, None, "array: expected at least one field"),
        ({"a": PRESSURE, "b": PRESSURE[1:]}, None, "array.b: it has the shape"),
        ({"a": PRESSURE, "b": PRESSURE[:, 1:]}, None, "array.b: it has the shape"),
        ({"a": PRESSURE, "b": PRESSURE[:, 1:]}, MESH, "array.b: it has shape"),
        ({"a": PRESSURE, "b": PRESSURE[1:]}, MESH, "array.b: it has 9 times for 8"),
        ({"a": PRESSURE, "test": PRESSURE}, None, "error_test would be ambiguous"),
        ({"U": VELOCITY, "U_x": PRESSURE}, MESH, "U_x is a field, and a vector's component"),
    ],
)
def test_arrays_that_do_not_go_together_are_refused(arrays, problem, message):
    with pytest.raises(VmspodError, match=message):
        Snapshots(arrays, TIMES, problem)


@pytest.mark.parametrize(
    ("quantity", "message"),
    [
        ({"flux": "left"}, "a flux needs an equation"),
        ({"mean": "left"}, "direction: the mean of a vector"),
        ({"mean": "left", "of": "T"}, "of: there is no field 'T'"),
        ({"mean": "lft", "of": "p"}, "the mesh has no boundary part"),
    ],
)
def test_a_bad_quantity_is_refused_by_name(quantity, message):
    with pytest.raises(VmspodError, match=f"output.quantities.q: {message}"):
        problem = Problem(mesh=BOX, quantities={"q": quantity})
        Snapshots({"U": VELOCITY, "p": PRESSURE}, TIMES, problem)


@pytest.mark.parametrize("problem", [None, MESH])
def test_one_saved_array_is_not_taken_for_two_fields(tmp_path, problem):
    np.save(tmp_path / "u.npy", PRESSURE)
    with pytest.raises(VmspodError, match="it holds one array"):
        Snapshots.read(tmp_path / "u.npy", problem, field=["a", "b"])
