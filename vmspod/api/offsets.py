"""The offset E d(t) + ū as an interpolant in the parameters.

A lifting's own shapes and amplitudes jump from one value to the next. The Dirichlet data d do not,
and E is linear and the same at all values. So d is interpolated, and E is applied once, to a basis
of the coefficients.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vmspod.api.arguments import Values
from vmspod.api.reduction import Reduction
from vmspod.base.arrays import Array, block_rows, largest, slices
from vmspod.dns.reduced import Offset
from vmspod.rom.interpolation import (
    CHECKED_TOLERANCE,
    Arrays,
    Axis,
    Interpolant,
    NoInterpolant,
    Scales,
    interpolate,
)
from vmspod.rom.pod import compress

_CHECKS = 2
_AMPLIFICATION = 10  # of errors in the data, by their extension


def interpolated_offset(
    reduction: Reduction, fixed: Values, axes: Sequence[Axis], coefficient_size: float, budget: int
) -> tuple[Interpolant, Array]:
    """Return an interpolant of `amplitudes` (snapshots, k), and their shapes (k, unknowns).

    The tolerance is relative to the solution, whose coefficients are of about `coefficient_size`.
    Raise NoInterpolant if `budget` values of the Dirichlet data are too few to meet it.
    """
    times = reduction.case.times
    space = reduction.space
    by_field = np.maximum(
        space.largest(reduction.mean), coefficient_size * space.largest(reduction.modes)
    )
    solution_size = float(by_field.max())
    # Multiplied by these, each field is as large as the largest, whatever its units.
    factors = np.broadcast_to(
        space.by_unknown(solution_size / np.where(by_field > 0, by_field, solution_size)),
        space.size,
    )

    def data_at(values: Values) -> Arrays:
        system = reduction.case_at(fixed | values).system_if_any()
        if system is None:
            return {"data": np.zeros((len(times), 0))}
        return {"data": system.dirichlet.values(times) * factors[system.fixed]}

    def scales(arrays: Arrays) -> Scales:
        return {"data": max(largest(arrays["data"]), solution_size)}

    data = interpolate(data_at, axes, scales, budget)
    terms = data.coefficients["data"]
    weights, shapes = _extended(
        reduction, terms.reshape(len(terms) * len(times), -1), solution_size
    )
    # The mean is the last shape, with the amplitude 1 in the constant polynomial.
    coefficients = np.zeros((len(terms), len(times), len(shapes) + 1))
    coefficients[..., :-1] = weights.reshape(len(terms), len(times), len(shapes))
    coefficients[0, :, -1] = 1.0
    shapes = np.vstack([shapes / factors, reduction.mean])
    amplitudes = replace(
        data,
        rows={"amplitudes": data.rows["data"]},
        coefficients={"amplitudes": coefficients},
        errors={"amplitudes": data.errors["data"]},
    )
    _check(reduction, fixed, amplitudes, shapes, max(largest(terms), solution_size) / factors)
    return amplitudes, shapes


def _extended(reduction: Reduction, rows: Array, scale: float) -> tuple[Array, Array]:
    """Return weights (rows, k) and shapes (k, unknowns) whose product is E of each row of data."""
    nothing = (np.zeros((len(rows), 0)), np.zeros((0, len(reduction.mean))))
    if not rows.size:
        return nothing
    blocks = (rows[some].copy() for some in slices(len(rows), block_rows(rows.shape[1])))
    factors = compress(blocks, scale=100 * scale)  # 1e-10 of the scale is fine enough here
    if not factors.coefficients.size:
        return nothing
    system = reduction.case.system()
    return factors.coefficients, system.extend(np.vstack(factors.span))


def _check(
    reduction: Reduction, fixed: Values, amplitudes: Interpolant, shapes: Array, scales: Array
) -> None:
    """Compare with the true offset on the whole mesh, at random values."""
    random = np.random.default_rng(1)
    for _ in range(_CHECKS):
        values = {axis.name: axis.from_unit(random.uniform(-1, 1)) for axis in amplitudes.axes}
        true = reduction.offset(fixed | values)
        found = Offset(amplitudes(values)["amplitudes"], shapes)
        for some in slices(len(true.amplitudes), block_rows(shapes.shape[1])):
            error = largest((found.at(some) - true.at(some)) / scales)
            if not error <= _AMPLIFICATION * CHECKED_TOLERANCE:
                raise NoInterpolant(
                    f"the lifting of the Dirichlet data is off by {error:.2g} of their size"
                )
