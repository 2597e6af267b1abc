"""Solve a ROM that vmspod has exported, with NumPy alone. Copy this file wherever you need it.

    from read_rom import Rom

    rom = Rom("rom.npz")
    solution = rom.solve(U=1.5)  # any values within rom.ranges
    print(solution.times, solution.probes, solution.quantities)

The results are those of `vmspod.load_model`, in the same shapes. The coefficients a solve

    M a' + A a + C w + T(w, a) = f,

where the convecting state w is a itself, or is extrapolated from the last steps. Whatever cannot
be solved here raises a ValueError that says why.
"""

from __future__ import annotations

import json
import warnings
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray
Arrays = dict[str, Array]
Values = dict[str, float]


class Solution(NamedTuple):
    """A row for each of the `times`, of which a steady ROM has one."""

    times: Array
    probes: Any  # (times, probes), with a third axis for a vector; for several fields, by name
    quantities: Arrays  # (times) by name


class Rom:
    """The ROM in the file `path`. It has `defaults`, `ranges` and any errors in `validation`."""

    def __init__(self, path: str | PathLike[str]) -> None:
        with np.load(path) as archive:
            self._arrays: Arrays = dict(archive)
        self._header = header = json.loads(bytes(self._arrays.get("header", b"{}")))
        if header.get("format") != "vmspod-rom" or header["version"] > 3:
            raise ValueError(f"{path}: vmspod did not export it, or did so after this reader")
        self._rom = rom = header["rom"]
        self._form = "closed" if rom.get("closed") else "galerkin"
        self._form = "supg" if rom["model"] == "supg" else self._form
        is_plain = rom["model"] == self._form and rom["mean_term"] == "full"
        is_direct = is_plain or self._form == "closed" or rom["model"] == "interpolated"
        if not is_direct and "added" not in header:
            reason = header.get("not_added", "an earlier vmspod wrote it; export it again")
            raise ValueError(f"{path}: only vmspod can solve this {rom['model']}, since {reason}")
        for warning in rom.get("warnings", []):
            warnings.warn(warning, stacklevel=2)
        self.defaults: Values = rom["defaults"]
        self.ranges = {name: (value, value) for name, value in self.defaults.items()}
        self.ranges |= {a["name"]: (a["low"], a["high"]) for a in header["model"]["axes"]}
        self.validation: Values = rom.get("validation", {})

    def solve(self, /, **given: float) -> Solution:
        """Solve at the `given` values of eps and the parameters. The others keep their defaults."""
        values = self._checked(given)
        model = self._interpolated("model", values)
        clock = self._header["model"]["numbers"]["clock"]
        is_steady = clock["scheme"] == "steady"
        kept = np.array(clock.get("kept") or range(0, clock["steps"] + 1, clock["every"]))
        times = np.zeros(1) if is_steady else _time_of(kept, clock)

        if self._rom["model"] == "interpolated":
            a = w = _radial(_part(self._arrays, "closure"), values, times)
        else:
            terms = _part(model, self._form)
            for name, added in self._interpolated("added", values).items():
                terms[name] = terms.get(name, 0.0) + added
            starts = model["initial.coordinates"]  # in orthonormal modes
            if len(starts) > 1:
                starts = self._start_weights(values, model.get("eps"))[None] @ starts
            start = np.linalg.solve(np.linalg.cholesky(model["galerkin.mass"]).T, starts[0])
            with np.errstate(all="ignore"):
                a, w = _steady(terms, start) if is_steady else _march(terms, start, clock, kept)
        if not np.abs(a).max() <= 1e6 * max(model["tails"][0], np.abs(a[0]).max()):
            raise ValueError(f"the model diverges, or finds no steady state, at {values}")

        quantities = _read(_part(model, "quantities"), a, w).T
        named = {name: quantities[k] for k, name in enumerate(self._rom["quantities"])}
        return Solution(times, self._by_field(_read(_part(model, "probes"), a, w)), named)

    def _checked(self, given: Values) -> Values:
        values = self.defaults | given
        for name, value in values.items():
            if name not in self.ranges:
                raise ValueError(f"{name}: the ROM has only the parameters {list(self.ranges)}")
            low, high = self.ranges[name]
            if not abs(np.clip(value, low, high) - value) <= 1e-14 * abs(value) < np.inf:
                raise ValueError(f"{name}: {value} is outside the file's range, {low} to {high}")
            low, high = self._rom.get("training_ranges", {}).get(name, (value, value))
            if abs(np.clip(value, low, high) - value) > 1e-9 * abs(value):
                trained = f"the training range, {low:g} to {high:g}"
                warnings.warn(f"{name} is outside {trained}", stacklevel=3)
        return values

    def _interpolated(self, part: str, values: Values) -> Arrays:
        """Evaluate the arrays of `part`. Each is a sum of products of Newton polynomials."""
        if part not in self._header:
            return {}
        about = self._header[part]
        nodes, degrees = np.array(about["nodes"]), np.array(about["indices"], dtype=int)
        at_nodes = [np.prod(node - nodes[:d]) for d, node in enumerate(nodes)]
        weights = np.ones(len(degrees))
        for k, axis in enumerate(about["axes"]):
            x = np.array([values[axis["name"]], axis["low"], axis["high"]])
            x = _in_range(*(np.log(x) if axis["logarithmic"] else x))
            weights *= (np.cumprod(np.append(1.0, x - nodes[:-1])) / at_nodes)[degrees[:, k]]
        return {
            name: np.tensordot(weights[rows], self._arrays[f"{part}.{name}"], 1)
            for name, rows in about["rows"].items()
        }

    def _start_weights(self, values: Values, eps: Array | None) -> Array:
        """Weigh the first states of the training cases: by a linear spline, or take the nearest."""
        own = values if eps is None else values | {"eps": eps[0]}
        names = sorted(own.keys() & self._rom["starts"][0].keys())
        table = np.array([[case[name] for name in names] for case in [own, *self._rom["starts"]]])
        if "eps" in names and table[1:, names.index("eps")].all():
            table[:, names.index("eps")] = np.log(table[:, names.index("eps")].clip(1e-300))
        table = table[:, np.ptp(table[1:], axis=0) > 0]
        table = _in_range(table, table[1:].min(axis=0), table[1:].max(axis=0)).clip(-1, 1) / 2
        distances = np.linalg.norm(table[:, None] - table[1:], axis=2)
        count, affine = len(table) - 1, np.column_stack([np.ones(len(table)), table])
        if not self._header["model"]["numbers"].get("blends_starts"):
            return np.eye(count)[np.lexsort([*table[1:].T.round(9), distances[0].round(9)])[0]]
        rows = np.block([[distances, affine], [affine[1:].T, np.zeros(2 * affine.shape[1:])]])
        return np.asarray(np.linalg.pinv(rows[1:], 1e-12) @ rows[0])[:count]

    def _by_field(self, readings: Array) -> Any:
        if not self._rom["probes"]:
            return None
        rest = readings.reshape(len(readings), len(self._rom["probes"]), -1)
        fields = {}
        for name, count in (self._rom.get("fields") or {"u": rest.shape[2]}).items():
            fields[name] = rest[..., 0] if count == 1 else rest[..., :count]
            rest = rest[..., count:]
        return fields if len(fields) > 1 else fields.popitem()[1]


