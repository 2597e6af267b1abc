"""Validation: against leaving cases out by hand, and in a study, its summary and its export."""

import numpy as np
import pytest
from pytest import approx

import vmspod
from tests.support import box, run_here, write
from vmspod import Problem, Snapshots, VmspodError, compare, pod, project, simulate
from vmspod.study.loading import load_study

MEAN, WORST = "error_relative_validation", "error_relative_validation_worst"
KEYS = {
    "mesh": box(16),
    "convection": ["U"],
    "parameters": {"eps": 0.3, "U": 1},
    "boundary": [{"part": "left", "dirichlet": "U"}],
    "reaction": 1,
}
OUT = {"out": {"mean": "right"}}
SPEEDS = [0.5, 1, 2, 4]


@pytest.fixture(scope="module")
def runs():
    problem = Problem(**KEYS, end_time=1, scalars={"c": {"forcing": "1e3*u"}}, quantities=OUT)
    return [simulate(problem, {"U": U}, dt=0.125) for U in SPEEDS]


@pytest.mark.filterwarnings("ignore:the ROM extrapolates")
@pytest.mark.parametrize(("model", "keys"), [("fitted", {"ridge": 0.1}), ("interpolated", {})])
def test_it_gives_the_errors_of_roms_that_are_built_without_each_case(runs, model, keys):
    rows, squares = [], []
    for run in runs:
        others = pod(other for other in runs if other is not run)
        solution = project(None, others, model, r=5, **keys).solve(**run.values)
        rows.append(compare(solution, run))
        squares.append((solution.quantities["out"] - run.quantities["out"]) ** 2)

    row = compare(project(None, pod(runs), model, r=5, **keys).solve(), measures="validation")
    for field in "uc":
        errors = [each[f"error_relative_{field}"] for each in rows]
        assert row[f"{MEAN}_{field}"] == approx(np.mean(errors))
        assert row[f"{WORST}_{field}"] == approx(max(errors))
    assert row[MEAN] == max(row[f"{MEAN}_u"], row[f"{MEAN}_c"])
    assert row["out_validation"] == approx(np.sqrt(np.mean(squares)))


def test_the_quantities_are_the_roms_and_the_times_the_trainings(runs):
    keys = KEYS | {"scalars": {"c": {"forcing": "1e3*u"}}}
    later = Problem(**keys, end_time=3, quantities={"end": OUT["out"]})
    errors, renamed = (project(each, pod(runs), r=3).validate() for each in (None, later))
    assert renamed.pop("end_validation") == approx(errors.pop("out_validation"))
    assert renamed == approx(errors)


def bumps(places):
    problem = Problem(steady=True, parameters={"c": 0.5})
    x = np.linspace(0, 1, 40)
    return [
        Snapshots(np.exp(-30 * (x - c) ** 2)[None], problem=problem, values={"c": c})
        for c in places
    ]


def test_groups_do_not_depend_on_the_order_and_r_may_exceed_their_rank():
    places = np.linspace(0.1, 0.9, 14)
    roms = [project(None, pod(bumps(p)), "interpolated", r=13) for p in (places, places[::-1])]
    assert roms[0].validate() == approx(roms[1].validate())
    assert 1e-4 < roms[0].validate()[MEAN] < 0.1


def test_a_steady_rom_with_no_equation_is_exported_with_its_errors(tmp_path):
    rom = project(None, pod(bumps([0.3, 0.4, 0.5, 0.6])), "interpolated", r=3)
    with pytest.raises(VmspodError, match="the file has none"):
        rom.export(tmp_path / "rom.npz").validate()
    errors = rom.validate()
    rom.export(tmp_path / "rom.npz")
    loaded = vmspod.load_model(tmp_path / "rom.npz")
    assert loaded.validate() == errors
    assert loaded.solve(c=0.45).field() == approx(rom.solve(c=0.45).field())


def test_a_case_that_the_others_cannot_predict_is_named(runs):
    with pytest.raises(VmspodError, match=r"validation: without the case .*U = 0\.5, interpolated"):
        project(None, pod(runs[:2]), "interpolated", r=2).validate()
    with pytest.raises(VmspodError, match="at least 3 training cases, and there are 2"):
        project(None, pod(bumps([0.2, 0.4])), "interpolated", r=1).validate()


def test_a_fold_that_diverges_makes_the_errors_infinite(runs):
    class Fragile(vmspod.Model):
        name = "fragile"

        def solve(self, projection):
            size = np.inf if projection.values["U"] == 2 else 0.0
            return np.full((len(projection.times), projection.r), size)

    errors = project(None, pod(runs), Fragile, r=2).validate()
    assert errors[MEAN] == errors["out_validation"] == np.inf


def study(**changes):
    return {
        "name": "s",
        "problem": KEYS | {"end_time": 1},
        "dns": {"dt": 0.125},
        "pod": {"train": {"U": SPEEDS}},
        "sweeps": {
            "new": {"model": ["vms", "interpolated"], "r": 4, "U": [1.5, 3], "reference": False}
        },
        "output": {"quantities": OUT},
    } | changes


@pytest.mark.slow
def test_a_study_has_the_librarys_errors_in_its_rows_its_summary_and_its_export(tmp_path):
    rows = run_here(tmp_path, study())
    assert set(rows.loc[rows[MEAN].notna(), "model"]) == {"interpolated"}

    rows = run_here(tmp_path, study(output={"quantities": OUT, "measures": "validation"}))
    problem = Problem(**KEYS, end_time=1, quantities=OUT)
    basis = pod(simulate(problem, {"U": U}, dt=0.125) for U in SPEEDS)
    summary = (tmp_path / "results/s/summary.md").read_text()
    for model in ("vms", "interpolated"):
        expected = project(None, basis, model, r=4).validate()
        for _, row in rows[rows["model"] == model].iterrows():
            assert dict(row[list(expected)]) == approx(expected)
        assert f"{expected[MEAN]:.2e}" in summary.partition("The predictions")[2]

    vmspod.load_model(tmp_path / "results/s", "interpolated", r=4).export(tmp_path / "rom.npz")
    assert vmspod.load_model(tmp_path / "rom.npz").validate() == approx(expected)
    with pytest.raises(VmspodError, match="would ignore the start"):
        vmspod.load_model(tmp_path / "results/s", "interpolated", r=4, start_from="dns")


def test_a_study_says_why_a_model_has_no_validation(tmp_path):
    assert MEAN not in run_here(tmp_path, study(pod={"train": {"U": [1, 4]}}))
    assert "Interpolated has no validation: " in (tmp_path / "results/s/summary.md").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pod": {"train": {"U": SPEEDS, "until": 0.5}}}, "from 0 to 0.5, and this run goes"),
        ({"pod": {"train": {"U": SPEEDS, "eps": 1}}}, "cannot learn how eps acts"),
        ({"pod": {"train": [{"U": U, "eps": U} for U in SPEEDS]}}, "lie on a line"),
        (
            {
                "sweeps": {"a": {"model": "vms", "r": 2}},
                "pod": {},
                "output": {"measures": "validation"},
            },
            "output.measures: validation: it needs at least 2 training cases",
        ),
    ],
)
def test_a_study_is_refused_before_any_dns(changes, message, tmp_path):
    with pytest.raises(VmspodError, match=message):
        load_study(write(tmp_path, study(**changes)))
