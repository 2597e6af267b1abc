"""The file of an exported ROM, and the specification of its format.

The file is a NumPy .npz archive of plain arrays, with no pickle and no formula. read_rom.py solves
one with NumPy alone. In all arrays, the unknowns are all nodes of the first component, then all of
the second, and so on through the fields.

Arrays
------

- `header`: JSON in UTF-8, as bytes.
- `checksum`: a SHA-256 in hexadecimal, as bytes. For each other array in the order of their names,
  it takes the JSON of [name, dtype.str, shape], and then the bytes in C order.
- `points`, `cells`, `modes`: as `Rom` has them. `modes` is (r, unknowns).
- `model.NAME` (terms, ...): the interpolant of one array of the projection, such as
  `model.galerkin.operator` or `model.quantities.linear`. `arrays_of` in rom/projection.py gives the
  names. A user's model has its equations in `model.closed.NAME`.
- `model.initial.coordinates` (terms, starts, r): the start, on the modes made L²-orthonormal. Of
  several starts, the ROM takes a blend if `blends_starts` is among the `numbers` and true, and else
  the nearest. starts.py finds it from the parameters and `model.eps`.
- `offset.amplitudes` (terms, snapshots, k) and `offset.shapes` (k, unknowns): the lifting and the
  mean, which is the last shape. Snapshot n is amplitudes[n] @ shapes + a[n] @ modes.

These are there only where they apply:

- `closure.NAME`: what a built-in model has prepared from its training data.
- `added.NAME` (terms, ...): what a built-in model adds to `model.galerkin.NAME`, or for `supg` to
  `model.supg.NAME`. Only read_rom.py needs it.
- `response.model.NAME`, `response.offset.NAME`: if the signals can be replaced, the same arrays
  with a row for each feature where those have one for each time. The rows of `initial` are the
  starts with all signals at the low ends of their ranges, and then with each at its high end.
- `signal.NAME` (2, samples): the times and the values of a signal that can be replaced.
- `spread`: of a steady ROM, `Basis.spread`, by which `error_relative` divides.
- `geometry.NAME`: for values on a solver's cells or on a grid, the `Cells.arrays` of
  io/meshes/cells.py. `points` are then the centres of the cells and faces. `geometry.grid` has the
  bytes of `Grid.packed`, or is empty.
- `mass.data`, `mass.indices`, `mass.indptr`: the mass matrix of a problem from matrices, in
  compressed rows.
- `uncovered`: the unknowns at which all modes vanish, though no boundary condition holds them.

The header
----------

- `format`, `version`, `written_by`: FORMAT, VERSION and the release.
- `model`, `offset`, and any `added`, `response.model` and `response.offset`: an interpolant each,
  with its `axes`, `nodes`, `indices`, and each array's `rows` and seen `errors`.
- `model` also has `numbers`, whose `clock` has the fields of `Clock` in dns/clock.py. A steady ROM
  has the scheme `steady` and one snapshot, and its start is only the first guess of Newton's
  method.
- `not_added`: why no arrays can stand for what the model adds.
- `response.ranges`: for each signal, the range that its features map to [-1, 1].
- `response.calendars`: for each signal with dates, their `kind`, and as `zeros` the seconds since
  1970 that t = 0 may stand for.

Its key `rom` has these:

- `study`, `equation`, `model`, `options`, `mean_term`: what was exported. `closed` is true for a
  user's model.
- `defaults`, `training_ranges`: each parameter's default, and its least and greatest training
  value.
- `fields`, `weights`: each field's number of components by its name, and its weight in the inner
  product.
- `probes`, `quantities`: the points and the names, in the order of the model's outputs.
- `starts`: eps and the parameters of the cases from whose first snapshots the ROM starts.
- `signals`: the `column` and `time` by which each signal's file was read. `fixed_because` has any
  reason why the file takes no other signals and no later end.
- `validation`, `warnings`: any errors of `Rom.validate`, and what `load_model` warns of.
- `fingerprint`: a hash of the equation, by which `compare` refuses the DNS of another.

Evaluating an array
-------------------

Each array is a weighted sum of its terms. Map each axis's parameter from [`low`, `high`] to x in
[-1, 1], or map its logarithm if the axis is `logarithmic`. With the `nodes` x_j, let

    N_d(x) = Π_{j<d} (x - x_j) / (x_d - x_j).

The weight of term k is the product of N_d over the axes, with the degrees d in indices[rows[k]].

In a response, each array at each step is then a combination of features of the scaled signals s_i.
In order, these are 1, s_i, dt s_i' by the time scheme, the convecting value w_i of s_i, s_i s_j for
i ≤ j, and w_i s_j.

For the model `interpolated`, `closure.axis.NAME` has a parameter's least and greatest training
value, and then 1 if it enters by its logarithm. Below a tenth of the least value, the logarithm
goes on as its tangent. The parameters that vary, in the order of their names, are mapped to x in
[-1, 1]. Let ρ be the distances from `closure.centres`, and φ = ρ^k with the k of `closure.kernel`,
or ρ² log ρ for k = 2. The coefficients (times, r) at `closure.times` are φ times `closure.weights`,
plus the monomials with the exponents `closure.powers` times `closure.polynomial`.

Earlier versions
----------------

Version 2 has one field and no steady ROM, and lacks `added` and `geometry`. Version 1 has no
response either. `upgraded_export` gives their headers the keys that they lack.
"""

