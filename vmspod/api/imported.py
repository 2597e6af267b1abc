"""Another solver's snapshots: where they are, their rows, and the cases that they imply."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.api.arguments import Values
from vmspod.api.case import Case, Imported
from vmspod.api.problem import Problem
from vmspod.api.signals import check_resolved
from vmspod.api.times import any_step, with_step
from vmspod.base.arrays import Array, Indices
from vmspod.base.digests import InputFiles
from vmspod.base.errors import VmspodError, about, counted
from vmspod.base.layout import MAIN, Layout, component_names
from vmspod.dns.checks import check_time_step
from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.navier_stokes import NavierStokes
from vmspod.io.formats import open_fields, open_vectors, snapshot_files, within
from vmspod.io.grids.grid import Grid
from vmspod.io.grids.series import open_series
from vmspod.io.grids.sources import Source, files_of, is_netcdf
from vmspod.io.paths import with_values
from vmspod.io.readers.arrays import ONE_ARRAY, array_series
from vmspod.io.series.placement import Unknowns, on_cells
from vmspod.io.series.snapshots import Series, Window, at_common_times, rows_of
from vmspod.keys import schema
from vmspod.keys.reserved import check_imported_name

_FAR_MORE = 3
_PARTS = (1, 8, 64)  # into which a ROM's step is divided, until it resolves the data


@dataclass(frozen=True, eq=False)
class Origin:
    """Where the snapshots of `problem` at some `values` are: in `dns.snapshots`, or in `arrays`.

    `files` ties the snapshots to their files as these were when they were first opened.
    """

    problem: Problem
    dns: schema.Dns
    values: Values
    files: InputFiles | None = None
    arrays: Mapping[str, Array] | None = None  # by the names that `field_names` gives
    array_times: Array | None = None
    labelled: Source | None = None  # one of xarray's objects, in place of both

    def __getstate__(self) -> dict[str, Any]:
        return {name: member for name, member in vars(self).items() if name != "fields"}

    def unchanged(self) -> AbstractContextManager[None]:
        """Guard a block that reads the snapshots against a change of their files."""
        return nullcontext() if self.files is None else self.files.unchanged()

    @cached_property
    def fields(self) -> dict[str, Series]:
        """The snapshots of each field in the study's window of times, or its one steady state."""
        problem = self.problem
        names = list(self.arrays or field_names(problem.keys, self.dns.field))
        if problem.keys.mesh is None and not problem.keys.has_equation:
            path = series_path(problem, self.dns, self.values)
            with self.unchanged(), about("dns.snapshots"):
                if len(names) > 1:
                    raise VmspodError(f"{path}: {ONE_ARRAY}")
                return {names[0]: open_vectors(path, problem.keys.steady)}
        window = (self.dns.start_time or None, problem.keys.end_time)
        grid = problem.geometry and problem.geometry.grid
        if grid and not self.arrays and (each := self._on_a_grid(grid, window)):
            return dict(zip(names, each, strict=True))
        # With no equation, the file says whether a field is a vector.
        components: Sequence[int | None] = len(names) * [1 if problem.dimension == 1 else None]
        if problem.keys.has_equation:
            components = list(problem.layout.values())
        if problem.geometry is not None:
            unknowns = on_cells(problem.geometry)
        else:
            domain = problem.domain(0)
            mesh = domain.mesh
            unknowns = Unknowns(mesh.p.T, mesh.t.T, lambda: domain.edges.T, problem.mesh_file)
        # A solver's run must not be refused for its shape.
        unknowns.prefers_rows = self.dns.solver is not None
        unknowns.is_steady = problem.keys.steady
        if self.arrays is not None:
            each = []
            for (name, array), count in zip(self.arrays.items(), components, strict=True):
                called = Path(array_key(name, names))
                with about(str(called)):
                    own = replace(unknowns, components=count)
                    series = array_series(called, array, "it", self.array_times, own)
                each.append(series.between(*window))
            each = at_common_times(each, names)
        else:
            path = series_path(problem, self.dns, self.values)
            in_file: Sequence[str | None] = self.dns.field_names or [None]
            wanted = list(zip(in_file, components, strict=True))
            with self.unchanged(), about("dns.snapshots"):
                each = open_fields(path, unknowns, wanted, window)
        return dict(zip(names, each, strict=True))

    def _on_a_grid(self, grid: Grid, window: Window) -> list[Series]:
        """Open the fields with xarray. There are none if the snapshots are in another format."""
        problem, names, given = self.problem, self.dns.field_names, self.labelled
        path = given.path if given else series_path(problem, self.dns, self.values)
        if not (given or is_netcdf(path)):
            return []
        is_steady = problem.keys.steady
        zeros = [zero for calendar in problem.data.calendars.values() for zero in calendar.zeros]
        with self.unchanged(), nullcontext() if given else about("dns.snapshots"):
            sources = [given] if given else files_of(path)
            whole = open_series(path, sources, names, grid, is_steady, zeros)
            return within(window, path, whole, [*names] or [None], is_steady)

    @property
    def series(self) -> Series:
        """The first field, whose times and path are those of all."""
        return next(iter(self.fields.values()))

    @property
    def layout(self) -> dict[str, int]:
        return {name: series.components for name, series in self.fields.items()}

    @property
    def degree(self) -> int:
        """The highest degree of a field. That of a flow is its velocity's, which sets its p."""
        if self.problem.equation.is_vector:
            return self.series.degree
        return max(series.degree for series in self.fields.values())

    @property
    def times(self) -> Array:
        """The snapshots' own times, or else those that the settings give them."""
        series, dns, keys = self.series, self.dns, self.problem.keys
        if keys.steady:
            return np.zeros(1)
        if series.times is not None:
            return series.times
        end = keys.end_time if keys.has_equation or keys.mesh is None else None
        if dns.dt is None and keys.has_equation:
            if end is None:
                raise VmspodError("dns.dt: this key is required, since the snapshots have no times")
            return np.linspace(dns.start_time, end, series.count)
        times = even_times(dns, series.count)
        return times if end is None else times[times <= end + 1e-3 * (dns.dt or 1.0)]


