"""Importing an OpenFOAM series, against reading the same field with VTK alone."""

import json
import sys
import tempfile
from pathlib import Path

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


def main() -> None:
    snapshots = int(sys.argv[1]) if sys.argv[1:] else SNAPSHOTS
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.json").write_text(json.dumps(write_case(folder, CELLS, snapshots)))
        vtk, _ = timed(lambda: read_with_vtk(folder / "case.foam"))
        checks, plan = timed(lambda: load_study(folder / "study.json", folder))
        job, _ = timed(lambda: run_job(DnsJob(plan.cases[0]), Workspace(plan)))
    rows = [
        ("VTK reads U", vtk),
        ("The job imports U into a store", job),
        ("The same, with the study's checks and the hashing of all fields", checks + job),
    ]
    table = [(what, f"{seconds:.1f} s", f"{seconds / vtk:.2f}") for what, seconds in rows]
    print(tabulate(table, [f"{snapshots} snapshots of 56,320 cells", "Time", "Ratio"], "pipe"))
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
