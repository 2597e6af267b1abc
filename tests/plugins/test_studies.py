"""A plugin's model in studies, results folders and exported files."""

import json
import pickle
import re
from contextlib import chdir

import jsonschema
import numpy as np
import pytest

import vmspod
from tests.support import ROOT, command, run_here, study, write
from vmspod.run.program import run_job
from vmspod.study.choice import export
from vmspod.study.description import describe
from vmspod.study.loading import load_study
from vmspod.study.names import StoreNames
from vmspod.study.schedule import Schedule
from vmspod.study.workspace import Workspace

# This is VMS-POD with R = 0. It changes its argument, which must not reach the other runs.
VISCOSITY = """
import vmspod

class Viscosity(vmspod.Model):
    name = "Viscous"
    label = "AV_1 & $5"
    keys = [vmspod.Key("nu", unit=lambda projection, values: 0.01)]

    def prepare(self, training):
        return {"one": 1.0}

    def equations(self, projection, nu):
        K = projection.stiffness
        K *= nu * projection.prepared["one"]
        return projection.galerkin.plus(operator=K)

    def columns(self, projection, nu):
        return {"twice_nu": 2 * nu}
"""
AT = {"eps": 0.01, "r": 3}
GRIDS = [
    {"model": ["viscous", "vms"], **AT, "R": 0, "nu": [0.01, 0.02], "alpha": [0.01, 0.02]},
    {"model": "fitted", **AT, "ridge": 1e-3},
]


def with_plugin(folder, text=VISCOSITY, grids=GRIDS, **sections):
    folder.mkdir(exist_ok=True)
    (folder / "own.py").write_text(text, "utf-8")
    return study(grids, plugins=["own.py"], **sections)


def errors(runs, model):
    return runs.query("model == @model")["error_dns"].to_numpy()


def stores(folder):
    """The name of each job's store, with the models that it runs."""
    with chdir(folder):
        plan = load_study(folder / "study.yaml")
    return {StoreNames(plan).name(job): job for job in Schedule(plan).all}


def test_an_edit_reruns_the_plugin_alone_and_versions_do_not_mix(tmp_path):
    runs = run_here(tmp_path, with_plugin(tmp_path))
    np.testing.assert_allclose(errors(runs, "Viscous"), errors(runs, "vms"), rtol=1e-10)
    assert runs["twice_nu"].dropna().tolist() == [0.02, 0.04]
    before = stores(tmp_path)

    edited = run_here(tmp_path, with_plugin(tmp_path, VISCOSITY.replace("1.0", "2.0")))
    assert errors(edited, "Viscous")[0] == pytest.approx(errors(runs, "vms")[1], rel=1e-10)
    fit, batch = [job for name, job in stores(tmp_path).items() if name not in before]
    assert {name for name, _ in fit.models} == {p.run.model for p in batch.points} == {"Viscous"}

    with pytest.raises(vmspod.VmspodError, match="unknown value 'viscous'"):
        run_here(tmp_path, study(GRIDS[0] | {"nu": 1}))


def test_a_file_that_is_edited_during_a_run_is_noticed(tmp_path):
    path = write(tmp_path, with_plugin(tmp_path))
    with chdir(tmp_path):
        plan = load_study(path)
        assert re.search(r"own.py defines Viscous\nA plugin is code that runs", describe(plan))
        (tmp_path / "own.py").write_text(VISCOSITY.replace("1.0", "2.0"))
        with pytest.raises(vmspod.VmspodError, match=r"own\.py: the file has changed"):
            for job in Schedule(plan).all:
                run_job(job, Workspace(plan))


def test_a_plugin_wins_over_a_later_model_and_shares_keys_with_its_own_limits(tmp_path):
    text = VISCOSITY.replace("Viscous", "smagorinsky").replace("nu", "chi")
    grids = [
        {"model": "smagorinsky", **AT, "chi": 2},
        {"model": "vms", **AT, "R": 0, "alpha": 2},
    ]
    runs = run_here(tmp_path, with_plugin(tmp_path, text, grids))
    np.testing.assert_allclose(errors(runs, "smagorinsky"), errors(runs, "vms"), rtol=1e-10)
    grid = {"model": "filter", **AT, "chi": 2, "delta": 1}
    with pytest.raises(vmspod.VmspodError, match=r"sweeps\.s\.chi: must be between 0 and 1"):
        run_here(tmp_path, with_plugin(tmp_path, text, grid))


def test_its_rom_is_loaded_pickled_and_exported_and_the_rest_outlives_its_file(tmp_path):
    runs = run_here(tmp_path, with_plugin(tmp_path))
    results = tmp_path / "results/tiny"
    rom = vmspod.load_model(results, "viscous", r=3, nu_scale=2)
    (tmp_path / "rom.pickle").write_bytes(pickle.dumps(rom))
    script = "import pickle; print(pickle.load(open('rom.pickle', 'rb')).solve().field().max())"
    highest = float(command(tmp_path, "python", "-c", script))
    export(results, tmp_path / "rom.npz", ["model=viscous", "r=3", "nu=0.02", "eps=0.005:0.02"])

    (tmp_path / "own.py").unlink()
    expected = vmspod.load_model(results, "vms", r=3, R=0, alpha=0.02).solve().field()
    assert highest == pytest.approx(expected.max(), rel=1e-10)
    found = vmspod.load_model(tmp_path / "rom.npz").solve().field()
    np.testing.assert_allclose(found, expected, atol=1e-8)
    assert len(vmspod.load_results(results)) == len(runs)
    with pytest.raises(vmspod.VmspodError, match=r"own\.py: no such file"):
        vmspod.load_model(results, "viscous", r=3)


