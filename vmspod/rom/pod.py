"""Proper orthogonal decomposition of a stream of snapshots.

The modes φ_j are orthonormal in (u, v) = uᵀ W v and minimize the mean square distance of the N
snapshots from their span: (1/N) Σ_i w_i ‖u_i - Σ_{j≤r} (u_i, φ_j) φ_j‖² = Σ_{j>r} λ_j.
The w_i are the weights of their times. See Kunisch and Volkwein, Numer. Math. 90, 2001.

The correlation matrix would square the condition number and make the trailing modes noise. So the
snapshots are first factored as X = C Q by block Gram-Schmidt, which keeps those modes, reads each
snapshot once, and costs in proportion to the rank.

The rank counts the modes that are above RANK_TOLERANCE, and that stand out from the rounding of the
stored snapshots (`significant_rank`). Noisy snapshots have full rank, so their cost grows with the
square of their number.
"""

from collections.abc import Callable, Iterable, Iterator, MutableSequence, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, eigh, svd

from vmspod.base.arrays import (
    Array,
    Sparse,
    add_product,
    apply,
    block_rows,
    dot_rows,
    largest,
    thinned,
)
from vmspod.base.weights import time_weights
from vmspod.dns.clock import Clock
from vmspod.dns.system import System
from vmspod.fem.space import Space

RANK_TOLERANCE = 1e-10  # modes with sqrt(λ_j / λ_1) below this are beyond the numerical rank
_EXPANSION_TOLERANCE = 1e-8  # relative to a run's mean distance from its own mean


_LIFTING_ERROR = 1e-6  # `System.extend` adds this share of the mass matrix to the Laplacian
_ROUNDING = 1e-13
_CONSTANT = 1e-6


TOLERANCE = 1e-12  # relative to the largest vector

Blocks = MutableSequence[Array]  # a list, or a sequence that keeps its arrays on disk


