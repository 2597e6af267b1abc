"""A stand-in solver that needs only Python, and short forms of the OpenFOAM examples."""

import shutil
import sys

import yaml

from vmspod.base.locations import EXAMPLES

# It writes one file for each step of u = sin(pi x) exp(-eps pi² t), and goes on after the last.
# A file in the study's folder can make it `fail`, `quit` or `hang` at its sixth step.
SCRIPT = """
import math, os, pathlib, sys, time
home = pathlib.Path(sys.argv[1])
with (home / "starts").open("a") as starts:
    print(@eps@, len(list(pathlib.Path().glob("u*.vtk"))), file=starts)
for n in range(11):
    if n == 5 and (home / "fail").exists():
        sys.exit("the Courant number is 1e9")
    if n == 5 and (home / "quit").exists():
        sys.exit(print("out of luck"))
    if n == 5 and (home / "hang").exists():
        (home / "hang").rename(home / "hanging")
        time.sleep(100)
    x = [i / 8 for i in range(9)]
    u = [math.sin(math.pi * p) * math.exp(-@eps@ * math.pi**2 * n / 10) for p in x]
    lines = ["# vtk DataFile Version 3.0", "", "ASCII", "DATASET UNSTRUCTURED_GRID"]
    lines += ["POINTS 18 double", *(f"{p} {y} 0" for y in (0, 1) for p in x)]
    lines += ["CELLS 8 40", *(f"4 {i} {i + 1} {i + 10} {i + 9}" for i in range(8))]
    lines += ["CELL_TYPES 8", "9 " * 8, "POINT_DATA 18", "SCALARS u double 1"]
    lines += ["LOOKUP_TABLE default", *map(str, u + u), ""]
    if not os.path.exists(f"u{n}.vtk"):
        pathlib.Path(f"u{n}.vtk").write_text("\\n".join(lines))
"""


def decay_study(folder, eps=(0.1,)):
    """Write the stand-in's template, and return the settings of a study of it."""
    (folder / "case").mkdir(exist_ok=True)
    (folder / "case/solve.py").write_text(SCRIPT)
    command = f"'{sys.executable}' solve.py ../../../.."
    return {
        "name": "decay",
        "problem": {
            "convection": [0, 0],
            "boundary": [{"where": "x < 0.01 or x > 0.99", "dirichlet": 0}],
            "end_time": 1,
        },
        "dns": {"solver": {"folder": "case", "command": command}, "snapshots": "u*.vtk", "dt": 0.1},
        "sweeps": {"one": {"model": "galerkin", "eps": list(eps), "r": 1}},
    }


def starts(folder):
    """For each start of the stand-in: its eps, and how many files it found."""
    file = folder / "starts"
    return file.read_text().splitlines() if file.exists() else []


def save(folder, settings):
    (folder / "study.yaml").write_text(yaml.safe_dump(settings))


def short_wake(folder, example="openfoam_wake", end=0.8):
    """An example's template, cut to a few steps, and the settings of its study."""
    shutil.copytree(EXAMPLES / example, folder / example)
    control = folder / example / "system/controlDict"
    text = control.read_text()
    for full in ("endTime 130;", "endTime 300;"):
        text = text.replace(full, f"endTime {end};")
    control.write_text(text)
    settings = yaml.safe_load((EXAMPLES / f"{example}.yaml").read_text("utf-8"))
    settings["dns"]["start_time"] = settings["dns"]["dt"] * settings["dns"]["snapshot_every"]
    settings["pod"].pop("train")
    settings["sweeps"] = {"one": {"model": "dmd", "eps": 0.01, "r": 2, "ridge": 1e-8}}
    settings.pop("output", None)
    return settings
