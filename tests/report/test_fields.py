"""Pictures, animations and ParaView files, in one dimension and of flows."""

from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from PIL import Image, ImageSequence
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import vmspod
from tests.support import box, command, run_here, study, write
from vmspod.plot import style
from vmspod.plot.pictures import Frame, Picture, Scale, pictures_figure
from vmspod.report.outputs import Outputs
from vmspod.rom import solve
from vmspod.run.program import run_stage
from vmspod.study.loading import load_study

ROMS = {"model": ["galerkin", "vms"], "eps": 0.1, "r": 2, "R": 1, "alpha": 0.01}


def settings(problem, show=ROMS, **output):
    return {
        "name": "tiny",
        "problem": problem | {"end_time": 0.2},
        "dns": {"degree": 2, "dt": 0.02, "scheme": "bdf2", "snapshot_every": 2},
        "sweeps": {"s": {"model": "galerkin", "eps": 0.1, "r": 1}},
        "output": output | ({"show": show} if show else {}),
    }


def flow(*cells, **options):
    """Taylor-Hood elements and BDF2 hold this velocity and this pressure exactly."""
    exact = ["(1 + t)*y**2", "t**2*x", "0"][: len(cells)]
    problem = {"equation": "navier_stokes", "mesh": box(*cells), "exact": exact}
    return settings(problem | {"exact_pressure": "(1 + t)*(x - y)"}, **options)


BURGERS = {"equation": "burgers", "mesh": box(16), "initial": "sin(pi*x)"}
FRONT = {"mesh": box(8), "convection": [1], "exact": "x*(1 - x)*(1 + t) + t*x"}
FLOW_FIGURES = {"speed", "vorticity", "pressure", "phase", "modes"}


def draw_fields(folder, settings, animated=False):
    """Run a study and write its fields. Return the figures of its fields and probes, by name."""
    figures = {}

    def keep(figure, paths):
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figures[paths[0].stem] = figure

    run_here(folder, settings, fields=True)
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr(style, "save", keep)
        plan = load_study(folder / "study.yaml")
        for index, group in enumerate(Outputs(plan).figure_groups):
            if group[0].case or "probes" in [figure.name for figure in group]:
                run_stage(plan, "figures", str(index))
        if animated:
            run_stage(plan, "animation")
    for name, figure in figures.items():
        assert min(t.get_fontsize() for t in figure.findobj(Text) if t.get_text()) >= 7, name
        bounds = figure.get_tightbbox()
        assert bounds.x0 > -0.02 and bounds.x1 < style.WIDTH + 0.02, name
        assert bounds.y0 > -0.02 and bounds.y1 < figure.get_figheight() + 0.02, name
    return figures


def pictures(figure):
    """The values of each picture, by the first line of its title."""
    return {
        ax.get_title().split("\n")[0]: ax.images[0].get_array().filled(np.nan)
        for ax in figure.axes
        if ax.images
    }


def coordinates(picture):
    """Those of the pixels' centres, as shares of the width and the height."""
    return np.meshgrid(*((np.arange(count) + 0.5) / count for count in picture.shape[::-1]))


def frames(folder):
    with Image.open(folder / "results/tiny/figures/animation.gif") as film:
        return [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(film)]


def read_with_vtk(path, time):
    """The grid, its points and its arrays, as ParaView's reader gives them."""
    reader = vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.UpdateTimeStep(time + 1e-9)
    grid = reader.GetOutputDataObject(0)
    data = grid.GetPointData()
    names = map(data.GetArrayName, range(data.GetNumberOfArrays()))
    arrays = {name: vtk_to_numpy(data.GetArray(name)).copy() for name in names}
    return grid, vtk_to_numpy(grid.GetPoints().GetData()).T.copy(), arrays


@pytest.mark.slow
@pytest.mark.parametrize("cells", [(3, 3), (2, 2, 2)])
def test_a_flow_is_drawn_and_written_with_its_own_vorticity_and_pressure(tmp_path, cells):
    probe = [0.25, 0.5, 0.5][: len(cells)]
    figures = draw_fields(tmp_path, flow(*cells, probes=[probe], show=ROMS | {"model": "dns"}))
    assert figures.keys() >= FLOW_FIGURES
    pressure = pictures(figures["pressure"])["DNS"]
    x, y = coordinates(pressure)
    np.testing.assert_allclose(pressure, 1.2 * (x - y), atol=2e-3)
    vorticity = pictures(figures["vorticity"])["DNS"]
    np.testing.assert_allclose(vorticity, 0.04 - 2.4 * coordinates(vorticity)[1], atol=2e-3)
    assert np.abs(pictures(figures["speed"])["DNS − exact"]).max() < 1e-3

    _, (x, y, _), arrays = read_with_vtk(tmp_path / "results/tiny/fields/dns_eps0.1.xdmf", 0.12)
    expected = np.column_stack([1.12 * y**2, 0.12**2 * x, 0 * x])
    np.testing.assert_allclose(arrays["u"], expected, atol=1e-4)
    np.testing.assert_allclose(arrays["p"], 1.12 * (x - y), atol=2e-3)

    probes = pd.read_csv(tmp_path / "results/tiny/probes.csv")
    np.testing.assert_allclose(probes["u_x"], (1 + probes["t"]) / 4, atol=1e-4)
    np.testing.assert_allclose(probes["u_y"], probes["t"] ** 2 / 4, atol=1e-4)
    panels = figures["probes"].axes
    assert [ax.get_ylabel() for ax in panels] == ["$u_x$", "$u_y$", "$u_z$"][: len(cells)]
    np.testing.assert_allclose(panels[1].lines[0].get_ydata(), probes["u_y"])


