"""A large import is split into jobs by times, and its POD by slabs of unknowns."""

import os
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import zarr

from tests.support import command, run_here, write
from tests.workflow.support import IN_PARTS, split_study, untimed_runs
from vmspod.api import basis as api_basis
from vmspod.base.store import Store


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    run_here(folder, split_study(folder))
    assert not (folder / "results/cache/parts").exists()
    return folder


def basis_in(folder):
    (path,) = folder.glob("results/cache/pod/*.zarr")
    return Store(path)


def assert_same_results(folder, whole):
    pd.testing.assert_frame_equal(untimed_runs(folder), untimed_runs(whole), rtol=1e-6)
    for name in ("eigenvalues", "mean", "modes"):
        found, expected = (basis_in(each).read(name) for each in (folder, whole))
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-8)


def test_the_parts_give_what_one_job_does_and_no_job_holds_the_modes(whole, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ | IN_PARTS)
    monkeypatch.setattr(api_basis, "LARGE", 0)
    monkeypatch.setattr(api_basis.ModesOnDisk, "copy", lambda _: pytest.fail("all modes were read"))
    run_here(tmp_path, split_study(tmp_path), figures=True)
    steps = Counter(path.name.split("_")[0] for path in tmp_path.glob("results/cache/parts/*.zarr"))
    assert steps == {"times": 6, "share": 3, "eigenvectors": 1, "modes": 3}
    assert_same_results(tmp_path, whole)
    for array in [
        *tmp_path.glob("results/cache/dns/*/snapshots"),
        basis_in(tmp_path).path / "modes",
    ]:
        assert zarr.open_array(array).dtype == np.float32


@pytest.mark.slow
def test_a_failed_part_is_the_only_one_to_be_repeated(whole, tmp_path):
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
