"""Small problems of each equation, whose data are two signals `a` and `b`."""

import numpy as np

from tests.support import box

TIMES = np.linspace(0, 2, 41)
TODAY = {"a": (TIMES, 1 + np.sin(5 * TIMES)), "b": (TIMES, np.cos(3 * TIMES))}
TOMORROW = {"a": (TIMES, 0.5 + TIMES**2), "b": (TIMES[::2], -0.4 + np.sin(9 * TIMES[::2]))}
STEADY = {"a": "1.5", "b": "0.5"}


def keys_of(equation, a="a", b="b"):
    """The keys of a problem, with these formulas for its two inputs."""
    common = {"equation": equation, "parameters": {"eps": 0.05}, "end_time": 0.6}
    if equation == "transport":
        return common | {
            "mesh": box(4, 3),
            "convection": [f"1 + {b}/4", "x/4"],
            "forcing": f"{b}*x*y",
            "initial": "x*y",
            "boundary": [
                {"part": "left", "dirichlet": f"{a}*y*(1 - y)"},
                {"part": "top", "flux": f"{b}/10"},
            ],
            "probes": [[0.3, 0.6]],
            "quantities": {"out": {"mean": "right"}, "in": {"flux": "left"}},
        }
    if equation == "burgers":
        return common | {
            "mesh": box(12),
            "forcing": f"{b}*x",
            "initial": "sin(pi*x)",
            "boundary": [
                {"part": "left", "dirichlet": f"{a}/2"},
                {"part": "right", "dirichlet": f"{b}/5"},
            ],
            "probes": [[0.3]],
            "quantities": {"amount": {"integral": "domain"}, "in": {"flux": "left"}},
        }
    return common | {
        "mesh": box(3, 3),
        "forcing": [0, f"{b}*x"],
        "boundary": [
            {"part": "left", "dirichlet": [f"{a}*4*y*(1 - y)", f"{b}*y*(1 - y)"]},
            {"part": "top", "dirichlet": [0, 0]},
            {"part": "bottom", "dirichlet": [0, 0]},
        ],
        "probes": [[0.3, 0.6]],
        "quantities": {"drag": {"force": "bottom", "direction": [1, 0]}},
    }


def assert_same_solution(found, expected, tolerance=1e-7):
    np.testing.assert_allclose(found.times, expected.times, rtol=1e-12)
    pairs = {name: (found.quantities[name], values) for name, values in expected.quantities.items()}
    pairs["probes"] = (found.probes, expected.probes)
    pairs["coefficients"] = (found.coefficients, expected.coefficients)
    for index in (0, 1, -1):
        pairs[f"field {index}"] = (found.field(index), expected.field(index))
    for name, (values, wanted) in pairs.items():
        size = max(np.abs(wanted).max(), 1e-3)
        np.testing.assert_allclose(values, wanted, rtol=0, atol=tolerance * size, err_msg=name)
