"""Comparing runs by their mean m and covariance C over time, in which the phase has no part.

Their Fréchet distance d is given by

    d² = ‖m_r - m‖² + tr C_r + tr C - 2 tr (C_r^½ C C_r^½)^½.

A ROM lies in the span of the modes, so d² is that between the coordinates, plus the mean square of
the DNS's remainders.
"""

from collections.abc import Callable

import numpy as np

from vmspod.base.arrays import Array, Sparse, apply, block_rows, slices
from vmspod.rom.projection import Projection, Target


def frechet_distance(dns: Target, coordinates: Array) -> float:
    """d between a DNS and the coordinates (times, r) of a ROM, which may last longer."""
    shift = coordinates.mean(axis=0) - dns.coordinates.mean(axis=0)
    own, other = _root_of_covariance(coordinates), _root_of_covariance(dns.coordinates)
    overlap = np.linalg.norm(own.T @ other, "nuc")
    square = shift @ shift + (own**2).sum() + (other**2).sum() - 2 * overlap
    return float(np.sqrt(max(square, 0) + max(dns.remainders.mean(), 0)))


def _root_of_covariance(coordinates: Array) -> Array:
    """F (r, r) in C = F Fᵀ."""
    deviations = coordinates - coordinates.mean(axis=0)
    variances, directions = np.linalg.eigh(deviations.T @ deviations / len(deviations))
    return directions * np.sqrt(np.maximum(variances, 0))


def periods(count: int, seen: int | None) -> list[slice]:
    """All of `count` snapshots, those that the basis has `seen` or else half, and the others."""
    split = seen if seen is not None and seen < count else count // 2
    return [slice(0, count), slice(0, split), slice(split, count)]


def statistics_columns(
    projection: Projection, coefficients: Array | None, seen: int | None
) -> dict[str, float]:
    """The columns that compare a run's statistics with the DNS's. One that diverged has None."""
    variation, variances = projection.variation, projection.dns_variances
    if projection.dns is None or variances is None or variation is None or not variation.any():
        return {}
    whole, _, later = periods(len(variation), seen)
    compared = [("", whole, variances[0])]
    if seen == later.start:
        compared.append(("_test", later, variances[2]))
    columns = {}
    for suffix, times, variance in compared:
        if not variance:
            continue
        dns = projection.dns.rows(times)
        if coefficients is not None:
            own = projection.coordinates(coefficients[times])
            columns[f"error_statistics{suffix}"] = frechet_distance(dns, own) / np.sqrt(variance)
            columns[f"energy_ratio{suffix}"] = own.var(axis=0).sum() / variance
        columns[f"statistics_floor{suffix}"] = np.sqrt(max(dns.remainders.mean(), 0) / variance)
    if projection.halves is not None and variances[2]:
        columns["statistics_halves"] = projection.halves[0] / np.sqrt(variances[2])
    return columns


def distance_between_halves(
    mass: Sparse, read: Callable[[slice], Array], squares: Array, split: int
) -> float:
    """d between the first `split` snapshots and the others, in the whole space.

    `read` gives some of them (snapshots, unknowns), and `squares` has the squared norm of each.
    """
    length = block_rows(mass.shape[0])
    products = np.empty((split, len(squares) - split))
    for rows in slices(split, length):
        weighted = apply(mass, read(rows))
        for some in slices(len(squares) - split, length):
            products[rows, some] = weighted @ read(slice(split + some.start, split + some.stop)).T
    centred = products - products.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    overlap = products.mean() + np.linalg.norm(centred, "nuc") / np.sqrt(products.size)
    return float(np.sqrt(max(squares[:split].mean() + squares[split:].mean() - 2 * overlap, 0)))
