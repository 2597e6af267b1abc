"""What users have from earlier releases keeps its names, opens, and gives the same numbers.

record.py made the archives. A later release may add columns, but may not lose or alter any.
"""

import json
import re
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.releases.record import run_vmspod, solved
from tests.support import run_here
from vmspod import load_results
from vmspod.study.jobs import DnsJob, PodJob
from vmspod.study.loading import load_study
from vmspod.study.names import StoreNames

HERE = Path(__file__).parent
# By commit, since the first two both call themselves 0.1.0
SPOILT = ["3f01123", "6387edd"]  # whose stores may be wrong, and are computed anew
TRUSTED = ["32a4804"]
RELEASES = SPOILT + TRUSTED
OLD_DEFAULTS = {
    "dns": {"scheme": "euler", "nonlinearity": "extrapolated", "stabilization": "none"},
    "pod": {"inner_product": "h1"},
    "output": {"judge_by": "trajectory"},
}
TABLES = ["runs", "spectrum", "probes", "quantities", "rates"]
# Timings vary. 6387edd's frequencies could be aliased, and its amplitudes could hide a decay.
UNPINNED_COLUMNS = re.compile(r"seconds.*|.*_frequency|.*_amplitude")


def recorded_studies(releases=RELEASES):
    for release in releases:
        for study in yaml.safe_load((HERE / f"{release}.yaml").read_text("utf-8")):
            yield f"{release}/{study}"


def recorded_examples():
    """The path of each example, with the names of its stores."""
    examples = {}
    for release in RELEASES:
        with tarfile.open(HERE / f"{release}.tar.xz") as archive:
            for file, stores in json.load(archive.extractfile("examples/stores.json")).items():
                if stores:  # those of `dns.solver` have no names until it has run
                    examples[f"{release}/examples/{file}"] = stores
    return examples


EXAMPLE_STORES = recorded_examples()


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("releases")
    for release in RELEASES:
        shutil.unpack_archive(HERE / f"{release}.tar.xz", folder / release, filter="data")
    return folder


@pytest.fixture(params=list(recorded_studies()))
def recorded(request, releases):
    """A study's folder as its release left it. Tests do not write to it."""
    return releases / request.param


@pytest.fixture
def folder(recorded, tmp_path):
    """A copy of that folder to work in, whose study has the lines that restore the old defaults."""
    folder = shutil.copytree(recorded, tmp_path / recorded.name)
    restore_old_defaults(folder / "study.yaml")
    return folder


def restore_old_defaults(path):
    """Give a study file the lines of the changelog, wherever it has not chosen for itself."""
    settings = yaml.safe_load(path.read_text("utf-8"))
    for section, keys in OLD_DEFAULTS.items():
        settings[section] = keys | settings.get(section, {})
    show = settings["output"].get("show", [])
    for grids in [*settings.get("sweeps", {}).values(), show]:
        for grid in grids if isinstance(grids, list) else [grids]:
            restore_old_alpha(grid)
    path.write_text(yaml.safe_dump(settings, sort_keys=False), "utf-8")


def restore_old_alpha(grid):
    if set(np.atleast_1d(grid.get("model", ""))) & {"vms", "guermond"} and "alpha" not in grid:
        grid.setdefault("alpha_scale", 1)


def results_of(folder):
    return folder / "results" / folder.name


def stores_of(folder):
    """The DNS and POD stores."""
    cache = folder / "results" / "cache"
    return sorted([*cache.glob("dns/*.zarr"), *cache.glob("pod/*.zarr")])


def store_names(folder):
    return [f"{store.parent.name}/{store.name}" for store in stores_of(folder)]


def planned_names(path, root):
    """The DNS and POD stores that a study would write."""
    plan = load_study(path, root=root)
    names = StoreNames(plan)
    jobs = [*map(DnsJob, plan.cases), *map(PodJob.of, plan.trainings)]
    return sorted({names.path(job).relative_to(plan.cache).as_posix() for job in jobs})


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


