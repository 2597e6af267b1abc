"""A large import is split into jobs by times, and its POD by slabs of unknowns."""

import os
import re
import tarfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

from tests.support import DATA, command, run_here, write
from tests.workflow.support import IN_PARTS, split_study, untimed_runs
from vmspod.api.slabs import ModesOnDisk
from vmspod.base.store import Store


def basis_in(folder):
    (path,) = folder.glob("results/cache/pod/*.zarr")
    return Store(path)


def assert_same_results(folder, whole):
    pd.testing.assert_frame_equal(untimed_runs(folder), untimed_runs(whole), rtol=1e-6)
    for name in ("eigenvalues", "mean", "modes"):
        found, expected = (basis_in(each).read(name) for each in (folder, whole))
        signs = np.sign(np.vecdot(found, expected))[:, None] if name == "modes" else 1
        np.testing.assert_allclose(signs * found, expected, rtol=1e-6, atol=1e-8)


def test_the_parts_give_what_one_job_does_and_no_job_holds_the_modes(tmp_path, monkeypatch):
    with tarfile.open(DATA / "openfoam_runs.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    settings = {  # on cells of many sizes, and on faces with no volume
        "name": "tiny",
        "dns": {"snapshots": "../flat/case.foam", "field": ["U", "p"]},
        "sweeps": {"s": {"model": "dmd", "r": 2, "ridge": 1e-3}},
        "output": {"quantities": {"load": {"mean": "cylinder", "of": "p"}}},
    }
    whole, split = tmp_path / "whole", tmp_path / "split"
    whole.mkdir()
    run_here(whole, settings)
    assert not (whole / "results/cache/parts").exists()

    monkeypatch.setenv("VMSPOD_VALUES_IN_A_JOB", "1")
    monkeypatch.setattr("vmspod.base.arrays._WIDEST_SLAB", len(basis_in(whole).read("mean")) / 2.5)
    monkeypatch.setattr("vmspod.base.writer._COPIED_VALUES", 1)
    monkeypatch.setattr("vmspod.api.basis.LARGE", 0)
    monkeypatch.setattr(ModesOnDisk, "copy", lambda _: pytest.fail("all modes were read"))
    split.mkdir()
    run_here(split, settings, fields=True)
    steps = Counter(path.name.split("_")[0] for path in split.glob("results/cache/parts/*.zarr"))
    assert steps.pop("times") > 1 and steps == {"share": 3, "eigenvectors": 1, "modes": 3}
    assert_same_results(split, whole)


def test_single_precision_stays_single_in_the_stores(tmp_path):
    run_here(tmp_path, split_study(tmp_path, nodes=50))
    arrays = [*tmp_path.glob("results/cache/dns/*/snapshots"), basis_in(tmp_path).path / "modes"]
    assert [zarr.open_array(array).dtype for array in arrays] == 4 * [np.float32]


@pytest.mark.slow
def test_a_failed_part_is_the_only_one_to_be_repeated(tmp_path, tmp_path_factory):
    whole = tmp_path_factory.mktemp("whole")
    run_here(whole, split_study(whole))
    write(tmp_path, split_study(tmp_path))

    def rules(*options, **keys):
        words = ["vmspod", "run", "study.yaml", "tables", "-c1", *options]
        printed = command(tmp_path, *words, env=os.environ | IN_PARTS, **keys)
        return Counter(re.findall(r"(?m)^(?:local)?rule (\w+):", printed)), printed

    planned, printed = rules("--dry-run")
    assert planned["import_times"] == 6 and planned["correlate_slabs"] == 3
    name = re.search(r"parts/(share_2_\w+)\.zarr", printed)[1]
    obstacle = tmp_path / "results/cache/parts/.locks" / name  # where the job needs a file
    obstacle.mkdir(parents=True)
    rules("--keep-going", succeeds=False)
    obstacle.rmdir()
    planned, _ = rules("--dry-run")
    assert (planned["import_times"], planned["correlate_slabs"]) == (0, 1)
    rules()
    assert_same_results(tmp_path, whole)
    assert not list(tmp_path.glob("results/cache/parts/*.zarr"))
    assert not rules("--dry-run")[0]


@pytest.mark.parametrize("suffix", ["npy", "nc"])
def test_one_file_in_single_precision_does_not_round_the_others(tmp_path, suffix):
    states = [(290 + np.sin(np.arange(9.0) + n)).astype("f8" if n else "f4") for n in range(3)]
    for n, u in enumerate(states):
        if suffix == "npy":
            np.save(tmp_path / f"u{n}.npy", u)
        else:
            array = xr.DataArray(u[None], {"time": [n], "x": np.arange(9.0)}, name="u")
            array.to_netcdf(tmp_path / f"u{n}.nc", engine="h5netcdf")
    sweeps = {"s": {"model": "dns"}}
    run_here(tmp_path, {"name": "tiny", "dns": {"snapshots": f"u*.{suffix}"}, "sweeps": sweeps})
    (path,) = tmp_path.glob("results/cache/dns/*.zarr")
    np.testing.assert_array_equal(Store(path).read("snapshots"), states)
