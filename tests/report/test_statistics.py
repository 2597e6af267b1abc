"""Statistics over time, their figures, and what all figures share."""

import numpy as np
import pytest

import vmspod
from tests.report.test_fields import BURGERS, draw_fields, flow, pictures, read_with_vtk, settings
from tests.support import box, write
from vmspod.plot import style
from vmspod.plot.fields import space_time_figure
from vmspod.plot.scene import Run, Scene
from vmspod.plot.signals import Curves, over_time_figure
from vmspod.plot.statistics import power_spectrum
from vmspod.report.outputs import Outputs
from vmspod.rom.models import MODELS
from vmspod.study.loading import load_study

STATISTICAL = {"mean", "fluctuation", "profiles", "spectra", "histograms", "mode_energy"}
LINE = {"from": [0.1], "to": [0.9], "points": 5}


@pytest.mark.slow
def test_the_reynolds_stresses_of_a_known_flow_are_written_for_its_test_times(tmp_path):
    """u = ((1 + t) y², t² x), on a line that leaves the mesh."""
    line = {"from": [0.5, 0], "to": [0.5, 1.5], "points": 4}
    study = flow(3, 3, lines={"=up": line}, probes=[[0.5, 0.5]]) | {
        "pod": {"train": {"until": 0.1}}
    }
    figures = draw_fields(tmp_path, study)
    assert figures.keys() >= STATISTICAL

    t = np.array([0.12, 0.16, 0.2])
    c = np.cov([1 + t, t**2], bias=True)
    profiles = vmspod.load_results(tmp_path / "results/tiny", "profiles")
    assert list(profiles["model"].unique()) == ["dns", "galerkin", "vms"]
    dns = profiles[profiles["model"] == "dns"]
    assert set(dns["line"]) == {"=up"} and list(dns["distance"]) == [0, 0.5, 1, 1.5]
    y = np.array([0, 0.5, 1, np.nan])
    expected = {
        "u_x_mean": 1.16 * y**2,
        "u_y_mean": np.mean(t**2) / 2 + 0 * y,
        "cov_xx": c[0, 0] * y**4,
        "cov_xy": c[0, 1] * y**2 / 2,
        "cov_yy": c[1, 1] / 4 + 0 * y,
    }
    for ax, (name, values) in zip(figures["profiles"].axes, expected.items(), strict=True):
        np.testing.assert_allclose(dns[name], values, rtol=0.01, atol=1e-9, err_msg=name)
        np.testing.assert_allclose(ax.lines[0].get_ydata(), dns[name], atol=1e-9)

    path = tmp_path / "results/tiny/fields/statistics_dns_eps0.1.xdmf"
    _, (x, y, _), arrays = read_with_vtk(path, 0.2)
    np.testing.assert_allclose(arrays["u_mean"][:, 0], 1.16 * y**2, atol=1e-4)
    np.testing.assert_allclose(arrays["u_rms"] ** 2, c[0, 0] * y**4 + c[1, 1] * x**2, atol=1e-6)
    assert pictures(figures["fluctuation"])["DNS"].max() == pytest.approx(
        arrays["u_rms"].max(), 0.02
    )


def test_statistics_weigh_uneven_times_and_keep_their_digits_beside_a_large_mean():
    times = np.concatenate([np.arange(0, 0.5, 0.001), np.arange(0.5, 1, 0.01)])
    signal = 1e8 + np.sin(2 * np.pi * times)
    mean, variance = vmspod.Snapshots(np.outer(signal, [1, 2]), times).statistics()
    np.testing.assert_allclose(mean - [1e8, 2e8], 0, atol=0.01)  # unweighted, it is 0.5
    np.testing.assert_allclose(variance, [0.5, 2], rtol=0.01)


def test_a_spectrum_peaks_at_the_frequency_and_adds_up_to_the_variance():
    times = np.sort(np.random.default_rng(0).uniform(0, 100, 4000))
    frequencies, density = power_spectrum(times, 7 + 2 * np.sin(2 * np.pi * 0.8 * times))
    assert frequencies[density.argmax()] == pytest.approx(0.8, abs=0.02)
    assert density.sum() * frequencies[0] == pytest.approx(2, rel=0.03)


@pytest.fixture(scope="module")
def wave():
    problem = vmspod.Problem(
        mesh=box(16),
        convection=[1],
        forcing="sin(pi*x)*sin(9*t) + x*cos(4*t)",
        end_time=2,
        probes=[[0.3]],
    )
    dns = vmspod.simulate(problem, {"eps": 0.1}, dt=0.02)
    basis = vmspod.pod(dns, inner_product="l2")
    return dns, basis, vmspod.project(problem, basis, "galerkin", r=basis.rank).solve()


