"""Flows with periodic parts and slip walls, on the Taylor-Green vortex that drifts."""

import numpy as np
import pandas as pd
import pytest
import skfem

from tests.support import Case, box, run_here, slope, study
from vmspod.base.errors import VmspodError
from vmspod.dns.checks import check_snapshots
from vmspod.dns.equations.incompressible import divergence_matrix
from vmspod.fem import mesh as meshes

FLOW = {"equation": "navier_stokes", "convection": None, "reaction": None, "exact": None}
DECAY = "exp(-8*pi^2*eps*t)"


def vortex(drift, angle=0.0):
    """The formulas of a vortex that drifts with `drift`, in axes that are turned by `angle`."""
    c, s = np.cos(angle), np.sin(angle)
    X = f"2*pi*({c}*x + {s}*y - {drift[0]}*t - 0.1)"
    Y = f"2*pi*({c}*y - {s}*x - {drift[1]}*t)"
    u = f"({drift[0]} + sin({X})*cos({Y})*{DECAY})"
    v = f"({drift[1]} - cos({X})*sin({Y})*{DECAY})"
    exact = [f"{c}*{u} - {s}*{v}", f"{s}*{u} + {c}*{v}"]
    return FLOW | {"exact": exact, "forcing": [0, 0], "end_time": 0.04}


def periodic_box(n):
    pairs = [["left", "right"], ["bottom", "top"]]
    return vortex([1, 0.5]) | {"mesh": box(n, n), "periodic": pairs}


