"""Gather the functions that the field figures show."""

import matplotlib.figure

from vmspod.cases.workspace import Workspace
from vmspod.fem.plane import plane_of
from vmspod.planning.jobs import Jobs
from vmspod.planning.outputs import Figure
from vmspod.reporting import labels
from vmspod.reporting.figures.fields import modes_figure, solutions_figure


def solutions(jobs: Jobs, figure: Figure) -> matplotlib.figure.Figure:
    plan, workspace, case = jobs.plan, Workspace(jobs), figure.case
    assert case is not None
    system, time = workspace.setup.system(case), plan.snapshot_times(case)[-1]
    last, fields = slice(-1, None), {}
    if case in plan.cases:
        name = "DNS" if plan.study.dns.snapshots is None else "Snapshot"
        fields[name] = workspace.dns(case).read("snapshots", last)[0]
    reference = next(iter(fields.items()), None)
    if system.problem.exact:
        reference = ("exact", system.problem.exact.at(system.space.nodes, time))
    for point, rom in workspace.shown(case, list(figure.points)).items():
        title = labels.describe({"model": point.run.model, "r": point.run.r})
        values: dict[str, float | str] = dict(rom.values)
        if plan.names_mean_term:
            values["mean_term"] = point.run.mean_term
        fields[f"{title}\n{labels.describe(values, digits=3)}".strip()] = rom.at(last)[0]
    keys = plan.label_keys
    title = labels.describe({key: case.values[key] for key in keys} | {"t": time})
    return solutions_figure(plane_of(system.space), fields, reference, title)


def modes(jobs: Jobs, figure: Figure) -> matplotlib.figure.Figure:
    workspace, case = Workspace(jobs), figure.case
    assert case is not None
    basis = workspace.basis(case, 6, at_most=True)
    plane = plane_of(workspace.setup.space(case.refine))
    return modes_figure(plane, basis.modes, basis.eigenvalues)
