"""Which figures a study gets, and that they can be read in print."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from tests.report.sweeps import LIKE_THE_PAPER, VMS
from tests.support import ROOT, box, command, run_here, study, write
from vmspod.plot import labels, style
from vmspod.plot.signals import Curves, over_time_figure
from vmspod.report.figures.heatmaps import Landscape, tuning_figure
from vmspod.report.outputs import Outputs
from vmspod.rom.models.base import zero_and_decades
from vmspod.study.loading import load_study


def test_the_paper_gets_the_figures_that_say_something_and_the_others_on_request(tmp_path):
    outputs = Outputs(load_study(ROOT / "config/config.yaml", tmp_path))
    figures = [f for f in outputs.possible_figures if not f.sweep.endswith("_full")]
    assert {figure.name for figure in figures if not figure.on_request} == {
        *("table1_error_r", "table2_regression_e3", "table3_heatmap", "table4_error_eps"),
        *("comparison", "cost", "errors", "modes", "solutions", "spectrum"),
    }
    assert {figure.name for figure in figures if figure.on_request} == {
        *("table1_regression_r", "table2_error_large_modes"),
        *("table3_error_r", "table3_regression_r", "table3_regression_e3"),
        *("mean", "fluctuation", "mode_energy"),
    }
    assert "table1_full_regression_r" in [figure.name for figure in outputs.figures]


@pytest.mark.slow
def test_a_figure_on_request_is_a_target_and_goes_when_the_study_changes(tmp_path):
    target = "results/tiny/figures/s_regression_r.pdf"
    grid = VMS | {"r": [2, 3, 4], "R": 1}
    run_here(tmp_path, study(grid))
    assert target not in command(tmp_path, "vmspod", "run", "study.yaml", "-n")
    command(tmp_path, "vmspod", "run", "study.yaml", target, "-c1")
    assert (tmp_path / target).read_bytes().startswith(b"%PDF")
    run_here(tmp_path, study(grid | {"R": 0}))
    assert not (tmp_path / target).exists()


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """Every kind of figure, laid out but not saved, by name."""
    folder, figures = tmp_path_factory.mktemp("figures"), {}
    (folder / "printed.csv").write_text("sweep,r,quantity,published\none,2,error,0.1\n")
    sweeps = LIKE_THE_PAPER | {
        "tuned": VMS | {"r": 3, "R": "tuned", "alpha": "tuned"},
        "idle": VMS | {"r": [2, 3, 4], "R": 1, "mean_term": ["full", "projected"]},
    }
    show = {"model": ["galerkin", "vms", "supg"], "eps": 0.01, "r": 4, "R": 2}
    output = {"published": "printed.csv", "probes": [[0.5, 0.5]], "show": show}

    def keep(figure, paths):
        figure.draw_without_rendering()
        figures[paths[0].stem] = figure

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(style, "save", keep)
        run_here(folder, write(folder, study(sweeps=sweeps, output=output)), figures=True)
    return figures


def test_text_has_seven_points_at_16_cm_and_stays_on_the_page(drawn):
    assert {"solutions", "three_heatmap", "tuned_tuning", "comparison", "probes"} < drawn.keys()
    for name, figure in drawn.items():
        smallest = min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text())
        assert smallest * 16 / 2.54 / figure.get_figwidth() >= 7, name
        box = figure.get_tightbbox()
        assert box.x0 > -0.02 and box.x1 < figure.get_figwidth() + 0.02, name


def test_a_regression_that_tests_nothing_says_why_and_shows_no_theory(drawn):
    legend = [text.get_text() for text in drawn["idle_regression_r"].legends[0].get_texts()]
    assert len(legend) == 2
    assert all("no order: another term dominates" in entry for entry in legend)


def test_tables_and_figures_cope_with_runs_above_the_rank(tmp_path, monkeypatch):
    monkeypatch.setattr(style, "save", lambda figure, paths: None)
    (tmp_path / "printed.csv").write_text("sweep,r,quantity,published\nsome,60,error,0.1\n")
    sweeps = {
        "some": {"model": "galerkin", "eps": 0.01, "r": [2, 4, 6, 60]},
        "none": VMS | {"r": [50, 60, 70], "R": [1, 2, 3], "alpha": 0.1},
        "mapped": VMS | {"r": [3, 60], "R": [0, 1], "alpha_scale": [0.1, 1]},
        "tuned": VMS | {"r": 60, "R": "tuned", "alpha": "tuned"},
    }
    show = {"model": "galerkin", "eps": 0.02, "r": 60, "reference": False}
    output = {"published": "printed.csv", "show": show}
    run_here(tmp_path, study(sweeps=sweeps, output=output, pod={"train": {"eps": 0.01}}), True)
    results = tmp_path / "results/tiny"
    assert pd.read_csv(results / "rates.csv")["points"].tolist() == [3]
    assert pd.read_csv(results / "comparison.csv")["computed"].isna().all()
    for name in sweeps:
        assert "above the rank" in (results / f"tables/{name}.tex").read_text()


def test_the_ticks_of_a_tuning_over_many_decades_do_not_overlap():
    style.use()
    ridges = zero_and_decades(1.0, -12, 2)
    landscape = Landscape("", {"ridge": ridges}, 1 + ridges, {"ridge": 0.0}, 1.0, None, [])
    figure = tuning_figure([landscape, landscape])
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 3
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_a_conserved_quantity_is_drawn_as_a_constant():
    times = np.linspace(0, 1, 5)
    run = Curves("DNS", True, times, {"amount": -3 + 1e-13 * times, "drag": 3 + 1e-4 * times})
    amount, drag = over_time_figure([run], None).axes
    assert amount.get_ylim() == pytest.approx((-3.03, -2.97))
    assert np.ptp(drag.get_ylim()) < 2e-4


def test_an_axis_in_kelvin_has_whole_values_at_its_ticks():
    times = np.linspace(0, 1, 5)
    run = Curves("DNS", True, times, {("", "u"): 288.94 + 0.01 * times})
    (ax,) = style.for_a_caller({}, over_time_figure, [run], None).axes
    assert all(label.get_text().startswith("288.9") for label in ax.get_yticklabels())


def test_the_leading_runs_are_drawn_among_many():
    times = np.linspace(0, 1, 5)
    runs = [Curves(f"run {k}", False, times, {("", "u"): k * times}) for k in range(30)]
    drawn = [line.get_label() for line in over_time_figure(runs, None, leading=3).axes[0].lines]
    assert drawn[:3] == ["run 0", "run 1", "run 2"]
    assert (len(drawn), drawn[-1]) == (8, "run 29")


def test_a_close_rom_stays_in_view_beside_a_level_dns_and_a_wild_one_does_not():
    ax = Figure().subplots()
    dns = np.array([1, 1.001])
    style.set_range(ax, [dns, 1e3 * dns, 1.06 * dns])
    assert 1.061 < ax.get_ylim()[1] < 1.1


@pytest.mark.parametrize(
    ("values", "among", "label"),
    [
        ({"Tw": 298.5}, [], "298.5"),
        ({"Tw": 20.125}, [], "20.125"),
        ({"Tw": 101325}, [], r"1.01325\times 10^{5}"),
        ({"Tw": 0.1 * 3}, [], "0.3"),
        ({"Tw": 1234.5678}, [], "1234.5678"),
        ({"Tw": np.nextafter(298.15, 300)}, [], "298.15"),
        ({"Tw": 10**-2.5}, [1e-3, 1e-2], "0.003162"),
        ({"Tw": 298 + 1e-3 / 3}, [298, 298.001], "298.00033"),
        ({"Tw": 1.7e9 + 60}, [1.7e9], r"1.70000006\times 10^{9}"),
        ({"energy": 0.9999999999}, [], "0.9999999999"),
    ],
)
def test_a_label_keeps_the_digits_that_were_typed_or_that_tell_it_apart(values, among, label):
    assert labels.describe(values, {"Tw": among}).endswith(f" = ${label}$")


@pytest.fixture
def figures(monkeypatch):
    """The figures that a study draws, by their names. They are not saved."""
    drawn = {}
    monkeypatch.setattr(style, "save", lambda figure, paths: drawn.update({paths[0].stem: figure}))
    return drawn


@pytest.mark.slow
def test_the_spike_of_a_flux_at_the_start_does_not_flatten_its_curve(tmp_path, figures):
    problem = {"mesh": box(40), "convection": [0], "reaction": 0, "exact": None, "initial": 293}
    problem["boundary"] = [{"part": "left", "dirichlet": 303}]
    output = {"quantities": {"q": {"flux": "left"}}}
    settings = study({"model": "dns", "eps": 1}, problem=problem, output=output)
    run = run_here(tmp_path, settings, figures=True).iloc[0]
    low, high = figures["quantities"].axes[0].get_ylim()
    first = pd.read_csv(tmp_path / "results/tiny/quantities.csv")["q"][0]
    assert first < low < run["q_min"] < run["q_max"] < high


@pytest.mark.slow
def test_close_cases_have_curves_and_titles_of_their_own(tmp_path, figures):
    grid = {"model": "galerkin", "eps": 0.01, "r": [1, 2, 3], "Tw": {"linear": [298, 298.0001, 4]}}
    settings = study(
        grid,
        problem={"parameters": {"Tw": 298}, "reaction": "Tw/298", "end_time": 0.15},
        output={"probes": [[0.5, 0.5]]},
    )
    run_here(tmp_path, settings, figures=True)
    assert len({ax.get_title() for ax in figures["s_error_r"].axes}) == 4
    assert len({figures[f"solutions_{k}"].get_suptitle() for k in (1, 2, 3, 4)}) == 4
    for name in ("spectrum", "probes"):
        assert len(figures[name].legends[0].texts) == 4
