"""Which tables a sweep gets, as far as is known before any run."""

from typing import Literal, NamedTuple

from vmspod.study.grid import varied
from vmspod.study.plan import Plan

_MOST_RIVALS = 8  # side by side; more are a search of their keys, which gets a row for each run

Kind = Literal["main", "tuned", "details"]


class SweepTable(NamedTuple):
    sweep: str
    kind: Kind


def sweep_tables(plan: Plan) -> dict[str, SweepTable]:
    """Return the tables of all sweeps by their names: SWEEP, SWEEP_tuned and SWEEP_details."""
    tables = {sweep: SweepTable(sweep, "main") for sweep in plan.sweeps}
    for sweep in plan.sweeps:
        for kind in _further_kinds(plan, sweep):
            name = f"{sweep}_{kind}"
            while name.lower() in map(str.lower, tables):  # some file systems ignore case
                name += "_"
            tables[name] = SweepTable(sweep, kind)
    return tables


def has_several_models(plan: Plan, sweep: str) -> bool:
    return len({point.run.model for point in plan.sweeps[sweep] if point.run.is_rom}) > 1


def has_models_across(plan: Plan, sweep: str) -> bool:
    """Return True if `sweep` sets a few models against the DNS, for several sizes or cases."""
    roms = [point for point in plan.sweeps[sweep] if point.run.is_rom]
    if plan.samples(sweep) or not has_several_models(plan, sweep):
        return False
    rivals = {(p.run.model, p.run.options, p.run.mean_term, p.pod) for p in roms}
    rows = {(p.case, p.run.size, p.run.start_from) for p in roms}
    keys = set(varied(roms))
    shows_orders = plan.study.problem.has_exact and keys & {"refine", "dt"} and "r" not in keys
    is_compared = all(point.reference for point in roms)
    return is_compared and len(rivals) <= _MOST_RIVALS and len(rows) > 1 and not shows_orders


def _further_kinds(plan: Plan, sweep: str) -> list[Kind]:
    """List the tables that take what the main table of `sweep` has no room for."""
    points = plan.sweeps[sweep]
    kinds: list[Kind] = []
    is_tuned = any(point.run.tuned for point in points)
    if is_tuned and (has_several_models(plan, sweep) or plan.samples(sweep)):
        kinds.append("tuned")
    asked = [plan.quantities, plan.kept_probes, plan.study.output.measures, plan.study.pod.until]
    has_more = any(asked) or len(plan.fields) > 1 or any(map(plan.validates, points))
    if has_more and has_models_across(plan, sweep):
        kinds.append("details")
    return kinds
