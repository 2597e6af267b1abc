"""Projections at any values of some parameters, with no work on the mesh.

Every array of a projection is interpolated in the parameters. The result is used only if it passes
these checks:

1. The degrees rise until the new coefficients are below 1e-8 of their array's size
   (interpolation.py).
2. The arrays match true projections to 1e-7, at two random points and near up to 16 corners of the
   ranges. Each output is judged by its own size, down to 1e-4 of the largest one's.
3. The interpolated and the projected equations are solved without any quadratic term, and agree to
   1e-5. This is tried at the ends and the 0 of each range, at two corners, and at the values of
   api/landmarks.py.

A model with a kink or a jump in a parameter fails them. A narrow feature can go unseen if it also
depends on a coordinate or on t, and no projection meets it.

The error bound is raised by ten times the errors that the checks saw. That margin is not proved. If
the bound's assumptions hold in only a part of the ranges, a study projects each case, and an export
leaves the bound out.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vmspod.base.arrays import Array, largest
from vmspod.base.errors import VmspodError, described
from vmspod.dns.outputs import Readings
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.interpolation import Arrays, Axis, Interpolant, NoInterpolant, Scales, interpolate
from vmspod.rom.marching import march
from vmspod.rom.projection import (
    Projection,
    Residual,
    arrays_of,
    in_any_field,
    numbers_of,
    projection_of,
)

Values = dict[str, float]

_TRIAL_TOLERANCE = 1e-5  # a solve magnifies the errors of the arrays, which may be 1e-7
_FORMS = ("galerkin", "supg", "closed")
_GROWN = 1e6  # states that have grown by this factor are no longer compared


_MARGIN = 10  # the bound allows for this many times the interpolation errors that were seen
_NOISE = 1e-4  # an array this much below its natural size is judged as if it were that large
_DECAY = "residual.decay"
_SMOOTH_DECAY = 1e-3  # the error in β, times the duration, up to which its interpolant is used


class PartialBound(NoInterpolant):
    """The error bound's assumptions hold in a part of the ranges only."""


