"""A reduced-order model. Every ROM, in Python and in a study, is started and solved here."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from math import inf, isclose
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vmspod.api.arguments import Values, checked_value, described, warn, with_values
from vmspod.api.source import Source
from vmspod.api.trajectory import Trajectory
from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, about, suggestion
from vmspod.base.progress import showing_progress
from vmspod.base.threads import one_blas_thread
from vmspod.dns.reduced import ReducedEquations
from vmspod.keys.clock import MAX_STEPS, ending_at
from vmspod.rom.mean_term import FULL, with_mean_term
from vmspod.rom.models.base import Model, Options, key_values, takes_own_steps
from vmspod.rom.models.learned import Learned
from vmspod.rom.projection import Projection
from vmspod.rom.solve import equations_of, growth_warning, solve
from vmspod.rom.tuning import Tuning, tune

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Rom:
    """A model on a basis. `project` and `load_model` make one, and nothing changes it afterwards.

    Its solution is u_r(t) = lifting(t) + `mean` + Σ_j a_j(t) `modes[j]`, where the lifting carries
    the Dirichlet data. `equations` gives the equations of the coefficients a.

    Attributes:
        r: The number of modes.
        keys: The model's keys, such as `alpha`, with the values that any tuning has found.
        values: The values of eps and the parameters that `solve` takes by default.
    """

    def __init__(
        self,
        source: Source,
        model: Model,
        r: int,
        keys: Options,
        values: Values,
        mean_term: str = FULL,
        prepared: Mapping[str, Array] | None = None,
    ) -> None:
        self.r = r
        self.keys = dict(keys)
        self.values = dict(values)
        self._source = source
        self._model = model
        self._mean_term = mean_term
        self._prepared = prepared or {}
        self._initial: Array | list[str] | None = None

    def solve(self, /, eps: float | str | None = None, **parameters: float | str) -> Trajectory:
        """Run the model at these values of eps and the parameters, each a number or a formula.

        What is not given keeps its value in `values`. The answer does not depend on earlier calls.
        It warns if the solution grows to a hundred times the size of the snapshots.

        Raises:
            VmspodError: If the model diverges, or a value is unknown or outside `ranges`.
        """
        values = self._checked(parameters if eps is None else {"eps": eps, **parameters}, "solve")
        with one_blas_thread(), showing_progress():
            trajectory = self._run(self._projection(values))
        solution = trajectory.solution
        if solution.diverged:
            raise VmspodError(f"the model diverges at {described(values)}")
        if solution.has_outgrown:
            warn([growth_warning(f"the solution at {described(values)}", solution.growth)])
        return trajectory

    def plot(self, /, **values: float | str) -> Figure:
        """Draw the last field of the solution at the values of `solve`."""
        return self.solve(**values).plot()

    def equations(self, /, **values: float | str) -> ReducedEquations:
        """Return the equations of the coefficients, closure included, at the values of `solve`."""
        projection = self._projection(self._checked(values, "equations"))
        if takes_own_steps(self._model):
            raise VmspodError(f"{self._model.name} takes its own steps, and has no equations")
        keys = key_values(self._model, projection, self.keys)
        return copy.deepcopy(equations_of(self._as_given(projection), self._model, keys))

    def replace(
        self,
        *,
        end_time: float | str | None = None,
        initial: Array | str | Sequence[str] | None = None,
        signals: Mapping[str, Any] | None = None,
    ) -> Rom:
        """Return the same ROM for another length of time, another start or other signals.

        An exported file takes a later end time or other signals only if its other data are steady
        and its signals enter them linearly. Otherwise the error says why not.

        Args:
            end_time: Its runs end at their last snapshot by this time. With steady data they take
                memory for the kept states alone, however many steps lie between them.
            initial: The state at the first time: values as `Trajectory.field` gives them, or a
                formula in space and the parameters for each component. The ROM starts from its
                L² projection on the modes.
            signals: Other values for signals of `problem.data`, by their names. Each is
                `(times, values)`, or the path of a CSV file with the columns of the old one, or
                the keys `file`, `column` and `time`.
        """
        from vmspod.api.signals import given_signal
        from vmspod.api.starts import checked_initial

        other = copy.copy(self)
        source = self._source
        if initial is not None:
            with about("initial"):
                other._initial = checked_initial(initial, source.fields, self.values)
        if signals is not None and not isinstance(signals, Mapping):
            raise VmspodError("signals: expected a signal for each name, such as {'inlet': (t, u)}")
        given = {}
        for name, signal in (signals or {}).items():
            with about(f"signals.{name}"):
                known = source.signal_columns
                if name not in known:
                    raise VmspodError(f"the ROM has no such signal. {suggestion(name, known)}")
                given[name] = given_signal(signal, known[name])
        if given and isinstance(self._model, Learned):
            self._model.check_takes_signals(self._prepared)
        clock = source.clock
        if end_time is not None:
            end = checked_value("end_time", end_time, "replace")
            first, last = clock.time_of(int(clock.snapshot_steps[1])), clock.time_of(MAX_STEPS)
            if not first - 1e-6 * clock.dt <= end <= last:
                raise VmspodError(
                    f"end_time: it must lie between {first:g}, the ROM's second time, and "
                    f"{last:g}, which takes the limit of {MAX_STEPS:,} steps"
                )
            clock = ending_at(clock, end, "end_time")
        if given or clock != source.clock:
            other._source = source.replaced(clock, given)
        return other

    def export(self, path: str | PathLike[str], /, **ranges: float | Sequence[float]) -> Rom:
        """Write the ROM to one file of arrays, which `load_model` reads, and return that ROM.

        It solves any values within its ranges with no work on the mesh, so this is also the way
        to a quick sweep. The file holds no code, and none of the problem's formulas.

        Args:
            path: The file to write. It must end in `.npz`.
            **ranges: `(low, high)` for eps or a parameter, or one number to fix it. By default
                each has the range of the training cases and of `values`.

        Raises:
            VmspodError: If the model cannot be written as arrays, or is not smooth in a parameter.
        """
        from vmspod.api.export import export

        with one_blas_thread(), showing_progress():
            return export(self, Path(path), ranges)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value that `solve` takes, of eps and of each parameter."""
        limited = self._source.ranges
        return {name: limited.get(name, (-inf, inf)) for name in self.values}

    @property
    def modes(self) -> Array:
        """(r, unknowns) The modes, as in `Basis.modes`."""
        return self._source.fields.modes[: self.r].copy()

    @property
    def mean(self) -> Array:
        """(unknowns) The mean, as in `Basis.mean`."""
        return self._source.fields.mean.copy()

    @property
    def points(self) -> Array:
        """(nodes, dimension) The nodes."""
        return self._source.fields.points.copy()

    @property
    def cells(self) -> Indices:
        """The nodes of each cell, in VTK's order: the corners, then any edge midpoints."""
        return self._source.fields.cells.copy()

    def __repr__(self) -> str:
        own = self._source.description
        heading = f"Rom: {self._model.name} with {described({'r': self.r, **self.keys})}"
        if own.study and own.equation:
            heading += f", of the {own.equation} study '{own.study}'"
        elif own.study:
            heading += f", of the study '{own.study}'"
        elif own.equation:
            heading += f", of {own.equation}"
        lines = [heading]
        for name, (low, high) in self.ranges.items():
            extent = ", fixed" if low == high else f", from {low:.10g} to {high:.10g}"
            lines.append(f"  {name} = {self.values[name]:.10g}{extent if high < inf else ''}")
        clock = self._source.clock
        lines.append(f"  t from {clock.time_of(0):g} to {clock.end:g}, in steps of {clock.dt:g}")
        listed = {
            "probes": list(map(str, own.probes)),
            "quantities": own.quantities,
            "signals": list(self._source.signal_columns),
        }
        for what, entries in listed.items():
            if entries:
                lines.append(f"  {what}: {', '.join(entries)}")
        return "\n".join(lines)

    def _checked(self, given: Mapping[str, object], caller: str) -> Values:
        """The default values with some replaced. Raise if one is unknown or out of its range."""
        values = with_values(self.values, given, caller)
        for name, (low, high) in self.ranges.items():
            number = values[name]
            values[name] = min(max(number, low), high)
            # The ends of np.logspace, say, miss those of the range by rounding.
            if not isclose(number, values[name], rel_tol=1e-14):
                extent = f"{low!r} alone" if low == high else f"the range from {low!r} to {high!r}"
                raise VmspodError(
                    f"{caller}.{name}: {number!r} is outside what the file was built for, {extent}"
                )
        return values

    def _projection(self, values: Values) -> Projection:
        """What the model gets at some values: their projection, its start and the prepared data."""
        projection = self._source.started(values, self.r)
        if self._initial is not None:
            from vmspod.api.starts import initial_target

            start = initial_target(self._initial, self._source, self.r, values)
            projection = replace(projection, initial=start)
        return self._with_prepared(projection)

    def _with_prepared(self, projection: Projection) -> Projection:
        return replace(projection, prepared=self._prepared) if self._prepared else projection

    def _as_given(self, projection: Projection) -> Projection:
        """A projection as the model's methods get it: with the prepared data and the mean term."""
        return with_mean_term(self._with_prepared(projection), self._mean_term)

    def _run(self, projection: Projection) -> Trajectory:
        """Solve what `_projection` gave. A run that diverges is a result too."""
        solution = solve(projection, self._model, self.keys, self._mean_term)
        return Trajectory(self, projection, solution)

    def _tuning(
        self, training: Sequence[Projection], names: Collection[str], judge_by: str
    ) -> Tuning:
        """Search the keys `names`, on the projections of the training cases over their times."""
        cases = [self._as_given(projection.leading(self.r)) for projection in training]
        return tune(cases, self._model, self.keys, list(names), judge_by)
