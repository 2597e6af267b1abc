"""Where a ROM starts, if no formula of its problem says so: from snapshots, or as a user asks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from vmspod.api.arguments import Values, real_array
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.dns.reduced import Offset
from vmspod.fem.space import Space
from vmspod.formulas.expression import number, symbol
from vmspod.formulas.field import COORDINATES, Field
from vmspod.formulas.parser import parse
from vmspod.rom.projection import Projection, Target
from vmspod.rom.targets import Splitter

Initial = Array | list[str]  # the unknowns of a state, or a formula for each component


class Modes(Protocol):
    """Modes on their mesh, as a `Reduction` and an exported file have them."""

    @property
    def equation(self) -> str: ...

    @property
    def space(self) -> Space: ...

    @property
    def modes(self) -> Array: ...

    def offset(self, values: Values) -> Offset: ...


def with_one_start(projection: Projection, trained: Sequence[Values]) -> Projection:
    """Choose a prediction's start, if `projection` has the first state of each `trained` case."""
    if len(projection.initial.coordinates) == 1:
        return projection
    row = _nearest(dict(projection.values), trained)
    return replace(projection, initial=projection.initial.rows(slice(row, row + 1)))


def _nearest(values: Values, others: Sequence[Values]) -> int:
    """Find the nearest of `others`, with each parameter scaled by its range among them.

    If eps is among the `values`, it counts by its logarithm, unless one is 0.
    """
    names = [name for name in values if name in others[0]]
    table = np.array([[each[name] for name in names] for each in [values, *others]])
    if names[0] == "eps" and table[:, 0].all():
        table[:, 0] = np.log(table[:, 0])
    ranges = np.ptp(table[1:], axis=0)
    distances = (table[1:] - table[0]) / np.where(ranges > 0, ranges, np.inf)
    return int(np.linalg.norm(distances, axis=1).argmin())


def checked_initial(given: object, space: Space, values: Values) -> Initial:
    """Read a start that a user gives a ROM: nodal values, or formulas."""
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
    if array.shape not in (shape, (space.size,)):
        raise VmspodError(f"expected values of the shape {shape}, not {array.shape}")
    return array.T.ravel().astype(float)


def initial_target(initial: Initial, on: Modes, r: int, values: Values) -> Target:
    """Split `initial` less the offset on r modes, as if it were the problem's own start."""
    state = _evaluated(initial, on.space, values) if isinstance(initial, list) else initial
    difference = state - on.offset(values).at(slice(0, 1))
    # A flow with a pressure starts from an L² projection on the admissible fields, which leaves
    # that on the modes as it is. Any other state takes the Dirichlet data where they are given.
    if on.equation != "navier_stokes" or on.space.degree == 1:
        is_fixed = ~on.modes.any(axis=0)  # all modes vanish there
        difference[:, is_fixed] = 0
    return Splitter(on.space, on.modes[:r]).split(difference)


def _evaluated(formulas: list[str], space: Space, values: Values) -> Array:
    names = {name: number(value) for name, value in values.items()}
    names |= {axis: symbol(axis) for axis in COORDINATES[: space.dimension]}
    return np.hstack([Field(parse(text, names)).at(space.nodes) for text in formulas])
