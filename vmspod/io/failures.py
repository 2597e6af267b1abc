"""Turn whatever goes wrong with a file into one message that starts with its path."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vmspod.base.errors import VmspodError


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Require a file with content, and put its path before any failure in the block."""
    try:
        _check_content(path)
        yield
    except VmspodError as error:
        raise VmspodError(f"{path}: {error}") from error
    except MemoryError as error:
        raise VmspodError(f"{path}: the sizes it declares do not fit in memory") from error
    except Exception as error:
        # Parsers of damaged files fail with exceptions of every type.
        if isinstance(error, OSError) and error.strerror:
            raise VmspodError(f"{path}: cannot be read ({error.strerror})") from error
        raise VmspodError(f"{path}: {damaged(f'{type(error).__name__}: {error}')}") from error


def require_file(path: Path) -> None:
    """Raise an error that names `path`, unless it is a file with content."""
    with reading(path):
        pass


def _check_content(path: Path) -> None:
    if not path.exists():
        raise VmspodError("no such file")
    if not path.is_file():
        raise VmspodError("is a folder, not a file" if path.is_dir() else "is not a regular file")
    with path.open("rb") as file:
        start = file.read(64)
    if not start and path.suffix != ".foam":  # an empty .foam file marks an OpenFOAM case
        raise VmspodError("the file is empty")
    if start.startswith(b"version https://git-lfs"):
        raise VmspodError("is a Git LFS pointer, not the data. Run `git lfs pull`")


def damaged(detail: str) -> VmspodError:
    """Return the error of a reader that knows its whole format, so the file is at fault."""
    return VmspodError(f"the file is truncated, damaged or in another format ({brief(detail)})")


def unreadable(library: str, detail: str) -> VmspodError:
    """Return the error of a library that knows only part of a format: the file may be sound."""
    return VmspodError(
        f"{library} cannot read it ({brief(detail)}). Unless it is truncated, it uses a part of "
        f"its format that {library} lacks: export it as VTU, XDMF or Gmsh"
    )


def brief(detail: str) -> str:
    """Put a library's message on one line, and cut it to fit into ours."""
    return " ".join(detail.split())[:200]


def moving_mesh(change: str) -> VmspodError:
    """Return the error of a series whose mesh has had this `change`."""
    return VmspodError(
        f"{change}. A POD needs all snapshots on one mesh, so a moving or adaptive mesh cannot be "
        "used. Write them on a fixed reference mesh, or interpolate them to one, as ParaView's "
        "Resample With Dataset does"
    )
