"""The part of a solution that carries its Dirichlet data.

The POD is taken of u - E d(t), where E is the system's smooth extension of the data d. The modes
then vanish on the Dirichlet boundary, and u_r = E d(t) + ū + Σ a_j φ_j meets the data at any r. For
steady data and centred snapshots this is the usual u_r = ū + Σ a_j φ_j, whatever E is.
"""

from math import ceil

import numpy as np
from scipy.linalg import block_diag

from vmspod.base.arrays import block_rows, largest, slices
from vmspod.dns.clock import Clock
from vmspod.dns.equations.base import Equation
from vmspod.dns.reduced import Offset
from vmspod.dns.system import System
from vmspod.rom.pod import TOLERANCE, compress


def lifting(system: Equation, clock: Clock) -> Offset:
    """Compute E d(t) at every step, field by field, since each has units of its own."""
    own = [_of_one_field(part, clock) for part in system.parts.values()]
    if len(own) == 1:
        return own[0]
    return Offset(np.hstack([o.amplitudes for o in own]), block_diag(*(o.shapes for o in own)))


def _of_one_field(system: System, clock: Clock) -> Offset:
    """Compute E d(t), with one solve for each independent shape of the data."""
    if not len(system.fixed):
        return no_lifting(clock, system.space.size)
    is_steady = system.dirichlet.steady
    times = clock.times_of(np.arange(1 if is_steady else clock.steps + 1))
    # A first block from all times finds half as many shapes as the times in their order would.
    length = block_rows(4 * len(system.fixed))
    spread = times[:: ceil(len(times) / (4 * length))]
    blocks = [spread, *(times[some] for some in slices(len(times), length))]
    data = compress(map(system.dirichlet.values, blocks), scale=_solution_size(system, clock))
    if not data.coefficients.size:
        return no_lifting(clock, system.space.size)
    offset = Offset(data.coefficients[len(spread) :], system.extend(np.vstack(data.span)))
    return offset.held(clock.steps + 1) if is_steady else offset


def no_lifting(clock: Clock, unknowns: int) -> Offset:
    return Offset(np.zeros((clock.steps + 1, 0)), np.zeros((0, unknowns)))


def data_move(system: Equation, clock: Clock) -> bool:
    """Return whether a sample of the Dirichlet data changes in time."""
    times = clock.times_of(np.arange(0, clock.steps + 1, ceil(clock.steps / 20)))
    return any(
        largest(np.ptp(part.dirichlet.values(times), axis=0))
        > TOLERANCE * _solution_size(part, clock)
        for part in system.parts.values()
    )


def _solution_size(system: System, clock: Clock) -> float:
    """Return the largest value of the exact solution, or else the initial one, at the free nodes.

    Dirichlet data such as sin(π x) at x = 1 are only rounding next to it, and need no lifting.
    """
    solution = system.data.exact or system.data.initial
    if not solution:  # given matrices have no formulas
        return largest(system.initial_state[system.free])
    nodes = system.dirichlet.free_nodes
    times = clock.times_of(np.arange(0, clock.steps + 1, ceil((clock.steps + 1) / 4)))
    return largest(system.space.interpolate(solution, times, nodes))
