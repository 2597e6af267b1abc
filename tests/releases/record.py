"""Record what the installed release makes of some studies and of its examples, as an archive.

    python tests/releases/record.py tests/releases/COMMIT.yaml [FILE ...]

Run it once for each release, and never for one that has an archive: users have those results.
Each entry of COMMIT.yaml has a `study`, any `exports` (a file's name, and the words that choose its
ROM), and `models`: the arguments of load_model, with those of Rom.solve under `solve`. A model with
a `file` is loaded from that export.

COMMIT.tar.xz gets a folder for each study, with its files, its results and solutions.json. The
folder examples/ has the shipped examples and the FILEs, which are further studies and their inputs.
Of these it has only the store names.
"""

import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import meshio
import numpy as np
import yaml
from skfem import MeshTri

from vmspod import load_model
from vmspod.base.locations import EXAMPLES


def run_vmspod(folder, *words):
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
    printed = run_vmspod(folder, "run", study_file, "tables", "-n", "-c1")
    return sorted(set(re.findall(r"cache/((?:dns|pod)/[^/\s]+\.zarr)", printed)))


def solved(folder, arguments):
    """A model's solution, in terms that do not depend on the signs of the modes."""
    if "file" in arguments:
        rom = load_model(folder / arguments["file"])
    else:
        keys = {key: value for key, value in arguments.items() if key != "solve"}
        rom = load_model(folder / "results" / folder.name, **keys)
    trajectory = rom.solve(**arguments.get("solve", {}))
    bound = trajectory.error_bound
    probes = trajectory.probes
    return {
        "points": rom.points.tolist(),
        "cells": rom.cells.tolist(),
        "times": trajectory.times.tolist(),
        "coefficient_sizes": np.abs(trajectory.coefficients).tolist(),
        "second_field": trajectory.field(1).tolist(),
        "last_field": trajectory.field().tolist(),
        "error_bound": [] if bound is None else bound.tolist(),
        "probes": [] if probes is None else probes.tolist(),
    } | {f"quantity {name}": values.tolist() for name, values in trajectory.quantities.items()}


def write_inputs(folder, study):
    """The files that `study` names: meshes of a channel, and what travels along it."""
    mesh = MeshTri.init_tensor(np.linspace(0, 2, 7), np.linspace(0, 1, 4))
    mesh_file = study["problem"]["mesh"].get("file")
    if mesh_file == "channel.msh":
        inlet = mesh.facets_satisfying(lambda x: x[0] == 0)
        outlet = mesh.facets_satisfying(lambda x: x[0] == 2)
        (folder / mesh_file).write_text(gmsh_text(mesh, {"inlet": inlet, "outlet": outlet}))
    if mesh_file == "obstacle.msh":
        (folder / mesh_file).write_text(obstacle_text())
    if "data" in study["problem"]:
        (folder / "inlet.csv").write_text("time,dye\n0,0\n0.25,1\n0.6,0.4\n1,0.7\n")
        x, y = mesh.p
        points = np.column_stack([x, y, 0 * x])
        velocity = np.column_stack([1 + y / 2, x * y * (1 - y) / 4, 0 * x])
        meshio.write_points_cells(
            folder / "flow.vtu", points, [("triangle", mesh.t.T)], {"U": velocity}
        )
    if "points" in study["problem"]["mesh"]:
        np.save(folder / "points.npy", mesh.p.T)
        np.save(folder / "cells.npy", mesh.t.T)
    if "snapshots" in study["dns"]:
        x, y = mesh.p
        pulse = [np.exp(-4 * (x - 2 * t) ** 2) * np.cos(y) for t in 0.1 * np.arange(7)]
        np.save(folder / "u.npy", pulse)


def obstacle_text():
    """A box with a square hole, which touches no wall."""
    mesh = MeshTri.init_tensor(np.linspace(0, 1.2, 7), np.linspace(0, 1, 6))

    def is_in_the_hole(x):
        return np.maximum(abs(x[0] - 0.5), abs(x[1] - 0.5)) < 0.11

    mesh = mesh.remove_elements(mesh.elements_satisfying(is_in_the_hole))
    obstacle = mesh.facets_satisfying(is_in_the_hole, boundaries_only=True)
    walls = np.setdiff1d(mesh.boundary_facets(), obstacle)
    return gmsh_text(mesh, {"obstacle": obstacle, "walls": walls})


def gmsh_text(mesh, parts):
    """Format 2.2. `parts` has the facets of each named part of the boundary."""
    line, triangle = 1, 2
    groups = [(line, mesh.facets[:, facets]) for facets in parts.values()] + [(triangle, mesh.t)]
    elements = []
    for group, (kind, cells) in enumerate(groups, start=1):
        for vertices in cells.T + 1:
            elements.append(f"{kind} 2 {group} {group} {' '.join(map(str, vertices))}")
    nodes = [f"{x} {y} 0" for x, y in mesh.p.T]
    names = [f'1 {group} "{name}"' for group, name in enumerate(parts, start=1)]

    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    lines += ["$PhysicalNames", str(len(names)), *names, "$EndPhysicalNames"]
    for section, entries in [("Nodes", nodes), ("Elements", elements)]:
        numbered = [f"{number} {entry}" for number, entry in enumerate(entries, start=1)]
        lines += [f"${section}", str(len(entries)), *numbered, f"$End{section}"]
    return "\n".join(lines) + "\n"


def record_study(folder, study, models, exports=()):
    folder.mkdir()
    write_inputs(folder, study)
    settings = {"name": folder.name} | study
    (folder / "study.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    run_vmspod(folder, "run", "study.yaml", "tables", "-c1")
    for words in exports:
        run_vmspod(folder, "export", "study.yaml", *words.split())
    solutions = [{"arguments": model, "solution": solved(folder, model)} for model in models]
    (folder / "solutions.json").write_text(json.dumps(solutions))


def record_examples(folder, more_files):
    folder.mkdir()
    for path in sorted(EXAMPLES.glob("*.yaml")):
        run_vmspod(folder, "init", "paper" if path.stem == "config" else path.stem)
    for path in more_files:
        shutil.copy(path, folder)
    names = {path.name: planned_stores(folder, path.name) for path in sorted(folder.glob("*.yaml"))}
    (folder / "stores.json").write_text(json.dumps(names, indent=1))
    shutil.rmtree(folder / "results", ignore_errors=True)


def anonymous(member):
    """Leave out the owner, and the logs and Snakemake's records, which name the machine."""
    if {".snakemake", "logs"} & set(Path(member.name).parts):
        return None
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def record(studies, more_files):
    archive = studies.with_suffix(".tar.xz")
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(archive, "x:xz") as tar:
        for name, entry in yaml.safe_load(studies.read_text("utf-8")).items():
            record_study(Path(scratch, name), **entry)
        record_examples(Path(scratch, "examples"), more_files)
        for folder in sorted(Path(scratch).iterdir()):
            tar.add(folder, folder.name, filter=anonymous)


if __name__ == "__main__":
    record(Path(sys.argv[1]), sys.argv[2:])
