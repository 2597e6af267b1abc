import errno
import shutil

import numpy as np
import pytest
import xarray
import zarr

from tests.support import DATA, Case, run_here, study
from vmspod import load_model, load_results
from vmspod.base.shards import write_shard
from vmspod.base.store import DamagedStore, Store
from vmspod.base.writer import writing
from vmspod.cli import main


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run_here(folder, study())
    return folder


@pytest.fixture
def folder(finished, tmp_path, monkeypatch):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def store_of(folder, kind):
    (path,) = (folder / "results/cache" / kind).glob("*.zarr")
    return path


def flip(position):
    def damage(file):
        data = bytearray(file.read_bytes())
        data[int(position * (len(data) - 1))] ^= 1
        file.write_bytes(data)

    return damage


DAMAGE = {
    "deleted": lambda file: file.unlink(),
    "empty": lambda file: file.write_bytes(b""),
    "truncated": lambda file: file.write_bytes(file.read_bytes()[:-40]),
    "zeroed": lambda file: file.write_bytes(bytes(file.stat().st_size)),
    "flipped at the start": flip(0),
    "flipped in the index": flip(0.999),
}


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.parametrize("file", ["snapshots/c/2/0", "snapshots/zarr.json", "zarr.json"])
def test_damage_is_never_read_as_numbers(folder, how, file):
    path = store_of(folder, "dns")
    DAMAGE[how](path / file)
    with pytest.raises(DamagedStore, match="vmspod cache verify --repair") as error:
        Store(path).read("snapshots")
    assert path.name in str(error.value)


def test_an_edited_attribute_is_damage(folder):
    file = store_of(folder, "dns") / "zarr.json"
    file.write_text(file.read_text().replace('"eps": 0.01', '"eps": 0.03'))
    with pytest.raises(DamagedStore):
        Store(file.parent)


@pytest.mark.parametrize("kind", ["dns", "pod", "reduced", "runs"])
def test_verify_finds_and_repair_removes_only_the_damaged_store(folder, kind, capsys):
    before = load_results("results/tiny")
    path = store_of(folder, kind)
    flip(0.3)(sorted(path.glob("*/c/0/0"))[0])
    assert main(["cache", "verify"]) == 1
    assert path.name in capsys.readouterr().err
    assert main(["cache", "verify", "--repair"]) == 0
    assert "3 stores are intact" in capsys.readouterr().out
    assert not path.exists()
    assert run_here(folder, study())["error"].tolist() == before["error"].tolist()


def test_list_and_prune(folder, capsys):
    first = store_of(folder, "dns")
    (first / ".snakemake_timestamp").touch()  # as in each store that the workflow has made
    run_here(folder, study({"model": "dns", "eps": 0.5}))
    main(["cache"])
    assert "eps = 0.5, 143 unknowns, 21 snapshots" in capsys.readouterr().out
    main(["cache", "prune", "--dry-run"])
    assert "Would remove 4 stores" in capsys.readouterr().out
    assert first.exists()
    main(["cache", "prune"])
    assert store_of(folder, "dns") != first


def test_stores_open_in_xarray(folder):
    dns, pod = (xarray.open_zarr(store_of(folder, kind), chunks=None) for kind in ("dns", "pod"))
    assert dns["snapshots"].dims == ("time", "node")
    assert pod["modes"].dims == ("mode", "node")
    np.testing.assert_allclose(dns["snapshots"].sel(time=0.6), Case().solve()[-1], atol=1e-12)
    np.testing.assert_allclose(pod["mean"], dns["snapshots"].mean("time"), atol=1e-11)


