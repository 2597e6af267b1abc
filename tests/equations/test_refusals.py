"""What does not suit an equation is refused by `vmspod check`, with the file, key and cause."""

import pytest

from tests.support import box, study, write
from vmspod.cli import main

GRID = {"model": "galerkin", "eps": 0.01, "r": 3}
BURGERS = {"equation": "burgers", "convection": None, "reaction": None}
FLOW = BURGERS | {"equation": "navier_stokes", "exact": None}
LID = [{"part": "top", "dirichlet": [1, 0]}, {"dirichlet": 0}]


def transport(**keys):
    return study(problem=keys)


def burgers(grid=GRID, dns=None, output=None, **keys):
    return study(grid, problem=BURGERS | keys, dns=dns or {}, output=output or {})


def flow(grid=GRID, dns=None, output=None, **keys):
    return study(grid, problem=FLOW | keys, dns=dns or {}, output=output or {})


def wall(coefficient, value=0):
    return [{"part": "left", "robin": {"coefficient": coefficient, "value": value}}]


def quantity(name="q", **entry):
    return {"quantities": {name: entry}}


TRANSPORT = [
    (transport(diffusion="1 + t"), "problem.diffusion: this formula cannot depend on t"),
    (transport(diffusion="x - 0.01"), "problem.diffusion: it cannot be negative"),
    (transport(diffusion=-1), "problem.diffusion: it cannot be negative"),
    (transport(diffusion="sqrt(x - 0.5)"), "problem.diffusion: the value is NaN at x ="),
    (transport(convection=[1]), "problem.convection: a 2D mesh needs 2 components, not 1"),
    (
        transport(mesh=box(4), convection=[1, 0], reaction=0, exact="x"),
        "problem.convection: a 1D mesh needs 1 component, not 2",
    ),
    (transport(mesh=box(4), convection=["y"], reaction=0), "problem.convection[0]: "),
    (transport(convection=["sqrt(abs(t - 0.1) - 0.01)", 0]), "convection[0]: the value is NaN"),
    (transport(reaction="1/t"), "problem.reaction: the value is infinite"),
    (transport(forcing=[1, 2]), "problem.forcing: this equation takes one formula here"),
    (transport(boundary=wall(-1)), "boundary[0].robin.coefficient: it cannot be negative"),
    (transport(boundary=wall("y - 0.05")), "boundary[0].robin.coefficient: it cannot be negative"),
    (transport(boundary=wall("abs(t - 0.1) - 0.005")), "t = 0.1"),
    (transport(boundary=wall(1, "log(t - 0.3)")), "boundary[0].robin.value: the value is NaN"),
    (transport(boundary=[wall(1)[0] | {"flux": 0}]), "give either dirichlet or flux or robin"),
    (transport(boundary=[{"robin": {"value": 1}}]), "robin.coefficient: this key is required"),
    (transport(exact_pressure="x"), "problem.exact_pressure: this key does not apply to transport"),
    (study(GRID | {"model": "leray", "delta": 1}), "sweeps.s.model: leray does not apply"),
    (
        study(GRID | {"model": "fitted", "ridge": 0}, dns={"stabilization": "supg"}),
        "sweeps.s.model: fitted needs a DNS without SUPG",
    ),
    (study(dns={"start_time": 0.6}), "dns.start_time: "),
    (study(dns={"start_time": 0.015}), "dns.start_time: "),
    (
        study(dns={"start_time": 0.3}, pod={"train": {"until": 0.2}}),
        "pod.train.until: 0.2 is before",
    ),
    (study(dns={"method": "quick"}), "dns.method: "),
]
QUANTITIES = [
    (study(output=quantity(mean="lft")), "output.quantities.q: the mesh has no boundary part or"),
    (study(output=quantity(mean="left", flux="left")), "output.quantities.q: give one of"),
    (study(output=quantity(force="left", direction=[1, 0])), "q: force: only navier_stokes"),
    (study(output=quantity(mean="left", direction=[1, 0])), "q: direction: it applies only to"),
    (study(output=quantity("eps", mean="left")), "output.quantities.eps: quantities.csv may have"),
    (
        study(problem={"forcing": "1/sqrt(t)"}, output=quantity(flux="left")),
        "problem.forcing: the value is infinite",
    ),
    (flow(output=quantity(mean="left")), "q: direction: the mean of a vector needs one"),
    (flow(output=quantity(force="left", direction=[1])), "q: direction: a 2D mesh needs 2"),
    (flow(output=quantity(force="domain", direction=[1, 0])), "q: force: it acts on a part of"),
]
OTHER_EQUATIONS = [
    (burgers(convection=["x", 1]), "problem.convection[0]: for burgers, it must be a constant"),
    (burgers(convection=[1]), "problem.convection: a 2D mesh needs 2 components, not 1"),
    (burgers(reaction=1), "problem.reaction: this key does not apply to burgers"),
    (burgers(diffusion=2), "problem.diffusion: this key does not apply to burgers"),
    (burgers(boundary=wall(1)), "problem.boundary[0].robin: this key does not apply to burgers"),
    (burgers(dns={"stabilization": "supg"}), "dns.stabilization: supg does not apply to burgers"),
    (burgers(GRID | {"stabilization": "supg"}), "sweeps.s.stabilization: supg does not apply"),
    (burgers(GRID | {"model": "supg"}), "sweeps.s.model: supg does not apply to burgers"),
    (burgers(GRID | {"mean_term": "projected"}), "sweeps.s.mean_term: projected does not apply"),
    (burgers(GRID | {"r": 101}, {"dt": 1e-3}), "sweeps.s.r: 101 is above the limit of 100"),
    (flow(GRID | {"r": 101}, {"dt": 1e-3}), "sweeps.s.r: 101 is above the limit of 100"),
    (flow(convection=[1, 0]), "problem.convection: this key does not apply to navier_stokes"),
    (flow(initial=[1, 0, 0]), "problem.initial: a 2D mesh needs 2 components, not 3"),
    (flow(forcing="x"), "problem.forcing: a 2D mesh needs 2 components, not 1"),
    (flow(boundary=[{"dirichlet": [1]}]), "problem.boundary[0].dirichlet: a 2D mesh needs 2"),
    (flow(mesh=box(8)), "problem.mesh: navier_stokes does not run in 1D"),
    (flow(dns={"degree": 1}), "dns.degree: navier_stokes needs Taylor-Hood elements"),
    (flow(GRID | {"eps": 0}), "eps: navier_stokes needs a viscosity above 0"),
    (flow(exact_pressure="x"), "problem.exact_pressure: it goes with problem.exact"),
    (
        flow(boundary=[{"part": "left", "dirichlet": ["y*(1 - y)", 0]}, {"dirichlet": 0}]),
        "problem.boundary: the domain is enclosed, so inflow and outflow must balance",
    ),
]
REFUSED = TRANSPORT + QUANTITIES + OTHER_EQUATIONS


