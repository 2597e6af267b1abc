"""Record what the installed release makes of studies.yaml and of its examples, as an archive.

    python tests/releases/record.py tests/releases/VERSION.tar.xz [MORE.yaml ...]

Run it once for each release, and never for one that has an archive: users have those results.
The archive has a folder for each study, with its files, its results and solutions.json. The
folder examples/ has the shipped examples and any further studies, and only their store names.
"""

import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import yaml
from skfem import MeshTri

from vmspod import load_model

STUDIES = yaml.safe_load(Path(__file__).with_name("studies.yaml").read_text("utf-8"))
EXAMPLES = ["small", "paper", "source", "prediction", "refinement", "smith_hutton"]
EXAMPLES += ["rotating_hill", "hemker"]


def vmspod(folder, *words):
    """Run the command in `folder`, and return what it printed."""
    done = subprocess.run(
        [sys.executable, "-m", "vmspod", *words],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def planned_stores(folder, study_file):
    """The DNS and POD stores that a dry run names."""
    printed = vmspod(folder, "run", study_file, "tables", "-n", "-c1")
    return sorted(set(re.findall(r"cache/((?:dns|pod)/[^/\s]+\.zarr)", printed)))


def solved(results, arguments):
    """A model's solution, in terms that do not depend on the signs of the modes."""
    loading = {key: value for key, value in arguments.items() if key != "solve"}
    rom = load_model(results, **loading)
    trajectory = rom.solve(**arguments.get("solve", {}))
    bound = trajectory.error_bound
    return {
        "points": rom.points.tolist(),
        "cells": rom.cells.tolist(),
        "times": trajectory.times.tolist(),
        "coefficient_sizes": np.abs(trajectory.coefficients).tolist(),
        "second_field": trajectory.field(1).tolist(),
        "last_field": trajectory.field().tolist(),
        "error_bound": [] if bound is None else bound.tolist(),
    }


def write_inputs(folder, study):
    """The files that `study` names: a mesh of a channel, and a pulse that travels along it."""
    mesh = MeshTri.init_tensor(np.linspace(0, 2, 7), np.linspace(0, 1, 4))
    if "file" in study["problem"]["mesh"]:
        (folder / "channel.msh").write_text(gmsh_text(mesh))
    if "points" in study["problem"]["mesh"]:
        np.save(folder / "points.npy", mesh.p.T)
        np.save(folder / "cells.npy", mesh.t.T)
    if "snapshots" in study["dns"]:
        x, y = mesh.p
        pulse = [np.exp(-4 * (x - 2 * t) ** 2) * np.cos(y) for t in 0.1 * np.arange(7)]
        np.save(folder / "u.npy", pulse)


def gmsh_text(mesh):
    """Format 2.2, with the left side as `inlet` and the right side as `outlet`."""
    inlet = mesh.facets[:, mesh.facets_satisfying(lambda x: x[0] == 0)]
    outlet = mesh.facets[:, mesh.facets_satisfying(lambda x: x[0] == 2)]
    line, triangle = 1, 2
    elements = []
    for kind, group, cells in [(line, 1, inlet), (line, 2, outlet), (triangle, 3, mesh.t)]:
        for vertices in cells.T + 1:
            elements.append(f"{kind} 2 {group} {group} {' '.join(map(str, vertices))}")
    nodes = [f"{x} {y} 0" for x, y in mesh.p.T]

    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    lines += ["$PhysicalNames", "2", '1 1 "inlet"', '1 2 "outlet"', "$EndPhysicalNames"]
    for section, entries in [("Nodes", nodes), ("Elements", elements)]:
        numbered = [f"{number} {entry}" for number, entry in enumerate(entries, start=1)]
        lines += [f"${section}", str(len(entries)), *numbered, f"$End{section}"]
    return "\n".join(lines) + "\n"


def record_study(folder, study, models):
    folder.mkdir()
    write_inputs(folder, study)
    settings = {"name": folder.name} | study
    (folder / "study.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    vmspod(folder, "run", "study.yaml", "tables", "-c1")
    results = folder / "results" / folder.name
    solutions = [{"arguments": model, "solution": solved(results, model)} for model in models]
    (folder / "solutions.json").write_text(json.dumps(solutions))


def record_examples(folder, more_studies):
    folder.mkdir()
    for example in EXAMPLES:
        vmspod(folder, "init", example)
    for path in more_studies:
        shutil.copy(path, folder)
    names = {path.name: planned_stores(folder, path.name) for path in sorted(folder.glob("*.yaml"))}
    (folder / "stores.json").write_text(json.dumps(names, indent=1))
    shutil.rmtree(folder / "results", ignore_errors=True)


def anonymous(member):
    """Leave out the owner, and the logs and Snakemake's records, which name the machine."""
    if {".snakemake", "logs"} & set(Path(member.name).parts):
        return None
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def record(archive, more_studies):
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(archive, "x:xz") as tar:
        for name, entry in STUDIES.items():
            record_study(Path(scratch, name), entry["study"], entry["models"])
        record_examples(Path(scratch, "examples"), more_studies)
        for folder in sorted(Path(scratch).iterdir()):
            tar.add(folder, folder.name, filter=anonymous)


if __name__ == "__main__":
    record(sys.argv[1], sys.argv[2:])
