"""Tiny studies with several parameters, one for each kind of term that a reduced model can have."""

import numpy as np

from tests.support import box
from vmspod import load_model

INFLOW = {"part": "left", "dirichlet": "sin(pi*y)*(1 + A*sin(3*t + 2*A*y))"}
OUTPUT = {
    "probes": [[0.3, 0.4], [0.8, 0.5], [0.0, 0.6]],
    "quantities": {"out": {"flux": "right"}, "wall": {"flux": "top"}, "mean": {"mean": "domain"}},
}
RANGES = {"eps": [0.02, 0.04], "U": [1.0, 1.5], "A": [0.0, 0.5]}


def transport(dns=None, output=OUTPUT, **problem):
    """A channel with the parameters of RANGES."""
    channel = {
        "mesh": box(7, 5),
        "parameters": {"eps": 0.03, "U": 1.2, "A": 0.2},
        "convection": ["U*(1 + sin(pi*y))", 0],
        "boundary": [{"part": "left", "dirichlet": "sin(pi*y)*(1 + A*sin(3*t))"}],
        "end_time": 0.6,
    }
    return {
        "name": "tiny",
        "problem": {key: value for key, value in (channel | problem).items() if value is not None},
        "dns": {"degree": 1, "dt": 0.03, "snapshot_every": 2} | (dns or {}),
        "pod": {"train": {"U": RANGES["U"], "A": 0.3}},
        "sweeps": {"s": {"model": "galerkin", "r": 5, "reference": False} | RANGES},
        "output": output,
    }


def cavity():
    """Navier-Stokes under a lid that swings by A."""
    lid = {"part": "top", "dirichlet": ["U*16*(x*(1 - x))^2*(1 + A*sin(5*t))", 0]}
    walls = [{"part": part, "dirichlet": [0, 0]} for part in ("left", "right", "bottom")]
    drag = {"force": "top", "direction": [1, 0]}
    return transport(
        dns={"degree": 2, "scheme": "bdf2"},
        output={"probes": [[0.3, 0.7], [0.6, 0.8], [0.5, 1.0]], "quantities": {"drag": drag}},
        equation="navier_stokes",
        mesh=box(3, 3),
        convection=None,
        boundary=[lid, *walls],
    )


def burgers():
    return transport(
        output={"probes": [[0.3]], "quantities": {"out": {"flux": "right"}}},
        equation="burgers",
        mesh=box(30),
        convection=None,
        initial="U*cos(pi*x/2)^2",
        boundary=[{"part": "left", "dirichlet": "U*(1 + A*sin(4*t))"}],
    )


ROBIN = {"part": "top", "robin": {"coefficient": "A", "value": "1 + t"}}
# Each study, and the keys of a ROM of it
STUDIES = {
    "affine": (transport(), {"model": "vms", "R": 2}),
    "supg": (transport({"stabilization": "supg"}), {"model": "supg"}),
    "robin": (
        transport(boundary=[{"part": "left", "dirichlet": "sin(pi*y)"}, ROBIN]),
        {"model": "fitted", "ridge": 1e-3},
    ),
    "unsteady": (
        transport(convection=["U*(1 + A*sin(4*t))", 0]),
        {"model": "filter", "delta": 0.1, "chi": 0.2},
    ),
    "moving_data": (transport(boundary=[INFLOW]), {"mean_term": "projected"}),
    "no_dirichlet": (transport(boundary=[ROBIN], forcing="exp(-9*(x - t)^2)"), {}),
    "late_start": (transport({"start_time": 0.18}), {}),
    "exact": (transport(boundary=None, exact="sin(pi*x)*sin(pi*y)*cos(x - 3*t*y + A)"), {}),
    "burgers": (burgers(), {"model": "leray", "delta": 0.02}),
    "navier_stokes": (cavity(), {"model": "vms", "R": 2, "alpha": 0.01}),
}


def trial_values(count=3):
    """Random values within RANGES, and two corners, one of which has A = 0."""
    random = np.random.default_rng(5)
    inside = [{name: random.uniform(*ends) for name, ends in RANGES.items()} for _ in range(count)]
    return inside + [{name: ends[k] for name, ends in RANGES.items()} for k in (0, 1)]


def projected(results, values, **keys):
    """The solution by a projection on the mesh: the first solve of a model that has no other."""
    return load_model(results, **keys).solve(**values)


def assert_same(found, expected, tolerance=1e-6):
    """Two trajectories agree, each array relative to its own size."""
    pairs = [(found.times, expected.times), (found.coefficients, expected.coefficients)]
    pairs += [(found.field(n), expected.field(n)) for n in (0, 3, -1)]
    pairs += [(found.quantities[name], values) for name, values in expected.quantities.items()]
    if expected.probes is not None:
        pairs.append((found.probes, expected.probes))
    for one, other in pairs:
        assert one.shape == other.shape
        np.testing.assert_allclose(one, other, rtol=0, atol=tolerance * np.abs(other).max() + 1e-12)


def words(**keys):
    """Keys as `vmspod export` takes them."""
    return [f"{key}={value}" for key, value in keys.items()]
