"""Studies whose output could mislead: the summary's claims, the warnings and the rank."""

import json
import pickle
import re
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest

import vmspod
from tests.support import DATA, Case, box, run_here, study, write
from vmspod.base.digests import digest
from vmspod.base.errors import VmspodError
from vmspod.base.store import Store
from vmspod.report.summary import summary_text
from vmspod.study.loading import load_study
from vmspod.study.reading import merged, read_settings


def misleading(name, **changes):
    return merged(read_settings(DATA / "misleading" / f"{name}.yaml"), changes)


def summary(folder):
    (path,) = folder.glob("results/*/summary.md")
    return path.read_text("utf-8")


def warnings_of(folder, settings):
    return load_study(write(folder, settings), folder).findings.warnings


def test_the_speed_up_counts_the_projection_and_says_when_the_rom_pays(tmp_path):
    smaller = {"problem": {"mesh": {"cells": [20, 8]}}, "sweeps": {"many": {"U": [1.2, 1.7]}}}
    runs = run_here(tmp_path, misleading("speedup", **smaller))
    dns = runs.query("model == 'dns'").set_index("U")["seconds"]
    rom = runs.query("sweep == 'test'").iloc[0]
    (row,) = [line for line in summary(tmp_path).splitlines() if "POD-G" in line]
    speed_up, _, pays = [cell.strip() for cell in row.split("|")[8:11]]

    online = rom["seconds"] + rom["seconds_projection"]
    assert float(speed_up) == pytest.approx(dns[1.5] / online, rel=0.06)
    assert rom["seconds_offline"] > dns[1] + dns[2]
    if online >= dns[1.5]:
        assert pays == "never"
    else:
        cases = rom["seconds_offline"] / (dns[1.5] - online)
        assert int(pays.replace(",", "")) == pytest.approx(cases, abs=1, rel=1e-4)


@pytest.mark.parametrize(
    ("key", "own", "other"), [("degree", 1, 2), ("refine", 0, 1), ("dt", 0.01, 0.005)]
)
def test_a_run_with_no_dns_is_timed_against_a_dns_like_its_own(key, own, other, tmp_path):
    sweeps = {
        "costly": {"model": "dns", "eps": [0.01, 0.02], key: other},
        "predicted": {"model": "galerkin", "eps": 0.015, "r": 2, key: own, "reference": False},
    }
    runs = run_here(tmp_path, study(sweeps=sweeps, pod={"train": {"eps": 0.01}}))
    runs["seconds"] = np.where(runs[key] == own, 1.0, 100.0)
    is_rom = runs["model"] == "galerkin"
    runs.loc[is_rom, ["seconds", "seconds_projection", "seconds_offline"]] = [0.05, 0.05, 4]
    text = summary_text(load_study(tmp_path / "study.yaml", tmp_path), runs, [])
    assert "|10|4s|5|" in text.replace(" ", "")
    assert "their speed-up is 10." in text
    assert "cases until it has paid: 5." in text


def test_a_tolerance_is_judged_on_the_test_times(tmp_path):
    runs = run_here(tmp_path, misleading("until_best"))
    assert runs.query("r == 10")["error_dns"].min() < 0.05
    assert re.search(
        r"meets it on the test data is .* r = 20 \(error_dns_test 4.3", summary(tmp_path)
    )


def test_a_tolerance_is_judged_on_the_test_cases(tmp_path):
    problem = {"parameters": {"c": 0.2}, "exact": "sin(pi*x)*sin(pi*y)*exp(-8*(x - c - t)**2)"}
    sweeps = {
        "seen": {"model": "galerkin", "eps": 0.01, "r": 8, "c": 0.2},
        "unseen": {"model": "galerkin", "eps": 0.01, "r": 2, "c": -0.3},
    }
    settings = study(sweeps=sweeps, problem=problem, pod={"train": {"c": 0.2}})
    runs = run_here(tmp_path, settings | {"output": {"tolerance": 0.01}})
    assert runs.query("sweep == 'seen'")["error"].max() < 0.01
    assert "no ROM meets it. The nearest is POD-G with r = 2" in summary(tmp_path)


