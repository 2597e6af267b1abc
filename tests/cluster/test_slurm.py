"""Studies on the real one-node Slurm that run.sh starts."""

import os
import re
import shutil
import subprocess
import time
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

from tests.support import run_here, write
from tests.workflow.support import IN_PARTS, split_study, untimed_runs

pytestmark = pytest.mark.cluster

REPOSITORY = Path(__file__).parents[2]
STUDY = """
name: tiny
problem:
  mesh: {box: [[0, 0], [1, 1]], cells: [6, 6]}
  convection: [1, 0.5]
  exact: sin(pi*x)*sin(pi*y)*exp(-9*(x - t)**2)
  end_time: 1
dns: {dt: 0.02}
sweeps:
  "é <b> $x": {model: [galerkin, vms], eps: 1e-3, r: 4, R: 2}
"""
PLUGIN = """
import vmspod

class Viscous(vmspod.Model):
    name = "viscous"
    keys = [vmspod.Key("alpha")]

    def equations(self, projection, alpha):
        return projection.galerkin.plus(operator=alpha * projection.stiffness)
"""
SUBMITTED = {"solve_dns", "build_pod", "reduce", "run_roms", "collect"}
QUICK_POLLS = {
    "slurm": ["--slurm-init-seconds-before-status-checks", "2"],
    "generic": ["--seconds-between-status-checks", "1"],
}


@pytest.fixture(scope="module", autouse=True)
def _own_cluster():
    if "VMSPOD_TEST_CLUSTER" not in os.environ:
        pytest.fail("these tests cancel jobs, so they run only through `make test-cluster`")


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def with_study(folder):
    folder.mkdir(exist_ok=True)
    (folder / "tiny.yaml").write_text(STUDY, "utf-8")
    return folder


def slurm_jobs(folder):
    """What Slurm itself recorded of the jobs submitted from `folder`, oldest first."""
    fields = ["id", "name", "comment", "state", "memory", "time", "partition", "cores", "folder"]
    layout = "%i|%j|%k|%T|%m|%l|%P|%C|%Z"
    listing = run(folder, "squeue", "-h", "-t", "all", "-S", "i", "-o", layout)
    jobs = [dict(zip(fields, line.split("|"), strict=True)) for line in listing.splitlines()]
    for job in jobs:
        commented = re.match(r"rule_(.+?)(_wildcards_|$)", job["comment"])
        job["rule"] = commented[1] if commented else job["name"]
        job["mb"] = float(job["memory"][:-1]) * {"M": 1, "G": 1024}[job["memory"][-1]]
        hours, minutes, _ = ["0", *job["time"].split(":")][-3:]
        job["minutes"] = 60 * int(hours) + int(minutes)
    return [job for job in jobs if job["folder"] == str(folder)]


def planned_dns(folder):
    """The memory and minutes that the workflow computes for the first attempt."""
    listing = run(folder, "vmspod", "run", "tiny.yaml", "dns", "--dry-run", "--forceall")
    rule = listing.split("rule solve_dns:")[1]
    return tuple(int(re.search(rf"\b{key}=(\d+)", rule)[1]) for key in ("mem_mb", "runtime"))


def run_and_kill_first_job(folder, *command):
    log = folder / "output.txt"
    with log.open("w") as output:
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 90
        while True:
            running = [job for job in slurm_jobs(folder) if job["state"] == "RUNNING"]
            if running:
                break
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        time.sleep(0.5)
        run(folder, "scancel", running[0]["id"])
        assert process.wait(240) == 0, log.read_text()
    except subprocess.TimeoutExpired:
        pytest.fail(log.read_text())
    finally:
        process.kill()
        process.wait()
    return log.read_text()


@pytest.fixture(scope="module")
def local_rows(tmp_path_factory):
    folder = with_study(tmp_path_factory.mktemp("local"))
    run(folder, "vmspod", "run", "tiny.yaml", "tables")
    assert not slurm_jobs(folder)
    return untimed_runs(folder)


