"""The stores of a study as data frames."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from vmspod.api.case import Case
from vmspod.api.extrapolation import seen_by_the_basis
from vmspod.api.statistics import quantity_statistics
from vmspod.base.arrays import Array
from vmspod.base.errors import counted
from vmspod.base.layout import component_names
from vmspod.base.weights import time_mean
from vmspod.keys import columns
from vmspod.report.judging import judged_by, with_test_errors
from vmspod.report.rates import AGAINST
from vmspod.report.sweep import Sweep
from vmspod.rom.measures import with_the_largest
from vmspod.rom.solve import growth_warning
from vmspod.study.cache import DNS_ERRORS, DNS_PROBES, DNS_QUANTITIES, Cache
from vmspod.study.grid import Point, Run, Value, varied
from vmspod.study.jobs import DnsJob, FamilyJob, Job, PodJob, RunsJob
from vmspod.study.plan import Plan, spelt
from vmspod.study.schedule import Schedule
from vmspod.study.workspace import Workspace

Row = dict[str, Value | None]

_TABULATED_PROBES = 8  # probes.csv has the others


@dataclass(frozen=True)
class Result:
    """What is stored of one DNS or ROM run. The arrays are (snapshots, probes or quantities)."""

    point: Point
    numbers: dict[str, float]
    probes: Array | None = None
    quantities: Array | None = None
    errors: Array | None = None  # of a DNS against the exact solution (snapshots)
    profiles: dict[str, Array] | None = None  # its columns of profiles.csv


def runs_frame(
    schedule: Schedule, stores: Cache, sweep: str | None = None, with_training: bool = False
) -> pd.DataFrame:
    """Return the rows of runs.csv: a DNS row for each case, then all sweeps or just one.

    They have the `probe_columns` too, which that file leaves out. A sweep that is steady or
    `with_training` also has the DNS of each training case that runs to the end.
    """
    plan = schedule.plan
    sweeps = plan.sweeps if sweep is None else {sweep: plan.sweeps[sweep]}
    swept = [point for points in sweeps.values() for point in points]
    cases = plan.cases if sweep is None else [p.case for p in swept if p.reference]
    if plan.is_steady or with_training:
        trainings = dict.fromkeys(plan.training(p) for p in swept if p.run.model != "dns")
        cases = [*cases, *(case for each in trainings for case in each.cases if not case.end_time)]
    dns = {case: dns_result(schedule, stores, case) for case in dict.fromkeys(cases)}
    rivals = plan.with_rivals(swept)
    roms = _rom_rows(schedule, stores, schedule.batches_with(rivals))

    validated = {
        (job.pod.training, run): errors
        for job in schedule.validations_of(swept)
        for run, errors in stores.validation(job).items()
    }
    for point in filter(plan.validates, set(swept)):
        for row in roms.get(point, []):
            row |= validated[plan.training(point), point.run]

    beside_roms = {case: _row(plan, each) | _test_errors(plan, each) for case, each in dns.items()}
    rows = list(beside_roms.values())
    for name, points in sweeps.items():
        has_roms = any(point.run.model != "dns" for point in points)
        for point in points:
            own = roms.get(point, [])
            if point.run.model == "dns":
                own = [beside_roms[point.case] if has_roms else _row(plan, dns[point.case])]
            place = {"sweep": name} | ({"sample": point.sample.text} if point.sample else {})
            rows += [row | place for row in own]
    # Runs of other sweeps take part in choosing what judges a case, and are then left out.
    count = len(rows)
    listed = set(swept)
    rows += [row for point in rivals if point not in listed for row in roms.get(point, [])]
    frame = _in_order(pd.DataFrame(rows), plan)
    frame["judged_by"] = None if plan.is_steady else judged_by(frame, plan.case_keys, plan.judge_by)
    return frame[:count]


def dns_result(schedule: Schedule, stores: Cache, case: Case) -> Result:
    """Return what is stored of a DNS. Its seconds are scaled to a ROM's steps."""
    plan = schedule.plan
    steps = (case if case.imported else replace(case, end_time=None, check=False)).clock.steps
    numbers = {"seconds": _dns_seconds(plan, stores, case, steps)[1]}
    quantities = None
    errors = None
    if plan.measures_the_dns:
        measured = stores.open(schedule.measurement(case))
        numbers |= measured.attributes["row"]
        if measured.attributes["health"]["unstable"]:
            numbers["unstable"] = True
        if plan.study.problem.has_exact:
            errors = measured.read(DNS_ERRORS)
        if plan.quantities:
            quantities = measured.read(DNS_QUANTITIES)
        if plan.kept_probes:
            numbers |= _at_probes(_probe_kinds(plan), case, measured.read(DNS_PROBES))
    point = replace(plan.grids.default_point(case.eps, Run("dns")), case=case)
    return Result(point, numbers, quantities=quantities, errors=errors)


