"""A DNS that a shortcut of release 0.1.0 spoilt is solved again, and every other is reused."""

import pytest

from tests.support import box, run_here, study


def rod(coefficient):
    wall = {"part": "left", "robin": {"coefficient": coefficient, "value": 300}}
    problem = {"mesh": box(10), "convection": [0], "initial": 300, "forcing": 1, "end_time": 0.6}
    problem |= {"exact": None, "reaction": None, "boundary": [wall]}
    return study(problem=problem, output={"quantities": {"T": {"mean": "left"}}})


def run_as_release(folder, settings, monkeypatch):
    """With no guard on the residual, and with the revision that the release wrote."""
    with monkeypatch.context() as old:
        old.setattr("vmspod.dns.steps.recycling._RESIDUAL_TOLERANCE", float("inf"))
        old.setattr("vmspod.dns.steps.recycling._LEAST_SIZE", 1.0)
        old.setattr("vmspod.study.cache.REVISION", 1)
        runs = run_here(folder, settings)
    for plan in folder.glob("results/cache/plans/*"):
        plan.unlink()
    return runs


def counts(folder):
    return [len(list(folder.glob(f"results/cache/{kind}/*.zarr"))) for kind in ("dns", "pod")]


def test_a_stalled_dns_and_its_basis_get_new_names(tmp_path, monkeypatch):
    settings = rod("1e10*(t < 0.3)")
    wrong = run_as_release(tmp_path, settings, monkeypatch).query("model == 'dns'")
    right = run_here(tmp_path, settings).query("model == 'dns'")
    assert counts(tmp_path) == [2, 2]
    assert wrong["T_final"].item() < 300.01 < 300.3 < right["T_final"].item() < 300.7

    monkeypatch.setattr("vmspod.study.stiff_runs.Dns", None)  # it is not examined again
    run_here(tmp_path, settings | {"name": "other"})
    assert counts(tmp_path) == [2, 2]


@pytest.mark.parametrize(("coefficient", "at_risk"), [("1e10*(t > 0.3)", True), ("2 + t", False)])
def test_a_right_dns_is_reused(coefficient, at_risk, tmp_path, monkeypatch):
    run_as_release(tmp_path, rod(coefficient), monkeypatch)
    if not at_risk:
        monkeypatch.setattr("vmspod.study.stiff_runs.Dns", None)
    run_here(tmp_path, rod(coefficient))
    assert counts(tmp_path) == [1, 1]