@dataclass(frozen=True)
class Compressed:
    """X = background + coefficients @ Q. The rows of Q, held in blocks, are orthonormal in ℓ²."""

    coefficients: Array
    span: Blocks
    background: Array
    dropped: float  # the most that is missing from a vector

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Yield each block of Q, with the numbers of its rows."""
        start = 0
        for block in self.span:
            yield slice(start, start + len(block)), block
            start += len(block)

    def combine(self, weights: Array) -> Array:
        """Return weights @ Q."""
        result = np.zeros((len(weights), len(self.background)))
        for rows, block in self.blocks():
            add_product(result, 1.0, weights[:, rows], block)
        return result


def compress(
    stream: Iterable[Array],
    span: Blocks | None = None,
    scale: float = 0.0,
    without_constants: bool = False,
) -> Compressed:
    """Factor a stream of blocks (vectors, width), which are overwritten.

    `span` is an empty sequence to hold Q. Parts below TOLERANCE times the norm of the largest
    vector so far are dropped, or below TOLERANCE times `scale` if that is more.

    `without_constants` moves the entries that are constant in the first block to the background.
    They count towards that norm only once they change, so that a fill value hides nothing.
    """
    span = [] if span is None else span
    coefficients: list[Array] = []
    for block in stream:
        block = np.ascontiguousarray(block, dtype=float)
        if not coefficients:
            background = block[0] * (without_constants and (block == block[0]).all(axis=0))
            constant = np.flatnonzero(background)
        block[:, constant] -= background[constant]
        changed = background[constant[block[:, constant].any(axis=0)]]
        scale = max(scale, np.sqrt(dot_rows(block, block).max() + changed @ changed))
        found = [_project_out(block, span)]
        new = _leading_directions(block, TOLERANCE * scale)
        while len(new):
            # What rounding left along Q was magnified with the directions: remove it again.
            _project_out(new, span)
            new = np.linalg.inv(cholesky(new @ new.T, lower=True)) @ new
            found.append(_project_out(block, [new]))
            if span and len(span[-1]) + len(new) <= block_rows(block.shape[1]):
                span[-1] = np.vstack([span[-1], new])
            else:
                span.append(new)
            new = _leading_directions(block, TOLERANCE * scale)
        coefficients.append(np.hstack(found))
    rank = coefficients[-1].shape[1]
    padded = [np.pad(part, ((0, 0), (0, rank - part.shape[1]))) for part in coefficients]
    return Compressed(np.vstack(padded), span, background, TOLERANCE * scale)


def _leading_directions(block: Array, least: float) -> Array:
    """Return nearly orthonormal rows for the singular values that one Gram matrix can resolve."""
    if np.vdot(block, block) <= least**2:
        return block[:0]
    squares, vectors = eigh(block @ block.T)
    kept = squares > max(least**2, 1e-12 * squares[-1], 1e-290)
    return (vectors[:, kept] / np.sqrt(squares[kept])).T @ block


def _project_out(rows: Array, span: Blocks) -> Array:
    """Subtract from `rows` their parts along the span, and return the coefficients."""
    parts = [np.zeros((len(rows), 0))]
    for block in span:
        parts.append(rows @ block.T)
        add_product(rows, -1.0, parts[-1], block)
    return np.hstack(parts)


@dataclass(frozen=True)
class Pod:
    """λ_1 ≥ λ_2 ≥ ... up to the numerical rank, the mean ū (or zero), and the modes on demand."""

    eigenvalues: Array
    mean: Array
    _snapshots: Compressed
    _weights: Array
    _coefficients: Array  # (snapshots, rank)
    _centre: Array  # ū, in the coordinates of `_snapshots`

    @property
    def rank(self) -> int:
        return len(self.eigenvalues)

    def modes(self, which: slice = slice(None)) -> Array:
        """Compute some of the modes (modes, unknowns). All of them may not fit in memory."""
        return self._snapshots.combine(self._weights[which])

    def coefficients(self, rank: int, counts: Sequence[int]) -> Array | None:
        """Return c (snapshots, rank) in u_n = ū + Σ_j c_nj φ_j, or None if the modes miss a part.

        What they miss is measured at the nodes, since a seminorm or a small cell could hide it.
        The snapshots come from runs with these `counts`, and the run that varies least sets the
        scale: its errors are relative to its own variation, however large the others are.
        """
        samples = self._snapshots.coefficients
        coefficients = self._coefficients[:, :rank]
        left = samples - self._centre - coefficients @ self._weights[:rank]
        missed = np.linalg.norm(left, axis=1) + self._snapshots.dropped
        runs = np.split(samples, np.cumsum(counts)[:-1])
        size = min(np.linalg.norm(run - run.mean(axis=0), axis=1).mean() for run in runs)
        return coefficients if missed.max() <= _EXPANSION_TOLERANCE * size else None


def inner_product(space: Space, name: str) -> Sparse:
    """Return the matrix W (unknowns, unknowns) of the inner product `l2`, `h1_semi` or `h1`."""
    if name == "h1":
        return space.mass + space.stiffness
    return space.mass if name == "l2" else space.stiffness


def decompose(
    snapshots: Iterable[Array],
    product: Sparse,
    center: bool = True,
    times: Sequence[Array] = (),
    with_quotients: bool = False,
    workspace: Blocks | None = None,
) -> Pod:
    """Compute the POD of blocks of snapshots (snapshots, unknowns), which are overwritten.

    `product` is W (unknowns, unknowns). With `center`, the mean is taken off first. `workspace`
    holds the factor of the snapshots, and may keep it on disk.

    `times` has those of each run in the stream, which weight the snapshots. By default all are one
    run at even times. `with_quotients` appends the difference quotients within each run.
    """
    compressed = compress(snapshots, workspace, without_constants=center)
    states = compressed.coefficients
    times = times or [np.arange(len(states), dtype=float)]
    mean = np.zeros(states.shape[1])
    if center and states.size:
        mean = np.average(states, axis=0, weights=time_weights(*times))
    samples = weighted_samples(states - mean, times, with_quotients)

    to_orthonormal, from_orthonormal, unseen = _orthonormal_coordinates(compressed, product)
    singular_values = np.zeros(0)
    left = np.zeros((len(samples), 0))
    directions = np.zeros((0, 0))
    if to_orthonormal.size:
        scaled = samples @ to_orthonormal / np.sqrt(len(samples))
        left, singular_values, directions = svd(scaled, full_matrices=False, lapack_driver="gesvd")
    # Snapshots that differ from their mean by rounding alone have no modes.
    rounding = 1e-13 * np.linalg.norm(mean @ to_orthonormal)
    kept = singular_values > max(RANK_TOLERANCE * singular_values.max(initial=0), rounding)
    weights = directions[kept] @ from_orthonormal
    # A mode combines the snapshots also where W does not look, as on faces with no volume.
    combinations = left[:, kept] / (singular_values[kept] * np.sqrt(len(samples)))
    weights += combinations.T @ (samples @ unseen) @ unseen.T
    coefficients = (states - mean) @ to_orthonormal @ directions[kept].T
    eigenvalues = singular_values[kept] ** 2
    at_nodes = compressed.background + compressed.combine(mean[None])[0]
    return Pod(eigenvalues, at_nodes, compressed, weights, coefficients, mean)


def weighted_samples(states: Array, times: Sequence[Array], with_quotients: bool) -> Array:
    """Return the `states` of all runs, and any difference quotients, times the roots of w_i."""
    if with_quotients:
        ends = np.cumsum([len(t) for t in times[:-1]], dtype=int)
        runs = zip(np.split(states, ends), times, strict=True)
        states = np.vstack([states, *(np.diff(u, axis=0) / np.diff(t)[:, None] for u, t in runs)])
        times = [*times, *((t[:-1] + t[1:]) / 2 for t in times)]
    return states * np.sqrt(time_weights(*times))[:, None]


def tails(eigenvalues: Array) -> Array:
    """Return tail(k) = sqrt(Σ_{j>k} λ_j) for k = 0, ..., rank."""
    return np.sqrt(np.append(np.cumsum(eigenvalues[::-1])[::-1], 0.0))


def _orthonormal_coordinates(compressed: Compressed, product: Sparse) -> tuple[Array, Array, Array]:
    """Return the maps to and from coordinates in which W is the identity on the snapshots' span.

    The columns of the third result are the directions in that span which W does not see.
    """
    size = compressed.coefficients.shape[1]
    gram = np.zeros((size, size))
    for rows, block in compressed.blocks():
        weighted = apply(product, block)
        for columns, other in compressed.blocks():
            if columns.start > rows.start:
                break
            gram[rows, columns] = weighted @ other.T
    squares, vectors = eigh(gram, lower=True, driver="evd")
    seen = squares > 1e-14 * product.diagonal().max()  # a seminorm does not see constants
    lengths = np.sqrt(squares[seen])
    return vectors[:, seen] * lengths, (vectors[:, seen] / lengths).T, vectors[:, ~seen]


def lifting_noise(system: System, clock: Clock) -> float:
    """Return the nodal error that is left of snapshots that are nothing but a lifting."""
    data = system.dirichlet.values(np.array(thinned(list(clock.snapshot_times), 200)))
    return _LIFTING_ERROR * largest(data - data[0]) + _ROUNDING * largest(data)


def significant_rank(
    eigenvalues: Array, peaks: Callable[[int], Array], rounding: Array, lifting: Array
) -> int:
    """Count the leading modes above `rounding`, or none if the first is not above `lifting`.

    Mode j adds sqrt(λ_j) |φ_j| to the snapshots at a node, in the root mean square. It is noise if
    that is nowhere above the error of storing a value (`rounding`) or of the lifting (`lifting`).
    These have a number for each field, and so has `peaks(j)`, the largest |φ_j|.
    """

    def is_below(j: int, noise: Array) -> bool:
        return bool(np.all(np.sqrt(eigenvalues[j]) * peaks(j) <= noise))

    if not len(eigenvalues) or is_below(0, lifting):
        return 0
    if not rounding.any():
        return len(eigenvalues)
    return next((j for j in range(len(eigenvalues)) if is_below(j, rounding)), len(eigenvalues))


def field_weights(space: Space, snapshots: Iterable[Array], times: Sequence[Array]) -> Array:
    """Return the inverse of each field's variance in L², over blocks of `snapshots` at `times`."""
    shares = time_weights(*times) / sum(map(len, times))
    owns = [(space.unknowns_of(name), space.of(name).mass) for name in space.layout]

    def squares(states: Array) -> Array:
        return np.array([dot_rows(states[:, own], apply(M, states[:, own])) for own, M in owns])

    shift = np.zeros(space.size)  # from the first snapshot to the mean
    mean_squares = np.zeros(len(owns))
    rows = slice(0, 0)
    for block in snapshots:
        if not rows.stop:
            first = block[0].copy()
        rows = slice(rows.stop, rows.stop + len(block))
        block -= first
        shift += shares[rows] @ block
        mean_squares += squares(block) @ shares[rows]
    mean = first + shift
    of_shift, of_changing, of_mean = squares(np.array([shift, mean * (shift != 0), mean])).T
    return inverse_variances(mean_squares - of_shift, of_changing, of_mean)


def inverse_variances(variances: Array, of_changing: Array, of_mean: Array) -> Array:
    """Return each field's weight, from its variance and the squared norm of its mean.

    A field that varies by less than a millionth of its size counts as if it varied that much, so
    that a constant field's rounding takes no modes. That size is taken on the unknowns that change,
    if any do, so that a fill value has no part in it.
    """
    variances = np.maximum(variances, _CONSTANT**2 * np.where(variances > 0, of_changing, of_mean))
    return 1 / np.where(variances > 0, variances, 1.0)
