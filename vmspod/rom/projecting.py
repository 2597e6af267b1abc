"""Projection of a case on a basis: all the work of a ROM that grows with the mesh."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from vmspod.base.arrays import Array, sandwich
from vmspod.dns.reduced import ReducedEquations, ReducedSpace
from vmspod.dns.system import System
from vmspod.fem.space import Space
from vmspod.rom.bound import ResidualBuilder
from vmspod.rom.pod import tails
from vmspod.rom.projection import Projection, Residual, Target, bound_applies
from vmspod.rom.targets import Splitter


def project(
    full: Space,
    system: System | None,
    space: ReducedSpace,
    eigenvalues: Array,
    initial: Target,
    forms: Collection[str] = (),
    with_bound: bool = False,
) -> Projection:
    """Project the Galerkin equations on `space`, a subspace of `full`, with all that models need.

    If `forms` has `supg`, that weak form is projected too. `with_bound` asks for the error bound's
    residual, where its assumptions hold. With no system there is only the mass matrix.
    """
    residual = None
    if system is None:
        galerkin = ReducedEquations.of_mass(sandwich(space.modes, full.mass, space.modes))
    elif with_bound:
        galerkin, residual = _with_residual(system, space)
    else:
        galerkin = system.galerkin.project(space)
    return Projection(
        clock=space.clock,
        h=full.h,
        degree=full.degree,
        tails=tails(eigenvalues),
        stiffness=sandwich(space.modes, full.stiffness, space.modes),
        galerkin=galerkin,
        initial=initial,
        mean=Splitter(full, space.modes).split(np.array(space.offset.shapes[-1:])),
        supg=system.form("supg").project(space) if system and "supg" in forms else None,
        residual=residual,
    )


def _with_residual(system: System, space: ReducedSpace) -> tuple[ReducedEquations, Residual | None]:
    """Return the Galerkin equations and the bound's residual, from one pass over the loads.

    There is no residual unless the operator is coercive, or so nearly that `bound_applies`.
    """
    clock = space.clock
    operator = system.coercive_operator(clock.times[1:])
    if operator is None or not bound_applies(operator.decay, clock):
        return system.galerkin.project(space), None
    builder = ResidualBuilder(system, space, operator)
    equations = system.galerkin.project(replace(space, panels=builder.panels))
    return equations, builder.finish()
