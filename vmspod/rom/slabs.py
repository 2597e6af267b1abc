"""The POD by slabs of unknowns, for inner products with diagonal weights.

The correlation matrix G = Z W Zᵀ of some vectors Z is then a sum over the slabs. Any C with
C Cᵀ = G holds coordinates of these vectors, which have the same lengths and angles. So the POD and
all errors are found from C, and only the modes need the slabs again, as combinations of Z. This is
the method of snapshots (Sirovich, Q. Appl. Math. 45, 1987).

Z has differences of snapshots, so that an offset or a fill value takes no digits. G still loses the
modes below 1e-7 of the first. For data that have such modes, a slab's share is instead the triangle
R of a QR factorization, with Rᵀ R = G, which costs about three times as much.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, svd
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dtpqrt

from vmspod.base.arrays import Array, dot_rows, part_of, slab_width, slices
from vmspod.base.progress import tracked
from vmspod.base.weights import time_weights
from vmspod.fem.space import Space, Vectors
from vmspod.rom.pod import RANK_TOLERANCE, inverse_variances, significant_rank, weighted_samples

RESOLUTION = 1e-7  # of the correlation matrix, as a share of the snapshots' differences
_ROUNDING = 1e-13  # a difference below this share of a snapshot is none
_MOST_READ = 150_000_000  # values, which are held at once
_PANEL = 500_000  # values, which are worked on at once, and so stay in the processor's cache
_PEAKS_AT_ONCE = 16


class Stack(NamedTuple):
    """So many vectors. `read` takes some unknowns, and gives (vectors, unknowns) to look at."""

    read: Callable[[slice], Array]
    length: int


@dataclass(frozen=True)
class Differences:
    """The vectors Z, which have a row for each snapshot of some `runs`, and then any `others`.

    The middle snapshot of a run is its anchor, and is taken off the rest of the run. The first
    run's anchor is the root, and is taken off the other anchors. The root stays as it is.
    """

    space: Space
    runs: Sequence[Stack]
    others: Stack | None = None

    @property
    def snapshots(self) -> int:
        return sum(run.length for run in self.runs)

    @property
    def root(self) -> int:
        return self.runs[0].length // 2

    def __len__(self) -> int:
        return self.snapshots + (self.others.length if self.others else 0)

    def _places(self) -> Iterator[tuple[slice, int]]:
        """Yield the rows of each run, and the row of its anchor."""
        start = 0
        for run in self.runs:
            yield slice(start, start + run.length), start + run.length // 2
            start += run.length

    def less_the_root(self) -> Array:
        """Return E (snapshots, vectors), such that E Z has each snapshot less the root."""
        matrix = np.eye(self.snapshots, len(self))
        for rows, anchor in self._places():
            matrix[rows, anchor] = 1
        matrix[:, self.root] = 0
        return matrix

    def slabs(self, part: int = 0, parts: int = 1) -> list[slice]:
        """List the unknowns of the slabs, or of one `part` of so many `parts` of them."""
        return part_of(list(slices(self.space.size, slab_width(self.space.size))), part, parts)

    def panels(self, slab: slice) -> Iterator[tuple[int, slice, Array]]:
        """Yield narrow pieces of a `slab`: their field's number, their unknowns, and Z there.

        Each piece lies within one component, and takes the memory of the one before.
        """
        nodes = self.space.node_count
        fields = np.repeat(np.arange(len(self.space.layout)), [*self.space.layout.values()])
        stacks = [*self.runs, *filter(None, [self.others])]
        width = min(max(_PANEL // len(self), 256), slab.stop - slab.start)
        memory = np.empty(len(self) * width)
        for read in slices(slab.stop, max(_MOST_READ // len(self), 1), slab.start):
            values = [stack.read(read) for stack in stacks]
            start = read.start
            while start < read.stop:
                stop = min(start + width, read.stop, (start // nodes + 1) * nodes)
                panel = memory[: len(self) * (stop - start)].reshape(len(self), -1)
                own = slice(start - read.start, stop - read.start)
                np.concatenate([each[:, own] for each in values], out=panel)
                root = panel[self.root].copy()
                for rows, anchor in self._places():
                    middle = panel[anchor].copy()
                    panel[rows] -= middle
                    panel[anchor] = middle - root
                panel[self.root] = root
                yield fields[start // nodes], slice(start, stop), panel
                start = stop
            del values  # before the next are read

    def share(self, slabs: Sequence[slice], is_factored: bool) -> Share:
        """Compute what some `slabs` add to the correlation matrix of each field."""
        space, size = self.space, len(self)
        assert space.diagonal is not None
        matrices: list[Array] = [np.zeros((size, size), order="F") for _ in space.layout]
        sizes = np.zeros(len(matrices))
        some = [n for n in range(0, self.snapshots, 1 + self.snapshots // 12) if n != self.root]
        for slab in tracked(slabs, len(slabs), "slabs"):
            for field, unknowns, panel in self.panels(slab):
                if space.given_mass is not None:
                    first = unknowns.start % space.node_count
                    panel *= np.sqrt(space.diagonal[first : first + panel.shape[1]])
                changing = panel[self.root, panel[some].any(axis=0)]
                sizes[field] += changing @ changing
                if is_factored:
                    matrices[field] = _with_rows(matrices[field], panel.T)
                else:
                    matrices[field] = dsyrk(1, panel.T, 1, matrices[field], trans=1, overwrite_c=1)
        return Share(np.array(matrices), sizes, is_factored)

    def combined(self, weights: Array, slab: slice) -> Array:
        """Return `weights` (functions, vectors) times Z, on the unknowns of one `slab`."""
        result = np.empty((len(weights), slab.stop - slab.start))
        for _, unknowns, panel in self.panels(slab):
            result[:, unknowns.start - slab.start : unknowns.stop - slab.start] = weights @ panel
        return result

    def coordinates(self, share: Share) -> tuple[Array, Array]:
        """Return C (fields, vectors, vectors) from the `share` of all slabs, and its blur.

        The blur (fields, vectors) is what rounding may have added to the length of each vector.
        """
        coordinates, blur = [], []
        for matrix, size in zip(share.matrices, share.sizes, strict=True):
            squares = dot_rows(matrix.T, matrix.T) if share.is_factored else matrix.diagonal()
            lengths = np.sqrt(squares)
            scales = np.where(lengths > 0, lengths, 1.0)
            own = lengths[: self.snapshots]
            own[own <= _ROUNDING * np.sqrt(size)] = 0
            if share.is_factored:
                directions, error = matrix.T / scales[:, None], 0.0
            else:
                values, vectors = eigh(matrix / np.outer(scales, scales), lower=False, driver="evd")
                directions = vectors * np.sqrt(np.maximum(values, 0))
                error = RESOLUTION * np.sqrt(max(values[-1], 0))
            coordinates.append(lengths[:, None] * directions)
            blur.append(error * lengths)
        return np.array(coordinates), np.array(blur)


def _with_rows(triangle: Array, rows: Array) -> Array:
    """Return R from the QR factorization of a `triangle` above more `rows`. Overwrite both."""
    block = min(32, len(triangle))
    return dtpqrt(0, block, triangle, rows, overwrite_a=1, overwrite_b=1)[0]


@dataclass(frozen=True)
class Share:
    """What some slabs add to the correlation matrices."""

    matrices: Array  # (fields, vectors, vectors) the upper triangle of G, or else R
    sizes: Array  # (fields) the squared norm of the root, on the unknowns that change
    is_factored: bool

    def __add__(self, other: Share) -> Share:
        if self.is_factored:
            pairs = zip(self.matrices.copy(), other.matrices.copy(), strict=True)
            matrices = np.array([_with_rows(*pair) for pair in pairs])
        else:
            matrices = self.matrices + other.matrices
        return Share(matrices, self.sizes + other.sizes, self.is_factored)


@dataclass(frozen=True)
class Eigenvectors:
    """A POD with no array of the snapshots' size. Coordinates run over the fields in turn."""

    eigenvalues: Array  # as far as the correlation matrix resolves them
    weights: Array  # (fields) in the inner product
    modes_in_z: Array  # (modes, vectors)
    mean_in_z: Array  # (vectors)
    mode_coordinates: Array  # (modes, coordinates)
    mean_coordinates: Array  # (coordinates)
    coordinates: Array  # (snapshots, coordinates) of each snapshot less ū
    least_peaks: Array  # (modes, fields) the root mean square, below which max |φ_j| cannot lie

    def rank(self, peaks_of: Callable[[slice], Array], rounding: Array) -> int:
        """Return the `significant_rank`. `peaks_of` some modes is asked only where it decides."""
        is_clear = np.sqrt(self.eigenvalues)[:, None] * self.least_peaks > rounding
        block_from = cache(lambda first: peaks_of(slice(first, first + _PEAKS_AT_ONCE)))

        def peaks(j: int) -> Array:
            place = j % _PEAKS_AT_ONCE
            return self.least_peaks[j] if is_clear[j].any() else block_from(j - place)[place]

        return significant_rank(self.eigenvalues, peaks, rounding, np.zeros(len(rounding)))


