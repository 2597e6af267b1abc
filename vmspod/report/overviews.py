"""Write the files that span all sweeps."""

import os
import platform
from importlib.metadata import version

import pandas as pd
import yaml

from vmspod import __version__
from vmspod.api.case import OF_TIME
from vmspod.base.files import write_text
from vmspod.report.comparison import comparison_table, comparison_text, printed_comparison, spelt_as
from vmspod.report.frames import (
    dns_warnings,
    extrapolation_remark,
    growth_warnings,
    levels_of,
    probe_columns,
    runs_frame,
    spectrum_frame,
    sweep_of,
    validation_remarks,
)
from vmspod.report.outputs import Outputs
from vmspod.report.rates import printed_rates, rates_table
from vmspod.report.summary import check_some_rom_ran, summary_text
from vmspod.report.tables import markdown_text, write_csv, write_table
from vmspod.study.cache import Cache
from vmspod.study.jobs import DnsJob, PodJob
from vmspod.study.plan import Plan
from vmspod.study.published import read_published
from vmspod.study.workspace import Workspace

_PACKAGES = "numpy scipy scikit-fem numba meshio vtk h5py zarr pandas matplotlib seaborn"


def write_overviews(workspace: Workspace) -> None:
    """Write runs.csv, the spectrum, the rates, the comparison, the settings and the summary."""
    schedule = workspace.schedule
    cache = workspace.cache
    plan = schedule.plan
    outputs = Outputs(plan)
    runs = runs_frame(schedule, cache)
    check_some_rom_ran(runs)
    write_csv(runs.drop(columns=probe_columns(plan), errors="ignore"), outputs.file("runs.csv"))
    if plan.bases:
        write_csv(spectrum_frame(plan, cache), outputs.file("spectrum.csv"))
    rates = _write_rates(outputs, workspace, runs)
    remarks = [cache.open(job).attributes.get("fallback") for job in schedule.families]
    if remark := extrapolation_remark(workspace, plan.points):
        remarks.append(f"{markdown_text(remark)} In runs.csv, `extrapolates` marks those runs.")
    remarks += map(markdown_text, validation_remarks(schedule, cache))
    remarks.append(_skipped_points(plan, runs))
    if plan.study.output.published:
        path = plan.folder / plan.study.output.published
        study = plan.study
        published = read_published(path, study.problem.parameters, study.sweeps, study.models)
        published = spelt_as(runs.columns, published)
        described = _with_shared_keys(runs, plan)
        table = comparison_table(published, described, rates)
        printed = printed_comparison(published, table)
        write_table(table, printed, outputs.overviews["comparison"], is_steady=plan.is_steady)
        remarks.append(comparison_text(published, table, described, plan.case_keys))
    write_text(outputs.file("settings.yaml"), _settings(plan, cache))
    warnings = dns_warnings(schedule, cache) + growth_warnings(schedule, cache)
    summary = summary_text(plan, runs, list(filter(None, remarks)), warnings)
    write_text(outputs.file("summary.md"), summary)


def _with_shared_keys(runs: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Add a column to `runs` for each setting and parameter that all of them share."""
    point = plan.points[0]
    shared = vars(point.pod) | point.case.grid_keys
    return runs.assign(**{key: value for key, value in shared.items() if key not in runs})


def _skipped_points(plan: Plan, runs: pd.DataFrame) -> str | None:
    """Write a remark on the points whose r, once `energy` has chosen it, is not above their R."""
    skipped = sum(map(len, plan.sweeps.values())) - runs["sweep"].count()
    if skipped <= 0 or not any(point.run.size.energy for point in plan.swept):
        return None
    return f"Skipped, since `energy` gives an r that is not above R: {skipped} of the points."


def _write_rates(outputs: Outputs, workspace: Workspace, runs: pd.DataFrame) -> pd.DataFrame:
    """Write the differences and the rates, if the study has any. Return the rows of rates.csv."""
    plan = outputs.plan
    wanted = [(sweep_of(plan, runs, sweep), key) for sweep, key in outputs.rates]
    if outputs.levels:
        from vmspod.report.differences import differences_frame  # it needs the meshes

        differences = differences_frame(workspace)
        write_csv(differences, outputs.file("differences.csv"))
        for sweep, key in outputs.levels:
            wanted.append((levels_of(sweep_of(plan, runs, sweep), differences, key), key))
    rates = rates_table(wanted)
    if "rates" in outputs.overviews:
        tables, remark = printed_rates(rates)
        write_table(rates, tables, outputs.overviews["rates"], remark, plan.is_steady)
    return rates


def _settings(plan: Plan, cache: Cache) -> str:
    """Return the text of settings.yaml."""
    kept = [*map(DnsJob, plan.cases), *map(PodJob.of, plan.bases)]
    versions = {"vmspod": __version__, "python": platform.python_version()}
    # A job's conda environment has no Snakemake, so its run passes the version on.
    versions["snakemake"] = os.environ.get("VMSPOD_SNAKEMAKE_VERSION") or version("snakemake")
    of_time = OF_TIME if plan.is_steady else ()
    content = {
        "source": plan.source,
        "study": plan.study.model_dump(exclude_none=True, exclude={"dns": set(of_time)}),
        "input_files_sha256": plan.inputs,
        "stores": [str(cache.names.path(job)) for job in kept],
        "versions": versions | {name: version(name) for name in _PACKAGES.split()},
    }
    return str(
        yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)
    )
