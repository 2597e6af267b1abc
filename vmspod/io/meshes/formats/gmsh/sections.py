"""The container of a Gmsh file: its sections, and the numbers in them as text or binary."""

import io
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged
from vmspod.io.meshes.blocks import GroupNames
from vmspod.io.text import utf8_or_latin1, without_bom

SECTION_START = re.compile(rb"\$(\w+)[ \t\r]*\n")


class Numbers:
    """A cursor over one section. `types` maps 'int', 'size' and 'real' to binary types."""

    def __init__(self, name: str, body: bytes, types: dict[str, str] | None) -> None:
        self.name = name
        self.types = types
        self.position = 0
        self.data: NDArray[Any]
        if types:
            self.data = np.frombuffer(body, np.uint8)
            return
        try:
            self.data = np.fromstring(body, np.int64 if name == "Elements" else float, sep=" ")
        except ValueError:
            raise damaged(f"${name} holds text where numbers belong") from None

    def take(self, kind: str, count: int) -> NDArray[Any]:
        """The next `count` numbers, of the kind 'int', 'size' or 'real'."""
        if self.types:
            stored = np.dtype(self.types[kind])
            values = self.advance(count * stored.itemsize).view(stored)
        else:
            values = self.advance(count)
        return values.astype(np.float64 if kind == "real" else np.int64, copy=False)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def counted_ints(self) -> list[int]:
        """The next list of integers, which the file starts with its length."""
        return self.take("int", self.one("size")).tolist()

    def remaining_ints(self) -> NDArray[np.int64]:
        return self.take("int", (len(self.data) - self.position) // (4 if self.types else 1))

    def advance(self, length: int) -> NDArray[Any]:
        """The next `length` bytes of a binary section, or numbers of one in text."""
        start = self.position
        self.position += length
        if not start <= self.position <= len(self.data):
            raise damaged(f"${self.name} holds less than it declares")
        return self.data[start : self.position]


@dataclass(frozen=True)
class GmshFile:
    """The bytes of each section, and how its numbers are stored."""

    version: float
    types: dict[str, str] | None  # None for text
    sections: dict[str, bytes]
    element_data: list[bytes]  # the one section that occurs many times

    def body(self, name: str) -> bytes:
        if name not in self.sections:
            raise damaged(f"it has no ${name} section")
        return self.sections[name]

    def numbers(self, name: str) -> Numbers:
        return Numbers(name, self.body(name), self.types)

    def count_and_numbers(self, name: str) -> tuple[int, Numbers]:
        """The count that starts a section of version 2, always in text, and what follows it."""
        count, _, rest = self.body(name).lstrip().partition(b"\n")
        return int(count), Numbers(name, rest, self.types)

    def element_values(self, prefix: str) -> dict[str, NDArray[np.float64]]:
        """The scalar $ElementData whose names start with `prefix`, in the order stored."""
        arrays = {}
        for body in self.element_data:
            stream = io.BytesIO(body)
            strings = counted_lines(stream)
            name = b"".join(strings[:1]).decode(errors="replace").strip().strip('"')
            if not name.startswith(prefix):
                continue
            counted_lines(stream)  # the real tags
            counted_lines(stream)  # the integer tags
            content = stream.read()
            if self.types:
                record = np.dtype([("tag", self.types["int"]), ("value", self.types["real"])])
                count = len(content) // record.itemsize
                arrays[name] = np.frombuffer(content, record, count)["value"]
            else:
                # With NumPy 2, meshio writes each value as `np.int64(1)`.
                arrays[name] = np.array(re.sub(rb"np\.\w+\(|\)", b"", content).split()[1::2], float)
        return arrays

    def group_names(self) -> GroupNames:
        text = utf8_or_latin1(self.sections.get("PhysicalNames", b""))
        entries = re.findall(r'^[ \t]*(\d)[ \t]+-?(\d+)[ \t]+"?(.*?)"?[ \t\r]*$', text, re.M)
        return {(int(dimension), int(number)): name for dimension, number, name in entries if name}


def counted_lines(stream: io.BytesIO) -> list[bytes]:
    """Read a line with a count, and return the so many lines that follow it."""
    return [stream.readline() for _ in range(int(stream.readline()))]


def split_sections(content: bytes) -> GmshFile:
    """Find each `$Name ... $EndName` in a file's bytes, and read its $MeshFormat."""
    content = without_bom(content)
    sections: dict[str, bytes] = {}
    element_data = []
    position = 0
    while start := SECTION_START.search(content, position):
        name = start[1].decode()
        closing = b"$End" + start[1]
        end = content.find(closing, start.end())
        if end < 0:
            raise damaged(f"${name} has no $End{name}")
        body = content[start.end() : end]
        if sections.setdefault(name, body) != body and name in ("Nodes", "Elements"):
            raise VmspodError(f"it has several ${name} sections. Save it again from Gmsh")
        if name == "ElementData":
            element_data.append(body)
        position = end + len(closing)
    if "MeshFormat" not in sections:
        raise damaged("it has no $MeshFormat section")
    # A binary file shows its byte order by the integer 1, on the line after the header.
    header, _, binary_one = sections["MeshFormat"].partition(b"\n")
    version, is_binary, size = header.split()
    order = "<" if binary_one.startswith(b"\x01") else ">"
    types = {"int": f"{order}i4", "size": f"{order}u{int(size)}", "real": f"{order}f8"}
    return GmshFile(float(version), types if int(is_binary) else None, sections, element_data)
