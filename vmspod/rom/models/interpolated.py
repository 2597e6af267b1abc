"""Interpolation of the training cases' coefficients over the parameters, at each time.

    a(t, x) = Σ_k weights_k(t) φ(|x - x_k|) + Σ_m polynomial_m(t) x^powers_m

x has the parameters, or their logarithms, scaled so that the training cases x_k span [-1, 1]. The
kernel φ(ρ) is ρ, ρ² log ρ, ρ³ or ρ⁵. This is the interpolant of SciPy's `RBFInterpolator`. Its
system is inverted here, because an exported file needs the weights, which SciPy keeps private, and
because the inverse gives the error of leaving out each case (Rippa, Adv. Comput. Math. 11, 1999).

The polynomial is affine, or quadratic beside ρ⁵. The kernel and the scales are those that best
predict each case from the others. Runs whose snapshots lie at other times are first interpolated in
time.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations_with_replacement
from math import isclose
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.spatial.distance import cdist

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.rom.models.base import Model
from vmspod.rom.models.cases import with_free_scale
from vmspod.rom.projection import Projection
from vmspod.rom.training import TrainingData

AXIS = "axis."  # before a name, for its least and greatest training value, and 1 for a logarithm
_DEGREES = {3: 1, 2: 1, 1: 1, 5: 2}  # of the polynomial, by the kernel's power, in preference
_APART = 1e-6  # the least distance between two cases, or from a line, as a share of the ranges
_WORST_CONDITION = 1e13


class _Form(NamedTuple):
    """The power of ρ in the kernel, and the parameters that enter by their logarithms."""

    kernel: int
    logarithmic: frozenset[str] = frozenset()


class Interpolated(Model):
    """The baseline that uses no equation and takes no steps."""

    name = "interpolated"
    label = "Interpolated"
    needs_equation = False

    def prepare(self, training: TrainingData) -> dict[str, Array]:
        """Choose the kernel and the scales, and solve for the weights (cases, times, r)."""
        names = sorted(training.parameters)
        runs = sorted(
            ((run.values, run.clock.snapshot_times, run.coefficients) for run in training.runs()),
            key=lambda run: [run[0][name] for name in names],
        )
        values, all_times, all_coefficients = zip(*runs, strict=True)
        columns = {name: np.array([case[name] for case in values]) for name in names}
        check_places(columns)
        times = common_times(all_times)
        a = np.array([_at(times, *run) for run in zip(all_times, all_coefficients, strict=True)])

        form = _best_form(columns, (a @ training.mass_factor).reshape(len(a), -1))
        centres = _centres(columns, form)
        powers = _powers(centres.shape[1], _DEGREES[form.kernel])
        inverse = np.linalg.inv(_system(centres, form.kernel, powers))
        weights, polynomial = np.split(np.tensordot(inverse[:, : len(a)], a, 1), [len(a)])
        return {AXIS + name: axis for name, axis in _axes(columns, form).items()} | {
            "centres": centres,
            "kernel": np.array([form.kernel]),
            "weights": weights,
            "powers": powers,
            "polynomial": polynomial,
            "times": times,
        }

    def solve(self, projection: Projection) -> Array:
        data = projection.prepared
        axes = {key.removeprefix(AXIS): data[key] for key in sorted(data) if key.startswith(AXIS)}
        check_fixed(axes, projection.values)
        check_times(data["times"], projection.times)
        x = _scaled(projection.values, axes)
        a = np.tensordot(_kernel(x, data["centres"], data["kernel"][0])[0], data["weights"], 1)
        a += np.tensordot(_monomials(x, data["powers"])[0], data["polynomial"], 1)
        return _at(projection.times, data["times"], a)


# The interpolant


def _axes(columns: Mapping[str, Array], form: _Form) -> dict[str, Array]:
    return {n: np.array([x.min(), x.max(), n in form.logarithmic]) for n, x in columns.items()}


def _centres(columns: Mapping[str, Array], form: _Form) -> Array:
    return _scaled(columns, _axes(columns, form))


def _scaled(values: Mapping[str, Array | float], axes: Mapping[str, Array]) -> Array:
    """Return x (points, parameters) for some `values`. A fixed parameter has no column."""
    columns = []
    for name, (low, high, is_logarithmic) in axes.items():
        if isclose(low, high):
            continue
        value = values[name]
        if is_logarithmic:
            # Far below the training, the logarithm goes on as its tangent, so that 0 has a place.
            floor = low / 10
            value = np.log(np.maximum(value, floor)) + np.minimum(value / floor - 1, 0)
            low, high = np.log([low, high])
        columns.append(2 * (value - low) / (high - low) - 1)
    return np.column_stack(columns)


def _kernel(x: Array, centres: Array, power: float) -> Array:
    rho = cdist(x, centres)
    return np.asarray(rho**2 * np.log(rho + (rho == 0)) if power == 2 else rho**power)


def _powers(parameters: int, degree: int) -> Array:
    """Return the exponents (terms, parameters) of the monomials up to `degree`."""
    factors = combinations_with_replacement(np.eye(1 + parameters)[:, 1:], degree)
    return np.array([np.sum(term, axis=0) for term in factors])


def _monomials(x: Array, powers: Array) -> Array:
    return np.asarray(np.prod(x[:, None] ** powers, axis=2))


def _system(centres: Array, kernel: int, powers: Array) -> Array:
    """Return the conditions: to meet each case, with weights orthogonal to the polynomials."""
    P = _monomials(centres, powers)
    return np.block([[_kernel(centres, centres, kernel), P], [P.T, np.zeros(2 * P.shape[1:])]])


def _at(wanted: Array, times: Array, coefficients: Array) -> Array:
    """Return `coefficients` (times, r) at the `wanted` times, by a spline if those are others."""
    own = times[: len(wanted)]
    if len(own) == len(wanted) and np.abs(own - wanted).max() <= _rounding(times):
        return coefficients[: len(wanted)]
    return np.asarray(make_interp_spline(times, coefficients, min(3, len(times) - 1))(wanted))


def _rounding(times: Array) -> float:
    return 1e-3 * float(np.diff(times).min()) if len(times) > 1 else 0.0


# Choosing its form


def _best_form(columns: Mapping[str, Array], states: Array) -> _Form:
    """Find the form that best predicts each of the `states` (cases, values) from the others.

    The search changes the kernel or one scale at a time, since nine scales have 512 combinations.
    """
    count = len(states)
    factor = np.linalg.qr((states - states.mean(axis=0)).T, mode="r")
    states = np.asarray(factor).T  # fewer values, with the same distances
    plain = _Form(next(iter(_DEGREES)))
    spare = _can_be_left_out(_centres(columns, plain), 1)
    if not spare.any():
        return plain

    @cache
    def error(form: _Form) -> float:
        centres = _centres(columns, form)
        degree = _DEGREES[form.kernel]
        if not _can_be_left_out(centres, degree)[spare].all():
            return np.inf
        system = _system(centres, form.kernel, _powers(centres.shape[1], degree))
        inverse = np.linalg.inv(system)
        if np.linalg.norm(system, 1) * np.linalg.norm(inverse, 1) > _WORST_CONDITION:
            return np.inf
        missed = inverse[:count, :count][spare] @ states / inverse.diagonal()[:count, None][spare]
        return float(np.linalg.norm(missed, axis=1).mean())

    def best_of(forms: Sequence[_Form]) -> _Form:
        """Take the first of the forms that differ from the best by rounding alone."""
        enough = min(map(error, forms)) * (1 + 1e-6) + 1e-10 * np.abs(states).max()
        return next(form for form in forms if error(form) <= enough)

    free = with_free_scale(columns)
    form = best_of([_Form(k, frozenset(names)) for names in ((), free) for k in _DEGREES])
    while True:
        kernels = [_Form(kernel, form.logarithmic) for kernel in _DEGREES]
        scales = [_Form(form.kernel, form.logarithmic ^ {name}) for name in free]
        better = best_of([form, *kernels, *scales])
        if better == form:
            return form
        form = better


def _can_be_left_out(centres: Array, degree: int) -> NDArray[np.bool_]:
    """Return for each case whether the others determine a polynomial of that `degree`."""
    P = _monomials(centres, _powers(centres.shape[1], degree))
    left, singular, _ = np.linalg.svd(P, full_matrices=False)
    has_full_rank = len(singular) == P.shape[1] and singular[-1] > _APART * singular[0]
    return np.asarray(has_full_rank & (np.sum(left**2, axis=1) < 1 - _APART))


# What it cannot do


def check_places(columns: Mapping[str, Array]) -> None:
    """Raise unless an interpolant fits cases with these values (cases) of each parameter."""
    varying = {name: x for name, x in columns.items() if not isclose(x.min(), x.max())}
    if not varying:
        raise VmspodError(
            "interpolated needs training cases that differ in eps or in a parameter. Train on two "
            "or more values"
        )
    names = ", ".join(varying)
    centres = _centres(varying, _Form(1))
    count, parameters = centres.shape
    repeats = np.argwhere(np.triu(cdist(centres, centres) < _APART, 1))
    if len(repeats):
        place = ", ".join(f"{name} = {x[repeats[0, 0]]:g}" for name, x in varying.items())
        raise VmspodError(f"interpolated has two training cases at {place}. Leave one of them out")
    if count <= parameters:
        raise VmspodError(
            f"interpolated needs at least {parameters + 1} training cases for the {parameters} "
            f"parameters {names}, and has {count}"
        )
    positive = frozenset(name for name, x in varying.items() if x.min() > 0)
    for x in (centres, _centres(varying, _Form(1, positive))):
        rank = np.linalg.matrix_rank(x - x.mean(axis=0), rtol=_APART)
        if rank < parameters:
            shape = "line" if rank == 1 else "plane"
            raise VmspodError(
                f"interpolated cannot tell {names} apart, since its training cases lie on a "
                f"{shape} in them{'' if x is centres else ', on logarithmic scales'}. Add a case "
                f"off that {shape}"
            )


def check_fixed(ranges: Mapping[str, Sequence[float] | Array], values: Mapping[str, float]) -> None:
    """Raise if `values` change a parameter whose training range is a single value."""
    for name, (low, high, *_) in ranges.items():
        if isclose(low, high) and not isclose(values.get(name, low), low):
            raise VmspodError(
                f"interpolated cannot learn how {name} acts, since all its training cases have "
                f"{name} = {low:g}. Train on two or more values"
            )


def common_times(runs: Sequence[Array]) -> Array:
    """Return the times of that one of `runs` which has the most within the span of them all."""
    first, last = max(times[0] for times in runs), min(times[-1] for times in runs)
    if len(runs[0]) == 1:
        return runs[0]
    slack = min(map(_rounding, runs))
    if last - first <= slack:
        raise VmspodError("interpolated needs training cases that have a span of time in common")
    inner = (times[(first + slack < times) & (times < last - slack)] for times in runs)
    return np.hstack([first, max(inner, key=len), last])


def check_times(known: Array, wanted: Array) -> None:
    """Raise unless the `wanted` times lie within those that all training cases have."""
    slack = _rounding(known)
    if wanted[0] < known[0] - slack or wanted[-1] > known[-1] + slack:
        key = "problem.end_time" if wanted[-1] > known[-1] + slack else "dns.start_time"
        raise VmspodError(
            f"interpolated knows only the times that all its training cases have, from "
            f"{known[0]:g} to {known[-1]:g}, and this run goes from {wanted[0]:g} to "
            f"{wanted[-1]:g}. Keep it within them with {key}, or take opinf or dmd"
        )


def unknown_change(what: str) -> VmspodError:
    """Return the refusal of `what`, a change that is in no parameter, such as `another start`."""
    return VmspodError(
        f"interpolated would ignore {what}, since it knows its cases by their parameters alone. "
        "Describe the change by a parameter and train on that, or take another model"
    )
