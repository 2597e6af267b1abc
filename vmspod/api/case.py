"""A case: a problem at some values, with the settings of its DNS. Whatever computes takes one.

A case is frozen, and is checked when it is built. It decides its fields, its times, where its ROMs
start, and its fingerprint. It holds no matrices, so a study can keep thousands of cases.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import InitVar, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from vmspod.api.arguments import Values, described_case
from vmspod.api.problem import Problem
from vmspod.api.problem_checks import NEEDS_CONVECTION
from vmspod.api.signals import check_resolved
from vmspod.api.times import ending_at, start_of, stepping, through
from vmspod.base.arrays import Array, Sparse
from vmspod.base.digests import NUMERICS, digest
from vmspod.base.errors import VmspodError, about
from vmspod.base.layout import MAIN, Layout
from vmspod.dns.checks import check_equation
from vmspod.dns.clock import STEADY, Clock
from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.coupled import Carried, coupled
from vmspod.dns.equations.matrices import MatrixEquation
from vmspod.dns.equations.transport import Transport
from vmspod.dns.loads import PanelSource
from vmspod.dns.outputs import Output
from vmspod.dns.quadrature import is_refined
from vmspod.dns.quantities import Discretization, Quantity, mean_or_integral, on_mesh, output_of
from vmspod.dns.reduced import Offset
from vmspod.dns.screening import Screen, screens_of
from vmspod.dns.steps.dns import panel_source
from vmspod.fem.errors import ErrorQuadrature, Errors
from vmspod.fem.space import Space, Vectors
from vmspod.formulas.signal import Signal
from vmspod.io.grids.grid import Grid, Labels, plain_labels
from vmspod.io.paths import placeholders
from vmspod.keys import schema
from vmspod.keys.columns import KINETIC_ENERGY
from vmspod.rom.lifting import lifting, no_lifting

# The keys of `dns` that a grid can vary, but for dt, in the order by which cases are sorted
SETTINGS = ("degree", "scheme", "stabilization", "snapshot_every", "nonlinearity", "grad_div")
OF_TIME = ("dt", "snapshot_every", "scheme", "nonlinearity", "start_time")
# These stay out of a store's name while they have these values, as they did not always exist.
_UNNAMED = {"start_time": 0.0, "method": "auto", "grad_div": 0.0}


@dataclass(frozen=True)
class Imported:
    """What a case knows of another solver's snapshots."""

    times: Sequence[float]
    layout: dict[str, int]  # the number of components of each field
    step: float | None = None  # of the ROMs, as the times imply it
    nodes: int = 0  # their number, where there is no mesh
    dimension: int = 0  # of any cells that they stay on. A layer of cells can be 2D or 3D
    # The most by which storing can have changed a value of each field
    rounding: dict[str, float] = field(default_factory=dict)
    precision: float = 0.0  # that as a share of the value, in the most precise field; 0 if exact
    is_single: bool = False  # whether single precision holds all values as they were given
    digests: list[str] | None = None  # of their files, in a study
    sample: str | None = None  # a hash of a few of them, unless they never change
    labels: Labels | None = None  # their names, attributes and dates, if they lie on a grid


class Integrals:
    """How a case gets its integrals over time. A study's cases may read those that they share."""

    def panels(self, method: str, system: Equation) -> PanelSource:
        """Return the source of the system's loads."""
        return panel_source(method)

    def lifting(self, space: Space, system: Equation | None, clock: Clock) -> Offset:
        """Return the lifting E d(t) of the Dirichlet data, at every step."""
        return no_lifting(clock, space.size) if system is None else lifting(system, clock)

    def errors(self, system: Equation) -> Errors | None:
        """Return the errors against any exact solution, for one pass over the times."""
        exact = system.data.exact
        return None if exact is None else ErrorQuadrature(system.space, exact)


