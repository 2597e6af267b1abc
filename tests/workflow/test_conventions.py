"""What Snakemake's users expect of a workflow: lints, modules, resources and a report."""

import csv
import html
import json
import os
import re
import shutil
import tomllib
from pathlib import Path

import pytest
import yaml

from tests.support import ROOT, command, write
from tests.workflow.support import IN_PARTS, split_study
from vmspod.run.launcher.snakemake_run import ROUTINE_LINES

ODD_NAME = "a<b> & $c_d*"
STUDY = {
    "name": "tiny",
    "problem": {
        "mesh": {"box": [[0, 0], [1, 1]], "cells": [4, 4]},
        "convection": [1, 0.5],
        "exact": "sin(pi*x)*sin(pi*y)*exp(-9*(x - t)**2)",
        "end_time": 1,
    },
    "dns": {"dt": 0.05},
    "sweeps": {"grid": {"model": "galerkin", "eps": 0.001, "r": 3}},
}


def write_study(folder, **changes):
    write(folder, STUDY | changes, "tiny.yaml")


@pytest.mark.slow
def test_lint_is_clean(tmp_path):
    output = command(tmp_path, "snakemake", "--lint", "--snakefile", ROOT / "Snakefile")
    assert "in a good condition" in output


@pytest.fixture(scope="module")
def shared_folder(tmp_path_factory):
    """One cache for all uses as a module, which keeps them quick."""
    return tmp_path_factory.mktemp("modules")


