"""The pressure as a quantity, and grad-div."""

import numpy as np
import pandas as pd
import pytest

from tests.equations.test_slip import FLOW, channel
from tests.support import ROOT, Case, box, run_here, study
from vmspod import load_model
from vmspod.base.errors import VmspodError


def quantities(folder):
    return pd.read_csv(folder / "results/tiny/quantities.csv")


def test_the_pressure_difference_of_benchmark_2d_1(tmp_path):
    boundary = [
        {"part": "inlet", "dirichlet": ["1.2*y*(0.41 - y)/0.41^2", 0]},
        *({"part": part, "dirichlet": 0} for part in ("walls", "cylinder")),
    ]
    mesh = {"file": str(ROOT / "config/cylinder.msh")}
    settings = study(
        {"model": "dns", "eps": 1e-3},
        problem=FLOW | {"mesh": mesh, "boundary": boundary, "end_time": 100},
        dns={"dt": 10, "scheme": "euler", "snapshot_every": 5},
        output={
            "quantities": {"front": {"pressure": [0.15, 0.2]}, "back": {"pressure": [0.25, 0.2]}}
        },
    )
    run_here(tmp_path, settings)
    last = quantities(tmp_path).iloc[-1]
    assert last["front"] - last["back"] == pytest.approx(0.11752, rel=1e-3)


def test_a_linear_pressure_is_exact_at_points_and_over_parts_in_3d(tmp_path):
    exact = {"exact": ["(1 + t)*y*z", "x^2", "x - y"], "exact_pressure": "(1 + t)*(2*x - z)"}
    places = {"point": [0.3, 0.9, 0.2], "side": "right", "all": "domain"}
    settings = study(
        {"model": "dns", "eps": 0.3, "nonlinearity": "implicit", "grad_div": 2},
        problem=FLOW | exact | {"mesh": box(3, 3, 3), "end_time": 0.06},
        output={"quantities": {name: {"pressure": place} for name, place in places.items()}},
    )
    run_here(tmp_path, settings)
    last = quantities(tmp_path).iloc[-1]
    assert list(last[list(places)]) == pytest.approx([-0.1 * 1.06, 1.06, 0], abs=1e-6)


@pytest.mark.slow
def test_every_rom_and_its_export_give_the_pressure_of_a_drifting_vortex(tmp_path):
    angle = 0.5
    X, Y = 0.25, 0.125
    point = [X * np.cos(angle) - Y * np.sin(angle), X * np.sin(angle) + Y * np.cos(angle)]
    keys = {"eps": 0.01, "r": 8, "R": 6, "alpha": 1e-4, "delta": 1e-3, "chi": 0.01, "ridge": 1e-3}
    grid = {"model": ["galerkin", "vms", "leray", "filter", "fitted"], **keys}
    settings = study(
        grid,
        problem=channel(24, tmp_path, angle) | {"end_time": 0.3},
        dns={"dt": 5e-3, "scheme": "bdf2", "snapshot_every": 2, "grad_div": 0.5},
        pod={"inner_product": "l2"},
        output={"quantities": {"p": {"pressure": list(map(float, point))}}, "show": grid},
    )
    run_here(tmp_path, settings)
    found = quantities(tmp_path)
    t = found["t"]
    waves = np.cos(4 * np.pi * (X - t - 0.1)) + np.cos(4 * np.pi * Y)
    assert found["model"].nunique() == 6
    np.testing.assert_allclose(found["p"], waves / 4 * np.exp(-0.16 * np.pi**2 * t), atol=0.02)

    load_model(tmp_path / "results/tiny", model="galerkin", r=8).export(tmp_path / "rom.npz")
    exported = load_model(tmp_path / "rom.npz").solve().quantities["p"]
    np.testing.assert_allclose(exported, found.query("model == 'galerkin'")["p"], atol=1e-8)


def test_grad_div_is_the_square_of_the_divergence():
    problem = FLOW | {"mesh": box(2, 2, 2)}
    plain, with_term = (Case(problem=problem, dns={"grad_div": gamma}) for gamma in (0, 3))
    x, y, z = plain.space.nodes
    u = np.concatenate([x * y, z**2, x * z])  # its divergence is x + y
    added = with_term.form.operator_at(0, 0 * u) - plain.form.operator_at(0, 0 * u)
    assert u @ added @ u == pytest.approx(3 * 7 / 6)


def test_grad_div_keeps_a_large_pressure_out_of_the_velocity_of_the_dns_and_the_rom(tmp_path):
    exact = {"exact": ["cos(t)*y^2", "t*x^2"], "exact_pressure": "100*t*sin(3*x + 2*y)"}
    sweep = {"model": "galerkin", "eps": 1e-3, "r": 6, "grad_div": [0, 10]}
    runs = run_here(tmp_path, study(sweep, problem=FLOW | exact))
    errors = runs.pivot_table(index="grad_div", columns="model", values="error")
    assert (errors.loc[10] < errors.loc[0] / 10).all()


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"dns": {"grad_div": 1}}, "grad_div: it does not apply to transport"),
        ({"output": {"quantities": {"p": {"pressure": "top"}}}}, "only navier_stokes has"),
        ({"pressure": [2, 0.5]}, r"quantities.p: the point \[2.0, 0.5\] is outside"),
        ({"pressure": [0.5]}, "pressure: a 2D mesh needs 2 coordinates"),
        ({"pressure": "top", "direction": [1, 0]}, "direction: it applies only to"),
    ],
)
def test_refusals(sections, message, tmp_path):
    if "pressure" in sections:
        sections = {"problem": FLOW, "output": {"quantities": {"p": sections}}}
    with pytest.raises(VmspodError, match=message):
        run_here(tmp_path, study(**sections))
