"""A reduced-order model and its solutions. Every ROM, in Python and in a study, is solved here."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, isclose
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vmspod.api.arguments import Values, checked_value, described_case, told, warn, with_values
from vmspod.api.closure import Closure
from vmspod.api.exported import Exported
from vmspod.api.extrapolation import extrapolation_warnings
from vmspod.api.history import History, probes_by_field
from vmspod.api.many import Solutions, columns_of, solve_together
from vmspod.api.times import MAX_STEPS, ending_at
from vmspod.base.arrays import Array, Indices, Sparse, apply
from vmspod.base.errors import VmspodError, about, described, suggestion
from vmspod.base.process import one_blas_thread
from vmspod.base.progress import showing_progress, tracked
from vmspod.dns.reduced import Offset, ReducedEquations
from vmspod.rom.mean_term import FULL
from vmspod.rom.models.base import takes_own_steps
from vmspod.rom.models.galerkin import Galerkin
from vmspod.rom.models.interpolated import Interpolated, unknown_change
from vmspod.rom.models.learned import Learned
from vmspod.rom.projection import Projection
from vmspod.rom.solve import Solution, growth_warning

# What needs the mesh is imported on demand, since an exported file does without it.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from vmspod.api.case import Case
    from vmspod.api.reduction import Reduction
    from vmspod.api.starts import Initial
    from vmspod.fem.space import Space
    from vmspod.plot.scene import Run

_DRAWABLE = 1e30  # the size above which the values of a diverged run are left out


@dataclass(frozen=True, eq=False, repr=False)
class Rom:
    """A model on a basis. `project` and `load_model` make one, and nothing changes it afterwards.

    Its solution is u_r(t) = lifting(t) + `mean` + Σ_j a_j(t) `modes[j]`, where the lifting carries
    the Dirichlet data. `equations` gives the equations of the coefficients a.

    A solve keeps BLAS to one thread, and the solves of one process take turns. To work in parallel,
    use a process pool.

    Attributes:
        r: The number of modes.
    """

    reduction: Reduction | Exported  # which gives the projection at any values
    closure: Closure  # which turns a projection into a solution
    r: int
    defaults: Values
    initial: Initial | None = None  # a start that the user has given

    @property
    def keys(self) -> dict[str, float]:
        """The model's keys, such as `alpha`, with the values that any tuning has found."""
        return self.closure.all_keys

    @property
    def values(self) -> dict[str, float]:
        """The values of eps and the parameters that `solve` takes by default."""
        return dict(self.defaults)

    def solve(self, /, eps: float | str | None = None, **parameters: float | str) -> Trajectory:
        """Run the model at these values of eps and the parameters, each a number or a formula.

        What is not given keeps its value in `values`. The answer does not depend on earlier calls.
        It warns if a value lies outside `training_ranges`, and if the solution grows to a hundred
        times the size of the snapshots.

        Raises:
            VmspodError: If the model diverges, or a value is unknown, invalid or outside `ranges`.
        """
        values = self._checked(parameters if eps is None else {"eps": eps, **parameters}, "solve")
        with one_blas_thread(), showing_progress():
            trajectory = self._converged(values)
        warn(extrapolation_warnings(self.reduction.training_ranges, values))
        warn(_growth_warnings(trajectory))
        return trajectory

    def solve_many(self, /, **columns: float | Sequence[float] | Array) -> Solutions:
        """Do what `solve` does for each row of equally long lists of eps or the parameters.

        One number serves all rows. For `galerkin` on a steady linear problem this is far quicker
        than a loop, if each formula is a sum of functions of the parameters times those of space.
        """
        table = columns_of(self.defaults, columns, "solve_many")
        lowest, highest = ({n: float(end(x)) for n, x in table.items()} for end in (np.min, np.max))
        for ends in (lowest, highest):
            self._in_ranges(ends, "solve_many")
        table = {name: x.clip(*self.ranges[name]) for name, x in table.items()}
        rows = np.column_stack([*table.values()]).tolist() if table else [[]]
        reduction = self.reduction
        if not isinstance(reduction, Exported):
            reduction.case.check_at([dict(zip(table, row, strict=True)) for row in rows])

        growing: list[str] = []  # the first such warning

        def solved(row: int) -> dict[str, Array | None]:
            run = self._converged(dict(zip(table, rows[row], strict=True)))
            growing[:] = growing or _growth_warnings(run)
            own = {"coefficients": run.coefficients, "quantities": run.solution.quantities}
            return own | {"probes": run.probe_values}

        with one_blas_thread(), showing_progress():
            first = {name: x for name, x in solved(0).items() if x is not None}
            arrays = {name: np.repeat(x[None], len(rows), axis=0) for name, x in first.items()}
            left = np.flatnonzero(~self._solved_together(table, arrays)[1:]) + 1
            for row in tracked(left.tolist(), len(left), "values"):
                found = solved(row)
                for name, array in arrays.items():
                    array[row] = found[name]
        for ends in (lowest, highest):
            warn(extrapolation_warnings(reduction.training_ranges, ends))
        warn(growing)
        probes = probes_by_field(arrays["probes"], reduction.layout) if "probes" in arrays else None
        names = reduction.quantities if "quantities" in arrays else []
        quantities = {name: arrays["quantities"][..., k] for k, name in enumerate(names)}
        times = reduction.clock.snapshot_times
        return Solutions(table, times, arrays["coefficients"], probes, quantities)

    def _solved_together(self, table: Mapping[str, Array], into: Mapping[str, Array]) -> np.ndarray:
        """Fill the rows that can be solved side by side, and return which those are."""
        reduction, closure = self.reduction, self.closure
        is_galerkin = type(closure.model) is Galerkin and closure.mean_term == FULL
        if is_galerkin and reduction.clock.is_steady and not isinstance(reduction, Exported):
            parametric = reduction.parametric if reduction.case.problem.is_linear else None
            combination = parametric.combination_for(table) if parametric else None
            if combination is not None and reduction.case.imported is None:
                return solve_together(combination, table, into)
        return np.zeros(len(into["coefficients"]), dtype=bool)

    def _converged(self, values: Values) -> Trajectory:
        """Solve at checked `values`, with no bound yet. Raise if the model diverges."""
        trajectory = self.run(values, with_bound=False)
        if trajectory.solution.diverged:
            fault = "finds no steady state" if self.reduction.clock.is_steady else "diverges"
            raise VmspodError(f"the model {fault} at {trajectory.description}")
        return trajectory

    def validate(self) -> dict[str, float]:
        """Predict each training case from the others, and return the errors by their columns.

        This takes no DNS, and is done once. `export` then writes the errors into its file.

        Returns:
            `error_relative_validation`, the mean over the cases, `error_relative_validation_worst`,
            and `NAME_validation`, the root mean square error of each quantity.

        Raises:
            VmspodError: If some training case cannot be predicted without it.
        """
        if not self.closure.validation:
            if isinstance(self.reduction, Exported):
                raise VmspodError("validation: the file has none. Call `validate` before `export`")
            from vmspod.api.validation import errors_of

            with showing_progress():
                self.closure.validation.update(errors_of(self.reduction, self.closure, self.r))
        return dict(self.closure.validation)

    def plot(self, /, **values: float | str) -> Figure:
        """Draw the last field of the solution at the values of `solve`."""
        return self.solve(**values).plot()

    def equations(self, /, **values: float | str) -> ReducedEquations:
        """Return the equations of the coefficients, closure included, at the values of `solve`."""
        projection = self.projection(self._checked(values, "equations"), with_bound=False)
        model = self.closure.model
        if takes_own_steps(model):
            raise VmspodError(f"{model.name} takes its own steps, and has no equations")
        return copy.deepcopy(self.closure.equations(projection))

    def replace(
        self,
        *,
        end_time: float | str | None = None,
        initial: Array | str | Sequence[str] | Mapping[str, Any] | None = None,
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
                L² projection on the modes. Several fields are given by their names.
            signals: Other values for signals of `problem.data`, by their names. Each is
                `(times, values)`, or the path of a CSV file with the columns of the old one, or
                the keys `file`, `column` and `time`.
        """
        from vmspod.api.signals import given_signal
        from vmspod.api.starts import checked_initial

        reduction = self.reduction
        start = self.initial
        if isinstance(self.closure.model, Interpolated) and (initial is not None or signals):
            raise unknown_change("other `signals`" if signals else "another `initial` state")
        if initial is not None:
            with about("initial"):
                start = checked_initial(initial, reduction.space, self.defaults)
        if signals is not None and not isinstance(signals, Mapping):
            raise VmspodError("signals: expected a signal for each name, such as {'inlet': (t, u)}")
        given = {}
        for name, signal in (signals or {}).items():
            with about(f"signals.{name}"):
                known = reduction.signal_columns
                if name not in known:
                    raise VmspodError(f"the ROM has no such signal. {suggestion(name, known)}")
                given[name] = given_signal(signal, known[name])
        if given and isinstance(self.closure.model, Learned):
            self.closure.model.check_takes_signals(self.closure.prepared)
        clock = reduction.clock
        if end_time is not None:
            if clock.is_steady:
                raise VmspodError("end_time: a steady problem has no time")
            end = checked_value("end_time", end_time, "replace")
            first, last = clock.time_of(int(clock.snapshot_steps[1])), clock.time_of(MAX_STEPS)
            if not first - 1e-6 * clock.dt <= end <= last:
                raise VmspodError(
                    f"end_time: it must lie between {first:g}, the ROM's second time, and "
                    f"{last:g}, which takes the limit of {MAX_STEPS:,} steps"
                )
            clock = ending_at(clock, end, "end_time")
        if given or clock != reduction.clock:
            reduction = reduction.replaced(clock, given)
        return replace(self, reduction=reduction, initial=start)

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
        from vmspod.api.export import Export, check_path

        check_path(Path(path))
        if isinstance(self.reduction, Exported):
            raise VmspodError("export: this ROM comes from a file, which can simply be copied")
        with one_blas_thread(), showing_progress():
            export = Export(self.reduction, self.closure, self.initial, self.defaults, ranges)
            exported, closure = export.written(Path(path))
        return Rom(exported, closure, self.r, exported.defaults)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value that `solve` takes, of eps and of each parameter."""
        limited = self.reduction.ranges
        return {name: limited.get(name, (-inf, inf)) for name in self.defaults}

    @property
    def training_ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value among the training cases, of eps and each parameter."""
        return {name: (low, high) for name, (low, high) in self.reduction.training_ranges.items()}

    @property
    def modes(self) -> Array:
        """(r, unknowns) The modes, as in `Basis.modes`."""
        return self.reduction.modes[: self.r].copy()

    @property
    def mean(self) -> Array:
        """(unknowns) The mean, as in `Basis.mean`."""
        return self.reduction.mean.copy()

    @property
    def points(self) -> Array:
        """(nodes, dimension) The nodes."""
        return self.reduction.points.copy()

    @property
    def cells(self) -> Indices:
        """The nodes of each cell, in VTK's order: the corners, then any edge midpoints."""
        return self.reduction.cells.copy()

    def __repr__(self) -> str:
        own = self.reduction
        heading = f"Rom: {self.closure.model.name} with {described({'r': self.r, **self.keys})}"
        if own.study and own.equation:
            heading += f", of the {own.equation} study '{own.study}'"
        elif own.study:
            heading += f", of the study '{own.study}'"
        elif own.equation:
            heading += f", of {own.equation}"
        lines = [heading]
        for name, value in told(self.defaults, bool(own.equation)).items():
            low, high = self.ranges[name]
            extent = ", fixed" if low == high else f", from {low:.10g} to {high:.10g}"
            lines.append(f"  {name} = {value:.10g}{extent if high < inf else ''}")
        clock = self.reduction.clock
        times = f"t from {clock.time_of(0):g} to {clock.end:g}, in steps of {clock.dt:g}"
        lines.append(f"  {'steady' if clock.is_steady else times}")
        listed = {
            "fields": list(own.layout) if len(own.layout) > 1 else [],
            "probes": list(map(str, own.probes)),
            "quantities": own.quantities,
            "signals": list(self.reduction.signal_columns),
        }
        for what, entries in listed.items():
            if entries:
                lines.append(f"  {what}: {', '.join(entries)}")
        return "\n".join(lines)

    def _checked(self, given: Mapping[str, object], caller: str) -> Values:
        """Replace some default values by the `given` ones. Raise if the case is then invalid."""
        values = self._in_ranges(with_values(self.defaults, given, caller), caller)
        self.reduction.case_at(values)
        return values

    def _in_ranges(self, given: Values, caller: str) -> Values:
        """Return the `given` values, moved into `ranges` by rounding. Raise if one is outside."""
        values = dict(given)
        if values.get("eps", 0.0) < 0:
            checked_value("eps", values["eps"], caller)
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

    def projection(self, values: Values, with_bound: bool = True) -> Projection:
        """Return the projection at checked `values`, with the ROM's start."""
        projection = self.reduction.projection(values, self.r, with_bound)
        if not with_bound and projection.residual is not None:
            projection = replace(projection, residual=None)
        if self.initial is None:
            return projection
        from vmspod.api.starts import initial_target

        start = initial_target(self.initial, self.reduction, self.r, values)
        return replace(projection, initial=start)

    def run(self, values: Values, with_bound: bool = True) -> Trajectory:
        """Solve at checked `values`. A run that diverges is a result too."""
        projection = self.projection(values, with_bound)
        solution = self.closure.solve(projection)
        # Errors need none of the arrays that have a row for each step, and those can be large.
        light = replace(
            projection,
            galerkin=ReducedEquations.of_mass(projection.mass),
            supg=None,
            residual=None,
            probes=None,
            quantities=None,
            prepared=self.closure.prepared,
        )
        return Trajectory(self, light, solution, with_bound)


def _growth_warnings(run: Trajectory) -> list[str]:
    if not run.solution.has_outgrown:
        return []
    return [growth_warning(f"the solution at {run.description}", run.solution.growth)]


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(History):
    """A reduced solution at the snapshot times. `Rom.solve` gives one."""

    rom: Rom
    projection: Projection  # without its equations
    solution: Solution
    with_bound: bool = True  # whether `solution` has the error bound, if there is one

    @property
    def times(self) -> Array:
        return self.projection.times

    @property
    def is_steady(self) -> bool:
        return self.projection.clock.is_steady

    @property
    def values(self) -> dict[str, float]:
        return dict(self.projection.values)

    @property
    def coefficients(self) -> Array:
        """(times, r) The coefficients a."""
        return self.solution.coefficients

    @cached_property
    def error_bound(self) -> Array | None:
        """(times) A bound on the L² distance from the DNS, or None if its assumptions fail.

        It is computed when it is first read, and may cost far more than the solve did.
        """
        if self.with_bound:
            return self.solution.error_bound
        with one_blas_thread():
            if self.rom.projection(self.values).residual is None:
                return None
            return self.rom.run(self.values).error_bound

    @cached_property
    def probe_values(self) -> Array | None:
        if self.solution.probes is not None:
            return self.solution.probes
        # A study's stored projections leave out the probes.
        matrix = self.case.probes if self.case and self.rom.reduction.probes else None
        return None if matrix is None else self._seen_through(matrix)

    @cached_property
    def quantities(self) -> dict[str, Array]:
        """(times) Each of the problem's quantities, by its name."""
        values = self.solution.quantities
        if values is None:
            return {}
        return dict(zip(self.rom.reduction.quantities, values.T, strict=True))

    @property
    def description(self) -> str:
        """Its values as messages give them, such as `eps = 0.01, U = 2`."""
        return described_case(self.values, bool(self.rom.reduction.equation))

    def __repr__(self) -> str:
        times = f"{len(self.times)} times from t = {self.times[0]:g} to {self.times[-1]:g}"
        return (
            f"Trajectory of {self.rom.closure.model.name} with r = {self.rom.r}: "
            f"{'steady' if self.projection.clock.is_steady else times}, at {self.description}"
        )

    @property
    def modes(self) -> Array:
        return self.rom.reduction.modes[: self.rom.r]

    @cached_property
    def offset(self) -> Offset:
        with one_blas_thread():
            return self.rom.reduction.offset(self.values)

    @cached_property
    def drawable(self) -> Array:
        """The coefficients. Once a diverged run has left all bounds, they are NaN."""
        return np.where(np.abs(self.coefficients) < _DRAWABLE, self.coefficients, np.nan)

    def input_paths(self) -> Iterator[Path]:
        yield from super().input_paths()
        if not isinstance(self.rom.reduction, Exported):
            for run in self.rom.reduction.basis.training:
                yield from run.input_paths()

    def drawn(self) -> Run:
        from vmspod.plot.scene import Expansion, Run

        expansion = Expansion(self.offset, self.modes, self.drawable)
        return Run.of_rom(self, self.rom.closure.model, expansion, self.solution.diverged)

    def states(self, snapshots: Sequence[int]) -> Iterator[Array]:
        offset = self.offset
        modes = self.modes
        for snapshot in snapshots:
            yield offset.amplitudes[snapshot] @ offset.shapes + self.drawable[snapshot] @ modes

    def _seen_through(self, matrix: Sparse) -> Array:
        """Return matrix @ u_r at every time (times, rows of the matrix), without forming u_r."""
        offsets = self.offset.amplitudes @ apply(matrix, self.offset.shapes)
        return offsets + self.coefficients @ apply(matrix, self.modes)

    @property
    def space(self) -> Space:
        return self.rom.reduction.space

    @property
    def layout(self) -> dict[str, int]:
        return dict(self.rom.reduction.layout)

    @property
    def case(self) -> Case | None:
        return self.rom.reduction.case_at(self.values)
