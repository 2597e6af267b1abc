"""ParaView's index files, .pvd and .pvtu, which list the .vtu files that hold the data."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from vmspod.errors import VmspodError
from vmspod.inputs.failures import reading

SUFFIXES = (".pvd", ".pvtu")
ONE_PIECE = "Write the output from one process, or merge the pieces"


@dataclass(frozen=True)
class Step:
    time: float | None
    files: tuple[Path, ...]  # the way from the index to the data, which is last


def list_steps(path: Path) -> list[Step]:
    """The steps of a .pvd file, or the only one of any other file."""
    if path.suffix.lower() != ".pvd":
        return [Step(None, (path, *piece_of(path)))]
    entries = list(ElementTree.parse(path).iter("DataSet"))
    if not entries:
        raise VmspodError("it lists no data sets")
    if len({entry.get("part", "0") for entry in entries}) > 1:
        raise VmspodError(f"its steps are in several parts. {ONE_PIECE}")
    steps = []
    for entry in entries:
        file, time = beside(path, entry.attrib["file"]), entry.get("timestep")
        with reading(file):
            steps.append(Step(float(time) if time else None, (file, *piece_of(file))))
    return steps


def piece_of(path: Path) -> list[Path]:
    if path.suffix.lower() != ".pvtu":
        return []
    pieces = list(ElementTree.parse(path).iter("Piece"))
    if len(pieces) != 1:
        raise VmspodError(f"it lists {len(pieces)} pieces. {ONE_PIECE}")
    file = beside(path, pieces[0].attrib["Source"])
    with reading(file):
        return [file]


def beside(index: Path, name: str) -> Path:
    return index.parent / name.replace("\\", "/")