def field_names(
    problem: schema.Problem, given: str | Sequence[str] | None, key: str = "dns.field"
) -> list[str]:
    """Return the names of the fields that are imported from the arrays `given` in `key`.

    With an equation they are u and then the scalars. With none, a list keeps its names.
    """
    listed = [MAIN] if given is None or isinstance(given, str) else list(given)
    if not problem.has_equation:
        # A pattern, such as T_*, is named by what its arrays have in common.
        names = [name.replace("*", "").strip("_- ") if "*" in name else name for name in listed]
        names = [unicodedata.normalize("NFKC", name) for name in names]  # as `of` is
        with about(key):
            for name in names:
                check_imported_name(name)
            if len(set(names)) < len(names):
                raise VmspodError(f"two fields would have one name, in {', '.join(names)}")
        return names

    names = list(problem.by_field)
    is_out_of_order = any(
        one != own and one in names[1:] for one, own in zip(listed, names, strict=False)
    )
    if len(listed) != len(names) or is_out_of_order:
        advice = "Give an array for each, in this order"
        if len(listed) > len(names):
            advice = "Add the others to problem.scalars, or leave out the equation to take any"
        raise VmspodError(
            f"{key}: the equation has {counted(len(names), 'field')}: {', '.join(names)}. {advice}"
        )
    return names


def array_key(name: str, names: Sequence[str]) -> str:
    """Return what messages call the array of the field `name`, which is one of `names`."""
    return "array" if list(names) == [MAIN] else f"array.{name}"


def check_layout(layout: Layout) -> None:
    """Raise if a field has the name of another's component, as U_x has beside a vector U."""
    names = component_names(layout)
    for name in names:
        if names.count(name) > 1:
            raise VmspodError(f"dns.field: {name} is a field, and a vector's component too")


def series_path(problem: Problem, dns: schema.Dns, values: Values) -> Path:
    """Find the file that `dns.snapshots` names at some `values`."""
    with about("dns.snapshots"):
        return with_values(problem.folder, str(dns.snapshots), problem.keys.with_eps(values))


def series_files(
    problem: Problem, dns: schema.Dns, values: Values, digests: list[str] | None = None
) -> InputFiles:
    """Return all files of the series at some `values`, which must have any recorded `digests`."""
    files = partial(snapshot_files, series_path(problem, dns, values))
    return InputFiles("dns.snapshots", files, digests)


