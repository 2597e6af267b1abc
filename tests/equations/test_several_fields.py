"""Scalars, and forcings that name the fields: their DNS and their ROMs."""

import numpy as np
import pytest
from pytest import approx

import vmspod
from tests.support import box
from vmspod import Problem, VmspodError, compare, pod, project, simulate

pytestmark = pytest.mark.filterwarnings("ignore:.*training")

# u = A sin(πx) and v = B sin(πx) solve the pair below, with A = exp(-t) and B = cos t.
S = "sin(pi*x)"
U, V = f"exp(-t)*{S}", f"cos(t)*{S}"
MANUFACTURED = {
    "parameters": {"eps": 0.1},
    "convection": [1],
    "exact": U,
    "forcing": f"v - u*v - sin(u) + (-{U} + pi*exp(-t)*cos(pi*x) + eps*pi^2*{U})"
    f" - ({V} - {U}*{V} - sin({U}))",
    "scalars": {
        "v": {
            "exact": V,
            "diffusion": 2,
            "convection": [0],
            "forcing": f"t*u + u^2 + (-sin(t)*{S} + 2*eps*pi^2*{V}) - (t*{U} + ({U})^2)",
        }
    },
    "end_time": 0.5,
}


def errors(cells, **keys):
    row = compare(simulate(Problem(mesh=box(cells), **MANUFACTURED), **keys), measures="final")
    assert row["error"] == max(row["error_u"], row["error_v"])
    return np.array([row["error_final_u"], row["error_final_v"]])


@pytest.mark.parametrize("degree", [1, 2])
def test_two_coupled_fields_converge_in_space(degree):
    coarse, fine = (errors(cells, dt=0.005, degree=degree) for cells in (4, 8))
    assert np.log2(coarse / fine) == approx(degree + 1, abs=0.2)


@pytest.mark.parametrize(
    ("keys", "order"),
    [({"scheme": "euler"}, 1), ({}, 2), ({"nonlinearity": "extrapolated"}, 2)],
)
def test_two_coupled_fields_converge_in_time(keys, order):
    coarse, fine = (errors(64, dt=dt, **keys) for dt in (0.025, 0.0125))
    assert np.log2(coarse / fine) == approx(order, abs=0.15)


FRONTS = {
    "fisher": ("u*(1 - u)", "1/(1 + exp((x - 5*t/sqrt(6))/sqrt(6)))^2"),
    "allen_cahn": ("u*(1 - u)*(u - 0.2)", "1/(1 + exp((x - sqrt(2)*0.3*t)/sqrt(2)))"),
}


def front(name):
    forcing, exact = FRONTS[name]
    mesh = {"box": [[-15], [25]], "cells": [60]}
    return Problem(
        mesh=mesh, parameters={"eps": 1}, convection=[0], forcing=forcing, exact=exact, end_time=4
    )


@pytest.mark.parametrize("name", FRONTS)
def test_a_travelling_front_and_its_rom_follow_the_closed_form(name):
    dns = simulate(front(name), dt=0.05)
    assert compare(dns)["error"] < 2e-3  # the front moves by an L² distance of about 1
    row = compare(project(None, pod(dns), r=8).solve(), dns)
    assert row["error_relative"] < 1e-3
    assert row["error"] < 2e-3


def species(unit=1.0, offset=0.0, rate="k*u*{v}", **keys):
    """u and v react as they drift. v is measured in `unit`, from `offset`."""
    v = f"((v - {offset})/{unit})"
    rate = rate.format(v=v)
    inlet = [{"part": "left", "dirichlet": f"{offset} + {unit}*sin(3*t)^2"}]
    scalar = {"initial": offset, "forcing": f"-{unit}*{rate}", "boundary": inlet}
    given = {
        "mesh": box(16),
        "parameters": {"eps": 0.05, "k": 3},
        "convection": [1],
        "initial": "x^2",
        "forcing": f"-{rate}",
        "boundary": [{"part": "left", "dirichlet": 0}],
        "scalars": {"v": scalar},
        "end_time": 1,
        "probes": [[0.3]],
        "quantities": {"in": {"flux": "left", "of": "v"}, "mass": {"integral": "domain"}},
    }
    return Problem(**given | keys)


