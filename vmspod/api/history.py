"""What snapshots and reduced solutions have in common: a field at each of some times."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vmspod.api.arguments import Frozen, real_array
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.base.layout import MAIN, Layout, chosen, unknowns_of
from vmspod.dns.moments import Moments, moments_of
from vmspod.io.grids.grid import Grid
from vmspod.io.grids.labelled import grid_of_nodes, over_time
from vmspod.keys.labels import Label

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from vmspod.api.case import Case
    from vmspod.fem.space import Space
    from vmspod.plot.scene import Run, Scene


class History(Frozen, ABC):
    """A solution over time."""

    @property
    @abstractmethod
    def times(self) -> Array:
        """(times) The times at which the solution is kept."""

    @property
    @abstractmethod
    def values(self) -> dict[str, float]:
        """eps and each parameter, by name."""

    @property
    def is_steady(self) -> bool:
        """Whether it is one steady state, so that its one entry of `times` means nothing."""
        return self.case is not None and self.case.is_steady

    @property
    def layout(self) -> dict[str, int]:
        """The names of the fields, with the number of components of each."""
        return dict(self.space.layout)

    def field(self, index: int = -1, of: str | None = None) -> Array:
        """Return the values at `times[index]`: (nodes), or (nodes, dimension) for a vector.

        `of` names the field, if it is not the first.
        """
        return self._values([self._position(index)], of)[0]

    def fields(self, of: str | None = None) -> Array:
        """Return every `field` in one array: (times, nodes), or (times, nodes, dimension)."""
        return self._values(range(len(self.times)), of)

    def to_xarray(self) -> xr.DataArray | xr.Dataset:
        """Return all values with their coordinates: a DataArray, or a Dataset of several fields.

        On a grid they have its dimensions, dates and attributes, and NaN where it has no values.
        Otherwise the dimensions are `time`, `node`, and for a vector `component`, which among
        several fields is `NAME_component`.
        """
        fields: list[Array] = [
            self.fields(name).astype(self._dtype, copy=False) for name in self.layout
        ]
        return over_time(self.grid, fields, None if self.is_steady else self.times)

    @property
    def _dtype(self) -> type:
        return float

    @property
    def grid(self) -> Grid:
        """The dimensions, the coordinates and the labels that `to_xarray` gives."""
        case, space = self.case, self.space
        grid = case.grid if case else space.geometry and space.geometry.grid
        return grid or grid_of_nodes(space.nodes.T, list(self.layout))

    def _values(self, snapshots: Sequence[int], of: str | None) -> Array:
        own = unknowns_of(self.layout, chosen(self.layout, of), 1)
        array = np.array(
            [u.reshape(self.components, -1)[own].copy() for u in self.states(snapshots)]
        )
        return array[:, 0] if array.shape[1] == 1 else array.mT

    def only(self, of: str | None) -> History:
        """Return the field `of` as a solution of its own."""
        name = chosen(self.layout, of)
        return self if len(self.layout) == 1 else OneField(self, name)

    def pressure(self, index: int = -1) -> Array:
        """Return the pressure (nodes) of a flow at `times[index]`, which its velocity implies."""
        return next(self.pressures([self._position(index)]))

    def plot(
        self, index: int = -1, reference: History | None = None, of: str | None = None
    ) -> Figure:
        """Draw each field at `times[index]`, and of a flow its vorticity.

        Args:
            index: Which of the times to draw.
            reference: Another solution to draw beside it, with their difference.
            of: The one field to draw.
        """
        from vmspod.plot import fields, style

        scene = self._scene(reference, of)
        return style.for_a_caller(self._labels, fields.state_figure, scene, self._position(index))

    @property
    def _labels(self) -> dict[str, Label]:
        return {} if self.case is None else self.case.problem.labels(self.case.layout)

    def drawn(self) -> Run:
        """Return this solution with the name and the colour that it has in figures."""
        from vmspod.plot.scene import Run

        name = "Snapshot" if self.case is not None and self.case.imported else "DNS"
        return Run(self, name, name)

    def _scene(
        self, reference: History | None, of: str | None, after: float | None = None
    ) -> Scene:
        from vmspod.plot.scene import Scene

        if reference is not None:
            if not isinstance(reference, History) or reference.space.size != self.space.size:
                raise VmspodError("reference: expected snapshots or a trajectory on the same nodes")
            reference.check_fields(self.layout)
        scene = Scene.of(self.drawn(), None if reference is None else reference.drawn(), after)
        if of is None:
            return scene
        name = chosen(self.layout, of)
        return scene.fields[name] if len(self.layout) > 1 else scene

    def check_fields(self, layout: Layout) -> None:
        """Raise unless this reference has the fields of `layout`. A single one has any name."""
        if len(layout) + len(self.layout) > 2 and [*layout] != [*self.layout]:
            raise VmspodError(
                f"reference: it has the fields {', '.join(self.layout)}, and the solution has "
                f"{', '.join(layout)}"
            )

    def save(self, path: str | PathLike[str]) -> None:
        """Write all times for ParaView: the XDMF file `path`, and an HDF5 file beside it.

        It replaces only a series that vmspod wrote, and none that this solution is read from.
        """
        everything = range(len(self.times))
        arrays = {name: self.only(name).states(everything) for name in self.layout}
        if self.has_pressure:
            arrays["p"] = self.pressures(everything)
        self._write(path, self.times, arrays)

    def statistics(
        self, points: Array | None = None, after: float | None = None, of: str | None = None
    ) -> tuple[Array, Array]:
        """Return the mean and the covariance over time, which for a flow is the Reynolds stress.

        Args:
            points: (points, dimension) Where to take them, in place of the nodes. A point outside
                the mesh gets NaN.
            after: Leave out the snapshots up to this time, such as those of the training.
            of: The field, if it is not the first.

        Returns:
            Two arrays (points) for a scalar. For a vector they are (points, dimension) and
            (points, dimension, dimension).
        """
        own = self.only(of)
        moments = own.moments(after, None if points is None else real_array(points, "points"))
        if own.components == 1:
            return moments.mean[0], moments.covariance[0, 0]
        return moments.mean.T, moments.covariance.T

    def plot_statistics(
        self,
        kind: str = "mean",
        reference: History | None = None,
        points: Array | None = None,
        after: float | None = None,
        of: str | None = None,
    ) -> Figure:
        """Draw statistics over time. A steady solution has only `profiles`, of its state.

        Args:
            kind: The `mean` field or its `fluctuation`, their `profiles` along `points`, the
                `spectra` or `histograms` of the quantities and probes, or a ROM's `mode_energy`.
            reference: Another solution to draw beside it, such as the DNS.
            points: (points, dimension) The line of the `profiles`.
            after: Leave out the snapshots up to this time.
            of: The one field to draw.
        """
        from vmspod.plot import statistics, style

        scene = self._scene(reference, of, after)
        line = None if points is None else real_array(points, "points")
        return style.for_a_caller(self._labels, statistics.requested_figure, scene, kind, line)

    def save_statistics(self, path: str | PathLike[str], after: float | None = None) -> None:
        """Write the mean, the RMS and the covariances after a time, for ParaView as `save` does."""
        if self.is_steady:
            raise VmspodError("a steady solution has no statistics over time; use `save`")
        arrays: dict[str, Array] = {}
        for field in self.layout:
            moments = self.only(field).moments(after)
            arrays |= {f"{field}_mean": moments.mean.ravel(), f"{field}_rms": moments.rms}
            arrays |= {n: u for n, u in moments.by_name(field).items() if not n.endswith("_mean")}
        self._write(path, self.times[-1:], {name: [u] for name, u in arrays.items()})

    def _write(
        self, path: str | PathLike[str], times: Array, arrays: Mapping[str, Iterable[Array]]
    ) -> None:
        from vmspod.plot.paraview import write_series

        if Path(path).suffix.lower() != ".xdmf":
            raise VmspodError(f"{path}: the file to write must end in .xdmf")
        at = None if self.is_steady else times
        write_series(Path(path), self.mesh_space(), at, arrays, self.input_paths())

    def input_paths(self) -> Iterator[Path]:
        """Yield the files that this solution depends on, which saving it must not replace."""
        if self.case is not None:
            for files in self.case.problem.inputs.values():
                yield from files.paths

    def moments(self, after: float | None, points: Array | None = None) -> Moments:
        return moments_of(self, after, points)

    @cached_property
    def probes(self) -> Any:
        """(times, probes) The values at the problem's probes, with a third axis for a vector.

        With several fields, it has such an array for each name.
        """
        values = self.probe_values
        return None if values is None else probes_by_field(values, self.layout)

    @cached_property
    def probe_values(self) -> Array | None:
        """(times, probes times components) All components at the first probe, then at the next."""
        return None

    @cached_property
    def quantities(self) -> dict[str, Array]:
        """(times) Each of the problem's quantities, by its name."""
        return {}

    @property
    def probe_points(self) -> list[list[float]]:
        case = self.case
        return [] if case is None else case.problem.output.probes

    @property
    @abstractmethod
    def space(self) -> Space: ...

    @property
    @abstractmethod
    def case(self) -> Case | None:
        """The case that it solves, which an exported ROM does not know."""

    @abstractmethod
    def states(self, snapshots: Sequence[int]) -> Iterator[Array]:
        """Yield u (unknowns) at each of some `snapshots`, whose numbers rise."""

    def convecting(self, snapshots: Sequence[int]) -> Iterator[Array]:
        """Yield the convecting state w of N(w, u). Where it was not kept, u stands in for it."""
        return self.states(snapshots)

    @property
    def components(self) -> int:
        return sum(self.layout.values())

    def mesh_space(self) -> Space:
        if not self.space.dimension:
            raise VmspodError("this needs a mesh, and the snapshots have none")
        return self.space

    def _position(self, index: int) -> int:
        if not isinstance(index, Integral):
            raise VmspodError(f"index: expected the number of a snapshot, not {index!r}")
        if not -len(self.times) <= index < len(self.times):
            raise VmspodError(f"index: {index} is beyond the {len(self.times)} snapshot times")
        return int(index) % len(self.times)

    @property
    def has_pressure(self) -> bool:
        case = self.case
        return case is not None and case.has_equation and case.system().has_pressure

    def pressures(self, snapshots: Sequence[int]) -> Iterator[Array]:
        """Yield p (nodes) at each of some snapshots."""
        from vmspod.dns.equations.incompressible import Incompressible
        from vmspod.fem.nodal import from_vertices

        case = self.case
        if case is None or not self.has_pressure:
            raise VmspodError(
                "only navier_stokes of degree 2 has a pressure, and an exported file has none"
            )
        system = case.system()
        assert isinstance(system, Incompressible)
        clock = case.clock.with_skipped_steps()
        states = zip(snapshots, self.states(snapshots), self.convecting(snapshots), strict=True)
        for snapshot, u, w in states:
            if np.isnan(u).any():
                yield np.full(system.space.node_count, np.nan)
                continue
            step = case.clock.skipped + int(case.clock.snapshot_steps[snapshot])
            # The scheme's rate of the Dirichlet data. At the very start it is the first step's.
            last = max(step, 1)
            data = system.dirichlet.values(clock.times_of(np.maximum(last - np.arange(3), 0)))
            rates = np.array(clock.weights(last)) @ data / clock.dt
            yield from_vertices(system.space, system.pressure(clock.time_of(step), u, w, rates))


