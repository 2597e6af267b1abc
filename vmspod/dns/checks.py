"""Refusing coefficients that are not finite, or that have the wrong sign."""

import numpy as np

from vmspod.base.arrays import Array, thinned
from vmspod.base.errors import VmspodError
from vmspod.dns.equations.coefficients import Coefficients
from vmspod.dns.equations.trials import trials
from vmspod.fem.patches import FacetPatch, cell_patches
from vmspod.fem.space import Space
from vmspod.formulas.field import Field


def check_coefficients(
    space: Space, kappa: Field, coefficients: Coefficients, times: Array
) -> None:
    """Try κ, b, g and H at quadrature points. Raise if one is not finite, or κ or H is negative."""
    patches = cell_patches(space)
    point_sets = [patch.points for patch in thinned(patches, 12)]
    for field in (*coefficients.convection, coefficients.reaction):
        for points, some_times in trials(field, point_sets, times):
            field(points, some_times)
    for patch in patches:
        _check_not_negative(kappa, patch.points, times[:1])
    for wall in coefficients.robin:
        on_wall = [FacetPatch(space, wall.facets).points]
        for points, some_times in trials(wall.coefficient, on_wall, times):
            _check_not_negative(wall.coefficient, points, some_times)


def _check_not_negative(field: Field, points: Array, times: Array) -> None:
    values = field(points, times)
    if values.min() >= -1e-14 * values.max():
        return
    n, i = np.unravel_index(values.argmin(), values.shape)
    place = field.place(points[:, i], times[n])
    raise VmspodError(f"{field.label}: it cannot be negative, but is {values.min():.3g} at {place}")
