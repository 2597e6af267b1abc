"""The DNS: march through all steps, and hand out the snapshots as they come."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vmspod.arrays import Array, slices
from vmspod.errors import VmspodError
from vmspod.fem import fast_loads
from vmspod.fem.loads import Panel, plain_panels
from vmspod.fem.problem import Clock, Weights
from vmspod.fem.stepping import HISTORY, PlainStepper, Stepper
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
        self._fresh = start is None
        if start is None:
            start = Checkpoint(0, np.zeros((HISTORY, system.space.size)))
            start.history[:3] = system.initial_state
        self._step, self._history = start.step, start.history
        self._position = np.arange(system.space.size)  # of each unknown in the stepper's order
        large = system.space.size * clock.steps > _WORTH_COMPILING
        self._iterate = method == "fast" or (method == "auto" and large)

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self._step, self._history.take(self._position, axis=1))

    def __iter__(self) -> Iterator[Array]:
        clock = self._clock
        if self._fresh:
            yield self._system.initial_state
        self._change_stepper(clock.weights(self._step + 1))
        for panel in self._panels():
            stepper = None
            # The blocks do not depend on where a run starts, so a resumed one rounds alike.
            for block in slices(panel.steps.stop, 24, panel.steps.start):
                rows = panel.weights[block.start - panel.steps.start :][: block.stop - block.start]
                loads = boundary = None
                while self._step + 1 < block.stop:
                    if stepper is not self._stepper:
                        stepper, loads = self._stepper, None
                        vectors = panel.vectors.take(stepper.order, axis=1)
                    if loads is None or boundary is None:
                        loads = rows @ vectors
                        times = clock.dt * np.arange(block.start, block.stop)
                        boundary = self._system.boundary_values(times)
                    done = self._step + 1 - block.start
                    if self._advance(loads[done:], boundary[done:]):
                        yield self._snapshot()

    def _panels(self) -> Iterator[Panel]:
        if self._method == "plain":
            return plain_panels(self._form.load, self._clock.dt, slice(1, self._clock.steps + 1))
        return fast_loads.panels(self._form.load, self._clock, self._step + 1)

    def _advance(self, loads: Array, boundary: Array) -> bool:
        """Step towards the next snapshot, and say whether it was reached."""
        clock = self._clock
        wanted = min(len(loads), clock.every - self._step % clock.every) if self._step else 1
        done = self._stepper.advance(
            self._history, self._step + 1, loads[:wanted], boundary[:wanted]
        )
        self._step += done
        weights = clock.weights(self._step + 1)
        if done < wanted:
            logger.info("the sweeps stalled at step %d; solving directly from here", self._step + 1)
            self._iterate = False
        if done < wanted or weights != self._weights:
            self._change_stepper(weights)
        return done == wanted and self._step % clock.every == 0

    def _change_stepper(self, weights: Weights) -> None:
        stepper: Stepper | None = None
        if self._iterate:
            from vmspod.fem.fast_stepping import FastStepper  # Numba is slow to import

            stepper = FastStepper.build(self._system, self._form, weights, self._clock)
        self._stepper = stepper or PlainStepper(self._system, self._form, weights, self._clock.dt)
        self._weights = weights
        self._history = self._history.take(self._position[self._stepper.order], axis=1)
        self._position = np.argsort(self._stepper.order)

    def _snapshot(self) -> Array:
        state = self._history[self._step % 2].take(self._position)
        if not np.abs(state).max() < 1e150:  # squares must not overflow either
            raise VmspodError(
                f"the DNS blew up before t = {self._step * self._clock.dt:g}; check the signs of "
                "problem.reaction and the inflow conditions, or try dns.stabilization: supg"
            )
        return state
