"""The state of a steady run: its last snapshot, once it is known not to have broken off.

A run that is still changing in its last tenth gets a warning. An OpenFOAM run that has not
converged is refused if it ends before its `endTime`. At its `endTime`, it is refused if it has a
`residualControl` and is still changing.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from vmspod.base.errors import VmspodError
from vmspod.io.openfoam import layout
from vmspod.io.series.snapshots import Series

_SETTLED = 1e-3  # the change over the last tenth of a run, relative to the field's spread


def last_states(path: Path, fields: Sequence[Series], names: Sequence[str | None]) -> list[Series]:
    """Keep the last snapshot of each of the `fields` in `path`, which messages call by `names`."""
    ends = {
        name: float(series.times[-1])
        for name, series in zip(names, fields, strict=True)
        if series.times is not None
    }
    if len(set(ends.values())) > 1:
        listed = ", ".join(f"'{name}' at {end:g}" for name, end in ends.items())
        raise VmspodError(f"{path}: its fields do not end together, but {listed}")
    warnings = []
    is_openfoam = path.suffix.lower() == ".foam"
    if not (is_openfoam and layout.has_converged(path, max(ends.values()))):
        changes = [change for change in map(_late_change, fields) if change is not None]
        change = max(changes, default=None)
        if is_openfoam:
            warnings = _check_openfoam(path, fields[0], change)
        if change is not None and change > _SETTLED:
            warnings.append(
                "the run may not have converged. Its last state, which is taken, differs by "
                f"{change:.2g} of its spread from one near its end"
            )
    first, *others = (series.only(np.array([series.count - 1])) for series in fields)
    return [replace(first, warnings=(*first.warnings, *warnings)), *others]


def _late_change(series: Series) -> float | None:
    """Return how much the field has changed since the last snapshot in nine tenths of its run.

    That is unknown if there is only the first, which is the solver's guess.
    """
    times = np.arange(series.count) if series.times is None else series.times
    earlier = int(np.searchsorted(times, times[0] + 0.9 * (times[-1] - times[0]), "right")) - 1
    if earlier < 1:
        return None
    before, last = (
        series.rows(n, n + 1).reshape(series.components, -1) for n in (earlier, series.count - 1)
    )
    spread = float(np.linalg.norm(last - last.mean(axis=1, keepdims=True)))
    # A uniform field has no spread but its rounding.
    scale = max(spread, series.precision / _SETTLED * float(np.linalg.norm(last)))
    return float(np.linalg.norm(last - before) / (scale or 1.0))


def _check_openfoam(marker: Path, series: Series, change: float | None) -> list[str]:
    """Raise if a run that gives no sign of convergence has broken off, or is still changing."""
    assert series.times is not None
    end, planned = series.times[-1], layout.planned_end(marker)
    gap = layout.write_period(marker) or np.diff(series.times)[-1:].sum()
    if planned is not None and (end <= 0 or planned - end > 0.999 * gap):
        raise VmspodError(
            f"{marker}: its results end at {end:g}, before its endTime of {planned:g}, and no log "
            "in its folder says that it has converged there"
        )
    if not layout.has_residual_control(marker):
        return []
    fault = f"the run has not met its residualControl by {end:g}"
    if change is None or change > _SETTLED:
        raise VmspodError(
            f"{marker}: {fault}, so it has not converged. Raise its endTime, or remove "
            "residualControl from system/fvSolution to take the last state all the same"
        )
    return [f"{fault}, but its last tenth has changed it by only {change:.1g} of its spread"]
