"""Other modes in the place of the POD's."""

import numpy as np
import pytest

from tests.api.problems import STEADY, keys_of
from tests.support import box
from vmspod import Problem, Snapshots, VmspodError, compare, pod, project, simulate

KEYS = {
    "transport": keys_of("transport", "(1 + t)", "t"),
    "navier_stokes": keys_of("navier_stokes", **STEADY),
    "two fields": keys_of("burgers", **STEADY)
    | {"scalars": {"c": {"convection": [1], "forcing": "1e6*u"}}},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", KEYS)
def test_modes_with_the_same_spans_give_the_same_results(name):
    run = simulate(Problem(**KEYS[name]), dt=0.05)
    basis = pod(run)
    mixing = (
        np.tril(np.random.default_rng(0).uniform(1, 2, (4, 4))) * np.logspace(-9, 9, 4)[:, None]
    )
    other = basis.replace(modes=mixing @ basis.modes[:4])
    np.testing.assert_allclose(other.eigenvalues, basis.eigenvalues[:4], 1e-7)
    rows = [compare(project(None, b, "vms", r=4, R=2).solve(), run) for b in (basis, other)]
    for column in ("error_relative", "error_projection", "tail", "alpha"):
        assert rows[1][column] == pytest.approx(rows[0][column], rel=1e-5)


def test_energies_and_tails_are_those_of_the_snapshots():
    snapshots = np.random.default_rng(0).normal(size=(30, 5)) * [1, 3, 2, 1, 1]
    run = Snapshots(snapshots)
    basis = pod(run).replace(modes=np.eye(5)[4:]).replace(modes=np.tri(3, 5))
    variances = snapshots.var(axis=0)
    np.testing.assert_allclose(basis.eigenvalues, variances[:3])
    share = variances[:2].sum() / variances.sum()
    rom = project(None, basis, "dmd", energy=share - 1e-6, ridge=1)
    assert rom.r == 2
    assert compare(rom.solve(), run)["tail"] == pytest.approx(np.sqrt(variances[2:].sum()))
    with pytest.raises(VmspodError, match="energy: all the given modes hold"):
        project(None, basis, "dmd", energy=0.99)
    with pytest.raises(VmspodError, match="r: 4 is above the number of given modes"):
        project(None, basis, "dmd", r=4)


def test_a_start_is_projected_on_local_modes_as_the_problems_own_is(tmp_path):
    run = simulate(Problem(**keys_of("burgers", **STEADY)), dt=0.05)
    rom = project(None, pod(run).replace(modes=np.eye(len(run.points))[3:6]), r=3)
    for each in (rom, rom.export(tmp_path / "rom.npz")):
        found = each.replace(initial=run.field(0)).solve().coefficients[0]
        np.testing.assert_allclose(found, rom.solve().coefficients[0], atol=1e-12)


def test_bad_modes_are_refused():
    run = simulate(Problem(**keys_of("burgers", **STEADY)), dt=0.05)
    x = run.points[:, 0]
    sines = np.sin(np.pi * np.outer([1, 2], x))
    dependent = np.vstack([sines, sines[0] / 3 + sines[1]])
    for modes, message in [
        (sines.T, "Transpose it"),
        (sines[:0], "must have the shape"),
        (sines * np.nan, "NaN"),
        (dependent, "row 2 is a combination"),
        (dependent.astype(np.float32), "row 2 is a combination"),
        (0 * sines, "row 0 is zero"),
        ([sines[0], x], "row 1 must vanish where there are Dirichlet data"),
        ({"v": sines}, "each of the fields u"),
    ]:
        with pytest.raises(VmspodError, match=f"modes: .*{message}"):
            pod(run).replace(modes=modes)


def test_the_modes_of_a_flow_keep_its_constraints():
    swirl = ["sin(2*pi*y)", "sin(2*pi*x)"]
    problem = Problem(
        equation="navier_stokes",
        mesh=box(6, 6),
        periodic=[["left", "right"], ["bottom", "top"]],
        initial=swirl,
        parameters={"eps": 0.05},
        end_time=0.1,
    )
    run = simulate(problem, dt=0.02)
    basis = pod(run, center=False)
    x, y = 2 * np.pi * run.points.T
    own = basis.replace(modes=[np.column_stack([np.sin(y), np.sin(x)])])
    start = project(problem, own, r=1).solve().field(0)
    np.testing.assert_allclose(start, run.field(0), atol=1e-10)
    with pytest.raises(VmspodError, match="far from divergence-free"):
        basis.replace(modes=[np.column_stack([np.sin(x), np.sin(y)])])
    with pytest.raises(VmspodError, match="periodic"):
        basis.replace(modes=[np.column_stack([y, x])])