def test_a_term_that_is_a_function_runs_but_is_not_exported(tmp_path):
    text = VISCOSITY.replace("operator=K", "nonlinear_operator=lambda t, w: K")
    runs = run_here(tmp_path, with_plugin(tmp_path, text))
    np.testing.assert_allclose(errors(runs, "Viscous"), errors(runs, "vms"), rtol=1e-10)
    with pytest.raises(vmspod.VmspodError, match="holds arrays and no code"):
        export(tmp_path / "results/tiny", tmp_path / "rom.npz", ["model=viscous", "r=3"])
    assert not (tmp_path / "rom.npz").exists()


def test_editors_flag_no_key_of_a_plugin(tmp_path):
    schema = json.loads((ROOT / "config/study.schema.json").read_text("utf-8"))
    grid = {"model": "viscous", "nu": ["tuned", 2], "chi": 5, "k": {"log": [1, 10, 3]}}
    jsonschema.validate(with_plugin(tmp_path, grids=grid), schema)


@pytest.mark.slow
def test_its_keys_reach_every_table_and_figure(tmp_path, unsaved_figures):
    (tmp_path / "paper.csv").write_text("sweep,model,nu,quantity,published\ns,VISCOUS,1/50,error,1")
    output = {
        "show": {"model": "viscous", **AT, "nu": "tuned"},
        "probes": [[0.5, 0.5]],
        "quantities": {"heat": {"mean": "domain"}},
        "published": "paper.csv",
        "tolerance": 1,
    }
    settings = with_plugin(tmp_path, output=output)
    settings["sweeps"] = {
        "s": {"model": "viscous", **AT, "nu": {"linear": [0.01, 0.03, 3]}},
        "scales": {"model": "viscous", **AT, "nu_scale": [1, 2, 3]},
        "both": {"model": ["galerkin", "viscous"], "eps": 0.01, "r": [2, 3], "nu": "tuned"},
    }
    runs = run_here(tmp_path, settings, figures=True, fields=True)
    results = tmp_path / "results/tiny"
    by_value, by_scale = (runs.query("sweep == @name")["error"] for name in ("s", "scales"))
    np.testing.assert_allclose(by_value, by_scale, rtol=1e-10)
    assert vmspod.load_results(results, "comparison")["computed"].item() == by_value.iloc[1]
    tuned = runs.query("tuned == 'nu' and r == 3")["nu"].item()
    for table in ("probes", "quantities"):
        assert set(vmspod.load_results(results, table)["nu"].dropna()) == {tuned}
    figures = set(unsaved_figures)
    assert {"s_error_nu", "scales_error_nu_scale", "both_error_r", "both_tuning"} <= figures
    assert list(results.glob("**/*.xdmf"))
    for name in ("s", "both"):
        assert r"AV\_1 \& \$5" in (results / f"tables/{name}.tex").read_text()


@pytest.mark.slow
def test_it_runs_where_vmspod_is_a_module_of_another_workflow(tmp_path):
    write(tmp_path, with_plugin(tmp_path / "config", grids=GRIDS[0]), "config/study.yaml")
    (tmp_path / "Snakefile").write_text(
        f"module rom:\n    snakefile: {str(ROOT / 'workflow/Snakefile')!r}\n"
        "    config: {'study': 'config/study.yaml'}\nuse rule * from rom as rom_*\n"
    )
    for one, row in (("1.0", 0), ("2.0", 1)):
        with_plugin(tmp_path / "config", VISCOSITY.replace("1.0", one))
        printed = command(tmp_path, "snakemake", "-c1", "results/tiny/runs.csv")
        runs = vmspod.load_results(tmp_path / "results/tiny")
        assert errors(runs, "Viscous")[0] == pytest.approx(errors(runs, "vms")[row], rel=1e-10)
    assert "rom_run_roms" in printed and "rom_solve_dns" not in printed


@pytest.mark.slow
def test_the_manual_page_runs_and_gives_its_numbers(tmp_path):
    page = (ROOT / "docs/own-closure.md").read_text("utf-8")
    plugin, settings, shell, script = re.findall(r"(?s)```\w+\n(.*?)```", page)
    for name, text in {"relaxation.py": plugin, "shock.yaml": settings, "use.py": script}.items():
        (tmp_path / name).write_text(text, "utf-8")
    command(tmp_path, *shell.split())
    assert (tmp_path / re.search(r"`(results/\S+png)`", page)[1]).is_file()
    runs = vmspod.load_results(tmp_path / "results/shock").query("r == 8")
    assert " | ".join(f"{error:#.3g}" for error in runs["error_dns"]) in page
    printed = float(command(tmp_path, "python", "use.py").split()[-1])
    assert printed == pytest.approx(errors(runs, "relaxation").item(), rel=1e-3)


def test_prepared_data_follow_a_parameter_that_no_formula_uses(tmp_path):
    (tmp_path / "model.py").write_text(VISCOSITY)
    names = set()
    for unused in (1, 2):
        settings = study(
            {"model": "Viscous", **AT, "nu": 0.1},
            plugins=["model.py"],
            problem={"parameters": {"unused": unused}},
        )
        plan = load_study(write(tmp_path, settings))
        names.add(StoreNames(plan).name(Schedule(plan).fit(plan.swept[0])))
    assert len(names) == 2
