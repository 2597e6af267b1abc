"""The time and peak memory of each stage at ten times the size, and at the limits of flows."""

import json
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

from tabulate import tabulate

from benchmarks.openfoam_case import write_case
from benchmarks.timing import command, machine
from vmspod.base.locations import EXAMPLES
from vmspod.study import resources
from vmspod.study.jobs import DnsJob, PodJob, ProjectionJob, RunsJob
from vmspod.study.loading import load_study
from vmspod.study.names import StoreNames
from vmspod.study.reading import merged, read_settings
from vmspod.study.schedule import Schedule

Settings = dict[str, Any]

CUBE = {
    "mesh": {"box": [[0, 0, 0], [1, 1, 1]], "cells": [30, 30, 30]},
    "convection": ["0.5", "0.7", "0.5"],
    "exact": "sin(pi*x)*sin(pi*y)*sin(pi*z)*(tanh((x + y + z - t - 1)/0.15) + 1)/2",
}
CROSSING = "(tanh((x + y - t - 0.5)/0.04) + 1)/2"  # a front that does not vanish on the boundary


def paper(**changes: Settings) -> Settings:
    """The paper's problem with some changes, at one eps and r = 30."""
    grid = {"model": "vms", "eps": 1e-4, "r": 30, "R": 15, "alpha_scale": 1}
    settings = merged(read_settings(EXAMPLES / "config.yaml"), changes)
    return settings | {"sweeps": {"one": grid}, "output": {"show": grid}}


def cylinder() -> Settings:
    """The first 500 steps of the cylinder, with its forces, at r = 12."""
    grid = {"model": "vms", "eps": 1e-3, "r": 12, "R": 6, "alpha": 1e-3}
    settings = read_settings(EXAMPLES / "cylinder.yaml")
    settings["problem"] |= {"mesh": {"file": str(EXAMPLES / "cylinder.msh")}, "end_time": 1}
    settings["dns"]["start_time"] = 0
    settings["output"]["show"] = grid
    return settings | {"pod": {"inner_product": "l2"}, "sweeps": {"one": grid}}


def cavity(cells: list[int]) -> Settings:
    """The first 500 steps of a lid-driven cavity at Re = 1000, at r = 12."""
    dimension = len(cells)
    rest = [0] * dimension
    lid = ["16*x^2*(1 - x)^2*where(y > 0.999, 1, 0)", *rest[1:]]
    grid = {"model": "vms", "eps": 1e-3, "r": 12, "R": 6, "alpha": 1e-3}
    return {
        "name": "cavity",
        "problem": {
            "equation": "navier_stokes",
            "mesh": {"box": [rest, [1] * dimension], "cells": cells},
            "boundary": [{"dirichlet": lid}],
            "end_time": 2.5,
        },
        "dns": {"dt": 5e-3, "scheme": "bdf2", "snapshot_every": 1},
        "pod": {"inner_product": "l2"},
        "sweeps": {"one": grid},
        "output": {"show": grid},
    }


SIZES = {
    "paper": paper(),
    "unknowns": paper(problem={"mesh": {"cells": [316, 316]}}),
    "boundary": paper(problem={"mesh": {"cells": [316, 316]}, "exact": CROSSING}),
    "snapshots": paper(dns={"snapshot_every": 1}),
    "3d": paper(problem=CUBE, dns={"dt": 1e-3}),
    "cylinder": cylinder(),
    "flow": cavity([157, 157]),
    "flow_3d": cavity([10, 9, 9]),
}
IMPORTED = "imported"  # an OpenFOAM case of 2 million velocity unknowns, which is written first


def measure(name: str, folder: Path) -> list[str]:
    """Run one size on one core, and return its row of the table."""
    settings = write_case(folder, (87, 87, 86), 200) if name == IMPORTED else SIZES[name]
    (folder / "study.json").write_text(json.dumps(settings))
    command(folder, "vmspod", "run", "study.json", "-c1")
    plan = load_study(folder / "study.json", folder)
    (case,) = plan.cases
    names = StoreNames(plan)
    row = [name, f"{plan.unknowns(case):,} x {len(case.times):,}"]
    for kind in (DnsJob, PodJob, ProjectionJob, RunsJob):
        (job,) = [job for job in Schedule(plan).all if isinstance(job, kind)]
        seconds, peak = _usage(plan.results / "logs" / job.kind / f"{names.name(job)}.log")
        row.append(f"{seconds:.1f} s, {peak} MB")
    figures = max(_usage(log)[1] for log in plan.results.glob("logs/figures/*"))
    return [*row, f"{figures} MB", f"{resources.memory_mb(plan)} MB"]


def _usage(log: Path) -> tuple[float, int]:
    """The seconds and the peak megabytes that a job's log ends with."""
    seconds, peak = re.findall(r"done in (\S+) s .* peak memory (\d+) MB", log.read_text())[-1]
    return float(seconds), int(peak)


def main() -> None:
    rows = []
    for name in sys.argv[1:] or [*SIZES, IMPORTED]:
        with tempfile.TemporaryDirectory() as folder:
            rows.append(measure(name, Path(folder)))
        print(*rows[-1], sep=" | ", file=sys.stderr)
    headers = ["Size", "Unknowns x snapshots", "DNS", "POD", "Projection", "ROM", "Figures"]
    print(tabulate(rows, [*headers, "Request"], "pipe"))
    print(f"\nMemory is each job's peak.\n\n{machine()}")


if __name__ == "__main__":
    main()