def even_times(dns: schema.Dns, count: int) -> Array:
    """Return the times of `count` snapshots that have none of their own."""
    return dns.start_time + (dns.dt or 1.0) * dns.snapshot_every * np.arange(count)


@dataclass(frozen=True, eq=False)
class ImportedRows:
    """The snapshots of an `origin`, on the unknowns of its `case`."""

    origin: Origin
    case: Case
    names = ("snapshots",)

    def __getstate__(self) -> dict[str, Any]:
        return {"origin": self.origin, "case": self.case}

    def read(self, name: str, rows: slice) -> Array:
        """Read some snapshots. Linear data stay linear at degree 2."""
        fields = self.origin.fields
        with self.origin.unchanged(), about("dns.snapshots"):
            read = rows_of(fields.values(), rows)
        space = self.case.space
        blocks = []
        for (field, series), values in zip(fields.items(), read, strict=True):
            by_component = values.reshape(len(values), series.components, -1)
            if series.degree < space.degree:
                on_edges = by_component[:, :, space.domain.edges].mean(axis=2)
                by_component = np.concatenate([by_component, on_edges], axis=2)
            block = by_component[:, :, : space.node_count].reshape(len(values), -1)
            if series.is_averaged and self.case.has_equation:
                part, junctions = self._parts[field], self._junctions[field]
                if len(junctions):
                    data = part.dirichlet.values(self.origin.times[rows])
                    block[:, part.fixed[junctions]] = data[:, junctions]
            blocks.append(block)
        return blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    @cached_property
    def _parts(self) -> dict[str, Equation]:
        return self.case.system().parts

    @cached_property
    def _junctions(self) -> dict[str, Indices]:
        """For each field, the places in its `fixed` at which two Dirichlet conditions meet.

        Values on faces leave open which of the two holds there, so the problem decides.
        """
        space = self.case.space
        junctions: dict[str, Indices] = {}
        for name, part in self._parts.items():
            conditions = np.zeros(space.node_count, int)
            for condition in part.data.dirichlet:
                conditions[space.facet_nodes(condition.facets)] += 1
            junctions[name] = np.flatnonzero(conditions[part.fixed % space.node_count] > 1)
        return junctions

    def starts_with_no_flow(self) -> bool:
        """Return True if the first snapshot is a solver's first guess, such as a fluid at rest.

        With the Dirichlet data, it is far further from divergence-free than the next one and the
        last. Only the pressure sets it in motion, and the ROMs have none.
        """
        times = self.origin.times
        if self.case.problem.equation is not NavierStokes or len(times) < 2:
            return False
        system, velocity = self._parts[MAIN], self.case.space.unknowns_of(MAIN)
        assert isinstance(system, NavierStokes)
        first, *later = [
            self.read("snapshots", slice(n, n + 1))[:, velocity] for n in (0, 1, len(times) - 1)
        ]
        system.impose(first, system.dirichlet.values(times[:1]))
        usual = max(system.divergence_of(state) for state in later)
        return system.divergence_of(first) > max(_FAR_MORE * usual, 1e-2)


