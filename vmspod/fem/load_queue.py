"""The loads of a DNS, computed just ahead of the steps that need them."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from vmspod.common.arrays import Array, Indices
from vmspod.fem.loads import Panel

_LOADS_AT_ONCE = 16


class LoadQueue:
    """Hands out the entries `rows` of the loads, and forgets those before the steps asked for."""

    def __init__(self, panels: Iterator[Panel], rows: Indices) -> None:
        self._coming = (_with_rows(panel, rows) for panel in panels)
        self._panels: deque[Panel] = deque()
        self._loads: dict[tuple[int, int], Array] = {}

    def longest_stride(self, steps: range) -> int:
        """It samples a panel twice for each of its vectors, and a plain one at every step."""
        return max(1, min(len(p.weights) // (2 * len(p.vectors)) for p in self._covering(steps)))

    def at_end_of(self, steps: range, stride: int = 1) -> Array:
        """F at the last of `steps`. Those that follow at this stride are computed with it."""
        panel, step = self._covering(steps)[-1], steps[-1]
        if (step, stride) not in self._loads:
            # The batches do not depend on where a run resumed, so neither does their rounding.
            before, phase = divmod(step - panel.steps.start, stride)
            first = before - before % _LOADS_AT_ONCE
            rows = range(phase, len(panel.weights), stride)[first : first + _LOADS_AT_ONCE]
            keys = [(panel.steps.start + row, stride) for row in rows]
            self._loads.clear()  # before the next are made
            self._loads = dict(zip(keys, panel.weights[rows] @ panel.vectors, strict=True))
        return self._loads[step, stride]

    def _covering(self, steps: range) -> list[Panel]:
        panels = self._panels
        while True:
            while panels and panels[0].steps.stop <= steps.start:
                panels.popleft()
            if panels and panels[-1].steps.stop >= steps.stop:
                return [panel for panel in panels if panel.steps.start < steps.stop]
            panels.append(next(self._coming))


def _with_rows(panel: Panel, rows: Indices) -> Panel:
    """In place, since a panel of a large mesh takes 100 MB."""
    for vector in panel.vectors:
        vector[: len(rows)] = vector.take(rows)
    return replace(panel, vectors=panel.vectors[:, : len(rows)])
