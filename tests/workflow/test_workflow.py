"""Studies through real Snakemake."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.support import DATA, ROOT, assert_matches, command, planned_jobs, study, write
from vmspod.fem import mesh
from vmspod.study.jobs import KINDS, PartJob, RunsJob
from vmspod.study.loading import load_study
from vmspod.study.names import StoreNames
from vmspod.study.schedule import Schedule

GRID = {"model": "vms", "eps": [0.01, 0.02], "r": 3, "R": 1, "alpha": 0.01}
OUTPUT = {"show": GRID | {"R": 2}, "tolerance": 1, "probes": [[0, 0]]}


def test_the_small_study_in_an_awkward_folder(tmp_path):
    folder = tmp_path / "my étude (1)"
    folder.mkdir()
    (folder / "sm all.yaml").write_text((DATA / "small.yaml").read_text(), "utf-16")
    printed = command(folder, "vmspod", "run", "sm all.yaml")
    results = folder / "results" / "small"
    runs = pd.read_csv(results / "runs.csv")
    assert_matches(runs, "small_expected.csv", 0.005)
    assert "The best model for each r" in printed
    assert "scikit-fem" in (results / "settings.yaml").read_text()
    assert (results / "figures/grid_heatmap.png").read_bytes().startswith(b"\x89PNG")
    dns_logs = [log.read_text() for log in results.glob("logs/dns/*.log")]
    assert len(dns_logs) == (runs["model"] == "dns").sum() > 0
    assert all("with 1 BLAS thread" in log for log in dns_logs)
    assert not (results / "fields").exists()

    assert "[grid: pod, eps = 0.01] the rank is" in printed
    batches = sorted(log.stem.rpartition("_")[0] for log in results.glob("logs/runs/*"))
    assert batches == [f"eps{eps}_r4..12_R0..6_alpha0.1..1" for eps in (0.01, 1e-5)]


@pytest.mark.slow
def test_users_names_stay_text_and_nothing_of_the_paper_leaks(tmp_path):
    name = "a $(touch x) 'b\" & é"
    write(tmp_path, study(name=name, sweeps={name: GRID}))
    command(
        tmp_path,
        "snakemake",
        "-s",
        ROOT / "Snakefile",
        "-c2",
        "tables",
        "--configfile",
        "study.yaml",
    )
    assert set(pd.read_csv(tmp_path / "results" / name / "runs.csv")["sweep"].dropna()) == {name}
    assert (tmp_path / "results" / name / "tables" / f"{name}.tex").exists()
    assert {path.name for path in tmp_path.iterdir()} == {"study.yaml", "results", ".snakemake"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "dns", "pods"), [([], 4, 4), (["table1"], 1, 1), (["dns"], 4, 0)]
)
def test_the_default_is_the_papers_study(target, dns, pods, tmp_path):
    printed = command(tmp_path, "snakemake", "-s", ROOT / "Snakefile", "-n", "-c2", *target)
    assert [printed.count(f"rule {name}:") for name in ("solve_dns", "build_pod")] == [dns, pods]


@pytest.mark.slow
def test_a_sweep_named_like_a_rule_is_still_a_target(tmp_path):
    names = ["points", "tabulate", "tune", "draw_fields", "pod", "animation"]
    write(tmp_path, study(sweeps=dict.fromkeys(names, GRID) | {"é": GRID | {"eps": 0.5}}))
    printed = command(tmp_path, "vmspod", "run", "study.yaml", *names, "-n")
    assert sorted(re.findall(r"wildcards: sweep=(.*)", printed)) == sorted(names)
    assert "rule write_points:" in printed


def test_each_rule_is_given_the_stores_that_its_job_reads(tmp_path, monkeypatch):
    """A rule names the kinds of its inputs, and must not leave out one that its job has."""
    models = {"model": ["vms", "fitted"], "r": 3, "R": 1, "alpha": "tuned", "ridge": "tuned"}
    sweeps = {"a": models | {"eps": 0.01}, "b": models | {"eps": [0.02, 0.03], "reference": False}}
    keys = {"pod": {"train": {"eps": [0.01, 0.04]}}, "output": {"measures": ["validation"]}}
    path = write(tmp_path, study(sweeps=sweeps, dns={"start_time": 0.3}, **keys))
    printed = command(tmp_path, "vmspod", "run", "study.yaml", "tables", "points", "-n")
    given = {
        output: set(re.findall(r"[^ ,]+\.zarr", inputs))
        for inputs, output in re.findall(r"(?:    input: (.*)\n)?    output: (.*)", printed)
    }
    monkeypatch.chdir(tmp_path)
    plan = load_study(path)
    names = StoreNames(plan)
    jobs = Schedule(plan).all
    assert {type(job) for job in jobs} == set(KINDS) - {PartJob}  # only large imports have parts
    for job in jobs:
        needed = {str(names.path(other)) for other in job.inputs}
        assert given[str(names.path(job))] == needed
        if isinstance(job, RunsJob):
            assert given["results/tiny/points/.all"] >= needed


@pytest.mark.slow
def test_snakemake_refuses_bad_input_too(tmp_path):
    path = write(tmp_path, study())
    path.write_text(path.read_text() + "name: again\n")
    printed = command(
        tmp_path, "snakemake", "-s", ROOT / "Snakefile", "-c1", "--configfile", path, succeeds=False
    )
    assert re.search(r"study.yaml: name: duplicate key", printed)


@pytest.mark.slow
class TestWhatReruns:
    """Snakemake counts the jobs, after one real run."""

    EVERYTHING = {"solve_dns": 2, "build_pod": 2, "reduce": 2, "run_roms": 2}  # noqa: RUF012

    @staticmethod
    def settings(grid=None, problem=None, **sections):
        problem = {"mesh": {"points": "p.npy", "cells": "c.npy"}} | (problem or {})
        return study(GRID | (grid or {}), problem=problem, **sections)

    @pytest.fixture(scope="class")
    @classmethod
    def finished(cls, tmp_path_factory):
        folder = tmp_path_factory.mktemp("cache")
        square = mesh.box([0, 0], [1, 1], [4, 4]).mesh
        np.save(folder / "p.npy", square.p.T)
        np.save(folder / "c.npy", square.t.T)
        write(folder, cls.settings())
        command(folder, "vmspod", "run", "study.yaml", "tables")
        return folder

    @pytest.fixture
    def folder(self, finished, tmp_path):
        return shutil.copytree(finished, tmp_path / "copy")

    @pytest.mark.parametrize(
        ("changes", "expected"),
        [
            ({"name": "renamed", "output": OUTPUT}, {}),
            ({"grid": {"R": [1, 2], "alpha": 0.1}}, {"run_roms": 2}),
            ({"grid": {"r": [3, 5]}}, {"reduce": 2, "run_roms": 2}),
            ({"grid": {"eps": [0.01, 0.02, 0.03]}}, dict.fromkeys(EVERYTHING, 1)),
            ({"pod": {"center": False}}, {"build_pod": 2, "reduce": 2, "run_roms": 2}),
            ({"problem": {"reaction": "2"}}, EVERYTHING),
        ],
    )
    def test_a_changed_setting(self, folder, changes, expected):
        write(folder, self.settings(**changes))
        assert planned_jobs(folder) == expected

    def test_deleted_plans_rerun_nothing(self, folder):
        shutil.rmtree(folder / "results/cache/plans")
        assert "Nothing to be done" in command(folder, "vmspod", "run", "study.yaml", "tables")

    def test_tables_without_their_record_are_made_again(self, folder):
        (record,) = folder.glob("results/tiny/.plan-*.json")
        record.unlink()
        assert "rule tabulate" in command(folder, "vmspod", "run", "study.yaml", "s", "-n")

    def test_a_reworded_rule_repeats_no_dns(self, folder, tmp_path):
        workflow = shutil.copytree(ROOT / "workflow", tmp_path / "workflow")
        rule = workflow / "rules/dns.smk"
        rule.write_text(rule.read_text().replace('"{params.command', '"true; {params.command'))
        words = ["run", "study.yaml", "tables", "-n", "--snakefile", workflow / "Snakefile"]
        assert "Nothing to be done" in command(folder, "vmspod", *words)
        assert "rule solve_dns" in command(folder, "vmspod", *words, "--rerun-triggers", "code")

    def test_changed_bytes_in_the_mesh(self, folder):
        np.save(folder / "p.npy", np.load(folder / "p.npy") * 1.01)
        assert planned_jobs(folder) == self.EVERYTHING

    def test_switching_back_without_snakemakes_records(self, folder):
        runs = folder / "results/tiny/runs.csv"
        first = runs.read_text()
        (folder / "results/tiny/notes.txt").write_text("mine")
        write(
            folder,
            self.settings(problem={"reaction": "2"}) | {"sweeps": {"other": GRID | {"eps": 0.01}}},
        )
        command(folder, "vmspod", "run", "study.yaml", "other")
        assert not runs.exists()
        command(folder, "vmspod", "run", "study.yaml", "tables")
        assert not set(first.splitlines()[1:]) & set(runs.read_text().splitlines())
        assert not (folder / "results/tiny/tables/s.csv").exists()

        shutil.rmtree(folder / ".snakemake")
        write(folder, self.settings())
        assert planned_jobs(folder) == {}
        command(folder, "vmspod", "run", "study.yaml", "tables")
        assert runs.read_text() == first
        assert (folder / "results/tiny/notes.txt").exists()
