"""How a job finds vmspod in a conda environment, which holds only vmspod's dependencies."""

from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from vmspod.base.digests import digest

SNAKEMAKE_VERSION = "VMSPOD_SNAKEMAKE_VERSION"  # the variable that tells it to a job


def python_command() -> list[str]:
    """The words that start the active environment's Python, with this vmspod importable.

    The package's parent folder cannot go on PYTHONPATH: after `pip install` that is
    site-packages, which would hide the whole environment. A folder with one link goes there.
    """
    package = Path(__file__).resolve().parents[2]
    folder = Path(".snakemake/vmspod", digest(str(package)))
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        (folder / "vmspod").symlink_to(package)
    return ["env", f"PYTHONPATH={folder}", f"{SNAKEMAKE_VERSION}={version('snakemake')}", "python"]
