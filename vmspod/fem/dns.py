"""The DNS: march through all steps, and hand out the snapshots as they come."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vmspod.arrays import Array, slices
from vmspod.errors import VmspodError
from vmspod.fem import fast_loads
from vmspod.fem.loads import plain_panels
from vmspod.fem.problem import Clock, Weights
from vmspod.fem.solvers import banded_order
from vmspod.fem.stepping import HISTORY, PlainStepper, Step, Stepper
from vmspod.fem.system import System, WeakForm

Method = Literal["auto", "plain", "fast"]

_WORTH_COMPILING = 2e7  # unknowns times steps

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoint:
    """All that is needed to go on after `step`: the stepper's history."""

    step: int
    history: Array


class Dns:
    """Iterating gives the snapshots in order, after those of `start` if there is one."""

    def __init__(
        self,
        system: System,
        form: WeakForm,
        clock: Clock,
        method: Method = "auto",
        start: Checkpoint | None = None,
    ) -> None:
        self._system, self._form, self._clock, self._method = system, form, clock, method
        large = system.space.size * clock.steps > _WORTH_COMPILING
        self._iterate = method == "fast" or (method == "auto" and large)
        # The steppers number the free unknowns first, in a narrow band, and then the fixed ones.
        free = system.free[banded_order(form.mass[system.free][:, system.free])]
        self._order = np.concatenate([free, system.fixed])
        self._position = np.argsort(self._order)
        self._fresh = start is None
        if start is None:
            start = Checkpoint(0, np.zeros((HISTORY, system.space.size)))
            start.history[:3] = system.initial_state
        self._step, self._history = start.step, start.history.take(self._order, axis=1)
        self._steppers: dict[Weights, Stepper] = {}

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self._step, self._history.take(self._position, axis=1))

    def __iter__(self) -> Iterator[Array]:
        if self._fresh:
            yield self._system.initial_state
        for steps, loads, boundary in self._blocks():
            while (first := self._step + 1 - steps.start) < len(loads):
                if self._advance(loads[first:], boundary[first:]):
                    yield self._snapshot()

    def _blocks(self) -> Iterator[tuple[slice, Array, Array]]:
        """Loads and Dirichlet data. A resumed run gets the same blocks, so it rounds alike."""
        clock, load = self._clock, self._form.load
        if self._method == "plain":
            panels = plain_panels(load, clock.dt, slice(1, clock.steps + 1))
        else:
            panels = fast_loads.panels(load, clock, self._step + 1)
        for panel in panels:
            vectors = panel.vectors.take(self._order, axis=1)
            for rows in slices(len(panel.weights), 24):
                steps = slice(panel.steps.start + rows.start, panel.steps.start + rows.stop)
                times = clock.dt * np.arange(steps.start, steps.stop)
                yield steps, panel.weights[rows] @ vectors, self._system.boundary_values(times)

    def _advance(self, loads: Array, boundary: Array) -> bool:
        """Step towards the next snapshot, and say whether it was reached."""
        every = self._clock.every
        # The first step may have weights of its own.
        wanted = min(len(loads), every - self._step % every) if self._step else 1
        stepper = self._stepper(self._clock.weights(self._step + 1))
        done = stepper.advance(self._history, self._step + 1, loads[:wanted], boundary[:wanted])
        self._step += done
        if done < wanted:
            logger.info("the sweeps stalled at step %d; solving directly from here", self._step + 1)
            self._iterate, self._steppers = False, {}
        return done == wanted and self._step % every == 0

    def _stepper(self, weights: Weights) -> Stepper:
        if weights not in self._steppers:
            self._steppers.clear()  # before the next factors are made
            step = Step.of(self._form, weights, self._clock.dt, self._order, len(self._system.free))
            fast = None
            if self._iterate:
                from vmspod.fem.fast_stepping import FastStepper  # Numba is slow to import

                fast = FastStepper.build(step, self._clock.steps)
            self._steppers[weights] = fast or PlainStepper(step, self._system.space.dimension)
        return self._steppers[weights]

    def _snapshot(self) -> Array:
        state = self._history[self._step % 2].take(self._position)
        if not np.abs(state).max() < 1e150:  # squares must not overflow either
            raise VmspodError(
                f"the DNS blew up before t = {self._step * self._clock.dt:g}; check the signs of "
                "problem.reaction and the inflow conditions, or try dns.stabilization: supg"
            )
        return state