import hashlib
import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from vmspod import __version__
from vmspod.api.added_terms import added_terms
from vmspod.api.closure import Closure
from vmspod.api.exported import Closed, Exported, Inputs, Interpolated, Response
from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, about
from vmspod.base.files import replacing
from vmspod.base.layout import layout_of
from vmspod.formulas.signal import Signal
from vmspod.io.data.signals import Calendar
from vmspod.rom.family import Family
from vmspod.rom.interpolation import Interpolant, NoInterpolant
from vmspod.rom.models import MODELS
from vmspod.rom.response import Features

FORMAT = "vmspod-rom"
VERSION = 3
_DESCRIBING = (
    "study",
    "equation",
    "starts",
    "probes",
    "quantities",
    "warnings",
    "fingerprint",
    "training_ranges",
)
_OF_A_SPARSE_MATRIX = ("data", "indices", "indptr")
_NOT_OURS = "it is no file of `vmspod export`"
_DAMAGED = "the file is damaged; copy or export it again"


def write_exported(source: Exported, closure: Closure, path: Path) -> None:
    """Write an exported ROM to the file `path`, which gets its name only when it is whole."""
    header: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"vmspod {__version__}",
        "rom": {name: getattr(source, name) for name in _DESCRIBING}
        | {
            "model": closure.model.name,
            "closed": isinstance(closure.model, Closed),
            "options": closure.keys,
            "mean_term": closure.mean_term,
            "validation": closure.validation,
            "fields": source.layout,
            "weights": source.weights.tolist(),
            "defaults": source.defaults,
            "signals": source.signal_columns,
            "fixed_because": source.fixed_because,
        },
    }
    arrays: dict[str, Any] = {"points": source.points, "cells": source.cells, "modes": source.modes}
    arrays |= {f"closure.{name}": array for name, array in closure.prepared.items()}
    arrays |= {f"geometry.{name}": array for name, array in source.geometry.items()}
    if source.spread is not None:
        arrays["spread"] = source.spread
    if len(source.uncovered):
        arrays["uncovered"] = source.uncovered
    if source.mass is not None:
        arrays |= {f"mass.{name}": getattr(source.mass, name) for name in _OF_A_SPARSE_MATRIX}
    _put(source.whole, "", header, arrays)
    try:
        if added := added_terms(source, closure):
            header["added"] = added.attributes()
            arrays |= {f"added.{name}": terms for name, terms in added.coefficients.items()}
    except NoInterpolant as reason:
        header["not_added"] = str(reason)
    if isinstance(source.response, Response):
        _put(source.response.interpolated, "response.", header, arrays)
        header["response.ranges"] = source.response.features.ranges
    if source.response is not None:
        header["response.calendars"] = {n: asdict(c) for n, c in source.response.calendars.items()}
        for name, signal in source.response.signals.items():
            arrays[f"signal.{name}"] = np.array([signal.times, signal.heights])
    arrays["header"] = _as_bytes(json.dumps(header))
    arrays["checksum"] = _as_bytes(_checksum(arrays))
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **arrays)


