"""The table of a sweep. Its shape follows from what the sweep varies."""

import pandas as pd

from vmspod.api.case import Case
from vmspod.keys.columns import of_each_field
from vmspod.plot import labels
from vmspod.report.convergence_tables import convergence_tables
from vmspod.report.frames import dns_warnings, extrapolation_remark, runs_frame, sweep_of
from vmspod.report.judging import TEST, by_statistics, on_test_times, with_test_errors
from vmspod.report.model_tables import comparison_tables, rivals_together, tuned_table
from vmspod.report.outputs import Outputs
from vmspod.report.samples import sample_tables, what_is_sampled
from vmspod.report.sweep import Sweep
from vmspod.report.table_kinds import has_models_across, has_several_models
from vmspod.report.tables import read_csv, write_table
from vmspod.report.tables.latex import escaped
from vmspod.report.tables.table import Heading, Table
from vmspod.study.models import reported
from vmspod.study.plan import Plan
from vmspod.study.workspace import Workspace

_MOST_COLUMNS = 8
_BY_STATISTICS = ["error_statistics", "energy_ratio", "error_statistics_test", "energy_ratio_test"]
_ERRORS = [
    "error",
    "error_test",
    "error_dns",
    "error_dns_training",
    "error_dns_test",
    "error_projection",
    "error_bound",
]


def write_sweep_table(workspace: Workspace, name: str) -> None:
    """Write the table `name` of a sweep, with remarks on its cases and DNS runs below it."""
    schedule = workspace.schedule
    plan = schedule.plan
    outputs = Outputs(plan)
    subject, kind = outputs.sweep_tables[name]
    sweep = sweep_of(plan, runs_frame(schedule, workspace.cache, subject), subject)
    if kind == "tuned":
        frame, tables = _tuned_runs(sweep), [tuned_table(sweep)]
    elif kind == "details":
        table = _long(sweep)
        frame, tables = table.frame, [rivals_together(sweep, table)]
    else:
        frame, tables = _main_tables(outputs, sweep)
    remark = "" if kind == "tuned" else _remark(workspace, sweep)
    write_table(frame, tables, outputs.table(name), remark, plan.is_steady)


def _main_tables(outputs: Outputs, sweep: Sweep) -> tuple[pd.DataFrame, list[Table]]:
    """Return the rows of the CSV file of `sweep`, and the tables that are printed."""
    plan = outputs.plan
    if sweep.samples:
        tables = sample_tables(sweep)
        return pd.concat([table.frame for table in tables], ignore_index=True), tables
    if table := _like_the_paper(sweep):
        return table.frame, [table]
    table = _long(sweep)
    if has_models_across(plan, sweep.name):
        return table.frame, comparison_tables(sweep)
    differences = None
    if outputs.shows_differences(sweep.name):
        differences = read_csv(outputs.file("differences.csv"))
    if tables := convergence_tables(sweep, differences):
        return table.frame, tables
    if has_several_models(plan, sweep.name):
        return table.frame, [rivals_together(sweep, table)]
    return table.frame, [table]


def _remark(workspace: Workspace, sweep: Sweep) -> str:
    plan = workspace.plan
    warnings = dns_warnings(workspace.schedule, workspace.cache, _cases_behind(plan, sweep.name))
    remarks = [what_is_sampled(sweep)] if sweep.samples else []
    above = (sweep.rows["status"] == "above_rank").sum()
    if sweep.samples and above:
        remarks.append(f"Left out, since r is above the rank of the snapshots: {above:,} runs.")
    if sweep.error.endswith(TEST):
        until = plan.study.pod.until
        remarks.append(
            f"The basis has seen the training cases up to t = {until:.10g}; all else is test data."
        )
    remarks.append(extrapolation_remark(workspace, plan.sweeps[sweep.name]))
    remarks += [f"{warning}." for warning in warnings]
    return " ".join(filter(None, remarks))


def _cases_behind(plan: Plan, name: str) -> list[Case]:
    """List the cases whose DNS a sweep shows, is compared with, or learns from."""
    points = plan.sweeps[name]
    cases = [point.case for point in points if point.reference]
    trainings = dict.fromkeys(plan.training(p) for p in points if p.run.model != "dns")
    return list(dict.fromkeys(cases + [case for each in trainings for case in each.cases]))


def _like_the_paper(sweep: Sweep) -> Table | None:
    """Take one of the paper's four layouts, if that loses nothing."""
    rows = sweep.rows
    varied = set(sweep.varied)
    # The paper's layouts have no room for the columns tuned, status, split and judged_by.
    plain = rows["tuned"].isna().all() and _all_are_ok(sweep)
    plain = plain and not _are_judged_differently(rows)
    # A point can appear twice, with a DNS and without.
    distinct = not rows.duplicated(["model", *varied]).any()
    errors_alone = not (sweep.statistics or sweep.measures or sweep.has_energy or sweep.fields[1:])
    errors_alone = errors_alone and not sweep.validation_errors
    if plain and distinct and errors_alone and rows["split"].nunique() == 1:
        if varied == {"r"} and 1 < len(rows) <= _MOST_COLUMNS:
            return _across_r(sweep)
        if varied == {"R"}:
            return Table(rows[["R", "e3", sweep.error]], ["R"], constants=sweep.constants)
        if varied == {"eps", "model"}:
            return _models_side_by_side(sweep)
        scales = rows["alpha_scale"]
        if scales.notna().all() and 1 < scales.nunique() <= _MOST_COLUMNS // 2 and len(varied) > 1:
            return _scales_side_by_side(sweep)
    return None


