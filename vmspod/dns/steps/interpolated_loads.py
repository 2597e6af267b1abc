"""Loads by Chebyshev interpolation in time, where that is provably accurate.

If f is analytic in the Bernstein ellipse ρ of a time interval and varies there by at most V, its
interpolant of degree n errs by at most 4 V ρ⁻ⁿ / (ρ - 1) (Trefethen, Approximation Theory and
Approximation Practice, theorem 8.2). Disc arithmetic bounds V from the formula, at every quadrature
point, so no pulse or jump can hide between the nodes. An interval without a good bound is halved,
and a short one gets a load at every step. Each patch has its own degree, which is low far from a
front.

A signal has a kink at every row, so no polynomial in time can stand for a load that uses one. Such
a load is written as Σ_k g_k(t) c_k(x) where it can be, and each c_k is integrated only once.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from math import ceil, log, sqrt

import numpy as np

from vmspod.base.arrays import Array, largest, slices
from vmspod.base.chebyshev import lobatto_points, polynomials
from vmspod.dns.clock import Clock
from vmspod.dns.loads import Load, LoadPart, Panel, plain_panels
from vmspod.dns.steps.history import DEGREE
from vmspod.formulas.expression import Expression
from vmspod.formulas.field import Field, Samples
from vmspod.formulas.separation import Separated, separated

TOLERANCE = 1e-9  # relative to the largest value of each formula
_HARMLESS_CONTRAST = 10
_HARMLESS_PULSE = 100
_MAX_DEGREE = 36
_SHORTEST = 24  # steps
_LONGEST = 20_000  # steps; the weights of a longer panel would fill the memory
_DISC = 1.7  # the radius, in half-lengths of the interval, of a disc around the ellipse
_RHO = _DISC + sqrt(_DISC**2 - 1)

logger = logging.getLogger(__name__)

_SMOOTH = 1e-10  # the largest seventh difference of a smooth g_k, relative to its largest value


def interpolated_panels(load: Load, clock: Clock, first_step: int = 1) -> Iterator[Panel]:
    """Return the loads of all steps. Panels that end before `first_step` are left out."""
    if clock.is_steady or not load.has_steady_tests:
        return plain_panels(load, clock, first_step)
    terms = separated_terms(load)
    if terms is not None:
        return separated_panels(load, terms, clock, first_step)
    return chebyshev_panels(load, clock, first_step)


def fewest_panels(load: Load, clock: Clock, first_step: int = 1) -> Iterator[Panel]:
    """Return the loads of all steps, with one integration for each term that separates in time."""
    if load.is_steady:
        steps = slice(1, clock.steps + 1)
        return iter([Panel(steps, np.ones((clock.steps, 1)), load(clock.times[1:2]))])
    terms = {field: found for field in load.fields if (found := separated(field.expression))}
    if load.has_steady_tests and terms.keys() == set(load.fields):
        return separated_panels(load, terms, clock, first_step)
    return interpolated_panels(load, clock, first_step)


def chebyshev_panels(load: Load, clock: Clock, first_step: int = 1) -> Iterator[Panel]:
    """Yield the loads of all steps by interpolation. The test functions must be steady.

    The vectors of a panel are either Chebyshev coefficients, or the loads of its steps.
    """
    some_times = clock.times_of(np.linspace(1, clock.steps, 6).round())
    peaks = list(map(largest, load(some_times)))
    largest_load = max(peaks)
    sizes = _sizes(load, clock, some_times)
    is_even = all(sizes.values()) and largest_load <= _HARMLESS_PULSE * min(peaks)

    waiting = list(slices(clock.steps + 1, _LONGEST, 1))[::-1]  # a stack, with the earliest on top
    while waiting:
        steps = waiting.pop()
        if steps.stop <= first_step:
            continue
        times = clock.times_of(np.arange(steps.start, steps.stop))
        degrees = None
        if len(times) >= _SHORTEST:
            own = sizes if is_even else _sizes_during(load, clock, times, sizes)
            degrees = _degrees(load, times, own)
        if degrees is None and len(times) >= 2 * _SHORTEST:
            middle = (steps.start + steps.stop) // 2
            waiting += [slice(middle, steps.stop), slice(steps.start, middle)]
            continue
        panel = None if degrees is None else _panel(load, steps, times, degrees, largest_load)
        if panel is None:
            yield from plain_panels(load, replace(clock, steps=steps.stop - 1), steps.start)
        else:
            yield panel


def contrast(load: Load, field: Field, clock: Clock, times: Array) -> float:
    """Estimate by what factor an error in `field` can matter more than its size suggests.

    Where a large sink g balances it, u is only f/g. Its error acts also where or when the sink is
    weak, and there for as long as the run lasts. The sink is read at `times`.
    """
    sink = load.sinks.get(field)
    if sink is None or field.steady or not sink.expression.symbols:
        return 1.0
    strongest = 0.0
    weakest = np.inf if sink.steady else 0.0
    for samples in load.samples():
        if samples.field == field:
            rates = np.abs(sink(samples.points, times))
            strongest = max(strongest, rates.max())
            weakest = min(weakest, rates.min())
    duration = clock.steps * clock.dt
    return (1 + duration * strongest) / (1 + duration * weakest)


def _sizes(load: Load, clock: Clock, times: Array) -> dict[Field, float]:
    """Return the size of each formula at `times`, to which its tolerance is relative."""
    sizes: dict[Field, float] = {}
    for samples in load.samples():
        sizes[samples.field] = max(sizes.get(samples.field, 0.0), largest(samples(times)))
    return {
        field: size / max(1.0, contrast(load, field, clock, times) / _HARMLESS_CONTRAST)
        for field, size in sizes.items()
    }


def _sizes_during(
    load: Load, clock: Clock, times: Array, usual: dict[Field, float]
) -> dict[Field, float]:
    """Return the sizes for `times`: the `usual` ones, unless those are far larger or are 0.

    A large pulse must not loosen the tolerance before it comes, or after it has decayed.
    """
    sizes = _sizes(load, clock, times[[len(times) // 2]])
    for field, size in sizes.items():
        if usual[field]:
            sizes[field] = min(usual[field], _HARMLESS_PULSE * size) or usual[field]
    return sizes


def _degrees(load: Load, times: Array, sizes: dict[Field, float]) -> list[int] | None:
    """Find the degree at which each part meets the tolerance, or None if one is too high."""
    centre = (times[-1] + times[0]) / 2
    half = (times[-1] - times[0]) / 2
    highest = min(_MAX_DEGREE, 2 * len(times) // 3)
    degrees = []
    for samples in load.samples():
        bound = 4 * samples.variation(centre, _DISC * half)
        allowed = (_RHO - 1) * TOLERANCE * sizes[samples.field]
        if bound > allowed * _RHO**highest:
            return None
        degrees.append(ceil(log(bound / allowed) / log(_RHO)) if bound > allowed else 0)
    return degrees


def _panel(
    load: Load, steps: slice, times: Array, degrees: list[int], scale: float
) -> Panel | None:
    """Interpolate each part at its degree, and check the sum against the true load of one step.

    It is None if the two differ, as rounding in a delicate formula can make them. The difference
    is judged relative to `scale`, or to the panel's own loads if they are larger.
    """
    ends = (times[0], times[-1])
    highest = max(degrees, default=0)
    checked = len(times) * 3 // 7  # off the middle, which is a node at every even degree

    def true_load_and_coefficients(part: LoadPart, degree: int) -> tuple[LoadPart, Array]:
        nodes = lobatto_points(*ends, degree)
        vectors = part(np.append(times[checked], nodes))
        vectors[1:] = np.linalg.inv(polynomials(nodes, *ends, degree)) @ vectors[1:]
        return part, vectors

    loads = load.total(highest + 2, map(true_load_and_coefficients, load.parts(), degrees))
    panel = Panel(steps, polynomials(times, *ends, highest), loads[1:])
    mismatch = largest(panel.weights[checked] @ panel.vectors - loads[0])
    if mismatch <= 10 * TOLERANCE * max(scale, largest(loads)):
        return panel
    logger.debug("steps %d to %d get a load each", steps.start, steps.stop - 1)
    return None


def separated_terms(load: Load) -> dict[Field, Separated] | None:
    """Separate each formula of `load`, if it uses a signal or a costly quadrature.

    Return None for any other load, and for one that does not separate.
    """
    sources = [source for field in load.fields for source in field.expression.sources()]
    if not load.is_refined and not any("t" in source.symbols for source in sources):
        return None
    terms = {}
    for field in load.fields:
        found = separated(field.expression)
        if found is None:
            return None
        terms[field] = found
    return terms


def separated_panels(
    load: Load, terms: dict[Field, Separated], clock: Clock, first_step: int
) -> Iterator[Panel]:
    """Yield the loads Σ_k g_k(t) c_k, with each c_k integrated once, for steady test functions."""
    factors = _factors(terms)
    rows = {g: row for row, g in enumerate(factors)}
    vectors = np.zeros((len(factors), load.space.size))
    for part in load.parts():
        field = part.samples.field
        for g, c in terms[field].items():
            steady = Samples(replace(field, expression=c), part.samples.points)
            vectors[rows[g], part.unknowns] += replace(part, samples=steady)(np.zeros(1))[0]

    for steps in slices(clock.steps + 1, _LONGEST, 1):
        if steps.stop > first_step:
            times = clock.times_of(np.arange(steps.start, steps.stop))
            weights = np.column_stack([factor.in_time(times) for factor in factors.values()])
            yield Panel(steps, weights, vectors.copy())


def rough_steps(load: Load, clock: Clock) -> np.ndarray:
    """Return whether each of the steps 0, 1, ... comes just after a kink or a jump in some g_k.

    Such panels are exact whatever the g_k do, so they can hold a pulse that a stride would skip.
    A load that does not get such panels has no rough steps.
    """
    rough = np.zeros(clock.steps + 1, dtype=bool)
    terms = separated_terms(load)
    if terms is None:
        return rough
    for factor in _factors(terms).values():
        values = factor.in_time(clock.times[1:])
        differences = np.diff(values, DEGREE + 1)
        rough[DEGREE + 2 :] |= np.abs(differences) > _SMOOTH * largest(values)
    return rough


def _factors(terms: dict[Field, Separated]) -> dict[Expression, Field]:
    """Return each distinct g_k as a field, with the label of a formula that it comes from."""
    return {g: replace(field, expression=g) for field in terms for g in terms[field]}