def _test_errors(plan: Plan, dns: Result) -> dict[str, float]:
    """Return the errors of a training case's DNS after `pod.train.until`, which judge its ROMs."""
    case = dns.point.case
    if dns.errors is None:
        return {}
    seen = plan.training(dns.point).seen(case)
    if seen is None or seen >= dns.errors.shape[-1]:
        return {}
    means = [float(time_mean(own[seen:], case.times[seen:])) for own in np.atleast_2d(dns.errors)]
    if len(plan.fields) == 1:
        return {"error_test": means[0]}
    fields = [field for field in plan.fields if f"error_{field}" in dns.numbers]
    return with_the_largest({f: {"error_test": x} for f, x in zip(fields, means, strict=True)})


def _dns_seconds(plan: Plan, stores: Cache, case: Case, steps: int) -> tuple[float, float]:
    """Return the time of a DNS before its first snapshot, and that of so many steps after it."""
    attributes = stores.open(DnsJob(case)).attributes
    before = attributes.get("seconds_before_start", 0.0)
    share = 1.0 if case.imported else steps / plan.stored(case).clock.steps
    return before, share * (attributes.get("seconds", np.nan) - before)


def dns_warnings(
    schedule: Schedule, stores: Cache, cases: Iterable[Case] | None = None
) -> list[str]:
    """Say what is wrong with the DNS of some cases, or of all. Each warning names its case."""
    plan = schedule.plan
    warnings = []
    for case in plan.cases if cases is None else cases:
        if case.imported is not None:  # the study's checks have seen only a sample of the series
            found = stores.open(DnsJob(case)).attributes.get("warnings", [])
            found = [plan.about_series(case, warning) for warning in found]
            warnings += [warning for warning in found if warning not in plan.findings.warnings]
        elif plan.judges_the_dns:
            found = stores.open(schedule.measurement(case)).attributes["warnings"]
            warnings += [f"The DNS at {plan.describe(case)}: {warning}" for warning in found]
    return warnings


def growth_warnings(schedule: Schedule, stores: Cache) -> list[str]:
    """Give one warning for all runs with no DNS that grow far beyond the snapshots."""
    found = [
        (growth, batch.points[index])
        for batch in schedule.batches
        for index, growth in stores.open(batch).attributes["outgrown"]
    ]
    if not found:
        return []
    growth, point = max(found, key=lambda run: run[0])
    run = f"The run of {point.run.model} at {schedule.plan.describe(point.case)}, with no DNS,"
    warning = growth_warning(run, growth)
    if len(found) > 1:
        warning += f". It is the largest of {len(found)} such runs"
    return [warning]


def validation_remarks(schedule: Schedule, stores: Cache) -> list[str]:
    """Say for each model that could not be validated why not."""
    failures = (
        each for job in schedule.validations for each in stores.open(job).attributes["failures"]
    )
    labels = schedule.plan.study.models.labels
    return [f"{labels[model]} has no validation: {why}." for model, why in dict(failures).items()]


def extrapolation_remark(workspace: Workspace, points: Iterable[Point]) -> str:
    """Say in how many cases the ROMs of `points` ran outside their training ranges, and where."""
    plan = workspace.plan
    roms = {
        (point.case, point.pod): point
        for point in points
        if point.run.model != "dns" and workspace.can_run(point.run, workspace.schedule.pod(point))
    }
    cases = set()
    values: dict[tuple[str, str], list[float]] = {}  # by the parameter and its training range
    for point in roms.values():
        for name in plan.outside(point):
            cases.add(point.case)
            seen = seen_by_the_basis(name, plan.training(point).ranges)
            values.setdefault((name, seen), []).append(point.case.values[name])
    if not cases:
        return ""
    parts = []
    for (_, seen), outside in sorted(values.items()):
        ends = " and ".join(dict.fromkeys(spelt(end) for end in (min(outside), max(outside))))
        parts.append(f"{seen} (runs reach {ends})")
    total = len({case for case, _ in roms})
    return (
        f"The ROMs extrapolate in {len(cases):,} of {counted(total, 'case')}, outside the training "
        f"ranges. The basis has seen {', '.join(parts)}."
    )


