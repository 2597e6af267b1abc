"""Which figures a study gets, and that they can be read in print."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import vmspod
from tests.report.sweeps import LIKE_THE_PAPER, VMS
from tests.support import ROOT, box, command, run_here, study, write
from vmspod.plot import labels, style
from vmspod.plot.signals import Curves, over_time_figure
from vmspod.report.figures.tuning import Landscape, tuning_figure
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
        assert figure.get_figheight() < 9, name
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
    landscape = Landscape("", "", {"ridge": ridges}, 1 + ridges, {"ridge": 0.0}, 1.0, None)
    figure = tuning_figure([replace(landscape, model=name) for name in "abc"])
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 3
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_many_tunings_fit_a_page_and_an_optimum_lies_between_its_candidates():
    axes = {"nu": zero_and_decades(1.0, -6, 3), "p": np.array([0.0, 1, 2, 4])}
    errors = np.add.outer(1 + axes["nu"], axes["p"])
    landscape = Landscape("mine", "r = 4", axes, errors, {"nu": 1e-2, "p": 0.334}, 1.0, None)
    figure = tuning_figure([landscape] * 30)
    ax = figure.axes[0]
    ticks = {label.get_text(): label.get_position() for label in ax.get_yticklabels()}
    assert list(ticks) == ["$0$", "$1$", "$2$", "$4$"]
    assert ticks["$0$"][1] < ax.lines[0].get_ydata()[0] < ticks["$1$"][1]
    assert ax.lines[0].get_xdata()[0] == pytest.approx(np.abs(axes["nu"] - 1e-2).argmin())
    assert figure.get_figheight() < 9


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


def test_among_many_cases_the_leading_are_drawn_and_a_rom_has_the_colour_of_its_dns():
    times = np.linspace(0, 1, 5)
    runs = [
        Curves(model, model == "DNS", times, {("", "u"): k * times}, case=str(k), leads=k == 7)
        for model in ("DNS", "ROM")
        for k in range(30)
    ]
    lines = over_time_figure(runs, None).axes[0].lines
    dns, roms = ({line.get_label()[5:]: line.get_color() for line in lines[k::2]} for k in (0, 1))
    assert dns == roms
    assert list(dns) == ["7", "0", "15", "29"]
    assert len(set(dns.values())) == 4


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


def test_with_nothing_shown_the_figures_have_the_recommended_rom_and_the_labels(tmp_path, figures):
    settings = study(
        {"model": "galerkin", "eps": 0.01, "r": [1, 3, 5]},
        problem={
            "mesh": box(20),
            "convection": [1],
            "reaction": 0,
            "exact": None,
            "initial": "sin(pi*x)",
        },
        output={"probes": [[0.5]]},
    )
    runs = run_here(tmp_path, settings)
    stores = set((tmp_path / "results/cache").glob("*/*.zarr"))
    settings["output"] |= {
        "relative_tolerance": 1.01 * runs.query("r == 3")["error_relative"].item(),
        "labels": {"u": "NO_x & 5% at $ (µg/m³)", "t": {"unit": "s"}, "eps": r"$\nu$ [m$^2$/s]"},
    }
    run_here(tmp_path, settings, figures=True)
    assert set((tmp_path / "results/cache").glob("*/*.zarr")) == stores
    assert "POD-G with r = 3" in (tmp_path / "results/tiny/summary.md").read_text()
    for name in ("solutions", "probes", "errors"):
        roms = [text.get_text() for text in figures[name].legends[0].texts]
        assert [rom for rom in roms if "POD-G" in rom] == ["POD-G, $r$ = $3$"]
    (ax,) = figures["probes"].axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$t$ (s)", r"NO_x & 5% at \$ (µg/m³)")
    assert figures["solutions"].get_suptitle() == r"$\nu$ = $0.01$ m$^2$/s"
    assert {text.get_text() for text in figures["cost"].axes[0].texts} == {
        f"$r$ = {r}" for r in (1, 3, 5)
    }


def test_the_plots_of_the_library_have_the_labels():
    given = {"u": {"name": "Temperature", "unit": "°C"}, "x": "Depth (m)"}
    problem = vmspod.Problem(mesh=box(4), convection=[1], initial="x", end_time=0.2, labels=given)
    (ax,) = vmspod.simulate(problem, {"eps": 1}, dt=0.1).plot().axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Depth (m)", "Temperature (°C)")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"Tww": "Wall (K)"}, "labels.Tww: no field, .* Did you mean 'Tw'"),
        ({"time": "s"}, "Did you mean 't'"),
        ({"u": {"units": "K"}}, "labels.u.units: unknown key. Did you mean 'unit'"),
        ({"u": r"$\tetha$"}, "labels.u: cannot set the formula"),
    ],
)
def test_a_faulty_label_is_refused(tmp_path, given, message):
    settings = study(problem={"parameters": {"Tw": 1}, "reaction": "Tw"}, output={"labels": given})
    with pytest.raises(vmspod.VmspodError, match=message):
        load_study(write(tmp_path, settings), tmp_path)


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
    assert [len(figures[name].legends[0].texts) for name in ("spectrum", "probes")] == [4, 8]
