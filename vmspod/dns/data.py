"""The data that every equation has: forcing, initial values, and boundary conditions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.fem.ties import Pairs, Periodicity, Wall, nodes_by_normals
from vmspod.formulas.field import Field, Samples

Components = tuple[Field, ...]  # a field for each component of the solution


@dataclass(frozen=True)
class Condition:
    """Dirichlet or flux data on some facets."""

    facets: Indices
    values: Components


@dataclass(frozen=True)
class Data:
    """The data of one initial-boundary value problem. A facet with no condition has zero flux."""

    forcing: Components
    initial: Components
    dirichlet: tuple[Condition, ...]
    fluxes: tuple[Condition, ...] = ()
    exact: Components | None = None
    load_points: int | None = None  # in each cell, if the usual quadrature is too coarse
    # For a forcing or a flux, the rate g of the term g u that can balance it
    sinks: tuple[tuple[Field, Field], ...] = ()
    periodic: Pairs = ()
    slip: tuple[Wall, ...] = ()


class Dirichlet:
    """The fixed unknowns and their values.

    A node of two conditions belongs to the first. Nodes that are one across a periodic pair have
    one value, and at a node on a slip wall the data lose their part through that wall.
    """

    def __init__(
        self, periodic: Periodicity, conditions: Sequence[Condition], slip: Sequence[Wall]
    ) -> None:
        space = periodic.space
        originals = periodic.originals
        taken = np.zeros(space.node_count, dtype=bool)
        none = np.zeros(0, dtype=int)  # so that there is something to concatenate
        unknowns = []
        self._samples: list[Samples] = []
        for condition in conditions:
            nodes = space.facet_nodes(condition.facets)
            nodes = read_at = nodes[~taken[nodes]]
            if len(periodic.facets):
                groups, first = np.unique(originals[nodes], return_index=True)
                nodes = np.flatnonzero(np.isin(originals, groups))
                read_at = read_at[first[np.searchsorted(groups, originals[nodes])]]
            taken[nodes] = True
            unknowns.append(space.unknowns_at(nodes))
            self._samples += [Samples(field, space.nodes[:, read_at]) for field in condition.values]
        self.facets: Indices = np.concatenate([none, *(c.facets for c in conditions)])
        self.fixed: Indices = np.concatenate([none, *unknowns])
        self.free_nodes: Indices = np.flatnonzero(~taken)

        # The places (nodes, components) in `fixed` of some nodes on slip walls, and their normals
        self._on_walls: list[tuple[Indices, Array]] = []
        order = np.argsort(self.fixed)
        for nodes, normals in nodes_by_normals(periodic, slip):
            shared = space.unknowns_at(nodes[taken[nodes]]).reshape(space.components, -1).T
            places = order[np.searchsorted(self.fixed, shared, sorter=order)]
            self._on_walls.append((places, normals))

    def values(self, times: Array) -> Array:
        """Return the Dirichlet data (times, fixed unknowns), in the order of `fixed`."""
        none = np.zeros((len(times), 0))
        values = np.hstack([none, *(samples(times) for samples in self._samples)])
        for places, normals in self._on_walls:
            values[:, places] -= values[:, places] @ normals.T @ normals
        return values
