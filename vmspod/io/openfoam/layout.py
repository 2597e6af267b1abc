"""Where a case keeps its mesh and its results: reconstructed, decomposed or collated."""

import gzip
import os
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from math import isclose
from pathlib import Path
from typing import Any

from vmspod.base.errors import VmspodError
from vmspod.io.openfoam.syntax import collated_block, dictionary
from vmspod.io.paths import NUMBER, numbers_in

MESH_FILES = ("points", "faces", "owner", "neighbour", "boundary")
DEFAULT_DIGITS = 6  # of writePrecision
_TIME = re.compile(rf"-?{NUMBER.pattern}")
_CONVERGED = re.compile(rb"solution converged in (\d[\d.e+-]*) iterations")
_END_OF_A_LOG = 200_000  # bytes
_COLLATED = re.compile(r"processors(\d+)(?:_(\d+)-(\d+))?")


@dataclass(frozen=True)
class Rank:
    """The files of one process. Collated ones hold a block for each of several processes."""

    folder: Path
    block: int | None = None

    @property
    def case(self) -> Path:
        """The folder of the whole case, which `<case>` and `<system>` stand for on every rank."""
        is_a_part = re.fullmatch(r"processor\d+", self.folder.name) or self.block is not None
        return self.folder.parent if is_a_part else self.folder

    def read(self, name: str) -> bytes:
        """Read a file, which may be compressed."""
        path = self.folder / name
        packed = self.folder / f"{name}.gz"
        if path.is_file():
            content = path.read_bytes()
        elif packed.is_file():
            content = gzip.decompress(packed.read_bytes())
        else:
            raise VmspodError(f"{path} is missing. Did the solver stop while it was writing?")
        return content if self.block is None else collated_block(content, self.block)


@dataclass(frozen=True)
class Copy:
    """One form of the case: the reconstructed one, or a decomposition."""

    ranks: tuple[Rank, ...]

    @cached_property
    def times(self) -> dict[float, str]:
        """The name of each time's folder, in the order of time."""
        names = filter(_TIME.fullmatch, _listed(self.ranks[0].folder, os.DirEntry.is_dir))
        return {float(name): name for name in sorted(names, key=float)}

    @cached_property
    def fields(self) -> dict[float, set[str]]:
        """The names of the files at each time."""
        return {time: self._names_in(folder) for time, folder in self.times.items()}

    @cached_property
    def _meshes(self) -> dict[float, set[str]]:
        found = {time: self._names_in(f"{name}/polyMesh") for time, name in self.times.items()}
        return {time: names for time, names in found.items() if names}

    def mesh_at(self, time: float | None = None) -> tuple[str, ...]:
        """Return the folder of each of `MESH_FILES` at `time`, or else at the first time."""
        if time is None:
            time = min(self.times, default=0.0)
        folders = dict.fromkeys(MESH_FILES, "constant/polyMesh")
        for written, names in self._meshes.items():
            if written <= time:
                folders |= dict.fromkeys(names, f"{self.times[written]}/polyMesh")
        return tuple(folders[name] for name in MESH_FILES)

    @property
    def has_mesh(self) -> bool:
        return "faces" in self._names_in(self.mesh_at()[MESH_FILES.index("faces")])

    def cell_count(self) -> int | None:
        """Return the number of cells, if the headers of the files `owner` give it."""
        name = f"{self.mesh_at()[MESH_FILES.index('owner')]}/owner"
        notes = [re.search(rb"nCells: *(\d+)", rank.read(name)[:2000]) for rank in self.ranks]
        return sum(int(note[1]) for note in notes if note) if all(notes) else None

    def files(self, folders: list[str]) -> list[Path]:
        """List the files in these `folders` of all ranks."""
        tops = dict.fromkeys(rank.folder for rank in self.ranks)
        return [file for top in tops for folder in folders for file in _files_in(top / folder)]

    def _names_in(self, folder: str) -> set[str]:
        return {name.removesuffix(".gz") for name in _listed(f"{self.ranks[0].folder}/{folder}")}


class Case:
    """The forms of a case that add results. The first of these `copies` gives the mesh."""

    def __init__(self, marker: Path) -> None:
        whole = Copy((Rank(marker.parent),))
        split = [copy for copy in _decompositions(marker.parent) if copy.has_mesh]
        split.sort(key=lambda copy: max(copy.times, default=0.0), reverse=True)
        self._split = split
        if not whole.has_mesh and not split:
            raise VmspodError("its folder has no constant/polyMesh. Mesh the case first")
        self.copies = [whole] if whole.has_mesh else []
        for copy in split:
            if not self.copies or self._lacks_results_of(copy):
                self.copies.append(copy)
        # After `snappyHexMesh -parallel`, the undivided mesh is only the one that it began with.
        if len(self.copies) > 1 and self.copies[0] is whole:
            counts = {whole.cell_count(), self.copies[1].cell_count()}
            if None not in counts and len(counts) > 1:
                self.copies.remove(whole)

    def _lacks_results_of(self, other: Copy) -> bool:
        return any(
            names.difference(*(copy.fields.get(time, ()) for copy in self.copies))
            for time, names in other.fields.items()
        )

    @property
    def field_names(self) -> set[str]:
        return {name for copy in self.copies for names in copy.fields.values() for name in names}

    def holders(self, field: str) -> dict[float, Copy]:
        """Map each time that has `field`, in order, to the first copy that holds it."""
        found: dict[float, Copy] = {}
        for copy in self.copies:
            for time, names in copy.fields.items():
                if field in names:
                    found.setdefault(time, copy)
        return dict(sorted(found.items()))

    def parallel_starts(self, field: str, time: float) -> list[tuple[Copy, float]]:
        """List the decompositions whose first `field` is at `time`, each with its second time."""
        starts = []
        for copy in self._split:
            times = [each for each, names in copy.fields.items() if field in names]
            if len(times) > 1 and times[0] == time:
                starts.append((copy, times[1]))
        return starts