RATES = ["k*(u - {v})*(1 + t)", "k*u*{v}", "k*u*{v}/(1 + u^2 + x*t)"]


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("keys", [{}, {"stabilization": "supg"}, {"nonlinearity": "extrapolated"}])
def test_the_fast_paths_and_a_full_rom_give_the_plain_dns(rate, keys):
    problem = species(1e-9, rate=rate)
    plain, fast = (simulate(problem, dt=0.1, method=m, **keys) for m in ("plain", "auto"))
    assert fast.fields() == approx(plain.fields(), abs=1e-8)
    assert fast.fields("v") == approx(plain.fields("v"), abs=1e-17)

    basis = pod(plain)
    solution = project(None, basis, keys.get("stabilization", "galerkin"), r=basis.rank).solve()
    assert compare(solution, plain)["error_relative"] < 1e-5
    assert solution.probes["v"] == approx(plain.probes["v"], abs=1e-14)
    assert solution.quantities["in"] == approx(plain.quantities["in"], abs=1e-13)


def test_strides_keep_a_tiny_field_as_accurate_as_a_large_one():
    from vmspod.dns.steps.dns import Dns

    problem = species(1e-9, rate="k*(u - {v})")
    plain = simulate(problem, dt=1e-3, snapshot_every=100, method="plain")
    system = plain.case.system()
    strided = np.array(list(Dns(system, system.galerkin, plain.case.clock, "fast")))
    assert np.hsplit(strided, 2)[1] == approx(plain.fields("v"), abs=1e-16)


@pytest.fixture(scope="module")
def in_two_units():
    problems = (species(), species(1e-6, 3e-4))
    return [[simulate(problem, {"k": k}, dt=0.1) for k in (2, 4, 3)] for problem in problems]


@pytest.mark.parametrize("model", ["galerkin", "vms", "fitted", "calibrated", "opinf", "dmd"])
def test_a_model_does_not_depend_on_the_units_of_a_field(model, in_two_units):
    keys = {"galerkin": {}, "vms": {"R": 2, "alpha": 0.01}}.get(model, {"ridge": 1e-4})
    rows = []
    for *training, truth in in_two_units:
        rows.append(compare(project(None, pod(training), model, r=5, **keys).solve(), truth))
    for name in ("error_relative_u", "error_relative_v", "error_statistics_v"):
        assert rows[1][name] == approx(rows[0][name], rel=1e-4)
    assert rows[1]["error_dns_v"] == approx(1e-6 * rows[0]["error_dns_v"], rel=1e-4)


def test_each_field_has_the_error_that_its_values_show():
    dns = simulate(species(1e3), dt=0.05)
    solution = project(None, pod(dns), r=3).solve()
    row = compare(solution, dns)
    for name in "uv":
        differences = solution.fields(name) - dns.fields(name)
        norms = np.sqrt(np.vecdot(differences @ dns.space.of(name).mass, differences))
        assert row[f"error_dns_{name}"] == approx(norms.mean())
    assert row["error_relative"] == max(row["error_relative_u"], row["error_relative_v"])


def test_a_cubature_gives_the_full_quadrature_with_far_fewer_points():
    problem = species(rate="k*u*{v}/(1 + u)", mesh=box(10, 10), convection=[1, "x/3"], probes=[])
    solutions, points = [], []
    for method in ("plain", "auto"):
        runs = [simulate(problem, {"k": k}, dt=0.1, degree=1, method=method) for k in (2, 4)]
        rom = project(None, pod(runs), r=6)
        solutions.append(rom.solve().fields("v"))
        points.append(rom.equations().reaction.modes.shape[1])
    assert solutions[1] == approx(solutions[0], abs=3e-4)
    assert points[1] < points[0] / 5


