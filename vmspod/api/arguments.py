"""Python arguments, read and refused as the keys of a study file are."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import FrozenInstanceError
from os import PathLike, fspath
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from vmspod.base.errors import VmspodError, described, suggestion
from vmspod.keys.messages import validated
from vmspod.keys.schema import Sections
from vmspod.keys.values import Number

Values = dict[str, float]  # of every parameter, and first of eps unless it is a formula

_NUMBER: TypeAdapter[float] = TypeAdapter(Number)


class Frozen:
    """An object that refuses assignments, since what was made from it would not follow them."""

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to '{name}': a {type(self).__name__} is frozen")


def sections(**given: Mapping[str, Any]) -> Sections:
    """Check some sections of keys, such as `dns`, as those of a study file are checked."""
    checked = validated(Sections, _plain(given))
    if checked.dns.solver is not None:
        raise VmspodError("solver: its runs are the jobs of a study; start one with `run_study`")
    return checked


def _plain(value: Any) -> Any:
    """Convert `value` to what a study file's reader gives, with lists for tuples and arrays."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return fspath(value) if isinstance(value, PathLike) else value


def checked(kind: TypeAdapter[Any], value: object, key: str) -> Any:
    """Return `value`, the argument `key`, as a `kind`. Raise if it is none."""
    try:
        return kind.validate_python(_plain(value))
    except ValidationError as error:
        finding = error.errors()[0]
        cause = finding.get("ctx", {}).get("error")
        if cause is None:
            cause = f"{finding['msg'].replace('Input should', 'must')}, not {value}"
        raise VmspodError(f"{key}: {cause}") from None


def checked_value(name: str, value: object, caller: str) -> float:
    """Read a value of eps or of a parameter, which may be a constant formula."""
    if type(value) is float and 0 < value < 1e300:  # which spares a loop of solves the validation
        return value
    number: float = checked(_NUMBER, value, f"{caller}.{name}")
    if name == "eps" and number < 0:
        raise VmspodError(f"{caller}.eps: must be at least 0, not {number:g}")
    return number


def with_values(defaults: Values, given: Mapping[str, object], caller: str) -> Values:
    """Replace some of `defaults` by the `given` values. Raise if one has an unknown name."""
    values = dict(defaults)
    for name, value in given.items():
        if name == "eps" and name not in values:
            raise VmspodError(
                f"{caller}.eps: it is a formula here, or there is none, so give the parameters. "
                f"Known: {', '.join(values)}."
            )
        if name not in values:
            raise VmspodError(f"unknown parameter '{name}'. {suggestion(name, values)}")
        values[name] = checked_value(name, value, caller)
    return values


def require(kind: type, value: object, name: str) -> None:
    """Raise unless the argument `name` is of one of the library's classes."""
    if not isinstance(value, kind):
        raise VmspodError(f"{name}: expected vmspod.{kind.__name__}, not {type(value).__name__}")


def real_array(value: object, name: str) -> np.ndarray:
    """Read the argument `name` as an array of finite real numbers."""
    if np.ma.is_masked(value):
        raise VmspodError(f"{name}: a value is masked. Fill it in, or leave it out")
    try:
        array = np.asarray(value)
    except ValueError:  # it is ragged
        array = np.array(None)
    if array.dtype.kind not in "fiub":
        raise VmspodError(f"{name}: expected an array of real numbers")
    if not np.isfinite(array).all():
        raise VmspodError(f"{name}: a value is NaN or infinite")
    return array


def warn(messages: Iterable[str]) -> None:
    """Give the `warnings` of some objects to the caller of a public function."""
    for message in dict.fromkeys(messages):
        warnings.warn(message, stacklevel=3)


def told(values: Mapping[str, float], has_equation: bool) -> Values:
    """Return the `values` that users are told. With no equation, an eps of 0 stands for none."""
    return {name: x for name, x in values.items() if has_equation or (name, x) != ("eps", 0)}


def described_case(values: Mapping[str, float], has_equation: bool) -> str:
    """Name a case in a message, by those of its `values` that users are `told`."""
    return described(told(values, has_equation)) or "the default values"
