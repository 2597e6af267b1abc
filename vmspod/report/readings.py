"""Write probes.csv, quantities.csv and profiles.csv."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from vmspod.api.case import Case
from vmspod.api.history import History
from vmspod.api.rom import Trajectory
from vmspod.base.layout import component_names
from vmspod.report.frames import (
    Result,
    batch_results,
    dns_result,
    shown_keys,
    with_types,
)
from vmspod.report.outputs import Outputs
from vmspod.report.tables import write_csv
from vmspod.study.cache import Cache
from vmspod.study.grid import Point
from vmspod.study.jobs import FamilyJob
from vmspod.study.plan import Plan
from vmspod.study.schedule import Schedule
from vmspod.study.workspace import Workspace

_FIRST = ["model", "eps", "r", "R", "alpha"]


def write_readings(workspace: Workspace) -> None:
    plan = workspace.plan
    outputs = Outputs(plan)
    on_the_mesh = list(_on_the_mesh(workspace))
    results = _each_once([*on_the_mesh, *_predicted(workspace.schedule, workspace.cache)])
    if plan.study.output.probes:
        write_csv(probes_frame(plan, results), outputs.file("probes.csv"))
    if plan.quantities:
        values = np.vstack(
            [result.quantities for result in results if result.quantities is not None]
        )
        frame = _over_time(plan, results, 1, dict(zip(plan.quantities, values.T, strict=True)))
        write_csv(frame, outputs.file("quantities.csv"))
    if plan.study.output.lines:
        write_csv(_profiles_frame(plan, _each_once(on_the_mesh)), outputs.file("profiles.csv"))


def _each_once(results: list[Result]) -> list[Result]:
    """Drop the repeats of a run that is shown and swept, or is swept with a DNS and without."""
    by_run: dict[Point, Result] = {}
    for result in results:
        by_run.setdefault(replace(result.point, reference=True), result)
    return list(by_run.values())


def _profiles_frame(plan: Plan, results: list[Result]) -> pd.DataFrame:
    frames = [pd.DataFrame(result.profiles) for result in results]
    return _labelled(plan, results, list(map(len, frames)), pd.concat(frames, ignore_index=True))


def _profiles(plan: Plan, case: Case, history: History) -> dict[str, np.ndarray] | None:
    """Compute the columns of profiles.csv for one run of `case`, if the study has lines."""
    lines = plan.problem.lines
    if not lines:
        return None
    points = np.vstack(list(lines.values()))
    distances = [np.linalg.norm(line - line[0], axis=1) for line in lines.values()]
    after = Outputs(plan).tests_after(case)
    columns = {
        "line": np.repeat(list(lines), list(map(len, distances))),
        "distance": np.concatenate(distances),
        **dict(zip("xyz", points.T, strict=False)),
    }
    for field in history.layout:
        moments = history.only(field).moments(after, points)
        state = zip(component_names({field: len(moments.mean)}), moments.mean, strict=True)
        columns |= dict(state) if plan.is_steady else moments.by_name(field)
    return columns


def probes_frame(plan: Plan, results: list[Result]) -> pd.DataFrame:
    """Build probes.csv. A scalar has a column of its name, and a vector u has u_x, u_y, u_z."""
    points = np.array(plan.study.output.probes)
    values = np.vstack([result.probes for result in results if result.probes is not None])
    places = dict(zip("xyz", np.tile(points.T, len(values)), strict=False))
    components = values.reshape(len(values) * len(points), -1).T
    names = component_names(plan.findings.layout)
    at_points = places | dict(zip(names, components, strict=True))
    return _over_time(plan, results, len(points), at_points)


def _over_time(
    plan: Plan, results: list[Result], rows_per_time: int, values: dict[str, np.ndarray]
) -> pd.DataFrame:
    times = [result.point.case.times.repeat(rows_per_time) for result in results]
    measured = pd.DataFrame(values if plan.is_steady else {"t": np.concatenate(times), **values})
    return _labelled(plan, results, list(map(len, times)), measured)


def _labelled(
    plan: Plan, results: list[Result], counts: list[int], measured: pd.DataFrame
) -> pd.DataFrame:
    """Put each run's grid keys beside its rows of `measured`, of which `counts` has the number."""
    # A run's numbers fill in its r and its tuned keys.
    labels = pd.DataFrame([result.point.values | result.numbers for result in results])
    labels["eps"] = [result.point.case.eps for result in results]
    keys = dict.fromkeys([*plan.case_keys, *plan.study.models.options, *shown_keys(plan)])
    more = [key for key in keys if key in labels and key not in _FIRST]
    labels = with_types(labels.reindex(columns=_FIRST + more), plan)
    frame = labels.loc[labels.index.repeat(counts)].reset_index(drop=True)
    return pd.concat([frame[_FIRST], measured, frame[more]], axis=1)


def _on_the_mesh(workspace: Workspace) -> Iterator[Result]:
    """Yield every DNS and the shown ROMs, whose probes and profiles are computed here."""
    plan = workspace.plan
    for case in plan.cases:
        result = dns_result(workspace.schedule, workspace.cache, case)
        dns = workspace.snapshots(case)
        yield replace(result, probes=dns.probe_values, profiles=_profiles(plan, case, dns))
    for case, points in Outputs(plan).field_cases.items():
        for point, rom in workspace.shown(points).items():
            yield replace(rom_result(point, rom), profiles=_profiles(plan, case, rom))


def rom_result(point: Point, rom: Trajectory) -> Result:
    """Return the keys, the probes and the quantities of a ROM that has just been solved."""
    numbers = rom.solution.keys | {"r": rom.rom.r}
    return Result(point, numbers, rom.probe_values, rom.solution.quantities)


def _predicted(schedule: Schedule, cache: Cache) -> Iterator[Result]:
    """Yield the swept runs that have no DNS, whose values their batches have stored."""
    for batch in schedule.batches:
        if isinstance(batch.models, FamilyJob):
            results = batch_results(cache, batch)
            yield from (result for result in results if "above_rank" not in result.numbers)