def with_short_training(tables):
    """The study `trained` predicts, so since 0.2.0 a DNS that only trains ends at `until`."""
    runs, probes = tables["runs"], tables["probes"]
    runs.loc[runs.eval("model == 'dns' and eps != 0.05"), "split"] = "training"
    late = probes.eval("model == 'dns' and eps != 0.05 and t > 0.5")
    return tables | {"probes": probes[~late]}


def assert_tables_match(folder, recorded, rerun=True):
    tables = recorded_tables(recorded)
    if rerun and recorded.name == "trained":
        tables = with_short_training(tables)
    for table, expected in tables.items():
        found = load_results(results_of(folder), table)
        assert len(found) == len(expected), table
        if table == "rates" and "caveat" in found:
            # 3f01123 gave the theoretical order even beside a fit that is no test of it.
            expected["theory"] = expected["theory"].where(found["caveat"].isna())
        if rerun:  # it was relative to the variation of the whole run
            expected = expected.drop(columns="error_relative_test", errors="ignore")
        if "error_bound" in expected:  # BDF2 had none
            found["error_bound"] = found["error_bound"].where(expected["error_bound"].notna())
        for column in expected.columns:
            if not UNPINNED_COLUMNS.fullmatch(column):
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
        restore_old_alpha(model["arguments"])
        found = solved(folder, model["arguments"])
        for quantity, expected in model["solution"].items():
            if expected or quantity != "error_bound":  # BDF2 had none
                assert_close(found[quantity], expected, f"{model['arguments']}: {quantity}")


def assert_kept(folder, recorded, before):
    """No store has changed. Those of 0.1.0 may be spoilt, so only they get new ones beside them."""
    after = writing_times(folder)
    assert after.items() >= before.items()
    assert (len(after) > len(before)) == (recorded.parent.name in SPOILT)


def test_recorded_results_open_and_their_models_solve(folder, recorded):
    assert_tables_match(folder, recorded, rerun=False)
    assert_models_match(folder)


def test_a_rerun_keeps_the_dns_and_pod_and_gives_the_recorded_values(folder, recorded):
    before = writing_times(folder)
    assert before
    for table in results_of(folder).glob("*.csv"):
        table.unlink()
    run_here(folder, folder / "study.yaml")
    assert_kept(folder, recorded, before)
    assert_tables_match(folder, recorded)
    assert_models_match(folder)


@pytest.mark.parametrize("recorded", list(recorded_studies(TRUSTED)), indirect=True)
def test_a_cold_run_gives_the_recorded_names_and_values(folder, recorded):
    shutil.rmtree(folder / "results")
    run_here(folder, folder / "study.yaml")
    assert store_names(folder) == store_names(recorded)
    assert_tables_match(folder, recorded)
    assert_models_match(folder)


@pytest.mark.parametrize(
    "recorded",
    # The shorter DNS of `trained` have other names.
    [study for study in recorded_studies(SPOILT) if not study.endswith("/trained")],
    indirect=True,
)
def test_studies_with_spoilt_stores_keep_their_store_names(folder, recorded):
    """Their rerun is a cold run already, but for the names."""
    shutil.rmtree(folder / "results")
    assert planned_names(folder / "study.yaml", folder) == store_names(recorded)


@pytest.mark.slow
def test_the_workflow_too_keeps_the_dns_and_pod(releases, tmp_path):
    recorded = releases / "3f01123" / "trained"
    folder = shutil.copytree(recorded, tmp_path / "trained")
    restore_old_defaults(folder / "study.yaml")
    before = writing_times(folder)
    run_vmspod(folder, "run", "study.yaml", "tables", "-c1")
    assert_kept(folder, recorded, before)
    assert_tables_match(folder, recorded)


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLE_STORES)
def test_examples_keep_their_store_names(example, releases, tmp_path):
    restore_old_defaults(releases / example)
    assert planned_names(releases / example, tmp_path) == EXAMPLE_STORES[example]
