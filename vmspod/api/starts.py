"""Where a ROM starts, if no formula of its problem says so: from snapshots, or as a user asks.

A prediction's start is interpolated between the first snapshots of the training cases, by a linear
spline in the parameters and log eps. Each of these is scaled by its range in training, and clipped
to it. So a training case gets its own first snapshot, and the start stays constant beyond the
ranges. eps itself serves if a training case has eps = 0.

If the training runs are out of phase, the nearest case alone gives the start.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from vmspod.api.arguments import Values, real_array
from vmspod.api.basis import Basis
from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, about
from vmspod.base.layout import MAIN
from vmspod.dns.reduced import Offset
from vmspod.fem.space import Space
from vmspod.formulas.expression import number, symbol
from vmspod.formulas.field import COORDINATES, Field
from vmspod.formulas.parser import parse
from vmspod.keys.derived import used_in
from vmspod.keys.formulas import formula_names
from vmspod.keys.schema import Problem
from vmspod.rom.projection import Projection, Target
from vmspod.rom.targets import Splitter

Initial = list[Array | list[str]]  # for each field, its unknowns or a formula for each component

_NEARER = 0.8  # of the distance between two starts
_out_of_phase: WeakKeyDictionary[Basis, bool] = WeakKeyDictionary()  # it takes a pass over the runs


class Modes(Protocol):
    """Modes on their mesh, as a `Reduction` and an exported file have them."""

    @property
    def equation(self) -> str: ...

    @property
    def space(self) -> Space: ...

    @property
    def modes(self) -> Array: ...

    @property
    def uncovered(self) -> Indices: ...

    def offset(self, values: Values) -> Offset: ...


def place_of(keys: Problem, values: Values) -> Values:
    """Return the coordinates of a case among others, which do not depend on how eps is spelled.

    eps stands for those parameters that only its formula uses.
    """
    only_in_eps = used_in(keys.eps_formula or 0.0) - formula_names(keys)
    return {name: x for name, x in keys.with_eps(values).items() if name not in only_in_eps}


def with_one_start(projection: Projection, trained: Sequence[Values]) -> Projection:
    """Find a prediction's start, if `projection` has the first state of each training case.

    `trained` has the `place_of` each of those cases.
    """
    starts = projection.initial
    if len(starts.coordinates) == 1:
        return projection
    own = dict(projection.values) | ({} if projection.eps is None else {"eps": projection.eps[0]})
    names = sorted(trained[0].keys() & own.keys())
    table = np.array([[place[name] for name in names] for place in [own, *trained]])
    if "eps" in names and table[1:, names.index("eps")].all():
        with np.errstate(divide="ignore"):
            table[:, names.index("eps")] = np.log(table[:, names.index("eps")])
    point, nodes = _in_the_unit_cube(table[0], table[1:])
    weights = (_spline_weights if projection.blends_starts else _nearest_weights)(point, nodes)
    remainder = (np.abs(weights) @ np.sqrt(np.maximum(starts.remainders, 0))) ** 2  # at most
    return replace(projection, initial=Target(weights[None] @ starts.coordinates, remainder[None]))


def are_out_of_phase(basis: Basis) -> bool:
    """Return True if the training runs oscillate of themselves, and start at different phases.

    Two such runs each pass nearer to the other's start than their own start lies, which two
    transients cannot. A blend of such starts would cancel the oscillation.
    """
    if basis not in _out_of_phase:
        _out_of_phase[basis] = _pass_near_each_others_starts(basis)
    return _out_of_phase[basis]


def _pass_near_each_others_starts(basis: Basis) -> bool:
    runs = basis.training
    problem = runs[0].case.problem
    if not problem.has_steady_data or (problem.keys.has_equation and problem.is_linear):
        return False  # the data set the phase
    small = basis.miniature
    mass = (small or basis).space.mass
    starts = np.array([u[0] for u in small.runs] if small else [next(u.states([0])) for u in runs])
    centre = starts.mean(axis=0)  # without which an offset would round the distances away
    starts -= centre
    weighted = mass @ starts.T
    sizes = np.einsum("ki,ik->k", starts, weighted)

    def squared_distances(block: Array) -> Array:
        """From each snapshot of `block` to each start."""
        states = block - centre
        own = np.einsum("ni,in->n", states, mass @ states.T)
        return np.asarray(own[:, None] - 2 * states @ weighted + sizes)

    read = (run.blocks(basis.trained_on.count(run.case)) for run in runs)
    blocks: Iterable[Iterable[Array]] = ([states] for states in small.runs) if small else read
    passing = np.array([np.vstack([*map(squared_distances, b)]).min(axis=0) for b in blocks])
    apart = squared_distances(starts + centre)
    is_nearer = np.maximum(passing, passing.T) < _NEARER**2 * apart
    return bool(np.any(is_nearer & (apart > 1e-10 * sizes.max())))


def _in_the_unit_cube(point: Array, nodes: Array) -> tuple[Array, Array]:
    """Scale each axis by the range of the `nodes` (nodes, axes), and clip `point` to that range."""
    low, extent = nodes.min(axis=0), np.ptp(nodes, axis=0)
    varies = extent > 0
    nodes = (nodes - low)[:, varies] / extent[varies] - 0.5
    return np.clip((point - low)[varies] / extent[varies], 0, 1) - 0.5, nodes


def _nearest_weights(point: Array, nodes: Array) -> Array:
    """Give all weight to the node nearest to `point`. Of equally near ones, the lowest wins."""
    distances = np.linalg.norm(nodes - point, axis=1).round(9)
    return np.eye(len(nodes))[np.lexsort([*nodes.T.round(9), distances])[0]]


def _spline_weights(point: Array, nodes: Array) -> Array:
    """Return the weights (nodes) of a linear spline through `nodes` (nodes, axes) at `point`.

    The spline Σ c_k |x - x_k| + b·x + a is exact for affine functions, and piecewise linear on one
    axis.
    """
    right = np.hstack([np.linalg.norm(nodes - point, axis=1), 1, point])
    return np.asarray(_inverse_of_the_spline(tuple(map(tuple, nodes)))[: len(nodes)] @ right)


@lru_cache(maxsize=8)
def _inverse_of_the_spline(places: tuple[tuple[float, ...], ...]) -> Array:
    """Invert the spline's conditions. A pseudoinverse also serves nodes that repeat or line up."""
    nodes = np.array(places).reshape(len(places), -1)
    affine = np.column_stack([np.ones(len(nodes)), nodes])
    distances = np.linalg.norm(nodes[:, None] - nodes, axis=2)
    conditions = np.block([[distances, affine], [affine.T, np.zeros(2 * affine.shape[1:])]])
    return np.linalg.pinv(conditions, rtol=1e-12, hermitian=True)


