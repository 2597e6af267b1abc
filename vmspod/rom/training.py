"""What a model may learn from: the first r modes, the mesh, and the runs that trained the basis."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from vmspod.base.arrays import Array, Sparse, apply
from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock
from vmspod.dns.reduced import Offset
from vmspod.rom.projection import Projection

if TYPE_CHECKING:
    from vmspod.dns.system import System
    from vmspod.fem.space import Space


@dataclass(frozen=True)
class TrainingRun:
    """The snapshots of one training case, up to the end of the training.

    Attributes:
        values: eps and each parameter, by name.
        clock: The steps of the run, as in `Projection.clock`.
        times: (times) The time of each snapshot.
        signals: With no equation, each signal of `problem.data` at the steps 0, 1, ..., by name.
    """

    values: dict[str, float]
    clock: Clock
    times: Array
    signals: dict[str, Array]
    _coefficients: Callable[[], Array]
    _space: Space
    _offset: Offset  # at the snapshot times
    _blocks: Callable[[], Iterable[Array]]
    _system: System | None
    _project: Callable[[], Projection]

    @property
    def has_equation(self) -> bool:
        """Whether the snapshots come with an equation."""
        return self._system is not None

    @property
    def is_linear(self) -> bool:
        """Whether they come with an equation that is linear."""
        return getattr(self._system, "is_linear", False)

    def snapshots(self) -> Iterator[Array]:
        """Yield each snapshot (unknowns). They are read a few at a time."""
        for block in self._blocks():
            yield from block

    def offset(self, index: int) -> Array:
        """Return the part (unknowns) of a snapshot that is known: its lifting and the mean."""
        return self._offset.amplitudes[index] @ self._offset.shapes

    @cached_property
    def coefficients(self) -> Array:
        """(times, r) The coefficients of the snapshots' L² projections on the modes."""
        return self._coefficients()

    @cached_property
    def projection(self) -> Projection:
        """The equations of this case on the modes, over the training times."""
        return self._project()

    def spatial_terms(self, t: float, u: Array) -> Array:
        """Return A(t, u) (unknowns) in the Galerkin form M u' + A(t, u) = F(t).

        With several fields, the rows of each have the weight that it has in `TrainingData.mass`.
        """
        if self._system is None:
            raise VmspodError("these snapshots have no equation")
        return self._space.by_unknown(self._space.weights) * self._system.galerkin.forces(t, u, u)


@dataclass(frozen=True)
class TrainingData:
    """The argument of `Model.prepare`.

    The unknowns of a vector are its first component at all nodes, then its second, and so on.
    Any further fields follow it. In `mass` and `stiffness`, each field has its weight.

    Attributes:
        mean: (unknowns) The snapshots' mean ū, without the lifting of the Dirichlet data.
        plain: Whether `dns.method` is `plain`, which asks for no approximation that saves time.
        parameters: The names, among each run's `values`, of those that can change its state.
    """

    mean: Array
    plain: bool
    parameters: tuple[str, ...]
    _modes: Array
    _mass_on_modes: Callable[[], Array]
    _space: Space
    _runs: Callable[[], Iterator[TrainingRun]]

    def runs(self) -> Iterator[TrainingRun]:
        """Yield the training runs, one at a time."""
        return self._runs()

    @cached_property
    def modes(self) -> Array:
        """(r, unknowns) The modes φ_j."""
        return np.asarray(self._modes)

    @property
    def weights(self) -> Array:
        """(components) The weight that each component has in the inner product."""
        return np.repeat(self._space.weights, [*self._space.layout.values()])

    @property
    def layout(self) -> dict[str, int]:
        """The number of components of each field, by its name."""
        return dict(self._space.layout)

    @property
    def degree(self) -> int:
        """The degree m of the elements. With no mesh it is 0."""
        return self._space.degree

    @property
    def mass(self) -> Sparse:
        """(unknowns, unknowns) The sparse matrix of (u, v). With no mesh it is the identity."""
        return self._space.mass

    @property
    def stiffness(self) -> Sparse:
        """(unknowns, unknowns) The sparse matrix of (∇u, ∇v). With no mesh it is zero."""
        return self._space.stiffness

    @cached_property
    def mass_factor(self) -> Array:
        """(r, r) L, as in `Projection.mass_factor`."""
        return np.linalg.cholesky(self._mass_on_modes())

    def at_quadrature_points(
        self, functions: Array, order: int | None = None
    ) -> tuple[Array, Array, Array]:
        """Evaluate some functions (functions, unknowns), such as the modes, for integrals.

        Returns:
            The weights (points) of a rule that is exact to the degree `order`, by default 2m + 2,
            the values (functions, components, points), and the gradients (functions, components,
            dimension, points).
        """
        space = self._space
        if not space.degree:
            raise VmspodError("these snapshots have no mesh of finite elements")
        by_component = functions.reshape(len(functions), space.components, -1)
        weights = []
        values = []
        gradients = []
        for basis in space.bases(order):
            nodal = by_component[:, :, basis.element_dofs]
            shapes = np.array([np.asarray(shape) for (shape,) in basis.basis])
            slopes = np.array([shape.grad for (shape,) in basis.basis])
            weights.append(basis.dx.ravel())
            values.append(np.einsum("fkne,neq->fkeq", nodal, shapes))
            gradients.append(np.einsum("fkne,ndeq->fkdeq", nodal, slopes))
        return np.concatenate(weights), _by_point(values), _by_point(gradients)


def _by_point(pieces: list[Array]) -> Array:
    """Join arrays (..., cells, points of a cell) to one (..., points)."""
    return np.concatenate([piece.reshape(*piece.shape[:-2], -1) for piece in pieces], axis=-1)


def projected_coefficients(
    mass: Sparse, modes: Array, offset: Offset, blocks: Iterable[Array]
) -> Array:
    """Solve Φᵀ M Φ a = Φᵀ M (u - offset) for the L² projections a (snapshots, r) of `blocks`."""
    tests = apply(mass, modes)
    moments = []
    rows = slice(0, 0)
    for block in blocks:
        rows = slice(rows.stop, rows.stop + len(block))
        moments.append((block - offset.at(rows)) @ tests.T)  # first, since the offset may be huge
    return np.linalg.solve(tests @ modes.T, np.vstack(moments).T).T
