"""`vmspod check`: the runs of a plan, and what they need."""

from collections import Counter

from tabulate import tabulate

from vmspod.study import resources
from vmspod.study.grid import varied
from vmspod.study.jobs import DnsJob, PodJob
from vmspod.study.names import StoreNames
from vmspod.study.plan import Plan
from vmspod.study.schedule import Schedule
from vmspod.study.sharing import Sharing

_MOST_CASES = 40


def describe(plan: Plan) -> str:
    """The text that `vmspod check` prints for a valid study."""
    lines = [f"{plan.source} is a valid study. Its results go to {plan.results}.", ""]
    lines += plan.findings.notes
    lines += _plugins(plan)
    lines += _spaces(plan)
    lines += ["", _cases(plan), "", _sweeps(plan), ""]

    jobs = Schedule(plan).all
    memory = resources.memory_mb(plan)
    disk = sum(resources.disk_mb(plan, job) for job in jobs if isinstance(job, DnsJob | PodJob))
    sharing = Sharing(plan)
    shared = {integrals for job in jobs for integrals in sharing.read_by(job)}
    disk += sum(resources.disk_mb(plan, job) for job in shared)
    lines.append(f"Memory: up to {_size(memory)} for one job. Disk: about {_size(disk)} of cache.")
    return "\n".join(lines + _rank_warning(plan))


def _size(megabytes: float) -> str:
    return f"{megabytes / 1000:.1f} GB" if megabytes >= 1000 else f"{max(megabytes, 1):.0f} MB"


def _plugins(plan: Plan) -> list[str]:
    defined: dict[str, list[str]] = {}
    for name, model in plan.study.models.of_plugins.items():
        defined.setdefault(model.file, []).append(name)
    lines = [f"Plugin: {file} defines {', '.join(names)}" for file, names in defined.items()]
    if lines:
        lines.append("A plugin is code that runs with your rights, as it has for this check.")
    return lines


def _spaces(plan: Plan) -> list[str]:
    findings = plan.findings
    lines = []
    fields = f" in the fields {', '.join(plan.fields)}" if len(plan.fields) > 1 else ""
    for (refine, degree), unknowns in findings.unknowns.items():
        level = f", refine {refine}" if len(findings.h) > 1 else ""
        size = f"{unknowns:,} unknowns{fields}"
        kind = "on the solver's cells" if plan.problem.is_on_cells else f"degree {degree}"
        on_a_mesh = f"{findings.dimension}D, {kind}, {size}, h = {findings.h[refine]:.3g}"
        lines.append(f"Space{level}: {on_a_mesh if findings.dimension else f'{size}, on no mesh'}")
    return lines


def _cases(plan: Plan) -> str:
    names = StoreNames(plan)
    rows = []
    for case in plan.cases[:_MOST_CASES]:
        counts = [] if plan.is_steady else [case.clock.skipped + case.clock.steps, len(case.times)]
        cached = "yes" if names.path(DnsJob(case)).exists() else "no"
        rows.append([plan.describe(case), *counts, cached])
    headers = ["steady DNS"] if plan.is_steady else ["DNS", "steps", "snapshots"]
    text = tabulate(rows, [*headers, "cached"])
    if len(plan.cases) > _MOST_CASES:
        text += f"\n... and {len(plan.cases) - _MOST_CASES} more"
    return str(text)


def _sweeps(plan: Plan) -> str:
    rows = []
    for name, points in plan.sweeps.items():
        counts = Counter(point.run.model for point in points)
        models = ", ".join(f"{count} {model}" for model, count in counts.items())
        rows.append([name, len(points), models, ", ".join(varied(points))])
    return str(tabulate(rows, ["sweep", "runs", "models", "varies"], disable_numparse=True))


def _rank_warning(plan: Plan) -> list[str]:
    """The rank is not known yet, but the number of snapshots bounds it."""
    for training, r in dict.fromkeys(
        (plan.training(p), p.run.r) for p in plan.points if p.run.is_rom
    ):
        snapshots = sum(training.count(case) for case in training.cases)
        if r > snapshots:
            return [f"Warning: r = {r} is above the rank of {snapshots} snapshots."]
    return []
