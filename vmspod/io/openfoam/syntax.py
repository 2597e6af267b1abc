"""What VTK does not read of OpenFOAM's files: collated blocks, exact points and patches' types."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged

_BLANK = rb"(?:\s+|//[^\n]*|/\*.*?\*/)*+"
_HEADER = re.compile(rb"FoamFile\s*\{.*?\}", re.DOTALL)
_LIST_START = re.compile(_BLANK + rb"(\d+)\s*([({]?)", re.DOTALL)
_CODE = rb"#\{.*?#\}|#eval\s*\{[^{}]*\}|#(?:calc|eval|codeStream)\b"  # which gives a value
_TOKEN = re.compile(_BLANK + rb'(%b|#[^\n]*|"[^"]*"|[{}();]|[^\s{}();]+)' % _CODE, re.DOTALL)
_BINARY = re.compile(rb"format\s+binary")
_INTERNAL_LIST = re.compile(rb"internalField\s+nonuniform\s+List<(scalar|vector)>")
_WIDTHS = {"scalar": 1, "vector": 3, "sphericalTensor": 1, "symmTensor": 6, "tensor": 9, "label": 1}


def header_of(content: bytes) -> bytes:
    """Return a file up to the end of its header, or nothing if it has no header."""
    header = _HEADER.search(content, 0, 8192)
    return content[: header.end()] if header else b""


def class_of(content: bytes) -> str:
    """Return the class that a file's header gives, such as 'volVectorField'."""
    found = re.search(rb"\bclass\s+(\w+)", header_of(content))
    return found[1].decode() if found else ""


def collated_block(content: bytes, number: int) -> bytes:
    """Cut the block `number` out of a collated file. Only the first block need have a header."""
    if class_of(content) != "decomposedBlockData":
        return content
    end = len(header_of(content))
    header = b""
    for _ in range(number + 1):
        size = _LIST_START.match(content, end)
        if size is None or size.end() + int(size[1]) >= len(content):
            raise damaged(f"a collated file lacks its block {number}")
        start, end = size.end(), size.end() + int(size[1]) + 1
        header = header or header_of(content[start : start + 8192])
    block = content[start : end - 1]
    return block if header_of(block) else header + b"\n" + block


def only_list(content: bytes, kind: str) -> np.ndarray:
    """Read the one list (entries, components) of a file such as `points` or `owner`."""
    header = header_of(content)
    return _numbers(_list_at(content, len(header), kind, header)[0], kind)


def _list_at(content: bytes, start: int, kind: str, header: bytes) -> tuple[Any, int]:
    """Return the list at `start` and its end. A binary list is an array, and any other is text."""
    found = _LIST_START.match(content, start)
    if found is None:
        raise damaged("a list has no length")
    count = int(found[1]) * _WIDTHS[kind]
    if found[2] == b"{":  # all entries are alike
        end = content.index(b"}", found.end())
        return (content[found.end() : end] + b" ") * int(found[1]), end + 1
    if not count:
        return b"", found.end()
    if not _BINARY.search(header):
        end = content.find(b";", found.end())
        end = content.rindex(b")", found.end(), len(content) if end < 0 else end)
        return content[found.end() : end], end + 1
    bits = re.search(rb"label=(\d+)" if kind == "label" else rb"scalar=(\d+)", header)
    size = int(bits[1]) // 8 if bits else 4 if kind == "label" else 8
    values = np.frombuffer(content, f"{'i' if kind == 'label' else 'f'}{size}", count, found.end())
    return values, found.end() + values.nbytes + 1


def _numbers(values: bytes | np.ndarray, kind: str) -> np.ndarray:
    if isinstance(values, bytes):
        values = np.fromstring(values.replace(b"(", b" ").replace(b")", b" "), sep=" ")
    return values.astype(np.int64 if kind == "label" else np.float64).reshape(-1, _WIDTHS[kind])