def _part(arrays: Arrays, part: str) -> Arrays:
    return {name[len(part) + 1 :]: x for name, x in arrays.items() if name.startswith(f"{part}.")}


def _in_range(x: Any, low: Any, high: Any) -> Any:
    """Map the range from `low` to `high` onto [-1, 1]."""
    return 2 * (x - low) / (high - low) - 1


def _time_of(steps: Array, clock: dict[str, Any]) -> Array:
    return np.asarray(clock["start"] + clock["dt"] * (steps + clock["skipped"]))


def _at_step(terms: Arrays, step: int) -> tuple[Array, Array, Array, Array]:
    """Return M, A, C and f. A term has a row for each step from 1 on, or one row for all."""

    def row(name: str) -> Array:
        rows = terms.get(name, 0 * terms["mass"][None])
        return np.asarray(rows[min(step, len(rows)) - 1])

    M, A = terms["mass"] + row("more_mass"), terms["operator"] + row("more_operator")
    return M, A, row("on_convecting"), row("loads")


def _march(terms: Arrays, start: Array, clock: dict[str, Any], kept: Array) -> tuple[Array, Array]:
    """Take Euler or BDF2 steps, and return a and w (times, r) at the steps that are `kept`."""
    T = terms.get("tensor")
    states = np.full((2, len(kept), len(start)), np.nan)
    states[:, 0] = last = before_last = start
    places = {step: n for n, step in enumerate(kept)}
    for step in range(1, clock["steps"] + 1):
        is_bdf2 = clock["scheme"] == "bdf2" and step > 1
        c0, c1, c2 = np.array((1.5, -2, 0.5) if is_bdf2 else (1, -1, 0)) / clock["dt"]
        M, A, C, f = _at_step(terms, step)
        A, f = A + c0 * M, f - M @ (c1 * last + c2 * before_last)
        w = guess = 2 * last - before_last if is_bdf2 else last
        if not clock.get("implicit"):
            a = np.linalg.solve(A if T is None else A + np.tensordot(w, T, 1), f - C @ w)
        elif T is None:
            a = np.linalg.solve(A + C, f)
        else:
            for _ in range(50):  # Newton's method
                slope = (T @ w).T
                a = np.linalg.solve(A + C + np.tensordot(w, T, 1) + slope, f + slope @ w)
                if np.abs(a - w).max() <= 1e-7 * np.abs([a, guess]).max():
                    break
                w = a
            else:
                break
        before_last, last = last, terms["relaxation"] @ a if "relaxation" in terms else a
        if step in places:
            states[:, places[step]] = last, last if clock.get("implicit") else w
    return states[0], states[1]