@pytest.mark.parametrize("profile", ["slurm", "generic"])
def test_a_study_survives_a_killed_job_and_matches_the_local_run(profile, tmp_path, local_rows):
    folder = with_study(tmp_path / "my étude 流")
    output = run_and_kill_first_job(
        folder, "vmspod", "run", "tiny.yaml", "--profile", profile, *QUICK_POLLS[profile]
    )
    assert "Error in rule solve_dns" in output
    pd.testing.assert_frame_equal(untimed_runs(folder), local_rows, rtol=1e-9)
    assert (folder / "results/tiny/figures/modes.png").stat().st_size > 0

    killed, retry, *others = slurm_jobs(folder)
    assert (killed["rule"], killed["state"]) == ("solve_dns", "CANCELLED")
    assert (killed["mb"], killed["minutes"]) == planned_dns(folder)
    assert retry["rule"] == "solve_dns"
    assert (retry["mb"], retry["minutes"]) == (2 * killed["mb"], 2 * killed["minutes"])
    assert {job["rule"] for job in [retry, *others]} > SUBMITTED
    assert {job["state"] for job in [retry, *others]} <= {"COMPLETED", "COMPLETING"}
    for job in others:
        assert 1000 <= job["mb"] < 2000 and 30 <= job["minutes"] < 60


def test_an_import_and_its_pod_are_scattered_and_a_killed_part_alone_is_repeated(
    tmp_path, monkeypatch
):
    whole, folder = tmp_path / "whole", tmp_path / "split"
    whole.mkdir()
    folder.mkdir()
    run_here(whole, split_study(whole))
    write(folder, split_study(folder))
    for name, value in IN_PARTS.items():
        monkeypatch.setenv(name, value)
    options = ["--profile", "generic", *QUICK_POLLS["generic"]]
    run_and_kill_first_job(folder, "vmspod", "run", "study.yaml", "tables", *options)
    pd.testing.assert_frame_equal(untimed_runs(folder), untimed_runs(whole), rtol=1e-6)

    jobs = slurm_jobs(folder)
    assert [job["rule"] for job in jobs if job["state"] == "CANCELLED"] == ["import_times"]
    counts = Counter(job["rule"] for job in jobs)
    steps = ["import_times", "correlate_slabs", "find_eigenvectors", "write_modes", "build_pod"]
    assert [counts[rule] for rule in steps] == [6 + 1, 3, 1, 3, 1]
    assert not list(folder.glob("results/cache/parts/*.zarr"))


def test_a_plugin_is_tuned_and_run_on_the_nodes(tmp_path):
    (tmp_path / "my model.py").write_text(PLUGIN, "utf-8")
    grid = "  own: {model: [viscous, vms], eps: 1e-3, r: 4, R: 0, alpha: tuned}\n"
    (tmp_path / "tiny.yaml").write_text(f"{STUDY}{grid}plugins: [my model.py]\n", "utf-8")
    options = ["--profile", "generic", *QUICK_POLLS["generic"]]
    run(tmp_path, "vmspod", "run", "tiny.yaml", "results/tiny/runs.csv", *options)
    assert {"tune", "run_roms"} <= {job["rule"] for job in slurm_jobs(tmp_path)}
    own, built_in = untimed_runs(tmp_path).query("sweep == 'own'")["error_dns"]
    assert own == pytest.approx(built_in, rel=1e-3)


@pytest.mark.parametrize("profile", ["slurm", "generic"])
def test_snakemake_takes_the_profile_in_a_clone(profile, tmp_path):
    shutil.copytree(REPOSITORY / "workflow", with_study(tmp_path) / "workflow")
    shutil.copy(REPOSITORY / "Snakefile", tmp_path)
    options = ["--profile", f"workflow/profiles/{profile}", *QUICK_POLLS[profile]]
    run(tmp_path, "snakemake", "dns", "--configfile", "tiny.yaml", *options)
    assert [job["rule"] for job in slurm_jobs(tmp_path)] == ["solve_dns"]
    assert len(list(tmp_path.glob("results/cache/dns/*.zarr"))) == 1


@pytest.mark.parametrize(
    ("profile", "file", "line", "edited"),
    [
        ("slurm", "config.yaml", "# slurm_partition: compute", "slurm_partition: other"),
        ("generic", "scheduler.sh", 'options=""', 'options="-p other"'),
    ],
    ids=["slurm", "generic"],
)
def test_a_copied_profile_chooses_the_partition_and_passes_on_threads(
    profile, file, line, edited, tmp_path
):
    folder = with_study(tmp_path / "my étude")
    run(folder, "vmspod", "init", "--profile", profile)
    settings = folder / "profiles" / profile / file
    settings.write_text(settings.read_text().replace(line, edited))
    options = ["--profile", profile, *QUICK_POLLS[profile]]
    run(folder, "vmspod", "run", "tiny.yaml", "dns", *options, "--set-threads", "solve_dns=3")
    assert [(job["partition"], job["cores"]) for job in slurm_jobs(folder)] == [("other", "3")]
