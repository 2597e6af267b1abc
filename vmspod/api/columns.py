"""The numbers in a ROM's row of runs.csv. Only the extrema need the mesh."""

from collections.abc import Collection

import numpy as np

from vmspod.api.trajectory import Trajectory
from vmspod.keys.reserved import reserved_from_plugins
from vmspod.rom.measures import (
    error_columns,
    errors_over_time,
    extrema,
    is_aliased,
    statistics_columns,
)
from vmspod.rom.models import faults
from vmspod.rom.models.base import Model, Options, key_names, overrides
from vmspod.rom.projection import Projection
from vmspod.rom.solve import Solution, given_to


def run_columns(
    trajectory: Trajectory,
    measures: Collection[str],
    seen: int | None,
    projection: Projection,
    solution: Solution,
) -> dict[str, float]:
    """The errors of `solution` against the targets of `projection`, and what describes the run.

    The solution is the trajectory's own, or its beginning. `seen` is as in `error_columns`.
    """
    model = trajectory.rom._model
    columns = error_columns(errors_over_time(projection, solution), measures, seen)
    coefficients = None if solution.diverged else solution.coefficients
    columns |= statistics_columns(projection, coefficients, seen)
    columns = _own_columns(model, projection, solution.keys) | columns
    columns |= {"r": projection.r, "tail": projection.tails[projection.r]}
    columns |= {"seconds": solution.seconds, **solution.keys}
    if "extrema" in measures and not solution.diverged:
        states = trajectory.states(range(len(trajectory.times)))
        columns |= extrema(states, trajectory.components)
    return columns


def _own_columns(model: Model, projection: Projection, keys: Options) -> dict[str, float]:
    """The columns that the model adds. A user's model cannot take a name that means another."""
    if not overrides(model, "columns"):
        return {}
    own = faults.checked_columns(model, model.columns(given_to(model, projection), **keys))
    if faults.is_built_in(model):
        return own
    for name in own:
        meaning = "one of its keys" if name in key_names(model) else reserved_from_plugins(name)
        if meaning:
            raise faults.fault(model, "columns", f"returns '{name}', a name for {meaning}")
    return own


def hides_its_frequency(trajectory: Trajectory) -> bool:
    """Whether a run changes too quickly for its snapshots. One with a DNS is judged by that."""
    rom = trajectory.rom
    values = dict(trajectory.projection.values)
    # A trajectory keeps its projection without the equations.
    projection = rom._as_given(rom._projection(values))
    with np.errstate(all="ignore"):
        return is_aliased(projection, rom._model, trajectory.solution.keys)


def predicted_columns(prediction: Trajectory) -> dict[str, float]:
    """The errors from the start of a run with no DNS. They are infinite if that diverges."""
    names = ["error_dns", "error_relative"]
    if prediction.projection.reference.exact is not None:
        names.insert(0, "error")
    if prediction.solution.diverged:
        return {f"{name}_predicted": np.inf for name in [*names, "error_statistics"]}
    projection, solution = prediction.projection, prediction.solution
    found = error_columns(errors_over_time(projection, solution), ())
    found |= statistics_columns(projection, solution.coefficients, None)
    names += ["error_statistics", "energy_ratio"]
    return {f"{name}_predicted": found[name] for name in names if name in found}
