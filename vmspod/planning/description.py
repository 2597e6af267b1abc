"""`vmspod check`: the runs of a plan, and what they need."""

from collections import Counter

from tabulate import tabulate

from vmspod.planning import resources
from vmspod.planning.jobs import Jobs
from vmspod.planning.outputs import varied
from vmspod.planning.plan import Plan


def _size(megabytes: float) -> str:
    return f"{megabytes / 1000:.1f} GB" if megabytes >= 1000 else f"{max(megabytes, 1):.0f} MB"


def describe(plan: Plan) -> str:
    jobs, facts, dns = Jobs(plan), plan.facts, plan.study.dns
    lines = [f"{plan.source} is a valid study. Its results go to {plan.results}.", ""]
    lines += [f"Mesh: {note}" for note in facts.notes]
    for refine, unknowns in facts.unknowns.items():
        level = f", refine {refine}" * (len(facts.unknowns) > 1)
        lines.append(
            f"Space{level}: {facts.dimension}D, degree {dns.degree}, {unknowns:,} unknowns, "
            f"h = {facts.h[refine]:.3g}"
        )
    cases = [
        [
            plan.describe(case),
            plan.clock(case).steps,
            len(plan.snapshot_times(case)),
            _cached(jobs, case),
        ]
        for case in plan.cases
    ]
    lines += ["", tabulate(cases[:40], ["DNS", "steps", "snapshots", "cached"])]
    lines += [f"... and {len(cases) - 40} more"] * (len(cases) > 40)
    sweeps = [
        [
            name,
            len(points),
            ", ".join(f"{n} {m}" for m, n in models.items()),
            ", ".join(varied(points)),
        ]
        for name, points in plan.sweeps.items()
        for models in [Counter(point.run.model for point in points)]
    ]
    lines += [
        "",
        tabulate(sweeps, ["sweep", "runs", "models", "varies"], disable_numparse=True),
        "",
    ]
    memory = max(jobs.memory_mb(job) for kind in jobs.kinds for job in jobs.of_kind(kind))
    disk = sum(resources.disk_mb(plan, job) for job in jobs.of_kind("dns") + jobs.of_kind("pod"))
    lines.append(f"Memory: up to {_size(memory)} for one job. Disk: about {_size(disk)} of cache.")
    for reduction in jobs.reductions.values():
        training = plan.training(reduction.case)
        snapshots = sum(plan.seen_snapshots(case, training) for case in training.cases)
        if plan.study.has_equation and reduction.r > snapshots:
            lines.append(f"Warning: r = {reduction.r} is above the rank of {snapshots} snapshots.")
            break
    return "\n".join(lines)


def _cached(jobs: Jobs, case: object) -> str:
    return "yes" if jobs.path(case).exists() else "no"
