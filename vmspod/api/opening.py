"""From the arguments of `Snapshots` and `Snapshots.read` to a checked case and its rows."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.api.arguments import Values, real_array, require, sections
from vmspod.api.case import Case, Imported
from vmspod.api.imported import (
    Examination,
    Origin,
    even_times,
    examined,
    on_common_steps,
    series_files,
    series_path,
    settled,
)
from vmspod.api.problem import Problem
from vmspod.api.rows import Rows, RowsInMemory, StoredRows
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.base.layout import MAIN, layout_of
from vmspod.base.store import Store
from vmspod.dns.clock import count_until
from vmspod.io.failures import reading
from vmspod.io.readers.arrays import check_rows_are_times, open_npy
from vmspod.io.series.snapshots import array_rounding, checked_times
from vmspod.keys import schema

Given = Mapping[str, Any] | None
Opened = tuple[Case, Rows, list[str]]  # the last are warnings


def open_array(
    array: object, times: object, problem: Problem | None, values: Given, keys: Mapping[str, Any]
) -> Opened:
    """Open an array of snapshots. The rows hold a copy of it."""
    if isinstance(array, Mapping):
        snapshots = {str(name): real_array(u, f"array.{name}").copy() for name, u in array.items()}
    else:
        snapshots = {MAIN: real_array(array, "array").copy()}
    known = None if times is None else real_array(times, "times")
    dns = sections(dns=keys).dns
    problem = _problem(problem, values)
    own = problem.values(values, "values")
    if problem.matrices or (problem.keys.mesh is None and not problem.keys.has_equation):
        return _with_no_mesh(snapshots, known, problem, own, dns)
    return _on_the_mesh(Origin(problem, dns, own, array=snapshots[MAIN], array_times=known))


def open_file(
    path: Path, problem: Problem | None, values: Given, keys: Mapping[str, Any]
) -> Opened:
    """Open a store of vmspod's own, or another solver's file."""
    if path.suffix.lower() == ".zarr":
        if problem is None or values or keys:
            raise VmspodError(f"{path}: a store takes its problem, and no values or keys")
        return _of_a_store(Store(path.absolute()), _problem(problem, None))
    dns = sections(dns={"snapshots": path.absolute(), **keys}).dns
    problem = _problem(problem, values)
    own = problem.values(values, "values")
    if problem.keys.mesh is None:
        path = series_path(problem, dns, own)
        if path.suffix.lower() == ".npy" and (problem.matrices or not problem.keys.has_equation):
            with reading(path):
                array = real_array(np.asarray(open_npy(path)), "it")
                check_rows_are_times(array.shape)
                return _with_no_mesh({MAIN: array}, None, problem, own, dns)
        problem.take_mesh(path)
    return _on_the_mesh(Origin(problem, dns, own, series_files(problem, dns, own)))


def _problem(given: Problem | None, values: Given) -> Problem:
    """Return the `given` problem, or else one that only names the `values`."""
    if given is None:
        return Problem(parameters=values)
    require(Problem, given, "problem")
    return given


def _on_the_mesh(origin: Origin) -> Opened:
    (rows,), left_out = settled([origin])
    case, warnings = examined(rows.case, rows)
    return case, rows, left_out + warnings


def _with_no_mesh(
    arrays: Mapping[str, Array],
    times: Array | None,
    problem: Problem,
    values: Values,
    dns: schema.Dns,
) -> Opened:
    for array in arrays.values():
        if array.ndim not in (2, 3) or not array.size:
            raise VmspodError(
                f"array: expected the shape (times, nodes) or (times, nodes, components), not "
                f"{array.shape}"
            )
    with about("times"):
        times = even_times(dns, len(array)) if times is None else checked_times(times, len(array))
    before = len(times) - count_until(-times[::-1], -dns.start_time or None)
    kept = slice(before, count_until(times, problem.keys.end_time))
    if not len(times[kept]):
        raise VmspodError(
            f"dns.start_time: the snapshots' times run from {times[0]:g} to {times[-1]:g}, and "
            "none lies between it and problem.end_time"
        )
    if problem.matrices is not None:
        problem.matrices.check_snapshots(
            {n: u[kept] for n, u in arrays.items()}, times[kept], values
        )
    by_name = {name: np.atleast_3d(u) for name, u in arrays.items()}
    by_node = np.concatenate(list(by_name.values()), axis=2)
    imported = Imported(
        times[kept].tolist(),
        {name: u.shape[2] for name, u in by_name.items()},
        nodes=by_node.shape[1],
        rounding={name: array_rounding(u) for name, u in arrays.items()},
    )
    # The case keeps a copy, since the caller's problem may still take the mesh of a file.
    (case,) = on_common_steps(
        [Case(copy.copy(problem), values, dns, imported=imported, check=False)]
    )
    rows = RowsInMemory(snapshots=by_node.mT.reshape(len(array), -1)[kept])
    assert case.imported is not None
    sample = Examination.of_a_sample(case, rows).digest
    case = replace(case, imported=replace(case.imported, sample=sample), check=False)
    return case, rows, case.warnings


def _of_a_store(store: Store, problem: Problem) -> Opened:
    """Open a store. One with no fingerprint may be of another problem, and opens as imported."""
    attributes = store.attributes
    if attributes["kind"] != "dns":
        raise VmspodError(f"{store.path}: this store holds no snapshots")
    settings = attributes["settings"]
    keys = {"nonlinearity": "extrapolated"} | settings["dns"]  # as a definition leaves it out
    is_imported = "snapshots" in keys
    keys.pop("snapshots", None)
    if problem.keys.steady:
        keys = {key: keys[key] for key in keys.keys() - {"dt", "nonlinearity"}}
    dns = sections(dns=keys).dns
    times = store.read("time")
    values = _stored_values(store, problem)
    case = Case(problem, values, dns, settings["refine"], float(times[-1]) or None, check=False)

    is_known = "problem" in settings and not case.is_spoilt_at(attributes.get("revision", 0))
    if not is_imported and (
        "fingerprint" in attributes or (is_known and not case.differences(settings))
    ):
        rows = StoredRows(store.path, case)
        rows.read("time", slice(1))  # which raises if the store is of another case
        return case, rows, case.warnings

    components = store.read("snapshots", slice(1)).size // len(store.read("points"))
    layout = dict(attributes.get("fields") or layout_of(components))
    imported = Imported(times.tolist(), layout)
    problem = problem.for_imports(dns.degree)
    case = replace(case, problem=problem, end_time=None, imported=imported, check=False)
    (case,) = on_common_steps([case])
    rows = StoredRows(store.path, case)
    case, warnings = examined(case, rows)
    return case, rows, warnings


def _stored_values(store: Store, problem: Problem) -> Values:
    settings = store.attributes["settings"]
    eps = settings["eps"]
    stored = {"eps": eps} | settings["parameters"] | store.attributes.get("values", {})
    names = {"eps", *problem.keys.parameters} - (set() if problem.takes_eps else {"eps"})
    values = problem.values({n: v for n, v in stored.items() if n in names}, str(store.path))
    if not np.isclose(problem.keys.with_eps(values)["eps"], eps, rtol=1e-12, atol=0):
        raise VmspodError(
            f"{store.path}: it has eps = {eps:g}, which problem.parameters does not give"
        )
    return values