@dataclass(frozen=True)
class Family:
    """An interpolant of every array of a projection. `numbers` is the rest of the projection."""

    interpolant: Interpolant
    numbers: dict[str, Any]

    @classmethod
    def build(
        cls,
        project: Callable[[Values], Projection],
        axes: Sequence[Axis],
        budget: int,
        landmarks: Sequence[Values] | None = (),
    ) -> Family:
        """Interpolate `project`, which gives the projection at some values of the parameters.

        Raise NoInterpolant if `budget` projections are not enough, or if the result fails a trial
        at an end of a range or at one of the `landmarks`. Give None for those if the projections
        cannot be solved, and there is no trial.
        """
        numbers: dict[str, Any] = {}
        decays: list[float | None] = []

        def arrays_at(values: Values) -> Arrays:
            projection = project(values)
            if projection.galerkin.reaction is not None:
                raise NoInterpolant("its forcing is neither linear nor quadratic in the fields")
            numbers.update(numbers_of(projection), r=projection.r)
            decays.append(
                None if projection.residual is None else float(projection.residual.decay[0])
            )
            if (decays[0] is None) != (decays[-1] is None):
                raise PartialBound("the error bound's assumptions hold at some values only")
            return arrays_of(projection)

        def scales(arrays: Arrays) -> Scales:
            return scales_of(projection_of(arrays, numbers))

        interpolant = interpolate(arrays_at, axes, scales, budget)
        trials = [] if landmarks is None else trial_values(axes, landmarks)
        numbers["trials"] = len(trials)
        numbers["projections"] = len(decays) + len(trials)
        numbers["least_decay"] = min((decay for decay in decays if decay is not None), default=None)
        family = cls(interpolant, numbers)
        for values in trials:
            family._try_at(values, project)
        return family

    def _try_at(self, values: Values, project: Callable[[Values], Projection]) -> None:
        """Raise NoInterpolant unless the family gives a true projection's answers at `values`.

        The interpolation's own check judges each array by its largest entry anywhere in the ranges,
        and keeps away from their ends. It cannot see a switch at an end, or small entries that
        decide the answer beside large ones. So here both are solved, and the answers compared.
        """
        place = described(values)
        try:
            true = project(values)
        except VmspodError as error:
            raise NoInterpolant(f"it fails at {place}, where {error}") from None
        found = self.at(values)
        # An array that vanishes here is judged by its size at the first point of the interpolant.
        first = {name: terms[0] for name, terms in self.interpolant.coefficients.items()}
        usual = scales_of(projection_of(first, self.numbers))
        scales = {name: np.maximum(usual[name], own) for name, own in scales_of(found).items()}
        if not _same_answers(found, true, scales):
            raise NoInterpolant(f"it jumps, or its terms differ too much in size, at {place}")

    def at(self, values: Mapping[str, float]) -> Projection:
        """Return the projection at `values` within the ranges."""
        projection = projection_of(self.interpolant(values), self.numbers)
        if projection.residual is None:
            return projection
        return replace(
            projection, residual=self._with_margin(projection.residual, _duration(projection))
        )

    def without(self, part: str) -> Family:
        """Return the family without one `part` of its projections, such as `exact`."""
        all_arrays = self.interpolant.coefficients.items()
        kept = {
            name: terms
            for name, terms in all_arrays
            if not in_any_field(name).startswith(f"{part}.")
        }
        return replace(self, interpolant=replace(self.interpolant, coefficients=kept))

    def _with_margin(self, residual: Residual, duration: float) -> Residual:
        """Raise the error bound by more than interpolation was seen to change it."""
        errors = self.interpolant.errors
        # Since 2 |cross·y| ≤ square + y·gram y, an error in `cross` goes into those two.
        diagonal = residual.gram.diagonal()
        share = _MARGIN * errors["residual.gram"] / (diagonal.max() or 1.0)
        share += _MARGIN * errors["residual.cross"] / (largest(residual.cross) or 1.0)
        if residual.factors is not None:
            share += _MARGIN * errors["residual.factors"] / largest(residual.factors)
        added = _MARGIN * errors["residual.square"] + share * residual.square.max()

        # β is a minimum over the mesh, so it can have kinks. Where the coefficients are affine in
        # the parameters it is concave, and least at a corner of the ranges, which was projected.
        if errors[_DECAY] * duration <= _SMOOTH_DECAY:
            decay = residual.decay - _MARGIN * errors[_DECAY]
        else:
            decay = np.array([self.numbers["least_decay"] - min(errors[_DECAY], 0.1 / duration)])
        gram = residual.gram + np.diag(share * diagonal)
        return replace(residual, gram=gram, square=residual.square + added, decay=decay)

    def attributes(self) -> dict[str, Any]:
        """Return all but the interpolant's coefficients, in a form that JSON can hold."""
        return {"numbers": self.numbers} | self.interpolant.attributes()

    @classmethod
    def restore(cls, attributes: Mapping[str, Any], read: Callable[[str], Array]) -> Family:
        """Rebuild a family from its `attributes`. `read` gives the coefficients of a name."""
        return cls(Interpolant.restore(attributes, read), attributes["numbers"])


def _duration(projection: Projection) -> float:
    return projection.clock.dt * projection.clock.steps


