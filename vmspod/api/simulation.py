"""The DNS of one case, into memory or into a Zarr store."""

import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from vmspod.api.arguments import checked, require, sections, warn
from vmspod.api.case import Case
from vmspod.api.examination import Examination
from vmspod.api.problem import Problem
from vmspod.api.rows import (
    TURNED_IMPLICIT,
    StoredRows,
    attributes_of,
    write_mesh,
)
from vmspod.api.slabs import has_slabs, write_snapshots
from vmspod.api.snapshots import Snapshots
from vmspod.base.arrays import Array, slices
from vmspod.base.errors import VmspodError
from vmspod.base.files import lock, remove
from vmspod.base.progress import Progress, showing_progress
from vmspod.base.shards import write_shard
from vmspod.base.snapshots import SnapshotWriter
from vmspod.base.store import Store
from vmspod.base.writer import Writer, copied_rows, writing
from vmspod.dns.steps.dns import Checkpoint, Dns
from vmspod.dns.steps.steady import solve_steady
from vmspod.keys.values import Level

_EARLY_CHECKPOINTS = 8  # before the first snapshot

logger = logging.getLogger(__name__)


def simulate(
    problem: Problem,
    values: Mapping[str, float | str] | None = None,
    *,
    refine: int = 0,
    store: str | PathLike[str] | None = None,
    **keys: Any,
) -> Snapshots:
    """Solve a problem with finite elements. This is a study's DNS.

    Args:
        problem: What to solve.
        values: eps and any parameters that differ from the problem's own.
        refine: How many times every edge of the mesh is halved.
        store: A path that ends in `.zarr`, for snapshots that do not fit in memory. They are
            written there as they come, and `Snapshots.read` opens them again. After an
            interruption, the same call resumes from its last checkpoint.
        **keys: The keys of a study's `dns`: `dt` unless the problem is steady, and any of
            `degree`, `scheme`, `nonlinearity`, `stabilization`, `snapshot_every` and so on.

    Returns:
        The snapshots. What a study would warn of, such as an unstable run, is a Python warning.

    Raises:
        VmspodError: If the case is invalid, or has gross wiggles and no `stabilization` is given.
    """
    require(Problem, problem, "problem")
    for name in keys.keys() & {"eps", *problem.keys.parameters}:
        raise VmspodError(f"{name}: give it in `values`, as in simulate(problem, {{'{name}': 1}})")
    dns = sections(dns=keys).dns
    if dns.snapshots is not None or dns.field is not None:
        raise VmspodError("dns.snapshots: use Snapshots.read for another solver's snapshots")
    refine = checked(TypeAdapter(Level), refine, "refine")
    case = Case(problem, problem.values(values, "values"), dns, refine)
    warn(case.warnings)
    with showing_progress():
        snapshots = _in_memory(case) if store is None else _in_a_store(case, Path(store).absolute())
        snapshots.check_wiggles()  # of a store that was there already
        warn(f"The DNS at {case.description}: {warning}" for warning in snapshots.warnings)
    return snapshots


class _Memory:
    """Takes rows as a `SnapshotWriter` does, and keeps them in arrays."""

    saved = None
    seconds = 0.0

    def __init__(self, names: list[str], count: int, width: int) -> None:
        self.arrays = {name: np.empty((count, width)) for name in names}
        self.names = names
        self.done = 0

    def start_again(self) -> None:
        self.done = 0

    def read(self, name: str, rows: slice) -> Array:
        return self.arrays[name][rows].copy()

    def append(self, *rows: Array) -> bool:
        for array, row in zip(self.arrays.values(), rows, strict=True):
            array[self.done] = row
        self.done += 1
        return False

    def checkpoint(self, arrays: Mapping[str, Any]) -> None:
        """Memory does not outlast an interruption, so there is nothing to resume."""


def _in_memory(case: Case) -> Snapshots:
    return _solve(case, _Memory(_names(case), len(case.times), case.space.size))[0]


def _in_a_store(case: Case, path: Path) -> Snapshots:
    """Solve `case` into a store, or go on with what an interrupted call left of the same case."""
    draft = path.with_suffix(".partial")
    mark = draft / "checkpoint.case"
    if path.suffix != ".zarr":
        raise VmspodError(f"store: {path} must end in .zarr")
    if path.exists() and Store(path).attributes.get("fingerprint") == case.fingerprint:
        return Snapshots.of(case, StoredRows(path, case))
    is_resumed = mark.is_file() and mark.read_text() == case.fingerprint
    if path.exists() or (draft.exists() and not is_resumed):
        taken = path if path.exists() else draft
        raise VmspodError(f"store: {taken} holds another case; remove it, or give another path")
    guard = lock(mark, wait=False)
    if guard is None:
        raise VmspodError(f"store: another process is writing {path}")
    attributes = attributes_of(case) | {"summary": case.description}
    try:
        with guard, writing(path, attributes, resumable=True) as store:
            mark.write_text(case.fingerprint)
            simulate_into(store, case)
    except VmspodError:  # the case cannot be solved, so there is nothing to resume
        remove(draft)
        raise
    return Snapshots.of(case, StoredRows(path, case))


