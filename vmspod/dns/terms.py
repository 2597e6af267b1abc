"""The terms of M u' + Σ terms = 0. Each can give its matrix, and project itself on modes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import lru_cache
from hashlib import sha1

import numpy as np

from vmspod.base.arrays import Array, Sparse
from vmspod.dns.loads import Load
from vmspod.dns.reduced import ReducedEquations, ReducedSpace


class Term(ABC):
    """A term mass(t) u' + matrix(t, w) u + vector(t, w), where w is the convecting state."""

    changes = False  # whether its matrices differ from step to step
    is_nonlinear = False  # whether it reads w

    def mass(self, time: float) -> Sparse | None:
        """Return what the term adds to the mass matrix at `time`."""
        return None

    def matrix(self, time: float, convecting: Array) -> Sparse | None:
        """Return the matrix that multiplies u."""
        return None

    def vector(self, time: float, convecting: Array) -> Array | None:
        """Return the part that does not multiply u, unless that is the load."""
        return None

    def derivative(self, convecting: Array) -> Sparse | None:
        """Return the derivative by w, at u = w."""
        return None

    def stiff_derivative(self, convecting: Array) -> Sparse | None:
        """Return the part of `derivative` without which an implicit step may not converge."""
        return None

    @abstractmethod
    def project(self, space: ReducedSpace) -> ReducedEquations:
        """Return the term's share of the reduced equations on `space`."""


@dataclass(frozen=True)
class LoadTerm(Term):
    """-F(t)."""

    load: Load

    def project(self, space: ReducedSpace) -> ReducedEquations:
        equations = ReducedEquations.zero(space)
        for panel in space.panels(self.load, space.clock, 1):
            rows = slice(panel.steps.start - 1, panel.steps.stop - 1)
            equations.loads[rows] = panel.weights @ (panel.vectors @ space.tests.T)
        return equations


@dataclass(frozen=True)
class LinearTerm(Term):
    """A u, with a steady matrix A."""

    operator: Sparse

    def matrix(self, time: float, convecting: Array) -> Sparse:
        return self.operator

    def project(self, space: ReducedSpace) -> ReducedEquations:
        on_shapes = space.on_shapes(self.operator)
        return replace(
            ReducedEquations.zero(space),
            operator=space.on_modes(self.operator),
            loads=-space.offset.amplitudes[1:] @ on_shapes,
            operator_on_mean=on_shapes[-1:],
        )


@dataclass(frozen=True)
class ScaledTerm(Term):
    """g(t) A u. `factor` gives g at some times."""

    operator: Sparse
    factor: Callable[[Array], Array]
    changes = True

    def matrix(self, time: float, convecting: Array) -> Sparse:
        return self.factor(np.array([time]))[0] * self.operator

    def project(self, space: ReducedSpace) -> ReducedEquations:
        steady = LinearTerm(self.operator).project(space)
        assert steady.operator_on_mean is not None
        factors = self.factor(space.clock.times[1:])[:, None]
        return replace(
            ReducedEquations.zero(space),
            more_operator=factors[:, :, None] * steady.operator,
            loads=factors * steady.loads,
            operator_on_mean=factors * steady.operator_on_mean,
        )


class UnsteadyTerm(Term):
    """S(t) u' + A(t) u. `assemble` gives S, which may be None, and A at one time."""

    changes = True

    def __init__(self, assemble: Callable[[float], tuple[Sparse | None, Sparse]]) -> None:
        self._assemble = lru_cache(maxsize=1)(assemble)

    def mass(self, time: float) -> Sparse | None:
        return self._assemble(time)[0]

    def matrix(self, time: float, convecting: Array) -> Sparse:
        return self._assemble(time)[1]

    def project(self, space: ReducedSpace) -> ReducedEquations:
        """Project the matrices of every step, so that no step of the ROM touches the mesh."""
        amplitudes = space.offset.amplitudes
        rates = space.clock.rates(amplitudes)
        loads = np.zeros((space.clock.steps, len(space.modes)))
        on_mean = np.zeros_like(loads)
        masses = []
        operators = []
        for n, time in enumerate(space.clock.times[1:]):
            mass, operator = self._assemble(time)
            on_shapes = space.on_shapes(operator)
            operators.append(space.on_modes(operator))
            loads[n] = -amplitudes[n + 1] @ on_shapes
            on_mean[n] = on_shapes[-1]
            if mass is not None:
                masses.append(space.on_modes(mass))
                loads[n] -= rates[n] @ space.on_shapes(mass)
        return replace(
            ReducedEquations.zero(space),
            more_mass=np.array(masses) if masses else None,
            more_operator=np.array(operators),
            loads=loads,
            operator_on_mean=on_mean,
        )


@dataclass(frozen=True)
class QuadraticTerm(Term):
    """N(w, u), which is linear in each of w and u. `assemble` gives its matrix for one w."""

    assemble: Callable[[Array], Sparse]
    by_convecting: Callable[[Array], Sparse]  # the matrix of w ↦ N(w, u), for one u
    reacting: Callable[[Array], Sparse] | None = None  # the part of both that is a reaction
    key: Hashable | None = None  # which is equal for two cases of a problem only if their N is
    changes = is_nonlinear = True

    def derivative(self, convecting: Array) -> Sparse:
        return self.by_convecting(convecting)

    def stiff_derivative(self, convecting: Array) -> Sparse | None:
        return None if self.reacting is None else self.reacting(convecting)

    def matrix(self, time: float, convecting: Array) -> Sparse:
        return self.assemble(convecting)

    def project(self, space: ReducedSpace) -> ReducedEquations:
        """Project the four parts of N(o_w + Φw, o + Φa), where o_w extrapolates the offset o."""
        r = len(space.modes)
        on_modes, on_shapes = self._projected(space)

        amplitudes = space.offset.amplitudes[1:]
        extrapolated = space.clock.extrapolations(space.offset.amplitudes)[1:]
        if np.allclose(space.offset.amplitudes, amplitudes[0], rtol=1e-13, atol=0):
            # The offset is steady, so one row serves all steps.
            amplitudes = amplitudes[:1]
            extrapolated = amplitudes
        loads = -np.einsum("nj,jki,nk->ni", extrapolated, on_shapes[r:], amplitudes, optimize=True)
        zero = ReducedEquations.zero(space)
        return replace(
            zero,
            tensor=on_modes[:r],
            more_operator=np.tensordot(extrapolated, on_modes[r:], 1),
            on_convecting=np.einsum("jki,nk->nij", on_shapes[:r], amplitudes, optimize=True),
            loads=zero.loads + loads,
        )

    def _projected(self, space: ReducedSpace) -> tuple[Array, Array]:
        """Return Φᵀ N(w, u) for the modes u (w, test, mode) and the shapes u (w, shape, test).

        w runs through the modes, and then through the shapes of the offset.
        """
        key = (self.key, sha1(space.offset.shapes.tobytes(), usedforsecurity=False).digest())
        if self.key is None or key not in space.tensors:
            on_modes = []
            on_shapes = []
            for w in [*space.modes, *space.offset.shapes]:
                matrix = self.assemble(w)
                on_modes.append(space.on_modes(matrix))
                on_shapes.append(space.on_shapes(matrix))
            space.tensors.clear()
            space.tensors[key] = np.array(on_modes), np.array(on_shapes)
        return space.tensors[key]