@pytest.mark.parametrize("damaged", [None, "checkpoint.npz", "snapshots/c/0/0"])
def test_after_a_full_disk_the_dns_resumes(tmp_path, monkeypatch, caplog, finished, damaged):
    write = zarr.Array.__setitem__

    def fill_up(array, rows, values):
        if rows.start == 9:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(array, rows, values)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(zarr.Array, "__setitem__", fill_up)
        run_here(tmp_path, study())
    assert not list(tmp_path.glob("results/cache/*/*.zarr"))
    if damaged:
        DAMAGE["empty"](next(tmp_path.glob("results/cache/dns/*.partial")) / damaged)
    with caplog.at_level("INFO", "vmspod"):
        run_here(tmp_path, study())
    assert ("resuming from the checkpoint at step 24" in caplog.text) == (damaged is None)
    resumed, straight = (Store(store_of(f, "dns")).read("snapshots") for f in (tmp_path, finished))
    np.testing.assert_array_equal(resumed, straight)


def test_a_checkpoint_of_another_layout_starts_again(tmp_path, caplog):
    settings = study(dns={"scheme": "bdf2"})
    states = Case(dns={"scheme": "bdf2", "snapshot_every": 1}).solve()
    run_here(tmp_path, settings)
    store = store_of(tmp_path, "dns")
    draft = store.rename(store.with_suffix(".partial"))
    zarr.open_array(draft / "snapshots", mode="r+")[6:] = 0
    history = np.vstack([states[14], states[15], np.zeros((6, states.shape[1]))])
    np.savez(draft / "checkpoint.npz", done=6, seconds=1.0, step=15, history=history)
    with caplog.at_level("INFO", "vmspod"):
        run_here(tmp_path, settings)
    assert "resuming from the checkpoint" not in caplog.text
    resumed = Store(store_of(tmp_path, "dns")).read("snapshots")
    np.testing.assert_allclose(resumed, states[::3], atol=1e-13)


def test_format_1_opens(tmp_path):
    """These results were written by the first release. Never regenerate them."""
    shutil.unpack_archive(DATA / "format_1.tar.gz", tmp_path, filter="data")
    for path in tmp_path.glob("results/cache/*/*.zarr"):
        Store(path).verify()
    dns = Store(store_of(tmp_path, "dns"))
    x, y = dns.read("points").T
    np.testing.assert_allclose(dns.read("snapshots")[0], np.sin(x + y), atol=1e-14)
    error = load_results(tmp_path / "results/old")["error_dns"].iloc[1]
    solution = load_model(tmp_path / "results/old", r=2).solve()
    difference = np.array([solution.field(n) for n in range(5)]) - dns.read("snapshots")
    case = Case(problem={"mesh": {"box": [[0, 0], [1, 1]], "cells": [2, 2]}})
    assert case.norms(difference).mean() == pytest.approx(error, rel=1e-6)


def test_a_smaller_projection_is_cut_from_a_larger_one(tmp_path, finished, monkeypatch):
    run_here(tmp_path, study({"model": "galerkin", "eps": 0.01, "r": 7}))
    monkeypatch.delattr("vmspod.api.reduction.Reduction.project")
    columns = ["error", "error_dns", "error_projection", "error_bound"]
    expected = load_results(finished / "results/tiny")[columns]
    np.testing.assert_allclose(run_here(tmp_path, study())[columns], expected, rtol=1e-8)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("slab", [None, "chunk"])
def test_zarr_reads_the_files_that_are_written_whole(tmp_path, monkeypatch, dtype, slab):
    """Chunks divide a file both ways, and the last rows and columns leave some partly empty."""
    monkeypatch.setattr("vmspod.base.writer._CHUNK_VALUES", 9)
    monkeypatch.setattr("vmspod.base.writer.slab_width", lambda _: 4)
    values = np.random.default_rng(0).random((7, 11))
    with writing(tmp_path / "u.zarr", {}) as store:
        array = store.create("u", values.shape, ["time", "node"], 6, dtype, slab)
        for rows in (slice(0, 6), slice(6, 7)):
            write_shard(array, rows, values[rows])
    np.testing.assert_array_equal(Store(tmp_path / "u.zarr").read("u"), values.astype(dtype))
