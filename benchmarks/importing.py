"""Importing an OpenFOAM series, against reading the same field with VTK alone.

Each time is the median of three. The operating system's share is given too, since it swings tenfold
on a virtual machine whose host must first provide the memory that caches the store's gigabyte.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median_low
from typing import Any

from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader

from benchmarks.openfoam_case import write_case
from benchmarks.table import Table
from benchmarks.timing import timed
from vmspod.run.program import run_job
from vmspod.study.jobs import DnsJob
from vmspod.study.loading import load_study
from vmspod.study.workspace import Workspace

CELLS = (80, 44, 16)
SNAPSHOTS = 700
REPEATS = 3


def read_with_vtk(marker: Path) -> None:
    """U at every time, on the cells and averaged to the points, with the mesh read once."""
    reader = vtkOpenFOAMReader()
    reader.SetFileName(str(marker))
    reader.UpdateInformation()
    reader.DisableAllCellArrays()
    reader.SetCellArrayStatus("U", 1)
    times = reader.GetTimeValues()
    for step in range(times.GetNumberOfValues()):
        reader.UpdateTimeStep(times.GetValue(step))


def seconds_of_import(folder: Path, study: dict[str, Any]) -> tuple[float, float]:
    """Time the study's checks, the hashing of all fields and the job, and the system's share."""
    (folder / "study.json").write_text(json.dumps(study))
    before = os.times().system
    checks, plan = timed(lambda: load_study(folder / "study.json", folder))
    job, _ = timed(lambda: run_job(DnsJob(plan.cases[0]), Workspace(plan)))
    in_the_system = os.times().system - before
    shutil.rmtree(folder / "results")
    return checks + job, in_the_system


def main() -> None:
    snapshots = int(sys.argv[1]) if sys.argv[1:] else SNAPSHOTS
    table = Table()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with_equation = write_case(folder, CELLS, snapshots)
        studies = {
            "on its cells, with no equation": {key: with_equation[key] for key in ("name", "dns")},
            "at the vertices, for navier_stokes": with_equation,
        }
        vtk, _ = timed(lambda: read_with_vtk(folder / "case.foam"), REPEATS)
        for where, study in studies.items():
            seconds, system = median_low(seconds_of_import(folder, study) for _ in range(REPEATS))
            work = f"{snapshots} snapshots of 56,320 cells, {where}"
            table.compare(work, seconds, "VTK", vtk, 0.5, f"{system:.1f} s in the system")
    print(table)


if __name__ == "__main__":
    main()
