"""The numbers of a run's row in runs.csv. Python's `compare` and a study both get them here."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from vmspod.api.arguments import require, sections
from vmspod.api.case import Case, Imported, Integrals
from vmspod.api.imported import on_common_steps
from vmspod.api.problem import Problem
from vmspod.api.reduction import Reduction
from vmspod.api.references import reference_of
from vmspod.api.rom import Rom, Trajectory
from vmspod.api.snapshots import Snapshots
from vmspod.api.statistics import statistics_of
from vmspod.api.time_error import error_dt
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.base.layout import MAIN
from vmspod.base.progress import showing_progress
from vmspod.dns.data import Components
from vmspod.dns.reduced import Offset
from vmspod.fem.errors import ErrorQuadrature, H1ErrorQuadrature
from vmspod.keys.columns import statistics
from vmspod.keys.reserved import reserved_from_plugins
from vmspod.rom.measures import (
    error_columns,
    extrema,
    is_aliased,
    measured,
    with_the_largest,
)
from vmspod.rom.models import faults
from vmspod.rom.models.base import key_names, overrides
from vmspod.rom.solve import given_to

Row = dict[str, float]


def compare(
    solution: Trajectory | Snapshots,
    reference: Snapshots | None = None,
    measures: str | Sequence[str] = (),
) -> dict[str, float]:
    """Measure a solution against snapshots, and against the exact solution if there is one.

    If one of the two lasts longer, the errors are those over the times of the shorter.

    Args:
        solution: A ROM's solution. Snapshots give a DNS's own row, and take no reference.
        reference: The snapshots of the same case.
        measures: Any of `h1`, `worst`, `final`, `extrema`, `halves` and `validation`, as in
            `output.measures`. The last adds what `Rom.validate` gives, and needs no reference.

    Returns:
        The numbers that apply, by the names of their columns in runs.csv: `error_dns`,
        `error_relative`, `error_projection`, `error_statistics`, `energy_ratio`, the statistics
        of each quantity, and so on.

    Raises:
        VmspodError: If `reference` is of another case than the ROM's.
    """
    measures = sections(output={"measures": measures or None}).output.measures or []
    if "h1" in measures and isinstance(reference, Snapshots):
        reference.case.problem.check_stiffness("measures: h1")
    with showing_progress():
        if isinstance(solution, Snapshots) and reference is None:
            quantities = (
                solution.quantity_values() if solution.case.problem.quantity_kinds else None
            )
            row = dns_row(solution, measures, exact_errors(solution), quantities)
        else:
            require(Trajectory, solution, "solution")
            assert isinstance(solution, Trajectory)
            row = _against(solution, reference, measures)
            if "validation" in measures:
                row |= solution.rom.validate()
    return {name: np.asarray(value).item() for name, value in row.items()}


def dns_row(
    dns: Snapshots, measures: Collection[str], errors: Array | None, quantities: Array | None
) -> Row:
    """Return the row of a DNS, given its `exact_errors` and its quantities over time."""
    by_field = {}
    exact = {} if errors is None else _exact_solutions(dns.case)
    for k, (name, solution) in enumerate(exact.items()):
        assert errors is not None
        over_time = {"error": np.atleast_2d(errors)[k]}
        if "h1" in measures:
            quadrature = H1ErrorQuadrature(dns.space.of(name), solution)
            over_time["error_h1"] = quadrature.norms(dns.blocks(of=name), dns.times)
        by_field[name] = error_columns(over_time, dns.times, measures)
    row = with_the_largest(by_field) if dns.space.has_several_fields else by_field.get(MAIN, {})
    if (estimate := error_dt(dns)) is not None:
        row["error_dt"] = estimate
    if "extrema" in measures:
        row |= _extrema(dns, len(dns), dns.case.problem)
    if quantities is not None:
        row |= statistics_of(
            dns.case.problem, dns.values, dns.times, quantities, dns.health.aliased
        )
    return row


def exact_errors(dns: Snapshots) -> Array | None:
    """Return the L² distance (snapshots) from the exact solution, if there is one.

    With several fields, it has a row for each of those that have an exact solution.
    """
    case = dns.case
    if not case.problem.keys.has_exact:
        return None
    if dns.space.has_several_fields:
        return np.array(
            [
                ErrorQuadrature(dns.space.of(name), solution).norms(dns.blocks(of=name), dns.times)
                for name, solution in _exact_solutions(case).items()
            ]
        )
    quadrature = case.integrals.errors(case.system())
    assert quadrature is not None
    return quadrature.norms(dns.blocks(), dns.times)


def _exact_solutions(case: Case) -> dict[str, Components]:
    return {name: p.data.exact for name, p in case.system().parts.items() if p.data.exact}


def rom_row(
    run: Trajectory,
    problem: Problem | None,
    measures: Collection[str],
    seen: int | None,
    dns_is_aliased: bool | None,
) -> Row:
    """Return the row of a ROM's `run`, whose projection has what it is measured against.

    Args:
        problem: The problem whose quantities the run has. An exported file knows none.
        seen: The number of snapshots that the basis has seen, if later ones are a test.
        dns_is_aliased: Whether the DNS changes too quickly for its snapshots, or None with no DNS.
    """
    projection, solution = run.projection, run.solution
    kinds = problem.quantity_kinds if problem else {}
    row = _columns_of_the_model(run, statistics(kinds, projection.clock.is_steady))
    row |= measured(projection, solution, measures, seen)
    row |= {"r": projection.r, "tail": projection.tails[projection.r]}
    row |= {"seconds": solution.seconds, **solution.keys}
    if "extrema" in measures and not solution.diverged:
        row |= _extrema(run, len(run.coefficients), problem)
    if problem is not None and solution.quantities is not None:
        aliased = _is_aliased(run, problem) if dns_is_aliased is None else dns_is_aliased
        row |= statistics_of(problem, run.values, run.times, solution.quantities, aliased)
    return row


def _extrema(history: Snapshots | Trajectory, count: int, problem: Problem | None) -> Row:
    """Return the range of each field over the first `count` snapshots."""
    for name in problem.quantity_kinds if problem else ():
        if name in history.layout:
            raise VmspodError(
                f"quantities.{name}: the extrema of the field {name} have the column {name}_min "
                "too; rename the quantity"
            )
    return extrema(history.states(range(count)), history.layout)


def _columns_of_the_model(run: Trajectory, of_quantities: Collection[str]) -> Row:
    """Return the columns that the model adds. A user's cannot take a name that means another."""
    model = run.rom.closure.model
    if not overrides(model, "columns"):
        return {}
    projection = replace(run.rom.projection(run.values), prepared=run.rom.closure.prepared)
    projection = replace(projection, reference=run.projection.reference)
    given = model.columns(given_to(model, projection), **run.solution.keys)
    own = faults.checked_columns(model, given)
    for name in () if faults.is_built_in(model) else own:
        meaning = "one of its keys" if name in key_names(model) else reserved_from_plugins(name)
        if name in of_quantities:
            meaning = "a column of a quantity"
        if meaning:
            raise faults.fault(model, "columns", f"returns '{name}', a name for {meaning}")
    return own