def probe_columns(plan: Plan) -> list[str]:
    """List the probes' columns: of all steady runs, or else of the runs that have no DNS."""
    return columns.telling_statistics(_probe_kinds(plan), plan.is_steady)


def _at_probes(kinds: dict[str, str], case: Case, values: Array) -> dict[str, float]:
    """Return the columns of the probes `kinds`, from a run's `values` (snapshots, probes)."""
    if case.is_steady:
        return dict(zip(kinds, values[0].tolist(), strict=False))
    found = quantity_statistics(kinds, case.times, values[:, : len(kinds)])
    return {name: found[name] for name in columns.telling_statistics(kinds, False)}


def _probe_kinds(plan: Plan) -> dict[str, str]:
    """Name the values at the first probes, as in `u(70, 20)`, as if each were a quantity."""
    probes = plan.study.output.probes[:_TABULATED_PROBES]
    if not probes or (not plan.is_steady and all(point.reference for point in plan.swept)):
        return {}
    places = [", ".join(f"{x:.10g}" for x in probe) for probe in probes]
    names = component_names(plan.findings.layout)
    # A probe that is listed twice gets its number, so that each value keeps a name of its own.
    places = [p if p not in places[:k] else f"{p}; no. {k + 1}" for k, p in enumerate(places)]
    return {f"{name}({place})": "probe" for place in places for name in names}


def batch_results(stores: Cache, batch: RunsJob) -> list[Result]:
    """Return the results of a batch's runs. A value that does not apply is absent."""
    store = stores.open(batch)
    names = store.attributes["columns"]
    # These arrays have an entry for each run that was solved, in order.
    series = {
        name: iter(store.read(name)) for name in ("probes", "quantities") if name in store.names
    }
    results = []
    for values in store.read("results").tolist():
        numbers = {
            name: value for name, value in zip(names, values, strict=True) if not np.isnan(value)
        }
        point = batch.points[int(numbers.pop("point"))]
        arrays = {}
        if "above_rank" not in numbers:
            arrays = {name: next(entries) for name, entries in series.items()}
        results.append(Result(point, numbers, **arrays))
    return results


def spectrum_frame(plan: Plan, stores: Cache) -> pd.DataFrame:
    """Return the rows of spectrum.csv. A key that differs among training cases is empty."""
    frames = []
    for training in plan.trainings:
        eigenvalues = stores.open(PodJob.of(training)).read("eigenvalues")
        content = {
            "eps": np.nan,
            "mode": np.arange(1, len(eigenvalues) + 1),
            "eigenvalue": eigenvalues,
        }
        rows = [{"eps": case.eps, **case.grid_keys} for case in training.cases]
        for key in ["eps", *plan.label_keys] if plan.study.has_equation else plan.label_keys:
            values = {row[key] for row in rows}
            content[key] = values.pop() if len(values) == 1 else np.nan
        content |= {key: getattr(training.pod, key) for key in plan.pod_keys}
        frames.append(pd.DataFrame(content))
    return pd.concat(frames, ignore_index=True)


