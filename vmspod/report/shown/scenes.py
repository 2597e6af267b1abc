"""A case's DNS and shown ROMs as a scene, with their titles."""

from vmspod.api.history import ExactSolution, by_probe
from vmspod.api.moments import line_points
from vmspod.api.scenes import DrawnRun, Scene
from vmspod.api.trajectory import Trajectory
from vmspod.keys.grid import Case, Point, Value
from vmspod.plot import labels
from vmspod.report.frames import dns_result
from vmspod.report.outputs import Outputs
from vmspod.study.plan import Plan
from vmspod.study.workspace import Workspace

NOTHING_TO_DRAW = "This case has no DNS, and every r is above the rank of its basis."


def scene_of(workspace: Workspace, case: Case, points: list[Point]) -> Scene:
    """A case with some of its shown ROMs, which are solved here."""
    plan = workspace.plan
    discrete = workspace.discrete(case)
    dns = None
    if case in plan.cases:
        name = "Snapshot" if discrete.imported else "DNS"
        dns = DrawnRun(name, name, workspace.snapshots(case))
    exact = None
    if plan.study.problem.exact is not None:
        exact = DrawnRun("exact", "exact", ExactSolution(discrete))
    roms = [
        DrawnRun(labels.model(point.run.model), _title(plan, point, rom), rom)
        for point, rom in workspace.shown(points).items()
    ]
    title = labels.describe({key: case.values[key] for key in plan.label_keys})
    after = Outputs(plan).tests_after(case)
    lines = line_points(plan.study.output)
    return Scene(title, discrete.space, discrete.times, dns, roms, exact, after, lines)


def add_signals(workspace: Workspace, case: Case, scene: Scene) -> None:
    """Give the DNS its stored quantities, and the ROMs their probes, which no store keeps."""
    plan = workspace.plan
    if scene.dns is not None and plan.quantities:
        stored = dns_result(workspace.schedule, workspace.cache, case).quantities
        assert stored is not None
        scene.dns.history.quantities = dict(zip(plan.quantities, stored.T, strict=True))
    matrix = workspace.discrete(case).probes
    for run in scene.roms:
        if matrix is not None and isinstance(run.history, Trajectory):
            run.history.probes = by_probe(run.history.seen_through(matrix), scene.space.components)


def _title(plan: Plan, point: Point, rom: Trajectory) -> str:
    """The model and its size, and on a second line what else sets it apart."""
    title = labels.describe({"model": point.run.model, "r": rom.rom.r})
    if rom.solution.diverged:
        title += ", diverged"
    values: dict[str, Value] = dict(rom.solution.keys)
    values |= {key: getattr(point.pod, key) for key in plan.pod_keys}
    if plan.names_mean_term:
        values["mean_term"] = point.run.mean_term
    return f"{title}\n{labels.describe(values, digits=3)}".strip()
