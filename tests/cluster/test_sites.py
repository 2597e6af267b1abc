"""What clusters impose: no file locks, read-only folders, and jobs in conda environments."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
import yaml

from tests.support import ROOT, command, run_here, study, write
from vmspod.base.files import lock

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these imitate Linux clusters")

ENOTSUPP = 524
RUN = ["vmspod", "run", "study.yaml", "-c1"]


@pytest.fixture
def site_packages(tmp_path):
    """A folder with vmspod laid out as in its wheel."""
    folder = tmp_path / "site-packages"
    without_caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "vmspod", folder / "vmspod", ignore=without_caches)
    for name in ("workflow", "config"):
        shutil.copytree(ROOT / name, folder / "vmspod" / name, ignore=without_caches)
    return folder


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "my étude").mkdir()
    return write(tmp_path / "my étude", study()).parent


@pytest.mark.parametrize("code", [ENOTSUPP, errno.ENOLCK, errno.ENOSYS, errno.EINVAL])
def test_a_refused_lock_leaves_the_run_unguarded(code, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with lock(tmp_path / "lock", wait=False) as file:
        assert not file.closed


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_fields_are_written_and_read_where_flock_fails(folder, tmp_path):
    source = (
        f"#include <errno.h>\nint flock(int file, int how) {{ errno = {ENOTSUPP}; return -1; }}"
    )
    library = tmp_path / "no_locks.so"
    compiler = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
    subprocess.run(compiler, input=source, text=True, check=True)
    site = os.environ | {"LD_PRELOAD": str(library), "HDF5_USE_FILE_LOCKING": "TRUE"}
    plain = "import h5py; h5py.File('plain.h5', 'w')"
    failure = subprocess.run(
        [sys.executable, "-c", plain], cwd=tmp_path, env=site, capture_output=True, text=True
    )
    assert "unable to lock file" in failure.stderr

    command(folder, *RUN, "fields", env=site)
    series = "results/tiny/fields/dns_eps0.01.xdmf"
    settings = {
        "name": "again",
        "problem": {"mesh": {"file": series}},
        "dns": {"snapshots": series},
    }
    write(folder, settings)
    command(folder, *RUN, "pod", env=site)
    assert len(list(folder.glob("results/cache/pod/*.zarr"))) == 2


@pytest.mark.slow
def test_a_read_only_installation_and_home(site_packages, folder, tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    subprocess.run(["chmod", "-R", "a-w", home, site_packages], check=True)
    site = {"HOME": str(home), "PYTHONPATH": str(site_packages), "PATH": os.environ["PATH"]}
    # Root writes anywhere, unless it gives up that right.
    as_user = []
    if os.getuid() == 0:
        as_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]

    def python(*words):
        words = [*as_user, sys.executable, *words]
        return subprocess.run(words, cwd=folder, env=site, capture_output=True, text=True)

    assert "PermissionError" in python("-c", f"open({str(home / 'file')!r}, 'w')").stderr
    kernel = python("-c", "import vmspod.fem.kernels")
    assert kernel.returncode == 0, kernel.stderr
    done = python("-m", *RUN)
    assert done.returncode == 0, done.stderr
    assert "Matplotlib" not in done.stderr
    assert (folder / "results/tiny/figures/spectrum.png").exists()


def stand_in_for_conda(base):
    """A `conda` whose environments hold this one's packages, without Snakemake and vmspod."""
    environment = base / "template"
    venv.create(environment, symlinks=True)
    (packages,) = environment.glob("lib/python*/site-packages")
    for package in Path(sysconfig.get_path("purelib")).iterdir():
        if "snakemake" not in package.name and "vmspod" not in package.name:
            (packages / package.name).symlink_to(package)
    (base / "bin").mkdir()
    (base / "bin/activate").write_text('export PATH="$1/bin:$PATH"\n')
    (base / "bin/conda").write_text(f"""#!/bin/bash
case $1 in
info) echo '{{"conda_prefix": "{base}", "platform": "linux-64"}}' ;;
--version) echo conda 25.1.0 ;;
config) echo '{{"get": {{"channel_priority": "strict"}}}}' ;;
env) cp -a '{environment}' "${{@: -1}}" ;;
esac
""")
    (base / "bin/conda").chmod(0o755)
    return packages


@pytest.mark.slow
def test_jobs_run_in_a_conda_environment_that_nothing_hides(site_packages, folder, tmp_path):
    packages = stand_in_for_conda(tmp_path / "conda")
    assert not [*packages.glob("*snakemake*"), *packages.glob("*vmspod*")]
    # Beside the installed vmspod lies another meshio, which the jobs must not see.
    (site_packages / "meshio.py").write_text("raise ImportError('not the environment')")
    site = os.environ | {
        "PYTHONPATH": str(site_packages),
        "PATH": f"{tmp_path / 'conda/bin'}{os.pathsep}{os.environ['PATH']}",
    }
    printed = command(folder, *RUN, "--sdm", "conda", env=site)
    assert "Activating conda environment" in printed

    versions = yaml.safe_load((folder / "results/tiny/settings.yaml").read_text())["versions"]
    assert versions["snakemake"] == version("snakemake")
    errors = pd.read_csv(folder / "results/tiny/runs.csv")["error"]
    pd.testing.assert_series_equal(errors, run_here(tmp_path, study())["error"], rtol=1e-10)
