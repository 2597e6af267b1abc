"""What the names of `problem.data` stand for in formulas."""

import copy
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import numpy as np

from vmspod.api.signals import GivenSignal, as_source, on_one_clock
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about, suggestion
from vmspod.fem.mesh import Domain
from vmspod.formulas.expression import Expression, leaf
from vmspod.formulas.field import Field
from vmspod.formulas.locator import Locator
from vmspod.formulas.parser import constant
from vmspod.formulas.piecewise import Overlay, Piecewise
from vmspod.formulas.signal import Signal
from vmspod.io.data.signals import Calendar, read_signal
from vmspod.io.fields import FieldFile
from vmspod.io.formats import read_field
from vmspod.keys.formulas import used_data
from vmspod.keys.schema import Datum, Problem


class ProblemData:
    """The entries of `problem.data` that the formulas use, read from the files in `folder`.

    `domain` is the unrefined mesh. Refining keeps its shape, so the data serve every level. Each
    of `arrays` stands for the entry of its name. With no equation there is no `domain`, and every
    entry must be a signal.
    """

    def __init__(
        self,
        problem: Problem,
        folder: Path,
        domain: Domain | None,
        arrays: Mapping[str, Array | GivenSignal],
    ) -> None:
        self._folder = folder
        self._given_domain = domain
        # The components of one array share its reading, and the points that were located in it.
        self._fields: dict[tuple[Path, str, float | None], tuple[FieldFile, Overlay]] = {}
        self._given_signals: dict[str, GivenSignal] = {}
        self.signals: dict[str, Signal] = {}
        self.notes: list[str] = []  # a sentence on what was taken from each file
        self.expressions: dict[str, Expression] = {}
        signals = {}
        for name, datum in used_data(problem).items():
            key = f"problem.data.{name}"
            with about(key):
                given = arrays.get(name)
                if given is None and datum.column is not None:
                    given = read_signal(folder / str(datum.file), datum.column, datum.time)
                    self.notes.append(f"Took from {given.path.name} {given.description}.")
                if given is None:
                    self.expressions[name] = leaf(self._from_the_mesh_or_a_file(key, datum))
                elif isinstance(given, np.ndarray):
                    self.expressions[name] = leaf(self._array(key, given))
                else:
                    signals[name] = given
        with about("problem.data"):
            self._take_signals(signals)
        for name in self.calendars:
            if early := -self._given_signals[name].times[0]:
                self.notes.append(f"The signal {name} begins {early:g} seconds before t = 0.")

    @property
    def _domain(self) -> Domain:
        if self._given_domain is None:
            raise VmspodError(
                "with no equation, data must be signals, which opinf and dmd take as inputs. Give "
                "problem.convection for an equation"
            )
        return self._given_domain

    @cached_property
    def _mesh(self) -> Locator:
        return Locator(self._domain.mesh.p.T, self._domain.mesh.t.T)

    @cached_property
    def _on_own_mesh(self) -> Overlay:
        return Overlay(self._mesh, self._mesh)

    def with_signals(self, signals: Mapping[str, GivenSignal]) -> "ProblemData":
        """Return the same data with other values for some signals. No file is read again."""
        other = copy.copy(self)
        with about("signals"):
            other._take_signals(self._given_signals | dict(signals))
        return other

    def _take_signals(self, signals: Mapping[str, GivenSignal]) -> None:
        self._given_signals = on_one_clock(signals)
        self.signals = {name: as_source(signal) for name, signal in self._given_signals.items()}
        self.expressions = self.expressions | {name: leaf(s) for name, s in self.signals.items()}

    @property
    def calendars(self) -> dict[str, Calendar]:
        """When t = 0 is, for each signal with dates."""
        return {name: s.calendar for name, s in self._given_signals.items() if s.calendar}

    def check_times(self, start: float, end: float) -> list[str]:
        """Raise unless every signal has values from `start` to `end`. Return any warnings."""
        warnings = []
        for name, signal in self._given_signals.items():
            key = f"problem.data.{name}"
            with about(key):
                warnings += [f"{key}: {warning}" for warning in signal.check(start, end)]
        return warnings

    def check_coverage(self) -> None:
        """Raise unless every field has a value at each vertex and in each cell of the mesh."""
        for points in (self._domain.mesh.p, self._domain.centroids):
            for expression in self.expressions.values():
                if isinstance(expression.source, Piecewise):
                    Field(expression).at(points)

    def _from_the_mesh_or_a_file(self, key: str, datum: Datum) -> Piecewise:
        if datum.region is not None:
            return self._region(key, datum.region)
        return self._field(key, self._folder / str(datum.file), datum)

    def _array(self, key: str, values: Array) -> Piecewise:
        mesh = self._domain.mesh
        if len(values) == mesh.nvertices:
            return Piecewise(self._on_own_mesh, values[mesh.t.T], key)
        if len(values) == mesh.nelements:
            return Piecewise(self._on_own_mesh, values[:, None], key)
        raise VmspodError(
            f"it has {len(values)} values, but the mesh has {mesh.nvertices} vertices and "
            f"{mesh.nelements} cells"
        )

    def _region(self, key: str, name: str) -> Piecewise:
        domain = self._domain
        if name not in domain.regions:
            what = "a set of facets" if name in domain.parts else domain.other_groups.get(name)
            fault = f"'{name}' is {what}" if what else f"the mesh has no region '{name}'"
            raise VmspodError(f"region: {fault}. {suggestion(name, domain.regions)}")
        is_inside = np.zeros((domain.mesh.nelements, 1))
        is_inside[domain.regions[name]] = 1
        return Piecewise(self._on_own_mesh, is_inside, key)

    def _field(self, key: str, path: Path, datum: Datum) -> Piecewise:
        with about("time"):
            time = None if datum.time is None else constant(datum.time)
        array = (path, str(datum.field), time)
        if array not in self._fields:
            file = read_field(*array, self._domain.dimension)
            overlay = Overlay(Locator(file.points, file.cells), self._mesh, file.faces)
            self._fields[array] = (file, overlay)
            self.notes.append(f"Took from {path.name} {file.description}.")
        file, overlay = self._fields[array]
        with about(f"{path}: {datum.field}"):
            on_cells = file.component(datum.component)
        on_faces = file.component_on_faces(datum.component)
        return Piecewise(overlay, on_cells, f"{key}: {path}: {datum.field}", on_faces)


class NoData(ProblemData):
    """The data of a problem that has no formulas."""

    def __init__(self) -> None:
        self.expressions, self.notes = {}, []
        self._take_signals({})
