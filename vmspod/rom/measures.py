"""The errors of a run over time and of its statistics, as columns of runs.csv.

Statistics compare runs by their mean m and covariance C over time, in which the phase has no part.
Their Fréchet distance d is given by

    d² = ‖m_r - m‖² + tr C_r + tr C - 2 tr (C_r^½ C C_r^½)^½.

A ROM lies in the span of the modes, so d² is that between the coordinates, plus the mean square of
the DNS's remainders.

m and C are taken in L², with the lifting taken off. `error_statistics` is d / √(tr C), and
`energy_ratio` is tr C_r / tr C. `statistics_floor` is the part of `error_statistics` that the
remainders alone make.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vmspod.base.arrays import Array, Sparse, apply, block_rows, dot_rows, slices
from vmspod.base.layout import Layout, unknowns_of
from vmspod.base.weights import time_mean, time_weights
from vmspod.dns.clock import changes_between_snapshots
from vmspod.rom.marching import march
from vmspod.rom.models.base import Model, Options, takes_own_steps
from vmspod.rom.projection import OneField, Projection, Target, shortened
from vmspod.rom.solve import Solution, equations_of

_WITH_A_TEST_COLUMN = ("error", "error_dns", "error_projection")


_SNAPSHOTS = 25  # the first so many are looked at


def errors_over_time(projection: Projection, solution: Solution) -> dict[str, Array]:
    """Return each error (snapshots) that the projection has a reference for, by its column's name.

    A run that has diverged has only the projection's error. With several fields, each has its own
    errors, and the plain names have the largest of them.
    """
    if not projection.reference.fields:
        return _of_one_field(projection, solution)
    return with_the_largest(
        {name: errors for name, errors, _, _ in _by_field(projection, solution)}
    )


def with_the_largest(by_field: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Give each field's errors the ending _NAME, and add the largest of each kind with none."""
    columns: dict[str, Any] = {}
    for field, errors in by_field.items():
        for name, error in errors.items():
            columns[name] = np.maximum(columns.get(name, error), error)
            columns[f"{name}_{field}"] = error
    return columns


def _by_field(
    projection: Projection, solution: Solution
) -> Iterator[tuple[str, dict[str, Array], Projection, Solution]]:
    """Yield each field's name and errors over time, with the projection and the run on it alone."""
    for one in projection.reference.fields:
        own = projection.of_field(one)
        run = replace(solution, coefficients=solution.coefficients @ one.from_modes)
        errors = _of_one_field(own, run)
        if projection.reference.dns is not None and one.reference.dns is not None:
            errors["error_projection"] = _projection_error(projection, one)
        yield one.name, errors, own, run


def _projection_error(projection: Projection, one: OneField) -> Array:
    """Return the distance (snapshots) of `one` field from its part of the DNS's projection."""
    whole, own = projection.reference.dns, one.reference.dns
    assert whole is not None and own is not None
    nearest = projection.coefficients(whole.coordinates.T).T @ one.from_modes
    return own.distances(projection.of_field(one).coordinates(nearest))


def projection_columns(projection: Projection, r: int) -> dict[str, float]:
    """Return the projection error on the first `r` modes, and that of each of several fields."""
    reference, times = projection.reference, projection.times
    if not reference.fields:
        assert reference.dns is not None
        over_time = np.sqrt(reference.dns.leading(r).remainders)
        return error_columns({"error_projection": over_time}, times, ())
    leading = projection.leading(r)
    by_field = {
        one.name: error_columns({"error_projection": _projection_error(leading, one)}, times, ())
        for one in leading.reference.fields
    }
    return with_the_largest(by_field)


