"""The errors of a run over time, and the columns of runs.csv that sum them up."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from vmspod.base.arrays import Array
from vmspod.rom.projection import Projection
from vmspod.rom.solve import Solution

_WITH_A_TEST_COLUMN = ("error", "error_dns", "error_relative", "error_projection")


def errors_over_time(projection: Projection, solution: Solution) -> dict[str, Array]:
    """Each error (snapshots) that the projection has a target for, by its column's name.

    A run that has diverged has only the projection's error.
    """
    errors = {}
    if not solution.diverged:
        a = solution.coefficients
        for name, target in (("error", projection.exact), ("error_dns", projection.dns)):
            if target is not None:
                errors[name] = target.distances(projection.coordinates(a))
        for name, target in (
            ("error_h1", projection.exact_h1),
            ("error_dns_h1", projection.dns_h1),
        ):
            if target is not None:
                errors[name] = target.distances(projection.h1_coordinates(a))
        if projection.variation is not None and projection.variation.any():
            errors["error_relative"] = errors["error_dns"] / projection.variation.mean()
    if projection.dns is not None:
        errors["error_projection"] = np.sqrt(projection.dns.remainders)
    if solution.error_bound is not None:
        errors["error_bound"] = solution.error_bound
    return errors


def error_columns(
    errors: Mapping[str, Array], measures: Collection[str], seen: int | None = None
) -> dict[str, float]:
    """The mean of each error, and what the `measures` add.

    If the basis has `seen` only the first snapshots of this run, those and the rest get columns.
    """
    columns = {name: float(over_time.mean()) for name, over_time in errors.items()}
    for name in ("error", "error_dns"):
        if name in errors and "worst" in measures:
            columns[f"{name}_worst"] = float(errors[name].max())
        if name in errors and "final" in measures:
            columns[f"{name}_final"] = float(errors[name][-1])
    if seen is not None and "error_dns" in errors:
        columns["error_dns_training"] = float(errors["error_dns"][:seen].mean())
        for name in _WITH_A_TEST_COLUMN:
            if name in errors and len(errors[name]) > seen:
                columns[f"{name}_test"] = float(errors[name][seen:].mean())
    return columns


def extrema(states: Iterable[Array], components: int) -> dict[str, float]:
    """The range of u, or of a vector's length, over some states (unknowns)."""
    lowest = np.inf
    highest = -np.inf
    for u in states:
        values = u if components == 1 else np.linalg.norm(u.reshape(components, -1), axis=0)
        lowest = min(lowest, float(values.min()))
        highest = max(highest, float(values.max()))
    return {"u_min": lowest, "u_max": highest}
