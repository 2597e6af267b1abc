"""Snapshots from arrays and files: what they imply for a case, and whether they fit it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.api.arguments import real_array, require, sections, warn
from vmspod.api.checks import check_case, check_settings
from vmspod.api.discrete import DiscreteProblem, discretized, first_step, has_same_nodes
from vmspod.api.imported_rows import ImportedRows
from vmspod.api.no_mesh import NoMesh
from vmspod.api.problem import Problem
from vmspod.api.rows import Rows, RowsInMemory
from vmspod.api.setup import Setup
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.base.store import Store
from vmspod.dns.clock import Clock
from vmspod.io.failures import reading
from vmspod.io.paths import with_values
from vmspod.io.readers.arrays import open_npy
from vmspod.io.series.snapshots import checked_times
from vmspod.keys import schema
from vmspod.keys.clock import ending_at
from vmspod.keys.imported_times import start_of, through, with_any_step, with_step

Given = Mapping[str, Any] | None


def of_array(
    array: object, times: object, problem: Problem | None, values: Given, keys: Mapping[str, Any]
) -> tuple[DiscreteProblem, Rows]:
    """The case and the rows of `Snapshots(array, times, ...)`. They hold a copy of the array."""
    snapshots = real_array(array, "array").copy()
    dns = sections(dns=keys).dns
    if problem is None:
        return _with_no_mesh(snapshots, times, values, dns)
    require(Problem, problem, "problem")
    known = None if times is None else real_array(times, "times")
    setup = problem._setup
    return _on_the_mesh(ImportedRows(setup, dns, setup.values(values, "values"), snapshots, known))


def of_file(
    path: Path, problem: Problem | None, values: Given, keys: Mapping[str, Any]
) -> tuple[DiscreteProblem, Rows]:
    """The case and the rows of `Snapshots.read(path, ...)`."""
    if problem is not None:
        require(Problem, problem, "problem")
    if path.suffix.lower() == ".zarr":
        if problem is None or values or keys:
            raise VmspodError(f"{path}: a store takes its problem, and no values or keys")
        return _of_store(Store(path.absolute()), problem._setup)
    dns = sections(dns={"snapshots": path.absolute(), **keys}).dns
    if problem is None and path.suffix.lower() == ".npy":
        with reading(path):
            return _with_no_mesh(real_array(np.asarray(open_npy(path)), "it"), None, values, dns)
    problem = problem or Problem(parameters=values)
    own = problem._setup.values(values, "values")
    with about("dns.snapshots"):
        named = problem._setup.problem.with_eps(own)
        problem._take_mesh(with_values(Path(), str(dns.snapshots), named))
    return _on_the_mesh(ImportedRows(problem._setup, dns, own))


def _on_the_mesh(given: ImportedRows) -> tuple[DiscreteProblem, Rows]:
    (rows,), warnings = settled([given])
    discrete = _case(rows.setup, rows.values, rows.dns, rows.times)
    if discrete.has_equation:
        check_settings(rows.setup.problem, rows.dns, imported=True)
        warnings += check_case(discrete, discrete.system())
    warn(warnings)
    return discrete, rows


def _with_no_mesh(
    array: Array, times: object, values: Given, dns: schema.Dns
) -> tuple[DiscreteProblem, Rows]:
    if array.ndim not in (2, 3) or not array.size:
        raise VmspodError(
            f"array: expected the shape (times, nodes) or (times, nodes, components), not "
            f"{array.shape}"
        )
    by_node = np.atleast_3d(array)
    keys = sections(problem={"mesh": {"file": "none"}, "parameters": values}).problem
    setup = NoMesh(keys, *by_node.shape[1:])
    known = dns.start_time + (dns.dt or 1.0) * dns.snapshot_every * np.arange(len(array))
    if times is not None:
        known = _times(times, len(array))
    kept = known >= (dns.start_time * (1 - 1e-9) or -np.inf)
    if not kept.any():
        raise VmspodError(f"dns.start_time: the snapshots end before it, at {known[-1]:g}")
    discrete = _case(setup, setup.values(None, "values"), dns, known[kept])
    return discrete, RowsInMemory(snapshots=by_node.mT.reshape(len(array), -1)[kept])


def _of_store(store: Store, setup: Setup) -> tuple[DiscreteProblem, Rows]:
    if store.attributes["kind"] != "dns":
        raise VmspodError(f"{store.path}: this store holds no snapshots")
    settings = store.attributes["settings"]
    keys = dict(settings["dns"])
    is_imported = keys.pop("snapshots", None) is not None
    dns = sections(dns=keys).dns
    eps = settings["eps"]
    given = {} if setup.problem.eps_formula else {"eps": eps}
    values = setup.values(given | settings["parameters"], str(store.path))
    if not np.isclose(setup.problem.with_eps(values)["eps"], eps, rtol=1e-12, atol=0):
        raise VmspodError(
            f"{store.path}: it has eps = {eps:g}, which problem.parameters does not give"
        )
    times = store.read("time")
    if is_imported:
        if not setup.problem.has_equation and store.read("snapshots", slice(1)).size > len(
            store.read("points")
        ):
            setup = setup.of_vectors()
        discrete = _case(setup, values, dns, times)
    else:
        discrete = discretized(setup, values, dns, settings["refine"])
        discrete = discrete.changed(clock=ending_at(discrete.clock, times[-1], "its last time"))
    if not has_same_nodes(discrete.space, store.read("points")):
        raise VmspodError(f"{store.path}: its snapshots are not on the mesh of this problem")
    return discrete, store


def _times(times: object, count: int) -> Array:
    array = real_array(times, "times")
    with about("times"):
        return checked_times(array, count)


def _case(setup: Setup, values: dict[str, float], dns: schema.Dns, times: Array) -> DiscreteProblem:
    """The case of snapshots at some times."""
    has_equation = setup.problem.has_equation
    dns = with_step(dns, [times]) if has_equation else with_any_step(dns, [times])
    clock = through(first_step(setup, dns, dns.dt or 1.0, start_of(times)), times)
    return DiscreteProblem(setup, values, dns, clock, 0, True, None if has_equation else times)


def settled(series: list[ImportedRows]) -> tuple[list[ImportedRows], list[str]]:
    """The series of one problem, with the degree, start and step that they imply, and warnings."""
    first = series[0]
    degree = first.file.degree
    for rows in series:
        rows.setup = first.setup
        degree = min(degree, rows.file.degree)
    dns = first.dns
    if "degree" not in dns.model_fields_set:
        dns = dns.model_copy(update={"degree": degree})
    wanted = first.setup.quantity_kinds
    setup = first.setup.on_elements(min(degree, dns.degree))
    for rows in series:
        rows.dns = dns
        rows.setup = setup
    if not setup.problem.has_equation:
        return series, []

    warnings = [
        f"output.quantities.{name}: it is left out. A {kind} comes from the residual of vmspod's "
        "own Taylor-Hood equations, and the imported snapshots are linear, or too large for these. "
        "Take it from the solver that made them"
        for name, kind in wanted.items()
        if name not in setup.quantity_kinds
    ]
    if all(len(rows.times) > 1 for rows in series) and any(
        rows.starts_with_no_flow() for rows in series
    ):
        fault = (
            "the first snapshot, such as a fluid at rest, is far from divergence-free with these "
            "Dirichlet data, and no ROM can start from it"
        )
        if first.file.times is None:
            raise VmspodError(f"dns.snapshots: {fault}. Leave it out")
        dns = dns.model_copy(update={"start_time": float(first.times[1])})
        series = [rows.with_settings(dns) for rows in series]
        warnings.append(f"dns.snapshots: {fault}. They are taken from t = {dns.start_time:g} on")
    times = [rows.times for rows in series]
    dns = with_step(dns, times)
    for rows, own in zip(series, times, strict=True):
        _check_span(rows, own, times[0][0])
        rows.dns = dns
    return series, warnings


def _check_span(rows: ImportedRows, times: Array, start: float) -> None:
    """Raise unless a series has the common start, and reaches any `problem.end_time`."""
    path = rows.file.path
    # Runs with adaptive steps share no time but their first, so a window cuts each where it can.
    is_cut = 0 < rows.dns.start_time <= min(times[0], start)
    if abs(times[0] - start) > (0.9 if is_cut else 1e-3) * (times[1] - times[0]):
        raise VmspodError(
            f"dns.snapshots: {path} begins at t = {times[0]:g}, and another series at {start:g}. "
            "Set dns.start_time to a time that all of them have"
        )
    end = rows.setup.problem.end_time
    if end is not None and not rows.file.goes_on and end - times[-1] > 0.999 * np.diff(times).max():
        raise VmspodError(
            f"dns.snapshots: {path}: the file has {len(times)} snapshots and ends at "
            f"t = {times[-1]:g}, but problem.end_time is {end:g}"
        )


def end_time(series: list[ImportedRows]) -> float:
    """The last time of some settled series. Where their times are even, it is that of a step."""
    rows = max(series, key=lambda rows: rows.times[-1])
    times, dns = rows.times, rows.dns
    dt = dns.dt or 1.0
    if through(Clock(dt, 0, dns.snapshot_every), times).kept is not None:
        return float(times[-1])
    return start_of(times) + dt * dns.snapshot_every * (len(times) - 1)