def test_a_quadratic_forcing_is_exported_and_any_other_refused(tmp_path):
    problem = species(1e-9)
    rom = project(None, pod([simulate(problem, {"k": k}, dt=0.1) for k in (2, 4)]), r=6)
    rom.export(tmp_path / "rom.npz")
    start = {"u": "x", "v": np.zeros(33)}
    own, loaded = (
        each.replace(initial=start).solve(k=2.5)
        for each in (rom, vmspod.load_model(tmp_path / "rom.npz"))
    )
    assert loaded.fields("v") == approx(own.fields("v"), abs=1e-15)
    assert loaded.quantities["in"] == approx(own.quantities["in"], abs=1e-15)

    cubic = project(None, pod(simulate(front("allen_cahn"), dt=0.5)), r=3)
    with pytest.raises(VmspodError, match="no polynomial of degree two"):
        cubic.export(tmp_path / "other.npz")


def test_the_heat_of_a_buoyant_flow_balances():
    """What the hot wall gives is stored, or leaves by the cold wall and with the flow."""
    temperature = [{"part": "left", "dirichlet": 310}, {"part": "bottom", "dirichlet": 300}]
    problem = Problem(
        equation="navier_stokes",
        mesh=box(8, 8),
        parameters={"eps": 0.05},
        forcing=[0, "(T - 300)/10"],
        boundary=[{"part": part, "dirichlet": 0} for part in ("left", "right")],
        scalars={"T": {"initial": "310 - 10*x", "boundary": temperature}},
        end_time=1,
        quantities={
            "out": {"flux": "domain", "of": "T"},
            "heat": {"integral": "domain", "of": "T"},
        },
    )
    dns = simulate(problem, dt=0.1, scheme="euler", nonlinearity="implicit")
    stored = np.diff(dns.quantities["heat"]) / 0.1
    assert np.abs(dns.field()).max() > 0.1
    assert -dns.quantities["out"][1:] == approx(stored, rel=5e-4)  # but for ∫ (T - 300) div u


def test_a_scalar_in_a_flow_derives_its_forcing_from_both_exact_solutions():
    problem = Problem(
        equation="navier_stokes",
        mesh=box(3, 3),
        parameters={"eps": 0.1},
        exact=["y^2", "x"],
        scalars={"c": {"exact": "(1 + t)*x*y"}},
        end_time=0.3,
    )
    assert compare(simulate(problem, dt=0.1))["error_c"] < 1e-9


def test_an_entry_of_data_keeps_the_name_u():
    keys = {"mesh": box(4), "convection": [0], "parameters": {"eps": 1}, "end_time": 1}
    named = Problem(forcing="u", data={"u": np.full(5, 2.0)}, **keys)
    assert simulate(named, dt=0.5).field() == approx(
        simulate(Problem(forcing=2, **keys), dt=0.5).field()
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forcing": "u*w"}, r"problem\.forcing: .*'w'"),
        ({"scalars": {"v": {"forcing": "vv"}}}, r"problem\.scalars\.v\.forcing: .*'vv'"),
        ({"scalars": {"k": {}}}, r"problem\.scalars\.k: a parameter has this name"),
        ({"scalars": {"dns": {}}}, r"problem\.scalars\.dns: this name is reserved"),
        ({"scalars": {"v": {"difusion": 1}}}, r"scalars\.v\.difusion: unknown key.*diffusion"),
        ({"diffusion": "1 + v"}, r"problem\.diffusion: it names the field v"),
        ({"scalars": {"v": {"initial": "u"}}}, r"scalars\.v\.initial: it names the field u"),
        ({"forcing": "log(v - 1)"}, r"problem\.forcing: it is NaN or infinite for the initial"),
        ({"forcing": "40*u^2"}, r"problem\.forcing.*blows up"),
        ({"forcing": "exp(5*u)"}, r"problem\.forcing.*blows up"),
        ({"quantities": {"q": {"mean": "left", "of": "w"}}}, r"quantities\.q: of: .*no field 'w'"),
    ],
)
def test_bad_input_names_its_key(keys, message):
    with pytest.raises(VmspodError, match=message):
        simulate(species(**keys), dt=0.01)
