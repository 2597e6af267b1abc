"""Gather the functions that the field figures show."""

import matplotlib.figure

from vmspod.cases.cache import Cache
from vmspod.cases.shown import shown_solutions
from vmspod.cases.stored import Stored, setup_of
from vmspod.fem.plane import plane_of
from vmspod.planning.jobs import DnsJob, PodJob
from vmspod.planning.outputs import Figure, Outputs
from vmspod.planning.plan import Plan
from vmspod.planning.schedule import Schedule
from vmspod.reporting import labels
from vmspod.reporting.figures.fields import modes_figure, solutions_figure
from vmspod.study.grid import Size, Value

_SHOWN_MODES = 6


def solutions(schedule: Schedule, cache: Cache, figure: Figure) -> matplotlib.figure.Figure:
    """The DNS and some shown ROMs of one case, at the last snapshot."""
    plan = schedule.plan
    case = figure.case
    assert case is not None
    setup = setup_of(plan)
    system = setup.system(case)
    times = plan.snapshot_times(case)
    fields = {}
    if case in plan.cases:
        name = "DNS" if plan.study.dns.snapshots is None else "Snapshot"
        fields[name] = Stored(setup, cache).snapshot(DnsJob(case), -1)
    reference = next(iter(fields.items()), None)
    if system.data.exact is not None:
        reference = ("exact", system.space.interpolate(system.data.exact, times[-1:])[0])
    for point, rom in shown_solutions(schedule, cache, setup, list(figure.points)).items():
        title = labels.describe({"model": point.run.model, "r": len(rom.modes)})
        values: dict[str, Value] = dict(rom.solution.values)
        values |= {key: getattr(point.pod, key) for key in plan.pod_keys}
        if plan.names_mean_term:
            values["mean_term"] = point.run.mean_term
        fields[f"{title}\n{labels.describe(values, digits=3)}".strip()] = rom.at(slice(-1, None))[0]
    title = labels.describe({key: case.values[key] for key in plan.label_keys} | {"t": times[-1]})
    return solutions_figure(plane_of(system.space), fields, reference, title)


def modes(plan: Plan, cache: Cache, figure: Figure) -> matplotlib.figure.Figure:
    """The leading modes of a case's first basis."""
    case = figure.case
    assert case is not None
    setup = setup_of(plan)
    pod = PodJob.of(Outputs(plan).bases_of(case)[0])
    basis = Stored(setup, cache).basis(pod, Size(_SHOWN_MODES))
    return modes_figure(plane_of(setup.space(case)), basis.modes, basis.eigenvalues)
