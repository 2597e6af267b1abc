"""Importing an OpenFOAM series, against reading the same field with VTK alone."""

import json
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from tabulate import tabulate
from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader

from benchmarks.openfoam_case import write_case
from benchmarks.timing import machine, timed
from vmspod.run.program import run_job
from vmspod.study.jobs import DnsJob
from vmspod.study.loading import load_study
from vmspod.study.workspace import Workspace

CELLS = (80, 44, 16)
SNAPSHOTS = 700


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


def imported(folder: Path, study: dict[str, Any]) -> tuple[float, float]:
    """The seconds of the study's checks, with the hashing of all fields, and those of its job."""
    (folder / "study.json").write_text(json.dumps(study))
    checks, plan = timed(lambda: load_study(folder / "study.json", folder))
    job, _ = timed(lambda: run_job(DnsJob(plan.cases[0]), Workspace(plan)))
    shutil.rmtree(folder / "results")
    return checks, job


def main() -> None:
    snapshots = int(sys.argv[1]) if sys.argv[1:] else SNAPSHOTS
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with_equation = write_case(folder, CELLS, snapshots)
        studies = {
            "on its cells, with no equation": {key: with_equation[key] for key in ("name", "dns")},
            "at the vertices, for navier_stokes": with_equation,
        }
        vtk, _ = timed(lambda: read_with_vtk(folder / "case.foam"))
        rows = [("VTK reads U", vtk)]
        for where, study in studies.items():
            checks, job = imported(folder, study)
            rows.append((f"The job stores U {where}", job))
            rows.append(("The same, with the study's checks and all hashing", checks + job))
    table = [(what, f"{seconds:.1f} s", f"{seconds / vtk:.2f}") for what, seconds in rows]
    print(tabulate(table, [f"{snapshots} snapshots of 56,320 cells", "Time", "Ratio"], "pipe"))
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