def _is_aliased(run: Trajectory, problem: Problem) -> bool:
    """Return True if a run has forces, and changes too quickly for its snapshots."""
    if (
        run.solution.diverged
        or problem.keys.steady
        or "force" not in problem.quantity_kinds.values()
    ):
        return False
    closure = run.rom.closure
    projection = closure.given(run.rom.projection(run.values))
    with np.errstate(all="ignore"):
        return is_aliased(projection, closure.model, run.solution.keys)


def _against(run: Trajectory, dns: Snapshots | None, measures: Collection[str]) -> Row:
    """Give a run its targets, as a study's stored projections have them, and return its row."""
    reduction = run.rom.reduction
    case = run.case
    basis = reduction.basis if isinstance(reduction, Reduction) else None
    if dns is None:
        solution = replace(run.solution, error_bound=run.error_bound)
        run = Trajectory(run.rom, run.projection, solution)
        if case is not None:
            reference, _ = reference_of(
                case, run.space, None, run.modes, run.offset, measures, None, basis=basis
            )
            run = replace(run, projection=replace(run.projection, reference=reference))
        return rom_row(run, None if case is None else case.problem, measures, None, None)

    require(Snapshots, dns, "reference")
    _check_same_case(run, dns)
    run = _at_the_times_of(dns, run)
    count = min(len(run.times), len(dns))
    seen = None if basis is None else basis.trained_on.seen(dns.case)
    space = dns.space.weighted(reduction.weights)
    offset = Offset(run.offset.amplitudes[:count], run.offset.shapes)
    reference, _ = reference_of(
        dns.case.lasting(count),
        space,
        dns,
        run.modes,
        offset,
        measures,
        seen,
        spread=reduction.spread,
        basis=basis,
    )
    # The bound is on the distance from the DNS that steps as the ROM does.
    is_bounded = dns.case.imported is None and dns.case.clock.lasting(
        count
    ) == run.projection.clock.lasting(count)
    is_bounded &= dns.case.dns.stabilization == "none"
    bound = run.error_bound[:count] if is_bounded and run.error_bound is not None else None
    solution = replace(run.solution, coefficients=run.coefficients[:count], error_bound=bound)
    run = Trajectory(run.rom, replace(run.projection, reference=reference), solution)
    problem = (case or dns.case).problem
    knows_them = list(problem.quantity_kinds) == reduction.quantities
    return rom_row(run, problem if knows_them else None, measures, seen, dns.health.aliased)


