"""OpenFOAM's files, as far as they are read without VTK: lists, dictionaries and plain fields."""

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
_UNIFORM = re.compile(rb"internalField\s+uniform\s*\(?([-+.\deE\s]+)\)?\s*;")
_COMMENT = re.compile(rb"//[^\n]*|/\*.*?\*/", re.DOTALL)
_DIMENSIONS = re.compile(rb"\bdimensions\s*\[[^\]]*\]")
# A directive, a macro that is left over or a unit such as [cm], in an entry that decides a value
_DECIDING = rb"\b(?:internalField|type|value|gradient|refValue|valueFraction)\s"
_UNKNOWN = re.compile(_DECIDING + rb"[^;#$\[]*+(#\w*|\$[^\s;)]*|\[.*?\])")
_SKIP_IT = "Begin at a time that the solver wrote, with dns.start_time, or write the value out"
_LONG = 100_000  # bytes of a list, from which loading a compiled reader pays
_SET_ASIDE = b" \0numbers\0 "
_KEPT_LISTS = ("value", "gradient", "refValue", "valueFraction")
_WIDTHS = {"scalar": 1, "vector": 3, "sphericalTensor": 1, "symmTensor": 6, "tensor": 9, "label": 1}


def header_of(content: bytes) -> bytes:
    """Return a file up to the end of its header, or nothing if it has no header."""
    header = _HEADER.search(content, 0, 8192)
    return content[: header.end()] if header else b""


def is_binary(content: bytes) -> bool:
    """Return True if a file's header says that its lists are binary."""
    return bool(_BINARY.search(header_of(content)))


def _has_binary_lists(content: bytes) -> bool:
    """Return True if OpenFOAM itself must have written a file, which then has no macros."""
    return is_binary(content) and b"List<" in content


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
        values = _parsed(values)
    dtype = np.int64 if kind == "label" else np.float64
    return values.astype(dtype, copy=False).reshape(-1, _WIDTHS[kind])


def _parsed(text: bytes) -> np.ndarray:
    if len(text) > _LONG:
        from vmspod.io.openfoam.numbers import plain_numbers

        if (values := plain_numbers(text)) is not None:
            return values
    return np.fromstring(text.replace(b"(", b" ").replace(b")", b" "), sep=" ")


def patch_entries(content: bytes) -> dict[str, dict[str, list[Any]]]:
    """Return the words of each patch's entries, in a field or in the file `boundary`."""
    header = header_of(content)
    position = max(content.rfind(b"boundaryField"), len(header))
    # A coded condition may have the word too.
    while position > len(header) and not re.match(rb"\w+\s*[{/]", content[position:][:99]):
        position = max(content.rfind(b"boundaryField", 0, position), len(header))
    if (
        not _has_binary_lists(content) and b"$" in content
    ):  # a patch may copy any earlier dictionary
        position = len(header)
    top = dictionary(content, position)
    patches = top.get("boundaryField", top)
    return {name: entries for name, entries in patches.items() if isinstance(entries, dict)}


