"""The data that every equation has: forcing, initial values, and boundary conditions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vmspod.base.arrays import Array, Indices, largest
from vmspod.fem.ties import Pairs, Periodicity, Wall, nodes_by_normals
from vmspod.formulas.field import Field, Samples

_OPEN = 0.01  # a facet is no wall if this share of its velocity goes through it
_LEAK = 0.1  # of a node's velocity through a wall, if far less goes through beside the node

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
    load_points: int | None = None  # in each cell, if `dns.quadrature_points` gives them
    # Times spread over the run, at which the formulas are surveyed for narrow features and for
    # walls. With none, the loads take the elements' own quadrature.
    survey_times: tuple[float, ...] = ()
    # For a forcing or a flux, the rate g of the term g u that can balance it
    sinks: tuple[tuple[Field, Field], ...] = ()
    periodic: Pairs = ()
    slip: tuple[Wall, ...] = ()


class Dirichlet:
    """The fixed unknowns and their values.

    A node of two conditions belongs to the first, but a flow is at rest where a moving wall ends at
    another wall. Nodes that are one across a periodic pair have one value, and at a node on a slip
    wall the data lose their part through that wall.
    """

    def __init__(self, periodic: Periodicity, data: Data) -> None:
        conditions = data.dirichlet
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
        self.steady = all(field.steady for c in conditions for field in c.values)
        self.facets: Indices = np.concatenate([none, *(c.facets for c in conditions)])
        self.fixed: Indices = np.concatenate([none, *unknowns])
        self.free_nodes: Indices = np.flatnonzero(~taken)

        # The places (nodes, components) in `fixed` of some nodes on slip walls, and their normals
        self._on_walls: list[tuple[Indices, Array]] = []
        order = np.argsort(self.fixed)
        for nodes, normals in nodes_by_normals(periodic, data.slip):
            shared = space.unknowns_at(nodes[taken[nodes]]).reshape(space.components, -1).T
            places = order[np.searchsorted(self.fixed, shared, sorter=order)]
            self._on_walls.append((places, normals))

        self.stopped: Indices = none  # the places in `fixed` that a wall holds at rest
        self.overrules_a_corner = False  # whether the data of one of them are not zero
        if space.components > 1 and conditions and data.survey_times:
            times = np.array(data.survey_times)
            given = np.zeros((len(times), space.size))
            given[:, self.fixed] = np.hstack(
                [s.field.probed(s.points, times) for s in self._samples]
            )
            at_rest = _nodes_at_rest(periodic, conditions, times, given)
            self.stopped = np.flatnonzero(at_rest[self.fixed % space.node_count])
            overruled = largest(given[:, self.fixed[self.stopped]])
            self.overrules_a_corner = overruled > 1e-12 * largest(given)

    def values(self, times: Array) -> Array:
        """Return the Dirichlet data (times, fixed unknowns), in the order of `fixed`."""
        none = np.zeros((len(times), 0))
        values = np.hstack([none, *(samples(times) for samples in self._samples)])
        for places, normals in self._on_walls:
            values[:, places] -= values[:, places] @ normals.T @ normals
        values[:, self.stopped] = 0
        return values


def _nodes_at_rest(
    periodic: Periodicity, conditions: Sequence[Condition], times: Array, given: Array
) -> np.ndarray:
    """Mark the nodes at which a moving wall meets one at rest, or would leak through another.

    A facet is a wall if its own data have no part through it. A node of an inlet or an outlet
    is never marked, so the flow through these stays as it is given. `given` (times, unknowns)
    has the data of each node's first condition.
    """
    space = periodic.space
    given = given.reshape(len(times), space.components, -1)
    is_open, is_held = np.zeros((2, space.node_count), dtype=bool)
    for condition in conditions:
        if all(field.is_zero for field in condition.values):
            is_held[space.facet_nodes(condition.facets)] = True
            continue
        nodes = space.nodes_by_facet(condition.facets)
        normals = space.normals(condition.facets)
        # A formula may jump at a corner, as y > 0.999 does, so it is read a little way inside.
        points = space.nodes[:, nodes]
        inside = 0.75 * points + 0.25 * points.mean(axis=1, keepdims=True)
        inside = inside.reshape(space.dimension, -1)
        own = np.stack([field.probed(inside, times) for field in condition.values], axis=1)
        own = own.reshape(len(times), space.components, *nodes.shape)
        through, speeds = _through_and_speed(own, normals)
        opens = through.max(axis=0) > _OPEN * speeds.max(axis=0)
        is_open[nodes[:, opens]] = True
        leaks, node_speeds = _through_and_speed(given[:, :, nodes], normals)
        jumps = _LEAK * leaks > through.max(axis=0)
        is_held[nodes[jumps & (leaks > _LEAK * node_speeds)]] = True
    return (periodic.summed(is_held) > 0) & (periodic.summed(is_open) == 0)


def _through_and_speed(velocities: Array, normals: Array) -> tuple[Array, Array]:
    """Return the largest |u·n| and |u| over time, from u (times, components, nodes, facets)."""
    through = np.abs(np.einsum("tknf,fk->tnf", velocities, normals))
    return through.max(axis=0), np.linalg.norm(velocities, axis=1).max(axis=0)
