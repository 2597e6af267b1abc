"""`make bench-scale`: time and peak memory of each stage at ten times the size, and in 3D."""

import json
import re
import sys
import tempfile
from pathlib import Path

from tabulate import tabulate

from benchmarks.timing import command, machine
from vmspod.cases.loading import load_study
from vmspod.common.locations import EXAMPLES
from vmspod.planning.jobs import Jobs
from vmspod.study.reading import merged, read_settings

CUBE = {
    "mesh": {"box": [[0, 0, 0], [1, 1, 1]], "cells": [30, 30, 30]},
    "convection": ["0.5", "0.7", "0.5"],
    "exact": "sin(pi*x)*sin(pi*y)*sin(pi*z)*(tanh((x + y + z - t - 1)/0.15) + 1)/2",
}
CROSSING = "(tanh((x + y - t - 0.5)/0.04) + 1)/2"  # a front that does not vanish on the boundary
# Changes to the paper's problem
SIZES = {
    "paper": {},
    "unknowns": {"problem": {"mesh": {"cells": [316, 316]}}},
    "boundary": {"problem": {"mesh": {"cells": [316, 316]}, "exact": CROSSING}},
    "snapshots": {"dns": {"snapshot_every": 1}},
    "3d": {"problem": CUBE, "dns": {"dt": 1e-3}},
}


def measure(name: str, folder: Path) -> list[str]:
    settings = merged(read_settings(EXAMPLES / "config.yaml"), SIZES[name])
    grid = {"model": "vms", "eps": 1e-4, "r": 30, "R": 15}
    settings |= {"sweeps": {"one": grid}, "output": {"show": grid}}
    (folder / "study.json").write_text(json.dumps(settings))
    command(folder, "vmspod", "run", "study.json", "-c1")
    jobs = Jobs(plan := load_study(folder / "study.json", folder))
    row = [name, f"{plan.facts.unknowns[0]:,} x {len(plan.snapshot_times(plan.cases[0])):,}"]
    for kind in ("dns", "pod", "reduced", "runs"):
        (job,) = jobs.of_kind(kind)
        seconds, peak = _usage(plan.results / "logs" / kind / f"{jobs.name(job)}.log")
        row.append(f"{seconds:.1f} s, {peak} of {jobs.memory_mb(job)} MB")
    return [*row, f"{max(_usage(log)[1] for log in plan.results.glob('logs/figures/*'))} MB"]


def _usage(log: Path) -> tuple[float, int]:
    seconds, peak = re.findall(r"done in (\S+) s .* peak memory (\d+) MB", log.read_text())[-1]
    return float(seconds), int(peak)


def main() -> None:
    rows = []
    for name in sys.argv[1:] or SIZES:
        with tempfile.TemporaryDirectory() as folder:
            rows.append(measure(name, Path(folder)))
        print(*rows[-1], sep=" | ", file=sys.stderr)
    headers = ["Size", "Unknowns x snapshots", "DNS", "POD", "Projection", "ROM", "Figures"]
    print(
        tabulate(rows, headers, "pipe"),
        "Memory is the peak, of the request.",
        machine(),
        sep="\n\n",
    )


if __name__ == "__main__":
    main()
