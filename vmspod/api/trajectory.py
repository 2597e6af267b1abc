"""The solution of a ROM."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from vmspod.api.arguments import described
from vmspod.api.history import History, by_probe
from vmspod.base.arrays import Array, Sparse, apply
from vmspod.base.threads import one_blas_thread
from vmspod.dns.reduced import Offset, ReducedEquations
from vmspod.rom.projection import Projection
from vmspod.rom.solve import Solution

if TYPE_CHECKING:
    from vmspod.api.discrete import DiscreteProblem
    from vmspod.api.rom import Rom
    from vmspod.fem.space import Space
    from vmspod.plot.scene import Run

_DRAWABLE = 1e30  # the size above which the values of a diverged run are left out


class Trajectory(History):
    """A reduced solution at the snapshot times. `Rom.solve` gives one.

    Attributes:
        coefficients: (times, r) The coefficients a.
        error_bound: (times) A bound on the L² distance from the DNS, or None where its
            assumptions do not hold.
        probes: (times, probes) The values at the problem's probes, with a third axis for a vector.
            It is None if there are no probes.
        quantities: (times) Each of the problem's quantities, by its name.
    """

    def __init__(self, rom: Rom, projection: Projection, solution: Solution) -> None:
        description = rom._source.description
        self.times = projection.times
        self.values = dict(projection.values)
        self.coefficients = solution.coefficients
        self.error_bound = solution.error_bound
        self.probes = solution.probes
        if solution.probes is not None:
            self.probes = by_probe(
                solution.probes, solution.probes.shape[1] // len(description.probes)
            )
        self.quantities: dict[str, Array] = {}
        if solution.quantities is not None:
            self.quantities = dict(zip(description.quantities, solution.quantities.T, strict=True))
        self.rom = rom
        self.solution = solution
        # Errors need none of the arrays that have a row for each step, and those can be large.
        self.projection = replace(
            projection,
            galerkin=ReducedEquations.of_mass(projection.mass),
            supg=None,
            residual=None,
            probes=None,
            quantities=None,
        )

    def __repr__(self) -> str:
        return (
            f"Trajectory of {self.rom._model.name} with r = {self.rom.r}: "
            f"{len(self.times)} times from t = {self.times[0]:g} to {self.times[-1]:g}, "
            f"at {described(self.values)}"
        )

    @property
    def _modes(self) -> Array:
        return self.rom._source.fields.modes[: self.rom.r]

    @cached_property
    def _offset(self) -> Offset:
        with one_blas_thread():
            return self.rom._source.fields.offset(self.values)

    @cached_property
    def drawable(self) -> Array:
        """The coefficients. Once a diverged run has left all bounds, they are NaN."""
        return np.where(np.abs(self.coefficients) < _DRAWABLE, self.coefficients, np.nan)

    def drawn(self) -> Run:
        from vmspod.plot.scene import Expansion, Run

        expansion = Expansion(self._offset, self._modes, self.drawable)
        return Run.of_rom(self, self.rom._model, expansion, self.solution.diverged)

    def states(self, snapshots: Sequence[int]) -> Iterator[Array]:
        offset = self._offset
        modes = self._modes
        for snapshot in snapshots:
            yield offset.amplitudes[snapshot] @ offset.shapes + self.drawable[snapshot] @ modes

    def seen_through(self, matrix: Sparse) -> Array:
        """matrix @ u_r at every time (times, rows of the matrix), without forming u_r."""
        offsets = self._offset.amplitudes @ apply(matrix, self._offset.shapes)
        return offsets + self.coefficients @ apply(matrix, self._modes)

    @property
    def space(self) -> Space:
        return self.rom._source.fields.space

    @property
    def components(self) -> int:
        fields = self.rom._source.fields
        return len(fields.mean) // len(fields.points)

    @property
    def case(self) -> DiscreteProblem | None:
        source = self.rom._source.on_mesh
        return None if source is None else source.at(self.values)
