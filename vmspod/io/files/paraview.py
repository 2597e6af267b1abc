"""ParaView's index files, which list the steps of a series or the pieces of one step."""

import json
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from vmspod.base.errors import VmspodError
from vmspod.io.failures import reading
from vmspod.io.text import without_bom

SERIES_SUFFIXES = (".pvd", ".series")
PIECES_SUFFIXES = (".pvtu", ".pvtp", ".pvts", ".pvtr", ".pvti", ".vtm")
SUFFIXES = SERIES_SUFFIXES + PIECES_SUFFIXES


@dataclass(frozen=True)
class Step:
    """One state of a series."""

    time: float | None
    files: dict[Path, str]  # file -> its block's name, or "". An index comes before its pieces

    @property
    def data_files(self) -> dict[Path, str]:
        """Those of `files` that are no index."""
        return {
            file: name for file, name in self.files.items() if file.suffix.lower() not in SUFFIXES
        }


def list_steps(path: Path) -> list[Step]:
    """The steps of a .pvd or .series file, or the only one of any other file."""
    if path.suffix.lower() not in SERIES_SUFFIXES:
        return [Step(None, with_pieces(path))]
    entries = pvd_entries(path) if path.suffix.lower() == ".pvd" else series_entries(path)
    if not entries:
        raise VmspodError("it lists no data sets")
    steps = []
    for time, names in entries:
        files: dict[Path, str] = {}
        for name in names:
            file = beside(path, name)
            with reading(file):
                files |= with_pieces(file)
        steps.append(Step(time, files))
    return steps


def pvd_entries(path: Path) -> list[tuple[float | None, list[str]]]:
    """Each step's time and file names. Entries of one time and different `part` are one step."""
    parts_by_time: dict[float | None, list[dict[str, str]]] = {}
    steps: list[tuple[float | None, dict[str, str]]] = []
    for entry in ElementTree.parse(path).iter("DataSet"):
        time = float(entry.attrib["timestep"]) if entry.get("timestep") else None
        part = entry.get("part", "0")
        at_this_time = parts_by_time.setdefault(time, [])
        if not at_this_time or part in at_this_time[-1]:
            at_this_time.append({})
            steps.append((time, at_this_time[-1]))
        at_this_time[-1][part] = entry.attrib["file"]
    return [(time, list(parts.values())) for time, parts in steps]


def series_entries(path: Path) -> list[tuple[float | None, list[str]]]:
    """Each step's time and its one file name, from the JSON of a .series file."""
    files = json.loads(without_bom(path.read_bytes()))["files"]
    return [(float(file["time"]) if "time" in file else None, [file["name"]]) for file in files]


def with_pieces(path: Path, block_name: str = "") -> dict[Path, str]:
    """The file and, if it is an index of pieces, all the files below it."""
    files = {path: block_name}
    if path.suffix.lower() not in PIECES_SUFFIXES:
        return files
    for entry in ElementTree.parse(path).iter():
        source = entry.get("Source") or entry.get("file")
        if source:
            file = beside(path, source)
            with reading(file):
                files |= with_pieces(file, entry.get("name", block_name))
    if len(files) == 1:
        raise VmspodError("it lists no pieces")
    return files


def beside(index: Path, name: str) -> Path:
    """The path of a file that an index names. The index may have been written on Windows."""
    return index.parent / name.replace("\\", "/")