def _are_judged_differently(rows: pd.DataFrame) -> bool:
    is_statistical = by_statistics(rows[rows["model"] != "dns"])
    return bool(is_statistical.any() and not is_statistical.all())


def _all_are_ok(sweep: Sweep) -> bool:
    return {*sweep.rows["status"], *sweep.dns["status"]} <= {"ok"}


def _across_r(sweep: Sweep) -> Table:
    """Lay out the paper's Table 1."""
    errors = sweep.rows.set_index(sweep.rows["r"].astype(str))[[sweep.error]]
    frame = errors.T.rename_axis(index="r", columns=None).reset_index()
    return Table(frame, ["r"], constants=sweep.constants)


def _scales_side_by_side(sweep: Sweep) -> Table:
    """Lay out the paper's Table 3: alpha and the error at each multiple of α*."""
    keys = sweep.others("alpha_scale")
    columns = {}
    headings = {}
    for scale, rows in sweep.rows.groupby("alpha_scale"):
        factor = "" if scale == 1 else labels.number(scale) + r"\,"
        for name in ("alpha", sweep.error):
            column = f"{name} at {scale:.10g} alpha*"
            columns[column] = rows.set_index(keys)[name]
            headings[column] = Heading(rf"${factor}\alpha^*$", name)
    return Table(pd.concat(columns, axis=1).reset_index(), keys, headings, sweep.constants)


def _models_side_by_side(sweep: Sweep) -> Table:
    """Lay out the paper's Table 4: a row for each eps."""
    columns = {}
    headings = {}
    runs = with_test_errors(pd.concat([sweep.dns, sweep.rows])).drop_duplicates(["model", "eps"])
    for model, rows in runs.groupby("model", sort=False):
        for name in ("alpha", sweep.error):
            if rows[name].notna().any():
                columns[f"{model} {name}"] = rows.set_index("eps")[name]
                headings[f"{model} {name}"] = Heading(escaped(reported().labels[model]), name)
    values = sweep.rows["eps"].unique()
    frame = pd.concat(columns, axis=1).reindex(values).rename_axis("eps").reset_index()
    return Table(frame, ["eps"], headings, sweep.constants)


def _long(sweep: Sweep) -> Table:
    """Give each run a row. The DNS comes first if it is unstable, or has readings to compare."""
    rows = sweep.rows
    keys = ["model", *sweep.case_keys, "h", *sweep.rom_keys]
    errors = _BY_STATISTICS if by_statistics(rows).any() else _ERRORS
    if _are_judged_differently(rows):
        errors = ["judged_by", *_ERRORS, *_BY_STATISTICS]
    if sweep.validation_errors:
        errors = [*errors, on_test_times(rows, "error_relative"), *sweep.validation_errors]
    errors, headings = _by_field(sweep, [*errors, *sweep.measures])
    names = [*keys, "tuned", *errors]
    for column in sweep.statistics:
        names += [column, sweep.validated[column]] if column in sweep.validated else [column]
    readings = sweep.readings
    if (rows["split"] != "training").any():
        names.append("split")
    if rows["extrapolates"].any():
        names.append("extrapolates")
    if not _all_are_ok(sweep):
        names.append("status")
    constants = sweep.constants
    is_compared = rows["error_dns"].notna().any() and "dns" not in set(rows["model"])
    if is_compared and (readings or (sweep.dns["status"] != "ok").any()):
        rows = pd.concat([sweep.dns.assign(split=None).rename(index=lambda row: -1 - row), rows])
        constants.pop("model", None)
    frame = rows[[name for name in names if name in rows]].dropna(axis=1, how="all")
    return Table(frame, keys, headings, constants, readings)


def _tuned_runs(sweep: Sweep) -> pd.DataFrame:
    """Return the keys of each run that has tuned ones, for a CSV file."""
    rows = sweep.rows[sweep.rows["tuned"].notna()]
    return rows[["model", *sweep.case_keys, *sweep.rom_keys, "tuned"]].dropna(axis=1, how="all")


def _by_field(sweep: Sweep, errors: list[str]) -> tuple[list[str], dict[str, Heading]]:
    """Replace some `errors` by those of each of several fields, under the heading of its name."""
    if len(sweep.fields) == 1:
        return errors, {}
    errors = list(dict.fromkeys([sweep.error, *errors]))
    headings = {
        column: Heading({"the field": field}, error)
        for field in sweep.fields
        for error in errors
        if (column := of_each_field(error, sweep.fields)[field]) in sweep.rows
    }
    replaced = {heading.name for heading in headings.values()}
    return [*headings, *(error for error in errors if error not in replaced)], headings
