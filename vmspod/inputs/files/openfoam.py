"""The files of an OpenFOAM case, which a study names by an empty `.foam` file in its folder."""

from pathlib import Path

from vmspod.common.errors import VmspodError
from vmspod.inputs.files.numbered import NUMBER


def mesh_files(marker: Path) -> list[Path]:
    """The files of the case's mesh."""
    files = files_in(marker.parent / "constant" / "polyMesh")
    if not files:
        raise VmspodError(
            "its folder has no constant/polyMesh. Mesh the case, or run `reconstructParMesh`"
        )
    return files


def check_results(marker: Path) -> None:
    """Raise if the case's results are still decomposed, or if it has no mesh."""
    case = marker.parent
    if len(time_folders(case / "processor0")) > len(time_folders(case)):
        raise VmspodError("the case's results are decomposed. Run `reconstructPar`")
    mesh_files(marker)  # raises if there are none


def result_files(marker: Path) -> list[Path]:
    """The files of the case's mesh, and of its fields at all times."""
    check_results(marker)
    files = mesh_files(marker)
    for folder in time_folders(marker.parent):
        files += files_in(folder) + files_in(folder / "polyMesh")
    return files


def time_folders(case: Path) -> list[Path]:
    folders = [path for path in case.glob("*") if NUMBER.fullmatch(path.name)]
    return sorted(folders, key=lambda folder: float(folder.name))


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if path.is_file())