def mesh_files(marker: Path) -> list[Path]:
    """List the files of the case's first mesh."""
    copy = Case(marker).copies[0]
    return copy.files(list(dict.fromkeys(["constant/polyMesh", *copy.mesh_at()])))


def result_files(marker: Path) -> list[Path]:
    """List the files of the case's meshes, and of its fields at all times."""
    files = []
    for copy in Case(marker).copies:
        later = [folder for name in copy.times.values() for folder in (name, f"{name}/polyMesh")]
        files += copy.files(["constant/polyMesh", *later])
    return files


def planned_end(marker: Path) -> float | None:
    """Return the time at which the solver is to stop, if controlDict gives it as a number."""
    entries = _control_dict(marker)
    is_planned = entries.get("stopAt", ["endTime"]) == ["endTime"]
    return _number(entries, "endTime") if is_planned else None


def write_period(marker: Path) -> float | None:
    """Return the time between two regular writes, if controlDict fixes it."""
    entries = _control_dict(marker)
    interval, step = _number(entries, "writeInterval"), _number(entries, "deltaT")
    control = entries.get("writeControl", ["timeStep"])
    if control == ["timeStep"] and "adjustTimeStep" not in entries:
        return interval and step and interval * step
    return interval if control in (["runTime"], ["adjustable"], ["adjustableRunTime"]) else None


def has_residual_control(marker: Path) -> bool:
    """Return True if the case is to stop once SIMPLE's residuals are small."""
    simple = _dictionary_in(marker, "fvSolution").get("SIMPLE")
    return isinstance(simple, dict) and bool(simple.get("residualControl"))


def has_converged(marker: Path, time: float) -> bool:
    """Return True if the solver wrote its `time` because it had converged there.

    Its log says so. Where that is gone, nothing else makes it write between its regular times.
    """
    for log in filter(Path.is_file, marker.parent.glob("*log*")):
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - _END_OF_A_LOG))
            if any(isclose(float(n), time, rel_tol=1e-5) for n in _CONVERGED.findall(file.read())):
                return True
    planned, period = planned_end(marker), write_period(marker)
    if not (planned and period and has_residual_control(marker)):
        return False
    return time < planned and not isclose(time / period, round(time / period), rel_tol=1e-5)


def planned_digits(marker: Path) -> int:
    """Return the significant digits with which the solver is to write text files."""
    return int(_number(_control_dict(marker), "writePrecision") or DEFAULT_DIGITS)


def _control_dict(marker: Path) -> dict[str, Any]:
    return _dictionary_in(marker, "controlDict")


def _dictionary_in(marker: Path, name: str) -> dict[str, Any]:
    settings = marker.parent / "system" / name
    return dictionary(settings.read_bytes()) if settings.is_file() else {}


def _number(entries: dict[str, Any], key: str) -> float | None:
    """Return the entry `key` if it is a number, or a macro that names one."""
    words = entries.get(key)
    if isinstance(words, list) and words and words[0].startswith("$"):
        words = entries.get(words[0].lstrip("$:"))
    is_number = isinstance(words, list) and len(words) == 1 and NUMBER.fullmatch(words[0])
    return float(words[0]) if words and is_number else None


def times_with(folder: Path, fields: Collection[str]) -> list[float]:
    """List the times at which the case in `folder` has one of `fields`, or with none, any file."""
    copies = [Copy((Rank(folder),)), *_decompositions(folder)]
    found = [pair for copy in copies for pair in copy.fields.items()]
    return sorted({time for time, names in found if names.intersection(fields or names)})


def _decompositions(case: Path) -> list[Copy]:
    """Find the decompositions: one in processor0, processor1, ..., and any collated ones."""
    ranks: dict[str, list[Rank]] = {}
    for folder in sorted(case.glob("processor*"), key=lambda path: numbers_in(path.name)):
        if re.fullmatch(r"processor\d+", folder.name):
            ranks.setdefault("uncollated", []).append(Rank(folder))
        elif collated := _COLLATED.fullmatch(folder.name):
            total, first, last = collated.groups()
            count = int(total) if first is None else int(last) - int(first) + 1
            ranks.setdefault(total, []).extend(Rank(folder, block) for block in range(count))
    return [Copy(tuple(some)) for some in ranks.values()]


def _files_in(folder: Path) -> list[Path]:
    return [folder / name for name in _listed(folder)]


def _listed(
    folder: str | Path, kind: Callable[[os.DirEntry], bool] = os.DirEntry.is_file
) -> list[str]:
    """List the files in `folder`, or its entries of another `kind`. `Path.glob` is far slower."""
    try:
        with os.scandir(folder) as entries:
            return sorted(entry.name for entry in entries if kind(entry))
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return []
