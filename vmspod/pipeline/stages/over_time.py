"""Draw what the DNS and the shown ROMs give over time."""

from matplotlib.figure import Figure

from vmspod.cases.cache import Cache
from vmspod.cases.shown import shown_solutions
from vmspod.cases.stored import setup_of
from vmspod.pipeline.stages.frames import dns_result
from vmspod.planning.outputs import Outputs
from vmspod.planning.plan import Plan
from vmspod.planning.schedule import Schedule
from vmspod.planning.series import varied
from vmspod.reduction.solve import Solution
from vmspod.reporting import labels
from vmspod.reporting.figures.quantities import Curves, over_time_figure
from vmspod.study.grid import Point


def _quantities(schedule: Schedule, cache: Cache) -> Figure:
    """The shown cases' DNS and ROMs; if nothing is shown, every DNS."""
    plan = schedule.plan
    series = {}
    for case in Outputs(plan).field_cases:
        if case in plan.cases:
            result = dns_result(schedule, cache, case)
            series[result.point] = result.quantities
    for point, solution in _shown_roms(schedule, cache).items():
        series[point] = solution.quantities

    runs = []
    for point, label in _labels(list(series)).items():
        values = series[point]
        assert values is not None
        by_name = dict(zip(plan.quantities, values.T, strict=True))
        runs.append(Curves(label, not point.run.is_rom, plan.snapshot_times(point.case), by_name))
    return over_time_figure(runs, _end_of_training(plan))


def _end_of_training(plan: Plan) -> float | None:
    """The time after which the bases have seen no snapshot, if there are later ones."""
    until = plan.trainings[0].until
    if until is None or until >= plan.snapshot_times(plan.cases[0])[-1]:
        return None
    return until


def _shown_roms(schedule: Schedule, cache: Cache) -> dict[Point, Solution]:
    plan = schedule.plan
    points = [point for point in plan.shown if point.run.is_rom]
    roms = shown_solutions(schedule, cache, setup_of(plan), points)
    return {point: rom.solution for point, rom in roms.items()}


def _labels(points: list[Point]) -> dict[Point, str]:
    """Each run's model and size, and the keys in which the runs differ."""
    keys = {"model", "r", *varied(points)}
    found = {}
    for point in points:
        own = keys | {"energy"} if point.run.size.energy else keys
        found[point] = labels.describe({k: v for k, v in point.values.items() if k in own})
    return found


FIGURES = {"quantities": _quantities}