def _steady(terms: Arrays, guess: Array) -> tuple[Array, Array]:
    """Return a (1, r) twice. Where Newton's step goes too far, follow the motion for 1/shift."""
    M, A, C, f = _at_step(terms, 1)
    A, T = A + C, terms.get("tensor")
    if T is None:
        return (np.linalg.solve(A, f)[None],) * 2
    a, shift, last_size = guess, 0.0, np.inf
    last_shift = 1e-4 * (np.abs(np.linalg.solve(M, A)).max() or 1.0)
    for _ in range(150):
        at_a = A + np.tensordot(a, T, 1)
        inverse = np.linalg.inv(at_a + (T @ a).T + shift * M)
        change = inverse @ (f - at_a @ a)
        second = inverse @ (change @ (T @ change))  # for what the tangent misses
        size, missed = np.abs([change, second]).max(1) / (np.abs([a + change, a, guess]).max() or 1)
        if not shift and (missed <= 1e-10 or last_size / 2 <= size <= 1e-7):
            return ((a + change)[None],) * 2
        if missed <= 0.7 * size:
            a, last_size, last_shift = a + change, size, shift or last_shift
            ratio = missed / size if size else 0.0
            shift *= 0.0 if size < 1e-3 and ratio < 0.1 else np.clip(ratio / 0.3, 0.1, 1)
        else:
            shift = 5 * shift or last_shift
    return (np.nan * a[None],) * 2


def _radial(data: Arrays, values: Values, times: Array) -> Array:
    """Return the coefficients (times, r) of the model `interpolated`, by radial basis functions."""
    known = data["times"][: len(times)]
    slack = 1e-3 * np.diff(times).min(initial=np.inf)
    if len(known) != len(times) or np.abs(known - times).max() > slack:
        raise ValueError("only vmspod can solve this ROM, since its training had other times")
    x = []
    for name, (low, high, is_logarithmic) in sorted(_part(data, "axis").items()):
        value = values.get(name, low)
        if high - low <= 1e-9 * abs(high):
            if abs(value - low) > 1e-9 * abs(low):
                raise ValueError(f"{name}: all training cases have {low}, so its effect is unknown")
        elif is_logarithmic:  # which goes on as its tangent, far below the training
            value = np.log(max(value, low / 10)) + min(10 * value / low - 1, 0)
            x.append(_in_range(value, np.log(low), np.log(high)))
        else:
            x.append(_in_range(value, low, high))
    rho, power = np.linalg.norm(data["centres"] - x, axis=1), data["kernel"][0]
    kernel = rho**2 * np.log(rho + (rho == 0)) if power == 2 else rho**power
    monomials = np.prod(np.array(x) ** data["powers"], axis=1)
    a = np.tensordot(kernel, data["weights"], 1) + np.tensordot(monomials, data["polynomial"], 1)
    return a[: len(times)]


def _read(outputs: Arrays, a: Array, w: Array) -> Array:
    """Return the `outputs` (times, outputs), which are at most quadratic in a and w (times, r)."""
    values = outputs.get("constant", np.zeros(0))
    for linear, quadratic, x in (("linear", "squared", a), ("on_convecting", "convected", w)):
        if linear in outputs:
            values = values + (outputs[linear] * x[:, None]).sum(axis=2)
        if quadratic in outputs:
            values = values + np.einsum("nj,qjk,nk->nq", x, outputs[quadratic], a)
    return values
