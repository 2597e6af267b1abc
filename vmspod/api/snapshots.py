"""The snapshots of one case: in memory, in a Zarr store, or in another solver's files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.api import imported
from vmspod.api.arguments import described, warn
from vmspod.api.discrete import DiscreteProblem
from vmspod.api.history import History, by_probe
from vmspod.api.imported_rows import examined
from vmspod.api.problem import Problem
from vmspod.api.quantities import outputs_of
from vmspod.api.rows import Rows
from vmspod.base.arrays import Array, Indices, apply, block_rows, slices
from vmspod.base.progress import tracked
from vmspod.dns.health import Health, examine
from vmspod.dns.outputs import Output
from vmspod.dns.quantities import Discretization
from vmspod.fem.space import Space


class Snapshots(History):
    """The states of one run. `simulate` gives them, and so do an array and `Snapshots.read`.

    Args:
        array: (times, nodes), or (times, nodes, dimension) for a vector. The nodes are the mesh's
            vertices, and at degree 2 then the middles of its edges.
        times: (times) Increasing times, which may be uneven. They may be left out if `dt` is given.
        problem: The problem that they solve. With none they are plain vectors, which serve the
            POD and the models that need no equation.
        values: The run's eps and parameters, where they differ from the problem's.
        **keys: Keys of a study's `dns`, such as `dt`, `snapshot_every` and `scheme`. They say
            how a ROM of these snapshots steps.
    """

    def __init__(
        self,
        array: Array,
        times: Array | Sequence[float] | None = None,
        problem: Problem | None = None,
        values: Mapping[str, float] | None = None,
        **keys: Any,
    ) -> None:
        self._take(*imported.of_array(array, times, problem, values, keys))
        self._rounding, warnings = examined(self._own_case, self.rows)
        warn(warnings)

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        problem: Problem | None = None,
        values: Mapping[str, float] | None = None,
        **keys: Any,
    ) -> Snapshots:
        """Open a file that `dns.snapshots` could name, or a Zarr store of vmspod's own DNS.

        The snapshots stay on disk, and are read a few at a time. With no `problem`, they are on
        the file's own mesh if it has one. `keys` may have `field` and `start_time`, and the
        other arguments are those of the class. A store knows its own values and keys.
        """
        snapshots = cls._of(*imported.of_file(Path(path), problem, values, keys))
        if snapshots.case.imported:
            snapshots._rounding, warnings = examined(snapshots.case, snapshots.rows)
            warn(warnings)
        return snapshots

    @classmethod
    def _of(cls, discrete: DiscreteProblem, rows: Rows, rounding: float = 0.0) -> Snapshots:
        snapshots = cls.__new__(cls)
        snapshots._take(discrete, rows)
        snapshots._rounding = rounding
        return snapshots

    def _take(self, discrete: DiscreteProblem, rows: Rows) -> None:
        self._own_case = discrete
        self.rows = rows
        self._rounding = 0.0  # the most by which storing can have changed a value
        self.times = discrete.times
        self.values = dict(discrete.values)

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        text = f"Snapshots: {len(self)} of {self.space.size:,} unknowns"
        text += f", from t = {self.times[0]:g} to {self.times[-1]:g}"
        named = dict(self.values)
        if not self._own_case.has_equation and "eps" not in self._own_case.setup.problem.parameters:
            del named["eps"]
        return f"{text}, at {described(named)}" if named else text

    @property
    def points(self) -> Array:
        """(nodes, dimension) The nodes."""
        return self.space.nodes.T.copy()

    @property
    def cells(self) -> Indices:
        """The nodes of each cell, in VTK's order: the corners, then any edge midpoints."""
        return self.space.cells.copy()

    @cached_property
    def probes(self) -> Array | None:
        """(times, probes) The values at the problem's probes, with a third axis for a vector."""
        matrix = self._own_case.probes
        if matrix is None:
            return None
        values = np.vstack([apply(matrix, block) for block in self.blocks()])
        return by_probe(values, self.components)

    @cached_property
    def quantities(self) -> dict[str, Array]:
        """(times) Each of the problem's quantities, by its name."""
        names = self._own_case.setup.quantity_kinds
        return dict(zip(names, self._quantities().T, strict=True)) if names else {}

    @property
    def unstable(self) -> bool:
        """Whether vmspod's own DNS has a sawtooth or has blown up, so that it cannot be trusted."""
        return self.health.unstable

    @cached_property
    def health(self) -> Health:
        case = self._own_case
        if case.imported or case.setup.equation.is_linear:
            return Health()
        return examine(case.system(), case.clock, self._with_convecting())

    @property
    def space(self) -> Space:
        return self._own_case.space

    @property
    def case(self) -> DiscreteProblem:
        return self._own_case

    def blocks(self, count: int | None = None) -> Iterator[Array]:
        """Blocks (snapshots, unknowns) of the first `count`, or of all. They may be overwritten."""
        count = count or len(self)
        blocks = (self.rows.read("snapshots", some) for some in self._slices(count))
        return tracked(blocks, count, "snapshots", len)

    def _with_convecting(self) -> Iterator[tuple[Array, Array]]:
        """Blocks of snapshots, each with the convecting states w of the steps that gave them."""
        for some in self._slices(len(self)):
            block = self.rows.read("snapshots", some)
            has_own = "convecting" in self.rows.names
            yield block, self.rows.read("convecting", some) if has_own else block

    def _slices(self, count: int) -> Iterator[slice]:
        return slices(count, block_rows(self.space.size))

    def states(self, snapshots: Sequence[int]) -> Iterator[Array]:
        return self._each("snapshots", snapshots)

    def convecting(self, snapshots: Sequence[int]) -> Iterator[Array]:
        return self._each(
            "convecting" if "convecting" in self.rows.names else "snapshots", snapshots
        )

    def _each(self, name: str, snapshots: Sequence[int]) -> Iterator[Array]:
        """Rows that lie near each other are read together."""
        length = block_rows(self.space.size)
        for _, group in groupby(snapshots, lambda snapshot: snapshot // length):
            rows = np.array(list(group))
            block = self.rows.read(name, slice(rows[0], rows[-1] + 1))
            if (np.diff(rows) != 1).any():
                block = block[rows - rows[0]]
            yield from block
            del block  # before the next is read

    def _quantities(self, outputs: Sequence[Output] = ()) -> Array:
        """(times, quantities). A caller that has the `outputs` of this case can save their cost."""
        if not outputs:
            case = self._own_case
            system = case.system()
            form = system.form(case.dns.stabilization)
            run = Discretization(form, case.clock, case.lifting(system))
            outputs = outputs_of(case.setup, system, run)
        blocks = []
        for some, (u, w) in zip(self._slices(len(self)), self._with_convecting(), strict=True):
            blocks.append(np.column_stack([output.values(some, u, w) for output in outputs]))
        return np.vstack(blocks)