@dataclass(frozen=True, eq=False)
class Case:
    """A `problem` at some `values`, discretized as `dns` and `refine` say.

    Building a case, also by `dataclasses.replace`, raises if it is invalid. `check=False` is for a
    case that follows from a checked one, and for those of a plan, which checks them all together.
    """

    problem: Problem
    values: Values
    dns: schema.Dns
    refine: int = 0
    end_time: float | None = None  # where it is not that of the problem, or of imported snapshots
    imported: Imported | None = None
    needs_dns: bool = True  # if not, its data need not cover the steps before the first snapshot
    integrals: Integrals = field(default_factory=Integrals)
    turned_implicit: bool = False  # whether `nonlinearity: auto` has settled on implicit steps
    check: InitVar[bool] = True

    def __post_init__(self, check: bool) -> None:
        if check:
            self.warnings  # noqa: B018 (looking for them raises if the case is invalid)

    def __getstate__(self) -> dict[str, Any]:
        return {member.name: getattr(self, member.name) for member in fields(self)}

    # Checks

    @cached_property
    def warnings(self) -> list[str]:
        """What is doubtful about the case. Finding that out raises if the case is invalid."""
        problem = self.problem
        self.check_keys()
        clock = self.clock
        problem.check_outputs(self.space)
        if not self.has_equation:
            warnings = problem.data.check_times(self.times[0], self.times[-1])
            check_resolved(self.inputs, clock)
            self._means_and_integrals(clock)
            return warnings
        for formulas in problem.formulas(self.refine, self.values).values():
            formulas.check_constants()
        warnings = problem.data.check_times(
            clock.start if self.needs_dns else clock.time_of(0), clock.end
        )
        is_solved = self.needs_dns and self.imported is None
        if problem.matrices is None:
            quantities = problem.output.quantities
            warnings += check_equation(self.system(), clock, quantities, not is_solved)
        else:
            self._evaluations(clock)  # which raises at an invalid result
        end = self._end_time
        if self.imported is None and end and not np.isclose(clock.end, end, rtol=1e-8, atol=0):
            warnings.append(
                f"dns.snapshot_every: with dt = {clock.dt:g}, runs end at their last snapshot, "
                f"t = {clock.end:g}, so their errors do not compare with those to the end time"
            )
        return warnings

    def check_keys(self, place: Callable[[str], str] = "dns.{}".format) -> None:
        """Raise if the settings do not suit the equation. `place` gives the key of a setting."""
        equation, name, dns = self.problem.equation, self.problem.keys.equation, self.dns
        if self.is_steady:
            for key in OF_TIME:
                if getattr(dns, key) != schema.Dns.model_fields[key].default:
                    raise VmspodError(f"{place(key)}: a steady problem has no time; leave it out")
            if self.has_equation and not self.problem.has_steady_data:
                raise VmspodError("problem.data: it has a signal, but the problem is steady")
        if self.imported is None and dns.snapshots is None:
            if not self.has_equation:
                raise VmspodError(NEEDS_CONVECTION)
            if self._end_time is None and not self.is_steady:
                raise VmspodError("problem.end_time: this key is required")
            if dns.dt is None and not self.is_steady:
                raise VmspodError("dns.dt: this key is required")
            if dns.degree not in equation.degrees:
                raise VmspodError(
                    f"{place('degree')}: {name} needs Taylor-Hood elements, of degree 2"
                )
        if dns.stabilization not in equation.stabilizations:
            raise VmspodError(
                f"{place('stabilization')}: {dns.stabilization} does not apply to {name}"
            )
        if dns.grad_div and not equation.is_vector:
            raise VmspodError(f"{place('grad_div')}: it does not apply to {name}")

    def at(self, values: Values) -> Case:
        """Return this case at other `values`. Raise if it is invalid there."""
        if values == self.values:
            return self
        self.check_at([values])
        return self.unchecked_at(values)

    def unchecked_at(self, values: Values) -> Case:
        """Return this case at other `values`, with no check that it is valid there."""
        return replace(self, values=values, integrals=Integrals(), check=False)

    def check_at(self, others: Sequence[Values]) -> None:
        """Raise if this valid case would be invalid at any of some other values.

        A screen evaluates the formulas for all values at once, and only its suspects are built.
        Given matrices need no screen, since they are checked whenever they are evaluated.
        """
        if self.has_equation and others and self.problem.matrices is None:
            for suspect in sorted({k for screen in self._screens for k in screen.suspects(others)}):
                case = self.unchecked_at(others[suspect])
                _warnings_of_one(case, len(others))

    @cached_property
    def _screens(self) -> list[Screen]:
        return screens_of(self.system(), self.clock, self.problem.output.quantities)

    # Identity

    @cached_property
    def _order(self) -> tuple[Any, ...]:
        settings = tuple(getattr(self.dns, name) for name in SETTINGS)
        parameters = tuple(item for item in self.values.items() if item[0] != "eps")
        return self.refine, self.dt, settings, parameters, self.eps, self.end_time or 0.0

    def __lt__(self, other: Case) -> bool:
        return self._order < other._order

    def __hash__(self) -> int:
        return hash(self._order)

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, Case) and self.is_run_of(other)
        return is_alike and self.end_time == other.end_time  # type: ignore[attr-defined]

    def is_run_of(self, other: Case) -> bool:
        """Return True if the two cases have the same solution, though one may last longer."""
        if self._order[:-1] != other._order[:-1]:
            return False
        return self.problem is other.problem or (
            self.problem.fingerprint == other.problem.fingerprint
            and not self.differing_functions(other)
        )

    def differing_keys(self, other: Case) -> list[str]:
        """List the keys in which the problem differs from that of `other`, at its values."""
        if self.problem is other.problem:
            return []
        there = replace(self, values=self.values | other.values, check=False)
        return self.problem.differences(other.problem) + there.differing_functions(other)

    def differing_functions(self, other: Case) -> list[str]:
        """List the functions of `from_matrices` whose results differ while both cases last."""
        if self.problem.matrices is None:
            return []
        clock = self.clock.lasting(min(self.clock.snapshots, other.clock.snapshots))
        own, others = self._evaluations(clock), other._evaluations(clock)
        return [name for name in own if own[name] != others.get(name)]

    def _evaluations(self, clock: Clock) -> dict[str, str]:
        matrices = self.problem.matrices
        return {} if matrices is None else matrices.evaluations(self.values, clock)

    @cached_property
    def eps(self) -> float:
        """eps, also where it is a formula in the parameters. With no equation it may be 0."""
        return self.problem.keys.with_eps(self.values)["eps"]

    @property
    def description(self) -> str:
        """Its values as messages give them, such as `eps = 0.01, U = 2`."""
        return described_case(self.values, self.has_equation)

    @property
    def dt(self) -> float:
        return self.dns.dt or 1.0

    @property
    def settings(self) -> dict[str, Any]:
        """The keys of `dns` that a grid can vary, but for dt."""
        return {name: getattr(self.dns, name) for name in SETTINGS}

    @property
    def discretization(self) -> tuple[Any, ...]:
        """What cases of one problem have in common if they differ in their values alone."""
        return *self._order[:3], self.clock if self.imported else self.end_time

    @property
    def grid_keys(self) -> dict[str, Any]:
        """The values of all grid keys that choose a case."""
        return {**self.values, "dt": self.dt, "refine": self.refine, **self.settings}

    @property
    def definition(self) -> dict[str, Any]:
        """All that decides the snapshots, as JSON can hold it. Users' stores are named by it."""
        problem = self.problem.definition
        if self.problem.matrices is not None:
            problem = problem | self._evaluations(self.clock)
        if self.end_time is not None:
            problem = problem | {"end_time": self.end_time}
        dns = self.dns.model_dump(exclude_none=True) | self.settings | {"dt": self.dt}
        dns = {key: value for key, value in dns.items() if (key, value) not in _UNNAMED.items()}
        if not (self._is_implicit or self.chooses_its_steps):
            del dns["nonlinearity"]
        if self.imported is not None:
            dns["snapshots"] = self.imported.digests
            if self.imported.dimension:
                problem = problem | {"dimension": self.imported.dimension}
        names = self.problem.deciding_names - {"eps"}
        return {
            "eps": self.eps,
            "refine": self.refine,
            "parameters": {name: value for name, value in self.values.items() if name in names},
            "problem": problem,
            "dns": dns,
        }

    def is_spoilt_at(self, revision: int) -> bool:
        """Return True if a fault of that `revision`, since corrected, may have spoilt its store."""
        if revision != 2:
            return revision < 2
        files = [self.dns.snapshots, *(d.file for d in (self.problem.keys.data or {}).values())]
        if any(str(file).lower().endswith(".foam") for file in files):
            return True  # the values on walls were misread
        if not self.has_equation or self.is_coupled or self.is_steady:
            return False
        system = self.system()
        return (
            len(self.problem.data.calendars) > 1  # each dated signal began at t = 0
            or system.dirichlet.overrules_a_corner
            or (self.imported is None and is_refined(system.space, system.data))
        )

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the `definition`, which the results of this case carry."""
        return digest([NUMERICS, self.definition])

    def differences(self, definition: Mapping[str, Any]) -> list[str]:
        """List the keys in which a stored `definition` is not this case's, but for the end time."""
        own, other = _flat(self.definition), _flat(definition)
        keys = (own.keys() | other.keys()) - {"problem.end_time"}
        return sorted(key for key in keys if own.get(key) != other.get(key))

    # Times

    @property
    def is_steady(self) -> bool:
        return self.problem.keys.steady

    @property
    def _end_time(self) -> float | None:
        return self.end_time or self.problem.keys.end_time

    @property
    def _is_implicit(self) -> bool:
        """Whether a step convects with its new state. In a linear equation no state convects."""
        is_linear = self.has_equation and self.problem.is_linear
        if self.chooses_its_steps:
            return self.turned_implicit
        if self.dns.nonlinearity == "auto":
            # A reaction may be stiff, and extrapolated steps of it depend on its field's offset.
            return self.problem.degree_in_fields > 1
        return self.dns.nonlinearity == "implicit" and not is_linear

    @property
    def chooses_its_steps(self) -> bool:
        """Whether the DNS finds out if it needs implicit steps. Imported snapshots have no DNS."""
        is_solved = self.imported is None and not (self.problem.is_linear or self.is_steady)
        return is_solved and self.dns.nonlinearity == "auto" and self.problem.degree_in_fields <= 1

    def with_implicit_steps(self) -> Case:
        """Return this case with implicit steps, unless its `nonlinearity` has been given."""
        if self.turned_implicit or not self.chooses_its_steps:
            return self
        return replace(self, turned_implicit=True, check=False)

    @cached_property
    def clock(self) -> Clock:
        """The steps from the first snapshot to the last."""
        if self.is_steady:
            return STEADY
        dns = self.dns
        first = Clock(self.dt, 0, dns.snapshot_every, dns.scheme, implicit=self._is_implicit)
        if self.imported is None:
            assert self._end_time is not None
            return stepping(first, dns.start_time, self._end_time)
        times = np.array(self.imported.times)
        first = replace(first, dt=self.imported.step or self.dt, start=start_of(times))
        clock = through(first, times)
        return ending_at(clock, self.end_time, "problem.end_time") if self.end_time else clock

    @property
    def times(self) -> Array:
        """(snapshots) The times at which solutions are kept. With no equation, the file's hold."""
        if self.imported is None or self.has_equation or self.end_time or self.is_steady:
            return self.clock.snapshot_times
        return np.array(self.imported.times)

    def lasting(self, snapshots: int) -> Case:
        """Return this case as far as its first so many `snapshots`."""
        if snapshots == self.clock.snapshots:
            return self
        if self.imported is not None and not self.end_time:
            imported = replace(self.imported, times=self.imported.times[:snapshots])
            return replace(self, imported=imported, integrals=Integrals(), check=False)
        end = float(f"{self.clock.lasting(snapshots).end:.12g}")  # as a study would spell it
        return replace(self, end_time=end, integrals=Integrals(), check=False)

    @property
    def starts_from_a_snapshot(self) -> bool:
        """Whether the state at the first time is known from snapshots only, and from no formula."""
        if self.is_steady:  # whose start is only a guess, which a linear problem does not need
            return not (self.has_equation and self.problem.is_linear)
        if self.imported is None:
            return self.dns.start_time > 0
        by_field = self.problem.keys.by_field.values()
        return self.clock.start != 0 or any(k.initial is None and k.exact is None for k in by_field)

    # Fields

    @property
    def has_equation(self) -> bool:
        return self.problem.keys.has_equation

    @property
    def inputs(self) -> Mapping[str, Signal]:
        """The signals that act through no formula, since there is no equation."""
        return {} if self.has_equation else self.problem.data.signals

    @property
    def layout(self) -> Layout:
        """The fields of the solution, with the number of components of each."""
        return self.problem.layout if self.imported is None else self.imported.layout

    @property
    def is_coupled(self) -> bool:
        """Whether the equation has scalars, or a forcing that names a field."""
        return bool(self.problem.keys.scalars or self.problem.degree_in_fields)

    @cached_property
    def space(self) -> Space:
        if self.imported is not None and self.imported.nodes and not self.has_equation:
            return Vectors(self.imported.nodes, self.layout)
        return self.problem.space(self.refine, self.dns.degree, self.layout)

    @property
    def grid(self) -> Grid | None:
        """The grid that its values lie on, if any, with the labels of its own snapshots."""
        grid = None if self.problem.geometry is None else self.problem.geometry.grid
        if grid is None:
            return None
        labels = (self.imported and self.imported.labels) or grid.labels
        if len(labels["names"]) != len(self.layout):  # plain arrays, on the grid of other fields
            labels = plain_labels(list(self.layout))
        return replace(grid, labels=labels)

    def has_nodes(self, points: Array) -> bool:
        """Return True if `points` (nodes, dimension) are the nodes of the case, in their order."""
        nodes = self.space.nodes.T
        if points.shape != nodes.shape or not points.size:
            return bool(points.shape == nodes.shape)
        # Stores may have the points of a mesh in single precision.
        return bool(np.abs(points - nodes).max() <= 1e-3 * self.space.cell_sizes.min())

    @property
    def probes(self) -> Sparse | None:
        """The matrix that reads the problem's probes from a state."""
        return self.problem.probes(self.space)

    def system(self) -> Equation:
        """Build the equation on the mesh. It assembles its matrices when they are first used."""
        if not self.has_equation:
            raise VmspodError("this needs an equation; give problem.convection")
        if self.problem.matrices is not None:
            return self.problem.matrices.system(self.values)
        settings = (self.dns.quadrature_points, self.dns.method == "plain", self.dns.grad_div)
        parts: dict[str, Equation] = {}
        for name, formulas in self.problem.formulas(self.refine, self.values).items():
            given = (self.space.of(name), formulas, *settings)
            if name == MAIN:
                parts[name] = self.problem.equation(*given)
            elif parts[MAIN].is_vector and formulas.problem.convection is None:
                parts[name] = Carried(parts[MAIN], *given)
            else:
                parts[name] = Transport(*given)
        return coupled(self.space, parts) if self.is_coupled else parts[MAIN]

    def system_if_any(self) -> Equation | None:
        return self.system() if self.has_equation else None

    def lifting(self, system: Equation | None) -> Offset:
        """Return the lifting E d(t) of the Dirichlet data, at every step."""
        return self.integrals.lifting(self.space, system, self.clock)

    def outputs(
        self, system: Equation | None, clock: Clock, lifted: Offset, with_load: bool = True
    ) -> list[Output]:
        """Return an output for each quantity. `lifted` is the lifting at the steps of `clock`."""
        if isinstance(system, MatrixEquation):
            return system.outputs(clock)
        if system is None:
            return self._means_and_integrals(clock)
        form = system.form(self.dns.stabilization)
        run = Discretization(system, form if with_load else form.without_load(), clock, lifted)
        outputs = []
        for name in self.problem.quantity_kinds:
            entry = self.problem.output.quantities.get(name)
            with about(f"output.quantities.{name}"):
                quantity = Quantity(KINETIC_ENERGY) if entry is None else on_mesh(entry, system)
                outputs.append(output_of(quantity, run))
        return outputs

    def _means_and_integrals(self, clock: Clock) -> list[Output]:
        constants = self.problem.keys.with_eps(self.values)
        outputs = []
        for name, entry in self.problem.output.quantities.items():
            if entry.of == self.dns.field:  # the one field, which is otherwise known as u
                entry = entry.model_copy(update={"of": None})
            with about(f"output.quantities.{name}"):
                outputs.append(mean_or_integral(entry, self.space, constants, clock.snapshots))
        return outputs


