"""Call meshio, which on its own may print, exit or hang."""

import io
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from vmspod.base.errors import VmspodError
from vmspod.io.failures import unreadable
from vmspod.io.files.marks import without_mark

# The readers that loop for ever on a truncated file, by the kind of open file that they take.
ENDLESS_ON_BYTES = ("ansys", "mdpa", "ply")
ENDLESS_ON_TEXT = ("nastran", "off", "tecplot")


class FiniteFile(io.FileIO):
    """A file that fails when its reader keeps asking for more at its end."""

    reads_at_end = 0

    def readinto(self, buffer: Any) -> int | None:
        size = super().readinto(buffer)
        self.reads_at_end = 0 if size else self.reads_at_end + 1
        if self.reads_at_end > 100:
            raise EOFError("it ends early")
        return size


def load(path: Path) -> Any:
    """The file as a `meshio.Mesh`."""
    import meshio

    formats = [
        names[0]
        for suffix, names in meshio.extension_to_filetypes.items()
        if path.name.lower().endswith(suffix)
    ]
    if not formats:
        raise VmspodError(
            f"the suffix '{path.suffix}' is of no known mesh format. "
            "Use .msh, .vtk, .vtu, .xdmf or another that meshio reads"
        )
    printed = io.StringIO()
    with (
        without_mark(path) as source,
        redirect_stdout(printed),
        redirect_stderr(printed),
        warnings.catch_warnings(action="ignore"),
    ):
        try:
            return read_as(source, formats[0])
        except SystemExit:
            cause = printed.getvalue().partition("Error:")[0].strip()
        except (OSError, MemoryError):
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
    raise unreadable("meshio", cause or f"as {formats[0]}")


def read_as(path: Path, file_format: str) -> Any:
    """The `meshio.Mesh` in a file. A reader that could loop for ever gets a `FiniteFile`."""
    import meshio

    if file_format in ENDLESS_ON_BYTES:
        with io.BufferedReader(FiniteFile(path)) as binary:
            return meshio.read(binary, file_format)
    if file_format in ENDLESS_ON_TEXT:
        with io.TextIOWrapper(io.BufferedReader(FiniteFile(path)), "utf-8") as text:
            return meshio.read(text, file_format)
    return meshio.read(path)