def scales_of(projection: Projection) -> Scales:
    """Return each array's largest entry, but no less than a share of its natural size.

    An array that should be zero holds rounding instead, which no polynomial can follow.
    """
    state = projection.tails[0]  # the size of the coefficients
    norm = state * np.sqrt(largest(projection.mass))
    rate = max(
        largest(projection.galerkin.operator), largest(projection.mass) / _duration(projection)
    )
    natural = {
        "coordinates": norm,
        "remainders": _NOISE * norm**2,
        "loads": state * rate,
        "operator_on_mean": state * rate,
        "operator": rate,
        "more_operator": rate,
        "on_convecting": rate,
        "more_mass": largest(projection.mass),
    }
    if projection.residual is not None:
        image = state * largest(projection.residual.gram[projection.r :, projection.r :])
        natural |= {"cross": image, "square": state * image, "decay": np.inf}

    scales: dict[str, float | Array] = {}
    for name, array in arrays_of(projection).items():
        scales[name] = max(largest(array), _NOISE * natural.get(name.partition(".")[2], 0.0))
    for part, readings in {
        "probes": projection.probes,
        "quantities": projection.quantities,
    }.items():
        if readings is not None:
            for field, scale in _output_scales(readings, state).items():
                scales[f"{part}.{field}"] = scale
    return scales


def _output_scales(readings: Readings, state: float) -> Arrays:
    """Return the scale of each array of `readings`, for coefficients of the size `state`.

    Outputs have units of their own, so each is judged by the largest of its own terms.
    """
    sizes = np.abs(readings.constant).max(axis=0)
    for linear in (readings.linear, readings.on_convecting):
        if linear is not None:
            sizes = np.maximum(sizes, state * np.abs(linear).max(axis=(0, 2)))
    for quadratic in (readings.squared, readings.convected):
        if quadratic is not None:
            sizes = np.maximum(sizes, state**2 * np.abs(quadratic).max(axis=(1, 2)))
    sizes = np.maximum(sizes, _NOISE * sizes.max())
    return {
        "constant": sizes,
        "linear": sizes[:, None] / state,
        "on_convecting": sizes[:, None] / state,
        "squared": sizes[:, None, None] / state**2,
        "convected": sizes[:, None, None] / state**2,
    }


def trial_values(axes: Sequence[Axis], landmarks: Sequence[Mapping[str, float]]) -> list[Values]:
    """List where to try a family: at the ends and the 0 of each range, two corners, landmarks."""
    random = np.random.default_rng(2)
    trials = [{axis.name: axis.low for axis in axes}, {axis.name: axis.high for axis in axes}]
    for axis in axes:
        others = {other.name: other.from_unit(random.uniform(-1, 1)) for other in axes}
        trials += [others | {axis.name: _within(axis, x)} for x in (axis.low, 0.0, axis.high)]
    trials += [{axis.name: _within(axis, mark[axis.name]) for axis in axes} for mark in landmarks]
    return list({tuple(values.values()): values for values in trials if values}.values())


def _same_answers(found: Projection, true: Projection, scales: Scales) -> bool:
    """Return whether the interpolated projection `found` gives the answers of the `true` one.

    A parameter that is 0 can take a term away, so the equations are compared by their solutions.
    The other arrays, but for those of the bound, are compared by their `scales`.
    """
    is_solvable = not true.clock.is_steady or true.galerkin.operator.any()  # or it has no equation
    for form in _FORMS if is_solvable else ():
        if getattr(true, form) is not None:
            expected = _states(true, getattr(true, form))
            sizes = np.maximum.accumulate(np.abs(expected).max(axis=1)).clip(min=true.tails[0])
            errors = np.abs(_states(found, getattr(found, form)) - expected).max(axis=1)
            compared = sizes <= _GROWN * max(largest(expected[:2]), true.tails[0])
            if not (errors <= _TRIAL_TOLERANCE * sizes)[compared].all():
                return False

    arrays = arrays_of(found)
    for name, array in arrays_of(true).items():
        judged = name in arrays and name.partition(".")[0] not in (*_FORMS, "residual")
        if judged and (np.abs(arrays[name] - array) > _TRIAL_TOLERANCE * scales[name]).any():
            return False
    return True


def _states(projection: Projection, equations: ReducedEquations) -> Array:
    """Solve `equations` without their quadratic term, whose chaos could part two equal models."""
    linear = replace(equations, tensor=None)
    with np.errstate(all="ignore"):
        return march(linear, projection.start, projection.clock).coefficients


def _within(axis: Axis, value: float) -> float:
    return min(max(value, axis.low), axis.high)
