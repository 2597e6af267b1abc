"""The numbers of a run's row in runs.csv, from the run and what it is compared with."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vmspod.api.arguments import described, require, sections, warn
from vmspod.api.columns import hides_its_frequency, run_columns
from vmspod.api.discrete import has_same_nodes
from vmspod.api.projector import with_targets
from vmspod.api.snapshots import Snapshots
from vmspod.api.statistics import statistics_of
from vmspod.api.trajectory import Trajectory
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.base.progress import showing_progress
from vmspod.dns.reduced import Offset
from vmspod.fem.errors import H1ErrorQuadrature
from vmspod.rom.measures import error_columns, extrema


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
        measures: Any of `h1`, `worst`, `final`, `extrema` and `halves`, as in `output.measures`.

    Returns:
        The numbers that apply, by the names of their columns in runs.csv: `error_dns`,
        `error_relative`, `error_projection`, `error_statistics`, `energy_ratio`, the statistics
        of each quantity, and so on.
    """
    measures = sections(output={"measures": measures or None}).output.measures or []
    with showing_progress():
        if isinstance(solution, Snapshots) and reference is None:
            numbers = snapshot_columns(solution, exact_errors(solution), measures)
        else:
            require(Trajectory, solution, "solution")
            assert isinstance(solution, Trajectory)
            numbers = _of_a_rom(solution, reference, measures)
    case = (solution if reference is None else reference).case
    if case and solution.quantities and list(solution.quantities) == [*case.setup.quantity_kinds]:
        dns = solution if isinstance(solution, Snapshots) else reference
        if dns is not None:
            aliased = dns.health.aliased
        else:
            assert isinstance(solution, Trajectory)
            has_forces = "force" in case.setup.quantity_kinds.values()
            aliased = has_forces and hides_its_frequency(solution)
        series = np.array(list(solution.quantities.values())).T
        setup = case.setup
        numbers |= statistics_of(
            setup.problem, setup.output, solution.times, series, aliased, case.values
        )
    return {name: np.asarray(value).item() for name, value in numbers.items()}


def _of_a_rom(
    trajectory: Trajectory, reference: Snapshots | None, measures: Sequence[str]
) -> dict[str, float]:
    case = trajectory.case
    count = len(trajectory.times)
    seen = None
    if reference is not None:
        require(Snapshots, reference, "reference")
        count = _common_times(trajectory, reference)
        case = reference.case
        if count < len(reference):
            case = case.changed(clock=case.clock.lasting(count))
        source = trajectory.rom._source.on_mesh
        if source is not None and source.projector.basis._until is not None:
            basis = source.projector.basis
            if any(run.values == reference.values for run in basis.training):
                seen = basis._seen(reference)
    projection = trajectory.projection
    if case is not None:
        offset = Offset(trajectory._offset.amplitudes[:count], trajectory._offset.shapes)
        projection, _ = with_targets(
            projection, trajectory._modes, offset, case, reference, measures, seen=seen
        )
    bound = trajectory.error_bound
    solution = replace(
        trajectory.solution,
        coefficients=trajectory.coefficients[:count],
        error_bound=None if bound is None else bound[:count],
    )
    return run_columns(trajectory, measures, seen, projection, solution)


def _common_times(trajectory: Trajectory, reference: Snapshots) -> int:
    """How many times the two have in common. Raise unless they can be compared."""
    fields = trajectory.rom._source.fields
    same_size = len(fields.mean) == reference.space.size
    if not same_size or not has_same_nodes(reference.space, fields.points):
        raise VmspodError("reference: its snapshots are not on the nodes of the ROM")
    count = min(len(trajectory.times), len(reference))
    spacing = trajectory.times[1] - trajectory.times[0]
    if np.abs(trajectory.times[:count] - reference.times[:count]).max() > 1e-3 * spacing:
        raise VmspodError(
            f"reference: its snapshots are not at the ROM's times, {trajectory.times[0]:g}, "
            f"{trajectory.times[1]:g}, ...; give it the same dt, snapshot_every and start_time"
        )
    shared = trajectory.values.keys() & reference.values.keys()
    if not all(np.isclose(trajectory.values[n], reference.values[n], 1e-9, 0) for n in shared):
        warn(
            [
                f"The ROM was solved at {described(trajectory.values)}, but the reference is at "
                f"{described(reference.values)}"
            ]
        )
    return count


def exact_errors(snapshots: Snapshots) -> Array | None:
    """The L² distance (snapshots) from the exact solution, if the problem has one."""
    case = snapshots.case
    if case.setup.problem.exact is None:
        return None
    quadrature = case.errors(case.system())
    assert quadrature is not None
    return quadrature.norms(snapshots.blocks(), snapshots.times)


def snapshot_columns(
    snapshots: Snapshots, errors: Array | None, measures: Sequence[str]
) -> dict[str, float]:
    """The errors and extrema in the row of a DNS, whose `exact_errors` are given."""
    over_time = {} if errors is None else {"error": errors}
    if errors is not None and "h1" in measures:
        system = snapshots.case.system()
        assert system.data.exact is not None
        quadrature = H1ErrorQuadrature(system.space, system.data.exact)
        over_time["error_h1"] = quadrature.norms(snapshots.blocks(), snapshots.times)
    columns = error_columns(over_time, measures)
    if "extrema" in measures:
        columns |= extrema(snapshots.states(range(len(snapshots))), snapshots.components)
    return columns