def test_at_full_rank_a_roms_pictures_and_orbit_are_those_of_the_dns(tmp_path):
    lid = {"part": "top", "dirichlet": ["sin(5*t)*sin(pi*x)**2", 0]}
    walls = [{"part": part, "dirichlet": [0, 0]} for part in ("left", "right", "bottom")]
    problem = {"equation": "navier_stokes", "mesh": box(4, 4), "boundary": [*walls, lid]}
    cavity = settings(problem, show={"model": "galerkin", "eps": 0.1, "r": 5})
    cavity["dns"] |= {"dt": 0.04, "snapshot_every": 1}
    figures = draw_fields(tmp_path, cavity)  # its H¹ modes are not orthogonal in L²
    for name, tolerance in {"speed": 1e-7, "vorticity": 1e-7, "pressure": 0.01}.items():
        drawn = pictures(figures[name])
        assert np.abs(drawn["POD-G − DNS"]).max() < tolerance * np.abs(drawn["DNS"]).max(), name
    assert len(figures["phase"].axes) == 3
    for ax in figures["phase"].axes:
        rom, dns = (line.get_xydata() for line in ax.lines)
        np.testing.assert_allclose(rom, dns, atol=1e-7 * np.abs(dns).max())
    _, _, arrays = read_with_vtk(tmp_path / "results/tiny/fields/modes.xdmf", 2)
    assert arrays.keys() == {"u"} and arrays["u"].shape == (81, 3)


