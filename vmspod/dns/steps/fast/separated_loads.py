"""Loads of the form Σ_k g_k(t) c_k(x), with each c_k integrated only once.

A signal has a kink at every row, so no polynomial in time can stand for a load that uses one.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vmspod.base.arrays import largest, slices
from vmspod.dns.steps.history import DEGREE
from vmspod.dns.systems.clock import Clock
from vmspod.dns.systems.loads import Load, Panel
from vmspod.formulas.expression import Expression
from vmspod.formulas.field import Field, Samples
from vmspod.formulas.separation import Separated, separated

_LONGEST = 20_000  # steps
_SMOOTH = 1e-10  # the largest seventh difference of a smooth g_k, relative to its largest value


def separated_with_signals(load: Load) -> dict[Field, Separated] | None:
    """The terms of each formula of the load. None if it uses no signal, or has no such terms."""
    if not any("t" in data.symbols for field in load.fields for data in field.expression.sources()):
        return None
    terms = {}
    for field in load.fields:
        found = separated(field.expression)
        if found is None:
            return None
        terms[field] = found
    return terms


def separated_panels(
    load: Load, terms: dict[Field, Separated], clock: Clock, first_step: int
) -> Iterator[Panel]:
    """As `interpolated_panels`, with the g_k as weights. The test functions must be steady."""
    factors = _factors(terms)
    rows = {g: row for row, g in enumerate(factors)}
    vectors = np.zeros((len(factors), load.space.size))
    for part in load.parts():
        field = part.samples.field
        for g, c in terms[field].items():
            steady = Samples(replace(field, expression=c), part.samples.points)
            vectors[rows[g], part.unknowns] += replace(part, samples=steady)(np.zeros(1))[0]

    for steps in slices(clock.steps + 1, _LONGEST, 1):
        if steps.stop > first_step:
            times = clock.times_of(np.arange(steps.start, steps.stop))
            weights = np.column_stack([factor.in_time(times) for factor in factors.values()])
            yield Panel(steps, weights, vectors.copy())


def rough_steps(load: Load, clock: Clock) -> np.ndarray:
    """Whether each of the steps 0, 1, ... comes just after a kink or a jump in some g_k.

    Such panels are exact whatever the g_k do, so they can hold a pulse that a stride would skip.
    A load that does not get such panels has no rough steps.
    """
    rough = np.zeros(clock.steps + 1, dtype=bool)
    terms = separated_with_signals(load)
    if terms is None:
        return rough
    for factor in _factors(terms).values():
        values = factor.in_time(clock.times[1:])
        differences = np.diff(values, DEGREE + 1)
        rough[DEGREE + 2 :] |= np.abs(differences) > _SMOOTH * largest(values)
    return rough


def _factors(terms: dict[Field, Separated]) -> dict[Expression, Field]:
    """Each distinct g_k as a field, with the label of a formula that it comes from."""
    return {g: replace(field, expression=g) for field in terms for g in terms[field]}
