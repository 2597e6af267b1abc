"""A ROM's solutions at many values of its parameters, as arrays with a row for each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vmspod.api.arguments import Values, real_array, with_values
from vmspod.base.arrays import Array, slices
from vmspod.base.errors import VmspodError
from vmspod.dns.outputs import Readings
from vmspod.rom.combination import Combination

_ENTRIES_AT_ONCE = 200_000  # of the matrices, which then stay in the processor's cache
_USUAL_GROWTH = 10  # times the size of the snapshots. `solve` judges any larger solution.


@dataclass(frozen=True, repr=False)
class Solutions:
    """What `Rom.solve_many` gives. Each array is that of a `Trajectory`, with an axis in front.

    Attributes:
        values: (solutions) eps and each parameter, by name.
        times: (times) The times of all solutions.
        coefficients: (solutions, times, r)
        probes: (solutions, times, probes) The values at the probes, or None if there are none.
        quantities: (solutions, times) Each quantity, by name.
    """

    values: dict[str, Array]
    times: Array
    coefficients: Array
    probes: Any
    quantities: dict[str, Array]

    def __repr__(self) -> str:
        return f"Solutions at {len(self.coefficients):,} values of {', '.join(self.values)}"


def columns_of(defaults: Values, given: Mapping[str, Any], caller: str) -> dict[str, Array]:
    """Return a column for each parameter. A `given` number, or a default, fills its column."""
    with_values(defaults, dict.fromkeys(given, 0.0), caller)  # which refuses unknown names
    arrays = {name: real_array(x, f"{caller}.{name}") for name, x in {**defaults, **given}.items()}
    lengths = {name: len(x) for name, x in arrays.items() if x.ndim}
    for name, x in arrays.items():
        if x.ndim > 1 or not x.size:
            raise VmspodError(f"{caller}.{name}: expected a number, or a list of them")
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {count}" for name, count in lengths.items())
        raise VmspodError(f"{caller}: the lists must be equally long, but {counts}")
    count = max(lengths.values(), default=1)
    return {name: np.full(count, x, dtype=float) for name, x in arrays.items()}


def solve_together(
    combination: Combination, columns: Mapping[str, Array], into: Mapping[str, Array]
) -> np.ndarray:
    """Solve steady linear Galerkin equations at all `columns`, and return which rows are done.

    `into` has the arrays to fill: the `coefficients`, and any `probes` and `quantities`.
    """
    count, _, r = into["coefficients"].shape
    weights, is_done = combination.weights(combination.factors(columns, count))
    for some in slices(count, max(1, _ENTRIES_AT_ONCE // r**2)):
        arrays = combination.arrays(weights[some])
        try:
            a = np.linalg.solve(arrays["galerkin.operator"], arrays["galerkin.loads"].mT).mT
        except np.linalg.LinAlgError:
            is_done[some] = False
            continue
        into["coefficients"][some] = a
        is_done[some] &= np.abs(a).max(axis=(1, 2)) <= _USUAL_GROWTH * arrays["tails"][0, 0]
        for part in into.keys() & {"probes", "quantities"}:
            readings = Readings(arrays[f"{part}.constant"][:, 0], arrays[f"{part}.linear"][:, 0])
            into[part][some, 0] = readings.at(a[:, 0], a[:, 0])
    return is_done
