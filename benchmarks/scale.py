"""The time and peak memory of each stage at ten times the size, and at the limits of flows.

python -m benchmarks.scale [ROW ...]

The studies run on one core, in the folder for temporary files, and are removed afterwards.
"""

import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tabulate import tabulate

from benchmarks.openfoam_case import write_case
from benchmarks.timing import command, machine
from benchmarks.turbulence import turbulence
from vmspod.base.locations import EXAMPLES
from vmspod.study import resources
from vmspod.study.loading import load_study
from vmspod.study.reading import merged, read_settings

Settings = dict[str, Any]

CUBE = {
    "mesh": {"box": [[0, 0, 0], [1, 1, 1]], "cells": [30, 30, 30]},
    "convection": ["0.5", "0.7", "0.5"],
    "exact": "sin(pi*x)*sin(pi*y)*sin(pi*z)*(tanh((x + y + z - t - 1)/0.15) + 1)/2",
}
TUNED_DMD = {"model": "dmd", "r": 20, "ridge": "tuned"}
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


def turbulent(folder: Path, unknowns: int, snapshots: int = 100) -> Settings:
    """Write a file for each snapshot in single precision, and return a study that tunes a dmd."""
    for n, snapshot in enumerate(turbulence(snapshots, unknowns)):
        np.save(folder / f"u_{n}.npy", snapshot)
    return {"name": "turbulent", "dns": {"snapshots": "u_*.npy"}, "sweeps": {"one": TUNED_DMD}}


def on_cells(folder: Path, cells: tuple[int, int, int], snapshots: int = 100) -> Settings:
    """Write an OpenFOAM case, and return a study that tunes a dmd on its cells' velocities."""
    dns = write_case(folder, cells, snapshots)["dns"]
    return {"name": "cells", "dns": dns, "sweeps": {"one": TUNED_DMD}}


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
# These rows first write their files. Each has a function for that, and the gigabytes that it needs.
IMPORTS: dict[str, tuple[Callable[[Path], Settings], float]] = {
    "imported": (partial(write_case, cells=(87, 87, 86), snapshots=200), 12),  # 2 million unknowns
    "cells": (partial(on_cells, cells=(87, 87, 86)), 8),  # as many, with no equation
    "million": (partial(turbulent, unknowns=1_000_000), 1.5),
    "ten_million": (partial(turbulent, unknowns=10_000_000), 15),
    "thousand_snapshots": (partial(turbulent, unknowns=1_100_000, snapshots=1000), 16),
}


class Usage(NamedTuple):
    """What the last line of a job's log tells."""

    seconds: float
    cpu_seconds: float
    peak_mb: float

    @classmethod
    def of(cls, log: Path) -> "Usage | None":
        found = re.findall(r"done in (\S+) s \(CPU (\S+) s.* peak memory (\d+) MB", log.read_text())
        return cls(*map(float, found[-1])) if found else None


def measure(name: str, folder: Path) -> str:
    """Run the study of one row, and return its table, which has a line for each kind of job."""
    if name in IMPORTS:
        write_files, needed = IMPORTS[name]
        if shutil.disk_usage(folder).free < 1e9 * needed:
            sys.exit(f"{name} needs {needed:g} GB in {folder.parent}. Set TMPDIR to another folder")
    (folder / "study.json").write_text(json.dumps(SIZES.get(name) or write_files(folder)))
    files_gb = _gigabytes(folder)
    seconds = command(folder, "vmspod", "run", "study.json", "-c1")
    plan = load_study(folder / "study.json", folder)
    (case,) = plan.cases

    kinds: dict[str, list[Usage]] = {}
    for log in sorted(plan.results.glob("logs/**/*.log"), key=os.path.getmtime):
        kind = log.relative_to(plan.results / "logs").parts[0].removesuffix(".log")
        if usage := Usage.of(log):
            kinds.setdefault(log.stem.split("_")[0] if kind == "parts" else kind, []).append(usage)
    kinds["all"] = [usage for own in kinds.values() for usage in own]
    rows = []
    for kind, own in kinds.items():
        wall, cpu, peaks = zip(*own, strict=True)
        rows.append([kind, len(own), sum(wall), sum(cpu), max(wall), int(max(peaks))])
    headers = ["Kind", "Jobs", "Time (s)", "CPU (s)", "Longest (s)", "Peak (MB)"]
    return (
        f"{name}: {plan.unknowns(case):,} unknowns x {len(case.times):,} snapshots in "
        f"{seconds:.1f} s, with {files_gb:.2f} GB of files and {_gigabytes(plan.cache):.2f} GB of "
        f"stores. A job asks for {resources.memory_mb(plan)} MB.\n\n"
        f"{tabulate(rows, headers, 'pipe', floatfmt='.1f')}\n"
    )


def _gigabytes(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 1e9


def main() -> None:
    known = [*SIZES, *IMPORTS]
    names = sys.argv[1:] or known
    if not set(names) <= set(known):
        sys.exit(f"The rows are {', '.join(known)}")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(name, Path(folder)), flush=True)
    print(machine())


if __name__ == "__main__":
    main()
