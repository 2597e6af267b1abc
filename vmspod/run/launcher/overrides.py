"""Snakemake's --config and --configfile, laid over a study."""

from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

from snakemake.cli import parse_config

from vmspod.base.errors import VmspodError
from vmspod.study.loading import make_plan
from vmspod.study.plan import Plan
from vmspod.study.reading import merged, read_settings


def layered_plan(files: list[Path], *changes: dict[str, Any]) -> Plan:
    """Lay each file over those before it, and then the changes. Paths are relative to the first."""
    return make_plan(reduce(merged, [*map(read_settings, files), *changes]), files[0])


def plan_with_overrides(study: Path, files: list[Path], entries: list[str]) -> Plan:
    """The plan of `vmspod run STUDY --configfile FILES --config ENTRIES`.

    Files that make a whole study take the study's place, so that two studies are never mixed.
    """
    changes = [_parsed(entry) for entry in entries]
    if files:
        with suppress(VmspodError):
            return layered_plan(files, *changes)
    try:
        return layered_plan([study, *files], *changes)
    except VmspodError as error:
        if not (files or entries):
            raise
        overrides = ", ".join([*map(str, files), *entries])
        raise VmspodError(f"{error}\n(with the overrides {overrides})") from None


def _parsed(entry: str) -> dict[str, Any]:
    try:
        return dict(parse_config([entry]))
    except ValueError:
        raise VmspodError(
            f"--config: cannot read '{entry}'. Write KEY=VALUE, as in name=b or "
            "'dns={dt: 0.05}', and put targets before --config"
        ) from None
