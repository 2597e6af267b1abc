"""Named arrays as polynomials in some parameters. interpolation.py finds such polynomials."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from vmspod.base.arrays import Array, Indices

Arrays = dict[str, Array]


@dataclass(frozen=True)
class Axis:
    """The range of one parameter, which is mapped to [-1, 1] itself or through its logarithm."""

    name: str
    low: float
    high: float
    logarithmic: bool = False

    def __str__(self) -> str:
        return f"{self.name} from {self.low:.10g} to {self.high:.10g}"

    def to_unit(self, value: float) -> float:
        if self.logarithmic:
            return 2 * math.log(value / self.low) / math.log(self.high / self.low) - 1
        return 2 * (value - self.low) / (self.high - self.low) - 1

    def from_unit(self, unit: float) -> float:
        share = (unit + 1) / 2
        if self.logarithmic:
            return float(self.low ** (1 - share) * self.high**share)
        return float(self.low * (1 - share) + self.high * share)


@dataclass(frozen=True)
class Interpolant:
    """Σ_k coefficients[name][k] · (the polynomial of indices[rows[name][k]]), for each name.

    `errors` has the largest absolute error that was seen in each array.
    """

    axes: tuple[Axis, ...]
    nodes: Array  # of the Newton polynomials
    indices: Indices  # (polynomials, axes): the degree along each axis
    rows: dict[str, Indices]  # the polynomials that each array needs; the first is the constant 1
    coefficients: Arrays  # each (its rows, ...)
    errors: dict[str, float]

    def __call__(self, values: Mapping[str, float]) -> Arrays:
        units = [axis.to_unit(values[axis.name]) for axis in self.axes]
        weights = polynomials(self.nodes, self.indices, units)
        arrays = {}
        for name, terms in self.coefficients.items():
            if len(terms) == 1:
                arrays[name] = terms[0]
            else:
                entries = weights[self.rows[name]] @ terms.reshape(len(terms), -1)
                arrays[name] = entries.reshape(terms.shape[1:])
        return arrays

    def attributes(self) -> dict[str, Any]:
        """All but the coefficients, as JSON can hold it."""
        return {
            "axes": [asdict(axis) for axis in self.axes],
            "nodes": self.nodes.tolist(),
            "indices": self.indices.tolist(),
            "rows": {name: rows.tolist() for name, rows in self.rows.items()},
            "errors": self.errors,
        }

    @classmethod
    def restore(cls, attributes: Mapping[str, Any], read: Callable[[str], Array]) -> Interpolant:
        """The inverse of `attributes`. `read` gives the coefficients of a name."""
        return cls(
            axes=tuple(Axis(**axis) for axis in attributes["axes"]),
            nodes=np.array(attributes["nodes"]),
            indices=np.array(attributes["indices"], dtype=int),
            rows={name: np.array(rows) for name, rows in attributes["rows"].items()},
            coefficients={name: read(name) for name in attributes["rows"]},
            errors=attributes["errors"],
        )


def polynomials(nodes: Array, indices: Indices, units: list[float]) -> Array:
    """The polynomial of each index at one point of [-1, 1]^axes.

    It is the product over the axes of N_d(x) = Π_{j<d} (x - x_j)/(x_d - x_j), for the degree d
    along each. So it is 1 at its own node, and 0 at earlier ones.
    """
    earlier = np.tri(len(nodes), k=-1, dtype=bool)
    at_own_node = np.prod(nodes[:, None] - nodes, axis=1, where=earlier)
    values = np.ones(len(indices))
    for k, unit in enumerate(units):
        newton = np.cumprod(np.append(1.0, unit - nodes[:-1])) / at_own_node
        values *= newton[indices[:, k]]
    return values