def channel(n, folder, angle=0.0):
    """The vortex between two slip walls, on a mesh that is turned by `angle`."""
    domain = meshes.box([0, 0], [1, 0.5], [n, n // 2])
    c, s = np.cos(angle), np.sin(angle)
    path = gmsh_file(
        folder / f"{n}_{angle}.msh", domain, np.array([[c, -s], [s, c]]) @ domain.mesh.p
    )
    keys = {"mesh": {"file": str(path)}, "periodic": [["left", "right"]]}
    return vortex([1, 0], angle) | keys | {"boundary": [{"slip": True}]}


def gmsh_file(path, domain, points, digits=17):
    mesh = domain.mesh
    names = [f'1 {k} "{name}"' for k, name in enumerate(domain.parts, 1)]
    nodes = [f"{k} {x:.{digits}g} {y:.{digits}g} 0" for k, (x, y) in enumerate(points.T, 1)]
    elements = [
        f"1 2 {k} {k} {a} {b}"
        for k, facets in enumerate(domain.parts.values(), 1)
        for a, b in mesh.facets[:, facets].T + 1
    ]
    elements += [f"2 2 9 9 {a} {b} {c}" for a, b, c in mesh.t.T + 1]
    elements = [f"{k} {element}" for k, element in enumerate(elements, 1)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for title, rows in [("PhysicalNames", names), ("Nodes", nodes), ("Elements", elements)]:
        lines += [f"${title}", str(len(rows)), *rows, f"$End{title}"]
    path.write_text("\n".join(lines) + "\n")
    return path


def final_error(problem, **dns):
    case = Case(
        0.1, problem=problem, dns={"dt": 1e-3, "scheme": "bdf2", "snapshot_every": 20} | dns
    )
    return case.errors(case.solve())[-1]


def test_order_in_h_in_a_periodic_box():
    errors = [final_error(periodic_box(n), dt=5e-4) for n in (8, 16)]
    assert -slope([8, 16], errors) == pytest.approx(3, abs=0.3)


def test_order_in_h_between_slip_walls_in_any_direction(tmp_path):
    errors = [final_error(channel(n, tmp_path, 0.5), dt=5e-4) for n in (8, 16)]
    assert -slope([8, 16], errors) == pytest.approx(3, abs=0.3)
    for angle in (0, np.pi / 4, 2):
        assert final_error(channel(8, tmp_path, angle), dt=5e-4) == pytest.approx(errors[0], 1e-6)


def test_order_in_dt_in_a_periodic_box():
    steps = [0.02, 0.01]
    problem = periodic_box(20) | {"end_time": 0.2}
    errors = [final_error(problem, dt=dt, snapshot_every=10) for dt in steps]
    assert slope(steps, errors) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("nonlinearity", ["extrapolated", "implicit"])
def test_the_fast_path_gives_the_plain_steps(nonlinearity, tmp_path):
    problem = channel(6, tmp_path, 0.5) | {"end_time": 0.3}
    case = Case(0.005, problem=problem, dns={"nonlinearity": nonlinearity, "scheme": "bdf2"})
    fast = case.solve()
    np.testing.assert_allclose(fast, case.solve("plain"), atol=1e-7)
    assert not check_snapshots(case.system, fast)


def test_a_mesh_with_six_digits_has_flat_walls_that_match(tmp_path):
    problem = channel(8, tmp_path, 0.5)
    domain = Case(problem=problem).space.domain
    rounded = gmsh_file(tmp_path / "rounded.msh", domain, domain.mesh.p, digits=6)
    error = final_error(problem | {"mesh": {"file": str(rounded)}})
    assert error == pytest.approx(final_error(problem), rel=1e-3)


def test_edges_and_corners_of_slip_walls_in_3d():
    """A plug flow slides along the edges of a duct. In a closed box, pressure holds it back."""
    problem = FLOW | {"mesh": box(2, 2, 2), "boundary": [{"slip": True}], "end_time": 0.06}
    problem["forcing"] = [1, 2, 3]
    assert np.abs(Case(problem=problem).solve()).max() < 1e-12
    u = Case(problem=problem | {"periodic": [["front", "back"]]}).solve()[-1].reshape(3, -1)
    np.testing.assert_allclose(u.T - [0, 0, 3 * 0.06], 0, atol=1e-10)


def test_nothing_leaks_through_a_slip_wall_beside_a_lid():
    boundary = [{"part": "top", "dirichlet": [1, 0]}, {"slip": True}]
    case = Case(problem=FLOW | {"mesh": box(4, 4), "boundary": boundary, "end_time": 0.06})
    u = case.solve()[-1]
    x, y = case.space.nodes
    along_x = u.reshape(2, -1)[0]
    assert not along_x[(x == 0) | (x == 1)].any()
    assert np.abs(along_x[y == 0]).max() > 1e-4
    assert np.abs(divergence_matrix(case.space)[0] @ u).max() < 1e-10


def test_forces_on_a_wall_and_on_the_slip_surface_of_a_film(tmp_path):
    """Gravity (2, -3) drives the film u = (2 y - y²)/eps, whose pressure is 3 (1/2 - y)."""
    problem = FLOW | {"mesh": box(3, 3), "periodic": [["left", "right"]], "end_time": 0.06}
    problem |= {"forcing": [2, -3], "initial": ["(2*y - y^2)/eps", 0]}
    problem["boundary"] = [{"part": "top", "slip": True}, {"dirichlet": 0}]
    quantities = {
        f"{part}_{axis}": {"force": part, "direction": direction}
        for part in ("bottom", "top")
        for axis, direction in [("x", [1, 0]), ("y", [0, 1])]
    }
    sweep = {"model": "dns", "eps": 0.5}
    run_here(tmp_path, study(sweep, problem=problem, output={"quantities": quantities}))
    last = pd.read_csv(tmp_path / "results/tiny/quantities.csv").iloc[-1]
    assert list(last[list(quantities)]) == pytest.approx([2, -1.5, 0, -1.5], abs=1e-8)


@pytest.mark.parametrize("halvings", [1, 4])
def test_a_curved_slip_wall_is_refused_with_its_place(halvings, tmp_path):
    disc = skfem.MeshTri.init_circle(halvings)
    domain = meshes.Domain(disc, {"rim": disc.boundary_facets()})
    mesh = {"file": str(gmsh_file(tmp_path / "disc.msh", domain, disc.p))}
    with pytest.raises(VmspodError, match=r"boundary\[0\].slip: .* is curved: at \(.+, .+\) it is"):
        Case(problem=FLOW | {"mesh": mesh, "boundary": [{"part": "rim", "slip": True}]})
