"""The DNS: march through all steps, and hand out the snapshots as they come."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from vmspod.base.arrays import Array, largest
from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock
from vmspod.dns.loads import PanelSource, plain_panels
from vmspod.dns.steps.history import RecentStates
from vmspod.dns.steps.interpolated_loads import interpolated_panels
from vmspod.dns.steps.pace import Pace
from vmspod.dns.steps.plain import NoConvergence, Scheme, plain_steps
from vmspod.dns.steps.recycling import recycled_steps
from vmspod.dns.system import System, WeakForm

_WORTH_COMPILING = 2e7  # unknowns times steps


def panel_source(method: str) -> PanelSource:
    """Return the function that gives the loads, for a value of `dns.method`."""
    return plain_panels if method == "plain" else interpolated_panels


@dataclass(frozen=True)
class Checkpoint:
    """All that is needed to go on after the snapshot at `step`.

    A stride can end beyond that snapshot, so the history may be at a later step.
    """

    step: int
    history: RecentStates
    pace: Pace
    has_failed: bool = False  # whether an implicit step has not converged

    def arrays(self) -> dict[str, Array | float]:
        """Return the checkpoint as named arrays and numbers, to be saved."""
        return {
            "step": self.step,
            "has_failed": self.has_failed,
            "history_states": self.history.states,
            "history_step": self.history.step,
            "history_stride": self.history.stride,
            **{f"pace_{name}": value for name, value in vars(self.pace).items()},
        }

    @classmethod
    def from_arrays(cls, saved: Mapping[str, np.ndarray]) -> Checkpoint:
        """Rebuild a checkpoint from what `arrays` gave."""
        history = RecentStates(
            saved["history_states"], int(saved["history_step"]), int(saved["history_stride"])
        )
        pace = Pace(**{field.name: saved[f"pace_{field.name}"].item() for field in fields(Pace)})
        return cls(int(saved["step"]), history, pace, bool(saved["has_failed"]))


class Dns:
    """A run of a weak form. Iterating over it gives the snapshots (unknowns) in order.

    `method` is `plain`, or `auto` for the fast paths where they pay, or `fast` for all of them.
    With `start`, the run goes on after that checkpoint. `panels` can supply loads that were
    computed beforehand.

    If an implicit step does not converge, the run goes on with extrapolated steps. Its convecting
    states then differ from its snapshots, from which `health.py` knows that it has failed.
    """

    def __init__(
        self,
        system: System,
        form: WeakForm,
        clock: Clock,
        method: str = "auto",
        start: Checkpoint | None = None,
        panels: PanelSource | None = None,
    ) -> None:
        self._scheme = Scheme(
            system, form, clock.with_skipped_steps(), panels or panel_source(method)
        )
        self._method = method
        if start is None:
            before_first_snapshot = clock.skipped - clock.every
            start = Checkpoint(
                before_first_snapshot, RecentStates.at_rest(system.initial_state), Pace()
            )
        self._step = start.step  # of the last snapshot
        self._history = start.history.in_natural_order()
        self._pace = replace(start.pace)
        self._has_failed = False
        if start.has_failed:
            self._stop_implicit_steps()

    @property
    def steps_taken(self) -> int:
        return self._history.step

    def checkpoint(self) -> Checkpoint:
        """Return the state after the last snapshot that was handed out."""
        history = self._history.in_natural_order()
        return Checkpoint(self._step, history, replace(self._pace), self._has_failed)

    def convecting(self) -> Array:
        """Return the w of the step that gave the last snapshot, for an equation that has one."""
        n = self._step
        if self._scheme.clock.implicit:
            return self._history[n].copy()
        return self._scheme.clock.convecting(n, self._history[n - 1], self._history[n - 2])

    def __iter__(self) -> Iterator[Array]:
        for snapshot in self.steps():
            if snapshot is not None:
                yield snapshot

    def steps(self) -> Iterator[Array | None]:
        """Yield the snapshots, and None after each solve, so that a caller can report progress."""
        every = self._scheme.clock.every
        for history in self._histories():
            self._history = history
            self._scheme.system.check_step(history[history.step], self._scheme.clock, history.step)
            while self._step + every <= history.step:
                self._step += every
                yield self._snapshot()
            if history.step % 64 == 0:
                self._check(history[history.step], history.step)
            yield None

    def _histories(self) -> Iterator[RecentStates]:
        """Yield the history at first and after each solve."""
        try:
            yield from self._solved_histories()
        except NoConvergence:
            self._scheme.system.failed_step(self._scheme.clock, self._history.step + 1)
            self._stop_implicit_steps()
            yield from self._solved_histories()

    def _stop_implicit_steps(self) -> None:
        self._has_failed = True
        self._scheme = replace(self._scheme, clock=replace(self._scheme.clock, implicit=False))

    def _solved_histories(self) -> Iterator[RecentStates]:
        """Take the steps by a fast path where one applies, and finish with plain ones."""
        scheme = self._scheme
        yield self._history
        large = scheme.system.space.size * scheme.clock.steps > _WORTH_COMPILING
        if self._method != "plain" and scheme.form.changes:
            yield from recycled_steps(scheme, self._history)
        elif self._method == "fast" or (self._method == "auto" and large):
            from vmspod.dns.steps.strides import strided_steps  # Numba is slow to import

            yield from strided_steps(scheme, self._history, self._pace)
        yield from plain_steps(scheme, self._history.in_natural_order())

    def _snapshot(self) -> Array:
        state = self._history.natural(self._history.at(self._step))
        self._check(state, self._step)
        if self._step != self._history.step:  # it was read from a polynomial
            steps = range(self._step, self._step + 1)
            self._scheme.system.impose(state, self._scheme.boundary_values(steps)[0])
        return state

    def _check(self, state: Array, step: int) -> None:
        if not largest(state) < 1e150:  # squares must not overflow either
            raise VmspodError(
                f"the DNS blew up before t = {self._scheme.clock.time_of(step):g}; check the signs "
                "of any reaction or forcing and the inflow conditions, or try "
                "dns.stabilization: supg"
            )