@pytest.mark.parametrize(("degree", "cell_type"), [(1, (3, 4)), (2, (21,))])  # VTK's numbers
def test_a_solution_in_1d_is_drawn_and_written_where_it_belongs(tmp_path, degree, cell_type):
    front = settings(FRONT, show=ROMS | {"model": ["dns", "galerkin"], "r": 1})
    front["dns"]["degree"] = degree
    figures = draw_fields(tmp_path, front)
    tolerance = 5e-3 if degree == 1 else 1e-9

    def exact(x, t):
        return x * (1 - x) * (1 + t) + t * x

    dns, reference = figures["solutions"].axes[2].lines
    assert (dns.get_label(), reference.get_label()) == ("DNS", "exact")
    np.testing.assert_allclose(dns.get_xdata(), np.linspace(0, 1, 8 * degree + 1))
    np.testing.assert_allclose(dns.get_ydata(), exact(dns.get_xdata(), 0.2), atol=tolerance)
    picture = pictures(figures["space_time"])["DNS"]
    x, share = coordinates(picture)
    expected = exact(x, np.round(5 * share) * 0.04)
    has_one_nearest_snapshot = np.broadcast_to(~np.isclose(5 * share % 1, 0.5), picture.shape)
    np.testing.assert_allclose((picture - expected)[has_one_nearest_snapshot], 0, atol=6e-3)

    grid, (x, _, _), arrays = read_with_vtk(tmp_path / "results/tiny/fields/dns_eps0.1.xdmf", 0.08)
    np.testing.assert_allclose(arrays["u"], exact(x, 0.08), atol=tolerance)
    assert grid.GetNumberOfCells() == 8 and grid.GetCellType(3) in cell_type
    assert grid.GetCell(3).GetBounds()[:2] == pytest.approx((3 / 8, 4 / 8))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "show", "names"),
    [
        (BURGERS, ROMS, {"solutions", "space_time", "phase", "modes"}),
        (BURGERS | {"mesh": box(4, 4), "initial": "sin(pi*x)*sin(pi*y)"}, None, {"phase"}),
    ],
)
def test_an_animation_has_a_frame_for_each_snapshot_and_its_fields_move(
    tmp_path, problem, show, names
):
    assert draw_fields(tmp_path, settings(problem, show), animated=True).keys() >= names
    film = frames(tmp_path)
    assert len(film) == 6
    below_the_title = slice(len(film[0]) // 4, None)
    assert (film[0][below_the_title] != film[-1][below_the_title]).mean() > 1e-3


def test_a_flow_at_rest_and_a_case_with_nothing_to_draw_say_so(tmp_path):
    at_rest = settings({"equation": "navier_stokes", "mesh": box(2, 2)}, show=None)
    at_rest["sweeps"] = {"s": {"model": "dns", "eps": 0.1}}
    kinds = {figure.kind for figure in Outputs(load_study(write(tmp_path, at_rest))).figures}
    assert "speed" in kinds and kinds.isdisjoint({"phase", "modes", "spectrum"})  # with no basis
    at_rest["pod"] = {"train": {"eps": 0.1}}
    assert "rank 0" in draw_fields(tmp_path, at_rest)["phase"].texts[0].get_text()

    unseen = {"model": "galerkin", "eps": 0.2, "r": 30, "reference": False}
    above_the_rank = settings(BURGERS, unseen) | {"pod": {"train": {"eps": 0.1}}}
    figures = draw_fields(tmp_path, above_the_rank, animated=True)
    assert "above the rank" in figures["space_time"].texts[0].get_text()
    assert len(frames(tmp_path)) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("tiny", [settings(BURGERS), flow(3, 3, show=ROMS | {"r": 1, "R": 0})])
def test_a_diverged_run_is_marked_and_leaves_the_others_their_scale(tmp_path, monkeypatch, tiny):
    def blow_up(*arguments, march=solve.march):
        states = march(*arguments)
        states.coefficients[2:] *= 1e200
        states.coefficients[-1] = np.inf
        return states

    monkeypatch.setattr(solve, "march", blow_up)
    figures = draw_fields(tmp_path, tiny, animated=True)
    figure = figures.get("space_time") or figures["speed"]
    assert sum("diverged" in title for title in pictures(figure)) == 2
    assert figure.axes[0].images[0].get_clim()[1] < 5


@pytest.mark.parametrize("cells", [(4,), (2, 3), (1, 2, 1)])
def test_a_problem_draws_each_part_where_it_lies(cells):
    (ax,) = vmspod.Problem(mesh=box(*cells)).plot().axes
    parts = {line.get_label(): line for line in ax.lines[1:]}
    assert len(parts) == 2 * len(cells)
    x = parts["right"].get_data_3d()[0] if len(cells) == 3 else parts["right"].get_xdata()
    assert set(x[np.isfinite(x)]) == {1}


def test_the_library_draws_a_solution_beside_a_reference_with_other_times():
    problem = vmspod.Problem(mesh=box(2, 2))
    x = problem.points[:, 0]
    own = vmspod.Snapshots([x, 2 * x], [0, 1], problem)
    reference = vmspod.Snapshots([x, x, 5 * x], [0.5, 0.75, 1], problem)
    difference = pictures(own.plot(reference=reference))["Snapshot − reference"]
    np.testing.assert_allclose(difference, -3 * coordinates(difference)[0])
    with pytest.raises(vmspod.VmspodError, match="reference: it has no snapshot at t = 0"):
        own.plot(0, reference)


@pytest.mark.parametrize("height", [1e-4, 1, 3e5])
def test_numbers_in_si_units_are_told_apart_and_stay_on_the_page(height):
    style.use()
    kelvin = 293 + np.linspace(0, 1e-3, 4).reshape(2, 2)
    row = 4 * [Picture("u", kelvin, Scale.shared([kelvin]))]
    figure = pictures_figure(row, 4, Frame((0, 2 * height), (-height, height), "y", 1.0), "")
    figure.draw_without_rendering()
    assert figure.get_tightbbox().x0 > -0.02
    (bar,) = figure.axes[4:]
    numbers = bar.get_xticklabels()
    assert len(numbers) > 1
    assert [float(number.get_text()) for number in numbers] == pytest.approx(bar.get_xticks(), 1e-9)
    assert numbers[0].get_window_extent().x1 < numbers[1].get_window_extent().x0


@pytest.mark.slow
def test_the_animation_is_a_target_and_shares_its_name_with_a_sweep(tmp_path):
    grid = {"model": "galerkin", "eps": 0.01, "r": 3}
    film = "results/tiny/figures/animation.gif"
    run_here(tmp_path, study(grid, output={"show": grid}))
    assert film not in command(tmp_path, "vmspod", "run", "study.yaml", "-n")
    command(tmp_path, "vmspod", "run", "study.yaml", "-c1", "animation")
    assert len(frames(tmp_path)) == 21

    renamed = study(sweeps={"animation": grid})
    write(tmp_path, renamed)
    printed = command(tmp_path, "vmspod", "run", "study.yaml", "-n", "animation")
    assert "tables/animation.csv" in printed and film in printed
    run_here(tmp_path, renamed)
    assert not (tmp_path / film).exists()  # it showed the earlier study