def check_together(solved: Sequence[Case], predicted: Iterable[Case]) -> list[str]:
    """Check many cases that were built with `check=False`, and return their warnings.

    Each of `solved` gets a DNS, beside which a check on the mesh costs little. Of the `predicted`
    cases that differ only in their values, the first is checked so, and it screens the others.
    """
    check_distinct(solved)
    warnings = [warning for case in solved for warning in _warnings_of_one(case, len(solved))]
    alike: dict[tuple[Any, ...], list[Case]] = {}
    for case in predicted:
        alike.setdefault(case.discretization, []).append(case)
    for first, *others in alike.values():
        warnings += _warnings_of_one(first, 1 + len(others))
        first.check_at([case.values for case in others])
    return warnings


def _warnings_of_one(case: Case, among: int) -> list[str]:
    """Check `case`. If it is one `among` several, a refusal says which."""
    try:
        return case.warnings
    except VmspodError as error:
        if among == 1:
            raise
        raise VmspodError(f"{error} (the case {case.description})") from None


def check_distinct(cases: Iterable[Case]) -> None:
    """Raise if the snapshots that were imported for different values are the very same."""
    seen: dict[str, Case] = {}
    for case in cases:
        if case.imported is None or case.imported.sample is None:
            continue
        other = seen.setdefault(case.imported.sample, case)
        # A parameter that neither the equation nor the path has may serve an output alone.
        names = {*case.problem.deciding_names, *placeholders(str(case.dns.snapshots))}
        differing = {name for name, x in case.values.items() if other.values.get(name, x) != x}
        if other.eps != case.eps or (differing & names if case.has_equation else differing):
            raise VmspodError(
                f"dns.snapshots: the runs with {other.description} and with "
                f"{case.description} gave identical snapshots, so the values had no effect "
                "on them. Did the solver go on from the files of an earlier run, or is a value in "
                "a file that it does not read?"
            )


def _flat(definition: Mapping[str, Any]) -> dict[str, Any]:
    """Spell out the sections of a definition, so that its keys are such as `problem.forcing`."""
    flat: dict[str, Any] = {}
    for section, content in definition.items():
        if isinstance(content, Mapping):
            flat |= {f"{section}.{key}": value for key, value in content.items()}
        else:
            flat[section] = content
    return flat
