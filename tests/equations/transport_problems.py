"""Transport problems that use every term, in each dimension, and ways to read their quantities."""

import numpy as np

from tests.support import Case, box
from vmspod.dns.quantities import Discretization, Quantity, output_of
from vmspod.rom.lifting import lifting

CELLS = {1: (9,), 2: (5, 4), 3: (2, 2, 2)}
# How the coefficients change in time. All are polynomials in space, so quadrature is exact.
PULSES = {"steady": "1", "separable": "(1 + sin(5*t)/2)", "inseparable": "(1 + (x - t)**2/2)"}


def problem(dimension=2, pulse="steady", cells=None):
    """Moving Dirichlet data on the left, a Robin wall on the right, and a flux or more elsewhere.

    It has no known solution, and div b is not zero.
    """
    factor = PULSES[pulse]
    boundary = [
        {"part": "left", "dirichlet": "1 + sin(4*t)" + ("*y" if dimension > 1 else "")},
        {"part": "right", "robin": {"coefficient": f"0.3*{factor}", "value": "cos(3*t)"}},
    ]
    if dimension > 1:
        boundary += [{"part": "bottom", "dirichlet": "1 + t*x"}, {"part": "top", "flux": "t*x"}]
    return {
        "mesh": box(*(cells or CELLS[dimension])),
        "convection": [factor, "x/2", "0"][:dimension],
        "reaction": f"(2 + x)*{factor}",
        "diffusion": "1 + x*x",
        "exact": None,
        "forcing": "x*cos(2*t) + 1",
        "initial": "1 + x",
        "boundary": boundary,
    }


def part(case: Case, name, kind="flux"):
    """A quantity on a side of the box, or on `domain`."""
    if name == "domain":
        return Quantity(kind, cells=np.arange(case.space.mesh.nelements))
    return Quantity(kind, facets=case.space.domain.parts[name])


def read(case: Case, quantity: Quantity, snapshots):
    """The values of a quantity at the snapshot times."""
    run = Discretization(case.system, case.form, case.clock, lifting(case.system, case.clock))
    output = output_of(quantity, run)
    return output.values(slice(0, len(snapshots)), snapshots, snapshots)
