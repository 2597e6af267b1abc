"""Stepping several candidates of a tuning side by side.

A large tensor does not fit in the processor's cache, so a step spends most of its time in reading
it. Runs that share the tensor read it once, in one matrix product with all their states.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from vmspod.base.arrays import Array
from vmspod.dns.clock import Clock
from vmspod.dns.reduced import AT_EACH_STEP, ReducedEquations
from vmspod.rom.models.base import Model, Options, takes_own_steps
from vmspod.rom.projection import Projection
from vmspod.rom.solve import equations_of, stepped

_FEWEST_MODES = 50  # with fewer, the compiled loop is as quick
_MOST_RUNS = 16
_FEWEST_RUNS = 3
_SHARED = ("mass", "more_mass", "more_operator", "on_convecting", "tensor")


def group_size(case: Projection, model: Model) -> int:
    """How many candidates to try at a time."""
    clock = case.clock
    has_plain_steps = not (clock.implicit or takes_own_steps(model)) and clock.kept is None
    if has_plain_steps and case.r >= _FEWEST_MODES and _is_steady_and_quadratic(case.galerkin):
        return _MOST_RUNS
    return 1


def coefficients_of(case: Projection, model: Model, candidates: Sequence[Options]) -> list[Array]:
    """The coefficients (snapshots, r) of a run for each candidate's keys."""
    if _FEWEST_RUNS <= len(candidates) <= group_size(case, model):
        with suppress(np.linalg.LinAlgError):  # alone, a singular run spoils no other
            runs = [equations_of(case, model, keys) for keys in candidates]
            if all(_is_steady_and_quadratic(run) and _are_alike(run, runs[0]) for run in runs):
                return list(march_together(runs, case.start, case.clock))
    return [stepped(case, model, keys)[0].coefficients for keys in candidates]


def _is_steady_and_quadratic(equations: ReducedEquations) -> bool:
    at_steps = [getattr(equations, name) for name in AT_EACH_STEP]
    is_steady = all(rows is None or len(rows) == 1 for rows in at_steps)
    return is_steady and equations.tensor is not None and not equations.has_functions


def _are_alike(first: ReducedEquations, second: ReducedEquations) -> bool:
    """Whether they differ in no more than their operators, loads and relaxations."""
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in _SHARED)


def march_together(runs: Sequence[ReducedEquations], start: Array, clock: Clock) -> Array:
    """The coefficients (runs, snapshots, r) that `march_plainly` gives for each of these runs."""
    r = len(start)

    def steady(rows: Array | None) -> Array:
        return np.zeros((r, r)) if rows is None else rows[0]

    shared = runs[0]
    assert shared.tensor is not None
    slabs = shared.tensor.reshape(r, r * r)
    mass = (shared.mass + steady(shared.more_mass)) / clock.dt
    on_w = steady(shared.on_convecting)
    operators = np.array([run.operator + steady(run.more_operator) for run in runs])
    loads = np.array([run.loads[0] for run in runs])

    kept = np.full((len(runs), clock.snapshots, r), np.nan)
    kept[:, 0] = start
    alive = np.arange(len(runs))  # the runs that have not blown up
    last = before_last = np.tile(start, (len(runs), 1))
    for step in range(1, clock.steps + 1):
        c0, c1, c2 = clock.weights(step)
        if step == 1 or clock.weights(step) != clock.weights(step - 1):
            linear = c0 * mass + operators[alive]
        w = clock.convecting(step, last, before_last)
        matrices = (w @ slabs).reshape(-1, r, r)
        matrices += linear
        right_sides = loads[alive] - (c1 * last + c2 * before_last) @ mass.T - w @ on_w.T
        a = np.linalg.solve(matrices, right_sides[:, :, None])[:, :, 0]
        for row, number in enumerate(alive.tolist()):
            relaxation = runs[number].relaxation
            if relaxation is not None:
                a[row] = relaxation @ a[row]
        before_last, last = last, a

        is_finite = np.isfinite(a).all(axis=1)
        if not is_finite.all():
            alive, linear = alive[is_finite], linear[is_finite]
            before_last, last = before_last[is_finite], last[is_finite]
        if not len(alive):
            break
        if step % clock.every == 0:
            kept[alive, step // clock.every] = last
    return kept
