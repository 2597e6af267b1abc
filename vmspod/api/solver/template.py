"""A solver's case folder, in whose text files words such as @eps@ stand for values."""

import re
import shutil
import stat
from collections.abc import Collection, Mapping
from functools import cached_property
from math import inf
from pathlib import Path

from vmspod.base.digests import digest, file_digest
from vmspod.base.errors import VmspodError
from vmspod.base.files import replacing
from vmspod.io.openfoam.layout import Copy, Rank, planned_end, times_with

_WORD = re.compile(rb"@([\w\x80-\xff]+)(?=@)")
_LEFT_OUT = (".git", ".DS_Store", "__pycache__")  # which change when the case does not
# The files of an OpenFOAM case that are read only to set it up: fields, and how they are made
_SETUP = re.compile(r"\d[^/]*/.*|system/\w*(Fields|Mesh)Dict.*")


class Template:
    """The files of `folder`. A link counts as what it points to."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise VmspodError(f"{folder}: no such folder")
        self.folder = folder
        paths = _paths_in(folder)
        self.names = [path.relative_to(folder).as_posix() for path in paths]
        self._files = [path for path in paths if not path.is_dir()]

    @cached_property
    def digest(self) -> str:
        return digest([self.names, [file_digest(file) for file in self._files]])

    @cached_property
    def words(self) -> set[str]:
        """The words between two @ in the template's text files."""
        return {word for file in self._files for word in words_in(_text_of(file))}

    def check_has_no_run(self, snapshots: str, fields: list[str], names: Collection[str]) -> None:
        """Refuse what an earlier run has left, since a command goes on from what it finds.

        `dns` gives `snapshots` and any `fields`, and `names` are those of the values that vary.
        """
        path = self.folder / snapshots
        if path.suffix.lower() == ".foam":
            self._check_times(path, fields, names)
        # Of numbered files, the first may be the state to start from.
        elif path.exists() or len(list(self.folder.glob(snapshots))) > 1:
            raise VmspodError(
                f"{path} holds the results of an earlier run, which would pass for those of every "
                "case. Move them out of the folder"
            )
        for settings in self.folder.glob("**/system/controlDict"):
            for log in sorted(settings.parents[1].glob("log.*")):
                raise VmspodError(
                    f"{log} is left from an earlier run, and OpenFOAM's scripts skip each program "
                    "that has a log. Move the files log.* out of the folder"
                )

    def _check_times(self, marker: Path, fields: list[str], names: Collection[str]) -> None:
        """Raise if an OpenFOAM template has the results of a run.

        One later time may serve as a start, such as a spun-up state. Even that is refused if 0/ or
        a dictionary that sets up the case has a value that varies, since the value would have no
        effect.
        """
        case = marker.parent
        times = times_with(case, fields)
        if len(times) > 2 or (len(times) == 2 and times[1] >= (planned_end(marker) or inf)):
            raise VmspodError(
                f"{case} holds the results of an earlier run, up to t = {times[-1]:g}, which would "
                "pass for those of every case. Move away all times but the one to start from"
            )
        ranks = sorted(folder for folder in case.glob("processor*") if folder.is_dir())
        if len(times) < 2 and not ranks:
            return
        start = f"{ranks[0].name}/" if ranks else f"the time {times[1]:g}"
        for file in self._files:
            name = file.relative_to(case).as_posix() if file.is_relative_to(case) else ""
            folder = name.partition("/")[0]
            is_the_start = not ranks and folder == Copy((Rank(case),)).times.get(times[1])
            if _SETUP.fullmatch(name) and not is_the_start:
                for word in sorted(words_in(_text_of(file)).intersection(names)):
                    raise VmspodError(
                        f"@{word}@ in {file} would have no effect, since OpenFOAM starts from "
                        f"{start}, which an earlier run has left. Move that out of the folder"
                    )

    def copy_to(self, copy: Path, words: Mapping[str, str]) -> None:
        """Copy the template with `words` filled in. In an old `copy`, renew only the scripts."""
        if copy.exists():
            for file in self._files:
                if file.stat().st_mode & stat.S_IXUSR or "launcher" in words_in(_text_of(file)):
                    self._write(file, copy, words)
            return
        with replacing(copy) as draft:
            draft.mkdir()
            for name in self.names:
                if (self.folder / name).is_dir():
                    (draft / name).mkdir()
                else:
                    self._write(self.folder / name, draft, words)

    def _write(self, file: Path, copy: Path, words: Mapping[str, str]) -> None:
        target = copy / file.relative_to(self.folder)
        if text := _text_of(file):
            target.write_bytes(filled(text, words))
        else:
            shutil.copyfile(file, target)
        target.chmod(file.stat().st_mode | stat.S_IWUSR)


def words_in(text: bytes) -> set[str]:
    return {word.decode(errors="replace") for word in _WORD.findall(text)}


def filled(text: bytes, words: Mapping[str, str]) -> bytes:
    """Replace each @NAME@ of `words` in `text`. Every other byte stays."""
    for name, value in words.items():
        text = text.replace(f"@{name}@".encode(), value.encode())
    return text


def spelt(value: float) -> str:
    """Write a number with all its digits. A whole one has no point, since it may be a count."""
    return repr(float(value)).removesuffix(".0")


def _paths_in(folder: Path) -> list[Path]:
    paths = []
    for path in sorted(folder.iterdir()):
        if path.name in _LEFT_OUT:
            continue
        if not (path.is_file() or path.is_dir()):
            raise VmspodError(f"{path} is neither a file nor a folder. Is it a broken link?")
        paths.append(path)
        if path.is_dir():
            if folder.resolve().is_relative_to(path.resolve()):
                raise VmspodError(f"{path} is a link to a folder that holds it")
            paths += _paths_in(path)
    return paths


def _text_of(file: Path) -> bytes:
    """Read a text file. Return nothing for a binary file, which is one with a zero byte."""
    with file.open("rb") as stream:
        if b"\0" in stream.read(65536):
            return b""
    content = file.read_bytes()
    return b"" if b"\0" in content else content
