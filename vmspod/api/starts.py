"""An initial state that a user gives a ROM: nodal values, or formulas."""

import numpy as np

from vmspod.api.arguments import Values, real_array
from vmspod.api.source import Fields, Source
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.formulas.expression import number, symbol
from vmspod.formulas.field import COORDINATES, Field
from vmspod.formulas.parser import parse
from vmspod.rom.projection import Target
from vmspod.rom.targets import Splitter


def checked_initial(given: object, fields: Fields, values: Values) -> Array | list[str]:
    """The state as its unknowns, or as a formula for each component."""
    nodes = len(fields.points)
    components = len(fields.mean) // nodes
    entries = list(given) if isinstance(given, list | tuple) else [given]
    if len(entries) == components and all(isinstance(e, str | int | float) for e in entries):
        formulas = [str(entry) for entry in entries]
        _evaluated(formulas, fields, values)
        return formulas
    shape = (nodes,) if components == 1 else (nodes, components)
    if any(isinstance(entry, str) for entry in entries):
        raise VmspodError(f"expected a formula for each of {components} components")
    array = real_array(given, "the field")
    if array.shape not in (shape, (len(fields.mean),)):
        raise VmspodError(f"expected values of the shape {shape}, not {array.shape}")
    return array.T.ravel().astype(float)


def initial_target(initial: Array | list[str], source: Source, r: int, values: Values) -> Target:
    """The state less the offset, split on r modes, as if it were the problem's `initial`."""
    fields = source.fields
    state = _evaluated(initial, fields, values) if isinstance(initial, list) else initial
    difference = state - fields.offset(values).at(slice(0, 1))
    # A flow with a pressure starts from an L² projection on the admissible fields, which leaves
    # that on the modes as it is. Any other state takes the Dirichlet data where they are given.
    if source.description.equation != "navier_stokes" or fields.space.degree == 1:
        is_fixed = ~fields.modes.any(axis=0)  # all modes vanish there
        difference[:, is_fixed] = 0
    return Splitter(fields.space, fields.modes[:r]).split(difference)


def _evaluated(formulas: list[str], fields: Fields, values: Values) -> Array:
    names = {name: number(value) for name, value in values.items()}
    names |= {axis: symbol(axis) for axis in COORDINATES[: fields.points.shape[1]]}
    return np.hstack([Field(parse(text, names)).at(fields.points.T) for text in formulas])
