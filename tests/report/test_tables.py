"""The printed tables that compare models or show convergence."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.report.test_latex import assert_fits, needs_latex
from tests.support import box, planned_jobs, run_here, study, write
from vmspod.report.tables import to_markdown
from vmspod.study.loading import load_study

FAILING = """
import vmspod

class Failing(vmspod.Model):
    name = "failing"

    def equations(self, projection):
        return projection.galerkin.plus(operator=-90 * projection.galerkin.mass)
"""
ROD = {
    "mesh": box(6),
    "convection": [1],
    "reaction": 1,
    "parameters": {"eps": 0.05, "k": 3},
    "exact": "sin(k*x - 5*t)*exp(-x*t)",
}
DNS = {"model": "dns"}
RIVALS = {"model": ["galerkin", "vms"], "r": [2, 3], "R": 1}
SWEEPS = {
    "models": RIVALS | {"model": ["galerkin", "vms", "failing"], "k": [3, 4], "alpha": "tuned"},
    "ties": RIVALS | {"alpha": [0, 0.5], "r": [2, 3, 40]},
    "ties_tuned": RIVALS | {"r": 2, "alpha": "tuned"},
    "space": DNS | {"refine": [2, 0, 3], "degree": [1, 2]},
    "both": [DNS | {"refine": level, "dt": 0.02 / 2**level} for level in (0, 1)],
}
LABELS = {"k": {"name": "Wave number & $k$", "unit": "m⁻¹"}}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("printed")
    (folder / "failing.py").write_text(FAILING)
    settings = study(
        sweeps=SWEEPS,
        problem=ROD,
        plugins=["failing.py"],
        pod={"train": {"k": [2, 3], "until": 0.45}},
        output={"measures": ["h1"], "labels": LABELS},
    )
    run_here(folder, settings)
    return folder / "results/tiny"


def printed(results, name):
    """Read the cells of the one table in the Markdown file `name`."""
    lines = (results / f"tables/{name}.md").read_text("utf-8").splitlines()
    head, _, *rows = (re.split(r" *\| *", line)[1:-1] for line in lines if line.startswith("|"))
    return pd.DataFrame(rows, columns=head)


def runs_of(results, sweep):
    return pd.read_csv(results / "runs.csv").query("sweep == @sweep")


def test_models_stand_across_with_the_best_on_the_test_data_in_bold(results):
    table = printed(results, "models")
    runs = runs_of(results, "models")
    errors = runs.assign(e=runs["error_test"].fillna(runs["error"])).pivot(
        index=["k", "r"], columns="model", values="e"
    )
    assert table["kind of case"].tolist() == ["training"] * 2 + ["extrapolated test"] * 2
    assert table["r"].tolist() == ["2", "3", "2", "3"]
    for model, label in {"galerkin": "POD-G", "vms": "VMS-POD"}.items():
        assert table[label].str.strip("*†").tolist() == [f"{e:.2e}" for e in errors[model]]
        is_lowest = np.isclose(errors[model], errors.min(axis=1), rtol=1e-6)
        is_useless = table[label].str.endswith("†")
        assert (table[label].str.startswith("**") == (is_lowest & ~is_useless)).all()
    assert table.map(lambda cell: "**" in cell).any(axis=None)
    assert set(table["failing"]) == {"diverged"}
    latex = (results / "tables/models.tex").read_text("utf-8")
    assert latex.count(r"\begin{tabular}") == 1
    assert "error on the test data" in latex and "up to t = 0.45" in latex
    assert r"Wave number \& $k$~=~$4$~m" in latex
    assert len(pd.read_csv(results / "tables/models.csv")) == len(runs)


def test_equal_errors_share_the_mark_and_a_run_above_the_rank_says_so(results):
    table = printed(results, "ties").set_index("r")
    assert table["POD-G"].tolist() == table["VMS-POD, alpha = 0"].tolist()
    assert table["POD-G"]["3"].startswith("**")
    assert "**" not in table["VMS-POD, alpha = 0.5"]["3"]
    assert table["POD-G"]["40"] == "above the rank"


def test_tuned_values_and_further_measures_have_their_own_tables(results):
    runs = runs_of(results, "models").query("model == 'vms' and k == 3")
    table = printed(results, "models_tuned")
    assert table.columns.tolist() == ["r", "VMS-POD, alpha"]
    np.testing.assert_allclose(table["VMS-POD, alpha"].astype(float), runs["alpha"], rtol=5e-3)
    details = printed(results, "models_details")
    assert {"error_h1", "error_dns_training"} <= {*details} and "alpha" not in details


def test_each_error_has_its_observed_order_within_its_series(results):
    table = printed(results, "space")
    runs = runs_of(results, "space").sort_values(["degree", "refine"])
    assert table.columns.tolist()[:7] == [
        *("degree", "refine", "h", "error", "order", "error_h1", "order")
    ]
    assert table["refine"].tolist() == ["0", "2", "3"] * 2
    for place, name in {4: "error", 6: "error_h1"}.items():
        a, b, c = runs[name].to_numpy().reshape(2, 3).T
        orders = table.iloc[:, place].to_numpy().reshape(2, 3).T
        assert orders[0].tolist() == ["", ""]
        expected = [np.log2(a / b) / 2, np.log2(b / c)]
        np.testing.assert_allclose(orders[1:].astype(float), expected, atol=0.0051)
    assert printed(results, "both")["dt"].tolist() == ["0.02", "0.01"]
    assert "with the time step refined too" in (results / "tables/both.md").read_text("utf-8")


@needs_latex
def test_the_tables_compile_and_fit(results, tmp_path):
    assert_fits(
        tmp_path, "\n".join(path.read_text("utf-8") for path in results.glob("tables/*.tex"))
    )


def test_a_study_of_the_dns_alone_builds_a_basis_only_if_asked(tmp_path):
    settings = study(DNS | {"refine": [0, 1]}, problem=ROD)
    write(tmp_path, settings)
    jobs = planned_jobs(tmp_path)
    assert (jobs["solve_dns"], jobs["build_pod"]) == (2, 0)
    asked = write(tmp_path, settings | {"pod": {"inner_product": "h1"}})
    assert len(load_study(asked).bases) == 2


@pytest.mark.parametrize(
    ("values", "printed"),
    [
        ([400.0, 502.9733719, 632.455532], ["400", "502.973", "632.456"]),
        ([1.234561234, 1.234562345], ["1.234561", "1.234562"]),
        ([0.99, 0.999999999], ["0.99", "0.999999999"]),
    ],
)
def test_the_values_of_a_range_get_few_digits_that_tell_them_apart(values, printed):
    assert to_markdown(pd.DataFrame({"Re": values})).replace("|", " ").split()[2:] == printed
