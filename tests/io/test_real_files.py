"""Meshes and snapshots that other people have published, and the shipped Hemker mesh."""

import numpy as np
import pytest

from tests.io.support import open_snapshots, unknowns_on
from tests.support import ROOT, SHARED, needs_shared
from vmspod.io.formats import read_arrays, read_mesh

NUTILS = {"dirichlet": 20, "neumann": 10, "extra": 10, "iface": 5}


@needs_shared
@pytest.mark.parametrize(
    ("name", "shape", "parts"),
    [
        ("annulus", (98, 3), {"inter": 7, "exter": 15}),
        ("box", (1105, 4), {"front": 104, "back": 104, "top": 104}),
        ("internal", (274, 3), {"top": 10, "bottom": 10, "left": 10, "right": 10, "internal": 5}),
        ("mesh2d_p1_v2", (138, 3), NUTILS),
        ("mesh2d_p2_v4", (134, 3), NUTILS),
        ("mixedtriquad", (16 + 2 * 36, 3), {"boundary": 22}),
        ("square", (184, 3), {"left": 8, "right": 8, "top": 8}),
        (
            "square_bin_physnames",
            (242, 3),
            {"bottom": 10, "rightside": 10, "top": 10, "leftside": 10},
        ),
    ],
)
def test_public_meshes_keep_every_cell_and_named_facet(name, shape, parts):
    mesh = read_mesh(SHARED / "meshes" / f"{name}.msh")
    assert mesh.cells.shape == shape
    assert {key: len(rows) for key, rows in mesh.parts.items() if not key.isdigit()} == parts


@needs_shared
def test_boundaries_that_scikit_fem_saved_in_a_gmsh_file():
    mesh = read_mesh(SHARED / "meshes" / "cylinder_stokes.msh")
    assert len(mesh.cells) == 293
    assert set(mesh.parts) == {"left", "bottom", "right", "top", "ball"}
    assert np.allclose(np.linalg.norm(mesh.points[mesh.parts["ball"]], axis=2), 1)
    # By Euler's formula, this is the number of edges on the boundary.
    assert sum(map(len, mesh.parts.values())) == 2 * len(mesh.points) - len(mesh.cells) - 2


@needs_shared
def test_public_arrays():
    folder = SHARED / "snapshots"
    mesh = read_arrays(folder / "pts.npy", folder / "cells.npy")
    assert (mesh.points.shape, mesh.cells.shape) == ((3067, 2), (5768, 3))
    snapshots = open_snapshots(folder / "snapshots_vx.npy", unknowns_on(mesh))
    assert np.array_equal(snapshots.rows(0, 59), np.load(folder / "snapshots_vx.npy"))


def test_hemker_mesh_has_its_domain_parts_and_good_angles():
    mesh = read_mesh(ROOT / "config" / "hemker.msh")
    ends = {name: mesh.points[facets] for name, facets in mesh.parts.items()}
    assert np.all(ends["inlet"][..., 0] == -3)
    assert np.all(ends["outlet"][..., 0] == 9)
    assert np.all(np.abs(ends["walls"][..., 1]) == 3)
    assert np.allclose(np.linalg.norm(ends["cylinder"], axis=2), 1)
    for name, length in {"inlet": 6, "outlet": 6, "walls": 24, "cylinder": 2 * np.pi}.items():
        steps = np.linalg.norm(np.diff(ends[name], axis=1), axis=2)
        assert steps.sum() == pytest.approx(length, abs=1e-3)
    # As complex numbers, the quotient of two sides has the angle between them.
    corners = (mesh.points @ [1, 1j])[mesh.cells]
    turns = (np.roll(corners, 1, axis=1) - corners) / (np.roll(corners, -1, axis=1) - corners)
    assert np.degrees(np.angle(turns)).min() > 30