def eigenvectors(
    z: Differences, share: Share, times: Sequence[Array], center: bool, with_quotients: bool
) -> Eigenvectors:
    """Compute the POD of the runs of `z` at their `times`, from the `share` of all slabs."""
    by_field, blur = z.coordinates(share)
    root = np.eye(1, len(z), z.root)[0]
    states = z.less_the_root()
    shares = time_weights(*times) / len(states)
    shift = shares @ states  # from the root to the mean
    deviations = states - shift

    weights: Array = np.ones(1)
    if len(by_field) > 1:
        variances = np.square(deviations @ by_field).sum(axis=2) @ shares
        of_mean = np.square((root + shift) @ by_field).sum(axis=1)
        weights = inverse_variances(variances, share.sizes, of_mean)
    mean, states = (root + shift, deviations) if center else (0 * root, states + root)

    coordinates = np.hstack(list(by_field))
    samples = weighted_samples(states, times, with_quotients)
    samples /= np.sqrt(len(samples))
    weighted = samples @ (coordinates * np.sqrt(weights).repeat(len(z)))
    left, singular_values, _ = svd(weighted, full_matrices=False)
    count = np.count_nonzero(singular_values > RANK_TOLERANCE * singular_values[0])
    # LAPACK leaves each sign to rounding, so the first large coefficient is made positive.
    first_large = (np.abs(left) > 0.4 * np.abs(left).max(axis=0)).argmax(axis=0)
    left *= np.sign(left[first_large, np.arange(left.shape[1])])
    modes = (left[:, :count] / singular_values[:count]).T @ samples
    is_resolved = np.square(modes) @ (weights @ np.square(blur)) < 1
    modes = modes[: np.append(is_resolved, False).argmin()]

    mode_coordinates = modes @ coordinates
    assert z.space.diagonal is not None
    volumes = z.space.diagonal.sum() * np.array([*z.space.layout.values()])
    norms = np.linalg.norm(mode_coordinates.reshape(len(modes), *blur.shape), axis=2)
    return Eigenvectors(
        eigenvalues=singular_values[: len(modes)] ** 2,
        weights=weights,
        modes_in_z=modes,
        mean_in_z=mean,
        mode_coordinates=mode_coordinates,
        mean_coordinates=mean @ coordinates,
        coordinates=states @ coordinates,
        least_peaks=norms / np.sqrt(volumes),
    )


@dataclass(frozen=True)
class Miniature:
    """Some modes, ū and snapshots, by their coordinates. They keep their inner products."""

    original: Space
    modes: Array
    mean: Array
    runs: Sequence[Array]  # the snapshots of each run, less ū

    @cached_property
    def space(self) -> Space:
        """The space of the coordinates, with the fields and the weights of the original."""
        layout = dict.fromkeys(self.original.layout, 1)
        space = Vectors(len(self.mean) // len(layout), layout)
        space.h, space.degree = self.original.h, self.original.degree
        return space.weighted(self.original.weights)


def miniature(space: Space, modes: Stack, mean: Array, run: Stack, is_factored: bool) -> Miniature:
    """Find coordinates for some `modes`, their `mean` and any `run`, in one pass over the slabs."""
    z = Differences(space, [Stack(lambda unknowns: mean[None, unknowns], 1), run], modes)
    coordinates = np.hstack(list(z.coordinates(z.share(z.slabs(), is_factored))[0]))
    states = z.less_the_root()[1:] @ coordinates
    return Miniature(space, coordinates[z.snapshots :], coordinates[0], [states])
