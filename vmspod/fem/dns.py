"""The DNS: march through all steps, and hand out the snapshots as they come."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vmspod.common.arrays import Array, largest
from vmspod.common.errors import VmspodError
from vmspod.fem import fast_loads
from vmspod.fem.fast_pace import Pace
from vmspod.fem.history import History
from vmspod.fem.load_queue import LoadQueue
from vmspod.fem.loads import plain_panels
from vmspod.fem.problem import Clock
from vmspod.fem.solvers import banded_order
from vmspod.fem.stepping import Terms, plain_steps
from vmspod.fem.system import System, WeakForm

Method = Literal["auto", "plain", "fast"]

_WORTH_COMPILING = 2e7  # unknowns times steps


@dataclass(frozen=True)
class Checkpoint:
    """All that is needed to go on after the snapshot at `step`. The history may be further on."""

    step: int
    history: History
    pace: Pace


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
        # The steps number the free unknowns first, in a narrow band, and then the fixed ones.
        self._free = system.free[banded_order(form.mass[system.free][:, system.free])]
        self._order = np.concatenate([self._free, system.fixed])
        self._position = np.argsort(self._order)
        start = start or Checkpoint(-clock.every, History.at_rest(system.initial_state), Pace())
        self._step, self._pace = start.step, replace(start.pace)
        self._history = start.history.renumbered(self._order)

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self._step, self._history.renumbered(self._position), replace(self._pace))

    def __iter__(self) -> Iterator[Array]:
        for history in self._histories():
            self._history = history
            while self._step + self._clock.every <= history.step:
                self._step += self._clock.every
                yield self._snapshot()

    def _histories(self) -> Iterator[History]:
        yield self._history
        terms = self._terms()
        large = self._system.space.size * self._clock.steps > _WORTH_COMPILING
        if self._method == "fast" or (self._method == "auto" and large):
            from vmspod.fem.fast_stepping import fast_steps  # Numba is slow to import

            yield from fast_steps(terms, self._history, self._pace)
        yield from plain_steps(terms, self._history)

    def _terms(self) -> Terms:
        clock, form = self._clock, self._form
        if self._method == "plain":
            panels = plain_panels(form.load, clock, slice(1, clock.steps + 1))
        else:
            panels = fast_loads.panels(form.load, clock, self._history.step + 1)
        mass, operator = (m[self._free][:, self._order] for m in (form.mass, form.operator))
        return Terms(self._system, clock, mass / clock.dt, operator, LoadQueue(panels, self._free))

    def _snapshot(self) -> Array:
        time, state = self._step * self._clock.dt, self._history.at(self._step)
        if not largest(state) < 1e150:  # squares must not overflow either
            raise VmspodError(
                f"the DNS blew up before t = {time:g}; check the signs of "
                "problem.reaction and the inflow conditions, or try dns.stabilization: supg"
            )
        if self._step != self._history.step:
            state[len(self._free) :] = self._system.boundary_values(np.array([time]))[0]
        return state.take(self._position)
