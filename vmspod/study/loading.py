"""From a study file to a plan. A plan is saved, so that a study is examined only once."""

import json
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from vmspod.base.digests import digest, file_digest, source_digest
from vmspod.base.errors import VmspodError, about
from vmspod.io.paths import expanded, with_values
from vmspod.keys.data import used_data
from vmspod.keys.dimension import mesh_of_snapshots
from vmspod.keys.messages import with_plugins
from vmspod.keys.schema import Datum, Study
from vmspod.study.names import spoilt_stores
from vmspod.study.plan import Findings, Plan, series_of
from vmspod.study.reading import read_settings
from vmspod.study.saved import read_plan
from vmspod.study.training_runs import dns_ends


def load_study(path: Path, root: Path = Path()) -> Plan:
    """Read and check a study file. Results will go under `root`."""
    return make_plan(read_settings(path), path, root)


def make_plan(settings: dict[str, Any], source: Path, root: Path = Path()) -> Plan:
    """Check the settings of the file `source`. Results will go under `root`."""
    folder = _portable(source.parent, root)
    file = str(folder / source.name)
    with about(str(source)):
        study = with_plugins(settings, root / folder)
        given = study.model_dump(exclude_unset=True)
        runs = None
        if study.dns.solver is not None:
            from vmspod.study.solver import SolverRuns  # slow to import

            inputs = input_digests(study, root / folder, "problem") if study.problem.mesh else {}
            runs = SolverRuns(Plan(study, Findings(0), file, root / folder, inputs, root=root))
            if not runs.are_done:
                return runs.pending_plan()
            study = runs.as_imports()
        study = _with_a_mesh(study, root / folder)
        inputs = input_digests(study, root / folder)
        name = digest([json.dumps(given), inputs, study.models.declarations, file, source_digest()])
        for path in (root / "results" / "cache" / "plans").glob(f"{name}*.json"):
            with suppress(VmspodError):  # a damaged plan is made anew
                saved = read_plan(path, root)
                if saved.findings.dns_ends == dns_ends(saved):  # the cache may have changed
                    return saved

        # These import the whole numerical stack, which a saved plan does not need.
        from vmspod.study.checks import examine

        study, findings = examine(study, source.parent)
        if runs is not None:
            findings = runs.added_to(findings)
        plan = Plan(
            study,
            findings,
            source=file,
            folder=root / folder,
            inputs=inputs,
            digest=name,
            root=root,
        )
        ends = dns_ends(plan)
        if ends:
            findings = replace(findings, dns_ends=ends)
            plan = replace(plan, findings=findings, digest=name + digest(ends))
        return replace(plan, findings=replace(findings, superseded=spoilt_stores(plan)))


def _with_a_mesh(study: Study, folder: Path) -> Study:
    """If the study names no mesh, it is that of the first series."""
    if study.problem.mesh is not None:
        return study
    if study.dns.snapshots is None:
        raise VmspodError("problem.mesh: this key is required")
    path = _series_path(study, folder, next(iter(series_of(study).values())))
    with about("dns.snapshots"):
        _with_side_files("dns.snapshots", folder / path)  # so that a fault has the user's own key
    return study.updated("problem", mesh=mesh_of_snapshots(path))


def _series_path(study: Study, folder: Path, values: dict[str, float]) -> str:
    """The path of one series, which starts in `folder` if the study's does."""
    given = str(study.dns.snapshots)
    with about("dns.snapshots"):
        path = with_values(folder, given, study.problem.with_eps(values))
    return str(path if Path(given).is_absolute() else path.relative_to(folder))


def input_digests(study: Study, folder: Path, section: str = "") -> dict[str, list[str]]:
    """The digests of the files that each key names, for the keys that begin with `section`."""
    mesh = study.problem.mesh
    assert mesh is not None
    named = {
        "problem.mesh": [mesh.file] if mesh.points is None else [mesh.points, str(mesh.cells)],
        "output.published": [study.output.published],
    }
    if "dns.snapshots".startswith(section) or section.startswith("dns.snapshots"):
        for key, values in series_of(study).items():
            named[key] = [_series_path(study, folder, values)]
    data = {f"problem.data.{name}": datum for name, datum in used_data(study.problem).items()}
    named |= {key: [datum.file] for key, datum in data.items()}
    digest_of = cache(file_digest)  # the components of a velocity are in one file
    digests = {}
    for key, names in named.items():
        paths = [folder / name for name in names if name is not None]
        if paths and key.startswith(section):
            with about(f"{key}.file" if key == "problem.mesh" and mesh.file else key):
                if key in data:
                    files = _data_files(data[key], paths[0])
                else:
                    files = [file for path in paths for file in _with_side_files(key, path)]
                digests[key] = [digest_of(file) for file in files]
    return digests


def check_unchanged(plan: Plan, section: str) -> None:
    """Raise if a file that `section` of the study names has changed since the plan was made.

    What a job made of it would be stored under the name of the file's old content.
    """
    for key, digests in input_digests(plan.study, plan.folder, section).items():
        if digests != plan.inputs.get(key):
            raise VmspodError(
                f"{key}: the file has changed since the study was started; run it again"
            )


def _data_files(datum: Datum, path: Path) -> list[Path]:
    """Every file whose bytes decide a signal or a field."""
    if not path.is_file():
        raise VmspodError(f"{path}: no such file")
    if datum.field is None:
        return [path]
    from vmspod.io.formats import snapshot_files  # slow to import

    return snapshot_files(path)


def _with_side_files(key: str, path: Path) -> list[Path]:
    """Every file whose bytes decide what `path` holds. It may be a pattern for numbered files."""
    files = expanded(path)
    if not files[0].is_file():
        raise VmspodError(f"{files[0]}: no such file")
    if files == [path] and path.suffix.lower() in (".npy", ".npz", ".msh", ".csv"):
        return files  # without the readers, which are slow to import
    if key == "output.published":
        return files
    from vmspod.io.formats import mesh_files, snapshot_files

    return snapshot_files(path) if key.startswith("dns.snapshots") else mesh_files(path)


def _portable(folder: Path, root: Path) -> Path:
    """Relative to `root` if it lies inside, so that the two can be moved together."""
    folder, root = folder.resolve(), root.resolve()
    return folder.relative_to(root) if folder.is_relative_to(root) else folder
