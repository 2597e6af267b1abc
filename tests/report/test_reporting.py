"""The layouts of tables, the comparison with published values, and the report's front page."""

import re

import numpy as np
import pandas as pd
import pytest
from docutils.core import publish_parts
from scipy import stats

from tests.report.sweeps import LIKE_THE_PAPER, VMS
from tests.support import run_here, study
from vmspod.report.captions import FrontPage
from vmspod.report.rates import fit
from vmspod.report.tables import to_markdown
from vmspod.report.tables.latex import to_latex
from vmspod.report.tables.table import Table


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    (folder / "printed.csv").write_text(
        "sweep;model;eps;r;R;quantity;published\none;galerkin;1e-2;4;;error;2\n"
        "four;dns;1e-4;;;error;1\ntwo;vms;1e-2;6;;slope;1\none;galerkin;1e-2;5;;error;1\n"
    )
    run_here(folder, study(sweeps=LIKE_THE_PAPER, output={"published": "printed.csv"}))
    return folder / "results" / "tiny"


def test_tables_take_the_papers_layouts(results):
    runs = pd.read_csv(results / "runs.csv")
    one, two, three, four = (pd.read_csv(results / f"tables/{name}.csv") for name in LIKE_THE_PAPER)
    assert one.columns.tolist() == ["r", "2", "4", "6"]
    assert one.iloc[0, 1:].tolist() == runs.query("sweep == 'one'")["error"].tolist()
    assert two.columns.tolist() == ["R", "e3", "error"]
    assert three[["r", "R"]].to_numpy().tolist() == [[3, 2], [6, 2], [6, 4]]
    assert (
        three["error at 1 alpha*"].tolist()
        == runs.query("sweep == 'three' and alpha_scale == 1")["error"].tolist()
    )
    assert four.columns.tolist() == ["eps", "dns error", "galerkin error", "vms alpha", "vms error"]
    assert four["dns error"].tolist() == runs.query("model == 'dns'")["error"].tolist()


def test_runs_csv_writes_integers_and_leaves_blanks(results):
    lines = (results / "runs.csv").read_text().splitlines()
    assert lines[0].startswith(
        "sweep,model,eps,r,R,alpha_scale,alpha,error,error_dns,error_projection,e1,e2,e3,seconds"
    )
    assert lines[1].startswith(",dns,0.01,,,,,0.")
    assert lines[6].startswith("two,vms,0.01,6,1,,0.005,0.")


def test_published_values_meet_the_computed_ones(results):
    runs = pd.read_csv(results / "runs.csv")
    table = pd.read_csv(results / "comparison.csv")
    two = runs.query("sweep == 'two'")
    regression = stats.linregress(np.log(two["e3"]), np.log(two["error"]))
    expected = [runs["error"][3] / 2, runs["error"][1], regression.slope, np.nan]
    np.testing.assert_allclose(table["ratio"], expected, rtol=1e-7)


def test_the_interval_is_students():
    x = np.arange(1.0, 8)
    y = x**1.5 * np.exp(np.random.default_rng(1).normal(size=7) / 10)
    (slope, _), covariance = np.polyfit(np.log(x), np.log(y), 1, cov=True)
    students_t = 2.570582  # two-sided at 95%, with five degrees of freedom
    found = fit(x, y)
    assert found.slope == pytest.approx(slope)
    assert found.margin == pytest.approx(students_t * np.sqrt(covariance[0, 0]))


def test_users_text_stays_text():
    frame = pd.DataFrame({"a_b": [r"x|y & <i>$\input"], "error": [1.5e-3]})
    assert r"x\|y \& \<i\>\$\\input" in to_markdown(frame)
    latex = to_latex([Table(frame)])
    assert r"x\textbar{}y \& \textless{}i\textgreater{}\$\textbackslash{}input" in latex
    assert r"a\_b" in latex
    assert r"$1.50\times 10^{-3}$" in latex


def test_the_summary_sets_the_first_published_sweep_beside_ours(tmp_path):
    grid = {"model": "galerkin", "eps": 0.01, "r": [2, 4]}
    sweeps = {"p": grid | {"mean_term": "projected"}, "f": grid}
    errors = run_here(tmp_path, study(sweeps=sweeps)).set_index(["sweep", "r"])["error"]
    (tmp_path / "printed.csv").write_text(
        "sweep,r,mean_term,quantity,published\n"
        f"p,2,projected,error,{errors['p', 2]:.1e}\n"  # agrees to its last digit
        f"p,4,,error,{errors['p', 4] * 1.02:.4e}\n"  # 2% off
        f"f,4,full,error,{errors['f', 4] * 1.004:.6e}\n"  # within 0.5%
        "f,4,projected,error,1\n"  # no such run
    )
    run_here(tmp_path, study(sweeps=sweeps, output={"published": "printed.csv"}))
    summary = (tmp_path / "results/tiny/summary.md").read_text()
    cells = re.sub(r" +", "", summary)
    assert "|published|computed,projectedmean|computed,fullmean|" in cells
    assert f"|{errors['p', 2]:.1e}|{errors['p', 2]:.2e}|{errors['f', 2]:.2e}|" in cells
    assert "Of all 4 published values, 2 agree" in summary
    assert f"- p, r 4: error is {errors['p', 4]:.4e}" in summary
    assert "For 1, the study has no single computed value" in summary


def test_the_report_opens_on_the_name_the_figure_and_the_summary(tmp_path):
    (tmp_path / "summary.md").write_text("# a\\<b\\>\n\n| r |\n|--:|\n| 4 |\n\n![x](cost.png)\n")
    (tmp_path / "main.png").write_bytes(b"\x89PNG" * 9000)
    text = FrontPage(tmp_path / "summary.md", tmp_path / "main.png").text()
    page = publish_parts(text, writer="html")["html_body"]
    assert page.index("<h1>a&lt;b&gt;</h1>") < page.index("data:image/png") < page.index(">4</td>")
    assert "cost.png" not in page and "system-message" not in page


def test_close_keys_stay_distinct():
    text = to_markdown(pd.DataFrame({"k": [1000.2, 1001.2], "error": [1.0001, 1.0002]}))
    assert "1001.2 | 1.00e+00" in text


def test_keys_that_are_whole_numbers_are_written_out():
    text = to_markdown(pd.DataFrame({"k": [1000.0, 1001.0], "error": [1.0001, 1.0002]}))
    assert "1001 | 1.00e+00" in text


def test_a_point_with_and_without_a_dns_gets_two_rows(tmp_path):
    grid = VMS | {"r": [2, 3], "R": 1, "alpha_scale": [1, 2]}
    run_here(
        tmp_path, study([grid, grid | {"r": 3, "reference": False}], pod={"train": {"eps": 0.01}})
    )
    assert len(pd.read_csv(tmp_path / "results/tiny/tables/s.csv")) == 6
