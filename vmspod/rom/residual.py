"""The offline part of the error bound: ‖ρ‖² as a quadratic form in the reduced state.

The residual vector is ρ = F - Σ_i y_i z_i, where the z_i are M ψ and A ψ for each mode or offset
shape ψ, and the y_i its rate and amplitude. If A = Σ_k g_k(t) A_k, each A_k ψ is a z_i, and its y_i
is g_k times the amplitude.

The squared L² norm is ρᵀM⁻¹ρ. With D = diag(M) and the eigenvalues of D⁻¹M in [a, b],
1/x ≤ (a + b - x)/(ab) gives M⁻¹ ≤ D⁻¹((a + b)D - M)D⁻¹/(ab) =: N, so no solve is needed.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Sparse, apply, block_rows, dot_rows, slices
from vmspod.dns.clock import Clock
from vmspod.dns.loads import Load, Panel
from vmspod.dns.reduced import ReducedSpace
from vmspod.dns.system import CoerciveOperator, System
from vmspod.rom.projection import Residual

# The expanded square cancels. Adding this share of its terms keeps it an upper bound.
_ROUNDING = 1e-13
_KEPT_VALUES = 20_000_000


def residual_variables(rates: Array, amplitudes: Array, factors: Array | None) -> Array:
    """y at each step, from the rates and amplitudes (steps, functions) and the g_k (steps, k)."""
    if factors is None:
        return np.hstack([rates, amplitudes])
    return np.hstack([rates, *(g[:, None] * amplitudes for g in factors.T)])


def _inverse_mass_bound(system: System) -> Sparse:
    """N (unknowns, unknowns), which is zero on the fixed unknowns, since they have no equation.

    Across a periodic pair, it adds up the entries of ρ that belong to one equation.
    """
    mass = system.galerkin.mass
    low, high = system.space.mass_spectrum
    inverse = np.zeros(system.space.size)
    inverse[system.free] = 1 / system.mass_diagonal
    scaling = system.ties.unfolded(sp.diags(inverse))
    return ((low + high) * scaling - scaling @ mass @ scaling) / (low * high)


class ResidualBuilder:
    """Builds the form for a system, whose `operator` is given at steps 1, 2, ...

    Project the system with this builder's `panels` as the source of loads, and then call `finish`.
    """

    def __init__(self, system: System, space: ReducedSpace, operator: CoerciveOperator) -> None:
        clock = space.clock
        modes = space.modes
        offset = space.offset
        self._matrices = (system.galerkin.mass, *operator.matrices)
        self._r = len(modes)
        self._functions = (modes, offset.shapes)
        self._panels = space.panels
        self._operator = operator
        rates = clock.rates(offset.amplitudes)
        self._known = residual_variables(rates, offset.amplitudes[1:], operator.factors)
        self._norm = _inverse_mass_bound(system)
        images = len(self._matrices) * (len(modes) + len(offset.shapes))
        self._cross = np.empty((clock.steps, images))
        self._square = np.empty(clock.steps)
        small = images * system.space.size <= _KEPT_VALUES
        self._kept_images = np.vstack([*self._images()]) if small else None

    def panels(self, load: Load, clock: Clock, first_step: int) -> Iterator[Panel]:
        """A source of panels for the projection, which notes each of them on its way."""
        for panel in self._panels(load, clock, first_step):
            rows = slice(panel.steps.start - 1, panel.steps.stop - 1)
            weighted = apply(self._norm, panel.vectors)
            products = weighted @ panel.vectors.T
            self._cross[rows] = panel.weights @ self._against_images(weighted)
            self._square[rows] = dot_rows(panel.weights @ products, panel.weights)
            del weighted  # before the next panel is made
            yield panel

    def finish(self) -> Residual:
        """The quadratic form, once all panels have passed."""
        gram = np.vstack([self._against_images(apply(self._norm, z)) for z in self._images()])
        gram = (gram + gram.T) / 2 + _ROUNDING * np.diag(np.diag(gram))
        # The offset's entries of y are known, so they move into the lower-order terms.
        known = self._known
        size = len(self._matrices) * self._r
        square = (1 + _ROUNDING) * self._square
        square += dot_rows(known, known @ gram[size:, size:] - 2 * self._cross[:, size:])
        cross = self._cross[:, :size] - known @ gram[size:, :size]
        decay = np.array([self._operator.decay])
        return Residual(gram[:size, :size], cross, square, decay, self._operator.factors)

    def _images(self) -> Iterator[Array]:
        """The z_i, in blocks."""
        for functions, matrix in product(self._functions, self._matrices):
            for some in slices(len(functions), block_rows(functions.shape[1])):
                yield apply(matrix, functions[some])

    def _against_images(self, vectors: Array) -> Array:
        """Products (vectors, i) with each z_i. On a large mesh the z_i are not stored."""
        if self._kept_images is not None:
            return vectors @ self._kept_images.T
        modes, shapes = self._functions
        on_modes = []
        on_shapes = []
        for matrix in self._matrices:
            transposed = apply(matrix.T, vectors)  # v·(A ψ) = (Aᵀv)·ψ
            on_modes.append(transposed @ modes.T)
            on_shapes.append(transposed @ shapes.T)
            del transposed  # before the next is made
        return np.hstack([*on_modes, *on_shapes])