def measured(
    projection: Projection, solution: Solution, measures: Collection[str], seen: int | None
) -> dict[str, float]:
    """Return the errors and the statistics of a run, by their columns.

    With several fields, `energy_ratio` and `statistics_floor` are those of the weighted whole.
    """

    def columns_of(errors: Mapping[str, Array], own: Projection, run: Solution) -> dict[str, float]:
        columns = error_columns(errors, own.times, measures, seen)
        if "error_dns_test" in columns and own.reference.test_variation is not None:
            later = own.reference.test_variation[0]
            columns["error_relative_test"] = columns["error_dns_test"] / later
        return columns | statistics_columns(own, None if run.diverged else run.coefficients, seen)

    whole = columns_of(_of_one_field(projection, solution), projection, solution)
    by_field = {
        name: {key: x for key, x in columns_of(errors, own, run).items() if key.startswith("error")}
        for name, errors, own, run in _by_field(projection, solution)
    }
    return whole | with_the_largest(by_field)


def _of_one_field(projection: Projection, solution: Solution) -> dict[str, Array]:
    errors = {}
    if not solution.diverged:
        a = solution.coefficients
        for name, target in (
            ("error", projection.reference.exact),
            ("error_dns", projection.reference.dns),
        ):
            if target is not None:
                errors[name] = target.distances(projection.coordinates(a))
        for name, target in (
            ("error_h1", projection.reference.exact_h1),
            ("error_dns_h1", projection.reference.dns_h1),
        ):
            if target is not None:
                errors[name] = target.distances(projection.h1_coordinates(a))
        variation = projection.reference.variation
        if variation is not None and variation.any():
            errors["error_relative"] = errors["error_dns"] / time_mean(variation, projection.times)
    if projection.reference.dns is not None:
        errors["error_projection"] = np.sqrt(projection.reference.dns.remainders)
    if solution.error_bound is not None:
        errors["error_bound"] = solution.error_bound
    return errors


def error_columns(
    errors: Mapping[str, Array], times: Array, measures: Collection[str], seen: int | None = None
) -> dict[str, float]:
    """Return the mean of each error over time, and the columns that `measures` ask for.

    If the basis has `seen` only the first snapshots of this run, those and the rest get columns.
    """
    columns = {name: float(time_mean(over_time, times)) for name, over_time in errors.items()}
    for name in ("error", "error_dns"):
        if name in errors and "worst" in measures:
            columns[f"{name}_worst"] = float(errors[name].max())
        if name in errors and "final" in measures:
            columns[f"{name}_final"] = float(errors[name][-1])
    if seen is not None and "error_dns" in errors:
        columns["error_dns_training"] = float(time_mean(errors["error_dns"][:seen], times))
        for name in _WITH_A_TEST_COLUMN:
            if name in errors and len(errors[name]) > seen:
                columns[f"{name}_test"] = float(time_mean(errors[name][seen:], times[seen:]))
    return columns


def extrema(states: Iterable[Array], layout: Layout) -> dict[str, float]:
    """Return the range of each field, or of a vector's length, over some `states` (unknowns)."""
    ranges: dict[str, list[float]] = {name: [] for name in layout}
    for state in states:
        components = state.reshape(sum(layout.values()), -1)
        for name, count in layout.items():
            own = components[unknowns_of(layout, name, 1)]
            values = own if count == 1 else np.linalg.norm(own, axis=0)
            ranges[name] += [float(values.min()), float(values.max())]
    ends = {"min": min, "max": max}
    return {f"{name}_{word}": end(ranges[name]) for name in layout for word, end in ends.items()}


def frechet_distance(dns: Target, dns_times: Array, coordinates: Array, times: Array) -> float:
    """Return d between a DNS and the `coordinates` (times, r) of a ROM, which may last longer."""
    shift = time_mean(coordinates, times) - time_mean(dns.coordinates, dns_times)
    own = _root_of_covariance(coordinates, times)
    other = _root_of_covariance(dns.coordinates, dns_times)
    overlap = np.linalg.norm(own.T @ other, "nuc")
    square = shift @ shift + (own**2).sum() + (other**2).sum() - 2 * overlap
    return float(np.sqrt(max(square, 0) + max(float(time_mean(dns.remainders, dns_times)), 0)))


def spread(coordinates: Array, times: Array) -> float:
    """Return tr C, the mean square distance of `coordinates` (times, r) from their mean."""
    deviations = coordinates - time_mean(coordinates, times)
    return float(time_mean(dot_rows(deviations, deviations), times))