@pytest.mark.slow
@pytest.mark.parametrize(("given_as", "prefix"), [("path", "rom_"), ("dict", "")])
def test_another_snakefile_uses_the_workflow_as_a_module(given_as, prefix, shared_folder):
    name = prefix + given_as
    write_study(shared_folder, name=name)
    config = {"study": "tiny.yaml"} if given_as == "path" else STUDY | {"name": name}
    (shared_folder / "Snakefile").write_text(f"""
module rom:
    snakefile: {command(shared_folder, "vmspod", "snakefile").strip()!r}
    config: {config!r}

use rule * from rom{f" as {prefix}*" if prefix else ""}

rule mine:
    input: "results/{name}/tables/grid.csv"
    output: "{name}.csv"
    shell: "cp {{input}} {{output}}"
""")
    output = command(shared_folder, "snakemake", "--cores", 1, "mine", f"{prefix}grid")
    assert f"rule {prefix}tabulate:" in output
    with (shared_folder / f"{name}.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert row["r"] == "3" and 0 < float(row["error"]) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("published", ["paper_published.csv", "config/paper_published.csv"])
def test_a_deployed_study_finds_its_files(published, tmp_path):
    """snakedeploy copies config/, and writes such a Snakefile."""
    (tmp_path / "config").mkdir()
    shutil.copy(ROOT / "config/paper_published.csv", tmp_path / "config")
    paper = yaml.safe_load((ROOT / "config/config.yaml").read_text("utf-8"))
    paper["problem"]["mesh"]["cells"] = [4, 4]
    paper["output"]["published"] = published
    write(tmp_path / "config", paper, "config.yaml")
    (tmp_path / "Snakefile").write_text(f"""
configfile: "config/config.yaml"

module rom:
    snakefile: {str(ROOT / "workflow/Snakefile")!r}
    config: config

use rule * from rom
""")
    assert "comparison.csv" in command(tmp_path, "snakemake", "--dry-run", "tables")


@pytest.mark.slow
def test_a_module_never_hands_on_the_table_of_other_settings(tmp_path):
    (tmp_path / "Snakefile").write_text(f"""
module rom:
    snakefile: {str(ROOT / "workflow/Snakefile")!r}
    config: {{"study": "tiny.yaml"}}

use rule * from rom
""")
    table = tmp_path / "results/tiny/tables/grid.csv"
    for r in (2, 3, 2):  # going back, every store is there already, and older than the table
        write_study(tmp_path, sweeps={"grid": STUDY["sweeps"]["grid"] | {"r": r}})
        command(tmp_path, "snakemake", "--cores", 1, table.relative_to(tmp_path))
        assert [row["r"] for row in csv.DictReader(table.read_text().splitlines())] == [str(r)]
    assert "Nothing to be done" in command(tmp_path, "snakemake", "--dry-run", "grid")


@pytest.mark.slow
def test_every_job_has_a_log_and_requests_that_grow(tmp_path):
    tuned = {"model": "vms", "eps": 0.001, "r": 3, "R": 1, "alpha": "tuned"}
    predicted = {"model": "fitted", "eps": [0.002, 0.003], "r": 3, "ridge": 1, "reference": False}
    write_study(
        tmp_path,
        pod={"train": {"eps": 0.001}},
        sweeps={"grid": tuned, "predicted": predicted},
        output={"probes": [[0.5, 0.5]]},
    )
    point = "results/tiny/points/eps_0.001_r_3_R_1_alpha_1.csv"
    targets = ["all", "fields", "points", "animation", point]
    targets.append("results/tiny/figures/histograms.png")  # which is drawn on request
    split = split_study(tmp_path) | {"output": {"measures": ["validation"]}}
    split["pod"]["train"]["a"].append(2)
    write(tmp_path, split, "split.yaml")
    requests = []
    for attempt in (1, 2):
        options = ["--dry-run", "--attempt", attempt]
        listing = command(tmp_path, "vmspod", "run", "tiny.yaml", *targets, *options)
        listing += command(
            tmp_path, "vmspod", "run", "split.yaml", "tables", *options, env=os.environ | IN_PARTS
        )
        jobs = dict(re.findall(r"(?m)^(?:local)?rule (\w+):\n((?:    .*\n)+)", listing))
        jobs = {rule: text for rule, text in jobs.items() if "    output: " in text}
        assert all("    log: results/tiny/logs/" in text for text in jobs.values())
        requests.append(
            {
                (rule, key): int(re.search(rf"\b{key}=(\d+)", text)[1])
                for rule, text in jobs.items()
                for key in ("mem_mb", "runtime")
            }
        )
    assert all(0 < first < requests[1][key] for key, first in requests[0].items())

    # The listing has a job of every rule that runs one, so no rule went unchecked.
    (tmp_path / "Snakefile").write_text(f"""
include: {str(ROOT / "workflow/Snakefile")!r}

for known in workflow.rules:
    if not known.norun:
        print("runs a job:", known.name)
""")
    printed = command(tmp_path, "snakemake", "--list-rules", "--configfile", "tiny.yaml")
    assert set(re.findall(r"runs a job: (\w+)", printed)) == set(jobs)


def test_the_conda_environment_follows_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [item for item in project["dependencies"] if not item.startswith("snakemake")]
    environment = yaml.safe_load((ROOT / "workflow/envs/vmspod.yaml").read_text())
    assert set(environment["dependencies"]) == {f"python{project['requires-python']}", *wanted}


@pytest.mark.slow
def test_the_report_shows_every_table_and_figure_with_a_caption(tmp_path):
    (tmp_path / "published.csv").write_text(f"sweep,r,quantity,published\n{ODD_NAME},2,error,1")
    sweeps = {
        ODD_NAME: {"model": "galerkin", "eps": 0.001, "r": [2, 3, 4]},
        "_x: `y`": STUDY["sweeps"]["grid"],
    }
    probes = [[0.5, y / 7] for y in range(1, 7)]
    write_study(tmp_path, sweeps=sweeps, output={"probes": probes, "published": "published.csv"})
    output = command(tmp_path, "vmspod", "run", "tiny.yaml", "--report", "report.html")
    assert "(100%) done" in output and "localrule" not in output
    log = "".join(path.read_text() for path in tmp_path.glob(".snakemake/log/*.log"))
    assert "localrule solve_dns" in log
    for line in ROUTINE_LINES:
        assert line in log and line not in output

    page = (tmp_path / "report.html").read_text("utf-8")
    assert not re.search(r"<(script|link|img)\b[^>]*\b(src|href)=[\"']?(https?:)?//", page)
    results = json.loads(re.search(r'id="results">\s*var results = (.*);\n', page)[1])
    captions = {Path(path).name: result["caption"] for path, result in results.items()}
    tables, figures = (list(tmp_path.glob(f"results/tiny/**/*.{end}")) for end in ("csv", "png"))
    assert tables and figures
    assert len(results) == len([*tables, *figures, "summary.md", "settings.yaml"])
    for path in [*tables, *figures]:
        assert captions[path.name].startswith("<p>")
        assert "system-message" not in captions[path.name] and ODD_NAME not in captions[path.name]
    for path in tables:
        rows = len(path.read_text("utf-8").splitlines()) - 1
        assert captions[path.name].count("<tr>") == 1 + min(rows, 100)
        assert ("first 100 rows" in captions[path.name]) == (rows > 100)
    assert "first 100 rows" in captions["probes.csv"]
    for name in ("runs.csv", "rates.csv", "comparison.csv", "settings.yaml"):
        assert html.escape(ODD_NAME) in captions[name]
