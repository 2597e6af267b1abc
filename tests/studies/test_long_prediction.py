"""A DNS that only trains a basis ends with the training, and a longer one in the cache serves."""

import shutil

import numpy as np
import pandas as pd
import pytest

import vmspod
from tests.support import box, run_here, study, write
from vmspod.base.inventory import users
from vmspod.base.store import Store
from vmspod.run.program import run_job
from vmspod.study.description import describe
from vmspod.study.jobs import DnsJob, PodJob
from vmspod.study.loading import load_study, plan_path, save_plan
from vmspod.study.names import StoreNames
from vmspod.study.workspace import Workspace


def prediction(end_time=0.9, reference=False, until=0.31):
    """It is trained to t = 0.3, which is the last snapshot by `until`."""
    grid = {"model": "vms", "eps": 0.01, "r": 3, "R": 1, "alpha": "tuned", "reference": reference}
    return study(
        grid,
        problem={"mesh": box(4, 4), "end_time": end_time},
        pod={"train": {"eps": 0.01, "until": until}},
        output={"quantities": {"level": {"mean": "domain"}}, "probes": [[0.4, 0.5]]},
    )


def planned(folder, settings):
    return load_study(write(folder, settings), folder)


def costly_stores(plan):
    names = StoreNames(plan)
    return [names.path(DnsJob(plan.cases[0])), names.path(PodJob.of(plan.trainings[0]))]


def test_the_dns_ends_with_the_training_whatever_the_end_time(tmp_path):
    plans = [planned(tmp_path, prediction(end)) for end in (0.33, 0.9, 900)]
    assert [plan.cases[0].clock.steps for plan in plans] == [30, 30, 30]
    assert costly_stores(plans[0]) == costly_stores(plans[1]) == costly_stores(plans[2])
    assert "eps = 0.01 30 11 no" in " ".join(describe(plans[2]).split())
    measured = planned(tmp_path, prediction(reference=True))
    assert measured.cases[0].clock.steps == 90


def test_one_case_need_not_be_named_again_to_train_on_it(tmp_path):
    named = run_here(tmp_path, prediction())
    settings = prediction()
    del settings["pod"]["train"]["eps"]
    assert costly_stores(planned(tmp_path, settings)) == costly_stores(
        planned(tmp_path, prediction())
    )
    assert run_here(tmp_path, settings)["level_final"][1] == named["level_final"][1]

    settings["sweeps"] = {"two": {"model": "galerkin", "eps": [1, 2], "r": 3, "reference": False}}
    with pytest.raises(vmspod.VmspodError, match="needs cases to train on"):
        planned(tmp_path, settings)


def test_a_longer_dns_serves_and_changes_no_result(tmp_path):
    fresh, cached = tmp_path / "fresh", tmp_path / "cached"
    fresh.mkdir()
    cached.mkdir()
    expected = run_here(fresh, prediction(1.2))
    measured = run_here(cached, prediction(0.6, reference=True))
    longer = costly_stores(planned(cached, prediction(0.6, reference=True)))
    assert costly_stores(planned(cached, prediction(1.2))) == longer

    runs = run_here(cached, prediction(1.2))
    results = [name for name in runs if not name.startswith("seconds")]
    pd.testing.assert_frame_equal(runs[results], expected[results], rtol=1e-7)
    assert runs["alpha"][1] == pytest.approx(measured["alpha"][1])
    assert list(runs["split"]) == ["training", "test"]
    stored = Store(longer[0]).attributes["seconds"]
    assert runs["seconds"][0] == pytest.approx(stored * 120 / 60, rel=1e-5)
    assert all(path.stem in users(cached) for path in longer)  # so `cache prune` keeps them

    folder = cached / "results" / "tiny"
    ends = vmspod.load_results(folder, "quantities").groupby("model")["t"].max()
    assert ends.to_dict() == pytest.approx({"dns": 0.3, "vms": 1.2})
    summary = (folder / "summary.md").read_text()
    assert "ends at t = 0.3" in summary and "| t = 0.3 " in summary
    solution = vmspod.load_model(folder, "vms", r=3, R=1, alpha="tuned").solve()
    assert solution.times[-1] == pytest.approx(1.2)


def test_a_saved_plan_follows_the_cache(tmp_path):
    before = planned(tmp_path, prediction())
    save_plan(before, plan_path(before))
    measured = planned(tmp_path, prediction(0.6, reference=True))
    run_job(DnsJob(measured.cases[0]), Workspace(measured))
    served = planned(tmp_path, prediction())
    save_plan(served, plan_path(served))
    path = costly_stores(served)[0]
    assert path.exists() and served.digest != before.digest
    assert not costly_stores(planned(tmp_path, prediction(until=0.7)))[0].exists()

    snapshots = Store(path).read("snapshots")
    shutil.rmtree(path)
    assert planned(tmp_path, prediction()).digest == before.digest
    run_job(DnsJob(served.cases[0]), Workspace(served))  # a run that had started meanwhile
    np.testing.assert_array_equal(Store(path).read("snapshots"), snapshots)


@pytest.mark.slow
@pytest.mark.parametrize("shows", [False, True])
@pytest.mark.usefixtures("unsaved_figures")
def test_figures_and_fields_of_a_short_dns(tmp_path, shows):
    settings = prediction()
    if shows:
        settings["output"]["show"] = settings["sweeps"]["s"]
    run_here(tmp_path, settings, figures=True, fields=True)
    written = {path.name[:3] for path in (tmp_path / "results/tiny/fields").glob("*.xdmf")}
    assert ("vms" if shows else "dns") in written
