"""Cells of any shape become conforming simplices, or are refused with the cause."""

import math
from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vmspod.base.errors import VmspodError
from vmspod.io.meshes.blocks import Block, RawMesh
from vmspod.io.meshes.geometry import row_keys
from vmspod.io.meshes.mesh import to_simplices

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CUBE = [(x, y, z) for z in (0, 1) for x, y in SQUARE]


def convert(points, **cells):
    blocks = [Block(shape, np.array(nodes)) for shape, nodes in cells.items()]
    return to_simplices(RawMesh(np.array(points, float), blocks))


def measure(points, simplices):
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    return np.sqrt(np.linalg.det(edges @ edges.mT)).sum() / math.factorial(edges.shape[1])


def boundary(cells):
    facets = Counter(f for cell in cells for f in combinations(sorted(cell), len(cell) - 1))
    return np.array([facet for facet, count in facets.items() if count == 1])


@pytest.mark.parametrize(("turn", "direction"), list(product(range(4), (1, -1))))
def test_a_non_convex_quad_is_cut_inside(turn, direction):
    mesh = convert([(0, 0), (2, 1), (0, 2), (1, 1)], quad=[np.roll(range(4), turn)[::direction]])
    assert measure(mesh.points, mesh.cells) == pytest.approx(1)
    assert mesh.notes == ("Split 1 quad cell into 2 triangles.",)


def test_mixed_repeated_and_collapsed_cells():
    mesh = convert(
        [*SQUARE, (2, 0), (2, 1), (3, 0), (3, 1), (2.5, 2), (0, 2)],
        quad=[(0, 1, 2, 3), (1, 2, 3, 0), (1, 4, 5, 5)],
        triangle=[(1, 2, 5)],
        polygon=[(4, 6, 7, 8, 5)],
    )
    assert measure(mesh.points, mesh.cells) == pytest.approx(3.5)
    assert len(mesh.cells) == 7
    assert "Dropped 1 repeated cell." in mesh.notes


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(st.permutations(range(21)))
def test_solids_split_conformingly_under_any_numbering(numbering):
    """A row of four unit cubes: a hexahedron, two wedges, six pyramids and a hexahedron."""
    points = [(x, y, z) for z in range(5) for x, y in SQUARE] + [(0.5, 0.5, 2.5)]
    faces = [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]
    number = np.array(numbering)
    side = number[np.array(faces[2]) + 4 * np.arange(4)[:, None]]
    blocks = [
        Block("hexahedron", number[[range(8), range(12, 20)]]),
        Block("wedge", number[[(4, 5, 9, 7, 6, 10), (4, 9, 8, 7, 10, 11)]]),
        Block("pyramid", number[[(*np.add(face, 8), 20) for face in faces]]),
        Block("quad", side[[0, 2, 3]], {"side": np.arange(3)}),
    ]
    mesh = to_simplices(RawMesh(np.array(points, float)[np.argsort(number)], blocks))
    assert measure(mesh.points, mesh.cells) == pytest.approx(4)
    assert measure(mesh.points, boundary(mesh.cells)) == pytest.approx(18)
    assert measure(mesh.points, mesh.parts["side"]) == pytest.approx(3)


def test_a_wedge_written_as_a_hexahedron():
    mesh = convert(CUBE, hexahedron=[(0, 1, 2, 2, 4, 5, 6, 6)])
    assert (len(mesh.cells), measure(mesh.points, mesh.cells)) == (3, pytest.approx(0.5))


def test_middle_nodes_cover_every_edge_or_none():
    points = np.array([*SQUARE, (0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5), (0.5, 0.5)])
    expected = [[0, 1, 4], [0, 2, 8], [0, 3, 7], [1, 2, 5], [2, 3, 6]]
    triangles = [(0, 1, 2, 4, 5, 8), (0, 2, 3, 8, 6, 7)]
    assert convert(points, triangle=triangles).edge_nodes.tolist() == expected
    assert convert(points, quad=[range(9)]).edge_nodes.tolist() == expected
    assert convert(points, quad=[range(8)]).edge_nodes.shape == (0, 3)


@pytest.mark.parametrize("axis", range(3))
def test_a_constant_coordinate_is_dropped(axis):
    mesh = convert(np.insert(SQUARE, axis, 5, axis=1), quad=[range(4)])
    assert np.array_equal(mesh.points, SQUARE)
    assert mesh.notes[0].startswith(f"Dropped the constant {'xyz'[axis]} coordinate")


def test_cells_with_nodes_of_their_own_are_joined():
    mesh = convert(np.array(SQUARE)[[0, 1, 2, 0, 2, 3]], triangle=[(0, 1, 2), (3, 4, 5)])
    assert mesh.cells.tolist() == [[0, 1, 2], [0, 2, 3]]
    assert (len(mesh.nodes), mesh.vertex_nodes.tolist()) == (6, [0, 1, 2, 5])


def test_a_slit_stays_open():
    mesh = convert([*SQUARE, (0, 0)], triangle=[(0, 1, 2), (4, 2, 3)])
    assert len(mesh.points) == 5
    assert "1 node at the same place as another" in mesh.notes[0]


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_thin_cells_are_accepted_at_any_scale(scale):
    assert len(convert(np.array(SQUARE) * (scale, scale * 1e-6), quad=[range(4)]).cells) == 2


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        (CUBE, {"triangle": [(0, 1, 2), (0, 1, 5)]}, "curved or tilted surface"),
        (SQUARE, {"line": [(0, 1)]}, "no 2D or 3D cells"),
        (SQUARE, {"triangle": [(0, 1, 4)]}, "index 4, which is out of range for 4 nodes"),
        (SQUARE, {"triangle": [(0, 1, -1)]}, "index -1, which is out of range"),
        ([(0, 0), (1, 1), (2, 2)], {"triangle": [(0, 1, 2)]}, r"no area, the first at \(1, 1\)"),
        (CUBE, {"tetra": [(0, 1, 2, 3)]}, "1 degenerate cell with no volume"),
        (SQUARE, {"quad": [(0, 1, 1, 0)]}, "is degenerate"),
        (SQUARE, {"quad": [(0, 1, 3, 2)]}, "crosses itself"),
        (SQUARE, {"triangle": [(0, 1, 2), (0, 1, 3)]}, r"overlap at \(0.5, 0\)"),
        (
            [*SQUARE, (0.3, 0.3)],
            {"triangle": [(0, 1, 2), (0, 4, 3), (4, 2, 3)]},
            r"node at \(0.3, 0.3\) hangs",
        ),
    ],
)
def test_what_cannot_be_solved_on_is_refused(points, cells, cause):
    with pytest.raises(VmspodError, match=cause):
        convert(points, **cells)


def test_row_keys_do_not_overflow():
    big = 2**32 - 1
    keys = row_keys(np.array([(0, 0, big), (big, 0, big), (1, 0, big), (0, 0, big)]))
    assert keys[0] == keys[3]
    assert len(set(keys)) == 3
