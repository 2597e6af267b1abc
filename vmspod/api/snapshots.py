"""The snapshots of one case: in memory, in a Zarr store, or in another solver's files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vmspod.api.arguments import told, warn
from vmspod.api.case import Case
from vmspod.api.history import History
from vmspod.api.imported import ImportedRows
from vmspod.api.opening import open_array, open_file
from vmspod.api.problem import Problem
from vmspod.api.rows import Rows, turned_implicit
from vmspod.base.arrays import Array, Indices, apply, block_rows, slices
from vmspod.base.errors import VmspodError, described
from vmspod.base.progress import tracked
from vmspod.dns.equations.transport import Transport
from vmspod.dns.health import Health, examine
from vmspod.dns.outputs import Output
from vmspod.fem.space import Space

if TYPE_CHECKING:
    import xarray as xr


class Snapshots(History):
    """The states of one run. `simulate` gives them, and so do an array and `Snapshots.read`.

    Args:
        array: (times, nodes), or (times, nodes, dimension) for a vector. The nodes are the mesh's
            vertices, and at degree 2 then the middles of its edges. Several fields are given as
            such arrays by their names. For a steady problem it has one row, or is that row.
            With no mesh and no equation, xarray's DataArray or Dataset with a dimension `time`
            is taken on its grid, without the points that have no values.
        times: (times) Increasing times, which may be uneven. They may be left out if `dt` is given.
        problem: The problem that they solve. With none they are plain vectors, which serve the
            POD and the models that need no equation.
        values: The run's eps and parameters, where they differ from the problem's.
        **keys: Keys of a study's `dns`, such as `dt`, `snapshot_every` and `scheme`. They say
            how a ROM of these snapshots steps.
    """

    _case: Case
    rows: Rows

    def __init__(
        self,
        array: Array | Mapping[str, Array] | xr.DataArray | xr.Dataset,
        times: Array | Sequence[float] | None = None,
        problem: Problem | None = None,
        values: Mapping[str, float] | None = None,
        **keys: Any,
    ) -> None:
        case, rows, warnings = open_array(array, times, problem, values, keys)
        vars(self).update(_case=case, rows=rows)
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
        the file's own mesh if it has one. `keys` may have `start_time`, and `field` with one
        name or a list. The other arguments are those of the class.

        A store knows its own values and keys, and is
        refused for another problem than its own. Once a file changes, its snapshots are refused.
        """
        case, rows, warnings = open_file(Path(path), problem, values, keys)
        warn(warnings)
        return cls.of(case, rows)

    @classmethod
    def of(cls, case: Case, rows: Rows, **known: Any) -> Snapshots:
        """Return the snapshots of `case` that lie in `rows`.

        `known` may have their `health` or their `quantities`, which are then not computed again.
        """
        snapshots = cls.__new__(cls)
        vars(snapshots).update(_case=case, rows=rows, **known)
        return snapshots

    @property
    def times(self) -> Array:
        return self._case.times

    @property
    def values(self) -> dict[str, float]:
        return dict(self._case.values)

    @property
    def _dtype(self) -> type:
        imported = self._case.imported
        return np.float32 if imported and imported.is_single else float

    def input_paths(self) -> Iterator[Path]:
        yield from super().input_paths()
        if isinstance(self.rows, ImportedRows) and self.rows.origin.files is not None:
            yield from self.rows.origin.files.paths

    def __len__(self) -> int:
        return self._case.clock.snapshots

    def __repr__(self) -> str:
        text = f"Snapshots: {len(self)} of {self.space.size:,} unknowns"
        times = f"from t = {self.times[0]:g} to {self.times[-1]:g}"
        text += f", {'steady' if self._case.is_steady else times}"
        named = told(self.values, self._case.has_equation)
        return f"{text}, at {described(named)}" if named else text

    @property
    def points(self) -> Array:
        """(nodes, dimension) The nodes. For values on cells, the centres of cells and faces."""
        return self.space.nodes.T.copy()

    @property
    def cells(self) -> Indices:
        """The nodes of each cell, in VTK's order: the corners, then any edge midpoints.

        Where the values lie on cells, each has one node, and these are the first.
        """
        return self.space.cells.copy()

    @property
    def volumes(self) -> Array | None:
        """(nodes) The weight of each value on cells: its volume, in 2D its area, or 0 on a face."""
        return None if self.space.geometry is None else self.space.geometry.weights.copy()

    @cached_property
    def probe_values(self) -> Array | None:
        matrix = self._case.probes
        return None if matrix is None else np.vstack([apply(matrix, b) for b in self.blocks()])

    @cached_property
    def quantities(self) -> dict[str, Array]:
        """(times) Each of the problem's quantities, by its name."""
        names = self._case.problem.quantity_kinds
        return dict(zip(names, self.quantity_values().T, strict=True)) if names else {}

    @property
    def unstable(self) -> bool:
        """Whether vmspod's own DNS has a sawtooth or wiggles, blows up, or fails to converge."""
        return self.health.unstable

    @property
    def warnings(self) -> list[str]:
        """What is wrong with vmspod's own DNS. A caller says which case it is."""
        health = self.health
        has_forces = "force" in self._case.problem.quantity_kinds.values()
        if health.unstable or not (has_forces and health.aliased):
            return health.warnings
        aliasing = (
            "it changes too quickly for its snapshots, so forces have no frequency, and their "
            "other statistics may be off. Lower dns.snapshot_every"
        )
        return [*health.warnings, aliasing]

    @property
    def nonlinearity(self) -> str | None:
        """Whether the steps were `extrapolated` or `implicit`. A linear equation has None."""
        if self._case.problem.is_linear or self._case.is_steady:
            return None
        return "implicit" if self.case.clock.implicit else "extrapolated"

    @cached_property
    def health(self) -> Health:
        case = self.case
        if case.imported or case.dns.stabilization != "none":
            return Health()
        return examine(
            case.system(), case.clock, self._with_convecting, lambda n: next(self.states([n]))
        )

    def check_wiggles(self) -> None:
        """Raise if a run of transport has gross wiggles, unless its keys accept them."""
        case = self._case
        is_transport = case.problem.equation is Transport or case.is_coupled
        if is_transport and not case.dns.accepts_wiggles and self.health.has_wiggles:
            raise VmspodError(
                f"The DNS at {case.description}: {self.health.warnings[0]}. To keep it all "
                "the same, write out dns.stabilization: none"
            )

    @property
    def space(self) -> Space:
        return self._case.space

    @property
    def case(self) -> Case:
        if self._case.chooses_its_steps and turned_implicit(self.rows):
            vars(self).update(_case=self._case.with_implicit_steps())
        return self._case

    def blocks(self, count: int | None = None, of: str | None = None) -> Iterator[Array]:
        """Yield the first `count` snapshots, or their field `of`, in blocks to be overwritten."""
        count = count or len(self)
        own = slice(None) if of is None else self.space.unknowns_of(of)
        blocks = (self.rows.read("snapshots", some)[:, own] for some in self._slices(count))
        return tracked(blocks, count, "snapshots", len)

    def _with_convecting(self) -> Iterator[tuple[Array, Array]]:
        """Yield blocks of snapshots, with the convecting states w of the steps that gave them."""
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
        """Yield some rows of the array `name`, reading together those that lie near each other."""
        length = block_rows(self.space.size)
        for _, group in groupby(snapshots, lambda snapshot: snapshot // length):
            rows = np.array(list(group))
            block = self.rows.read(name, slice(rows[0], rows[-1] + 1))
            if (np.diff(rows) != 1).any():
                block = block[rows - rows[0]]
            yield from block
            del block  # before the next is read

    def quantity_values(self, outputs: Sequence[Output] = ()) -> Array:
        """Return the quantities (times, quantities), from the case's `outputs` if known."""
        if not outputs:
            case = self._case
            system = case.system_if_any()
            outputs = case.outputs(system, case.clock, case.lifting(system))
        blocks = []
        for some, (u, w) in zip(self._slices(len(self)), self._with_convecting(), strict=True):
            blocks.append(np.column_stack([output.values(some, u, w) for output in outputs]))
        return np.vstack(blocks)
