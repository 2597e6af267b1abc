"""Write a ROM's errors and coefficients over time: at one point, or at those of all sweeps."""

import json
import logging
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from vmspod.api.rom import Trajectory
from vmspod.base.errors import VmspodError
from vmspod.base.files import write_text
from vmspod.keys.columns import of_each_field
from vmspod.report.outputs import Outputs
from vmspod.report.tables import write_csv
from vmspod.rom.measures import errors_over_time
from vmspod.rom.sizes import modes_for
from vmspod.run.stages.runs import trajectories
from vmspod.study.jobs import RunsJob
from vmspod.study.points import EVERY_POINT, batches_for, file_name
from vmspod.study.workspace import Workspace

logger = logging.getLogger(__name__)

_ERRORS = ("error", "error_dns", "error_projection", "error_bound")


def run(workspace: Workspace, target: str) -> None:
    """Write the file of points/ that is named `target`, or all files for EVERY_POINT.

    A point that cannot run is an error if its own file was asked for, and otherwise a warning.
    """
    plan = workspace.plan
    outputs = Outputs(plan)
    is_single = target != EVERY_POINT
    written = []
    for batch in batches_for(workspace.schedule, target):
        names = [target if is_single else file_name(plan, point) for point in batch.points]
        stems = (outputs.points / name.removesuffix(".csv") for name in names)
        paths = [outputs.listing.free_paths(stem, "csv")[0] for stem in stems]
        outputs.listing.claim(paths)
        for index, outcome in _outcomes(batch, workspace):
            if isinstance(outcome, Trajectory):
                _write_history(outcome, paths[index])
                written.append(paths[index].name)
            elif is_single:
                raise VmspodError(f"{target} is not written: {outcome}")
            else:
                logger.warning("warning: %s is not written: %s", names[index], outcome)
    if not is_single:
        outputs.listing.claim([outputs.points / EVERY_POINT])
        write_text(outputs.points / EVERY_POINT, json.dumps(written))


def _outcomes(batch: RunsJob, workspace: Workspace) -> Iterator[tuple[int, Trajectory | str]]:
    """Yield the number of each point of `batch`, with its solution or the reason it has none."""
    eigenvalues = workspace.eigenvalues(batch.pod)
    possible = {}
    for index, point in enumerate(batch.points):
        r = modes_for(point.run.size, eigenvalues)
        if r > len(eigenvalues):
            yield index, f"r = {r} is above the rank of the snapshots, which is {len(eigenvalues)}"
        elif not workspace.can_run(point.run, batch.pod):
            yield index, f"R is not below r = {r}"
        else:
            possible[index] = point
    for index, trajectory in trajectories(batch, workspace, possible) if possible else ():
        fault = "finds no steady state" if trajectory.is_steady else "diverges"
        yield index, f"the ROM {fault}" if trajectory.solution.diverged else trajectory


def _write_history(trajectory: Trajectory, path: Path) -> None:
    """Write a row for each snapshot time: t, alpha, the errors and the coefficients a1, a2, ..."""
    errors = errors_over_time(trajectory.projection, trajectory.solution)
    columns = {"t": trajectory.times, "alpha": trajectory.solution.keys.get("alpha", 0.0)}
    columns |= {name: errors.get(name) for name in _ERRORS}
    own = [c for name in _ERRORS for c in of_each_field(name, trajectory.layout).values()]
    columns |= {name: errors[name] for name in own if name in errors}
    columns |= {f"a{j}": a for j, a in enumerate(trajectory.coefficients.T, start=1)}
    write_csv(pd.DataFrame(columns).drop(columns=["t"] if trajectory.is_steady else []), path)
