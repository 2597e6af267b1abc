"""From the arguments of `Snapshots` and `Snapshots.read` to a checked case and its rows."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.api.arguments import Values, real_array, require, sections
from vmspod.api.case import Case, Imported
from vmspod.api.examination import Examination, examined
from vmspod.api.imported import (
    Origin,
    array_key,
    check_layout,
    even_times,
    field_names,
    on_common_steps,
    series_files,
    series_path,
    settled,
)
from vmspod.api.problem import Problem, needs_no_mesh
from vmspod.api.rows import Rows, RowsInMemory, StoredRows
from vmspod.base.arrays import Array, block_rows, slices
from vmspod.base.errors import VmspodError, about
from vmspod.base.layout import component_names, layout_of
from vmspod.base.store import Store
from vmspod.dns.clock import count_until
from vmspod.io.failures import reading
from vmspod.io.grids.headers import possible_fields
from vmspod.io.grids.series import read_grid
from vmspod.io.grids.sources import Source, is_xarray
from vmspod.io.readers.arrays import ONE_ARRAY, check_rows_are_times, open_npy
from vmspod.io.series.snapshots import array_rounding, checked_times, is_single, precision_of
from vmspod.keys import schema

Given = Mapping[str, Any] | None
Opened = tuple[Case, Rows, list[str]]  # the last are warnings


def open_array(
    array: object, times: object, problem: Problem | None, values: Given, keys: Mapping[str, Any]
) -> Opened:
    """Open an array of snapshots. The rows hold a copy of it."""
    known = None if times is None else real_array(times, "times")
    dns = sections(dns=keys).dns
    problem = _problem(problem, values)
    own = problem.values(values, "values")
    has_grid = problem.geometry is not None and problem.geometry.grid is not None
    if is_xarray(array) and not problem.keys.has_equation and (has_grid or not problem.keys.mesh):
        return _of_xarray(array, known, problem, own, dns)
    snapshots = _by_name(array, problem.keys)
    if problem.keys.steady:
        names = list(snapshots)
        snapshots = {n: _one_state(u, known, array_key(n, names)) for n, u in snapshots.items()}
        known = None
    if problem.matrices or (problem.keys.mesh is None and not problem.keys.has_equation):
        return _with_no_mesh(snapshots, known, problem, own, dns)
    copies = {name: u.copy() for name, u in snapshots.items()}
    return _on_the_mesh(Origin(problem, dns, own, arrays=copies, array_times=known))


def _of_xarray(
    given: Any, times: Array | None, problem: Problem, values: Values, dns: schema.Dns
) -> Opened:
    """Open a DataArray or a Dataset on its grid. A Dataset's variables keep their names."""
    if times is not None:
        if times.shape != (given.sizes.get("time"),):
            raise VmspodError(
                f"times: expected one for each entry along 'time', in {dict(given.sizes)}"
            )
        given = given.assign_coords(time=times)
    source = Source(Path("array"), given)
    if hasattr(given, "data_vars") and dns.field is None:
        dns = dns.model_copy(update={"field": possible_fields(given) or None})
    if problem.geometry is None:
        problem = problem.on_own_cells(read_grid([source], dns.field_names, problem.keys.steady))
    case, rows, warnings = _on_the_mesh(Origin(problem, dns, values, labelled=source))
    assert case.imported is not None
    count, size = len(case.times), case.space.size
    states = np.empty((count, size), np.float32 if case.imported.is_single else float)
    for some in slices(count, block_rows(size)):
        states[some] = rows.read("snapshots", some)
    return case, RowsInMemory(snapshots=states), warnings


def _by_name(given: object, problem: schema.Problem) -> dict[str, Array]:
    """Read the argument `array`, which is one array or several by name, field by field."""
    if not isinstance(given, Mapping):
        (name,) = field_names(problem, None, "array")
        return {name: real_array(given, "array")}
    if not given:
        raise VmspodError("array: expected at least one field")
    arrays = {str(name): real_array(u, f"array.{name}") for name, u in given.items()}
    if problem.has_equation and arrays.keys() == problem.by_field.keys():
        return {name: arrays[name] for name in problem.by_field}
    return dict(zip(field_names(problem, list(arrays), "array"), arrays.values(), strict=True))