def checked_initial(given: object, space: Space, values: Values) -> Initial:
    """Read a start that a user gives a ROM. Several fields are given by their names."""
    if not isinstance(given, Mapping) and not space.has_several_fields:
        return [_of_one_field(given, space, values)]
    if not isinstance(given, Mapping) or given.keys() != space.layout.keys():
        raise VmspodError(f"expected each of the fields {', '.join(space.layout)} by its name")
    initial = []
    for name in space.layout:
        with about(name):
            initial.append(_of_one_field(given[name], space.of(name), values))
    return initial


def _of_one_field(given: object, space: Space, values: Values) -> Array | list[str]:
    """Read the start of one field: nodal values, or formulas."""
    components = space.components
    entries = list(given) if isinstance(given, list | tuple) else [given]
    if len(entries) == components and all(isinstance(e, str | int | float) for e in entries):
        formulas = [str(entry) for entry in entries]
        _evaluated(formulas, space, values)
        return formulas
    shape = (space.node_count,) if components == 1 else (space.node_count, components)
    if any(isinstance(entry, str) for entry in entries):
        raise VmspodError(f"expected a formula for each of {components} components")
    array = real_array(given, "the field")
    if array.shape not in (shape, (space.size,), (space.size, 1)):
        raise VmspodError(f"expected values of the shape {shape}, not {array.shape}")
    return array.T.ravel().astype(float)


def initial_target(initial: Initial, on: Modes, r: int, values: Values) -> Target:
    """Split `initial` less the offset on r modes, as if it were the problem's own start."""
    state = np.hstack(
        [_evaluated(u, on.space, values) if isinstance(u, list) else u for u in initial]
    )
    difference = state - on.offset(values).at(slice(0, 1))
    # A flow with a pressure starts from an L² projection on the admissible fields, which leaves
    # that on the modes as it is. Any other state takes the Dirichlet data where they are given.
    modes = np.asarray(on.modes)
    is_fixed = np.asarray(~modes.any(axis=0))  # all modes vanish there
    is_fixed[on.uncovered] = False
    if on.equation == "navier_stokes" and on.space.degree == 2:
        is_fixed[on.space.unknowns_of(MAIN)] = False
    difference[:, is_fixed] = 0
    return Splitter(on.space, modes[:r]).split(difference)


def _evaluated(formulas: list[str], space: Space, values: Values) -> Array:
    names = {name: number(value) for name, value in values.items()}
    names |= {axis: symbol(axis) for axis in COORDINATES[: space.dimension]}
    nodes = space.nodes if space.dimension else np.zeros((1, space.node_count))
    return np.hstack([Field(parse(text, names)).at(nodes) for text in formulas])