def settled(origins: Sequence[Origin]) -> tuple[list[ImportedRows], list[str]]:
    """Turn the series of one problem into cases with a common degree, start and step.

    The cases are not checked yet. The second result has warnings about what had to be left out.
    """
    first = origins[0]
    degree = min(origin.degree for origin in origins)
    check_layout(first.layout)
    for origin in origins:
        if origin.layout != first.layout:
            raise VmspodError(
                f"dns.snapshots: a field is a vector in only one of {first.series.path} and "
                f"{origin.series.path}"
            )
        if origin.series.nodes != first.series.nodes:
            raise VmspodError(
                f"dns.snapshots: {origin.series.path} has values at {origin.series.nodes:,} nodes, "
                f"and {first.series.path} at {first.series.nodes:,}"
            )
    dns = first.dns
    if "degree" not in dns.model_fields_set and not first.series.nodes:
        dns = dns.model_copy(update={"degree": degree})
    problem = first.problem.for_imports(min(degree, dns.degree))
    warnings = [
        f"output.quantities.{name}: it is left out. A {kind} comes from the residual of vmspod's "
        "own Taylor-Hood equations, and the imported snapshots are linear, or too large for these. "
        "Take it from the solver that made them"
        for name, kind in first.problem.quantity_kinds.items()
        if name not in problem.quantity_kinds
    ]

    def case_of(origin: Origin) -> Case:
        nodes, labels = origin.series.nodes, origin.series.labels
        dimension = problem.dimension if problem.is_on_cells else 0
        imported = Imported(
            origin.times.tolist(), origin.layout, nodes=nodes, dimension=dimension, labels=labels
        )
        return Case(problem, origin.values, dns, imported=imported, check=False)

    if any(ImportedRows(origin, case_of(origin)).starts_with_no_flow() for origin in origins):
        fault = (
            "the first snapshot, such as a fluid at rest, is far from divergence-free with these "
            "Dirichlet data, and no ROM can start from it"
        )
        if first.series.times is None:
            raise VmspodError(f"dns.snapshots: {fault}. Leave it out")
        dns = dns.model_copy(update={"start_time": float(first.times[1])})
        origins = [replace(origin, dns=dns) for origin in origins]
        warnings.append(f"dns.snapshots: {fault}. They are taken from t = {dns.start_time:g} on")

    cases = on_common_steps(list(map(case_of, origins)))
    for origin, case in zip(origins, cases, strict=True) if problem.keys.has_equation else ():
        check_common_start(case, cases[0], str(origin.series.path))
        _check_end(origin)
    return list(map(ImportedRows, origins, cases)), warnings


def on_common_steps(cases: Sequence[Case]) -> list[Case]:
    """Give imported cases with no dt a step that meets all their times and resolves their data.

    If neither `dt` nor `snapshot_every` is given, a step that would miss a pulse is divided
    further.
    """
    if cases[0].is_steady:
        return list(cases)
    series = [case.imported for case in cases if case.imported is not None]
    times = [np.array(each.times) for each in series]
    dns = cases[0].dns
    if not cases[0].has_equation:
        step = any_step(dns, times)
    else:
        fitted = with_step(dns, times)
        step = fitted.dt or 1.0
        if dns.dt is not None:  # which tells how many steps lie between snapshots
            every = {"snapshot_every": fitted.snapshot_every}
            cases = [replace(c, dns=c.dns.model_copy(update=every), check=False) for c in cases]

    def with_steps(length: float) -> list[Case]:
        return [
            replace(case, imported=replace(each, step=length), check=False)
            for case, each in zip(cases, series, strict=True)
        ]

    is_given = (dns.dt and cases[0].has_equation) or "snapshot_every" in dns.model_fields_set
    for parts in () if is_given or cases[0].problem.has_steady_data else _PARTS:
        with suppress(VmspodError):  # the cases' own checks name what no step mends
            divided = with_steps(step / parts)
            for case in divided:
                check_resolved(case.inputs, case.clock)
                if case.has_equation:
                    check_time_step(case.system(), case.clock)
            return divided
    return with_steps(step)


def check_common_start(case: Case, other: Case, name: str) -> None:
    """Raise unless two imported series begin together. `name` is what to call the first."""
    assert case.imported is not None and other.imported is not None
    times, start = case.imported.times, other.imported.times[0]
    # Runs with adaptive steps share no time but their first, so a window cuts each where it can.
    is_cut = 0 < case.dns.start_time <= min(times[0], start)
    gap = times[1] - times[0] if len(times) > 1 else 0.0
    if abs(times[0] - start) > (0.9 if is_cut else 1e-3) * gap:
        raise VmspodError(
            f"dns.snapshots: {name} begins at t = {times[0]:g}, and another series at {start:g}. "
            "Set dns.start_time to a time that all of them have"
        )


def _check_end(origin: Origin) -> None:
    end, times = origin.problem.keys.end_time, origin.times
    if end and not origin.series.goes_on and end - times[-1] > 0.999 * np.diff(times).max():
        raise VmspodError(
            f"dns.snapshots: {origin.series.path}: the file has {len(times)} snapshots and ends at "
            f"t = {times[-1]:g}, but problem.end_time is {end:g}"
        )
