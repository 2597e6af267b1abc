"""Studies of another solver's snapshots, for which the learned models are made."""

import shutil

import numpy as np
import pytest
import yaml

from tests.support import DATA, box, run_here
from vmspod import Problem, VmspodError, simulate


def write_runs(folder, speeds, **keys):
    """A series for each speed, from a problem with a steady inflow."""
    problem = Problem(
        mesh=box(4),
        parameters={"U": 1, "eps": 0.05},
        convection=["U"],
        boundary=[{"part": "left", "dirichlet": 1}],
        end_time=1,
        **keys,
    )
    for U in speeds:
        snapshots = simulate(problem, {"U": U}, dt=0.02, degree=1)
        np.save(folder / f"U{U}.npy", [snapshots.field(index=n) for n in range(1, len(snapshots))])


def no_equation(**sweeps):
    return {
        "name": "plain",
        "problem": {"mesh": box(4), "parameters": {"U": 1}},
        "dns": {"snapshots": "U{U}.npy", "dt": 0.02},
        "pod": {"inner_product": "l2", "train": {"U": [1, 1.5, 2]}},
        "sweeps": sweeps,
    }


def test_a_study_with_no_equation_predicts_another_case(tmp_path):
    write_runs(tmp_path, [1, 1.25, 1.5, 2])
    models = {"model": ["opinf", "dmd"], "r": 4, "ridge": "tuned"}
    settings = no_equation(test=models | {"U": 1.25}, new=models | {"U": 1.7, "reference": False})
    runs = run_here(tmp_path, settings)
    assert (runs["status"] == "ok").all()
    assert runs.query("sweep == 'test'")["error_relative"].max() < 0.05
    summary = (tmp_path / "results/plain/summary.md").read_text("utf-8")
    assert "by its average L2 distance from the DNS" in summary

    with pytest.raises(VmspodError, match="calibrated needs an equation"):
        run_here(tmp_path, no_equation(s=models | {"model": "calibrated"}))


def test_a_force_is_left_out_of_linear_snapshots_with_the_reason(tmp_path):
    shutil.copytree(DATA / "imports" / "velocity_in_components", tmp_path, dirs_exist_ok=True)
    settings = yaml.safe_load((tmp_path / "study.yaml").read_text("utf-8"))
    quantities = {"drag": {"force": "walls", "direction": [1, 0]}}
    quantities["flow"] = {"mean": "domain", "direction": [1, 0]}
    runs = run_here(tmp_path, settings | {"output": {"quantities": quantities}})
    assert runs["flow_mean"].notna().all()
    assert "drag_mean" not in runs
    (summary,) = tmp_path.glob("results/*/summary.md")
    assert "drag: it is left out. A force comes from the residual" in summary.read_text("utf-8")


@pytest.mark.slow
def test_a_velocity_with_no_equation_is_drawn_and_measured(tmp_path, unsaved_figures):
    shutil.copytree(DATA / "imports" / "velocity_in_components", tmp_path, dirs_exist_ok=True)
    settings = yaml.safe_load((tmp_path / "study.yaml").read_text("utf-8"))
    rom = {"model": "dmd", "r": 1, "ridge": 0}
    output = {"show": rom, "measures": ["h1", "worst", "final", "extrema", "halves"]}
    settings = {"name": "bare", "dns": settings["dns"], "sweeps": {"s": rom}, "output": output}
    (run,) = run_here(tmp_path, settings, figures=True).query("model == 'dmd'").itertuples()

    assert {"vorticity", "speed"} <= set(unsaved_figures)
    assert run.error_dns_worst < 1e-6  # a decay is linear, so DMD is exact
    assert run.u_max == pytest.approx(1, abs=1e-6)
