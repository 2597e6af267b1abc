"""One reduced run: its coefficients, and its outputs and error bound at the snapshot times."""

from copy import deepcopy
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from vmspod.base.arrays import Array, largest
from vmspod.dns.outputs import Readings
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.bound import error_bounds
from vmspod.rom.marching import States, compiled_loop, march
from vmspod.rom.mean_term import FULL, with_mean_term
from vmspod.rom.models import faults
from vmspod.rom.models.base import Model, Options, key_values, takes_own_steps
from vmspod.rom.projection import Projection

_DIVERGED = 1e6  # times the size of the snapshots
_OUTGROWN = 100  # times that size


@dataclass(frozen=True)
class Solution:
    """The result of a run. One that has diverged has no bound, and its outputs are NaN."""

    keys: dict[str, float]  # the values of the model's keys
    coefficients: Array  # a (snapshots, r)
    error_bound: Array | None  # (snapshots)
    probes: Array | None  # (snapshots, probes)
    quantities: Array | None  # (snapshots, quantities)
    seconds: float
    diverged: bool
    growth: float  # its largest L² coordinate, over the size of the snapshots

    @property
    def has_outgrown(self) -> bool:
        """Whether it is far larger than the snapshots, but short of having diverged."""
        return self.growth > _OUTGROWN and not self.diverged


def growth_warning(run: str, growth: float) -> str:
    return (
        f"{run} grows to {growth:.2g} times the size of the snapshots. Unless its data are that "
        "much larger than theirs, the model is unstable. Check it against a DNS"
    )


def solve(
    projection: Projection, model: Model, options: Options, mean_term: str = FULL
) -> Solution:
    """Run a model on all modes of a projection. `options` has the values of its keys."""
    if not (projection.galerkin.is_time_invariant or projection.clock.is_steady):
        compiled_loop()  # loading it is no part of the solve's time
    with np.errstate(all="ignore"):
        started = perf_counter()
        keys = key_values(model, projection, options)
        states, equations = stepped(with_mean_term(projection, mean_term), model, keys)
        seconds = perf_counter() - started

        coordinates = projection.coordinates(states.coefficients)
        growth = float(np.abs(coordinates).max() / _natural_size(projection))
        diverged = not growth <= _DIVERGED
        bound = None
        if projection.residual is not None and equations is not None and not diverged:
            bound = error_bounds(projection, equations, states.coefficients)

        def read(readings: Readings | None) -> Array | None:
            if readings is None:
                return None
            values = readings.at(*states)
            return np.full_like(values, np.nan) if diverged else values

        probes = read(projection.probes)
        quantities = read(projection.quantities)
    return Solution(keys, states.coefficients, bound, probes, quantities, seconds, diverged, growth)


def stepped(
    projection: Projection, model: Model, keys: Options
) -> tuple[States, ReducedEquations | None]:
    """Return the states of a model, and its equations, or None if it takes its own steps."""
    shape = (len(projection.times), projection.r)
    try:
        coefficients = None
        if takes_own_steps(model):
            coefficients = model.solve(given_to(model, projection), **keys)
        if coefficients is None:
            equations = equations_of(projection, model, keys)
            return march(equations, projection.start, projection.clock), equations
    except np.linalg.LinAlgError as error:
        if "dimension" in str(error):  # a wrong shape is a fault, and a singular matrix is none
            raise
        coefficients = np.full(shape, np.nan)
    coefficients = faults.checked_array(model, "solve", "the coefficients", coefficients, shape)
    return States(coefficients, coefficients), None


def equations_of(projection: Projection, model: Model, keys: Options) -> ReducedEquations:
    """Return the equations of a model, with the shapes checked if it is a user's."""
    equations = model.equations(given_to(model, projection), **keys)
    if faults.is_built_in(model):
        return equations
    return faults.checked_equations(model, equations, projection)


def given_to(model: Model, projection: Projection) -> Projection:
    """Copy a projection's arrays for a user's model, so that `K *= 2` cannot spoil later runs."""
    if faults.is_built_in(model):
        return projection
    names = ("stiffness", "galerkin", "supg", "prepared")
    return replace(projection, **{name: deepcopy(getattr(projection, name)) for name in names})


def _natural_size(projection: Projection) -> float:
    """Return the L² size of the training snapshots or of this case's solution, if larger."""
    sizes = [projection.tails[0] * np.sqrt(projection.mass.diagonal().max())]
    reference = projection.reference
    for target in (projection.initial, reference.dns, reference.exact):
        if target is not None:
            sizes += [largest(target.coordinates), np.sqrt(largest(target.remainders))]
    if reference.variation is not None:
        sizes.append(reference.variation.max())  # most of which the lifting may have taken
    return float(max(sizes))
