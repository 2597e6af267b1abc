"""The generic profile's scripts, against stand-ins for the commands of each scheduler."""

import os
import shutil
import subprocess

import pytest

from vmspod.base.locations import PROFILES

JOB_SCRIPT = """#!/bin/sh
# properties = {"rule": "build_pod", "threads": 4, "resources": {"mem_mb": 6001, "runtime": 65}}
%s && exit 0 || exit 1
"""
SCHEDULERS = {
    "pbs": {
        "answer": "71.server",
        "listing": "Job ID Username Queue Jobname S Time\n71.server me workq build_pod R 00:01",
        "requests": ["walltime=1:05:00", "select=1:ncpus=4:mem=6001mb"],
        "ranks": "select=8:ncpus=1:mem=2000mb:mpiprocs=1",
    },
    "sge": {
        "answer": "71",
        "listing": "job-ID prior name user state\n     71 0.5 build_pod me qw 01/01/2026",
        "requests": ["h_rt=1:05:00", "h_vmem=3251M", "OPENBLAS_NUM_THREADS=4", "-pe smp 4"],
        "ranks": "-pe mpi 8",
    },
    "lsf": {
        "answer": "Job <71> is submitted to default queue <normal>.",
        "listing": "JOBID USER STAT QUEUE\n71 me PEND normal",
        "requests": ["-W 1:05", "-n 4", "-M 6001MB", "rusage[mem=6001MB]"],
        "ranks": "-n 8 -M 2000MB",
    },
    "slurm": {
        "answer": "71",
        "listing": "71",
        "requests": ["-t 65", "-c 4", "--mem 6001"],
        "ranks": "-c 1 -n 8 --mem-per-cpu 2000",
    },
}


class Cluster:
    def __init__(self, folder, name):
        self.folder = folder
        self.facts = SCHEDULERS[name]
        shutil.copytree(PROFILES / "generic", folder / "profile")
        self.edit("\nscheduler=", f"\nscheduler={name}")
        (folder / "bin").mkdir()
        self.stand_in("qsub bsub sbatch", f"echo \"$@\" >submitted; echo '{self.facts['answer']}'")
        self.stand_in("qdel bkill scancel", 'echo "$@" >cancelled')
        self.lists(self.facts["listing"])

    def edit(self, old, new):
        settings = self.folder / "profile/scheduler.sh"
        settings.write_text(settings.read_text().replace(old, new, 1))

    def stand_in(self, names, body):
        for name in names.split():
            (self.folder / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
            (self.folder / "bin" / name).chmod(0o755)

    def lists(self, text, status=0):
        self.stand_in("qstat bjobs squeue", f"echo '{text}'; exit {status}")

    def call(self, script, *arguments):
        path = f"{self.folder / 'bin'}:{os.environ['PATH']}"
        return subprocess.check_output(
            [f"profile/{script}.sh", *arguments],
            cwd=self.folder,
            env=os.environ | {"PATH": path},
            text=True,
            timeout=20,
        ).strip()

    def submit(self, command="true"):
        (self.folder / "job.sh").write_text(JOB_SCRIPT % command)
        return self.call("submit", "job.sh")

    def run_job(self):
        """From another folder, as PBS does."""
        script = self.folder / ".snakemake/jobs/71/script"
        return subprocess.run(["sh", script], cwd=self.folder / "bin", timeout=20).returncode


@pytest.fixture(params=SCHEDULERS)
def cluster(request, tmp_path):
    return Cluster(tmp_path / "it's an étude $x", request.param)


def test_a_job_carries_its_requests_and_succeeds(cluster):
    cluster.edit('options=""', 'options="-q long"')
    assert cluster.submit("touch result") == "71"
    submitted = (cluster.folder / "submitted").read_text()
    assert all(request in submitted for request in [*cluster.facts["requests"], "-q long"])
    assert cluster.call("status", "71") == "running"
    assert cluster.run_job() == 0
    assert (cluster.folder / "result").exists()
    assert cluster.call("status", "71") == "success"
    assert not list((cluster.folder / ".snakemake/jobs").iterdir())


def test_a_failed_job_is_reported_once_it_has_left_the_queue(cluster):
    cluster.submit("false")
    assert cluster.run_job() == 1
    assert cluster.call("status", "71") == "running"
    cluster.lists("")
    assert cluster.call("status", "71") == "failed"


def test_a_job_that_vanishes_fails_after_a_wait(cluster):
    cluster.submit()
    cluster.lists(cluster.facts["listing"].replace("71", "712"))
    assert cluster.call("status", "71") == "running"
    cluster.edit("patience=60", "patience=0")
    assert cluster.call("status", "71") == "failed"


def test_a_scheduler_that_is_down_fails_no_job(cluster):
    cluster.submit()
    cluster.edit("patience=60", "patience=0")
    cluster.lists("cannot connect to the server", status=1)
    assert cluster.call("status", "71") == "running"


def test_a_refused_job_is_an_error(cluster):
    cluster.stand_in("qsub bsub sbatch", "echo 'no such queue'")
    with pytest.raises(subprocess.CalledProcessError):
        cluster.submit()


def test_jobs_are_cancelled(cluster):
    cluster.call("cancel", "71", "72")
    assert (cluster.folder / "cancelled").read_text() == "71 72\n"


@pytest.fixture
def impatient_slurm(tmp_path):
    slurm = Cluster(tmp_path / "folder", "slurm")
    slurm.edit("patience=60", "patience=0")
    slurm.stand_in("scancel", 'echo "$@" >>cancelled')
    return slurm


def test_a_job_on_a_hidden_partition_is_not_lost(impatient_slurm, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "another")
    listing = 'case "$*" in *--all*) [ -n "$SQUEUE_PARTITION" ] || echo 71 ;; esac'
    impatient_slurm.stand_in("squeue", listing)
    assert impatient_slurm.call("status", impatient_slurm.submit()) == "running"


def test_a_job_on_another_cluster_is_followed_there(impatient_slurm):
    slurm = impatient_slurm
    slurm.stand_in("sbatch", "echo '71;far-2'")
    job = slurm.submit()
    slurm.stand_in("squeue", 'case "$*" in *"-M far-2"*) echo "CLUSTER: far-2"; echo 71 ;; esac')
    assert slurm.call("status", job) == "running"

    # The local cluster's job 71 is another one, which must be neither awaited nor cancelled.
    slurm.stand_in("squeue", 'case "$*" in *"-M far-2"*) echo "CLUSTER: far-2" ;; *) echo 71; esac')
    assert slurm.call("status", job) == "failed"
    assert (slurm.folder / "cancelled").read_text() == "-M far-2 71\n"


def test_jobs_are_cancelled_on_their_own_clusters(impatient_slurm):
    impatient_slurm.call("cancel", "71@far", "72", "73@far", "71@near")
    calls = (impatient_slurm.folder / "cancelled").read_text().splitlines()
    assert sorted(calls) == ["-M far 71 73", "-M near 71", "72"]


def test_the_job_of_a_solver_asks_for_ranks_on_any_nodes(cluster):
    ranks = '"tasks": 8, "mem_mb_per_cpu": 2000, "runtime"'
    (cluster.folder / "job.sh").write_text(JOB_SCRIPT.replace('"runtime"', ranks) % "true")
    cluster.call("submit", "job.sh")
    submitted = (cluster.folder / "submitted").read_text()
    assert cluster.facts["ranks"] in submitted and "hosts=1" not in submitted
