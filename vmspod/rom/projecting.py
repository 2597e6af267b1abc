"""Projection of a case on a basis: all the work of a ROM that grows with the mesh."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from vmspod.base.arrays import Array, sandwich
from vmspod.dns.reduced import ReducedEquations, ReducedSpace
from vmspod.dns.system import System
from vmspod.fem.space import Space
from vmspod.rom.bound import residual_builder
from vmspod.rom.projection import Projection, Residual, Target


class OfTheModes(NamedTuple):
    """The members of a `Projection` that are the same for all cases."""

    tails: Array
    stiffness: Array
    mean: Target


def project(
    full: Space,
    system: System | None,
    space: ReducedSpace,
    initial: Target,
    shared: OfTheModes,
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
        tails=shared.tails,
        stiffness=shared.stiffness,
        galerkin=galerkin,
        initial=initial,
        mean=shared.mean,
        supg=system.form("supg").project(space) if system and "supg" in forms else None,
        residual=residual,
    )


def _with_residual(system: System, space: ReducedSpace) -> tuple[ReducedEquations, Residual | None]:
    """Return the Galerkin equations and any residual of the bound, from one pass over the loads."""
    builder = residual_builder(system, space)
    if builder is None:
        return system.galerkin.project(space), None
    equations = system.galerkin.project(replace(space, panels=builder.panels))
    return equations, builder.finish()
