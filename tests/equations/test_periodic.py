"""Periodic parts, for scalars: rates, conservation, fast paths, fluxes, the bound and refusals."""

import numpy as np
import pandas as pd
import pytest
import skfem

from tests.support import Case, box, run_here, slope, study
from vmspod.base.errors import VmspodError
from vmspod.dns.checks import check_equation, check_snapshots
from vmspod.fem.mesh import Domain
from vmspod.fem.space import Space
from vmspod.fem.ties import Periodicity

PAIRS = [["left", "right"], ["bottom", "top"], ["front", "back"]]
# A wave in a channel, whose walls have data that travel with it
CHANNEL = {
    "mesh": box(6, 4),
    "periodic": PAIRS[:1],
    "convection": ["1 + y", "0"],
    "reaction": "0.5",
    "exact": "(1 + y)*sin(2*pi*(x - t) + y)",
    "end_time": 0.3,
}


def drifting_wave(cells):
    """A wave that is carried through every side of a periodic box, and decays."""
    d = len(cells)
    return {
        "mesh": box(*cells),
        "periodic": PAIRS[:d],
        "convection": d * [1],
        "reaction": 0,
        "exact": f"exp(-{4 * d}*pi^2*eps*t)*sin(2*pi*({' + '.join('xyz'[:d])} - {d}*t) + 1)",
        "forcing": 0,
        "end_time": 0.05,
    }


@pytest.mark.parametrize(
    ("dimension", "degree", "sizes"), [(1, 2, [16, 32]), (2, 2, [12, 24]), (3, 1, [12, 15])]
)
def test_order_in_h_of_a_wave_that_drifts_through_the_box(dimension, degree, sizes):
    dns = {"degree": degree, "dt": 2e-4 if degree == 2 else 2e-3, "scheme": "bdf2"}
    dns["snapshot_every"] = 25
    cases = [Case(0.1, problem=drifting_wave(dimension * [n]), dns=dns) for n in sizes]
    errors = [case.errors(case.solve())[-1] for case in cases]
    assert -slope(sizes, errors) == pytest.approx(degree + 1, abs=0.25)


def test_burgers_keeps_its_mass_and_its_shape_under_a_shift():
    """The front crosses the seam in one run, and the middle of the mesh in the other."""
    solutions = []
    for shift in (0, 0.5):
        problem = drifting_wave([40]) | {"equation": "burgers", "reaction": None, "exact": None}
        problem |= {"initial": f"1 + sin(2*pi*(x - {shift}))", "end_time": 0.6}
        case = Case(0.02, problem=problem, dns={"degree": 1, "nonlinearity": "implicit"})
        solutions.append(case.solve())
        np.testing.assert_allclose((solutions[-1] @ case.space.mass).sum(axis=1), 1, atol=1e-8)
    here, there = (u[:, :-1] for u in solutions)
    np.testing.assert_allclose(np.roll(here, 20, axis=1), there, atol=1e-7)


@pytest.mark.parametrize("stabilization", ["none", "supg"])
@pytest.mark.parametrize("speed", ["1 + y", "1 + y*sin(9*t)"], ids=["strides", "old factors"])
def test_the_fast_paths_give_the_plain_steps(speed, stabilization):
    dt = 5e-3 if "t" in speed else 5e-4
    dns = {"dt": dt, "snapshot_every": 20, "stabilization": stabilization}
    case = Case(problem=CHANNEL | {"convection": [speed, 0]}, dns=dns)
    fast = case.solve("fast")
    np.testing.assert_allclose(fast, case.solve("plain"), atol=1e-7)
    np.testing.assert_array_equal(fast, fast[:, case.system.periodic.originals])


def test_fluxes_through_periodic_parts_and_the_walls_beside_them(tmp_path):
    quantities = {part: {"flux": part} for part in ("left", "right", "bottom", "top", "domain")}
    problem = CHANNEL | {"mesh": box(16, 8), "exact": "(1 + y)^2*(2 + sin(2*pi*x + 1))"}
    settings = study({"model": "dns", "eps": 1}, problem=problem, output={"quantities": quantities})
    run_here(tmp_path, settings)
    last = pd.read_csv(tmp_path / "results/tiny/quantities.csv").iloc[-1]
    right = 15 / 4 * (2 + np.sin(1)) - 7 / 3 * 2 * np.pi * np.cos(1)
    assert last["right"] == pytest.approx(right, rel=5e-3)
    assert last["left"] == pytest.approx(-last["right"], rel=1e-12)
    assert [last["bottom"], last["top"]] == pytest.approx([4, -8], rel=1e-4)
    assert last["domain"] == pytest.approx(last["bottom"] + last["top"], rel=1e-12)


def test_roms_converge_and_the_bound_holds_and_vanishes_with_the_error(tmp_path):
    sweep = {"model": ["galerkin", "vms"], "eps": 0.01, "r": [2, 4, 8], "R": 1, "alpha": 1e-3}
    runs = run_here(tmp_path, study(sweep, problem=CHANNEL, dns={"snapshot_every": 1}))
    roms = runs.query("model != 'dns' and status == 'ok'")
    assert len(roms) >= 4
    assert (roms["error_bound"] / roms["error_dns"]).between(1, 60).all()
    assert roms["error_dns"].min() < 1e-3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"periodic": [["left", "rihgt"]]}, r"periodic\[0\]: the mesh has no part.*'right'"),
        ({"periodic": [["left", "top"]]}, r"do not match.*the node at \(0, 0.25\)"),
        ({"periodic": [["left", "left"]]}, "share facets"),
        ({"periodic": [["left", "right"], ["right", "left"]]}, r"\[1\]: 'right' is in an earlier"),
        ({"periodic": [["left", "right", "top"]]}, "expected pairs of parts"),
        ({"boundary": [{"part": "left", "flux": 1}]}, r"boundary\[0\]: its facets are in"),
        ({"boundary": [{"slip": True}]}, "slip: this key does not apply to transport"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(VmspodError, match=message):
        Case(problem=CHANNEL | change)


def test_a_node_may_be_off_by_rounding_but_no_more():
    def sides(move):
        mesh = skfem.MeshTri.init_tensor(*2 * [np.linspace(0, 1, 5)])
        parts = {x: mesh.facets_satisfying(lambda p, x=x: p[0] == int(x)) for x in "01"}
        mesh.p[1, (mesh.p.T == [1, 0.5]).all(axis=1)] += move
        return Periodicity(Space(Domain(mesh, parts).refined(), 2), (("0", "1"),))

    assert len(set(sides(1e-6).originals)) == 16 * 17
    with pytest.raises(VmspodError, match=r"node at \(0, 0.5\) has no partner at \(1, 0.5\)"):
        sides(1e-3)


def test_data_and_snapshots_that_are_not_periodic_get_a_warning():
    case = Case(problem=CHANNEL)
    assert not check_equation(case.system, case.clock, {}) + check_snapshots(
        case.system, case.solve()
    )
    (warning,) = check_snapshots(case.system, case.space.nodes[:1])
    assert "miss the periodic or slip condition by 1 at (1, " in warning
    (warning,) = check_equation(Case(problem=CHANNEL | {"initial": "x"}).system, case.clock, {})
    assert warning.startswith("problem.initial: it is not periodic. It differs by 1 between (")