def _check_same_case(run: Trajectory, dns: Snapshots) -> None:
    """Raise unless `dns` solves the case of the ROM's `run`, as far as both say what they solve."""
    reduction, other = run.rom.reduction, dns.case
    if len(reduction.mean) != dns.space.size or not other.has_nodes(reduction.points):
        raise VmspodError("reference: its snapshots are not on the nodes of the ROM")
    if other.is_steady != reduction.clock.is_steady:
        raise VmspodError("reference: one of it and the ROM is steady, and the other is not")
    dns.check_fields(reduction.layout)
    named = other.values.keys() if other.has_equation else other.problem.keys.parameters.keys()
    for name in named & run.values.keys():
        if not np.isclose(run.values[name], other.values[name], rtol=1e-9, atol=0):
            raise VmspodError(
                f"reference: it is at {other.description}, but the ROM was solved at "
                f"{run.description}"
            )
    if other.imported is not None or not reduction.equation:
        return
    if isinstance(reduction, Reduction):
        keys = reduction.case.problem.differences(other.problem)
        keys += [
            n for n in reduction.case_at(run.values).differing_functions(other) if n not in keys
        ]
        keys = [key for key in keys if key != "initial" or run.rom.initial is None]
        if keys:
            raise VmspodError(
                f"reference: it solves another problem than the ROM, which differs in "
                f"{', '.join(f'problem.{key}' for key in keys)}"
            )
    elif reduction.fingerprint not in (None, other.problem.equation_fingerprint):
        raise VmspodError("reference: it solves another problem than the exported ROM")


def _at_the_times_of(dns: Snapshots, run: Trajectory) -> Trajectory:
    """Return `run`, or for imported snapshots with times of their own, the same run at those."""
    count = min(len(run.times), len(dns))
    times = run.times
    if dns.case.is_steady or np.abs(times[:count] - dns.times[:count]).max() <= 1e-3 * (
        times[1] - times[0]
    ):
        return run
    reduction = run.rom.reduction
    if isinstance(reduction, Reduction) and reduction.case.imported and dns.case.imported:
        same_start = abs(dns.times[0] - times[0]) <= 1e-3 * (times[1] - times[0])
        if same_start and not reduction.case.dns.dt:
            return _on_times(run.rom, reduction, dns.case.imported).run(run.values)
    raise VmspodError(
        f"reference: its snapshots are not at the ROM's times, {times[0]:g}, {times[1]:g}, ...; "
        "give it the same dt, snapshot_every and start_time"
    )


def _on_times(rom: Rom, reduction: Reduction, imported: Imported) -> Rom:
    """Return `rom` with steps that meet the times of `imported` and of its training runs."""
    case: Case = replace(
        reduction.case, imported=imported, end_time=None, integrals=Integrals(), check=False
    )
    case = on_common_steps([case, *reduction.basis.trained_on.cases])[0]
    return replace(rom, reduction=replace(reduction, case=replace(case), stored=()))