def patch_entries(content: bytes) -> dict[str, dict[str, list[Any]]]:
    """Return the words of each patch's entries, in a field or in the file `boundary`."""
    header = header_of(content)
    position = max(content.rfind(b"boundaryField"), len(header))
    # A coded condition may have the word too.
    while position > len(header) and not re.match(rb"\w+\s*[{/]", content[position:][:99]):
        position = max(content.rfind(b"boundaryField", 0, position), len(header))
    top = dictionary(content, position)
    patches = top.get("boundaryField", top)
    return {name: entries for name, entries in patches.items() if isinstance(entries, dict)}


def dictionary(content: bytes, position: int = 0) -> dict[str, Any]:
    """Read the entries from `position` on, each as a list of its words or as a dictionary.

    Macros and directives are not followed. Of the long lists, a `gradient` is kept, and a
    binary `value`.
    """
    header = header_of(content)
    scopes: list[dict[str, Any]] = [{}]
    words: list[Any] = []
    while token := _TOKEN.match(content, position):
        word = token[1].decode("latin-1")
        position = token.end()
        if word == "{":
            scopes.append({})
            scopes[-2][str(words[-1]) if words else ""] = scopes[-1]
            words = []
        elif word == "}" and len(scopes) > 1:
            scopes.pop()
            words = []
        elif word == ";" and words:
            scopes[-1][words[0]] = words[1:]
            words = []
        elif word.startswith("List<") and word[5:-1] in _WIDTHS:
            values, position = _list_at(content, position, word[5:-1], header)
            if words[0] == "gradient" or (words[0] == "value" and not isinstance(values, bytes)):
                words.append(_numbers(values, word[5:-1]))
        elif word not in "();" and (words or word[0] != "#"):
            words.append(word)
    return scopes[0]


def binary_cell_values(content: bytes) -> np.ndarray | None:
    """Return the `internalField` (cells, components) of a cell field, if it is a binary list."""
    header = header_of(content)
    found = _INTERNAL_LIST.search(content, len(header), len(header) + 1024)
    if found is None or not _BINARY.search(header) or not class_of(content).startswith("vol"):
        return None
    kind = found[1].decode()
    values, _ = _list_at(content, found.end(), kind, header)
    return None if isinstance(values, bytes) else values.reshape(-1, _WIDTHS[kind])


def for_vtk(content: bytes, folder: Path) -> bytes:
    """A field from `folder` with its files included, and the macros in its values expanded.

    What `#includeEtc` brings into a field are the entries of patches that have no values, which
    VTK does not miss.
    """
    if _BINARY.search(header_of(content)) and b"List<" in content:
        return content  # which the solver wrote
    if b"#include" in content:
        content = _with_included(content, folder, folder.parent)
    if b"$" in content:
        content = re.sub(rb"//[^\n]*|/\*.*?\*/", b"", content, flags=re.DOTALL)
        content = re.sub(rb"\buniform[^;]*", lambda value: _expanded(value[0], content), content)
    return content


def _with_included(content: bytes, folder: Path, case: Path) -> bytes:
    def text_of(found: re.Match[bytes]) -> bytes:
        name = re.sub(r"^(\$\{?FOAM_CASE\}?|<case>)/", "<>/", found[2].decode())
        in_case = re.fullmatch(r"<(\w*)>/(.*)", name)
        file = case.joinpath(*in_case.groups()) if in_case else folder / name
        if found[1] == b"Etc" or (found[1] and not file.is_file()):
            return b""
        if not file.is_file():
            raise VmspodError(f"it includes {file}, which is missing")
        return _with_included(file.read_bytes(), file.parent, case)

    return re.sub(rb'(?m)^[ \t]*#include(Etc|IfPresent)?\s*"([^"]*)"', text_of, content)


def _expanded(text: bytes, content: bytes) -> bytes:
    """The text with each `$name` replaced by what `content` defines it as, if it does."""

    def value_of(macro: re.Match[bytes]) -> bytes:
        entry = re.search(rb"(?:^|[;{}])\s*" + macro[1] + rb"\s+([^;{}]*);", content)
        return _expanded(entry[1], content) if entry else macro[0]

    return re.sub(rb"\$:?(\w+)", value_of, text)
