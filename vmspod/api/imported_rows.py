"""Another solver's snapshots as rows of unknowns, and what can be wrong with their values."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.api.discrete import DiscreteProblem
from vmspod.api.rows import Rows
from vmspod.api.setup import Setup
from vmspod.base.arrays import Array, Indices, largest, thinned
from vmspod.base.errors import VmspodError, about
from vmspod.dns.checks import check_snapshots
from vmspod.dns.clock import Clock
from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.navier_stokes import NavierStokes
from vmspod.io.formats import open_snapshots
from vmspod.io.paths import with_values
from vmspod.io.readers.arrays import array_series
from vmspod.io.series.placement import Unknowns
from vmspod.io.series.snapshots import Series
from vmspod.keys import schema
from vmspod.keys.imported_times import window

_ARRAY = Path("array")  # what messages call snapshots that have no file
_SAMPLED = 12  # snapshots, which are examined before a job reads them all
_FAR_MORE = 3


class ImportedRows:
    """The snapshots of `dns.snapshots` at some `values`, or those of an `array` with its `times`.

    They are those of the window of times, on the unknowns of `dns.degree`.
    """

    names = ("snapshots",)

    def __init__(
        self,
        setup: Setup,
        dns: schema.Dns,
        values: Mapping[str, float],
        array: Array | None = None,
        times: Array | None = None,
    ) -> None:
        self.setup = setup
        self.dns = dns
        self.values = dict(values)
        self._array = array
        self._times = times

    def __reduce__(self) -> tuple[Any, ...]:
        return ImportedRows, (self.setup, self.dns, self.values, self._array, self._times)

    def with_settings(self, dns: schema.Dns) -> "ImportedRows":
        return ImportedRows(self.setup, dns, self.values, self._array, self._times)

    @cached_property
    def file(self) -> Series:
        """With no equation to say what the field is, it may turn `setup` into that of a vector."""
        setup = self.setup
        if setup.problem.has_equation or setup.components > 1 or setup.dimension == 1:
            return self._opened(setup.components)
        # A pattern also matches the components of a vector, as if they were snapshots.
        if "*" not in (self.dns.field or ""):
            with suppress(VmspodError):
                return self._opened(1)
        try:
            file = self._opened(setup.dimension)
        except VmspodError as as_a_vector:
            try:
                return self._opened(1)
            except VmspodError as as_a_scalar:
                is_vector = "must be scalar" in str(as_a_scalar)
                raise (as_a_vector if is_vector else as_a_scalar) from None
        self.setup = setup.of_vectors()
        return file

    def _opened(self, components: int) -> Series:
        setup = self.setup
        domain = setup.domain(0)
        mesh = domain.mesh
        unknowns = Unknowns(mesh.p.T, mesh.t.T, lambda: domain.edges.T, setup.mesh_file, components)
        limits = window(self.dns, setup.problem.end_time)
        if self._array is not None:
            with about(str(_ARRAY)):
                file = array_series(_ARRAY, self._array, "it", self._times, unknowns)
            return file.between(*limits)
        with about("dns.snapshots"):
            values = setup.problem.with_eps(self.values)
            path = with_values(setup.folder, str(self.dns.snapshots), values)
            return open_snapshots(path, unknowns, self.dns.field, components, limits)

    @property
    def times(self) -> Array:
        """Their own times, or else those that the settings give them."""
        file, dns = self.file, self.dns
        if file.times is not None:
            return file.times
        end = self.setup.problem.end_time if self.setup.problem.has_equation else None
        if dns.dt is None and self.setup.problem.has_equation:
            if end is None:
                raise VmspodError("dns.dt: this key is required, since the snapshots have no times")
            return np.linspace(dns.start_time, end, file.count)
        gap = (dns.dt or 1.0) * dns.snapshot_every
        times = dns.start_time + gap * np.arange(file.count)
        return times if end is None else times[times <= end + 1e-3 * gap]

    def read(self, name: str, rows: slice) -> Array:
        """Linear data stay linear at degree 2."""
        with about("dns.snapshots"):
            values = self.file.rows(rows.start, rows.stop)
        space = self.setup.space(0, self.dns.degree)
        by_component = values.reshape(len(values), space.components, -1)
        if self.file.degree < space.degree:
            on_edges = by_component[:, :, space.domain.edges].mean(axis=2)
            by_component = np.concatenate([by_component, on_edges], axis=2)
        block = by_component[:, :, : space.node_count].reshape(len(values), -1)
        if len(self._junctions):
            data = self.system.dirichlet.values(self.times[rows])
            block[:, self.system.fixed[self._junctions]] = data[:, self._junctions]
        return block

    @cached_property
    def system(self) -> Equation:
        return DiscreteProblem(self.setup, self.values, self.dns, Clock(1.0, 0), 0, True).system()

    @cached_property
    def _junctions(self) -> Indices:
        """The places in `fixed` of the nodes at which two Dirichlet conditions meet.

        Values on faces leave open which of the two holds there, so the problem decides.
        """
        if not self.file.is_averaged or not self.setup.problem.has_equation:
            return np.zeros(0, int)
        space = self.system.space
        conditions = np.zeros(space.node_count, int)
        for condition in self.system.data.dirichlet:
            conditions[space.facet_nodes(condition.facets)] += 1
        return np.flatnonzero(conditions[self.system.fixed % space.node_count] > 1)

    def starts_with_no_flow(self) -> bool:
        """Whether the first snapshot of a flow is a solver's first guess, such as a fluid at rest.

        With the Dirichlet data, it is far further from divergence-free than the next one and the
        last. Only the pressure sets it in motion, and the ROMs have none.
        """
        if self.setup.equation is not NavierStokes:
            return False
        system = self.system
        assert isinstance(system, NavierStokes)
        times = self.times
        chosen = [0, 1, len(times) - 1]
        first, *later = [self.read("snapshots", slice(n, n + 1)) for n in chosen]
        system.impose(first, system.dirichlet.values(times[:1]))
        usual = max(system.divergence_of(state) for state in later)
        return system.divergence_of(first) > max(_FAR_MORE * usual, 1e-2)


class Examination:
    """Looks at blocks of a case's imported snapshots as they are read."""

    def __init__(self, discrete: DiscreteProblem, rows: Rows) -> None:
        self._times = discrete.times
        self._system = discrete.system_if_any()
        self._precision = rows.file.precision if isinstance(rows, ImportedRows) else 0.0
        self._size = 0.0
        self._mismatch = 0.0
        self._warnings: list[str] = []

    def add(self, block: Array, first: int, thoroughly: bool = False) -> None:
        """Take the snapshots from number `first` on. To look `thoroughly` takes sparse matrices."""
        self._size = max(self._size, largest(block))
        system = self._system
        if system is None:
            return
        data = system.dirichlet.values(self._times[first : first + len(block)])
        # The first snapshot is an initial state, which need not meet the data.
        mismatches = (block[:, system.fixed] - data)[0 if first else 1 :]
        self._mismatch = max(self._mismatch, largest(mismatches))
        if thoroughly and not self._warnings:
            self._warnings = check_snapshots(system, block)

    @property
    def rounding(self) -> float:
        """The most by which storing can have changed a value."""
        return self._precision * self._size if self._precision > np.finfo(float).eps else 0.0

    @property
    def warnings(self) -> list[str]:
        if self._mismatch <= 1e-5 * self._size:
            return self._warnings
        text = f"dns.snapshots: they differ from the Dirichlet data by up to {self._mismatch:.3g}"
        return [*self._warnings, text]


def examined(discrete: DiscreteProblem, rows: Rows) -> tuple[float, list[str]]:
    """The rounding and the warnings that a sample of the snapshots shows."""
    examination = Examination(discrete, rows)
    for number in _sample(len(discrete.times)):
        examination.add(rows.read("snapshots", slice(number, number + 1)), number, thoroughly=True)
    return examination.rounding, examination.warnings


def _sample(count: int) -> Iterable[int]:
    return thinned(list(range(count)), _SAMPLED)