def _one_state(array: Array, times: Array | None, key: str) -> Array:
    """Return the state of a steady problem as one row. With `times`, it is the last of them."""
    if times is not None and array.ndim > 1:
        with about("times"):
            checked_times(times, len(array))
        return array[-1:]
    if array.ndim < 2 or (array.ndim == 2 and len(array) > 1 and array.shape[1] <= 3):
        return array[None]
    if len(array) > 1:
        raise VmspodError(
            f"{key}: it has {len(array)} rows, and a steady case is one state. Make Snapshots of "
            "each row, with its `values`"
        )
    return array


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
        if path.suffix.lower() == ".npy" and problem.matrices:
            with reading(path):
                name, *others = field_names(problem.keys, dns.field)
                if others:
                    raise VmspodError(ONE_ARRAY)
                array = real_array(np.asarray(open_npy(path)), "it")
                if problem.keys.steady:
                    array = _one_state(array, None, "the array")
                check_rows_are_times(array.shape)
                return _with_no_mesh({name: array}, None, problem, own, dns)
        if needs_no_mesh(problem.keys, path):
            problem = copy.copy(problem)  # the caller's may still take the mesh of a file
        else:
            problem.take_mesh(path, dns.field_names)
    elif not problem.keys.has_equation:
        problem = problem.with_cells_of([series_path(problem, dns, own)], dns.field_names)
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
    first = next(iter(arrays.values()))
    for name, array in arrays.items():
        key = array_key(name, list(arrays))
        if array.ndim not in (2, 3) or not array.size:
            raise VmspodError(
                f"{key}: expected the shape (times, nodes) or (times, nodes, components), not "
                f"{array.shape}"
            )
        if array.shape[:2] != first.shape[:2]:
            raise VmspodError(
                f"{key}: it has the shape {array.shape}, and the first field {first.shape}. All "
                "fields need the same times and nodes"
            )
    count = len(first)
    with about("times"):
        times = even_times(dns, count) if times is None else checked_times(times, count)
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
    roundings = {name: array_rounding(u) for name, u in arrays.items()}
    imported = Imported(
        times[kept].tolist(),
        {name: u.shape[2] for name, u in by_name.items()},
        nodes=first.shape[1],
        rounding={name: roundings[name].of(u) for name, u in arrays.items()},
        precision=min(rounding.relative for rounding in roundings.values()),
        is_single=all(is_single(precision_of(u.dtype)) for u in arrays.values()),
    )
    check_layout(imported.layout)
    # The case keeps a copy, since the caller's problem may still take the mesh of a file.
    (case,) = on_common_steps(
        [Case(copy.copy(problem), values, dns, imported=imported, check=False)]
    )
    by_component = [u[kept].mT for u in by_name.values()]
    dtype = np.float32 if imported.is_single else float
    states = np.empty((len(imported.times), sum(imported.layout.values()), imported.nodes), dtype)
    np.concatenate(by_component, axis=1, out=states)
    rows = RowsInMemory(snapshots=states.reshape(len(states), -1))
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
    fields = settings.get("problem", {}).get("cells_of")
    if fields is not None:
        with about(str(store.path)):
            problem = problem.on_cells(fields)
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
    if problem.keys.has_equation:
        if [*layout.values()] != [*problem.layout.values()]:
            raise VmspodError(
                f"{store.path}: its fields ({', '.join(component_names(layout))}) are not those of "
                f"this problem ({', '.join(component_names(problem.layout))})"
            )
        names = field_names(problem.keys, list(layout), str(store.path))
        layout = dict(zip(names, layout.values(), strict=True))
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