def _root_of_covariance(coordinates: Array, times: Array) -> Array:
    """Return F (r, r) in C = F Fᵀ."""
    deviations = coordinates - time_mean(coordinates, times)
    weighted = deviations.T * time_weights(times) / len(times)
    variances, directions = np.linalg.eigh(weighted @ deviations)
    return directions * np.sqrt(np.maximum(variances, 0))


def periods(count: int, seen: int | None) -> list[slice]:
    """Return slices for all `count` snapshots, for the `seen` ones (or half), and for the rest."""
    split = seen if seen is not None and seen < count else count // 2
    return [slice(0, count), slice(0, split), slice(split, count)]


def statistics_columns(
    projection: Projection, coefficients: Array | None, seen: int | None
) -> dict[str, float]:
    """Compare a run's statistics with the DNS's. A run that diverged has no `coefficients`."""
    variation, variances = projection.reference.variation, projection.reference.dns_variances
    if (
        projection.reference.dns is None
        or variances is None
        or variation is None
        or not variation.any()
    ):
        return {}
    whole, _, later = periods(len(variation), seen)
    compared = [("", whole, variances[0])]
    if seen == later.start:
        compared.append(("_test", later, variances[2]))
    columns = {}
    for suffix, period, variance in compared:
        if not variance:
            continue
        dns = projection.reference.dns.rows(period)
        times = projection.times[period]
        if coefficients is not None:
            own = projection.coordinates(coefficients[period])
            distance = frechet_distance(dns, times, own, times)
            columns[f"error_statistics{suffix}"] = distance / np.sqrt(variance)
            columns[f"energy_ratio{suffix}"] = spread(own, times) / variance
        missed = max(float(time_mean(dns.remainders, times)), 0)
        columns[f"statistics_floor{suffix}"] = np.sqrt(missed / variance)
    if projection.reference.halves is not None and variances[2]:
        columns["statistics_halves"] = projection.reference.halves[0] / np.sqrt(variances[2])
    return columns


def distance_between_halves(
    mass: Sparse, read: Callable[[slice], Array], squares: Array, times: Array, split: int
) -> float:
    """Return d between the first `split` snapshots and the others, in the whole space.

    `read` gives some of them (snapshots, unknowns), and `squares` has the squared norm of each.
    """
    length = block_rows(mass.shape[0])
    products = np.empty((split, len(squares) - split))
    for rows in slices(split, length):
        weighted = apply(mass, read(rows))
        for some in slices(len(squares) - split, length):
            products[rows, some] = weighted @ read(slice(split + some.start, split + some.stop)).T
    first, second = (time_weights(half) / len(half) for half in (times[:split], times[split:]))
    centred = products - first @ products
    centred -= (centred @ second)[:, None]
    covariances = np.sqrt(first)[:, None] * centred * np.sqrt(second)
    overlap = first @ products @ second + np.linalg.norm(covariances, "nuc")
    return float(np.sqrt(max(first @ squares[:split] + second @ squares[split:] - 2 * overlap, 0)))


def is_aliased(projection: Projection, model: Model, keys: Options) -> bool:
    """Return whether a ROM changes too quickly for its snapshots to show a frequency.

    The opening of the run is solved again, with every step kept.
    """
    if projection.clock.every == 1 or takes_own_steps(model):
        return False
    whole = replace(projection, closed=equations_of(projection, model, keys))
    opening = shortened(whole, min(len(projection.times), _SNAPSHOTS))
    assert opening.closed is not None
    clock = opening.clock
    states = march(opening.closed, opening.start, clock.keeping_all(clock.steps))
    a = opening.coordinates(states.coefficients)
    kept = clock.snapshot_steps
    sizes = np.linalg.norm(a[kept[1:]], axis=1)
    rates = np.linalg.norm(a[kept[1:]] - a[kept[1:] - 1], axis=1)
    apparent = np.linalg.norm(np.diff(a[kept], axis=0), axis=1) / clock.every
    return changes_between_snapshots(sizes, rates, apparent, clock.steps)
