"""What users have from earlier releases keeps its names, opens, and gives the same numbers.

record.py made the archives. These tests use only what users do, so that they outlive any change
to the internals. A later release may add columns, but may not lose or alter any.
"""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.releases.record import STUDIES, planned_stores, solved, vmspod
from tests.support import run_here
from vmspod import load_results

ARCHIVE = Path(__file__).with_name("0.1.0.tar.xz")
TABLES = ["runs", "spectrum", "probes", "rates"]
TIMINGS = ["seconds"]

with tarfile.open(ARCHIVE) as archive:
    EXAMPLE_STORES = json.load(archive.extractfile("examples/stores.json"))


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    shutil.unpack_archive(ARCHIVE, folder, filter="data")
    return folder


@pytest.fixture(params=STUDIES)
def recorded(request, release):
    """A study's folder as the release left it. Tests do not write to it."""
    return release / request.param


@pytest.fixture
def folder(recorded, tmp_path):
    """A copy of that folder to work in."""
    return shutil.copytree(recorded, tmp_path / recorded.name)


def results_of(folder):
    return folder / "results" / folder.name


def stores_of(folder):
    """The DNS and POD stores."""
    cache = folder / "results" / "cache"
    return sorted([*cache.glob("dns/*.zarr"), *cache.glob("pod/*.zarr")])


def store_names(folder):
    return [f"{store.parent.name}/{store.name}" for store in stores_of(folder)]


def writing_times(folder):
    """When each file in the DNS and POD stores was last written."""
    files = [path for store in stores_of(folder) for path in store.rglob("*") if path.is_file()]
    return {path: path.stat().st_mtime_ns for path in files}


def recorded_tables(recorded):
    """Read by pandas alone, so that a fault in load_results cannot hide itself."""
    paths = {table: results_of(recorded) / f"{table}.csv" for table in TABLES}
    tables = {table: pd.read_csv(path) for table, path in paths.items() if path.exists()}
    assert {"runs", "spectrum"} <= tables.keys()
    return tables


def assert_tables_match(folder, recorded):
    for table, expected in recorded_tables(recorded).items():
        found = load_results(results_of(folder), table)
        assert len(found) == len(expected), table
        if table == "rates" and "caveat" in found:
            # 0.1.0 gave the theoretical order even beside a fit that is no test of it.
            expected["theory"] = expected["theory"].where(found["caveat"].isna())
        for column in expected.columns.difference(TIMINGS):
            assert_column_matches(found[column], expected[column], f"{table}.csv: {column}")


def assert_column_matches(found, expected, label):
    assert found.isna().tolist() == expected.isna().tolist(), label
    found, expected = found.dropna(), expected.dropna()
    if pd.api.types.is_numeric_dtype(expected):
        assert_close(found.to_numpy(float), expected.to_numpy(float), label)
    else:
        assert found.tolist() == expected.tolist(), label


def assert_close(found, expected, label):
    """Values far below the largest, such as the last eigenvalues, are mostly rounding."""
    rounding = 1e-9 * np.abs(expected).max(initial=0)
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=rounding, err_msg=label)


def assert_models_match(folder):
    for model in json.loads((folder / "solutions.json").read_text()):
        found = solved(results_of(folder), model["arguments"])
        for quantity, expected in model["solution"].items():
            assert_close(found[quantity], expected, f"{model['arguments']}: {quantity}")


def test_recorded_results_open_and_their_models_solve(folder, recorded):
    assert_tables_match(folder, recorded)
    assert_models_match(folder)


def test_a_rerun_keeps_the_dns_and_pod_and_gives_the_recorded_values(folder, recorded):
    before = writing_times(folder)
    assert before
    for table in results_of(folder).glob("*.csv"):
        table.unlink()
    run_here(folder, folder / "study.yaml")
    assert writing_times(folder) == before
    assert_tables_match(folder, recorded)
    assert_models_match(folder)


def test_a_cold_run_gives_the_recorded_names_and_values(folder, recorded):
    shutil.rmtree(folder / "results")
    run_here(folder, folder / "study.yaml")
    assert store_names(folder) == store_names(recorded)
    assert_tables_match(folder, recorded)
    assert_models_match(folder)


@pytest.mark.slow
def test_the_workflow_too_keeps_the_dns_and_pod(release, tmp_path):
    folder = shutil.copytree(release / "trained", tmp_path / "trained")
    before = writing_times(folder)
    vmspod(folder, "run", "study.yaml", "tables", "-c1")
    assert writing_times(folder) == before
    assert_tables_match(folder, release / "trained")


@pytest.mark.slow
@pytest.mark.parametrize("study_file", EXAMPLE_STORES)
def test_examples_keep_their_store_names(study_file, release, tmp_path):
    folder = shutil.copytree(release / "examples", tmp_path / "examples")
    expected = EXAMPLE_STORES[study_file]
    assert {name.split("/")[0] for name in expected} == {"dns", "pod"}
    assert planned_stores(folder, study_file) == expected
