"""Write the files that span all sweeps."""

import os
import platform
from importlib.metadata import version

import yaml

from vmspod import __version__
from vmspod.conda import SNAKEMAKE_VERSION
from vmspod.inputs.published import read_published
from vmspod.reporting.comparison import comparison_table
from vmspod.reporting.rates import rates_table
from vmspod.reporting.summary import summary_text
from vmspod.reporting.sweep import Sweep
from vmspod.reporting.tables import write_csv, write_table
from vmspod.stages.frames import runs_frame, spectrum_frame
from vmspod.storage.files import write_text
from vmspod.study.jobs import Jobs
from vmspod.study.outputs import Outputs

_PACKAGES = "numpy scipy scikit-fem numba meshio zarr pandas matplotlib seaborn"


def run(jobs: Jobs) -> None:
    plan, outputs, runs = jobs.plan, Outputs(jobs.plan), runs_frame(jobs)
    write_csv(runs, outputs.runs)
    write_csv(spectrum_frame(jobs), outputs.spectrum)
    wanted = [(Sweep.of(plan, runs, f.sweep), f.key) for f in outputs.figures if f.kind == "rate"]
    rates = rates_table(wanted, plan.study.dns)
    if "rates" in outputs.overviews:
        write_table(rates, outputs.overviews["rates"])
    if published := plan.study.output.published:
        study = plan.study
        rows = read_published(plan.folder / published, study.problem.parameters, study.sweeps)
        table = comparison_table(rows, runs, rates)
        write_table(table, outputs.overviews["comparison"])
    write_text(outputs.settings, _settings(jobs))
    write_text(outputs.summary, summary_text(plan, runs))


def _settings(jobs: Jobs) -> str:
    plan = jobs.plan
    versions = {"vmspod": __version__, "python": platform.python_version()}
    versions["snakemake"] = os.environ.get(SNAKEMAKE_VERSION) or version("snakemake")
    content = {
        "source": plan.source,
        "study": plan.study.model_dump(exclude_none=True),
        "input_files_sha256": plan.inputs,
        "stores": [str(jobs.path(job)) for job in [*plan.cases, *plan.trainings]],
        "versions": versions | {name: version(name) for name in _PACKAGES.split()},
    }
    return str(
        yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)
    )