def test_a_diverged_run_is_never_the_best(tmp_path):
    problem = {"exact": None, "forcing": "x*t", "reaction": -60, "mesh": box(4, 4)}
    grid = {"model": "galerkin", "eps": 1e-6, "r": 2, "reference": False}
    settings = study(grid, problem=problem, pod={"train": {"eps": 5}}, output={"tolerance": 1})
    assert run_here(tmp_path, settings)["status"].tolist() == ["ok", "diverged"]
    assert "POD-G" not in summary(tmp_path)


def test_the_relative_tolerance_sees_a_missed_pulse(tmp_path):
    settings = misleading("tolerance_units", output={"relative_tolerance": 0.05})
    run_here(tmp_path, settings)
    assert re.search(r"Tolerance 0.001: .* r = 1 \(", summary(tmp_path))
    assert re.search("Relative tolerance 0.05: .* with r = 12", summary(tmp_path))
    assert not warnings_of(tmp_path, settings)


def test_the_relative_error_is_its_definition_in_any_units(tmp_path):
    def relative(length, scale, shift):
        x, y = f"x/{length}", f"y/{length}"
        problem = {
            "mesh": {"box": [[0, 0], [length, length]], "cells": [6, 5]},
            "convection": [length, 0],
            "reaction": 0,
            "exact": f"{shift} + {scale}*sin(pi*{x})*sin(pi*{y})*exp(-8*({x} - t)**2)",
        }
        grid = {"model": "galerkin", "eps": 0.01 * length**2, "r": 3}
        row = run_here(tmp_path, study(grid, problem=problem, pod={"inner_product": "l2"})).iloc[-1]
        case = Case(grid["eps"], problem=problem)
        snapshots = case.solve()
        variation = case.norms(snapshots - snapshots.mean(axis=0)).mean()
        assert row["error_relative"] == pytest.approx(row["error_dns"] / variation)
        return row["error_relative"]

    assert relative(1e-3, 5, 300) == pytest.approx(relative(1, 1, 0), rel=1e-6)


@pytest.mark.slow
def test_the_forcing_of_a_thin_front_is_integrated(tmp_path):
    settings = misleading("wave_forcing", problem={"end_time": 0.15}, sweeps={"s": {"shift": 0}})

    def highest():
        run_here(tmp_path, settings)
        written = read_settings(tmp_path / "results/wave/settings.yaml")
        return Store(tmp_path / written["stores"][0]).read("snapshots").max()

    assert not warnings_of(tmp_path, settings)
    assert highest() == pytest.approx(1, abs=0.05)


def test_no_warning_is_dropped(tmp_path):
    boundary = [{"dirichlet": 0}, *({"part": "left", "dirichlet": k} for k in range(6))]
    assert len(warnings_of(tmp_path, study(problem={"boundary": boundary}))) == 6


@pytest.mark.slow
@pytest.mark.usefixtures("unsaved_figures")
def test_runs_above_the_rank_are_marked_rows(tmp_path):
    above = {"model": "vms", "eps": 0.01, "r": [3, 500], "R": 1}
    sweeps = {
        "plain": above,
        "tuned": above | {"alpha": "tuned"},
        "predicted": above | {"eps": 0.02, "reference": False},
    }
    output = {"show": above, "probes": [[0.5, 0.5]], "tolerance": 1}
    settings = study(sweeps=sweeps, pod={"train": {"eps": 0.01}}, output=output)
    runs = run_here(tmp_path, settings, figures=True, fields=True).query("model == 'vms'")
    assert runs["status"].tolist() == 3 * ["ok", "above_rank"]
    assert runs["error"].isna().tolist() == 3 * [False, True]
    rank = len(pd.read_csv(tmp_path / "results/tiny/spectrum.csv"))
    assert f"above the rank of the snapshots, which is {rank};" in summary(tmp_path)


def imported(folder, snapshots, **sections):
    """A study that imports the function `snapshots` of x, y and t, on the 7 x 7 nodes of a box."""
    x, y = Case(problem={"mesh": box(6, 6)}, dns={"degree": 1}).space.nodes
    np.save(folder / "u.npy", snapshots(x, y, np.linspace(0, 0.5, 30)[:, None]))
    settings = {"name": "s", "problem": {"mesh": box(6, 6)}, "dns": {"snapshots": "u.npy"}}
    return merged(settings, sections)


