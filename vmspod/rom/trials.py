"""The last check of an interpolated reduced model: does it give what a projection gives?

The interpolation's own check judges each array by its largest entry anywhere in the ranges, and
keeps away from their ends. It cannot see a switch at an end, or small entries that decide the
answer beside large ones. Here the two models are solved, and their answers are compared.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from vmspod.base.arrays import Array, largest
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.arrays import arrays_of
from vmspod.rom.interpolant import Axis
from vmspod.rom.interpolation import Scales
from vmspod.rom.marching import march
from vmspod.rom.projection import Projection

Values = dict[str, float]

TOLERANCE = 1e-5  # a solve magnifies the errors of the arrays, which may be 1e-7
_FORMS = ("galerkin", "supg", "closed")
_GROWN = 1e6  # states that have grown by this factor are no longer compared


def trial_values(axes: Sequence[Axis], landmarks: Sequence[Mapping[str, float]]) -> list[Values]:
    """Each end of each range, and 0 if it lies within; two corners; and the landmarks."""
    random = np.random.default_rng(2)
    trials = [{axis.name: axis.low for axis in axes}, {axis.name: axis.high for axis in axes}]
    for axis in axes:
        others = {other.name: other.from_unit(random.uniform(-1, 1)) for other in axes}
        trials += [others | {axis.name: _within(axis, x)} for x in (axis.low, 0.0, axis.high)]
    trials += [{axis.name: _within(axis, mark[axis.name]) for axis in axes} for mark in landmarks]
    return list({tuple(values.values()): values for values in trials if values}.values())


def agree(found: Projection, true: Projection, scales: Scales) -> bool:
    """Whether an interpolated model gives the answers of the projected one.

    A parameter that is 0 can take a term away, so the equations are compared by their solutions.
    The other arrays, but for those of the bound, are compared by their `scales`.
    """
    for form in _FORMS:
        if getattr(true, form) is not None:
            expected = _states(true, getattr(true, form))
            sizes = np.maximum.accumulate(np.abs(expected).max(axis=1)).clip(min=true.tails[0])
            errors = np.abs(_states(found, getattr(found, form)) - expected).max(axis=1)
            compared = sizes <= _GROWN * max(largest(expected[:2]), true.tails[0])
            if not (errors <= TOLERANCE * sizes)[compared].all():
                return False

    arrays = arrays_of(found)
    for name, array in arrays_of(true).items():
        judged = name in arrays and name.partition(".")[0] not in (*_FORMS, "residual")
        if judged and (np.abs(arrays[name] - array) > TOLERANCE * scales[name]).any():
            return False
    return True


def _states(model: Projection, equations: ReducedEquations) -> Array:
    """The solution with no quadratic term, whose chaos could part two models that are equal."""
    linear = replace(equations, tensor=None)
    with np.errstate(all="ignore"):
        return march(linear, model.start, model.clock).coefficients


def _within(axis: Axis, value: float) -> float:
    return min(max(value, axis.low), axis.high)
