"""Studies of .npy snapshots that lie on no mesh."""

import numpy as np
import pytest

from tests.support import run_here
from vmspod import Snapshots, VmspodError, compare, pod, project

GRID = {"model": "dmd", "r": 4}


def waves(count=24, nodes=50):
    t, x = 0.3 * np.arange(count)[:, None], np.linspace(0, 6, nodes)
    return (290 + sum(np.sin(k * (x - t)) / k**2 for k in range(1, 5))).astype("float32")


def settings(snapshots, **more):
    return {"name": "plain", "dns": {"snapshots": snapshots}, "sweeps": {"s": GRID}, **more}


@pytest.mark.parametrize("is_vector", [False, True])
def test_numbered_files_give_the_errors_of_their_array(tmp_path, is_vector):
    array = np.stack([waves(), waves()[:, ::-1]], axis=2) if is_vector else waves()
    for number, snapshot in enumerate(array):
        np.save(tmp_path / f"u{number}.npy", snapshot)
    study = settings("u*.npy", output={"show": GRID})
    runs = run_here(tmp_path, study, figures=not is_vector).set_index("model")
    snapshots = Snapshots(array)
    row = compare(project(None, pod(snapshots), **GRID).solve(), snapshots)
    assert runs.loc["dmd", "error_relative"] == pytest.approx(row["error_relative"], rel=1e-6)
    np.testing.assert_array_equal(Snapshots.read(tmp_path / "u*.npy").fields(), array)


@pytest.mark.parametrize(
    ("second", "message"),
    [(np.ones(49), r"u1.npy: its snapshots have the shape \(49, 1\)"), ([np.nan] * 50, "is NaN")],
)
def test_a_file_that_does_not_fit_is_named(tmp_path, second, message):
    np.save(tmp_path / "u0.npy", np.ones(50))
    np.save(tmp_path / "u1.npy", second)
    with pytest.raises(VmspodError, match=message):
        run_here(tmp_path, settings("u*.npy"))