def _put(part: Interpolated, prefix: str, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    header[f"{prefix}model"] = part.family.attributes()
    header[f"{prefix}offset"] = part.amplitudes.attributes()
    for name, coefficients in part.family.interpolant.coefficients.items():
        arrays[f"{prefix}model.{name}"] = coefficients
    arrays[f"{prefix}offset.amplitudes"] = part.amplitudes.coefficients["amplitudes"]
    arrays[f"{prefix}offset.shapes"] = part.shapes


def read_exported(path: Path) -> tuple[Exported, Closure]:
    """Read the parts of a ROM. Raise unless the file is ours, is whole, and has a known version."""
    with about(str(path)):
        arrays = _read_arrays(path)
        header = _checked_header(arrays)
        try:
            return _restored(upgraded_export(header), arrays)
        except (KeyError, TypeError, ValueError):
            raise VmspodError(_DAMAGED) from None


def upgraded_export(header: dict[str, Any]) -> dict[str, Any]:
    """Give the header of an earlier release's file the keys that came later."""
    rom: dict[str, Any] = {"fingerprint": None, "training_ranges": {}, "validation": {}}
    rom |= {"fields": None, "weights": [1.0]} | header["rom"]
    if header["version"] == 1:
        reason = "vmspod 0.1.0 did not record whether its data are steady; export it again"
        rom |= {"closed": False, "signals": {}, "fixed_because": reason, "warnings": []}
    return header | {"rom": rom}


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise VmspodError(f"cannot be read: {error.strerror}") from None
    with file:
        if file.read(2) != b"PK":  # as every zip archive starts
            raise VmspodError(_NOT_OURS)
        try:
            with zipfile.ZipFile(file) as archive:
                members = archive.namelist()
                if "header.npy" not in members and "checksum.npy" not in members:
                    raise VmspodError(_NOT_OURS)
                return {name.removesuffix(".npy"): _read(archive, name) for name in members}
        except (VmspodError, MemoryError):
            raise
        except Exception:  # the archive, its codec and NumPy each have their own ways to fail
            raise VmspodError(_DAMAGED) from None


def _read(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)


def _checked_header(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """Verify the file. The version is read before the checksum, whose recipe may change."""
    if "header" not in arrays:
        raise VmspodError(_DAMAGED)
    try:
        header: dict[str, Any] = json.loads(arrays["header"].tobytes())
        is_ours = header["format"] == FORMAT
        is_later = header["version"] > VERSION
    except (KeyError, TypeError, ValueError):
        raise VmspodError(_NOT_OURS) from None
    if not is_ours:
        raise VmspodError(_NOT_OURS)
    if is_later:
        raise VmspodError(
            f"its format has version {header['version']}, and this vmspod reads up to {VERSION}; "
            "upgrade vmspod"
        )
    recorded = arrays.pop("checksum", np.zeros(0))
    if recorded.tobytes() != _checksum(arrays).encode():
        raise VmspodError(_DAMAGED)
    return header


def _restored(
    header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> tuple[Exported, Closure]:
    rom = header["rom"]
    if not rom["closed"] and rom["model"] not in MODELS:
        raise VmspodError(
            f"this vmspod has no model '{rom['model']}'; {header.get('written_by')} wrote the file"
        )
    whole = _taken("", header, arrays)
    signals = {n: Signal(*arrays[f"signal.{n}"]) for n in rom["signals"] if f"signal.{n}" in arrays}
    stored = header.get("response.calendars", {})
    calendars = {name: Calendar(c["kind"], tuple(c["zeros"])) for name, c in stored.items()}
    response: Response | Inputs | None = None
    if "response.model" in header:
        features = Features(header["response.ranges"])
        response = Response(_taken("response.", header, arrays), features, signals, calendars)
    elif signals:
        response = Inputs(whole, signals, calendars)
    mass = None
    if "mass.data" in arrays:
        from scipy.sparse import csr_matrix  # which is slow to import, and other files do not need

        parts = tuple(arrays[f"mass.{name}"] for name in _OF_A_SPARSE_MATRIX)
        mass = csr_matrix(parts, 2 * (len(arrays["points"]),))
    source = Exported(
        **{name: rom[name] for name in _DESCRIBING},
        defaults=rom["defaults"],
        points=arrays["points"],
        cells=arrays["cells"],
        modes=arrays["modes"],
        layout=rom["fields"] or layout_of(arrays["modes"].shape[1] // len(arrays["points"])),
        weights=np.array(rom["weights"]),
        spread=arrays.get("spread"),
        mass=mass,
        geometry=_under("geometry.", arrays),
        uncovered=arrays.get("uncovered", np.zeros(0, dtype=int)),
        whole=whole,
        response=response,
        fixed_because=rom["fixed_because"],
        signal_columns=rom["signals"],
    )
    model = Closed(rom["model"]) if rom["closed"] else MODELS[rom["model"]]
    prepared = _under("closure.", arrays)
    return source, Closure(model, rom["options"], rom["mean_term"], prepared, rom["validation"])


def _under(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _taken(prefix: str, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> Interpolated:
    """Read what `_put` has written."""
    model = f"{prefix}model"
    offset = f"{prefix}offset"
    return Interpolated(
        Family.restore(header[model], lambda name: arrays[f"{model}.{name}"]),
        Interpolant.restore(header[offset], lambda name: arrays[f"{offset}.{name}"]),
        arrays[f"{offset}.shapes"],
    )


def _checksum(arrays: dict[str, np.ndarray]) -> str:
    """Return the SHA-256 of each array's name, type, shape and bytes, in the order of the names."""
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(json.dumps([name, array.dtype.str, array.shape]).encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def _as_bytes(text: str) -> Indices:
    return np.frombuffer(text.encode(), dtype=np.uint8)
