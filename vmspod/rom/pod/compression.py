"""A QR factorization X = C Q of a stream of vectors, which drops what is below rounding.

The correlation matrix would square the condition number and make the trailing modes noise.
Block Gram-Schmidt keeps them, reads each vector once, and costs in proportion to the rank.
"""

from collections.abc import Iterable, Iterator, MutableSequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, eigh

from vmspod.base.arrays import Array, add_product, block_rows, dot_rows

TOLERANCE = 1e-12  # relative to the largest vector

Blocks = MutableSequence[Array]  # a list, or a sequence that keeps its arrays on disk


@dataclass(frozen=True)
class Compressed:
    """X = coefficients @ Q. The rows of Q, held in blocks, are orthonormal in ℓ²."""

    coefficients: Array
    span: Blocks
    width: int

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Each block of Q, with the numbers of its rows."""
        start = 0
        for block in self.span:
            yield slice(start, start + len(block)), block
            start += len(block)

    def combine(self, weights: Array) -> Array:
        """weights @ Q."""
        result = np.zeros((len(weights), self.width))
        for rows, block in self.blocks():
            add_product(result, 1.0, weights[:, rows], block)
        return result


def compress(stream: Iterable[Array], span: Blocks | None = None, scale: float = 0.0) -> Compressed:
    """Factor a stream of blocks (vectors, width), which are overwritten.

    `span` is an empty sequence to hold Q. Parts below TOLERANCE times the norm of the largest
    vector so far are dropped, or below TOLERANCE times `scale` if that is more.
    """
    span = [] if span is None else span
    coefficients = []
    for block in stream:
        block = np.ascontiguousarray(block, dtype=float)
        scale = max(scale, np.sqrt(dot_rows(block, block).max()))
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
    return Compressed(np.vstack(padded), span, block.shape[1])


def _leading_directions(block: Array, least: float) -> Array:
    """Nearly orthonormal rows for the singular values that one Gram matrix can resolve."""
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