def three_modes(x, y, t):
    return (t * t + np.sin(3 * t) * x + np.cos(5 * t) * y).astype(np.float32)


@pytest.mark.parametrize("product", ["l2", "h1"])
@pytest.mark.parametrize("quotients", [False, True])
def test_float32_rounding_is_no_mode(product, quotients, tmp_path):
    pod = {"inner_product": product, "difference_quotients": quotients}
    run_here(tmp_path, imported(tmp_path, three_modes, pod=pod))
    assert len(pd.read_csv(tmp_path / "results/s/spectrum.csv")) == 3


@pytest.mark.parametrize(
    ("exact", "values"),
    [
        (
            "t*t + sin(3*t)*x + cos(5*t)*y",
            lambda x, y, t: t * t + np.sin(3 * t) * x + np.cos(5 * t) * y,
        ),
        ("300", lambda x, y, t: np.full((len(t), len(x)), 300.0)),
    ],
    ids=["linear in space", "constant"],
)
def test_snapshots_that_the_lifting_takes_whole_have_rank_0(exact, values, tmp_path):
    problem = {"convection": [1, 0.5], "exact": exact, "end_time": 0.5}
    sweeps = {"s": {"model": "galerkin", "eps": 0.1, "r": 2}}
    with pytest.raises(VmspodError, match="above the rank of the snapshots, which is 0"):
        run_here(tmp_path, imported(tmp_path, values, problem=problem, sweeps=sweeps))


def as_before_revision_1(folder):
    """Make the stores look as if they had been written before stores had a revision."""
    for path in folder.glob("results/cache/*/*.zarr/zarr.json"):
        content = json.loads(path.read_text())
        attributes = content["attributes"]
        del attributes["revision"], attributes["checksum"]
        attributes["checksum"] = digest(attributes)
        path.write_text(json.dumps(content))


def test_an_early_store_is_no_cache_hit_and_still_opens(tmp_path):
    settings = imported(tmp_path, three_modes)
    run_here(tmp_path, settings)
    as_before_revision_1(tmp_path)
    (early,) = tmp_path.glob("results/cache/dns/*.zarr")

    run_here(tmp_path, settings)
    counts = [len(list(tmp_path.glob(f"results/cache/{kind}/*.zarr"))) for kind in ("dns", "pod")]
    assert counts == [2, 2]
    assert len(pd.read_csv(tmp_path / "results/s/spectrum.csv")) == 3
    with chdir(tmp_path):
        opened = vmspod.Snapshots.read(early, vmspod.Problem(**settings["problem"]))
    np.testing.assert_array_equal(opened.fields(), np.load(tmp_path / "u.npy"))


def test_a_series_that_starts_late_gives_the_rom_from_its_first_snapshot(tmp_path):
    problem = {"exact": "cos(x - 3*t*y)"}
    case = Case(problem=problem, dns={"snapshot_every": 1, "scheme": "euler"})
    np.savez(tmp_path / "u.npz", u=case.solve()[20:], t=case.clock.times[20:])
    settings = study({"model": "galerkin", "eps": 0.01, "r": 7}, problem=problem)
    settings["dns"] = {"snapshots": "u.npz", "scheme": "euler"}
    settings["output"] = {"probes": [[0.5, 0.5]]}
    assert run_here(tmp_path, settings)["error_dns"].max() < 1e-6
    times = pd.read_csv(tmp_path / "results/tiny/probes.csv")["t"]
    np.testing.assert_allclose(times, case.clock.times[20:])


def test_a_model_and_its_solution_can_be_pickled_after_a_solve(tmp_path):
    run_here(tmp_path, study())
    rom = vmspod.load_model(tmp_path / "results/tiny", r=3)
    rom.solve(eps=0.03)
    solution = rom.solve(eps=0.02)
    rom_copy, solution_copy = pickle.loads(pickle.dumps((rom, solution)))
    np.testing.assert_allclose(rom_copy.solve(eps=0.02).field(), solution.field(), atol=1e-10)
    np.testing.assert_array_equal(solution_copy.field(), solution.field())