class ExactSolution(History):
    """The nodal interpolants of a case's exact solution. A field that has none is NaN."""

    _own_case: Case

    def __init__(self, case: Case) -> None:
        vars(self)["_own_case"] = case

    @property
    def times(self) -> Array:
        return self._own_case.times

    @property
    def values(self) -> dict[str, float]:
        return dict(self._own_case.values)

    @property
    def space(self) -> Space:
        return self._own_case.space

    @property
    def case(self) -> Case:
        return self._own_case

    def states(self, snapshots: Sequence[int]) -> Iterator[Array]:
        parts = self._own_case.system().parts.values()
        for time in self.times[list(snapshots), None]:
            yield np.concatenate(
                [
                    part.space.interpolate(part.data.exact, time)[0]
                    if part.data.exact
                    else np.full(part.space.size, np.nan)
                    for part in parts
                ]
            )


class OneField(History):
    """One of the several fields of a solution."""

    whole: History
    name: str

    def __init__(self, whole: History, name: str) -> None:
        vars(self).update(whole=whole, name=name)

    @property
    def times(self) -> Array:
        return self.whole.times

    @property
    def values(self) -> dict[str, float]:
        return self.whole.values

    @property
    def is_steady(self) -> bool:
        return self.whole.is_steady

    @property
    def space(self) -> Space:
        return self.whole.space.of(self.name)

    @property
    def case(self) -> Case | None:
        return self.whole.case

    @property
    def has_pressure(self) -> bool:
        return self.name == MAIN and self.whole.has_pressure

    @property
    def grid(self) -> Grid:
        return self.whole.grid.of_field([*self.whole.layout].index(self.name))

    def pressures(self, snapshots: Sequence[int]) -> Iterator[Array]:
        return self.whole.pressures(snapshots)

    @property
    def probe_points(self) -> list[list[float]]:
        return self.whole.probe_points

    @cached_property
    def probe_values(self) -> Array | None:
        if self.whole.probe_values is None:
            return None
        return self.whole.probes[self.name].reshape(len(self.times), -1)

    @cached_property
    def quantities(self) -> dict[str, Array]:
        entries = self.case.problem.output.quantities if self.case else {}
        return {
            name: values
            for name, values in self.whole.quantities.items()
            if chosen(self.whole.layout, entries[name].of if name in entries else None) == self.name
        }

    def input_paths(self) -> Iterator[Path]:
        return self.whole.input_paths()

    def drawn(self) -> Run:
        return self.whole.drawn().only(self.name)

    def states(self, snapshots: Sequence[int]) -> Iterator[Array]:
        own = self.whole.space.unknowns_of(self.name)
        return (state[own] for state in self.whole.states(snapshots))


def probes_by_field(values: Array, layout: Mapping[str, int]) -> Any:
    """Split the last axis of `values`, which has each component at each probe, as `probes` does."""
    values = values.reshape(*values.shape[:-1], -1, sum(layout.values()))
    by_name = {name: values[..., unknowns_of(layout, name, 1)] for name in layout}
    by_name = {name: u[..., 0] if layout[name] == 1 else u for name, u in by_name.items()}
    return by_name if len(layout) > 1 else by_name.popitem()[1]