@pytest.mark.parametrize(("settings", "expected"), REFUSED, ids=[text for _, text in REFUSED])
def test_check_refuses(settings, expected, tmp_path, capsys, monkeypatch):
    write(tmp_path, settings)
    monkeypatch.chdir(tmp_path)
    assert main(["check", "study.yaml"]) == 1
    message = capsys.readouterr().err
    assert message.startswith("error: study.yaml: ")
    assert expected in message


def test_a_constant_that_is_nan_in_one_case_of_many_is_found(tmp_path, capsys):
    keys = {"parameters": {"k": 1}, "boundary": wall("1 + sqrt(abs(k - 2) - 0.5)")}
    settings = study(GRID | {"k": list(range(40))}, problem=keys)
    assert main(["check", str(write(tmp_path, settings))]) == 1
    assert "problem.boundary[0].robin.coefficient: a constant" in capsys.readouterr().err


@pytest.mark.parametrize(
    "settings",
    [
        transport(forcing="1/sqrt(t)"),
        transport(diffusion="x*x", boundary=wall("sin(pi*y)*t")),
        flow(boundary=LID),
    ],
)
def test_check_accepts_what_comes_close(settings, tmp_path):
    assert main(["check", str(write(tmp_path, settings))]) == 0


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"reaction": "0.3 - t"}, "g - div b / 2 may be negative somewhere (by up to 0.3)"),
        ({"diffusion": "where(x < 0.5, 1, 5)"}, "eps κ ∂u/∂n is continuous"),
    ],
)
def test_check_warns(keys, warning, tmp_path, capsys):
    assert main(["check", str(write(tmp_path, transport(**keys)))]) == 0
    assert warning in capsys.readouterr().err
