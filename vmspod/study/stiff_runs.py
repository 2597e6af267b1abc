"""Whether a shortcut of release 0.1.0 has spoilt a stored DNS.

Three of them could: old factors after a large coefficient had switched off, a load interpolated
beside a large sink, and the iterative solver with a few large rows. Each needs a stiff coefficient,
which the formulas show. Snapshots cannot tell by themselves whether the steps between them were
right, so a run with such a coefficient is solved again, and compared.
"""

import numpy as np

from vmspod.api.discrete import DiscreteProblem
from vmspod.base.arrays import Array, largest
from vmspod.base.store import Store
from vmspod.dns.clock import Clock
from vmspod.dns.equations.transport import Transport
from vmspod.dns.steps.dns import Dns
from vmspod.dns.steps.interpolated_loads import contrast
from vmspod.fem.limits import LARGEST_LU
from vmspod.fem.patches import FacetPatch, cell_patches
from vmspod.formulas.field import Field, Samples
from vmspod.formulas.separation import separated

_STIFF = 100  # the factor by which the error of a shortcut may have passed its tolerance
_STIFF_ROWS = 1e5  # the same for the iterative solver, whose tolerance was far smaller
_MOST_WORK = 1e8  # unknowns times steps; a longer run is left to a job
_WORK_OF_A_STEP = 1000  # on the smallest mesh, in unknowns


def is_spoilt(store: Store, discrete: DiscreteProblem) -> bool:
    """Whether the store of a solved DNS is wrong, or may be and is too large to solve here."""
    if not issubclass(discrete.setup.equation, Transport):  # no other has coefficients
        return False
    system = discrete.system()
    assert isinstance(system, Transport)
    clock = discrete.clock
    all_steps = clock.with_skipped_steps()
    method = discrete.dns.method
    if not _is_at_risk(system, all_steps, method):
        return False
    if (system.space.size + _WORK_OF_A_STEP) * all_steps.steps > _MOST_WORK:
        return True

    tolerance = 1e-7 + 1e-10 * all_steps.steps  # what a right run of that release may be off by
    stored = (snapshot for block in store.blocks("snapshots") for snapshot in block)
    solved = Dns(system, system.form(discrete.dns.stabilization), clock, method)
    size = 0.0
    for old, new in zip(stored, solved, strict=True):
        size = max(size, largest(new))
        if largest(old - new) > tolerance * size:
            return True
    return False


def _is_at_risk(system: Transport, clock: Clock, method: str) -> bool:
    space = system.space
    is_iterative = len(system.free) > LARGEST_LU[space.dimension]
    if is_iterative and _stiffness(system, clock, steady_too=True) > _STIFF_ROWS:
        return True
    if method == "plain":
        return False
    load = system.galerkin.load
    some_times = np.linspace(clock.times[1], clock.times[-1], 6)
    contrasts = [contrast(load, field, clock, some_times) for field in load.fields]
    return max([_stiffness(system, clock, steady_too=False), *contrasts]) > _STIFF


def _stiffness(system: Transport, clock: Clock, steady_too: bool) -> float:
    """The most that dt times a term outweighs the mass matrix: dt g, dt b / h or dt H / h."""
    space = system.space
    coefficients = system.coefficients
    in_cells = [(coefficients.reaction, 1.0), *((b, space.h) for b in coefficients.convection)]
    rates = [0.0]
    for field, length in in_cells:
        if steady_too or not field.steady:
            rates += [_peak(field, patch.points, clock) / length for patch in cell_patches(space)]
    for wall in coefficients.robin:
        if steady_too or not wall.coefficient.steady:
            points = FacetPatch(space, wall.facets, None).points
            rates.append(_peak(wall.coefficient, points, clock) / space.h)
    return clock.dt * max(rates)


def _peak(field: Field, points: Array, clock: Clock) -> float:
    """The largest value at any step. A sum Σ g_k(t) c_k(x) is read where each g_k is largest."""
    times = clock.times[1:]
    terms = separated(field.expression)
    if terms is not None:
        times = times[[np.abs(Field(g, field.label).in_time(times)).argmax() for g in terms]]
    return max(map(largest, Samples(field, points).each(times)))
