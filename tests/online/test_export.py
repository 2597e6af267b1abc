"""`vmspod export`, and the files that it writes."""

import json
import pickle
import shutil
from contextlib import chdir

import numpy as np
import pytest

from tests.online.studies import (
    RANGES,
    STUDIES,
    assert_same,
    projected,
    transport,
    trial_values,
    words,
)
from tests.support import DATA, run_here
from vmspod import VmspodError, load_model
from vmspod.cli import main
from vmspod.study.choice import export

TUNED = {"model": "vms", "r": 4, "R": "tuned", "alpha": "tuned"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    settings = transport()
    settings["sweeps"]["tuned"] = TUNED | {"reference": False}
    run_here(folder, settings)
    return folder / "results" / "tiny"


@pytest.fixture(scope="module")
def file(results):
    export(results, results.parents[1] / "rom.npz", ["r=4"])
    return results.parents[1] / "rom.npz"


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_a_file_alone_solves_as_projections_do(name, tmp_path):
    settings, keys = STUDIES[name]
    run_here(tmp_path, settings, tables=False)
    results = tmp_path / "results" / "tiny"
    export(results, tmp_path / "rom.npz", words(r=5, **keys))
    expected = [projected(results, values, r=5, **keys) for values in trial_values()]
    for trajectory in expected:
        trajectory.field()  # which reads the offset, while the study is there
    shutil.rmtree(tmp_path / "results")

    rom = load_model(tmp_path / "rom.npz")
    assert rom.ranges == {name: tuple(ends) for name, ends in RANGES.items()}
    for values, wanted in zip(trial_values(), expected, strict=True):
        found = rom.solve(**values)
        assert_same(found, wanted)
        if name == "affine":
            assert wanted.error_bound is not None
        if values["A"] and wanted.error_bound is not None:
            assert (found.error_bound[1:] >= (1 - 1e-10) * wanted.error_bound[1:]).all()
            np.testing.assert_allclose(found.error_bound, wanted.error_bound, rtol=1e-3, atol=1e-7)
    if name == "navier_stokes":
        assert found.field().shape == rom.points.shape
        on_the_lid = np.flatnonzero((rom.points == [0.5, 1.0]).all(axis=1))
        np.testing.assert_allclose(found.probes[-1, 2], found.field()[on_the_lid[0]], atol=1e-12)
        assert found.probes[-1, 2, 0] == pytest.approx(1.5 * (1 + 0.5 * np.sin(3)))


def test_the_command_takes_a_study_file_tuned_values_and_ranges(results, tmp_path, capsys):
    path = tmp_path / "tuned.npz"
    with chdir(results.parents[1]):
        assert main(["export", "study.yaml", str(path), *words(**TUNED, U="1/2:3", A=0.1)]) == 0
    assert "U = 1.2, from 0.5 to 3" in capsys.readouterr().out
    rom = load_model(path)
    assert rom.ranges == {"eps": (0.02, 0.04), "A": (0.1, 0.1), "U": (0.5, 3)}
    assert_same(rom.solve(U=2.9), projected(results, {"U": 2.9, "A": 0.1}, **TUNED))


def test_energy_stands_for_r(results, tmp_path):
    export(results, tmp_path / "rom.npz", ["energy=0.999", "center=true"])
    assert_same(load_model(tmp_path / "rom.npz").solve(), projected(results, {}, energy=0.999))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ([], "export.r: model galerkin needs this key"),
        (["r"], "expected KEY=VALUE"),
        (["r=4", "r=5"], "export.r: it is given twice"),
        (["r=400"], "above the rank"),
        (["r=2:4"], "only eps and parameters have a range"),
        (["r=4", "u=1:2"], "Did you mean 'U'"),
        (["r=4", "speed=1"], "export.speed: unknown key"),
        (["r=4", "U=2:1"], "must start with its lower end"),
        (["r=4", "U=1:fast"], "export.U: expected a number"),
        (["r=4", "eps=-1:1"], "export.eps: must be at least 0"),
        (["r=4", "U=5", "U=1:2"], "export.U: 5 is outside its range"),
        (["model=dns"], "it takes a ROM"),
    ],
)
def test_bad_keys_are_named_and_leave_no_file(keys, message, results, tmp_path, capsys):
    assert main(["export", str(results), str(tmp_path / "rom.npz"), *keys]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_only_a_npz_file_is_written(results):
    with pytest.raises(VmspodError, match=r"must end in \.npz"):
        export(results, results.parents[1] / "study.yaml", ["r=4"])


def test_a_kink_is_refused_and_a_partial_bound_left_out(tmp_path):
    run_here(tmp_path, transport(reaction="abs(A - 0.2) - 9*(U - 1.2)"))
    results = tmp_path / "results" / "tiny"
    with pytest.raises(VmspodError, match=r"not smooth enough in A. Narrow a range"):
        export(results, tmp_path / "rom.npz", ["r=3", "eps=0.03", "U=1"])
    assert "gives no error_bound" in export(results, tmp_path / "rom.npz", ["r=3", "A=0.2:0.5"])
    found = load_model(tmp_path / "rom.npz").solve(U=1.4, A=0.3)
    assert found.error_bound is None
    assert_same(found, projected(results, {"U": 1.4, "A": 0.3}, r=3))


def test_values_beyond_the_ranges_are_refused_by_name(file):
    rom = load_model(file)
    with pytest.raises(VmspodError, match=r"solve.U: 1.5001 is outside .* from 1.0 to 1.5"):
        rom.solve(U=1.5001)
    with pytest.raises(VmspodError, match=r"solve.eps: expected a finite number"):
        rom.solve(eps=np.nan)
    with pytest.raises(VmspodError, match=r"unknown parameter 'a'. Did you mean 'A'"):
        rom.solve(a=0.1)
    with pytest.raises(VmspodError, match="takes no keys"):
        load_model(file, r=3)
    assert_same(rom.solve(U=np.nextafter(1.5, 2)), rom.solve(U=1.5), 0)


def test_a_pickle_needs_no_file(file, tmp_path):
    rom = load_model(shutil.copy(file, tmp_path / "renamed"))
    (tmp_path / "renamed").unlink()
    copy, trajectory = pickle.loads(pickle.dumps((rom, rom.solve(U=1.3))))
    assert_same(copy.solve(U=1.3), trajectory, 0)


def test_no_damage_is_read_as_numbers(file, tmp_path):
    whole = file.read_bytes()
    expected = load_model(file).solve()
    path = tmp_path / "damaged.npz"
    refused = 0
    for place in np.random.default_rng(0).integers(2, len(whole), 40):
        path.write_bytes(whole[:place])
        with pytest.raises(VmspodError, match=r"damaged.npz: the file is damaged"):
            load_model(path)
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            assert_same(load_model(path).solve(), expected, 0)  # a bit of a date, say
        except VmspodError:
            refused += 1
    assert refused > 25


def later(arrays):
    header = json.loads(arrays["header"].tobytes()) | {"version": 4}
    return arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (later, "version 4, and this vmspod reads up to 3"),
        (lambda arrays: arrays | {"modes": 2 * arrays["modes"]}, "damaged"),
        (lambda arrays: arrays | {"modes": np.array([{}], dtype=object)}, "damaged"),
        (lambda arrays: {k: v for k, v in arrays.items() if k != "model.tails"}, "damaged"),
        (lambda arrays: {"u": arrays["modes"]}, "no file of `vmspod export`"),
        (lambda arrays: {"header": arrays["modes"]}, "no file of `vmspod export`"),
    ],
)
def test_other_archives_are_refused(change, message, file, tmp_path):
    with np.load(file, allow_pickle=False) as arrays:
        np.savez(tmp_path / "other.npz", **change(dict(arrays)))
    with pytest.raises(VmspodError, match=message):
        load_model(tmp_path / "other.npz")


def test_other_files_are_refused(results, tmp_path):
    with pytest.raises(VmspodError, match=r"runs.csv: it is no file of `vmspod export`"):
        load_model(results / "runs.csv")
    with pytest.raises(VmspodError, match=r"absent.npz: cannot be read: No such file"):
        load_model(tmp_path / "absent.npz")


@pytest.mark.parametrize("name", ["transport", "navier_stokes"])
def test_files_of_version_1_solve(name):
    """Users have such files. Never regenerate these, nor the projections' values beside them."""
    folder = DATA / "exported_1"
    expected = json.loads((folder / "expected.json").read_text())[name]
    found = load_model(folder / f"{name}.npz").solve(**expected["values"])
    np.testing.assert_allclose(found.field(), expected["field"], atol=1e-6)
    np.testing.assert_allclose(found.probes[-1], expected["probes"], atol=1e-6)
    for quantity, value in expected["quantities"].items():
        assert found.quantities[quantity][-1] == pytest.approx(value, abs=1e-6)
    if name == "transport":
        assert found.error_bound[-1] == pytest.approx(expected["error_bound"], rel=1e-3)
