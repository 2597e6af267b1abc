"""A warning of formulas that should be periodic, and are not."""

import numpy as np

from vmspod.base.arrays import largest, thinned
from vmspod.dns.clock import Clock
from vmspod.dns.equations.formulas import Formulas
from vmspod.dns.system import System
from vmspod.io.meshes.geometry import place

_JUMP = 1e-3  # relative to the formula's largest value


def periodicity_warnings(system: System, formulas: Formulas, clock: Clock) -> list[str]:
    """Compare the initial and the exact solution on the two sides of each pair."""
    periodic = system.periodic
    if not len(periodic.facets):
        return []
    data = system.data
    domain = system.space.domain
    here = domain.facet_midpoints(periodic.facets)
    there = domain.facet_midpoints(periodic.images[periodic.facets])
    times = np.array(thinned(list(clock.times), 3))
    checked = {"initial": (data.initial, np.zeros(1))} if formulas.problem.initial else {}
    if data.exact is not None:
        checked["exact"] = (data.exact, times)
    if formulas.problem.exact_pressure is not None:
        pressure = formulas.field(formulas.problem.exact_pressure, "exact_pressure")
        checked["exact_pressure"] = ((pressure,), times)

    warnings = []
    for key, (fields, when) in checked.items():
        jumps = np.vstack([np.abs(field(here, when) - field(there, when)) for field in fields])
        size = max(largest(field(domain.centroids, when)) for field in fields)
        if jumps.max() > _JUMP * size:
            worst = jumps.max(axis=0).argmax()
            warnings.append(
                f"problem.{key}: it is not periodic. It differs by {jumps.max():.3g} between "
                f"{place(here.T[[worst]])} and {place(there.T[[worst]])}, which the DNS joins"
            )
    return warnings