def dictionary(content: bytes, position: int = 0) -> dict[str, Any]:
    """Read the entries from `position` on, each as a list of its words or as a dictionary.

    A lone `$name;` copies an earlier dictionary. Other macros, and directives, are not followed.
    Of the long lists, those of `_KEPT_LISTS` are kept.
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
            name = words[0].lstrip("$:") if words[0][0] == "$" else None
            copied = next((scope[name] for scope in reversed(scopes) if name in scope), None)
            scopes[-1] |= copied if isinstance(copied, dict) else {words[0]: words[1:]}
            words = []
        elif word.startswith("List<") and word[5:-1] in _WIDTHS:
            values, position = _list_at(content, position, word[5:-1], header)
            if words[0] in _KEPT_LISTS:
                words.append(_numbers(values, word[5:-1]))
        elif word not in "();" and (words or word[0] != "#"):
            words.append(word)
    return scopes[0]


def cell_values(content: bytes, count: int) -> np.ndarray | None:
    """Return the `internalField` (cells, components) on so many cells, if it is plain."""
    header = header_of(content)
    if not class_of(content).startswith("vol"):
        return None
    found = _INTERNAL_LIST.search(content, len(header), len(header) + 1024)
    if found is None:
        uniform = _UNIFORM.search(content, len(header))
        return None if uniform is None else np.tile(np.array(uniform[1].split(), float), (count, 1))
    kind = found[1].decode()
    values = _numbers(_list_at(content, found.end(), kind, header)[0], kind)
    return values if len(values) == count else None


def scalar_bits(content: bytes) -> int:
    """Return the size of the real numbers in a binary file."""
    bits = re.search(rb"scalar=(\d+)", header_of(content))
    return int(bits[1]) if bits else 64


def digits_in(content: bytes) -> int:
    """Return the most significant digits that any of a sample of a text field's numbers has."""
    start = len(header_of(content))
    stride = max(2000, len(content) // 50)
    sample = b" ".join(content[k : k + 2000] for k in range(start, len(content), stride))
    numbers = re.findall(rb"(?<![\w.])[0.]*([\d.]*)", sample)
    return max(len(number.replace(b".", b"").rstrip(b"0")) for number in numbers)


def made_plain(content: bytes, folder: Path, case: Path) -> bytes:
    """Make a field in `folder` plain: include its files, and replace its macros by their values.

    This is no interpreter of dictionaries, so a value that is in any doubt is refused. What
    `#includeEtc` brings into a field are the entries of patches that have no values, which VTK
    does not miss.
    """
    if _has_binary_lists(content):
        return content
    header = header_of(content)
    content, numbers = _set_aside(content, len(header))
    content = without_dimensions(content)
    body = _with_included(_COMMENT.sub(b"", content[len(header) :]), folder, case)
    if b"$" in body:
        body = _expanded(body, body)
    if body.count(b"internalField") > 1:
        _only_definition(b"internalField", body)
    is_plain = b"$" not in body and b"#" not in body and body.count(b"[") < 2
    if not is_plain and (unknown := _UNKNOWN.search(body)):
        word = unknown[1].decode("latin-1")
        raise VmspodError(f"only OpenFOAM can evaluate its {word}. {_SKIP_IT}")
    return header + body.replace(_SET_ASIDE, numbers)


def _set_aside(content: bytes, position: int) -> tuple[bytes, bytes]:
    """Cut out the list of the cells' values, if it has only numbers, so that no search reads it."""
    found = _INTERNAL_LIST.search(content, position, position + 1024)
    end = content.find(b";", found.end()) if found else -1
    numbers = content[found.end() : end] if found and end > 0 else b""
    if not found or not numbers or any(mark in numbers for mark in b"/#$[F"):
        return content, b""
    return content[: found.end()] + _SET_ASIDE + content[end:], numbers


def without_dimensions(content: bytes) -> bytes:
    """Return a field with no dimensions. VTK needs none, and cannot read them by their names."""
    return _DIMENSIONS.sub(b"dimensions [0 0 0 0 0 0 0]", content, count=1)


def _with_included(content: bytes, folder: Path, case: Path) -> bytes:
    def text_of(found: re.Match[bytes]) -> bytes:
        name = re.sub(r"^(\$\{?FOAM_CASE\}?|<case>)/", "<>/", found[2].decode())
        in_case = re.fullmatch(r"<(\w*)>/(.*)", name)
        file = case.joinpath(*in_case.groups()) if in_case else folder / name
        if found[1] == b"Etc" or (found[1] and not file.is_file()):
            return b""
        if not file.is_file():
            raise VmspodError(f"it includes {file}, which is missing")
        return _with_included(_COMMENT.sub(b"", file.read_bytes()), file.parent, case)

    content = content.replace(b"#sinclude", b"#includeIfPresent")
    return re.sub(rb'#include(Etc|IfPresent)?\s*"([^"]*)"', text_of, content)


def _expanded(text: bytes, content: bytes) -> bytes:
    """Replace each `$name` in `text` by the value that `content` gives it, if it gives one."""

    def value_of(macro: re.Match[bytes]) -> bytes:
        value = _only_definition(macro[1] or macro[2], content)
        return macro[0] if value is None else _expanded(value, content)

    return re.sub(rb"\$(?::?(\w++)(?![./])|\{(\w+)\})", value_of, text)


def _only_definition(name: bytes, content: bytes) -> bytes | None:
    """Return the value of the entry `name`. Refuse several, among which scopes and modes choose."""
    found = re.findall(rb"(?:^|[;{}\n])[ \t]*%b\s++(?!\{)([^;]*)" % name, content)
    values = {b" ".join(value.split()) for value in found}
    if len(values) > 1:
        raise VmspodError(f"it defines {name.decode()} in more than one way. {_SKIP_IT}")
    return values.pop() if values else None
