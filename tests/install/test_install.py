"""The package as a user gets it: in a new environment, used far from the checkout."""

import csv
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.install

REPOSITORY = Path(__file__).parents[2]


def run(folder, *command):
    """With nothing of the checkout or of its environment within reach."""
    paths = [p for p in os.environ["PATH"].split(os.pathsep) if not p.startswith(sys.prefix)]
    kept = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")}
    done = subprocess.run(
        command,
        cwd=folder,
        env=kept | {"PATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_of(repository, *options):
    return run(repository, "git", "ls-files", "-z", *options).split("\0")[:-1]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository that holds the checkout as it is now, with its uncommitted edits."""
    folder = tmp_path_factory.mktemp("source")
    for name in files_of(REPOSITORY, "--cached", "--others", "--exclude-standard"):
        if (REPOSITORY / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(REPOSITORY / name, folder / name)
    run(folder, "git", "init")
    run(folder, "git", "add", ".")
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    run(folder, "git", *author, "commit", "--no-gpg-sign", "--no-verify", "-m", "Test")
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    """Built from the source distribution, which is so tested too."""
    folder = tmp_path_factory.mktemp("dist")
    run(folder, sys.executable, "-m", "build", "--outdir", folder, source)
    (path,) = folder.glob("*.whl")
    return path


def test_the_wheel_carries_the_workflow_the_profiles_and_the_examples(source, wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    wanted = {f"vmspod/{name}" for name in files_of(source, "workflow", "config")}
    assert wanted > {"vmspod/workflow/profiles/slurm/config.yaml", "vmspod/config/small.yaml"}
    assert not wanted - names
    assert any(name.endswith("/LICENSE") for name in names)
    assert not [name for name in names if "__pycache__" in name or name.startswith("tests/")]


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_init_then_run_in_an_empty_folder(origin, source, request, tmp_path):
    environment, folder = tmp_path / "environment", tmp_path / "my étude"
    folder.mkdir()
    run(tmp_path, sys.executable, "-m", "venv", environment)
    if origin == "wheel":
        requirement = f"{request.getfixturevalue('wheel')}[cluster]"
    else:
        requirement = f"git+{source.as_uri()}"
    pip, vmspod = environment / "bin/pip", environment / "bin/vmspod"
    run(tmp_path, pip, "install", "--constraint", source / "constraints.txt", requirement)

    snakefile = Path(run(folder, vmspod, "snakefile").strip())
    assert snakefile.is_file() and snakefile.is_relative_to(environment.resolve())
    assert os.access(snakefile.parent / "profiles/generic/submit.sh", os.X_OK)

    run(folder, vmspod, "init")
    run(folder, vmspod, "run", "small.yaml", "--report", "report.html")
    with (folder / "results/small/runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["model"] for row in rows} == {"dns", "galerkin", "vms"}
    assert all(0 < float(row["error"]) < 1 for row in rows)
    assert "solutions.png" in (folder / "report.html").read_text("utf-8")

    run(folder, vmspod, "init", "hemker", "--profile", "generic")
    assert "hemker" in run(folder, vmspod, "check", "hemker.yaml")
    assert os.access(folder / "profiles/generic/submit.sh", os.X_OK)

    dry_run = [vmspod, "run", "small.yaml", "--profile", "generic", "--dry-run", "--forceall"]
    if origin == "wheel":
        assert "rule solve_dns" in run(folder, *dry_run)
    else:
        with pytest.raises(AssertionError, match=r"with its \[cluster\] extra"):
            run(folder, *dry_run)