def simulate_into(store: Writer, case: Case) -> None:
    """Stream the snapshots of a case into a store, from the start or from its checkpoint."""
    writer = SnapshotWriter(store, _names(case), len(case.times), case.space.size)
    snapshots, seconds = _solve(case, writer)
    store.attributes |= seconds | {TURNED_IMPLICIT: snapshots.case.turned_implicit}
    write_times_and_mesh(store, case)


def copy_into(store: Writer, snapshots: Snapshots) -> None:
    """Stream imported snapshots into a store."""
    examination = Examination(snapshots.case, snapshots.rows)
    if has_slabs(snapshots.case):  # with no equation, there is nothing to check the values against
        write_snapshots(store, snapshots, len(snapshots))
    else:
        shape = (len(snapshots), snapshots.space.size)
        shard = copied_rows(*shape)
        array = store.create("snapshots", shape, ["time", "node"], shard)
        for rows in slices(len(snapshots), shard):
            block = snapshots.rows.read("snapshots", rows)
            write_shard(array, rows, block)
            examination.add(block, rows.start)
    store.attributes["warnings"] = examination.warnings
    write_times_and_mesh(store, snapshots.case)


def write_times_and_mesh(store: Writer, case: Case) -> None:
    store.put("time", case.times, ["time"])
    write_mesh(store, case.space)
    if case.space.geometry is not None:
        store.put("volumes", case.space.geometry.weights, ["point"])


def _names(case: Case) -> list[str]:
    return ["snapshots"] if case.problem.is_linear else ["snapshots", "convecting"]


def _solve(case: Case, writer: SnapshotWriter | _Memory) -> tuple[Snapshots, dict[str, float]]:
    """Take the steps of `case`, and again with implicit ones if it may and needs to.

    Return the snapshots in `writer`, and the seconds of the steps that gave them.
    """
    if writer.saved and writer.saved[TURNED_IMPLICIT]:
        case = case.with_implicit_steps()
    seconds = (_find_steady_state if case.is_steady else _step)(case, writer)
    snapshots = Snapshots.of(case, writer)
    snapshots.check_wiggles()
    if case.chooses_its_steps and not case.turned_implicit and snapshots.unstable:
        logger.info("extrapolated steps are unstable here, so implicit ones start again")
        writer.start_again()
        return _solve(case.with_implicit_steps(), writer)
    return snapshots, seconds


def _find_steady_state(case: Case, writer: SnapshotWriter | _Memory) -> dict[str, float]:
    """Solve a steady case. As with a failed implicit step, w ≠ u records that it failed."""
    began = perf_counter()
    system = case.system()
    u, has_converged = solve_steady(system, system.form(case.dns.stabilization))
    seconds = {"seconds": perf_counter() - began, "seconds_before_start": 0.0}
    writer.append(*[u, u if has_converged else np.nextafter(u, np.inf)][: len(_names(case))])
    return seconds


def _step(case: Case, writer: SnapshotWriter | _Memory) -> dict[str, float]:
    """Take all steps. Return their seconds, and those of the steps before the first snapshot."""
    clock = case.clock
    count = len(case.times)
    saved = writer.saved or {}
    start = Checkpoint.from_arrays(saved) if saved else None
    if start is not None:
        logger.info("resuming from the checkpoint at step %d", min(start.step, start.history.step))
    began = perf_counter() - float(saved.get("seconds", 0.0))
    seconds = {"seconds_before_start": float(saved.get("seconds_before_start", 0.0))}

    system = case.system()
    form = system.form(case.dns.stabilization)
    dns = Dns(
        system, form, clock, case.dns.method, start, case.integrals.panels(case.dns.method, system)
    )
    progress = Progress(clock.skipped + clock.steps, "steps", dns.steps_taken)
    early_interval = max(1, clock.skipped // _EARLY_CHECKPOINTS)
    checkpointed = dns.steps_taken
    for snapshot in dns.steps():
        progress.reach(dns.steps_taken)
        seconds["seconds"] = perf_counter() - began - writer.seconds
        if dns.steps_taken < clock.skipped:
            seconds["seconds_before_start"] = seconds["seconds"]
            checkpoint_due = dns.steps_taken >= checkpointed + early_interval
        elif snapshot is not None:
            rows = [snapshot] if case.problem.is_linear else [snapshot, dns.convecting()]
            all_on_disk = writer.append(*rows)
            checkpoint_due = all_on_disk and writer.done < count
        else:
            checkpoint_due = False
        if checkpoint_due:
            state = dns.checkpoint().arrays() | {TURNED_IMPLICIT: case.turned_implicit}
            writer.checkpoint(state | seconds)
            checkpointed = dns.steps_taken
    return seconds
