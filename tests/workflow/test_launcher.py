"""Overrides, misspelt targets and the folder's lock."""

import logging
import os
import re

import pandas as pd
import pytest

from tests.support import ROOT, box, command, run_here, study, write
from vmspod.base.errors import VmspodError
from vmspod.base.files import lock
from vmspod.run import program
from vmspod.run.launcher.snakemake_run import plan_with_overrides
from vmspod.run.rules.study import OpenStudy
from vmspod.study.loading import load_study, plan_path, save_plan
from vmspod.study.plan import Plan

RUN = ["vmspod", "run", "study.yaml", "-c1"]
SNAKEMAKE = ["snakemake", "-s", ROOT / "Snakefile", "-c1"]


@pytest.mark.slow
def test_the_terminal_tells_of_the_overridden_study(tmp_path):
    first = run_here(tmp_path, study())
    write(tmp_path, {"dns": {"dt": 0.05}}, "changes.yaml")
    overrides = ["--configfile", "changes.yaml", "--config", "name=b"]
    printed = command(tmp_path, *RUN, "tables", *overrides)
    second = pd.read_csv(tmp_path / "results/b/runs.csv")
    assert f"{second['error'][0]:.2e}" in printed
    assert f"{first['error'][0]:.2e}" not in printed
    assert printed.count("Tables and figures are in") == 1 and "results/tiny" not in printed


@pytest.mark.slow
def test_a_failed_job_of_an_overridden_study_shows_on_the_calm_terminal(tmp_path):
    write(tmp_path, study())
    (tmp_path / "results/cache/dns").mkdir(parents=True)
    (tmp_path / "results/cache/dns/.locks").write_text("a file where the job needs a folder")
    printed = command(tmp_path, *RUN, "dns", "--config", "name=b", succeeds=False)
    assert "Error in rule solve_dns" in printed
    assert printed.splitlines()[-1].startswith("error: study.yaml")


def test_a_study_is_checked_only_with_its_overrides_and_no_name_is_a_path_variable(tmp_path):
    sweeps = {"<b>": {"model": "galerkin", "eps": 0.01, "r": 3}}
    dns = {"dt": 0.007}  # which does not divide the end time
    write(tmp_path, study(name="<logs>", sweeps=sweeps, dns=dns))
    printed = command(tmp_path, *RUN, "-n", "--config", "dns={dt: 0.01}")
    assert "rule solve_dns" in printed
    assert "results/<logs>/tables/<b>.csv" in printed


def test_overrides_apply_in_order_and_a_whole_study_is_not_mixed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = write(tmp_path, study())
    changes = write(tmp_path, {"name": "b", "problem": {"mesh": box(3, 3)}}, "changes.yaml")
    plan = plan_with_overrides(path, [changes], ["name=c"])
    assert (plan.study.name, list(plan.sweeps)) == ("c", ["s"])
    assert list(plan.study.problem.mesh.cells) == [3, 3]

    other = write(tmp_path, study(sweeps={"t": {"model": "dns", "eps": 0.1}}), "other.yaml")
    plan = plan_with_overrides(path, [other], [])
    assert (plan.source, list(plan.sweeps)) == ("other.yaml", ["t"])
    with pytest.raises(VmspodError, match=r"(?s)dns.dt.*with the overrides dns="):
        plan_with_overrides(path, [], ["dns={dt: -1}"])
    with pytest.raises(VmspodError, match=r"cannot read 'dns.dt=1'.*dns=\{dt"):
        plan_with_overrides(path, [], ["dns.dt=1"])


@pytest.mark.slow
@pytest.mark.parametrize("words", [RUN, [*SNAKEMAKE, "--configfile", "study.yaml", "-n"]])
def test_a_misspelt_target_gets_a_suggestion(words, tmp_path):
    grid = {"model": "galerkin", "eps": 0.01, "r": 3}
    write(tmp_path, study(sweeps={"coarse": grid, "my grid": grid}))
    meanings = {
        "tabels": "tables",
        "Corase": "coarse",
        "my grid": "results/tiny/tables/my grid.csv",
        "runs.csv": "results/tiny/runs.csv",
        "results/tiny/figures/spectrun.png": "results/tiny/figures/spectrum.png",
    }
    targets = [*meanings, "dns", "xyzzy", "results/tiny/points/eps_1_r_3.csv"]
    printed = command(tmp_path, *words, *targets, succeeds=False)
    for target, meaning in meanings.items():
        assert f"there is no target '{target}'. Did you mean '{meaning}'?" in printed
    assert "'xyzzy'. Known: all, " in printed and "A single point is named like" in printed
    assert "'dns'" not in printed and "Exception" not in printed


def test_a_study_is_checked_with_no_fcntl_as_on_windows(tmp_path):
    write(tmp_path, study())
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['fcntl'] = None")
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
    assert "is a valid study" in command(tmp_path, "vmspod", "check", "study.yaml", env=environment)


def test_a_job_neither_expands_nor_schedules_its_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan = load_study(write(tmp_path, study({"model": "vms", "eps": [0.1, 0.2], "r": 3, "R": 1})))
    save_plan(plan, plan_path(plan))
    opened = OpenStudy(plan, [], is_main_process=True)
    jobs = opened.schedule.all
    for job in jobs:
        opened.save(job)

    monkeypatch.delattr(Plan, "sweeps")  # from which all points, cases and jobs derive
    monkeypatch.setattr(program, "logger", logging.Logger("of this test alone"))
    for job in jobs:
        store = opened.names.path(job)
        assert program.main(str(plan_path(plan)), job.stage, "log", str(store)) == 0
        assert store.exists()
    assert (tmp_path / "log").read_text().startswith("[s: runs, eps = 0.2]")


@pytest.mark.slow
class TestInALockedFolder:
    @pytest.fixture
    def folder(self, tmp_path):
        write(tmp_path, study())
        (tmp_path / "Snakefile").write_text(f"""
module rom:
    snakefile: {str(ROOT / "workflow/Snakefile")!r}
    config: {{"study": "study.yaml"}}

use rule * from rom
""")
        with lock(tmp_path / "results/cache/.lock", wait=False):
            yield tmp_path

    @pytest.mark.parametrize(
        "words",
        [[*RUN, "--no-hooks"], [*RUN, "--quiet", "all"], ["snakemake", "-c1", "dns"]],
        ids=["no hooks", "quiet", "module"],
    )
    def test_a_run_is_refused(self, folder, words):
        assert "is in use" in command(folder, *words, succeeds=False)
        assert not list(folder.glob("results/tiny/.plan-*"))

    @pytest.mark.parametrize("option", ["--dag", "--summary"])
    def test_a_listing_is_not(self, folder, option):
        assert "dns" in command(folder, *RUN, option)

    def test_nor_is_a_dry_run_or_the_snakemake_around_a_clusters_job(self, folder):
        listing = command(folder, *RUN, "--dry-run", "dns")
        store = re.search(r"output: (results/cache/dns/.*)", listing)[1]
        command(folder, *SNAKEMAKE, store, "--mode", "remote", "--configfile", "study.yaml")
        assert (folder / store).exists()
