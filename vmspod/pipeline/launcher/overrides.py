"""Snakemake's --config and --configfile, applied to the study that `vmspod run` is given."""

from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

from snakemake.cli import parse_config

from vmspod.cases.loading import make_plan
from vmspod.common.errors import VmspodError
from vmspod.planning.plan import Plan
from vmspod.study.reading import merged, read_settings


def plan_with_overrides(study: Path, files: list[Path], entries: list[str]) -> Plan:
    """Lay the files, and then the KEY=VALUE entries, over the study, and check the result.

    Files that make a whole study take the study's place, so that two studies are never mixed.
    """
    settings = read_settings(study)
    layers = [read_settings(file) for file in files] + [_parsed(entry) for entry in entries]
    if not layers:
        return make_plan(settings, study)
    if files:
        with suppress(VmspodError):
            return make_plan(reduce(merged, layers), files[0])
    try:
        return make_plan(reduce(merged, layers, settings), study)
    except VmspodError as error:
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
