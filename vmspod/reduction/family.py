"""Reduced models at any values of some parameters, with no work on the mesh."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from vmspod.common.arrays import Array, largest
from vmspod.reduction.interpolation import Arrays, Axis, Interpolant, interpolate
from vmspod.reduction.model import ReducedModel, Residual
from vmspod.reduction.model_arrays import arrays_of, model_of, numbers_of

_MARGIN = 10  # times the errors that were seen, for the bound
_NOISE = 1e-5  # an array this much below its natural size is judged as if it were that large


@dataclass(frozen=True)
class Family:
    """An interpolant of every array of a reduced model. `numbers` is the rest of the model."""

    interpolant: Interpolant
    numbers: dict[str, Any]

    @classmethod
    def build(
        cls, project: Callable[[dict[str, float]], ReducedModel], axes: Sequence[Axis], budget: int
    ) -> Family:
        """From at most `budget` projections, or else raise NoInterpolant."""
        numbers: dict[str, Any] = {}

        def arrays_at(values: dict[str, float]) -> Arrays:
            model = project(values)
            numbers.update(numbers_of(model))
            return arrays_of(model)

        def least_scales(arrays: Arrays) -> dict[str, float]:
            return _least_scales(model_of(arrays, numbers))

        return cls(interpolate(arrays_at, axes, least_scales, budget), numbers)

    def at(self, values: Mapping[str, float]) -> ReducedModel:
        """The model at values within the ranges."""
        model = model_of(self.interpolant(values), self.numbers)
        if model.residual is None:
            return model
        return replace(model, residual=self._with_margin(model.residual))

    def _with_margin(self, residual: Residual) -> Residual:
        """Raise the bound by more than interpolation was seen to change it."""
        names = [name for name, array in vars(residual).items() if array is not None]
        error = {name: _MARGIN * self.interpolant.errors[f"residual.{name}"] for name in names}
        # Since 2 |cross·y| ≤ square + y·gram y, an error in `cross` goes into those two.
        diagonal = residual.gram.diagonal()
        share = error["gram"] / (diagonal.max() or 1.0) + error["cross"] / (
            largest(residual.cross) or 1.0
        )
        if residual.factors is not None:
            share += error["factors"] / largest(residual.factors)
        return replace(
            residual,
            gram=residual.gram + np.diag(share * diagonal),
            square=residual.square + error["square"] + share * residual.square.max(),
            decay=residual.decay - error["decay"],
        )

    def attributes(self) -> dict[str, Any]:
        """All of the family but the interpolant's coefficients, as JSON can hold it."""
        return {
            "numbers": self.numbers,
            "axes": [asdict(axis) for axis in self.interpolant.axes],
            "indices": self.interpolant.indices.tolist(),
            "errors": self.interpolant.errors,
        }

    @classmethod
    def restore(cls, attributes: Mapping[str, Any], read: Callable[[str], Array]) -> Family:
        """The inverse of `attributes`. `read` gives the coefficients of a name."""
        axes = tuple(Axis(**axis) for axis in attributes["axes"])
        indices = np.array(attributes["indices"], dtype=int)
        coefficients = {name: read(name) for name in attributes["errors"]}
        return cls(
            Interpolant(axes, indices, coefficients, attributes["errors"]), attributes["numbers"]
        )


def _least_scales(model: ReducedModel) -> dict[str, float]:
    """Arrays that should be zero hold rounding instead, which no polynomial can follow."""
    duration = model.clock.dt * model.clock.steps
    state = model.tails[0]
    norm = state * np.sqrt(largest(model.mass))
    force = state * max(largest(model.galerkin.operator), largest(model.mass) / duration)
    sizes = {"coordinates": norm, "remainders": norm**2, "loads": force, "operator_on_mean": force}
    if model.residual is not None:
        image = state * largest(model.residual.gram[model.r :, model.r :])
        sizes |= {"cross": image, "square": state * image, "decay": 1 / (_NOISE * duration)}
    return {name: _NOISE * sizes.get(name.partition(".")[2], 0.0) for name in arrays_of(model)}