def test_at_full_rank_the_librarys_figures_have_the_dns_twice(wave):
    dns, basis, rom = wave
    points = np.linspace([0], [1], 7)
    for kind in STATISTICAL - {"histograms"}:
        figure = rom.plot_statistics(kind, dns, points if kind == "profiles" else None, after=0.5)
        first, second = (line.get_ydata() for line in figure.axes[0].lines)
        np.testing.assert_allclose(second, first, atol=1e-3 * np.abs(first).max(), err_msg=kind)
    energies = rom.plot_statistics("mode_energy", dns).axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(energies[:2], basis.eigenvalues[:2], rtol=1e-6)
    density, edges, _ = dns.plot_statistics("histograms").axes[0].patches[0].get_data()
    assert density @ np.diff(edges) == pytest.approx(1)
    mean, variance = dns.statistics([[0.3]], after=1)
    later = dns.probes[dns.times > 1.001]
    assert (mean, variance) == pytest.approx((later.mean(), later.var()))
    assert [line.get_label() for line in rom.plot(reference=dns).axes[0].lines][1] == "DNS"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "means"}, "kind: expected one of mean, "),
        ({"kind": "profiles"}, "points: the kind `profiles` needs them"),
        ({"kind": "profiles", "points": [[0, 1]]}, "each point needs 1 coordinate"),
        ({"kind": "profiles", "points": [[2], [3]]}, "outside the mesh"),
        ({"after": 2}, "after: no snapshot is later than t = 2"),
        ({"reference": "dns"}, "reference: expected snapshots"),
    ],
)
def test_the_library_refuses_statistics_that_it_cannot_draw(wave, arguments, message):
    with pytest.raises(vmspod.VmspodError, match=message):
        wave[2].plot_statistics(**arguments)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ({"form": [0], "to": [1]}, "output.lines.a: unknown key 'form'"),
        ({"from": [0], "to": [0]}, "output.lines.a: `from` and `to` must be two points"),
        ({"from": [2], "to": [3]}, "output.lines.a: all of its points are outside the mesh"),
        ({"from": [0, 0], "to": [1, 1]}, "output.lines.a: each point needs 1 coordinate"),
    ],
)
def test_a_bad_line_is_refused_before_any_run(tmp_path, line, message):
    with pytest.raises(vmspod.VmspodError, match=message):
        load_study(write(tmp_path, settings(BURGERS, lines={"a": line})))


@pytest.mark.parametrize("output", [{}, {"judge_by": "statistics"}, {"lines": {"a": LINE}}])
def test_statistical_figures_are_on_request_unless_the_study_asks_for_statistics(tmp_path, output):
    outputs = Outputs(load_study(write(tmp_path, settings(BURGERS, **output))))
    assert "mean" in [figure.name for figure in outputs.possible_figures]
    assert ("mean" in [figure.name for figure in outputs.figures]) == bool(output)


def test_differences_share_one_scale_and_a_row_has_one_bar():
    x = np.linspace(0, 1, 5)
    problem = vmspod.Problem(mesh=box(4))
    dns, *roms = (
        Run(vmspod.Snapshots((1 + size) * np.array([x, x]), [0, 1], problem), "a", "a")
        for size in (0, 0.001, 0.5, 1e9)
    )
    figure = space_time_figure(Scene(dns, roms))
    differences = [ax for ax in figure.axes if "at most" in ax.get_title()]
    (limits,) = {ax.images[0].get_clim() for ax in differences}
    assert limits == pytest.approx((-2, 2), abs=0.02)  # the wild run is cut off
    assert differences[0].get_title().endswith("$0.001$")
    assert sum(not ax.images for ax in figure.axes) == 2


def test_a_model_has_its_own_colour_whatever_stands_beside_it():
    own = {name: style.colour_of(name, ["mine"]) for name in ["dns", *MODELS, "mine"]}
    assert len(set(own.values())) == len(own)
    first, dns, second = style.shades([own["vms"], own["dns"], own["vms"]])
    assert (first, dns) == (own["vms"], own["dns"]) and second not in own.values()


def test_a_long_history_is_a_band_beside_its_last_swings_and_a_wild_run_is_cut_off():
    t = np.linspace(0, 200, 4001)
    name = ("", "lift")
    dns = Curves("DNS", True, t, {name: np.sin(2 * np.pi * t)})
    wild = Curves("POD-G", False, t, {name: np.exp(t / 10) * np.sin(2 * np.pi * t)})
    whole, end = over_time_figure([dns, wild], None).axes
    np.testing.assert_allclose(whole.lines[1].get_ydata(), 1)
    assert end.lines[0].get_xdata()[0] == pytest.approx(195, abs=0.2)
    assert whole.get_ylim() == pytest.approx((-3, 3))


def test_a_conserved_quantity_fills_one_bin():
    problem = vmspod.Problem(
        mesh=box(16),
        periodic=[["left", "right"]],
        convection=[1],
        initial="0.3 + sin(2*pi*x)",
        end_time=2,
        quantities={"mass": {"integral": "domain"}},
    )
    dns = vmspod.simulate(problem, {"eps": 0.01}, dt=0.02)
    density, _, _ = dns.plot_statistics("histograms").axes[0].patches[0].get_data()
    assert np.count_nonzero(density) == 1
