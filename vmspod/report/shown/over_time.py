"""Draw what the DNS and the shown ROMs give over time."""

from matplotlib.figure import Figure

from vmspod.api.trajectory import Trajectory
from vmspod.base.arrays import Array
from vmspod.keys.grid import Point, varied
from vmspod.plot import labels
from vmspod.plot.signals import Curves, Name, over_time_figure
from vmspod.report.frames import Result, dns_result
from vmspod.report.outputs import Outputs
from vmspod.rom.measures import errors_over_time
from vmspod.study.plan import Plan
from vmspod.study.workspace import Workspace

_ERRORS = {"error": ("", "$L^2$ error"), "error_dns": ("", "$L^2$ distance from DNS")}


def _quantities(workspace: Workspace) -> Figure:
    plan = workspace.plan
    series = {result.point: result.quantities for result in _shown_dns(workspace)}
    series |= {point: rom.solution.quantities for point, rom in _shown_roms(workspace).items()}
    names = [("", labels.plain(name)) for name in plan.quantities]
    values = {
        point: dict(zip(names, array.T, strict=True))
        for point, array in series.items()
        if array is not None
    }
    return over_time_figure(_curves(plan, values), _end_of_training(plan))


def _errors(workspace: Workspace) -> Figure:
    plan = workspace.plan
    values: dict[Point, dict[Name, Array]] = {}
    for result in _shown_dns(workspace):
        if result.errors is not None:
            values[result.point] = {_ERRORS["error"]: result.errors}
    for point, rom in _shown_roms(workspace).items():
        errors = errors_over_time(rom.projection, rom.solution)
        values[point] = {_ERRORS[name]: errors[name] for name in _ERRORS if name in errors}
    return over_time_figure(_curves(plan, values), _end_of_training(plan), logarithmic=True)


def _shown_dns(workspace: Workspace) -> list[Result]:
    """The DNS of each shown case that has one. If nothing is shown, every DNS."""
    plan = workspace.plan
    cases = [case for case in Outputs(plan).field_cases if case in plan.cases]
    return [dns_result(workspace.schedule, workspace.cache, case) for case in cases]


def _shown_roms(workspace: Workspace) -> dict[Point, Trajectory]:
    return workspace.shown(point for point in workspace.plan.shown if point.run.is_rom)


def _curves(plan: Plan, values: dict[Point, dict[Name, Array]]) -> list[Curves]:
    """Each run is labelled by its model and size, and by the keys in which the runs differ."""
    differing = varied(list(values))
    curves = []
    for point, own in values.items():
        keys = {"model", "energy" if point.run.size.energy else "r", *differing}
        named = {key: value for key, value in point.values.items() if key in keys}
        if not point.reference and plan.starts_from_a_snapshot:
            named["reference"] = False
        label = labels.describe(named)
        curves.append(Curves(label, not point.run.is_rom, plan.snapshot_times(point.case), own))
    return curves


def _end_of_training(plan: Plan) -> float | None:
    outputs = Outputs(plan)
    return outputs.tests_after(*outputs.field_cases)


FIGURES = {"quantities": _quantities, "errors": _errors}
