"""`vmspod export`: one ROM of a finished study, chosen by words, as a file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vmspod.api.export import check_path, checked_range
from vmspod.api.exported import Exported
from vmspod.base.errors import VmspodError, about
from vmspod.study.choice import chosen_point, rom_at
from vmspod.study.loading import plan_in
from vmspod.study.reading import read_settings
from vmspod.study.schedule import axes_of
from vmspod.study.schema import name_of
from vmspod.study.workspace import Workspace


def export(study: Path, output: Path, words: Sequence[str]) -> str:
    """Write the ROM that `words` choose, each KEY=VALUE or NAME=LOW:HIGH, and describe the file.

    `study` is a results folder, or a study file that has been run in the current folder.
    """
    check_path(output)
    plan = plan_in(_results_folder(study))
    keys, spans = _read_words(words)
    parameters = plan.cases[0].values
    given = {name: checked_range(name, ends, parameters) for name, ends in spans.items()}
    point = chosen_point(plan, {"model": "galerkin"} | keys, "export")

    # By default, the ranges are those of the cases that train or use the basis.
    training = plan.training(point)
    users = [other.case for other in plan.points if plan.training(other) == training]
    ranges: dict[str, Any] = dict(training.cases[0].values)
    ranges |= {axis.name: (axis.low, axis.high) for axis in axes_of([*training.cases, *users])}
    named = {name: value for name, value in point.case.values.items() if name in keys}
    ranges |= named
    ranges |= given
    for name in named.keys() & given.keys():
        low, high = given[name]
        if not low <= named[name] <= high:
            raise VmspodError(
                f"export.{name}: {named[name]:g} is outside its range, {low:g} to {high:g}"
            )

    exported = rom_at(Workspace(plan), point).export(output, **ranges)
    assert isinstance(exported.reduction, Exported)
    numbers = exported.reduction.whole.family.numbers
    megabytes = output.stat().st_size / 1e6
    heading = f"Wrote {output} ({megabytes:.2g} MB; projections: {numbers['projections']})."
    lines = [heading, repr(exported).removeprefix("Rom: ")]
    if "no_bound" in numbers:
        lines.append(f"The file gives no error_bound, since {numbers['no_bound']}.")
    lines += [f"Warning: {warning}." for warning in exported.reduction.warnings]
    return "\n".join(lines)


def _results_folder(study: Path) -> Path:
    if not study.is_file():
        return study
    settings = read_settings(study)
    with about(str(study)):
        return Path("results", name_of(settings))


def _read_words(words: Sequence[str]) -> tuple[dict[str, str], dict[str, list[str]]]:
    """Return the grid keys, and the two ends of each range."""
    keys: dict[str, str] = {}
    ranges: dict[str, list[str]] = {}
    for word in words:
        name, _, value = word.partition("=")
        if not (name and value):
            raise VmspodError(f"export: expected KEY=VALUE or NAME=LOW:HIGH, not '{word}'")
        # A name may have both a range and a value, which is then its default.
        if name in (ranges if ":" in value else keys):
            raise VmspodError(f"export.{name}: it is given twice")
        if ":" in value:
            ranges[name] = value.split(":", 1)
        else:
            keys[name] = value
    return keys, ranges