def with_types(frame: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Give `frame` columns of integers for whole keys, and no eps if no equation has one."""
    whole = [name for name in plan.study.models.integers if name in frame]
    frame = frame.astype(dict.fromkeys(whole, "Int64"))
    has_eps = plan.study.has_equation or "eps" in plan.label_keys
    return frame if has_eps else frame.assign(eps=np.nan)


def shown_keys(plan: Plan) -> list[str]:
    """Return the grid keys that tables have beside the model, its size and its options."""
    keys = [*plan.case_keys, *plan.pod_keys]
    if any(point.run.size.energy for point in plan.points):
        keys.append("energy")
    return keys + plan.run_keys


def _rom_rows(
    schedule: Schedule, stores: Cache, batches: Iterable[RunsJob]
) -> dict[Point, list[Row]]:
    @cache
    def seconds(job: Job) -> float:
        if isinstance(job, DnsJob) and job.case.end_time and not job.case.imported:
            steps = job.case.clock.steps
            return sum(_dns_seconds(schedule.plan, stores, job.case, steps))
        return float(stores.open(job).attributes.get("seconds", 0.0))

    probes = _probe_kinds(schedule.plan)
    rows: dict[Point, list[Row]] = {}
    for batch in batches:
        # What comes before the first case: training DNS runs, POD, interpolant, fit and tuning.
        shared: list[Job] = [*batch.pod.dns, batch.pod]
        if isinstance(batch.models, FamilyJob):
            shared.append(batch.models)
        offline: dict[Run, float] = {}
        for result in batch_results(stores, batch):
            point = result.point
            if point.run not in offline:
                tuning = schedule.tuning(point)
                own = [schedule.fit(point), tuning, *(tuning.projections if tuning else ())]
                offline[point.run] = sum(seconds(job) for job in [*shared, *own] if job is not None)
            if "seconds_projection" in result.numbers:
                result.numbers["seconds_offline"] = offline[point.run]
            if probes and result.probes is not None and not result.numbers.get("diverged"):
                result.numbers.update(_at_probes(probes, point.case, result.probes))
            rows.setdefault(point, []).append(_row(schedule.plan, result))
    return rows


def _row(plan: Plan, result: Result) -> Row:
    point = result.point
    numbers = dict(result.numbers)
    status = "ok"
    for failure in ("diverged", "above_rank", "unstable"):
        if numbers.pop(failure, False):
            status = "unstable" if failure == "diverged" and plan.is_steady else failure
    return {
        "eps": point.case.eps,  # which is no grid key if it is a formula
        **point.values,
        **dict.fromkeys(point.run.tuned),  # a run above the rank has no tuned values
        "split": "training" if plan.is_training(point) else "test",
        "tuned": " ".join(point.run.tuned) or None,
        "status": status,
        "extrapolates": None if point.run.model == "dns" else bool(plan.outside(point)),
        "h": plan.findings.h[point.case.refine],
        **numbers,
    }


def _in_order(frame: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Return the columns that every study has, then those that this one needs."""
    keys = shown_keys(plan)
    settings = {*plan.cases[0].grid_keys, *columns.POD_KEYS, "mean_term", "start_from"}
    unused = settings - {*keys, *plan.study.models.own_options}
    if "refine" not in keys:
        unused.add("h")
    of_models = [name for name in plan.study.models.options if name in frame]
    optional = [name for name in [*of_models, *columns.WHERE_THEY_APPLY] if name in frame]
    added = [
        *columns.of_measures(plan.measures, plan.fields),
        *columns.statistics(plan.quantity_kinds, plan.is_steady),
    ]
    known = [*columns.ALWAYS, *keys, *optional, *columns.LAST]
    others = [name for name in frame if name not in added]
    names = dict.fromkeys([*known, *others, *added])
    frame = frame.reindex(columns=[name for name in names if name not in unused])
    options = dict.fromkeys(of_models, float)
    types = {"tuned": object, "sweep": object, "extrapolates": "boolean"}
    return with_types(frame.astype(types | options), plan)


def sweep_of(plan: Plan, runs: pd.DataFrame, name: str) -> Sweep:
    """Return the sweep `name`, from rows of runs.csv that hold its runs and their DNS."""
    rows = with_test_errors(runs[runs["sweep"] == name])
    dns = runs[runs["sweep"].isna()].merge(rows[plan.case_keys].drop_duplicates())
    points = plan.sweeps[name]
    keys = varied(points)
    if not plan.study.has_equation and not any(point.run.is_rom for point in points):
        # A point then has every r, unless it names one.
        keys = ["r", *(key for key in keys if key in columns.POD_KEYS)]
    probes = [name for name in probe_columns(plan) if name in rows and rows[name].notna().any()]
    # The RMS over time bounds the error of a mean, but not that of a peak or of the last value.
    ending = "" if plan.is_steady else "_mean"
    errors = {quantity + ending: columns.validation_of(quantity) for quantity in plan.quantities}
    return Sweep(
        name=name,
        rows=rows,
        dns=dns,
        varied=keys,
        case_keys=plan.case_keys,
        statistics=columns.telling_statistics(plan.quantity_kinds, plan.is_steady) + probes,
        measures=columns.of_measures(plan.measures, plan.fields),
        fields=plan.fields,
        first_settings=points[0].case.dns,
        samples=plan.samples(name),
        is_steady=plan.is_steady,
        validated={column: error for column, error in errors.items() if error in rows},
        every_dns=runs[runs["sweep"].isna()],
    )


def levels_of(sweep: Sweep, differences: pd.DataFrame, key: str) -> Sweep:
    """Return `sweep` with its rows of differences.csv for the grid key `key`, and no ROMs."""
    own = (differences["sweep"] == sweep.name) & (differences["against"] == AGAINST[key])
    # A series of levels ignores snapshot_every.
    keys = [name for name in sweep.varied if name in sweep.case_keys and name != "snapshot_every"]
    return replace(
        sweep, rows=differences[own].assign(model="dns", tuned=None, judged_by=None), varied=keys
    )
