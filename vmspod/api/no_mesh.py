"""Spaces with no problem behind them: that of plain vectors, and that of an exported ROM."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from vmspod.api.setup import Setup
from vmspod.base.arrays import Array, Indices
from vmspod.fem.mesh import simplices
from vmspod.fem.space import Space
from vmspod.keys import schema


class Vectors(Space):
    """Plain vectors with the Euclidean product: what a POD and a model with no equation need."""

    h = 1.0

    def __init__(self, nodes: int, components: int) -> None:
        self.node_count = nodes
        self.components = components
        self.size = nodes * components
        self.dimension = 0
        self.degree = 0
        self.nodes = np.zeros((0, nodes))
        self.mass = sp.identity(self.size, format="csr")
        self.stiffness = sp.csr_matrix((self.size, self.size))

    @property
    def cells(self) -> np.ndarray:
        return np.zeros((0, 0), dtype=int)


class NoMesh(Setup):
    """A problem that has nothing but the names of its parameters."""

    def __init__(self, problem: schema.Problem, nodes: int, components: int) -> None:
        super().__init__(problem, schema.Output(), Path())
        self._vectors = Vectors(nodes, components)
        self.is_steady = True

    def __reduce__(self) -> tuple[Any, ...]:
        return NoMesh, (self.problem, self._vectors.node_count, self._vectors.components)

    def space(self, refine: int, degree: int) -> Space:
        return self._vectors


def space_of_nodes(points: Array, cells: Indices, components: int) -> Space:
    """The space that has these nodes and cells, as `Space.nodes` and `Space.cells` gave them."""
    dimension = points.shape[1]
    if not dimension:
        return Vectors(len(points), components)
    corners = cells[:, : dimension + 1]
    domain = simplices(points[: corners.max() + 1], corners, {}, {})
    return Space(domain, 1 if cells.shape == corners.shape else 2, components)
