"""Whole studies from Python: running one, and using its results and its ROMs."""

import sys
from contextlib import suppress
from os import PathLike
from pathlib import Path
from subprocess import PIPE, STDOUT, Popen

import pandas as pd

from vmspod.api.arguments import warn
from vmspod.api.exported_file import read_exported
from vmspod.api.rom import Rom
from vmspod.base.errors import VmspodError, suggestion
from vmspod.base.listings import BESIDE
from vmspod.base.process import one_blas_thread
from vmspod.report.tables import read_csv
from vmspod.study.models import BUILT_IN
from vmspod.study.reading import read_settings
from vmspod.study.schema import name_of

_TABLES = (
    "runs",
    "spectrum",
    "probes",
    "quantities",
    "profiles",
    "rates",
    "differences",
    "comparison",
)


def load_results(folder: str | PathLike[str], table: str = "runs") -> pd.DataFrame:
    """Read one CSV file of the results folder `folder`, such as results/NAME.

    `table` is runs, spectrum, probes, quantities, profiles, rates, differences or comparison.
    """
    if table not in _TABLES:
        raise VmspodError(f"unknown table '{table}'. {suggestion(table, _TABLES)}")
    path = Path(folder) / f"{table}{BESIDE}.csv"  # if a user's file has taken the usual name
    if not path.is_file():
        path = Path(folder) / f"{table}.csv"
    if not path.is_file():
        raise VmspodError(f"{path} does not exist: the study has not run, or has no such table")
    from vmspod.study.loading import models_in

    frame = read_csv(path)
    models = BUILT_IN
    with suppress(VmspodError):  # the tables may have been copied without their plan
        models = models_in(Path(folder))
    whole = [name for name in models.integers if name in frame and _is_whole(frame[name])]
    switches = [name for name in frame if pd.api.types.infer_dtype(frame[name]) == "boolean"]
    return frame.astype(dict.fromkeys(whole, "Int64") | dict.fromkeys(switches, "boolean"))


def _is_whole(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and (column.dropna() % 1 == 0).all()


def load_model(folder: str | PathLike[str], model: str | None = None, **keys: float | str) -> Rom:
    """Load a ROM from a study's results folder, or from a file of `vmspod export`.

    For a folder, `model` and `keys` are grid keys: r or energy, and others such as eps, R and
    alpha. The model is `galerkin` by default. The basis is the one that the study uses at that
    point, so eps is needed if there are several. A closure's key that is left out takes what the
    study's tuning found, or else is tuned now. Such a ROM needs the study's cache and its input
    files.

    A file takes no keys. One that is damaged, or of a later version, is refused.
    """
    path = Path(folder)
    if path.is_file() or (path.suffix.lower() == ".npz" and not path.is_dir()):
        exported, closure = read_exported(path)
        if model is not None or keys:
            raise VmspodError(
                f"{path}: a file holds one model, so load_model takes no keys with it; "
                "give parameters to `solve`"
            )
        warn(exported.warnings)
        return Rom(exported, closure, len(exported.modes), exported.defaults)

    # These import the finite element stack, which a file does not need.
    from vmspod.api.reduction import Reduction
    from vmspod.study.choice import chosen_point, rom_at
    from vmspod.study.loading import plan_in
    from vmspod.study.workspace import Workspace

    plan = plan_in(path)
    point = chosen_point(plan, {"model": model or "galerkin", **keys}, "load_model")
    workspace = Workspace(plan)
    with one_blas_thread():
        rom = rom_at(workspace, point)
    assert isinstance(rom.reduction, Reduction)
    warn(rom.reduction.basis.warnings)
    return rom


def run_study(path: str | PathLike[str], *arguments: str) -> Path:
    """Run a study file in the current folder, as `vmspod run` does, and print its progress.

    Args:
        path: The study file.
        *arguments: Snakemake's targets and options, such as `"tables"` and `"-c1"`.

    Returns:
        Its results folder, for `load_results` and `load_model`.
    """
    # Snakemake takes over its process's logging, signals and folder, so it gets one of its own.
    command = [sys.executable, "-m", "vmspod", "run", str(Path(path).absolute()), *arguments]
    lines = []
    with Popen(command, stdout=PIPE, stderr=STDOUT, text=True, errors="replace") as run:
        for line in run.stdout or ():
            print(line, end="", flush=True)
            lines.append(line.rstrip())
    if run.returncode:
        first = next((k for k, line in enumerate(lines) if "error: " in line), -10)
        raise VmspodError("\n".join(lines[first:][:10]).removeprefix("error: "))
    # The run has checked the study, and `--config` may have renamed it.
    renamed = [word.removeprefix("name=") for word in arguments if word.startswith("name=")]
    name = renamed[-1] if renamed else name_of(read_settings(Path(path)))
    return Path("results", name).absolute()
